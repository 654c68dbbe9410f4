"""convert follows every action of a target, and touches no other."""

import bpy
import pytest

import rot_tools

from ...support.playback import FRAMES, curve_state, same_motion
from ...support.reports import convert, refused, warnings
from ...support.scenes import (
    NOD,
    SLOTTED,
    WAVE,
    assign,
    curves,
    key,
    link_back,
    new_bone,
    new_object,
    new_rig,
    unassign,
)


def test_an_unassigned_action_of_its_own_follows():
    bone = key(new_bone(), NOD)
    with same_motion(bone):
        idle = unassign(bone)
        report = rot_tools.convert([key(bone, WAVE)], "QUATERNION")
        assign(bone.id_data, idle)
    assert len(report.changed) == 2


def test_another_rig_with_the_same_bone_names_is_not_touched():
    mine, theirs = key(new_bone(), WAVE), key(new_bone(rig="Double"), NOD)
    spare = unassign(theirs)
    key(theirs, WAVE)
    before = [curve_state(c) for action in (None, spare) for c in curves(theirs, action)]
    assert not convert(mine, "QUATERNION").warnings
    assert [curve_state(c) for action in (None, spare) for c in curves(theirs, action)] == before


def test_an_action_of_unclear_ownership_is_left_and_named_unless_both_owners_go():
    mine, theirs = key(new_bone(), WAVE), new_bone(rig="Double")
    spare = unassign(key(theirs, NOD))
    spare.name = "Wave Hello"
    if SLOTTED:
        spare.slots[0].name_display = "Slot"
    report = rot_tools.convert([mine], "QUATERNION", dry_run=True)
    assert '"Wave Hello"' in warnings(report)
    assert len(report.changed) == 1
    rot_tools.convert([mine, theirs], "QUATERNION")
    assert len(curves(mine, spare)) == 4


def test_all_who_play_the_same_curves_are_converted():
    thing, twin = key(new_object(), WAVE), new_object(name="Twin")
    assign(twin, thing.animation_data.action)
    with same_motion(twin):
        report = convert(thing, "QUATERNION")
    assert [change["object"] for change in report.changed] == ["Prop", "Twin"]
    assert "same curves" in warnings(report)


@pytest.mark.parametrize("mode", ["ZYX", "QUATERNION"])
def test_a_sharer_in_another_mode_is_not_disturbed(mode):
    thing = key(new_object(), WAVE)
    assign(new_object(mode, "Twin"), thing.animation_data.action)
    assert '"Twin"' in refused(thing)


def test_sharers_must_agree_on_unkeyed_channels():
    thing, twin = key(new_object(), WAVE, index=0), new_object(name="Twin")
    assign(twin, thing.animation_data.action)
    assert "unkeyed" in refused(thing)


@pytest.mark.skipif(not SLOTTED, reason="slots came with Blender 4.4")
def test_only_the_right_slot_changes():
    thing, other = key(new_object(), WAVE), new_object(name="Other")
    action = other.animation_data_create().action = thing.animation_data.action
    other.animation_data.action_slot = action.slots.new("OBJECT", "Other")
    with same_motion(key(other, NOD), within=0):
        convert(thing, "QUATERNION")


def test_linked_data_is_skipped_even_by_force(tmp_path):
    rig = link_back(key(new_bone(), WAVE).id_data, "objects", tmp_path)
    bpy.context.scene.collection.objects.link(rig)
    assert "linked" in refused(rig.pose.bones[0], force=True)
    local = new_bone(rig="Local")
    assign(local.id_data, rig.animation_data.action)
    assert "linked" in refused(local, force=True)


def test_other_curves_and_the_selection_stay():
    bone = key(new_bone(), WAVE)
    bone.keyframe_insert("location", frame=3, group=bone.name)
    bone.id_data.select_set(True)
    location = next(c for c in curves(bone)[0].group.channels if c.data_path.endswith("location"))
    before = curve_state(location)
    convert(bone, "QUATERNION", FRAMES[:3])
    assert curve_state(location) == before
    assert (bpy.context.selected_objects, bpy.context.mode) == ([bone.id_data], "OBJECT")


def test_animated_lists_all_with_rotation_curves():
    hand, foot, _ = new_rig(bones=("hand", "foot", "tail")).pose.bones
    unassign(key(foot, NOD))
    key(hand, WAVE)
    thing = key(new_object(), NOD)
    new_object(name="Slider").keyframe_insert("location")
    assert rot_tools.animated() == [thing, hand, foot]
