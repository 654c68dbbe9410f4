"""Flips are told from turns that are meant, and undoing one gives back the first motion."""

import math

import numpy as np
import pytest
from mathutils import Euler

import rot_tools

from ...support.paths import to_decide, travel, verdicts
from ...support.playback import degrees_apart, play, same_motion, speeds, untouched
from ...support.reports import warnings
from ...support.scenes import (
    MODES,
    ORDERS,
    add_modifier,
    all_keys,
    curves,
    key,
    key_frames,
    key_values,
    new_object,
    unassign,
)

PAN = {1: 130, 11: 150, 21: 172, 31: 195, 41: 215, 51: 240}


def about_z(angles, interpolation=None, *, gap=10, mode="XYZ"):
    poses = {1 + gap * n: (0, 0, angle) for n, angle in enumerate(angles)}
    return key(new_object(mode), poses, interpolation)


def halves(angles, gap=10):
    """Quaternion keys that count the turns of these angles about Z."""
    turns = [(math.cos(a), 0, 0, math.sin(a)) for a in np.radians(angles) / 2]
    return key_values(new_object("QUATERNION"), {1 + gap * n: q for n, q in enumerate(turns)})


def assert_same_motion(first, second, within=0.01):
    frames = np.arange(0, 55, 0.37)
    assert degrees_apart(play(first, frames), play(second, frames)).max() < within


@pytest.mark.parametrize(
    ("angles", "gap"),
    [
        ((0, 359), 100),  # a turntable
        ((170, -170), 12),  # two keys give no context
        ((0, 0, 350, 350), 8),  # a spin between two holds
        ((0, -20, 300, 360), 8),  # a backflip with a wind-up
        ((0, -15, 285, 270), 8),  # and one that overshoots and settles
        ((360, 345, 660, 720), 8),  # a second one
        ((0, -20, 300, 360), 5),  # a quick one
        ((-135, -145, 150, 140), 15),  # a gauge that winds up and settles
        ((0, -120, 120, 0), 8),  # a wide swing
        ((0, 300, 0, 300), 12),  # a dial, there and back
        ((0, 720, 1020, 1080), 20),  # a wheel that slows down
        ((0, 250, 500, 750, 1000), 1),  # a baked propeller
        ((0, 400, 800, 1200), 1),
    ],
)
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "AXIS_ANGLE"])
def test_a_turn_that_may_be_meant_is_no_fault_also_after_a_conversion(angles, gap, mode):
    thing = about_z(angles, "LINEAR" if gap == 1 else None, gap=gap)
    rot_tools.convert([thing], mode)
    assert "FAULT" not in dict(verdicts(thing)).values()
    with untouched():
        rot_tools.fix_gimbal([thing])


@pytest.mark.parametrize(
    "angles",
    [(0, 60, 260, 360), (0, 240, 480, 720, 960), (0, 205), (0, -20, 300, 360), (0, 300, 0)],
)
def test_quaternion_keys_may_be_meant_to_go_the_long_way(angles):
    thing = halves(angles, gap=16)
    assert verdicts(thing)
    with untouched():
        rot_tools.fix_gimbal([thing])


@pytest.mark.parametrize(
    ("angles", "gap"),
    [
        ((150, 170, 190, 210), 10),
        ((150, 170, 190), 10),  # on the last key
        ((150, 170, 190, 170, 150), 10),  # a peak over the seam
        ((0, 90, 180, 270, 360, 450), 10),  # a steady wheel
        ((0, 120, 240, 360, 480, 600), 6),
        ((0, 140, 280, 420, 560), 1),  # a fast one, baked
        ((179, 179, 181, 179, 181, 181), 1),  # jitter on the seam
    ],
)
@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR"])
def test_a_wrap_is_a_fault_and_its_mending_gives_the_first_motion(angles, gap, interpolation):
    thing = about_z([180 - (180 - a) % 360 for a in angles], interpolation, gap=gap)
    assert set(verdicts(thing)) == {("EULER_FLIP", "FAULT")}
    frames = key_frames(thing)
    report = rot_tools.fix_gimbal([thing])
    assert_same_motion(thing, about_z(angles, interpolation, gap=gap))
    assert (key_frames(thing), report.findings) == (frames, [])
    assert {point.handle_left_type for point in all_keys(thing)} == {"AUTO_CLAMPED"}
    assert report.changed[0]["moved_deg"] == pytest.approx(180, abs=1)
    assert str(report).startswith("Took out a spin of")


