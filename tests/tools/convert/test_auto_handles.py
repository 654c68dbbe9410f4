"""Curves that an animator can go on with: Auto handles that stay, and keys="AUTO"."""

import numpy as np
import pytest

import rot_tools

from ...support.playback import FRAMES, degrees_apart, play, same_motion, untouched
from ...support.reports import convert
from ...support.scenes import (
    MODES,
    WAVE,
    add_modifier,
    all_keys,
    curves,
    degrees_of,
    key,
    key_frames,
    new_bone,
    new_object,
)

DOOR = {1: (0, 0, 0), 10: (0, 50, 0), 16: (0, 70, 0), 30: (0, 100, 0), 40: (0, 100, 0)}
LOOP = {1: (0, 0, 0), 8: (0, 40, 0), 17: (0, -30, 0), 21: (0, 0, 0)}
FINE = np.arange(1, 41, 0.0625)


def handle_types(points):
    return {kind for point in points for kind in (point.handle_left_type, point.handle_right_type)}


def set_handles(points, kind):
    for point in points:
        point.handle_left_type = point.handle_right_type = kind


def update(target, **settings):
    """What Blender does after any edit."""
    for curve in curves(target):
        for name, value in settings.items():
            setattr(curve, name, value)
        curve.update()
    return target


@pytest.mark.parametrize("smoothing", ["CONT_ACCEL", "NONE"])
@pytest.mark.parametrize("kind", ["AUTO_CLAMPED", "AUTO", "VECTOR"])
def test_a_hinge_keeps_its_automatic_handles(kind, smoothing):
    door = key(new_object(), DOOR)
    set_handles(all_keys(door), kind)
    with same_motion(update(door, auto_smoothing=smoothing), within=0.001):
        convert(door, "YXZ")
        update(door)
    assert handle_types(all_keys(door)) == {kind}
    assert {curve.auto_smoothing for curve in curves(door)} == {smoothing}
    assert key_frames(door) == list(DOOR)


@pytest.mark.parametrize("beyond", ["cycle", "extrapolation"])
def test_a_hinge_keeps_them_on_the_ends_of_a_curve_that_goes_on(beyond):
    door = key(new_object(), LOOP)
    add_modifier(door, "CYCLES") if beyond == "cycle" else update(door, extrapolation="LINEAR")
    with same_motion(door, np.arange(-60, 90, 0.7), within=0.01):
        convert(door, "ZXY")
        update(door)
    assert handle_types(all_keys(door)) == {"AUTO_CLAMPED"}


def test_moving_a_key_does_what_it_did_before_the_conversion():
    doors = [key(new_object(name=name), DOOR) for name in ("Converted", "Original")]
    convert(doors[0], "YXZ")
    for door in doors:
        curves(door)[1].keyframe_points[1].co_ui = 7, 0.3
        update(door)
    assert degrees_apart(*map(play, doors)).max() < 0.001


def test_handles_that_were_set_by_hand_stay_fixed():
    door = key(new_object(), DOOR)
    set_handles(curves(door)[1].keyframe_points[2:3], "ALIGNED")
    convert(door, "YXZ")
    types = [point.handle_left_type for point in curves(door)[1].keyframe_points]
    assert types == ["AUTO_CLAMPED", "AUTO_CLAMPED", "ALIGNED", "AUTO_CLAMPED", "AUTO_CLAMPED"]


def test_only_the_stretch_that_needs_fixed_handles_gets_them():
    poses = {1: (0, 0, 0), 6: (0, 30, 0), 12: (0, 45, 0), 18: (0, 0, 0), 30: (80, 40, 70)}
    bone = key(new_bone(), poses | {40: (-30, 10, 120)})
    with same_motion(bone):
        convert(bone, "ZYX")
        update(bone)
    assert handle_types(point for point in all_keys(bone) if point.co.x < 18) == {"AUTO_CLAMPED"}
    assert "ALIGNED" in handle_types(point for point in all_keys(bone) if point.co.x > 18)


def test_a_round_trip_brings_auto_handles_back():
    bone = key(new_bone(), WAVE)
    convert(bone, "QUATERNION", tolerance_deg=0.02)
    convert(bone, "XYZ")
    assert key_frames(bone) == list(WAVE)
    assert handle_types(all_keys(bone)) == {"AUTO_CLAMPED"}


@pytest.mark.parametrize("seed", range(8))
def test_kept_handles_hold_the_tolerance_and_the_figure_after_an_edit(seed):
    random = np.random.default_rng(seed)
    old, new = random.choice(MODES, 2, replace=False)
    frames = np.cumsum(random.integers(2, 7, 8)).tolist()
    poses = np.cumsum(random.normal(size=(8, 3)) * random.choice([1, 4, 15]), axis=0) + 20
    bone = key(new_bone(old), dict(zip(frames, poses)))
    before = play(update(bone, auto_smoothing=("CONT_ACCEL", "NONE")[seed % 2]), FINE)
    (change,) = rot_tools.convert([bone], new).changed
    moved = degrees_apart(before, play(update(bone), FINE)).max()
    assert moved <= min(0.1, change["max_error_deg"] + 0.003)


