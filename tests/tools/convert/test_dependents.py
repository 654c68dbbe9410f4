"""convert keeps or names the constraints and drivers that depend on the mode."""

import bpy
import numpy as np
import pytest

import rot_tools

from ...support.playback import go_to, same_motion
from ...support.reports import convert, refused, warnings
from ...support.scenes import (
    NOD,
    WAVE,
    add_driver,
    key,
    new_bone,
    new_object,
    new_rig,
    unassign,
)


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


def test_the_summary_of_a_forced_conversion_says_how_far_it_plays_from_before():
    bone = key(new_bone(), WAVE)
    bone.driver_add("rotation_euler", 1).driver.expression = "frame / 9"
    report = rot_tools.convert([bone], "QUATERNION", force=True)
    assert report.changed[0]["world_error_deg"] > 45
    assert "from the old motion in the world" in str(report)
    assert "within" in str(rot_tools.convert([key(new_object(), WAVE)], "QUATERNION"))


def test_a_driven_rotation_is_skipped_unless_forced():
    bone = new_bone()
    bone.driver_add("rotation_euler", 1).driver.expression = "frame / 9"
    assert "driven" in refused(bone)
    assert "driven" in warnings(rot_tools.convert([bone], "QUATERNION", force=True))
    assert bone.rotation_mode == "QUATERNION"
