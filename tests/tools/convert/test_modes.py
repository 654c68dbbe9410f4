"""convert and what goes with a mode: curves that do not play, mode keys, deltas, the pose."""

import math

import bpy
import pytest

import rot_tools

from ...support.playback import same_motion, untouched
from ...support.reports import convert, warnings
from ...support.scenes import (
    MODES,
    NOD,
    WAVE,
    curves,
    key,
    key_frames,
    new_bone,
    new_object,
)


def test_muted_stale_and_empty_curves_are_dropped_with_a_warning():
    bone = key(new_bone("QUATERNION"), NOD)
    bone.rotation_mode = "XYZ"
    x, y, *_ = curves(key(bone, WAVE))
    x.mute = True
    y.keyframe_points.clear()
    report = convert(bone, "QUATERNION")
    assert "1 muted curve" in warnings(report)
    assert "4 stale" in warnings(report)
    assert len(curves(bone)) == 4


def test_wholly_muted_curves_are_converted_and_stay_muted():
    bone = key(new_bone(), WAVE)
    with same_motion(bone):
        for curve in curves(bone):
            curve.mute = True
        rot_tools.convert([bone], "QUATERNION")
        assert [curve.mute for curve in curves(bone)] == [True] * 4
        for curve in curves(bone):
            curve.mute = False


def test_curves_that_would_start_to_play_are_muted_not_lost():
    bone = key(new_bone(), WAVE)
    bone.rotation_mode = "QUATERNION"
    assert "muted" in warnings(convert(bone, "XYZ"))
    assert key_frames(bone) == list(WAVE)


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "XYZ"])
def test_from_mode_rescues_curves_after_a_switch(mode):
    bone = key(new_bone("ZXY"), WAVE)
    with same_motion(bone):
        bone.rotation_mode = "QUATERNION"
        rot_tools.convert([bone], mode, from_mode="ZXY")
    assert bone.rotation_mode == mode


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE"])
def test_curves_that_need_the_rescue_are_pointed_out(mode):
    bone = key(new_bone(), WAVE)
    bone.rotation_mode = "QUATERNION"
    assert "convert from XYZ" in str(rot_tools.convert([bone], mode))


@pytest.mark.parametrize("delta", [(0, 0, 0), (0.3, 0.4, 0.5)])
def test_a_keyed_rotation_mode_follows(delta):
    thing = key(new_object(), WAVE)
    thing.delta_rotation_euler = delta
    for frame, mode in ((1, "XYZ"), (15, "YZX")):
        thing.rotation_mode = mode
        thing.keyframe_insert("rotation_mode", frame=frame)
    convert(thing, "QUATERNION")


@pytest.mark.parametrize("mode", ["QUATERNION", "YXZ"])
def test_keyed_rotation_and_delta_share_the_tolerance(mode):
    convert(key(key(new_object(), WAVE), NOD, prefix="delta_"), mode)


def test_a_delta_cannot_go_to_axis_angle():
    thing = key(new_object(), WAVE)
    thing.delta_rotation_euler.x = 1
    with untouched():
        assert "delta" in rot_tools.convert([thing], "AXIS_ANGLE").skipped[0]["reason"]


def test_the_hidden_axis_angle_delta_is_kept():
    thing = key(new_object("AXIS_ANGLE"), {1: (20, 30, 40)})
    thing.select_set(True)
    bpy.ops.object.transforms_to_deltas(mode="ROT")
    convert(key(thing, NOD), "XYZ")


@pytest.mark.parametrize("mode", MODES[:1] + MODES[2:])
def test_an_unkeyed_pose_stays(mode):
    bone = new_bone()
    bone.rotation_euler = (0.3, math.pi / 2, -2)
    assert convert(bone, mode, [1]).changed[0]["action"] is None


def test_a_target_already_in_the_mode_is_left_alone():
    bone = key(new_bone(), WAVE)
    with untouched():
        assert not rot_tools.convert([bone], "XYZ").changed


@pytest.mark.parametrize(
    ("old", "new", "by_channel", "poses", "warned"),
    [
        ("XYZ", "ZYX", True, (60, 0, 50), True),
        ("XYZ", "QUATERNION", True, (60, 0, 50), True),
        ("QUATERNION", "ZYX", False, (60, 0, 50), True),
        ("XYZ", "QUATERNION", False, (60, 0, 50), False),
        ("XYZ", "ZYX", True, (60, 0, 0), False),
        ("XYZ", "ZYX", True, (60, 20, 50), False),
    ],
)
def test_a_locked_axis_that_gains_motion_is_announced(old, new, by_channel, poses, warned):
    bone = key(new_bone(old), {1: (0, 0, 0), 24: poses})
    bone.lock_rotation[1], bone.lock_rotations_4d = True, by_channel
    assert ("locked Y rotation" in warnings(convert(bone, new))) == warned
