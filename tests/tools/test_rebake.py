import bpy
import numpy as np
import pytest
from mathutils import Matrix

import rot_tools

from ..support.paths import corner, travel
from ..support.playback import degrees_apart, play, same_motion, speeds, untouched
from ..support.reports import warnings
from ..support.scenes import (
    MODES,
    NOD,
    WAVE,
    add_modifier,
    all_keys,
    curves,
    key,
    key_frames,
    key_values,
    new_bone,
    set_interpolation,
    wobble,
)

SWING = {0: (0, 0, 0), 40: (0, 0, 170)}
UNEVEN = {1: (0, 0, 0), 5: (20, 10, 0), 25: (50, -30, 40), 31: (20, -40, 60)}


def rebake(target, **options):
    poses = [point.co.x for point in all_keys(target) if point.type != "GENERATED"]
    with same_motion(target, sorted(set(poses)), within=0.001):
        report = rot_tools.rebake([target], **options)
    assert not report.skipped
    with untouched():
        assert not rot_tools.rebake([target], **options).changed
    return report


def off_slerp(target, start, end, ease=lambda share: share):
    first, second = (Matrix(m).to_quaternion() for m in play(target, [start, end]))
    shares = np.linspace(0, 1, 61)
    wanted = np.array([first.slerp(second, ease(share)).to_matrix() for share in shares])
    return degrees_apart(play(target, start + shares * (end - start)), wanted).max()


def test_linear_quaternion_keys_get_constant_speed():
    bone = key(new_bone("QUATERNION"), SWING, "LINEAR")
    assert degrees_apart(*play(bone, [0, 10])) == pytest.approx(35.8, abs=0.05)
    rebake(bone)
    assert degrees_apart(*play(bone, [0, 10])) == pytest.approx(42.5, abs=0.1)
    assert len(key_frames(bone)) <= 5


@pytest.mark.parametrize("mode", MODES)
def test_every_mode_follows_slerp_between_all_poses(mode):
    bone = key(new_bone(mode), WAVE, "LINEAR")
    rebake(bone)
    assert bone.rotation_mode == mode
    assert max(off_slerp(bone, *span) for span in ((1, 9), (9, 21), (21, 33))) <= 0.1


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("kind", "ease"), [("BEZIER", lambda s: s * s * (3 - 2 * s)), ("CUBIC", lambda s: s**3)]
)
def test_eased_keys_keep_their_ease(mode, kind, ease):
    bone = key(new_bone(mode), {1: (10, -30, 5), 31: (80, 40, 70)}, kind)
    rebake(bone)
    assert off_slerp(bone, 1, 31, ease) <= 0.1


def test_holds_stay_holds_unless_the_timing_is_even():
    bone = key(new_bone(), NOD, "CONSTANT")
    with untouched():
        rebake(bone)
    rebake(bone, timing="EVEN")
    assert off_slerp(bone, 1, 14) <= 0.1


def test_a_sign_flip_takes_the_short_way_and_what_follows_still_plays():
    values = {1: (1, 0, 0, 0), 11: (-1.8, 0.8, 0, 0), 21: (-0.7, 0, 0.7, 0)}
    bone = key_values(new_bone("QUATERNION"), values, "LINEAR")
    with same_motion(bone, np.arange(11, 25, 0.3), within=0.001):
        rebake(bone, frames=(1, 11))
    assert off_slerp(bone, 1, 11) <= 0.1


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "AXIS_ANGLE"])
@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER"])
def test_the_smooth_path_has_no_corner(mode, kind):
    bone = key(new_bone(mode), UNEVEN, kind)
    rebake(bone, path="SMOOTH")
    for frame in (5, 25):
        before, at, after = play(bone, [frame - 0.02, frame, frame + 0.02])
        turned = degrees_apart(before, at)
        assert turned > 0.02
        assert degrees_apart(before.T @ at, at.T @ after) < 0.03 * turned


def test_every_frame_keys_holds_and_spins_too():
    bone = key(new_bone(), {1: (0, 0, 0), 6: (0, 0, 0), 16: (0, 0, 400), 26: (40, 30, 420)})
    rebake(bone, keys="EVERY_FRAME")
    assert key_frames(bone) == list(range(1, 27))


def test_generated_keys_are_not_poses():
    bone = key(new_bone(), {1: (0, 0, 0), 31: (100, 50, 80)}, "LINEAR")
    rot_tools.convert([bone], "QUATERNION")
    rebake(bone, timing="EVEN")
    assert off_slerp(bone, 1, 31) <= 0.1


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_spins_stay_unless_asked(mode):
    bone = key(new_bone(), {1: (0, 0, 0), 31: (0, 0, 750)}, "LINEAR")
    rot_tools.convert([bone], mode)
    with untouched():
        assert "spin" in warnings(rebake(bone))
    rebake(bone, keep_spins=False, timing="EVEN")
    assert speeds(bone, [15]) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("kind", ["BEZIER", "LINEAR"])