def test_the_reset_of_a_sawtooth_goes_and_its_spins_stay():
    thing = key(
        new_object(), {1: (0, 0, 0), 24: (0, 0, 345), 25: (0, 0, 0), 48: (0, 0, 345)}, "LINEAR"
    )
    rot_tools.fix_gimbal([thing])
    assert travel(thing, 1, 48) == pytest.approx(705, abs=1)


@pytest.mark.parametrize("order", ORDERS)
def test_one_key_on_the_other_solution_is_one_fault(order):
    poses = {frame: (10, -15, angle - 170) for frame, angle in PAN.items()}
    twin = [180 - a if axis == order[1] else a - 180 for axis, a in zip("XYZ", poses[21])]
    thing = key(new_object(order), {**poses, 21: twin})
    (finding,) = to_decide(thing)
    assert (finding["severity"], finding["start"], finding["end"]) == ("FAULT", 11, 31)
    rot_tools.fix_gimbal([thing])
    assert_same_motion(thing, key(new_object(order), poses))


def test_a_tumble_about_all_three_axes_is_no_fault():
    for count in (2, 4):
        thing = key(new_object(), {30 * n: (200 * n, 150 * n, 170 * n) for n in range(count)})
        with untouched():
            rot_tools.fix_gimbal([thing], keep_mode=True)


@pytest.mark.parametrize(
    ("mode", "spoil"),
    [
        ("QUATERNION", lambda values: [-value for value in values]),
        ("AXIS_ANGLE", lambda values: [-value for value in values]),
        ("AXIS_ANGLE", lambda v: [2 * math.pi - v[0], *(-each for each in v[1:])]),
        ("AXIS_ANGLE", lambda v: [v[0] - 2 * math.pi, *v[1:]]),
    ],
)
@pytest.mark.parametrize("spoiled", [(31,), (31, 41, 51)])
def test_signs_and_axes_are_restored(mode, spoil, spoiled):
    axis = Euler((0.3, 0.2, 0)).to_matrix().col[2]
    values = {
        frame: (a, *axis) if mode == "AXIS_ANGLE" else (math.cos(a / 2), *axis * math.sin(a / 2))
        for frame, a in zip(PAN, np.radians([*PAN.values()]))
    }
    thing = key_values(
        new_object(mode), {f: spoil(v) if f in spoiled else v for f, v in values.items()}
    )
    assert not rot_tools.fix_gimbal([thing]).findings
    assert_same_motion(thing, key_values(new_object(mode), values))


def test_handles_follow_though_another_channel_has_keys_elsewhere():
    thing = key(new_object(), {f: (0, 0, 180 - (180 - a) % 360) for f, a in PAN.items()}, index=2)
    key(thing, {1: (0, 0, 0), 46: (9, 0, 0)}, index=0)
    with same_motion(thing, key_frames(thing), within=0.001):
        rot_tools.fix_gimbal([thing])
    assert speeds(thing, [21, 31]).min() > 1.5


def test_findings_name_what_to_mend_and_the_rest_remains():
    thing = about_z((0, 0, 300, 300, 0, 0))
    first, second = to_decide(thing)
    report = rot_tools.fix_gimbal([thing], findings=[first])
    assert (travel(thing, 11, 21), travel(thing, 31, 41)) == pytest.approx((60, 300), abs=1)
    assert report.findings == [second] == rot_tools.scan([thing]).findings
    with untouched():
        assert "no longer" in warnings(rot_tools.fix_gimbal([thing], findings=[first]))
        assert not rot_tools.fix_gimbal([thing], findings=[]).changed


def test_fix_keeps_to_its_actions_and_frames_and_lists_all_that_remains():
    wrapped = (150, 170, -170, -150, -170, 170, 150)
    thing = about_z(wrapped)
    approved = unassign(thing)
    key(thing, {1 + 10 * n: (0, 0, angle) for n, angle in enumerate(wrapped)})
    active = thing.animation_data.action
    with same_motion(thing, np.arange(31, 62, 0.4), within=0.001):
        report = rot_tools.fix_gimbal([thing], actions=[active], frames=(1, 31))
    assert [(f["action"], f["start"], f["severity"]) for f in report.findings] == [
        (active.name, 41, "FAULT"),
        (approved.name, 11, "FAULT"),
        (approved.name, 41, "FAULT"),
    ]


