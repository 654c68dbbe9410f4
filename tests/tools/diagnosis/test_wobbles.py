"""Wobbles are told from pans, hinges and flowing paths, and straightened without a corner."""

import numpy as np
import pytest
from mathutils import Matrix

import rot_tools
from rot_tools.tools.preview import preview_fix

from ...support.paths import corner, off_the_arc, to_decide, travel, verdicts
from ...support.playback import degrees_apart, play, same_motion, speeds, untouched
from ...support.reports import warnings
from ...support.scenes import (
    MODES,
    add_modifier,
    all_keys,
    curves,
    key,
    key_frames,
    key_values,
    new_object,
    new_rig,
)

# A hinge about Y, keyed as Blender keys it when it passes beside lock.
PAST_LOCK = {1: (0, 15, 0), 12: (5, 50, 0), 22: (70, 91, 72), 32: (5, 128, 8), 44: (0, 160, 0)}
WIDE = {1: (-70, -50, -60), 13: (60, 45, 70)}


@pytest.mark.parametrize(
    "poses",
    [
        {1: (0, 0, 0), 20: (0, 90, 0)},  # a door
        {1: (0, 0, 0), 100: (0, 2000, 0)},  # a wheel
        {1: (40, 0, -60), 15: (110, 0, 65), 30: (60, 0, 170)},  # a camera
        {1: (40, 3, -60), 15: (110, -4, 65)},  # held by hand
        {1: (0, 10, 0), 20: (0, 86, 120), 40: (0, 30, 200)},  # a turret that aims straight up
        {1: (0, 0, 0), 9: (25, 20, -20), 17: (5, -20, 5), 30: (30, 15, 30)},  # acting
    ],
)
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "ZXY"])
def test_sound_moves_get_advice_at_most_also_after_a_conversion(poses, mode):
    thing = key(new_object(), poses)
    rot_tools.convert([thing], mode)
    assert verdicts(thing) == []
    with untouched():
        assert len(rot_tools.fix_gimbal([thing]).findings) <= len(poses)


@pytest.mark.parametrize("keep_mode", [False, True])
def test_a_wobble_at_lock_is_one_fault_and_is_straightened_without_a_corner_or_stall(keep_mode):
    thing = key(new_object(), PAST_LOCK)
    (finding,) = to_decide(thing)
    assert (finding["kind"], finding["severity"]) == ("WOBBLE", "FAULT")
    assert finding["degrees"] == pytest.approx(
        max(off_the_arc(thing, *e) for e in ((12, 22), (22, 32))), abs=1
    )
    frames = np.arange(1, 44, 0.125)
    before = play(thing, frames)
    with same_motion(thing, list(PAST_LOCK), within=0.001):
        report = rot_tools.fix_gimbal([thing], keep_mode=keep_mode)
    moved = degrees_apart(before, play(thing, frames)).max()
    assert report.changed[0]["moved_deg"] == pytest.approx(moved, abs=0.1)
    assert finding["stray_deg"] == pytest.approx(moved, abs=0.5)
    assert finding["at_lock"]
    assert (thing.rotation_mode == "XYZ") == keep_mode == ("now in" not in str(report))
    assert max(off_the_arc(thing, 12, 22), off_the_arc(thing, 22, 32)) < 3.5
    assert max(corner(thing, frame) for frame in (12, 22, 32)) < 0.2
    assert speeds(thing, [12, 22, 32]).min() > 2
    assert not to_decide(thing)


@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR", "CUBIC"])
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "AXIS_ANGLE"])
def test_a_wobble_clear_of_lock_is_a_doubt_in_any_mode_and_is_mended_on_request(
    mode, interpolation
):
    thing = key(new_object(), WIDE, interpolation)
    rot_tools.convert([thing], mode)
    assert verdicts(thing) == [("WOBBLE", "DOUBT")]
    with untouched():
        rot_tools.fix_gimbal([thing])
    rot_tools.fix_gimbal([thing], findings=to_decide(thing))
    assert thing.rotation_mode == mode
    assert off_the_arc(thing, 1, 13) < 0.4
    assert (speeds(thing, [1])[0] > 5) == (interpolation == "LINEAR")


def test_an_axis_that_swerves_from_rest_is_a_wobble():
    thing = key_values(new_object("AXIS_ANGLE"), {1: (0, 0, 1, 0), 21: (1.4, 1, 0, 0)})
    assert verdicts(thing) == [("WOBBLE", "DOUBT")]


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_a_wobble_that_goes_the_long_way_is_only_reversed_on_request(mode):
    thing = key(new_object(), {1: (0, 50, 0), 21: (110, 84, -100)})
    assert "long way" not in warnings(rot_tools.convert([thing], mode))
    (finding,) = to_decide(thing)
    assert (finding["kind"], finding["severity"]) == ("WOBBLE", "DOUBT")
    assert finding["degrees"] == pytest.approx(off_the_arc(thing, 1, 21), abs=10)
    rot_tools.fix_gimbal([thing], findings=[finding])
    assert travel(thing, 1, 21) < 180


def test_a_loop_has_no_corner_at_its_seam():
    poses = {
        1: (85, 86, 85),
        11: (172, 58, 172),
        21: (100, 80, 60),
        31: (5, 55, 5),
        41: (85, 86, 85),
    }
    thing = add_modifier(key(new_object(), poses), "CYCLES")
    assert rot_tools.fix_gimbal([thing], findings=to_decide(thing)).changed
    assert corner(thing, 41) < 0.3


