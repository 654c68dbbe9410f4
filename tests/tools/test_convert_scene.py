"""convert follows every action of a target, and keeps or names whatever depends on it."""

import bpy
import numpy as np
import pytest

import rot_tools

from ..support.playback import FRAMES, curve_state, go_to, same_motion, untouched
from ..support.scenes import (
    NOD,
    SLOTTED,
    WAVE,
    add_driver,
    add_modifier,
    add_strip,
    assign,
    curves,
    key,
    link_back,
    new_bone,
    new_object,
    new_rig,
    unassign,
)
from .test_convert_curves import convert, warnings

LONG = np.arange(-3, 90, 0.31)


def refused(target, mode="QUATERNION", **options):
    with untouched():
        (skipped,) = rot_tools.convert([target], mode, **options).skipped
    return skipped["reason"]


def stacked(lower=WAVE, upper=NOD, mode="XYZ", **settings):
    bone = new_bone(mode)
    actions = [unassign(key(bone, poses)) for poses in (lower, upper)]
    add_strip(bone, actions[0])
    return bone, add_strip(bone, actions[1], 20, **{"extrapolation": "HOLD_FORWARD", **settings})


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
    bone, strip = stacked(**settings)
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
def test_a_bake_does_not_make_the_active_action_cover_the_strips(extrapolation):
    bone = new_bone()
    add_strip(bone, unassign(key(bone, WAVE)))
    for curve in curves(key(bone, {15: (0, 0, 0), 25: (30, 20, 40)}, "LINEAR")):
        curve.extrapolation = "LINEAR"
    bone.id_data.animation_data.action_extrapolation = extrapolation
    convert(bone, "QUATERNION")


def test_an_action_constraint_on_an_object_cannot_go_to_quaternion():
    thing = new_object()
    constraint = thing.constraints.new("ACTION")
    constraint.action, constraint.use_eval_time = unassign(key(thing, WAVE)), True
    constraint.frame_end, constraint.eval_time = 33, 0.4
    assert "half a turn" in refused(thing)
    with same_motion(thing, [1], world=True):
        assert rot_tools.convert([thing], "ZYX").changed


def test_a_world_space_driver_that_passes_half_a_turn_is_an_obstacle():
    child = key(new_object(), {1: (0, 0, 0), 30: (60, 0, 0)})
    child.parent = new_object(name="Parent")
    child.parent.rotation_euler.x = 2.8
    add_driver(new_object(name="Dial"), "location", child, index=0).transform_space = "WORLD_SPACE"
    bpy.context.view_layer.update()
    assert "turns" in refused(child)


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


def test_an_action_constraint_follows_and_starts_from_rest():
    bone = new_bone()
    action = unassign(key(bone, WAVE, index=0))
    constraint = bone.constraints.new("ACTION")
    constraint.action, constraint.use_eval_time = action, True
    constraint.frame_start, constraint.frame_end = 1, 33
    for frame in (0, 1):
        constraint.eval_time = frame
        constraint.keyframe_insert("eval_time", frame=frame * 40)
    with same_motion(bone, world=True):
        assert rot_tools.convert([bone], "QUATERNION").changed[0]["action"] == action.name


@pytest.mark.parametrize("kind", ["LIMIT_ROTATION", "COPY_ROTATION", "TRANSFORM"])
def test_constraints_keep_their_result(kind):
    bone = key(new_bone("ZXY"), {1: (0, 0, 0), 30: (50, 30, 20)})
    constraint = bone.constraints.new(kind)
    constraint.owner_space = "LOCAL"
    if kind == "LIMIT_ROTATION":
        constraint.use_limit_y, constraint.max_y = True, 0.1
    else:
        constraint.target = key(new_object(), NOD)
    if kind == "COPY_ROTATION":
        constraint.use_x = False
    if kind == "TRANSFORM":
        constraint.map_from = constraint.map_to = "ROTATION"
        constraint.from_max_x_rot = constraint.to_max_x_rot = constraint.to_max_y_rot = 1
        constraint.from_max_y_rot = 1
    with same_motion(bone, within=0.11, world=True):
        assert rot_tools.convert([bone], "QUATERNION").changed


def test_a_child_of_constraint_with_some_axes_off_is_an_obstacle():
    parent = key(new_object("ZYX"), WAVE)
    constraint = new_object(name="Child").constraints.new("CHILD_OF")
    constraint.target, constraint.use_rotation_y = parent, False
    assert "Child Of" in refused(parent)


@pytest.mark.parametrize("kind", ["shape key", "light", "world nodes"])
def test_drivers_on_any_data_keep_their_result(kind):
    bone = key(new_bone("YZX"), {1: (0, 0, 0), 30: (60, 45, 40)})
    if kind == "shape key":
        mesh = new_object(data=bpy.data.meshes.new("Skin"))
        mesh.shape_key_add()
        owner, name = mesh.shape_key_add(), "value"
    elif kind == "light":
        owner, name = new_object(data=bpy.data.lights.new("Lamp", "POINT")).data, "energy"
    else:
        world = bpy.context.scene.world = bpy.data.worlds.new("Sky")
        if not world.node_tree:
            world.use_nodes = True
        owner, name = world.node_tree.nodes["Background"].inputs[1], "default_value"
    add_driver(owner, name, bone)

    def driven():
        return [go_to(frame) or getattr(owner, name) for frame in range(1, 31)]

    before = driven()
    convert(bone, "QUATERNION")
    assert max(before) > 0.2
    np.testing.assert_allclose(driven(), before, atol=1e-3)


def test_a_driver_that_counts_turns_is_an_obstacle():
    crank = key(new_object(), {1: (0, 0, 0), 30: (700, 0, 0)})
    add_driver(new_object(name="Rope"), "location", crank, index=2)
    assert "turns" in refused(crank)


@pytest.mark.parametrize("ending", ["rotation_euler[0]", "rotation_euler.x", "rotation_mode"])
def test_a_driver_that_reads_the_raw_property_is_an_obstacle(ending):
    hand, foot = new_rig(bones=("hand", "foot")).pose.bones
    add_driver(new_object(), "location", hand, raw=f"{hand.path_from_id()}.{ending}", index=0)
    assert "Transform Channel" in refused(key(hand, WAVE))
    convert(key(foot, WAVE), "QUATERNION")


def test_an_expression_that_reads_its_own_rotation_is_an_obstacle():
    thing = key(new_object(), WAVE)
    driver = thing.driver_add("scale", 0).driver
    driver.use_self, driver.expression = True, "self.rotation_euler.x"
    assert "raw" in refused(thing)


def test_a_driven_rotation_is_skipped_unless_forced():
    bone = new_bone()
    bone.driver_add("rotation_euler", 1).driver.expression = "frame / 9"
    assert "driven" in refused(bone)
    assert "driven" in warnings(rot_tools.convert([bone], "QUATERNION", force=True))
    assert bone.rotation_mode == "QUATERNION"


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
