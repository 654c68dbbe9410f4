"""NLA blends that go the long way are found and mended, and no repair spoils a good one."""

import math

import bpy
import numpy as np
import pytest
from mathutils import Matrix

import rot_tools
from rot_tools.tools.preview import preview_fix

from ...support.paths import to_decide, travel, verdicts
from ...support.playback import degrees_apart, play, same_motion, untouched
from ...support.scenes import add_strip, assign, curves, key_values, new_object, unassign
from ..convert.test_nla import in_nla_editor

MODES = ["XYZ", "QUATERNION", "AXIS_ANGLE"]


def clip(thing, *headings):
    """An action that turns about Z through these angles, with a key every ten frames."""
    values = {
        "XYZ": lambda a: (0.1, 0, a),
        "QUATERNION": lambda a: (math.cos(a / 2), 0, 0, math.sin(a / 2)),
        "AXIS_ANGLE": lambda a: (a, 0, 0, 1),
    }[thing.rotation_mode]
    keys = {1 + 10 * n: values(math.radians(heading)) for n, heading in enumerate(headings)}
    return unassign(key_values(thing, keys, "LINEAR"))


def in_a_row(thing, *actions):
    """Each fades in over the last ten frames of the one before."""
    start = 1
    for number, action in enumerate(actions):
        strip = add_strip(
            thing, action, start, extrapolation="HOLD_FORWARD", blend_in=10 * bool(number)
        )
        start = int(strip.frame_end) - 10
    return thing


@pytest.mark.parametrize("mode", MODES)
def test_a_crossfade_is_mended_and_each_clip_plays_as_before(mode):
    thing = new_object(mode)
    in_a_row(thing, clip(thing, 150, 160, 170), clip(thing, -190, -180, -170))
    (finding,) = to_decide(thing)
    assert (finding["kind"], finding["severity"]) == ("BLEND_FLIP", "FAULT")
    assert finding["scene_frames"] == pytest.approx([11, 21], abs=0.5)
    preview = preview_fix(thing, finding)
    with same_motion(thing, np.r_[1:11:0.5, 21:35:0.5], within=0.001):
        report = rot_tools.fix_gimbal([thing])
    assert travel(thing, 11, 21) < 25
    assert report.changed[0]["moved_deg"] == pytest.approx(180, abs=10)
    assert not report.findings
    played = [Matrix(each).to_quaternion() for each in play(thing, preview.frames)]
    assert rot_tools.rotation.angle_between(played, preview.after).max() < 1e-3


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("headings", [(170, 190), (10, 150)])
def test_a_fade_that_goes_the_short_way_is_no_finding(mode, headings):
    thing = new_object(mode)
    assert verdicts(in_a_row(thing, *(clip(thing, h, h, h) for h in headings))) == []


def test_a_fade_between_nearly_opposite_poses_is_a_doubt():
    thing = new_object()
    in_a_row(thing, clip(thing, 0, 0, 0), clip(thing, 200, 200, 200))
    assert verdicts(thing) == [("BLEND_FLIP", "DOUBT")]
    rot_tools.fix_gimbal([thing], findings=to_decide(thing))
    assert travel(thing, 11, 21) == pytest.approx(160, abs=1)


@pytest.mark.parametrize("mode", MODES)
def test_a_transition_is_mended(mode):
    thing = new_object(mode)
    first, second = clip(thing, 160, 170), clip(thing, -170, -160)
    add_strip(thing, first)
    thing.animation_data.nla_tracks[0].strips.new("Second", 25, second)
    with in_nla_editor(thing):
        bpy.ops.nla.transition_add()
    assert verdicts(thing) == [("BLEND_FLIP", "FAULT")]
    rot_tools.fix_gimbal([thing])
    assert travel(thing, 1, 35) == pytest.approx(40, abs=1)


@pytest.mark.parametrize("mode", MODES[:2])
@pytest.mark.parametrize(
    ("blend", "heading", "expected"), [("REPLACE", 350, 8), ("COMBINE", 340, 12)]
)
def test_a_layer_at_part_influence_is_mended(mode, blend, heading, expected):
    thing = new_object(mode)
    add_strip(thing, clip(thing, 20, 20))
    assign(thing, clip(thing, heading, heading))
    thing.animation_data.action_influence, thing.animation_data.action_blend_type = 0.4, blend
    assert verdicts(thing) == [("BLEND_FLIP", "FAULT")]
    before = play(thing, [5])
    (change,) = rot_tools.fix_gimbal([thing]).changed
    assert change["moved_deg"] == pytest.approx(degrees_apart(before, play(thing, [5]))[0], abs=1)
    turned = Matrix(play(thing, [5])[0]).to_euler().z
    assert math.degrees(turned) == pytest.approx(expected, abs=0.5)


def test_an_added_spin_at_part_influence_is_meant():
    thing = new_object()
    add_strip(thing, clip(thing, 0, 0, 0))
    assign(thing, clip(thing, 0, 720, 1440))
    thing.animation_data.action_influence, thing.animation_data.action_blend_type = 0.5, "ADD"
    assert verdicts(thing) == []


@pytest.mark.parametrize("mode", MODES)
def test_mending_one_fade_keeps_the_next_ones_short(mode):
    thing = new_object(mode)
    in_a_row(thing, *(clip(thing, h, h, h, h) for h in (170, 175, -180, -175, -170)))
    assert not rot_tools.fix_gimbal([thing]).findings
    assert travel(thing, 1, 111) == pytest.approx(20, abs=1)


@pytest.mark.parametrize("tool", [rot_tools.fix_gimbal, rot_tools.unflip, rot_tools.rebake])
def test_mending_a_clip_keeps_the_fades_at_both_its_ends_short(tool):
    thing = new_object()
    wrapped = clip(thing, 150, 160, 175, -170, -160, -150)
    in_a_row(thing, clip(thing, 140, 150, 160), wrapped, clip(thing, -160, -150, -140))
    with untouched():
        assert "long way" in tool([thing], actions=[wrapped]).skipped[0]["reason"]
    assert not tool([thing]).skipped
    assert travel(thing, 1, 71) == pytest.approx(80, abs=1)


def test_a_repaired_clip_is_turned_rather_than_its_neighbour():
    thing = new_object()
    wrapped = clip(thing, 160, 175, -170, -160, -150)
    in_a_row(thing, wrapped, clip(thing, -160, -150, -140))
    assert [change["action"] for change in rot_tools.unflip([thing]).changed] == [wrapped.name]
    assert travel(thing, 1, 51) == pytest.approx(60, abs=1)


def test_a_clip_that_another_object_fades_is_not_turned_against_it():
    thing, other = new_object(), new_object(name="Other")
    shared = clip(thing, -180, -180, -180)
    in_a_row(thing, clip(thing, 170, 170, 170), shared)
    in_a_row(other, clip(other, -170, -170, -170), shared)
    with same_motion(other, within=0.001):
        assert not rot_tools.fix_gimbal([thing]).findings
    assert travel(thing, 1, 31) == pytest.approx(10, abs=1)


def test_a_blend_that_no_shift_can_mend_stays_and_says_so():
    thing = new_object()
    actions = clip(thing, 170, 170, 170), clip(thing, -180, -180, -180)
    in_a_row(thing, *actions)
    for action in actions:
        curves(thing, action)[2].lock = True
    with untouched():
        report = rot_tools.fix_gimbal([thing])
    assert "NLA blend" in report.skipped[0]["reason"]
    assert [finding["kind"] for finding in report.findings] == ["BLEND_FLIP"]
