import json

import pytest

import rot_tools

from ..support.playback import same_motion, untouched
from ..support.scenes import (
    MODES,
    ORDERS,
    add_modifier,
    curves,
    key,
    key_values,
    new_bone,
    new_object,
    unassign,
)

CALM = {1: (5, 5, -5), 10: (20, 15, -10), 20: (35, -20, 15), 30: (10, 5, 30)}


def angles(order, middle, outer=0):
    return tuple(middle if axis == order[1] else outer for axis in "XYZ")


def found(target, **options):
    with untouched():
        findings = rot_tools.scan([target], **options).findings
    return [(f["kind"], f["start"], f["end"], f["worst_frame"]) for f in findings]


@pytest.mark.parametrize("order", ORDERS)
def test_a_half_turn_of_the_middle_axis_is_one_range(order):
    bone = key(new_bone(order), {1: (0, 0, 0), 181: angles(order, 180)}, "LINEAR")
    assert found(bone) == [("GIMBAL", 76, 106, 91)]
    assert found(bone, threshold_deg=5, frames=(0, 88)) == [("GIMBAL", 86, 88, 88)]
    bone.rotation_mode = order[0] + order[2] + order[1]
    assert found(bone) == []


def test_degrees_is_the_least_distance():
    bone = key(new_bone(), {1: (0, 0, 0), 10: (30, -82, 0), 20: (0, 0, 0)})
    (finding,) = rot_tools.scan([bone]).findings
    assert (finding["degrees"], finding["worst_frame"]) == (8, 10)
    json.dumps(finding, allow_nan=False)


@pytest.mark.parametrize("threshold", [15, 0.1])
def test_a_pass_between_two_frames_is_found(threshold):
    bone = key(new_bone(), {10: (0, 50, 0), 11: (0, 141, 0)}, "LINEAR")
    assert [f[::3] for f in found(bone, threshold_deg=threshold)] == [("GIMBAL", 10.44)]


def test_a_jump_over_lock_is_no_pass():
    assert found(key(new_bone(), {1: (0, 50, 0), 5: (0, 130, 0)}, "CONSTANT")) == []


def test_lock_that_only_a_modifier_reaches_is_found():
    bone = key(new_bone(), {1: (0, 0, 0), 11: (0, 5, 0)}, "LINEAR")
    add_modifier(bone, "CYCLES", mode_after="REPEAT_OFFSET")
    assert found(bone) == [("GIMBAL", 151, 211, 181)]


@pytest.mark.parametrize("order", ORDERS)
def test_euler_flips(order):
    wrap = key(new_object(order), {1: angles(order, 0, 170), 9: angles(order, 0, -175)})
    assert found(wrap) == [("EULER_FLIP", 1, 9, 5)]
    other = key(new_object(order), {1: angles(order, 20, 10), 9: angles(order, 160, 190)})
    assert ("EULER_FLIP", 1, 9, 5) in found(other)


def test_a_deliberate_spin_is_no_flip_even_with_other_keys_inside():
    bone = key(new_bone(), {1: (0, 0, 0), 31: (0, 0, 720)}, index=2)
    assert found(key(bone, {11: (0, 0, 0), 21: (10, 0, 0)}, index=0)) == []


def test_quaternion_flips():
    bone = key_values(new_bone("QUATERNION"), {1: (1, 0, 0, 0), 11: (-0.9, 0.4, 0, 0)})
    assert found(bone) == [("QUATERNION_FLIP", 1, 11, 6)]


def test_curves_for_another_mode():
    bone = key(new_bone(), CALM)
    bone.rotation_mode = "QUATERNION"
    assert found(bone) == [("MODE_MISMATCH", 1, 30, 1)]
    for curve in curves(bone):
        curve.mute = True
    assert found(bone) == []


@pytest.mark.parametrize("mode", MODES)
def test_clean_animation_gives_no_finding(mode):
    bone = key(new_bone(mode), CALM)
    assert found(bone) == []
    assert str(rot_tools.scan([bone])) == "No problems on 1 bone"


def test_actions_can_be_chosen():
    bone = new_bone()
    locked = unassign(key(bone, {1: (0, 90, 0)}))
    key(bone, CALM)
    assert len(found(bone)) == len(found(bone, actions=[locked])) == 1
    assert found(bone, actions=[bone.id_data.animation_data.action]) == []


def test_orders_and_best_euler():
    bone = key(new_bone(), {1: (0, 0, 25), 30: (0, 170, 25)})
    (orders,) = rot_tools.scan([bone]).orders
    clearance = orders["clearance_deg"]
    assert clearance["XYZ"] == pytest.approx(0, abs=0.01)
    assert clearance["YXZ"] == pytest.approx(90, abs=0.01)
    assert clearance["YZX"] == pytest.approx(65, abs=0.01)
    with same_motion(bone):
        rot_tools.convert([bone], "BEST_EULER")
    assert bone.rotation_mode == orders["best"] == "YXZ"


def test_best_euler_keeps_the_present_order_on_a_near_tie():
    bone = key(new_bone("ZYX"), {1: (0, 0.5, 0), 30: (80, 0.5, 0)})
    assert not rot_tools.convert([bone], "BEST_EULER").changed


def test_wide_swings_on_one_side_of_lock_are_no_flip_but_a_tumble_over_it_is():
    assert found(key(new_object(), {1: (0, 60, 0), 13: (100, 60, 100)})) == []
    assert found(key(new_object(), {1: (0, 60, 0), 13: (180, 60, 180)})) == [
        ("EULER_FLIP", 1, 13, 7)
    ]
