"""Where everything in the scene is, by Blender's own playback, and rigs to try that on."""

from contextlib import contextmanager

import bpy
import numpy as np

import rot_tools

from .playback import go_to
from .scenes import WAVE, key, link_back, new_object, new_rig

TIMES = np.arange(1.25, 80, 1.5)


def world_matrices(frames):
    rows = []
    go_to(frames[0])  # a driver on an NLA setting lags one update behind
    for frame in frames:
        go_to(frame)
        row = []
        for thing in sorted(bpy.context.scene.objects, key=lambda each: each.name):
            bones = thing.pose.bones if thing.pose else ()
            row += [thing.matrix_world.copy(), *(thing.matrix_world @ b.matrix for b in bones)]
        rows.append(np.array(row))
    return np.array(rows)


@contextmanager
def same_scene(frames=TIMES, within=0.004):
    before = world_matrices(frames)
    go_to(1)
    yield
    np.testing.assert_allclose(world_matrices(frames), before, atol=within)


def converts(target, mode, frames=TIMES, **options):
    """Without the playback check, so that it is planning that keeps the scene."""
    with same_scene(frames):
        report = rot_tools.convert([target], mode, verify=False, **options)
    assert not report.skipped
    assert target.rotation_mode == mode
    return report


def reopen(folder):
    path = str(folder / "shot.blend")
    bpy.ops.wm.save_as_mainfile(filepath=path)
    bpy.ops.wm.open_mainfile(filepath=path)


def new_chain(bones, mode="XYZ"):
    """A rig whose bones are joined end to end."""
    rig = new_rig(mode, bones)
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for index, name in enumerate(bones):
        bone = rig.data.edit_bones[name]
        bone.head, bone.tail, bone.parent = (0, index, 0), (0, index + 1, 0), parent
        parent = bone
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig


def pivoting(name="Prop"):
    """An object whose Pivot constraint acts on other frames in ZYX than in its XYZ."""
    thing = key(new_object(name=name), {1: (-20, 40, 10), 30: (20, 50, 80)})
    thing.constraints.new("PIVOT").offset = (0, 1, 0)
    return thing


def stretched_hand():
    """A Child Of without scale loses the hand's shear in a way that depends on its order."""
    forearm, hand = new_chain(("forearm", "hand")).pose.bones
    forearm.scale = (0.9, 1.25, 0.9)
    child_of = new_object(name="Cup").constraints.new("CHILD_OF")
    child_of.target, child_of.subtarget = hand.id_data, "hand"
    child_of.use_scale_x = child_of.use_scale_y = child_of.use_scale_z = False
    key(hand, {1: (0, 0, 0), 30: (40, 30, 50)})
    go_to(1)
    return hand


def straight_leg():
    """An IK chain whose pole is nearly in line with its goal, so that it twists at a touch."""
    shin = new_chain(("thigh", "shin")).pose.bones["shin"]
    shin.rotation_euler.x = 0.2
    ik = shin.constraints.new("IK")
    ik.target, ik.pole_target = new_object(name="Goal"), new_object(name="Pole")
    for thing, place in ((ik.target, (0, 1.8, 0)), (ik.pole_target, (0.02, 1, 0))):
        thing.parent, thing.location = key(new_object(name="Crank"), WAVE), place
    return ik.target.parent


def overridden(folder, *things):
    """Move objects to a library, and put editable overrides of them in an empty scene."""
    character = bpy.data.collections.new("Character")
    for thing in things:
        character.objects.link(thing)
    character, scene = link_back(character, "collections", folder), bpy.context.scene
    scene.collection.children.link(character)
    bpy.context.view_layer.update()
    character.override_hierarchy_create(scene, bpy.context.view_layer, do_fully_editable=True)
    if character in list(scene.collection.children):
        scene.collection.children.unlink(character)
    bpy.context.view_layer.update()
    return scene.objects