@pytest.mark.parametrize("mode", [mode for mode in MODES if mode != "XYZ"])
def test_a_flip_that_convert_kept_is_announced_found_and_mended_without_a_stall(mode):
    thing = key(new_object(), {f: (5, 10, 180 - (180 - a) % 360) for f, a in PAN.items()})
    assert "long way" in warnings(rot_tools.convert([thing], mode))
    with same_motion(thing, list(PAN), within=0.001):
        assert not rot_tools.fix_gimbal([thing], findings=to_decide(thing), keep_mode=True).skipped
    assert travel(thing, 1, 51) < 112
    assert speeds(thing, [21, 31]).min() > 1.5
    assert not to_decide(thing)


@pytest.mark.parametrize("tool", [rot_tools.unflip, rot_tools.rebake])
def test_taking_the_short_way_is_announced_only_where_the_long_one_may_be_meant(tool):
    assert "may have been meant" in warnings(tool([about_z((0, 270))]))
    assert "may have been meant" in warnings(tool([about_z((0, 730))], keep_spins=False))
    assert not tool([about_z((150, 170, -170, -150))]).warnings


@pytest.mark.parametrize("tool", [rot_tools.fix_gimbal, rot_tools.unflip, rot_tools.rebake])
@pytest.mark.parametrize("group", [False, True])
def test_locked_curves_are_left_and_named(tool, group):
    thing = about_z((150, 170, -170, -150))
    (curves(thing)[2].group if group else curves(thing)[2]).lock = True
    with untouched():
        assert "locked" in tool([thing]).skipped[0]["reason"]


def test_a_lock_on_a_channel_that_stays_is_no_obstacle():
    thing = about_z((150, 170, -170, -150))
    curves(thing)[0].lock = True
    assert rot_tools.fix_gimbal([thing]).changed


def test_a_wrapped_loop_goes_on_round():
    thing = add_modifier(about_z((0, 90, 180, -90, 0), "LINEAR"), "CYCLES")
    rot_tools.fix_gimbal([thing])
    assert speeds(thing, np.arange(1.5, 120, 3.1)) == pytest.approx(9, abs=0.05)


@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR"])
@pytest.mark.parametrize("inside", [2, 3, 9, 10])
@pytest.mark.parametrize("tool", ["fix_gimbal", "unflip"])
def test_a_wrap_with_another_key_inside_is_mended_through_that_pose(tool, inside, interpolation):
    thing = key(new_object(), {1: (0, 0, 170), 11: (0, 0, -170)}, index=2)
    key(thing, {inside: (10, 0, 0)}, interpolation, index=0)
    shortest = sum(degrees_apart(*play(thing, ends)) for ends in ((1, inside), (inside, 11)))
    options = {"findings": to_decide(thing)} if tool == "fix_gimbal" else {}
    with same_motion(thing, [1, inside, 11], within=0.001):
        assert not getattr(rot_tools, tool)([thing], **options).skipped
    assert travel(thing, 1, 11) == pytest.approx(shortest, abs=3)
    assert shortest < 160 and not to_decide(thing)


def test_what_fix_cannot_mend_says_why():
    thing = key(new_object(), {1: (0, 0, 170), 11: (0, 0, -170)}, index=2)
    key(thing, {6: (10, 0, 0)}, index=0)  # half way round, so no way through this pose is shorter
    idle = about_z((0, 20))
    idle.rotation_mode = "QUATERNION"
    with untouched():
        skipped = rot_tools.fix_gimbal([thing, idle], findings=to_decide(thing, idle)).skipped
    assert "another channel" in skipped[0]["reason"]
    assert "rescue" in skipped[1]["reason"]


@pytest.mark.parametrize("findings", ["all", [1], {"kind": "WOBBLE"}, [{"object": "Prop"}]])
def test_findings_that_are_not_from_a_scan_are_refused(findings):
    with pytest.raises(TypeError, match="scan"):
        rot_tools.fix_gimbal([about_z((0, 20))], findings=findings)


@pytest.mark.parametrize(("step", "gap"), [(140, 1), (120, 6), (40, 20)])
def test_a_wheel_whose_w_was_kept_positive_is_restored(step, gap):
    angles = [10 + step * n for n in range(9)]
    thing = halves([180 - (180 - angle) % 360 for angle in angles], gap)
    assert not rot_tools.fix_gimbal([thing]).findings
    assert_same_motion(thing, halves(angles, gap))


def test_a_fault_that_reaches_outside_the_frames_is_named():
    thing = about_z((150, 170, -170, -150))
    with untouched():
        assert "outside" in warnings(rot_tools.fix_gimbal([thing], frames=(15, 40)))