def test_outside_the_frames_the_motion_stays_whatever_frames_the_channels_have(kind):
    bone = key(new_bone(), WAVE, index=0)
    set_interpolation(key(bone, {-2: (0, -30, 20), 40: (0, 60, 20)}, index=1), kind)
    with same_motion(bone, np.r_[-4:9:0.3, 21:44:0.3], within=0.001):
        assert rebake(bone, frames=(9, 21), timing="EVEN").changed
    assert off_slerp(bone, 9, 21) <= 0.1


def test_a_cycle_and_an_extrapolation_carry_on():
    bone = key(new_bone(), {1: (0, 0, 10), 9: (70, 50, 10), 17: (0, 0, 10)}, "LINEAR")
    bpy.data.actions[0].name = "Loop"
    add_modifier(bone, "CYCLES", slice(2))
    rebake(bone)
    assert off_slerp(bone, 33, 41) <= 0.1
    fan = key(new_bone(rig="Fan"), NOD, "LINEAR")
    for curve in curves(fan):
        curve.extrapolation = "LINEAR"
    with same_motion(fan, np.r_[-40:1, 27:90], within=0.002):
        assert rebake(fan).changed


@pytest.mark.parametrize("timing", ["KEEP", "EVEN"])
@pytest.mark.parametrize("keys", ["SAME", "EVERY_FRAME"])
def test_a_second_run_changes_nothing_where_the_keys_cannot_hold_the_tolerance(keys, timing):
    bone = key(new_bone(), {1: (0, 0, 0), 21: (90, 60, 90), 24: (0, 0, 0)}, "BACK")
    assert rebake(bone, keys=keys, timing=timing).changed


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "AXIS_ANGLE"])
def test_the_long_way_is_taken_on_request_and_fix_leaves_it(mode):
    bone = key(new_bone(mode), {10 * n: (20, 10, 20 * n) for n in range(4)})
    rebake(bone, path="LONG", frames=(10, 20))
    assert travel(bone, 10, 20) == pytest.approx(340, abs=1)
    with untouched():
        rot_tools.fix_gimbal([bone])
    rebake(bone)
    assert travel(bone, 10, 20) == pytest.approx(20, abs=1)


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("sign", [1, -1])
def test_on_a_half_turn_it_keeps_the_way_that_plays_and_long_takes_the_other(mode, sign):
    bone = key(new_bone(), {0: (0, 0, 0), 20: (0, 0, 180 * sign)})
    rot_tools.convert([bone], mode)
    with same_motion(bone, [10], within=0.2):
        rebake(bone, timing="EVEN")
    before = play(bone, [10])
    rot_tools.rebake([bone], path="LONG")
    assert degrees_apart(before, play(bone, [10])) == pytest.approx(180, abs=0.5)


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("tilt", [0, 40])
def test_even_timing_evens_a_spin_and_keeps_its_path(mode, tilt):
    bone = key(new_bone(), {0: (0, 0, 0), 40: (tilt, 0, 720)})
    rot_tools.convert([bone], mode)
    whole = travel(bone, 0, 40)
    rebake(bone, timing="EVEN")
    assert speeds(bone, np.arange(0, 39.5, 0.5), step=0.5) == pytest.approx(whole / 40, abs=0.3)


@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER"])
def test_a_spline_stops_at_a_camera_cut(kind):
    shots = {1: (80, 0, 20), 30: (80, 0, 29), 31: (70, 0, 140), 60: (70, 0, 131)}
    bone = key(new_bone(), shots, kind)
    rebake(bone, path="SMOOTH")
    assert max(travel(bone, 1, 30), travel(bone, 31, 60)) < 9.5


def test_a_fast_frame_in_fast_motion_is_no_cut():
    bone = key(new_bone(), {1: (0, 0, 0), 3: (30, 0, 0), 4: (30, 0, 25), 6: (30, 30, 25)}, "LINEAR")
    rebake(bone, path="SMOOTH")
    assert corner(bone, 3, step=1 / 512) < 1


def test_auto_keys_add_none():
    bone = key(new_bone(), {1: (0, 0, 0), 11: (20, 30, 300), 21: (50, 10, 320)}, "LINEAR")
    rebake(bone, keys="AUTO")
    assert key_frames(bone) == [1, 11, 21]
    assert travel(bone, 1, 11) < 90


@pytest.mark.parametrize("tool", ["rebake", "fix_gimbal"])
def test_baking_channels_that_cycle_apart_keeps_the_length_of_the_action(tool):
    bone = add_modifier(wobble(), "CYCLES")
    points = curves(bone)[0].keyframe_points
    points.remove(points[-1])
    options = {"keep_mode": True} if tool == "fix_gimbal" else {}
    assert getattr(rot_tools, tool)([bone], **options).changed
    assert key_frames(bone)[-1] > 41
    assert bone.id_data.animation_data.action.frame_range[:] == (1, 41)
