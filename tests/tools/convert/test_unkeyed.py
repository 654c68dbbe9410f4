"""What the user has set without keying it is still so after convert."""

import bpy
import numpy as np
import pytest

import rot_tools

from ...support.playback import degrees_apart, go_to, play
from ...support.scenes import (
    NOD,
    WAVE,
    add_driver,
    add_strip,
    key,
    new_bone,
    new_object,
    new_rig,
    unassign,
)


@pytest.mark.parametrize("in_nla", [False, True])
@pytest.mark.parametrize("put_back", [False, True])
def test_the_unkeyed_pose_stays(put_back, in_nla):
    hand, foot = (key(bone, WAVE) for bone in new_rig(bones=("hand", "foot")).pose.bones)
    other = key(new_object(name="Other"), NOD)
    hand["grip"] = 0.0
    for path in ("location", '["grip"]'):
        hand.keyframe_insert(path, frame=1)
    if put_back:
        hand.constraints.new("PIVOT").offset = (0, 1, 0)
    if in_nla:
        add_strip(hand, unassign(hand))
    go_to(5)
    hand.location.x, hand["grip"] = 3, 0.5
    hand.rotation_euler.x = foot.rotation_euler.y = other.rotation_euler.z = 1
    bpy.context.view_layer.update()
    before = [np.array(each.matrix_basis) for each in (hand, foot, other)]
    assert bool(rot_tools.convert([hand], "ZYX").skipped) == put_back
    bpy.context.view_layer.update()
    np.testing.assert_allclose(
        [each.matrix_basis for each in (hand, foot, other)], before, atol=1e-5
    )
    assert hand["grip"] == 0.5
    go_to(6)
    assert hand.location.x == hand["grip"] == 0


def test_values_that_are_only_stale_are_not_taken_for_a_pose():
    bone = key(new_bone(), WAVE)
    go_to(1)
    bpy.context.scene.frame_current = 9
    rot_tools.convert([bone], "QUATERNION")
    bpy.context.view_layer.update()
    shown = np.array(bone.matrix_basis)[:3, :3]
    assert degrees_apart(shown, play(bone, [9])[0]) < 0.01


def camera():
    thing = key(new_object(data=bpy.data.cameras.new("Camera")), WAVE)
    return thing, thing.data, "lens"


def shape_key():
    bpy.ops.mesh.primitive_cube_add()
    thing = key(bpy.context.object, WAVE)
    thing.shape_key_add()
    return thing, thing.shape_key_add(name="Smile.L"), "value"


def follower():
    thing, dial = key(new_object(), WAVE), new_object(name="Dial")
    add_driver(dial, "location", thing, index=0)
    return thing, dial, "empty_display_size"


def driven_light():
    thing, lamp = key(new_object(), WAVE), bpy.data.lights.new("Lamp", "POINT")
    new_object(name="Lamp", data=lamp)
    add_driver(lamp, "shadow_soft_size", thing)
    return thing, lamp, "energy"


@pytest.mark.parametrize("build", [camera, shape_key, follower, driven_light])
@pytest.mark.parametrize("put_back", [False, True])
def test_so_do_the_values_of_whatever_else_blender_animates_again(build, put_back):
    thing, holder, name = build()
    if put_back:
        thing.constraints.new("PIVOT").offset = (0, 1, 0)
    setattr(holder, name, 1.0)
    holder.keyframe_insert(name, frame=1)
    go_to(5)
    setattr(holder, name, unkeyed := 35.0 if name == "lens" else 0.5)
    bpy.context.view_layer.update()
    assert bool(rot_tools.convert([thing], "ZYX").skipped) == put_back
    bpy.context.view_layer.update()
    assert getattr(holder, name) == unkeyed
    go_to(6)
    assert getattr(holder, name) == 1


def test_a_stale_value_of_one_object_does_not_cost_another_its_pose():
    posed, stale = key(new_object(), WAVE), key(new_object(name="Stale"), NOD)
    posed.keyframe_insert("location", frame=1)
    go_to(5)
    posed.location.x = stale.rotation_euler.z = 3
    stale.update_tag(refresh={"TIME"})
    rot_tools.convert([posed, stale], "QUATERNION")
    bpy.context.view_layer.update()
    assert posed.location.x == 3
    assert degrees_apart(np.array(stale.matrix_basis)[:3, :3], play(stale, [5])[0]) < 0.01


@pytest.mark.parametrize("on", ["object", "bone", "data"])
def test_a_custom_enum_stays_an_enum(on):
    rig = key(key(new_bone(), WAVE).id_data, NOD)
    holder = {"object": rig, "bone": rig.pose.bones[0], "data": rig.data}[on]
    holder["space"] = 0
    holder.id_properties_ui("space").update(items=[("WORLD", "World", ""), ("HAND", "Hand", "")])
    holder.keyframe_insert('["space"]', frame=1)
    go_to(5)
    holder["space"] = 1
    bpy.context.view_layer.update()
    rot_tools.convert([rig, *rig.pose.bones], "QUATERNION")
    bpy.context.view_layer.update()
    assert (holder["space"], holder.path_resolve('["space"]')) == (1, "HAND")
    go_to(6)
    assert holder["space"] == 0
