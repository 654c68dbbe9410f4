"""close_loop joins pose and speed on the same keys, and the other tools keep them joined."""

import numpy as np
import pytest

import rot_tools

from ...support.paths import travel
from ...support.playback import degrees_apart, play, same_motion, untouched
from ...support.reports import warnings
from ...support.scenes import (
    MODES,
    add_strip,
    all_keys,
    curves,
    holders,
    key,
    key_frames,
    key_values,
    unassign,
)
from .clips import AJAR, END, SHUT, clip, gap, largest_corner, speed_jump, swaying

FRAMES = np.arange(1, END, 0.25)
KINDS = ["XYZ", "QUATERNION", "AXIS_ANGLE"]


def closed(thing, **options):
    """The report, once it is checked against playback."""
    before = play(thing, FRAMES)
    report = rot_tools.close_loop([thing], **options)
    moved = degrees_apart(before, play(thing, FRAMES))
    assert not report.skipped
    assert moved[0] < 0.001
    assert moved.max() - 0.001 <= report.changed[0]["moved_deg"] <= 1.1 * moved.max()
    return report


@pytest.mark.parametrize("cycle", [None, "REPEAT"])
@pytest.mark.parametrize("mode", MODES)
def test_hand_keys_stay_on_their_frames_with_their_auto_handles(mode, cycle):
    thing = clip(AJAR, mode, cycle=cycle)
    was_open = gap(thing)
    report = closed(thing)
    assert gap(thing) < 0.001 and speed_jump(thing) < 0.1
    assert report.changed[0]["moved_deg"] < (1.3 if mode == "AXIS_ANGLE" else 1.1) * was_open
    assert key_frames(thing) == [*AJAR]
    assert {point.handle_left_type for point in all_keys(thing)} == {"AUTO_CLAMPED"}
    with same_motion(thing, FRAMES, within=0.001):
        for curve in curves(thing):
            curve.update()
    with untouched():
        assert not rot_tools.close_loop([thing]).changed


@pytest.mark.parametrize("mode", KINDS)
def test_handles_that_auto_would_not_join_are_set(mode):
    thing = clip(AJAR, mode)
    for curve in curves(thing):
        curve.extrapolation = "LINEAR"  # its Auto handles then point along each end's own move
        curve.update()
    assert speed_jump(thing) > 2
    rot_tools.close_loop([thing])
    assert gap(thing) < 0.001 and speed_jump(thing) < 0.1


@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER"])
@pytest.mark.parametrize("mode", KINDS)
def test_dense_keys_carry_their_speed_across(mode, kind):
    thing = clip(swaying(47, jitter=0.03), mode, kind)
    for curve in curves(thing):
        curve.extrapolation = "LINEAR"
        curve.update()
    usual = largest_corner(thing)
    assert speed_jump(thing, step=1) > 2 * usual
    rot_tools.close_loop([thing])
    assert gap(thing) < 0.001
    assert speed_jump(thing, step=1) < usual and largest_corner(thing) < 2 * usual


@pytest.mark.parametrize("mode", KINDS)
@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER"])
def test_a_whole_turn_stays(mode, kind):
    angles = {frame: 20 + 8.7 * (frame - 1) for frame in range(1, END + 1, 8)}
    thing = clip({frame: (0, 0, angle) for frame, angle in angles.items()}, mode, kind, "REPEAT")
    if mode == "AXIS_ANGLE":
        key_values(thing, {f: (np.radians(angle), 0, 0, 1) for f, angle in angles.items()}, kind)
    before = travel(thing, 1, END)
    rot_tools.close_loop([thing])
    assert gap(thing) < 0.001
    assert travel(thing, 1, END) == pytest.approx(before + 12, abs=1)
    assert kind == "LINEAR" or speed_jump(thing) < 0.3


def test_keys_near_gimbal_lock_move_by_little_more_than_the_gap():
    thing = clip({1: (0, 60, 0), 15: (40, 88, -20), 28: (-30, 86, 30), END: (12, 64, -9)})
    was_open = gap(thing)
    assert closed(thing).changed[0]["moved_deg"] < 1.3 * was_open


def test_a_channel_that_holds_still_stays_so_and_none_gains_a_key_between_the_ends():
    thing = clip({1: (0, 0, 0), 21: (40, 0, 50), END: (10, 0, -12)})
    key(thing, {12: (25, 0, 0)}, index=0)
    closed(thing)
    assert [len(curve.keyframe_points) for curve in curves(thing)] == [4, 3, 3]
    assert {point.co.y for point in curves(thing)[1].keyframe_points} == {0}
    assert gap(thing) < 0.001


@pytest.mark.parametrize("poses", [AJAR, swaying(25)], ids=["sparse", "dense"])
def test_a_stretch_is_closed_and_all_before_it_stays(poses):
    thing = clip(poses)
    with same_motion(thing, np.arange(1, 8.1, 0.5), within=0.001):
        report = rot_tools.close_loop([thing], frames=(8, 35))
    assert gap(thing, 8, 35) < 0.001 and speed_jump(thing, 8, 35) < 0.1
    assert "play only frames 8 to 35" in warnings(report)


def test_a_strip_that_repeats_a_part_says_which_frames_loop():
    thing = clip(AJAR)
    add_strip(thing, unassign(thing), action_frame_end=29, repeat=2)
    rot_tools.close_loop([thing])
    assert gap(thing, 1, 28.999) < 0.02


