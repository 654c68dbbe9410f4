"""convert under the NLA: kept where the result stays, skipped where it would move."""

import bpy
import numpy as np
import pytest

import rot_tools

from ...support.playback import same_motion
from ...support.reports import convert, refused, warnings
from ...support.scenes import (
    NOD,
    WAVE,
    add_modifier,
    add_strip,
    curves,
    key,
    new_bone,
    new_rig,
    unassign,
)

LONG = np.arange(-3, 90, 0.31)


def stacked(lower=WAVE, upper=NOD, mode="XYZ", **settings):
    bone = new_bone(mode)
    actions = [unassign(key(bone, poses)) for poses in (lower, upper)]
    add_strip(bone, actions[0])
    return bone, add_strip(bone, actions[1], 20, **{"extrapolation": "HOLD_FORWARD", **settings})


def test_strips_that_replace_each_other_follow():
    convert(stacked(scale=1.5, repeat=1.5, use_reverse=True)[0], "QUATERNION", LONG)


@pytest.mark.parametrize(
    "settings",
    [
        {"blend_type": "COMBINE"},
        {"blend_type": "ADD"},
        {"blend_in": 6},
        {"use_animated_influence": True, "influence": 0.5},
    ],
)
def test_a_blend_is_skipped_unless_muted_or_forced(settings):
    # The upper strip ends first, so as a layer it holds still over motion that it cannot match.
    bone, strip = stacked(upper={1: (-15, 30, 10), 8: (45, -20, 50)}, **settings)
    for curve in strip.fcurves:
        curve.keyframe_points.clear()
    assert f'"{strip.name}"' in refused(bone)
    assert "force" in warnings(rot_tools.convert([bone], "QUATERNION", force=True, dry_run=True))
    strip.mute = True
    convert(bone, "QUATERNION", LONG)


@pytest.mark.parametrize("settings", [{"blend_in": 9, "blend_out": 4}, {"blend_type": "COMBINE"}])
def test_a_blend_that_can_be_kept_is_converted(settings):
    hinges = ({1: (0, 0, 0), 30: (70, 0, 0)}, {1: (-40, 0, 0), 20: (25, 0, 0)})
    convert(stacked(*hinges, **settings)[0], "ZYX", LONG)


@pytest.mark.parametrize("mode", ["XYZ", "AXIS_ANGLE"])
def test_a_muted_strip_still_resets_the_channels_that_it_keys(mode):
    bone = new_bone(mode)
    add_strip(bone, unassign(key(bone, NOD, index=0)))
    add_strip(bone, unassign(key(bone, WAVE)), mute=True)
    convert(bone, "QUATERNION")


def in_nla_editor(owner):
    owner.select_set(True)
    area = bpy.context.window.screen.areas[0]
    area.type = "NLA_EDITOR"
    return bpy.context.temp_override(area=area)


@pytest.mark.parametrize("join", ["transition_add", "meta_add"])
def test_transitions_and_meta_strips_are_measured(join):
    for name, turn in (("Hinge", (60, 0, 0)), ("Tumble", (60, 50, 40))):
        bone = new_bone(rig=name)
        first = unassign(key(bone, {1: (0, 0, 0), 11: turn}))
        second = unassign(key(bone, {1: (-30, 0, 0), 11: (20, 0, 0)}))
        add_strip(bone, first, blend_out=4 * (join == "meta_add"))
        bone.id_data.animation_data.nla_tracks[0].strips.new("Second", 25, second)
        with in_nla_editor(bone.id_data):
            assert getattr(bpy.ops.nla, join)() == {"FINISHED"}
        if name == "Hinge":
            convert(bone, "ZYX")
            bpy.data.objects.remove(bone.id_data)
    assert "would move by" in refused(bone, "ZYX")


@pytest.mark.parametrize("extrapolation", ["NOTHING", "HOLD_FORWARD"])
@pytest.mark.parametrize("manual_range", [False, True])
def test_a_bake_does_not_make_the_active_action_cover_the_strips(extrapolation, manual_range):
    bone = new_bone()
    add_strip(bone, unassign(key(bone, WAVE)))
    for curve in curves(key(bone, {15: (0, 0, 0), 25: (30, 20, 40)}, "LINEAR")):
        curve.extrapolation = "LINEAR"
    animation = bone.id_data.animation_data
    animation.action_extrapolation, action = extrapolation, animation.action
    action.use_frame_range, action.frame_start, action.frame_end = manual_range, 5, 35
    convert(bone, "QUATERNION")


def test_a_blended_strip_on_other_bones_is_no_obstacle():
    hand, foot = new_rig(bones=("hand", "foot")).pose.bones
    add_strip(hand, unassign(key(hand, WAVE)))
    add_strip(foot, unassign(key(foot, NOD)), blend_type="ADD", blend_in=3)
    convert(hand, "QUATERNION")


def test_the_active_actions_influence_counts_only_above_strips():
    bone = new_bone()
    stashed = unassign(key(bone, NOD))
    key(bone, WAVE).id_data.animation_data.action_influence = 0.5
    convert(bone, "ZYX")
    add_strip(bone, stashed)
    assert "influence" in refused(bone)


def test_strips_that_each_key_some_channels_are_skipped():
    bone = new_bone()
    for index in (0, 1):
        add_strip(bone, unassign(key(bone, WAVE, index=index)))
    assert "only some rotation channels" in refused(bone)


def test_the_nla_resets_a_quaternions_unkeyed_channels():
    bone = new_bone("QUATERNION")
    add_strip(bone, unassign(key(bone, WAVE, index=1)))
    before = bone.rotation_quaternion[:]
    with same_motion(bone):
        bone.rotation_quaternion = before
        assert rot_tools.convert([bone], "XYZ").changed


def test_a_bake_covers_all_that_a_strip_plays():
    bpy.context.scene.frame_end = 40
    bone = add_modifier(key(new_bone(), NOD), "NOISE", slice(1), scale=20)
    add_strip(bone, unassign(bone), action_frame_end=120, scale=0.3)
    assert "frames 1 to 120" in warnings(convert(bone, "QUATERNION"))