def test_auto_keys_leave_only_the_animators_own():
    thing = key(new_object(), PAST_LOCK)
    with same_motion(thing, list(PAST_LOCK), within=0.001):
        rot_tools.fix_gimbal([thing], keys="AUTO")
    assert key_frames(thing) == list(PAST_LOCK)
    assert {point.handle_left_type for point in all_keys(thing)} == {"AUTO_CLAMPED"}
    assert off_the_arc(thing, 12, 22) < 3


def test_locked_curves_keep_their_mode_too():
    thing = key(new_object(), {1: (0, 0, 0), 20: (0, 90, 0)})
    curves(thing)[0].lock = True
    with untouched():
        report = rot_tools.fix_gimbal([thing], findings=rot_tools.scan([thing]).findings)
    assert "locked" in report.skipped[0]["reason"]


@pytest.mark.parametrize("mode", ["XYZ", "ZYX", "YXZ"])
def test_converting_into_lock_is_announced(mode):
    thing = key(new_object("QUATERNION"), PAST_LOCK)
    assert ("gimbal lock" in warnings(rot_tools.convert([thing], mode))) == (mode[1] == "Y")


@pytest.mark.parametrize(
    "names",
    [("arm.L", "arm.R"), ("L_arm", "R_arm"), ("LeftArm", "RightArm"), ("arm-l.001", "arm-r.001")],
)
@pytest.mark.parametrize("both", [True, False])
@pytest.mark.parametrize(
    "tool", [rot_tools.fix_gimbal, lambda t: rot_tools.convert(t, "BEST_EULER")]
)
def test_mirror_bones_get_one_order(tool, both, names):
    left, right, spine = new_rig(bones=(*names, "spine")).pose.bones
    key(left, PAST_LOCK)
    # Alone, the left would take an order that this one locks in.
    key(right, {1: (0, 0, 0), 20: (88, 0, 0)})
    with same_motion(right):
        report = tool([left, right][: 1 + both])
    assert left.rotation_mode == right.rotation_mode != spine.rotation_mode
    assert ("mirror" in warnings(report)) != both
    assert not rot_tools.scan([left, right]).findings


def test_mirror_bones_stay_together_where_one_cannot_be_converted():
    left, right = new_rig(bones=("arm.L", "arm.R")).pose.bones
    key(left, PAST_LOCK)
    right.driver_add("rotation_euler", 0)
    report = rot_tools.fix_gimbal([left])
    assert left.rotation_mode == right.rotation_mode == "XYZ"
    assert "mirror" in report.skipped[0]["reason"]
    assert off_the_arc(left, 12, 22) < 3.5


@pytest.mark.parametrize("mode", MODES[:2])
def test_the_preview_is_what_fix_then_gives(mode):
    thing = key(new_object(), PAST_LOCK if mode == "XYZ" else WIDE)
    rot_tools.convert([thing], mode)
    (finding,) = to_decide(thing)
    with untouched():
        preview = preview_fix(thing, finding)

    def miss(rotations):
        played = [Matrix(m).to_quaternion() for m in play(thing, preview.frames[::5])]
        return np.degrees(rot_tools.rotation.angle_between(played, rotations[::5])).max()

    assert miss(preview.before) < 0.01 < 5 < miss(preview.after)
    rot_tools.fix_gimbal([thing], findings=[finding])
    assert miss(preview.after) < 0.01
    assert preview_fix(thing, finding) is None


def test_the_jump_from_a_t_pose_into_a_capture_is_no_wobble():
    poses = {1: (0, 0, 0), **{frame: (100 + frame, 80, 90) for frame in range(2, 20)}}
    assert verdicts(key(new_object(), poses, "LINEAR")) == []


def test_a_long_channel_that_another_cancels_at_lock_is_a_wobble_and_no_flip():
    thing = key(new_object(), {12: (-15, 15, -65), 32: (85, 85, 125), 48: (85, 65, 125)})
    assert verdicts(thing) == [("WOBBLE", "FAULT")]
    rot_tools.fix_gimbal([thing])
    assert travel(thing, 12, 32) < 120


def test_a_second_fix_changes_nothing():
    poses = [(10, 65, -15), (70, 68, -17), (104, 78, -42), (45, 102, -94), (31, 84, -54)]
    thing = key(new_object(), dict(zip((1, 13, 23, 34, 42), poses)), "LINEAR")
    assert rot_tools.fix_gimbal([thing], findings=to_decide(thing), keep_mode=True).changed
    with untouched():
        rot_tools.fix_gimbal([thing], keep_mode=True)


def test_a_slight_wobble_at_lock_is_a_doubt():
    assert verdicts(key(new_object(), {1: (0, 0, 0), 20: (20, 90, 20)})) == [("WOBBLE", "DOUBT")]


def test_a_neighbour_that_is_only_nearly_a_hinge_gives_up_its_spoiled_speed():
    poses = [(22, -119, -105), (43, -105, -104), (-30, -99, 0), (53, -71, -71), (81, -67, -68)]
    thing = key(new_object(), dict(zip((1, 10, 18, 28, 35), poses)))
    assert to_decide(thing)[0]["reach"][1] == 35
    rot_tools.fix_gimbal([thing])
    assert off_the_arc(thing, 18, 28) < 3
