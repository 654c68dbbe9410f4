import math

import numpy as np
import pytest

import rot_tools

from ..curves.captures import FRAMES, glide, jitter
from ..support.playback import degrees_apart, play, same_motion, untouched
from ..support.scenes import (
    MODES,
    WAVE,
    add_modifier,
    all_keys,
    curves,
    key,
    key_frames,
    key_values,
    new_bone,
    new_object,
)

DENSE = np.arange(1, 300, 0.37)


def capture(mode="ZYX", count=300, kind="LINEAR"):
    noise = np.random.default_rng(3).normal(scale=0.05, size=(count, 3))
    poses = {
        n + 1: noise[n] + (50 * math.sin(n / 17), 30 * math.sin(n / 29), 70 * math.cos(n / 23))
        for n in range(count)
    }
    return key(new_bone(mode), poses, kind)


@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER"])
@pytest.mark.parametrize("mode", MODES)
def test_dense_capture_keeps_its_motion_on_few_shared_frames(mode, kind):
    bone = capture(mode, kind=kind)
    with same_motion(bone, DENSE, within=0.5):
        (change,) = rot_tools.reduce([bone]).changed
    frames = key_frames(bone)
    assert change["keys_after"] == len(frames) <= 30
    assert all(len(curve.keyframe_points) == len(frames) for curve in curves(bone))
    assert {(point.type, point.co.x % 1) for point in all_keys(bone)} == {("KEYFRAME", 0)}


def test_outside_the_frames_nothing_changes():
    bone = capture()
    with same_motion(bone, np.r_[1:100:0.4, 200:300:0.4], within=0.001):
        rot_tools.reduce([bone], frames=(100, 200), tolerance_deg=1)
    assert 200 < len(key_frames(bone)) < 212


def test_holds_marked_keys_and_cycles_stay():
    bone = add_modifier(capture(count=80), "CYCLES")
    for point in all_keys(bone):
        point.interpolation = "CONSTANT" if point.co.x == 30 else "LINEAR"
        point.type = "EXTREME" if point.co.x == 51 else "KEYFRAME"
    with same_motion(bone, DENSE, within=0.5):
        rot_tools.reduce([bone])
    assert {p.co.x for p in all_keys(bone) if p.interpolation == "CONSTANT"} == {30}
    assert {p.co.x for p in all_keys(bone) if p.type == "EXTREME"} == {51}


def test_sparse_curves_stay_as_they_are():
    bone = key(new_bone(), WAVE)
    with untouched():
        assert not rot_tools.reduce([bone]).changed


def slopes(point):
    return [(point.co - h).y / (point.co - h).x for h in (point.handle_left, point.handle_right)]


def corner_frames(target):
    return {
        point.co.x
        for point in all_keys(target)
        if point.handle_left_type == "FREE" or np.ptp(slopes(point)) > 1e-3
    } - {1, 120}


def dense(degrees, mode="XYZ", kind="LINEAR", frames=FRAMES):
    return key(new_object(mode), dict(zip(frames, degrees)), kind)


FINE = np.arange(1, 120, 0.11)


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_tangents_stay_unbroken_through_a_burst_of_noise_and_the_error_is_honest(mode):
    noise = jitter(0.1) + jitter(1.2, seed=2) * (np.abs(FRAMES - 60) < 8)[:, None]
    thing = dense(glide() + noise, mode)
    before = play(thing, FINE)
    (change,) = rot_tools.reduce([thing]).changed
    moved = degrees_apart(before, play(thing, FINE)).max()
    assert 0.8 * change["max_error_deg"] < moved <= change["max_error_deg"] <= 0.5
    assert change["keys_after"] < 40 and not corner_frames(thing)


def test_a_bounce_keeps_its_corners_and_no_others():
    thing = dense(np.outer(np.abs(np.sin((FRAMES - 1) * np.pi / 40)), (70, 20, 0)))
    with same_motion(thing, FINE, within=0.5):
        rot_tools.reduce([thing])
    assert corner_frames(thing) == {41, 81} and len(key_frames(thing)) <= 10


def test_free_tangents_break_where_that_saves_keys():
    smooth, free = (dense(glide() + jitter(0.25)) for _ in range(2))
    rot_tools.reduce([smooth])
    with same_motion(free, FINE, within=0.5):
        rot_tools.reduce([free], tangents="FREE")
    assert len(corner_frames(free)) > len(key_frames(free)) / 2 and not corner_frames(smooth)


def test_a_loop_stays_closed_with_one_tangent_through_its_seam():
    path = np.outer(np.sin((FRAMES - 1) / 119 * 2 * np.pi), (50, 30, 10)) + jitter(0.05)
    path[-1] = path[0]
    thing = add_modifier(dense(path), "CYCLES")
    with same_motion(thing, np.arange(-30, 150, 0.7), within=0.5):
        rot_tools.reduce([thing])
    for curve in curves(thing):
        first, last = curve.keyframe_points[0], curve.keyframe_points[-1]
        assert first.co.y == last.co.y
        assert slopes(first)[1] == pytest.approx(slopes(last)[0], abs=1e-5)