def test_a_root_that_walks_round_a_corner_is_left_and_a_location_is_named():
    poses = {frame: (3 * (-1) ** (frame // 5), 0, 2.2 * frame) for frame in range(1, END + 1, 5)}
    thing = clip(poses)
    for frame in (1, END):
        thing.location.y = frame / 10
        thing.keyframe_insert("location", frame=frame)
    with untouched():
        report = rot_tools.close_loop([thing])
    assert "goes on turning" in report.skipped[0]["reason"]
    assert "location" in warnings(report) and "4 units" in warnings(report)


def test_a_location_that_joins_or_carries_on_by_its_cycle_is_not_named():
    thing = clip(AJAR)
    for frame, place in ((1, (0, 0, 0)), (20, (1, 2, 0)), (END, (0, 4, 0))):
        thing.location = place
        thing.keyframe_insert("location", frame=frame)
    action = thing.animation_data.action
    (stride,) = [c for h in holders(action) if (c := h.fcurves.find("location", index=1))]
    stride.modifiers.new("CYCLES").mode_after = "REPEAT_OFFSET"
    assert "location" not in warnings(closed(thing))


def test_refit_finds_nothing_stale_afterwards_and_keeps_the_loop_after_an_edit():
    thing = clip(AJAR, cycle="REPEAT")
    rot_tools.rebake([thing], path="SMOOTH")
    rot_tools.close_loop([thing])
    assert not rot_tools.refit([thing]).changed
    key(thing, {11: (45, 10, -25)})
    assert rot_tools.refit([thing]).changed
    assert gap(thing) < 0.001 and speed_jump(thing) < 0.3


def test_stale_added_keys_are_named_and_can_still_be_refitted():
    thing = clip(AJAR)
    rot_tools.rebake([thing])
    key(thing, {11: (45, 10, -25)})
    assert "stale" in warnings(closed(thing))
    assert rot_tools.refit([thing]).changed and gap(thing) < 0.001


KEEPERS = {
    "convert": lambda thing: rot_tools.convert([thing], "ZXY"),
    "to quaternion": lambda thing: rot_tools.convert([thing], "QUATERNION"),
    "smooth": lambda thing: rot_tools.smooth([thing]),
    "reduce": lambda thing: rot_tools.reduce([thing]),
    "reduce freely": lambda thing: rot_tools.reduce([thing], tangents="FREE"),
}


@pytest.mark.parametrize("cycle", [None, "REPEAT"])
@pytest.mark.parametrize("tool", KEEPERS)
def test_a_dense_loop_stays_closed(tool, cycle):
    thing = clip(swaying(44, jitter=0.1), kind="LINEAR", cycle=cycle)
    rot_tools.close_loop([thing])
    assert KEEPERS[tool](thing).changed
    assert gap(thing) < 0.001
    assert speed_jump(thing, step=1) < 1.2 * largest_corner(thing)
    assert tool != "reduce" or speed_jump(thing) < 0.15


@pytest.mark.parametrize("cycle", [None, "REPEAT"])
@pytest.mark.parametrize("tool", ["convert", "to quaternion"])
def test_a_hand_keyed_loop_stays_closed(tool, cycle):
    thing = clip(SHUT, cycle=cycle)
    before = speed_jump(thing)
    KEEPERS[tool](thing)
    assert gap(thing) < 0.001 and speed_jump(thing) < before + 0.15


@pytest.mark.parametrize("cycle", [None, "REPEAT"])
@pytest.mark.parametrize("keep_mode", [False, True])
def test_fix_keeps_a_loop_closed_when_it_mends_beside_the_seam(keep_mode, cycle):
    poses = {1: (10, 50, 5), 11: (100, 85, 90), 21: (20, 55, -10), 31: (-25, 20, -30)}
    thing = clip({**poses, END: poses[1]}, cycle=cycle)
    before = speed_jump(thing)
    assert rot_tools.fix_gimbal([thing], keep_mode=keep_mode).changed
    assert gap(thing) < 0.001 and speed_jump(thing) < before + 0.15


@pytest.mark.parametrize("seed", range(40))
def test_any_clip_is_closed_on_its_own_keys_or_skipped(seed):
    random = np.random.default_rng(seed)
    frames = sorted({1, END, *random.integers(2, END, 4).tolist()})
    walk = random.normal(0, 50, (len(frames), 3)).cumsum(axis=0) * (random.random(3) < 0.8)
    kind = random.choice(["BEZIER", "BEZIER", "LINEAR", "CONSTANT", "SINE"])
    thing = clip(dict(zip(frames, walk)), random.choice([*MODES, *KINDS]), kind)
    with same_motion(thing, [1], within=0.001):
        report = rot_tools.close_loop([thing])
    assert key_frames(thing) == frames
    assert gap(thing) < 0.001 or "goes on turning" in report.skipped[0]["reason"]


def test_dense_keys_that_are_turned_past_gimbal_lock_gain_no_tumble():
    share = np.linspace(0, 1, END)[:, None]
    drift = np.random.default_rng(2).normal(0, 3, 3) - (0, 12, 0)
    angles = (0, 72, 0) + share * drift + np.sin(np.pi * share) * ((8, 15, 8) + share * (0, 6, 0))
    thing = clip(dict(enumerate(angles, 1)), kind="LINEAR")
    before = travel(thing, 1, END)
    rot_tools.close_loop([thing])
    assert gap(thing) < 0.001 and travel(thing, 1, END) < before + 2
