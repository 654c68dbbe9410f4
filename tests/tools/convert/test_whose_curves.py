"""convert tells which curves play, and for whom: groups, indices, skins and stray curves."""

import bpy
import pytest

import rot_tools

from ...support.playback import same_motion, untouched
from ...support.reports import convert, refused, warnings
from ...support.scenes import (
    NOD,
    SLOTTED,
    WAVE,
    add_driver,
    add_strip,
    assign,
    curves,
    holders,
    key,
    key_frames,
    new_bone,
    new_object,
    new_rig,
    unassign,
)
from ...support.whole_scene import converts, same_scene


def regroup(target, chosen, name, mute=False):
    (holder,) = holders(target.id_data.animation_data.action)
    group = holder.groups.get(name) or holder.groups.new(name)
    group.mute = mute
    for curve in chosen:
        curve.group = group


def constrain(bone, action):
    bone.rotation_euler = (0, 0, 0)
    constraint = bone.constraints.new("ACTION")
    constraint.action, constraint.use_eval_time, constraint.frame_end = action, True, 33
    constraint.driver_add("eval_time").driver.expression = "frame / 80"


@pytest.mark.parametrize("place", ["active", "strip", "constraint"])
@pytest.mark.parametrize("part", ["all", "all, and one itself", "one"])
def test_curves_in_a_muted_group_play_where_blender_plays_them(place, part):
    bone = key(new_bone(), WAVE)
    regroup(
        bone, curves(bone)[: 1 if part == "one" else 3], "quiet" if part == "one" else "hand", True
    )
    curves(bone)[1].mute = part == "all, and one itself"
    if place == "strip":
        add_strip(bone, unassign(bone))
    elif place == "constraint":
        constrain(bone, unassign(bone))
    converts(bone, "QUATERNION")


def test_unmuting_the_group_afterwards_shows_the_old_motion():
    bone = key(new_bone(), WAVE)
    curves(bone)[1].mute = True
    bone.rotation_euler.y = 0
    add_strip(bone, action := unassign(bone))
    (group,) = holders(action)[0].groups
    with same_motion(bone):
        group.mute = True
        assert rot_tools.convert([bone], "QUATERNION").changed
        group.mute = False


def test_new_curves_do_not_join_the_muted_group_of_stale_ones():
    bone = key(new_bone("QUATERNION"), NOD)
    regroup(bone, curves(bone), "old", mute=True)
    bone.rotation_mode = "XYZ"
    add_strip(bone, unassign(key(bone, WAVE)))
    converts(bone, "QUATERNION")


@pytest.mark.parametrize("outside", [slice(1), slice(1, 3), slice(3)])
@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY"])
def test_an_action_constraint_plays_only_its_bones_group(outside, mode):
    bone = key(new_bone(), WAVE)
    bone.keyframe_insert("location", frame=1, group="hand")
    regroup(bone, curves(bone)[outside], "other")
    constrain(bone, unassign(bone))
    converts(bone, mode)


def test_curves_that_play_in_other_parts_in_other_places_are_an_obstacle():
    bone = key(new_bone(), WAVE)
    regroup(bone, curves(bone)[:1], "other")
    constrain(bone, bone.id_data.animation_data.action)
    assert "put them in one group" in refused(bone, verify=False)


@pytest.mark.skipif(not SLOTTED, reason="before slots, a muted group never plays")
def test_scan_looks_into_a_muted_group_that_plays():
    bone = key(new_bone(), {1: (0, 0, 170), 2: (0, 0, 175), 3: (0, 0, -179), 4: (0, 0, -170)})
    curves(bone)[0].group.mute = True
    assert rot_tools.scan([bone]).findings
    add_strip(bone, unassign(bone))
    assert not rot_tools.scan([bone]).findings


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY"])
@pytest.mark.parametrize("assigned", [True, False])
def test_a_bone_given_by_index_is_converted(mode, assigned):
    rig = new_rig(bones=("foot", "hand"))
    hand = key(rig.pose.bones[1], WAVE)
    for curve in curves(hand):
        curve.data_path = "pose.bones[1].rotation_euler"
    action = rig.animation_data.action
    with same_scene():
        assign(rig, action if assigned else None)
        assert rot_tools.animated() == [hand]
        assert rot_tools.convert([hand], mode).changed[0]["action"] == action.name
        assign(rig, action)


