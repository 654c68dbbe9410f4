import math

import numpy as np
import pytest

import rot_tools

from ..curves.captures import FRAMES, captured, glide, jitter
from ..support.playback import degrees_apart, play, same_motion, untouched
from ..support.reports import warnings
from ..support.scenes import (
    MODES,
    WAVE,
    add_modifier,
    curves,
    key,
    key_frames,
    key_values,
    new_bone,
    new_object,
)

BETWEEN = np.arange(1, 120, 0.25)
THROUGH_LOCK = np.stack([10 + 0 * FRAMES, 1.5 * FRAMES, 25 * np.sin(FRAMES / 15)], axis=1)
ROUND_AND_ROUND = glide() + np.outer(FRAMES, (0, 0, 7))


def imported(degrees, mode="QUATERNION", frames=FRAMES, kind="LINEAR"):
    values = np.array([c.keys.values for c in captured(degrees, mode, frames).channels])
    return key_values(new_object(mode), dict(zip(frames, values.T)), kind)


def truth(degrees, frames=FRAMES, when=None):
    thing = key(new_object(), dict(zip(frames, degrees)), "LINEAR")
    return play(thing, frames if when is None else when)


def rms(degrees):
    return np.sqrt(np.mean(degrees**2))


@pytest.mark.parametrize("path", [THROUGH_LOCK, ROUND_AND_ROUND], ids=["lock", "wraps"])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "ZXY", "AXIS_ANGLE"])
def test_jitter_goes_across_wraps_and_through_lock_between_frames_too(mode, path):
    thing, wanted = imported(path + jitter(1), mode), truth(path, when=BETWEEN)
    before = degrees_apart(play(thing, FRAMES), truth(path))
    rot_tools.smooth([thing])
    after = degrees_apart(play(thing, BETWEEN), wanted)
    assert thing.rotation_mode == mode and key_frames(thing) == FRAMES.tolist()
    assert rms(after) < 0.6 * rms(before) and after.max() < before.max()


@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER", "CONSTANT"])
def test_the_report_says_how_far_the_motion_moved(kind):
    thing = imported(glide() + jitter(1), kind=kind)
    before = play(thing, BETWEEN)
    with untouched():
        planned = rot_tools.smooth([thing], dry_run=True).changed
    (change,) = rot_tools.smooth([thing]).changed
    moved = degrees_apart(before, play(thing, BETWEEN)).max()
    assert [change] == planned and moved - 1e-3 <= change["moved_deg"] < 1.05 * moved


def test_flips_that_go_with_the_jitter_are_reported():
    report = rot_tools.smooth([imported(ROUND_AND_ROUND + jitter(0.3), "XYZ")])
    assert "took out 2 flips" in warnings(report)


@pytest.mark.parametrize(
    ("path", "within"),
    [
        (glide(), 0.05),
        (np.outer(np.sin(FRAMES / 16 * 2 * np.pi), (40, 10, 0)), 0.8),
        (np.outer(FRAMES, (0, 0, 50)), 0.001),
        (glide() + np.outer(FRAMES > 60, (50, 0, 0)), 0.05),
        (glide() + np.outer(FRAMES == 1, (70, 0, 0)), 0.05),
        (np.outer(np.abs(np.sin(FRAMES / 9)), (60, 0, 0)), 0.6),
        (np.outer(np.interp(FRAMES, [50, 53, 55, 58, 62], [0, 40, 45, -20, 0]), (1, 0, 0)), 1.5),
    ],
    ids=["glide", "run cycle", "fast spin", "snap", "T-pose first", "bounce", "baked punch"],
)
def test_clean_motion_is_not_flattened(path, within):
    thing = imported(path)
    with same_motion(thing, FRAMES, within):
        rot_tools.smooth([thing])


def test_a_pop_too_small_to_be_a_spike_goes_with_the_jitter():
    thing = imported(glide() + np.outer(FRAMES == 50, (2, 0, 0)))
    rot_tools.smooth([thing])
    assert degrees_apart(play(thing, FRAMES), truth(glide())).max() < 0.6


def test_the_jump_from_a_first_pose_plays_as_it_did():
    degrees = glide() + jitter(0.3) + (170, 100, 170)
    degrees[0] = 0
    thing = key(new_object(), dict(zip(FRAMES, degrees)), "LINEAR")
    with same_motion(thing, np.linspace(1, 2, 9), 0.001):
        assert "frames 1 to 2, and still does" in warnings(rot_tools.smooth([thing]))


def test_smoothing_leaves_no_spike_that_the_jitter_hid():
    angles = np.r_[np.zeros(50), 1, 6, 13, 22, 42, 49, 41, 37, 42, 43, 43, np.full(59, 44)]
    thing = imported(np.outer(angles, (1, 0, 0)) + jitter(0.1))
    rot_tools.smooth([thing])
    assert not rot_tools.scan([thing]).findings


def test_the_first_and_last_pose_stay():
    thing = imported(glide() + jitter(1))
    with same_motion(thing, FRAMES[[0, -1]], 0.001):
        assert rot_tools.smooth([thing]).changed


def test_a_greater_width_smooths_more():
    left = []
    for width in (3, 9, 21, 1000):
        thing = imported(jitter(1))
        rot_tools.smooth([thing], width=width)
        left.append(rms(degrees_apart(play(thing, FRAMES[30:90]), np.eye(3))))
    assert (np.diff(left) < 0).all()


