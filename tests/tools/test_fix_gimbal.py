import numpy as np
import pytest

import rot_tools

from ..support.playback import same_motion, speeds, untouched
from ..support.scenes import (
    ORDERS,
    add_driver,
    add_modifier,
    key,
    key_frames,
    key_values,
    new_bone,
    new_object,
    unassign,
    wobble,
)
from .test_rebake import off_slerp
from .test_scan import CALM


def fix(target, **options):
    with same_motion(target, key_frames(target), within=0.001):
        return rot_tools.fix_gimbal([target], **options)


@pytest.mark.parametrize("order", ORDERS)
def test_flagged_intervals_get_slerp_and_the_rest_moves_as_before(order):
    bone = wobble(order)
    with same_motion(bone, np.r_[0:11:0.2, 31:44:0.2]):
        report = fix(bone)
    assert (report.findings, report.skipped) == ([], [])
    assert report.changed[0]["max_error_deg"] <= 0.1
    assert report.changed[0]["keys_before"] == 5
    assert bone.rotation_mode in set(ORDERS) - {order}
    assert not rot_tools.scan([bone]).findings
    assert max(off_slerp(bone, 11, 21), off_slerp(bone, 21, 31)) <= 0.1
    assert len(key_frames(bone)) <= 12


def test_where_no_order_stays_clear_it_goes_to_quaternion():
    poses = [(0, 90, 0), (90, 0, 0), (0, 0, 90), (90, 90, 0), (90, 0, 90), (0, 90, 90)]
    bone = key(new_bone(), {1 + 8 * n: pose for n, pose in enumerate(poses)})
    fix(bone, findings=rot_tools.scan([bone]).findings)
    assert bone.rotation_mode == "QUATERNION"


def test_a_flip_alone_does_not_change_the_mode():
    bone = key_values(new_bone("QUATERNION"), {1: (1, 0, 0, 0), 11: (-0.9, 0.4, 0, 0)}, "LINEAR")
    fix(bone)
    assert bone.rotation_mode == "QUATERNION"
    assert key_frames(bone) == [1, 11]
    assert off_slerp(bone, 1, 11) <= 0.5


def test_a_spin_through_lock_stays_a_spin():
    bone = key(new_bone(), {1: (0, 0, 0), 41: (0, 720, 0)})
    with untouched():
        (advice,) = fix(bone).findings
    with same_motion(bone):
        fix(bone, findings=[advice])
    assert not rot_tools.scan([bone]).findings


def test_a_cycle_is_mended_in_every_round():
    bone = add_modifier(wobble(), "CYCLES")
    fix(bone)
    assert off_slerp(bone, 411, 421) <= 0.1


def test_noise_is_kept_at_the_poses():
    bone = add_modifier(wobble(), "NOISE", slice(1), scale=9, strength=0.1)
    fix(bone)
    assert bone.rotation_mode != "XYZ"


def test_a_target_that_cannot_be_converted_still_gets_its_repairs():
    bone = wobble()
    add_driver(
        new_object(), "location", bone, raw=bone.path_from_id("rotation_euler") + "[0]", index=0
    )
    with same_motion(bone, np.r_[0:11:0.2, 31:44:0.2], within=0.001):
        report = fix(bone)
    assert bone.rotation_mode == "XYZ"
    assert off_slerp(bone, 11, 21) <= 0.1
    assert "raw" in report.skipped[0]["reason"]
    assert report.findings == rot_tools.scan([bone]).findings != []


def test_clean_animation_is_left_alone():
    bone = key(new_bone(), CALM)
    with untouched():
        assert not rot_tools.fix_gimbal([bone]).changed


def test_a_flip_is_mended_though_another_action_keys_the_mode():
    bone = new_bone("ZYX")
    bone.keyframe_insert("rotation_mode", frame=1)
    unassign(key(bone, CALM))
    bone.rotation_mode = "XYZ"
    key(bone, {1: (0, 0, 150), 11: (0, 0, 170), 21: (0, 0, -170), 31: (0, 0, -150)})
    assert not fix(bone).findings
    assert speeds(bone, [16]) < 5


TWENTY_FROM_LOCK = {1: (0, 0, 0), 11: (10, 50, 5), 21: (100, 70, 90), 31: (20, 55, -10)}


def test_a_wider_threshold_mends_a_wobble_that_is_further_from_lock():
    bone = key(new_bone(), TWENTY_FROM_LOCK)
    with untouched():
        fix(bone)
    assert not fix(bone, threshold_deg=30).findings
    assert bone.rotation_mode in set(ORDERS) - {"XYZ"}


def test_a_new_order_must_clear_the_threshold_or_else_it_is_quaternion():
    bone = key(new_bone(), TWENTY_FROM_LOCK)
    fix(bone, threshold_deg=85)
    assert bone.rotation_mode == "QUATERNION"


def test_what_remains_after_a_repair_is_judged_by_the_threshold():
    bone = key(new_bone(), TWENTY_FROM_LOCK)
    report = fix(bone, threshold_deg=30, keep_mode=True)
    assert report.changed
    assert report.findings == rot_tools.scan([bone], threshold_deg=30).findings != []


def test_a_wobble_outside_the_frames_plays_as_before_in_the_new_mode():
    bone = wobble()
    with same_motion(bone, np.arange(21, 42, 0.25)):
        fix(bone, frames=(1, 21))
    assert bone.rotation_mode != "XYZ"
    assert off_slerp(bone, 11, 21) <= 0.1


def test_the_choice_of_keys_holds_where_the_mode_stays():
    bone = wobble()
    assert fix(bone, keep_mode=True, keys="SAME").changed
    assert key_frames(bone) == [1, 11, 21, 31, 41]