def test_a_driver_on_a_bone_given_by_index_is_an_obstacle():
    bone = new_bone()
    bone.driver_add("rotation_euler", 0).data_path = "pose.bones[0].rotation_euler"
    assert "driven" in refused(bone, verify=False)


@pytest.mark.parametrize("place", ["active", "strip"])
def test_an_action_held_only_by_the_skin_is_its_rigs(place):
    twin, bone = new_bone(rig="Twin"), new_bone()
    skin = new_object(name="Skin", data=bpy.data.meshes.new("Skin"))
    skin.modifiers.new("Armature", "ARMATURE").object = rig = bone.id_data
    key(rig, NOD)
    action = key(bone, WAVE).id_data.animation_data.action
    with same_motion(bone):
        assign(skin, unassign(bone))
        if place == "strip":
            add_strip(skin, unassign(skin))
        assert rot_tools.convert([twin, rig], "QUATERNION").changed[0]["action"] is None
        assert [curve.data_path for curve in curves(rig, action)] == ["rotation_euler"] * 3
        assert rot_tools.convert([bone], "QUATERNION").changed[0]["action"] == action.name
        assign(rig, action)


def with_strays(mode="XYZ"):
    thing = key(new_object("AXIS_ANGLE"), NOD)
    thing.rotation_mode = mode
    return key(thing, {1: (0, 0, 0), 20: (30, 20, 10)})


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_stray_curves_are_muted_and_scan_stops_listing_them(mode):
    thing = with_strays()
    assert [found["kind"] for found in rot_tools.scan([thing]).findings] == ["MODE_MISMATCH"]
    with untouched():
        rot_tools.convert([thing], mode, dry_run=True)
    assert "stray rotation_axis_angle curves" in warnings(convert(thing, mode))
    assert [curve.mute for curve in curves(thing)[:5]] == [True] * 4 + [False]
    assert not rot_tools.scan([thing]).findings
    assert not rot_tools.convert([thing], mode).warnings


@pytest.mark.parametrize("wanted_by", ["another object", "a driver"])
def test_curves_that_something_else_wants_are_not_stray(wanted_by):
    thing, other = with_strays(), new_object("AXIS_ANGLE", "Other")
    if wanted_by == "a driver":
        add_driver(other, "location", thing, raw="rotation_axis_angle[0]", index=0)
    else:
        assign(other, thing.animation_data.action)
    with untouched():
        rot_tools.convert([thing], "XYZ")


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "AXIS_ANGLE"])
def test_a_target_already_in_the_mode_still_gets_every_frame(mode):
    thing = key(new_object(mode), {1: (0, 0, 0), 25: (120, 25, 60)})
    unkeyed = new_object(mode, "Unkeyed")
    with same_scene(range(1, 26)):
        report = rot_tools.convert([thing, unkeyed], mode, keys="EVERY_FRAME")
    assert [change["object"] for change in report.changed] == ["Prop"]
    assert key_frames(thing) == list(range(1, 26))


def test_every_frame_in_the_same_mode_keeps_the_turns_that_a_driver_reads():
    crank = key(new_object(), {1: (720, 0, 0), 25: (800, 10, 0)})
    add_driver(new_object(name="Rope"), "location", crank, raw="rotation_euler[0]", index=2)
    with same_scene(range(1, 26)):
        rot_tools.convert([crank], "XYZ", keys="EVERY_FRAME")


def test_an_index_that_means_other_bones_in_other_rigs_is_an_obstacle():
    hand = key(new_rig(bones=("foot", "hand")).pose.bones[1], WAVE)
    for curve in curves(hand):
        curve.data_path = "pose.bones[1].rotation_euler"
    other = new_rig(bones=("paw", "tail"), name="Dog")
    assign(other, hand.id_data.animation_data.action)
    assert '"tail" of another rig' in refused(hand)
    assert '"hand" of another rig' in refused(other.pose.bones["tail"])
    assert not rot_tools.convert([other.pose.bones["paw"]], "QUATERNION").skipped