@pytest.mark.parametrize("tangents", ["SMOOTH", "FREE"])
def test_the_keys_of_a_spin_stay_well_under_half_a_turn_apart(tangents):
    thing = dense(np.outer(FRAMES, (0, 0, 12)), "QUATERNION")
    rot_tools.reduce([thing], tolerance_deg=5, tangents=tangents)
    assert np.diff(key_frames(thing)).max() * 12 < 175 and len(key_frames(thing)) < 16


@pytest.mark.parametrize("tangents", ["SMOOTH", "FREE"])
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_a_flip_keeps_its_two_keys_and_can_be_mended_afterwards(mode, tangents):
    thing = dense(glide() + np.outer(FRAMES, (0, 0, 1)), mode)
    wanted = play(thing, FINE)
    for point in all_keys(thing) if mode == "QUATERNION" else curves(thing)[2].keyframe_points:
        if point.co.x > 60:
            point.co.y = -point.co.y if mode == "QUATERNION" else point.co.y - 2 * np.pi
    with same_motion(thing, np.array([60, 60.2, 60.9, 61]), within=0.001):
        rot_tools.reduce([thing], tangents=tangents)
    frames = key_frames(thing)
    assert len(frames) < 25 and frames[frames.index(60) + 1] == 61
    rot_tools.unflip([thing])
    assert key_frames(thing) == frames and degrees_apart(wanted, play(thing, FINE)).max() < 0.5


def test_a_hinge_gains_no_curves():
    angles = {frame: (angle, 0.3, 0.2) for frame, angle in zip(FRAMES, np.radians(glide()[:, 0]))}
    thing = key_values(new_object(), angles, "LINEAR", index=0)
    with same_motion(thing, FINE, within=0.5):
        assert rot_tools.reduce([thing]).changed
    assert len(curves(thing)) == 1


def test_stepped_keys_come_down_to_one_for_each_pose():
    thing = dense(3 * glide((FRAMES - 1) // 10 * 10), kind="CONSTANT")
    with same_motion(thing, FINE, within=0.001):
        rot_tools.reduce([thing])
    assert key_frames(thing) == [*range(1, 120, 10), 120]


@pytest.mark.parametrize("spacing", [0.2, 4])
def test_linear_keys_of_any_spacing_become_smooth(spacing):
    frames = 1 + spacing * (FRAMES - 1)
    thing = dense(glide(FRAMES / 2), frames=frames)
    with same_motion(thing, 1 + spacing * (FINE - 1), within=0.5):
        rot_tools.reduce([thing])
    assert len(key_frames(thing)) < 10 and corner_frames(thing) <= {frames[-1]}


def test_a_noise_modifier_stays_on_top_of_the_reduced_keys():
    thing = add_modifier(dense(glide() + jitter(0.05)), "NOISE", strength=0.05)
    with same_motion(thing, FINE, within=0.55):
        assert rot_tools.reduce([thing]).changed


def test_a_flip_that_a_conversion_kept_can_still_be_fixed():
    wrapped = (np.outer(FRAMES, (0, 0, 4)) + 180) % 360 - 180
    thing = dense(wrapped)
    rot_tools.convert([thing], "QUATERNION")
    assert rot_tools.reduce([thing]).warnings
    rot_tools.fix_gimbal([thing])
    poses = play(thing, FINE)
    assert degrees_apart(poses[1:], poses[:-1]).max() < 1


def test_baking_channels_that_cycle_apart_keeps_the_length_of_the_action():
    poses = {f: (30 * np.sin(f / 9), 20 * np.sin(f / 7), f) for f in range(1, 60)}
    thing = add_modifier(key(new_object(), poses, "LINEAR"), "CYCLES")
    points = curves(thing)[0].keyframe_points
    while len(points) > 49:
        points.remove(points[-1])
    assert rot_tools.reduce([thing]).changed
    assert key_frames(thing)[-1] > 59
    assert thing.animation_data.action.frame_range[:] == (1, 59)


def test_an_error_that_grows_in_an_offset_cycle_is_told_with_a_way_out_that_works():
    # Near lock the errors of the outer angles cancel, but no longer once the offset has left it.
    poses = {f: (20 * np.sin(f / 2), 70 + f, 20 * np.sin(f / 3)) for f in range(1, 41)}
    frames, errors = np.arange(1, 250, 0.5), []
    for tolerance in (0.5, 0.02):
        thing = key(new_object(), poses, "LINEAR")
        add_modifier(thing, "CYCLES", mode_after="REPEAT_OFFSET")
        before = play(thing, frames)
        report = rot_tools.reduce([thing], tolerance_deg=tolerance)
        errors.append(degrees_apart(before, play(thing, frames)).max())
        assert errors[-1] <= tolerance or "a smaller tolerance" in report.warnings[0]["message"]
    assert errors[1] < 0.5 < errors[0]