def on_own_keys(target, mode, poses, frames=FINE):
    """Converts with keys="AUTO", checks all that it promises, and returns how far it moved."""
    before, posed = play(target, frames), play(target, poses)
    report = rot_tools.convert([target], mode, keys="AUTO")
    (change,) = report.changed
    assert not report.skipped
    assert target.rotation_mode == mode
    assert key_frames(update(target)) == list(poses)
    assert handle_types(all_keys(target)) == {"AUTO_CLAMPED"}
    assert degrees_apart(posed, play(target, poses)).max() < 0.001
    moved = degrees_apart(before, play(target, frames)).max()
    assert change["max_error_deg"] == pytest.approx(moved, abs=0.01, rel=0.01)
    return moved


@pytest.mark.parametrize("mode", MODES)
def test_own_keys_keep_the_poses_and_say_how_far_the_rest_moved(mode):
    bone = key(new_bone(), WAVE)
    convert(bone, "QUATERNION")
    assert len(key_frames(bone)) > len(WAVE)
    assert on_own_keys(bone, mode, WAVE) < (0.11 if mode == "XYZ" else 100)


def test_a_clean_curve_is_left_alone():
    bone = key(new_bone(), WAVE)
    bone.keyframe_insert("rotation_euler", index=0, frame=27)
    with untouched():
        report = rot_tools.convert([bone], "XYZ", keys="AUTO")
    assert not report.changed
    assert not report.skipped


def test_noise_stays_on_a_curve_that_is_cleaned_in_its_own_mode():
    bone = key(new_bone(), WAVE)
    set_handles(all_keys(bone), "FREE")
    add_modifier(bone, "NOISE", strength=0.1)
    assert on_own_keys(bone, "XYZ", WAVE) < 0.001
    assert all(len(curve.modifiers) == 1 for curve in curves(bone))


@pytest.mark.parametrize("kind", ["CONSTANT", "LINEAR", "BOUNCE"])
def test_own_keys_keep_their_interpolation(kind):
    door = key(new_object(), DOOR, kind)
    assert on_own_keys(door, "ZXY", DOOR) < 0.001
    assert {point.interpolation for point in all_keys(door)} == {kind}


@pytest.mark.parametrize("mode", ["QUATERNION", "ZYX", "AXIS_ANGLE"])
def test_own_keys_keep_a_hold_and_a_cycle(mode):
    poses = {1: (5, -10, 0), 9: (60, 35, -45), 15: (60, 35, -45), 21: (5, -10, 0)}
    bone = add_modifier(key(new_bone(), poses), "CYCLES")
    on_own_keys(bone, mode, poses)
    assert degrees_apart(play(bone, [9]), play(bone, np.arange(9, 15, 0.25))).max() < 0.001
    assert degrees_apart(play(bone, FRAMES), play(bone, FRAMES + 40)).max() < 0.01


def test_own_keys_count_the_turns_of_a_spin():
    spin = {1: (0, 0, 0), 40: (0, 0, 720)}
    wheel = key(new_object(), spin)
    assert on_own_keys(wheel, "ZYX", spin) < 0.001
    assert degrees_of(curves(wheel)[2]) == pytest.approx([0, 720], abs=0.001)


def test_quaternion_keys_go_the_long_way_where_the_motion_did():
    turn = {1: (0, 0, 0), 40: (0, 0, 250)}
    assert on_own_keys(key(new_object(), turn), "QUATERNION", turn) < 30


@pytest.mark.parametrize("degrees", [360, 720])
def test_a_spin_that_own_keys_cannot_hold_shows_in_the_figure(degrees):
    spin = {1: (0, 0, 0), 40: (0, 0, degrees)}
    assert on_own_keys(key(new_object(), spin), "QUATERNION", spin) > 179


@pytest.mark.parametrize("fitted_first", [False, True])
def test_own_keys_go_straight_through_lock(fitted_first):
    swing = {1: (0, 40, 2), 40: (0, 140, 2)}
    bone = key(new_bone("ZXY"), swing)
    if fitted_first:
        convert(bone, "XYZ")
    assert on_own_keys(bone, "XYZ", swing) < 5


def test_the_figure_covers_the_frames_beyond_the_keys():
    fan = {1: (0, 20, 0), 10: (10, 25, 50)}
    thing = update(key(new_object(), fan, "LINEAR"), extrapolation="LINEAR")
    assert on_own_keys(thing, "QUATERNION", fan, np.arange(1, 250.1, 0.25)) > 90
