import numpy as np
import pytest

import rot_tools

from ..support.playback import degrees_apart, play, same_motion, speeds, untouched
from ..support.reports import warnings
from ..support.scenes import (
    ORDERS,
    add_driver,
    add_modifier,
    all_keys,
    curves,
    degrees_of,
    key,
    key_frames,
    key_values,
    new_bone,
    new_object,
)

WRAP = {frame * 4: (0, 0, z) for frame, z in enumerate((178, 179, -180, -179))}


def unflip(target, **options):
    with same_motion(target, key_frames(target), within=0.001):
        return rot_tools.unflip([target], **options)


def assert_holds_still(target):
    matrices = play(target)
    assert degrees_apart(matrices, matrices[0]).max() < 0.001


@pytest.mark.parametrize("order", ORDERS)
def test_a_wrap_is_taken_out(order):
    bone = key(new_bone(order), WRAP)
    assert unflip(bone).changed[0]["max_error_deg"] < 0.001
    assert degrees_of(curves(bone)[2]) == pytest.approx([178, 179, 180, 181])
    assert speeds(bone, np.arange(0, 12, 0.3)).max() < 0.5


@pytest.mark.parametrize("order", ORDERS)
def test_two_solutions_of_one_pose_come_to_hold_still(order):
    pose = (10, 20, 30)
    other = [180 - a if axis == order[1] else a + 180 for axis, a in zip("XYZ", pose)]
    bone = key(new_bone(order), {1: pose, 11: other, 21: pose, 31: other})
    unflip(bone)
    assert_holds_still(bone)


@pytest.mark.parametrize("order", ORDERS)
def test_the_pose_that_blenders_filter_moves_stays(order):
    bone = key(new_bone(order), {1: (0, 0, 0), 10: (170, 150, 160)})
    assert unflip(bone).changed
    assert not rot_tools.scan([bone]).findings


@pytest.mark.parametrize(
    ("mode", "first", "second"),
    [
        ("QUATERNION", (0.8, 0.6, 0, 0), (-0.8, -0.6, 0, 0)),
        ("AXIS_ANGLE", (1, 0, 1, 0), (-1, 0, -1, 0)),
        ("AXIS_ANGLE", (3, 1, 0, 0), (2 * np.pi - 3, -1, 0, 0)),
    ],
)
def test_quaternions_and_axis_angle(mode, first, second):
    bone = key_values(new_bone(mode), {1: first, 12: second})
    assert rot_tools.scan([bone]).findings
    unflip(bone)
    assert_holds_still(bone)


def test_handles_move_with_their_keys():
    bone = key(new_bone(), WRAP)
    for point in all_keys(bone):
        point.handle_left_type = point.handle_right_type = "FREE"
        point.handle_right = (point.co.x + 1, point.co.y + 0.25)
    unflip(bone)
    assert [p.handle_right.y - p.co.y for p in all_keys(bone)] == pytest.approx(
        [0.25] * 12, abs=1e-5
    )


def test_a_spin_stays_unless_asked():
    bone = key(new_bone(), {1: (0, 0, 0), 25: (0, 0, 720)})
    with untouched():
        assert "spin" in warnings(rot_tools.unflip([bone]))
    unflip(bone, keep_spins=False)
    assert_holds_still(bone)


def test_a_full_turn_in_one_frame_is_no_spin():
    bone = key(new_bone(), {1: (0, 0, 0), 2: (0, 0, 360)})
    unflip(bone)
    assert_holds_still(bone)


def test_outside_the_frames_the_motion_stays():
    bone = key(new_bone(), {1: (0, 0, 170), 9: (0, 0, -170), 17: (0, 0, -100), 25: (0, 0, 170)})
    with same_motion(bone, np.arange(9, 30, 0.3), within=0.001):
        unflip(bone, frames=(0, 10))
    assert degrees_of(curves(bone)[2]) == pytest.approx([170, 190, 260, 530])


def test_channels_without_keys_get_them_where_the_solution_changes():
    bone = new_bone()
    bone.rotation_euler.y = 1.5
    for index in (0, 2):
        key(bone, {1: (0, 86, 0), 9: (175, 86, 175)}, index=index)
    unflip(bone)
    assert degrees_of(curves(bone)[1]) == pytest.approx([86, 94])


def test_a_pose_keyed_inside_a_flip_is_not_moved():
    bone = key(new_bone(), {1: (0, 0, 170), 11: (0, 0, -170)}, index=2)
    key(bone, {6: (10, 0, 0)}, index=0)
    assert "another channel" in warnings(unflip(bone))


def test_a_closed_loop_gains_no_offset():
    turns = {1: (1, 0, 0, 0), 5: (0.5, 0.87, 0, 0), 9: (-0.5, 0.87, 0, 0), 13: (1, 0, 0, 0)}
    bone = key_values(new_bone("QUATERNION"), turns)
    add_modifier(bone, "CYCLES", mode_after="REPEAT_OFFSET")
    with same_motion(bone, np.arange(1, 60, 4), within=0.001):
        assert unflip(bone).changed


def test_noise_stays_on_top_unless_it_would_move_a_pose():
    bone = add_modifier(key(new_bone(), WRAP), "NOISE", strength=0.1)
    assert unflip(bone).changed
    assert [len(curve.modifiers) for curve in curves(bone)] == [1, 1, 1]
    thing = key_values(new_object("QUATERNION"), {1: (1, 0, 0, 0), 9: (-0.9, 0.4, 0, 0)})
    add_modifier(thing, "NOISE", strength=0.1)
    with untouched():
        assert "modifier" in rot_tools.unflip([thing]).skipped[0]["reason"]


def test_a_driver_that_reads_the_raw_values_is_named():
    thing = key(new_object(), WRAP)
    add_driver(new_object(name="Dial"), "location", thing, raw="rotation_euler[2]", index=0)
    assert '"Dial"' in warnings(unflip(thing))


def test_extrapolation_outside_the_frames_keeps_its_direction():
    bone = key(new_bone(), {1: (0, 0, 0), 25: (0, 0, 270)}, "LINEAR")
    curves(bone)[2].extrapolation = "LINEAR"
    with same_motion(bone, np.r_[-20:1, 25:60], within=0.005):
        assert unflip(bone, frames=(1, 25)).changed