@pytest.mark.parametrize("mode", MODES)
def test_no_width_takes_out_a_spike_and_touches_no_other_key(mode):
    spoiled = ROUND_AND_ROUND + jitter(0.1)
    spoiled[39:42, 0] += 170
    thing = imported(spoiled, mode)
    before = [[point.co[:] for point in curve.keyframe_points] for curve in curves(thing)]
    rot_tools.smooth([thing], width=0, frames=(39, 43))
    after = [[point.co[:] for point in curve.keyframe_points] for curve in curves(thing)]
    assert FRAMES[np.not_equal(before, after).any(axis=(0, 2))].tolist() == [40, 41, 42]
    when = np.arange(39, 43, 0.25)
    assert degrees_apart(play(thing, when), truth(ROUND_AND_ROUND, when=when)).max() < 1


def test_without_spikes_no_width_changes_nothing():
    thing = imported(glide() + jitter(1))
    with untouched():
        assert not rot_tools.smooth([thing], width=0).changed


def test_unevenly_spaced_keys_are_smoothed_in_time():
    frames = np.cumsum(
        np.random.default_rng(2).choice([0.5, 1, 1, 1, 2, 4], 120, p=[0.2] * 4 + [0.15, 0.05])
    )
    clean = imported(glide(frames), frames=frames)
    with same_motion(clean, frames, 0.1):
        rot_tools.smooth([clean])
    thing, wanted = imported(glide(frames) + jitter(1), frames=frames), truth(glide(frames), frames)
    before = rms(degrees_apart(play(thing, frames), wanted))
    rot_tools.smooth([thing])
    assert rms(degrees_apart(play(thing, frames), wanted)) < 0.65 * before


@pytest.mark.parametrize("repeat", ["REPEAT", "REPEAT_OFFSET"])
def test_a_loop_stays_closed_and_is_smoothed_across_its_seam(repeat):
    phase = (FRAMES - 1) / 119
    noise = jitter(1)
    noise[0] = noise[-1] = (25, 0, 0)
    path = np.outer(np.sin(2 * np.pi * phase), (30, 20, 0)) + np.outer(phase, (0, 0, 360))
    thing = key(new_object(), dict(zip(FRAMES, path + noise)), "LINEAR")
    add_modifier(thing, "CYCLES", mode_before=repeat, mode_after=repeat)
    rot_tools.smooth([thing])
    assert degrees_apart(*play(thing, [1, 120])) < 0.001
    assert degrees_apart(*play(thing, [30, 30 + 20 * 119])) < 0.01
    assert degrees_apart(play(thing, BETWEEN), truth(path, when=BETWEEN)).max() < 2.5


@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER"])
def test_outside_the_frames_nothing_moves_and_there_is_no_step_at_their_edges(kind):
    noise = jitter(0.05)
    noise[[39, 79], 0] = 1
    thing = imported(ROUND_AND_ROUND + noise, "XYZ", kind=kind)
    with same_motion(thing, np.r_[1:40.1:0.25, 80:120:0.25], 0.001):
        rot_tools.smooth([thing], frames=(40, 80))
    off = degrees_apart(play(thing, FRAMES), truth(ROUND_AND_ROUND))[39:80]
    assert np.abs(np.diff(off)).max() < 0.6


@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER"])
def test_only_the_dense_part_of_a_track_is_smoothed(kind):
    frames = np.r_[FRAMES[:60], 70, 78, 90, 94, 98]
    thing = imported(glide(frames) + jitter(1, len(frames)), frames=frames, kind=kind)
    with same_motion(thing, np.arange(60, 100, 0.5), 0.001):
        assert rot_tools.smooth([thing]).changed


def test_a_spike_on_the_seam_of_a_loop_goes_at_both_ends():
    path = np.outer(np.sin((FRAMES - 1) / 119 * 2 * np.pi), (30, 20, 10))
    thing = add_modifier(imported(path + np.outer(FRAMES % 119 == 1, (25, 0, 0))), "CYCLES")
    (spike,) = rot_tools.scan([thing]).findings
    rot_tools.smooth([thing], width=0, frames=(spike["start"], spike["end"]))
    assert degrees_apart(play(thing, FRAMES), truth(path)).max() < 0.01


def test_a_hinge_gains_no_other_curves():
    angles = {f: (math.radians(a), 0.3, 0.2) for f, a in zip(FRAMES, (glide() + jitter(1))[:, 0])}
    thing = key_values(new_object(), angles, "LINEAR", index=0)
    assert rot_tools.smooth([thing]).changed
    assert len(curves(thing)) == 1


def test_a_wheel_that_gains_over_half_a_turn_a_frame_is_not_run_backwards():
    thing = key(new_object(), {frame: (0, 0, 200 * frame) for frame in FRAMES}, "LINEAR")
    with untouched():
        rot_tools.smooth([thing])


def test_a_noise_modifier_stays_on_top_of_the_smoothed_keys():
    thing = add_modifier(imported(glide() + jitter(1)), "NOISE", strength=0.05)
    assert rot_tools.smooth([thing]).changed
    assert all(len(curve.modifiers) == 1 for curve in curves(thing))


def test_sparse_curves_are_left_with_the_reason():
    bone = key(new_bone(), WAVE)
    with untouched():
        (skipped,) = rot_tools.smooth([bone]).skipped
    assert "too sparse" in skipped["reason"]


@pytest.mark.parametrize("width", [-1, math.nan, math.inf, 1001, "9", None])
def test_a_bad_width_gets_a_clear_error(width):
    with pytest.raises((ValueError, TypeError), match="width must be a finite number of frames"):
        rot_tools.smooth([], width=width)
