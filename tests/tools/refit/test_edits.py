"""Every usual edit, after every tool that adds keys."""

import math

import numpy as np
import pytest

import rot_tools

from ...support.edits import (
    acceleration,
    added_frames,
    delete_keys,
    keys_on,
    move_key,
    off_the_arc,
    own_frames,
    paste_keys,
    pose_at,
    transform_keys,
    update,
    velocities,
)
from ...support.paths import travel
from ...support.playback import degrees_apart, play, same_motion, untouched
from ...support.scenes import add_modifier, all_keys, curves, key, new_object, set_interpolation

POSES = {
    1: (0, 0, 0),
    15: (50, 30, -30),
    30: (5, 55, 45),
    46: (-40, 10, 80),
    60: (20, -35, 40),
    76: (60, 10, -5),
    90: (0, 0, 0),
}
TOOLS = {
    "quaternion": lambda things: rot_tools.convert(things, "QUATERNION"),
    "order": lambda things: rot_tools.convert(things, "ZXY"),
    "slerp": rot_tools.rebake,
    "spline": lambda things: rot_tools.rebake(things, path="SMOOTH"),
}


def after(tool, poses=POSES, interpolation=None, cycle=False):
    thing = key(new_object(), poses, interpolation)
    TOOLS[tool]([add_modifier(thing, "CYCLES") if cycle else thing])
    assert added_frames(thing)
    return thing


def refit(thing):
    """Refit, and check what holds for every refit."""
    poses = sorted({*own_frames(thing)})
    with same_motion(thing, poses, within=0.002):
        report = rot_tools.refit([thing])
    assert not report.skipped and set(poses) <= set(own_frames(thing))
    with untouched():
        assert not rot_tools.refit([thing]).changed
    assert "STALE" not in [finding["kind"] for finding in rot_tools.scan([thing]).findings]
    return report


def snapped_scale(thing, factor=1.3):
    for frame in sorted({point.co.x for point in all_keys(thing)}, reverse=True):
        if round(frame * factor) != frame:
            move_key(thing, frame, round(frame * factor))


EDITS = {
    "past ours": lambda thing: move_key(thing, 46, 37),
    "first later": lambda thing: move_key(thing, 1, 9),
    "first earlier": lambda thing: move_key(thing, 1, -10),
    "last earlier": lambda thing: move_key(thing, 90, 82),
    "own scaled": lambda thing: transform_keys(thing, list(POSES), time=lambda f: 1.47 * f),
    "all scaled and snapped": snapped_scale,
    "all scaled a little": lambda thing: snapped_scale(thing, 1.024),
    "later ones shifted": lambda t: transform_keys(t, range(46, 99), time=lambda f: f + 9),
    "posed": lambda thing: pose_at(thing, 46, (1, 1, 0), 25),
    "new key": lambda thing: pose_at(thing, 39, (0, 1, 1), 8),
    "new key beyond": lambda thing: pose_at(thing, 104, (0, 1, 1), 40),
    "deleted": lambda thing: delete_keys(thing, 46),
    "last deleted": lambda thing: delete_keys(thing, 90),
    "one channel's value": lambda t: transform_keys(
        t, [46], value=lambda v: v + 0.2, channels=slice(1, 2)
    ),
}


@pytest.mark.parametrize("cycle", [False, True])
@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("tool", TOOLS)
def test_it_is_as_calm_as_if_the_edit_had_come_first(tool, edit, cycle):
    thing, twin = after(tool, cycle=cycle), key(new_object(name="Twin"), POSES)
    for each in (thing, add_modifier(twin, "CYCLES") if cycle else twin):
        EDITS[edit](each)
    TOOLS[tool]([twin])
    refit(thing)
    poses = own_frames(twin)
    assert own_frames(thing) == poses
    assert all(poses[0] < frame < poses[-1] for frame in added_frames(thing))
    ends = poses[0], poses[-1]
    assert acceleration(thing, *ends) < 2 * acceleration(twin, *ends)
    assert travel(thing, *ends) == pytest.approx(travel(twin, *ends), abs=45)
    assert len(added_frames(thing)) <= 1.5 * len(added_frames(twin)) + 4
    assert tool != "slerp" or off_the_arc(thing, poses) < 0.15


@pytest.mark.parametrize("tool", TOOLS)
def test_a_small_edit_makes_a_small_change_and_none_far_away(tool):
    thing, frames = after(tool), np.arange(1, 90, 0.5)
    before = play(thing, frames)
    pose_at(thing, 46, (1, 0, 1), 2)
    refit(thing)
    moved = degrees_apart(before, play(thing, frames))
    assert moved.max() < 2.5 and moved[(frames <= 15) | (frames >= 76)].max() < 0.01


