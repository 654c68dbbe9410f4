"""convert keeps the motion of any curves, and the animator's keys."""

import itertools
import json
import math

import bpy
import numpy as np
import pytest

import rot_tools

from ...curves.test_evaluation import KINDS
from ...support.playback import FRAMES, degrees_apart, play, same_motion
from ...support.reports import convert, warnings
from ...support.scenes import (
    MODES,
    NOD,
    ORDERS,
    WAVE,
    all_keys,
    curves,
    degrees_of,
    key,
    key_frames,
    key_values,
    new_bone,
    new_object,
    set_interpolation,
)


@pytest.mark.parametrize(("old", "new"), list(itertools.permutations(MODES, 2)))
def test_every_mode_to_every_other_keeps_the_motion_and_the_key_frames(old, new):
    bone = key(new_bone(old), WAVE)
    before = play(bone)
    (change,) = rot_tools.convert([bone], new).changed
    drift = degrees_apart(before, play(bone)).max()
    assert drift - 0.003 <= change["max_error_deg"] <= min(0.1, drift + 0.02)
    assert {point.co.x for point in all_keys(bone) if point.type != "GENERATED"} == set(WAVE)
    assert (change["keys_before"], change["keys_after"]) == (4, len(key_frames(bone)))
    assert "FAULT" not in {found["severity"] for found in rot_tools.scan([bone]).findings}


