"""Where everything in the scene is, by Blender's own playback, and rigs to try that on."""

from contextlib import contextmanager

import bpy
import numpy as np

import rot_tools

from .playback import go_to
from .scenes import key, link_back, new_object, new_rig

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