@pytest.mark.parametrize("tool", TOOLS)
def test_edits_that_cancel_out_leave_neither_error_nor_keys(tool):
    thing, random = after(tool), np.random.default_rng(3)
    count = len(added_frames(thing))
    with same_motion(thing, np.arange(1, 90, 0.5), within=0.25):
        for frame in random.choice([15, 30, 46, 60], 6).tolist():
            axis = random.normal(size=3)
            for there in (True, False):
                pose_at(thing, frame if there else frame + 5, axis, 30 if there else -30)
                move_key(thing, *(frame, frame + 5)[:: 1 if there else -1])
                rot_tools.refit([thing])
    assert len(added_frames(thing)) <= count + 3


def test_a_spline_is_the_one_that_a_re_bake_of_the_new_poses_gives():
    thing = after("spline")
    pose_at(thing, 30, (1, 0, 0), 20)
    move_key(thing, 46, 50)
    refit(thing)
    with same_motion(thing, np.arange(1, 90, 0.5), within=0.25):
        rot_tools.rebake([thing], path="SMOOTH")


@pytest.mark.parametrize("tool", TOOLS)
def test_a_hold_drops_our_keys_and_splining_brings_the_motion_back(tool):
    thing = after(tool)
    with same_motion(thing, np.arange(1, 90, 0.5), within=0.25):
        for point in keys_on(thing, 30):
            point.interpolation = "CONSTANT"
        refit(thing)
        assert travel(thing, 30, 45.5) == 0
        update(set_interpolation(thing, "CONSTANT"))
        refit(thing)
        assert not added_frames(thing)
        update(set_interpolation(thing, "BEZIER"))
        refit(thing)


@pytest.mark.parametrize("kind", ["LINEAR", "BOUNCE"])
@pytest.mark.parametrize("tool", ["slerp", "quaternion"])
def test_another_interpolation_times_the_interval(tool, kind):
    thing = after(tool)
    hinge = key(new_object(name="Hinge"), {30: (0, 0, 0), 46: (90, 0, 0)}, kind)
    for point in keys_on(thing, 30):
        point.interpolation = kind
    refit(thing)
    frames = np.arange(30, 46.1, 0.5)
    ours, wanted = (degrees_apart(play(each, frames), play(each, [30])) for each in (thing, hinge))
    assert ours / ours[-1] == pytest.approx(wanted / 90, abs=0.02)
    assert off_the_arc(thing, [30, 46]) < 0.15
    assert kind != "LINEAR" or {point.interpolation for point in keys_on(thing, 30)} == {kind}


@pytest.mark.parametrize("tool", TOOLS)
def test_a_pose_pasted_onto_the_next_or_beside_itself_makes_a_hold(tool):
    for to in (46, 35):
        thing = after(tool)
        paste_keys(thing, 30, 30, to)
        refit(thing)
        assert travel(thing, 30, to) < 0.3


@pytest.mark.parametrize("tool", ["slerp", "quaternion"])
def test_a_pasted_stretch_is_ours_too(tool):
    thing = after(tool)
    paste_keys(thing, 15, 46, 115)
    refit(thing)
    assert own_frames(thing) == [*POSES, 115, 130, 146]
    move_key(thing, 130, 123)
    refit(thing)
    assert acceleration(thing, 116, 145) < 5 * acceleration(thing, 16, 45)
    assert tool != "slerp" or off_the_arc(thing, [115, 123, 146]) < 0.15


@pytest.mark.parametrize("tool", TOOLS)
def test_a_whole_channel_or_all_keys_dragged_leave_ours_ours(tool):
    thing = after(tool)
    transform_keys(thing, value=lambda value: 1.1 * value + 0.1, channels=slice(1, 2))
    before = play(thing)
    refit(thing)
    assert own_frames(thing) == list(POSES)
    if tool == "slerp":
        assert off_the_arc(thing, list(POSES)) < 0.15
    elif tool != "spline":
        assert degrees_apart(before, play(thing)).max() < 0.15
    transform_keys(thing, time=lambda frame: 2 * frame + 3)
    assert not refit(thing).changed


def test_one_channels_key_dragged_in_time_piles_up_no_poses():
    thing = after("order")
    for frame in range(46, 50):
        move_key(thing, frame, frame + 1, channels=slice(1))
        refit(thing)
    assert own_frames(thing) == sorted([*POSES, 50])