@pytest.mark.parametrize("easing", ["EASE_IN", "EASE_OUT", "EASE_IN_OUT"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_interpolation_is_followed(kind, easing):
    convert(set_interpolation(key(new_object(), NOD), kind, easing), "QUATERNION")


@pytest.mark.parametrize("kind", KINDS[:-1])  # Elastic shakes the still channels too
def test_a_hinge_keeps_its_two_keys_and_its_interpolation(kind):
    door = key(new_object(), {1: (0, 0, 0), 20: (0, 0, 70)}, kind)
    convert(door, "ZXY")
    assert key_frames(door) == [1, 20]
    assert curves(door)[2].keyframe_points[0].interpolation == kind


@pytest.mark.parametrize(("old", "new"), list(itertools.permutations(MODES[::3] + MODES[-1:], 2)))
def test_a_held_pose_keeps_its_keys_as_they_are(old, new):
    bone = key(new_bone(old), dict.fromkeys((1, 9, 20), (200, 90, -30)))
    convert(bone, new)
    assert key_frames(bone) == [1, 9, 20]
    assert {point.handle_left_type for point in all_keys(bone)} == {"AUTO_CLAMPED"}


def test_added_keys_are_few_generated_selected_like_the_poses_and_on_whole_frames():
    bone = key(new_bone(), WAVE)
    convert(bone, "QUATERNION")
    added = [point for point in all_keys(bone) if point.co.x not in WAVE]
    assert 0 < len(added) <= 4 * 4
    assert {(p.type, p.co.x % 1, p.select_control_point) for p in added} == {("GENERATED", 0, True)}
    values = np.array([[p.co.y for p in curve.keyframe_points] for curve in curves(bone)])
    np.testing.assert_allclose(np.linalg.norm(values, axis=0), 1, atol=1e-6)


def test_handles_are_aligned_and_survive_blenders_own_update():
    bone = key(new_bone("QUATERNION"), WAVE)
    convert(bone, "YZX")
    assert {(p.handle_left_type, p.handle_right_type) for p in all_keys(bone)} <= {
        ("ALIGNED",) * 2,
        ("AUTO_CLAMPED",) * 2,
    }
    with same_motion(bone, within=0.002):
        for curve in curves(bone):
            curve.update()


def test_key_types_selection_groups_and_locks_stay():
    bone = key(new_bone(), WAVE)
    for point in all_keys(bone):
        point.type = "EXTREME" if point.co.x == 9 else "KEYFRAME"
        point.select_control_point = point.co.x == 21
    curves(bone)[0].lock = True
    curves(bone)[0].group.name = "Arms"
    convert(bone, "QUATERNION")
    assert {p.co.x for p in all_keys(bone) if p.type == "EXTREME"} == {9}
    assert {p.co.x for p in all_keys(bone) if p.select_control_point} == {21}
    assert [(c.group.name, c.lock) for c in curves(bone)] == [("Arms", i == 1) for i in range(4)]


def test_holds_stay_holds():
    bone = key(new_bone(), WAVE, "CONSTANT")
    convert(bone, "QUATERNION")
    assert key_frames(bone) == list(WAVE)
    assert {point.interpolation for point in all_keys(bone)} == {"CONSTANT"}


def test_one_channel_may_jump_while_the_others_move():
    bone = key(new_bone(), WAVE)
    for point in curves(bone)[1].keyframe_points:
        point.interpolation = "CONSTANT"
    convert(bone, "QUATERNION")
    with same_motion(bone):
        for curve in curves(bone):
            curve.update()  # merges keys that are within 0.01 frames


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE", "ZYX", "XZY"])
def test_full_turns_survive(mode):
    convert(key(new_bone(), {1: (15, 0, 0), 40: (15, 0, 1080)}), mode)


@pytest.mark.parametrize("end", [(-0.9, 0.1, 0.4, 0), (-1, 0.01, 0, 0), (-1, 0, 0, 0)])
@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER"])
def test_a_quaternion_pair_still_goes_the_long_way(kind, end):
    convert(key_values(new_bone("QUATERNION"), {1: (1, 0, 0, 0), 21: end}, kind), "XYZ")


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER"])
def test_right_angle_poses_that_sit_on_the_new_lock(order, kind):
    poses = {1: (0, 0, 0), 9: (90, 0, 0), 17: (90, 90, 0), 25: (0, 90, 0), 33: (0, 0, 90)}
    bone = key(new_bone("QUATERNION"), {**poses, 41: (40, 0, 90)}, kind)
    convert(bone, order)
    assert max(abs(degrees_of(curve)[0]) for curve in curves(bone)) < 1e-3


def test_going_there_and_back_does_not_pile_up_keys():
    bone = key(new_bone(), WAVE)
    for _ in range(3):
        for mode in ("QUATERNION", "ZYX", "XYZ"):
            convert(bone, mode)
    assert len(key_frames(bone)) <= 9


def test_same_adds_no_key_and_reports_the_error():
    bone = key(new_bone(), WAVE)
    before = play(bone)
    report = rot_tools.convert([bone], "ZXY", keys="SAME")
    assert key_frames(bone) == list(WAVE)
    drift = degrees_apart(before, play(bone)).max()
    assert report.changed[0]["max_error_deg"] == pytest.approx(drift, rel=0.02)
    assert "error reached" in warnings(report)


def test_every_frame_keys_each_whole_frame():
    bone = key(new_bone(), WAVE)
    convert(bone, "QUATERNION", keys="EVERY_FRAME")
    assert key_frames(bone) == list(range(1, 34))


@pytest.mark.parametrize("tolerance", [0.005, 2])
def test_other_tolerances_hold(tolerance):
    convert(key(new_bone(), WAVE), "QUATERNION", tolerance_deg=tolerance)


def test_channels_on_their_own_negative_and_fractional_frames():
    bone = key(new_bone(), {-3.5: (0, 0, 25), 30: (100, 0, 25)}, index=0)
    convert(key(bone, {2.25: (0, -40, 25), 17: (0, 50, 25)}, index=1), "AXIS_ANGLE")


@pytest.mark.parametrize("start", [1, -3])
def test_sampled_curves(start):
    bone = key(new_bone(), {start: (0, 0, 0), **NOD})
    for curve in curves(bone):
        curve.convert_to_samples(start, 28)
    convert(bone, "QUATERNION")


@pytest.mark.parametrize("name", ['a "b" ].c\\', "腕.L", "rotation_euler"])
def test_any_bone_name(name):
    report = convert(key(new_bone(name=name), NOD), "QUATERNION")
    assert json.loads(json.dumps(report.to_dict()))["changed"][0]["bone"] == name


def test_the_result_shows_at_once_and_survives_reopening(tmp_path):
    thing = key(new_object(), WAVE)
    before = play(thing, [*FRAMES, 15], world=True)
    rot_tools.convert([thing], "ZYX")
    bpy.context.view_layer.update()
    assert bpy.context.scene.frame_current == 15
    assert degrees_apart(before[-1], np.array(thing.matrix_world)[:3, :3]) < 0.1
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "saved.blend"))
    assert degrees_apart(before[:-1], play(bpy.data.objects["Prop"])).max() < 0.1


def test_a_dense_linear_clip_with_a_wrap_keeps_its_motion():
    poses = {n: (n * 0.4, 30 * math.sin(n / 40), (n + 180) % 360 - 180) for n in range(1, 400)}
    bone = key(new_bone(), poses, "LINEAR")
    convert(bone, "QUATERNION", np.arange(170, 190, 0.07))
    assert len(key_frames(bone)) < 405
    assert sum(p.type != "GENERATED" for p in curves(bone)[0].keyframe_points) == 399
    assert all(p.select_control_point for p in curves(bone)[0].keyframe_points)