def test_a_dragged_quaternion_channel_keeps_the_value_that_it_was_given():
    thing = after("quaternion")
    transform_keys(thing, [46], value=lambda value: value + 0.3, channels=slice(1, 2))
    values = [point.co.y for frame in POSES for point in keys_on(thing, frame)]
    assert refit(thing).changed
    assert [point.co.y for frame in POSES for point in keys_on(thing, frame)] == values


@pytest.mark.parametrize("tool", TOOLS)
def test_a_handle_that_the_animator_set_stays(tool):
    thing = after(tool)
    point = keys_on(thing, 30)[1]
    point.handle_left_type = point.handle_right_type = "FREE"
    point.handle_right = 32, point.co.y + 0.15
    update(thing)
    for edit in (lambda: None, lambda: move_key(thing, 46, 52), lambda: move_key(thing, 30, 27)):
        edit()
        refit(thing)
        point = keys_on(thing, own_frames(thing)[2])[1]
        assert (point.handle_right - point.co)[:] == pytest.approx((2, 0.15), abs=1e-5)
        assert point.handle_right_type == "FREE"


@pytest.mark.parametrize("tool", ["quaternion", "spline"])
def test_a_cycle_still_flows_over_its_seam(tool):
    poses = {1: (0, 0, 0), 13: (50, 30, 20), 25: (0, 50, 60), 37: (-50, -20, -30), 49: (0, 0, 0)}
    thing = after(tool, poses, cycle=True)
    move_key(thing, 13, 8)
    refit(thing)
    arriving, leaving = velocities(thing, 48.98, 49.02, 0.02)
    assert np.linalg.norm(leaving) > 1 and np.linalg.norm(arriving - leaving) < 0.2


@pytest.mark.parametrize("mend", [rot_tools.refit, rot_tools.fix_gimbal])
def test_a_cycle_whose_end_is_moved_a_channel_at_a_time_is_left_until_all_are(mend):
    thing = after("slerp", cycle=True)
    move_key(thing, 90, 100, channels=slice(1))
    with untouched():
        (skipped,) = mend([thing]).skipped
    assert "cycle over different frames" in skipped["reason"]
    move_key(thing, 90, 100, channels=slice(1, None))
    refit(thing)
    assert off_the_arc(thing, own_frames(thing)) < 0.1
    assert all(curve.modifiers for curve in curves(thing))


def test_a_rebake_of_edited_channels_that_cycle_apart_goes_on_moving_to_the_scenes_end():
    thing = after("slerp", cycle=True)
    move_key(thing, 90, 100, channels=slice(1))
    with same_motion(thing, np.arange(101.0, 250)):
        assert not rot_tools.rebake([thing]).skipped


def test_whole_turns_stay_and_one_that_is_typed_is_added():
    thing = after("quaternion", {1: (10, 0, 0), 31: (10, 0, 360), 61: (10, 0, 1080)}, "LINEAR")
    for edit in (lambda: pose_at(thing, 31, (1, 0, 0), 10), lambda: delete_keys(thing, 31)):
        edit()
        refit(thing)
        assert travel(thing, 1, 61) == pytest.approx(1080, abs=15)
    thing = after("order")
    before = travel(thing, 76, 90)
    transform_keys(thing, [90], value=lambda value: value + 4 * math.pi, channels=slice(1, 2))
    refit(thing)
    assert travel(thing, 76, 90) == pytest.approx(720, abs=before + 10)
    assert keys_on(thing, 90)[1].co.y == pytest.approx(4 * math.pi, abs=1e-4)


def test_the_long_way_and_even_speed_stay():
    thing = key(new_object("QUATERNION"), {1: (0, 0, 0), 41: (20, 0, 90)})
    rot_tools.rebake([thing], path="LONG", timing="EVEN")
    pose_at(thing, 41, (0, 1, 0), 15)
    move_key(thing, 41, 31)
    refit(thing)
    speeds = np.linalg.norm(velocities(thing, 1, 31, 1), axis=1)
    assert speeds.sum() > 240 and np.ptp(speeds) < 0.3 and off_the_arc(thing, [1, 31]) < 0.15


def test_keys_on_every_frame_stay_so():
    thing = key(new_object(), POSES)
    rot_tools.rebake([thing], keys="EVERY_FRAME")
    move_key(thing, 90, 99)
    refit(thing)
    assert [point.co.x for point in curves(thing)[0].keyframe_points] == list(range(1, 100))
