"""Generated animation for the window's jobs."""

import addon_utils
import bpy
import numpy as np
from bpy.types import Object

from .driver import area_of, blender, inside, module


def clear() -> None:
    with inside(area_of("VIEW_3D")):
        if bpy.context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])


def keyed_empty(name: str, frames: object, degrees: object) -> Object:
    """Return a new, selected object with XYZ Euler keys: frames (n,), and degrees (n, 3)."""
    thing, when = blender.data.objects.new(name, None), np.array(frames)
    blender.context.scene.collection.objects.link(thing)
    thing.keyframe_insert("rotation_euler", frame=float(when[0]))
    ((_, _, holder),) = module("scene.compat").curve_holders(thing.animation_data.action)
    for curve, values in zip(holder.fcurves, np.radians(np.array(degrees)).T):
        curve.keyframe_points.add(len(when) - 1)
        curve.keyframe_points.foreach_set("co", np.column_stack([when, values]).ravel())
        curve.update()
    thing.select_set(True)
    blender.context.view_layer.objects.active = thing
    return thing


def capture(name: str, length: int, seed: int = 0) -> Object:
    """Return an object keyed on every frame, with jitter and a spike a third of the way in."""
    frames = np.arange(1, length + 1)
    waves = np.sin(frames[:, None] / (11, 17, 23) + (0, 2, 4)) * (28, 20, 36)
    degrees = waves + np.random.default_rng(seed).normal(0, 0.6, waves.shape)
    degrees[length // 3, 1] += 45
    return keyed_empty(name, frames, degrees)


def rigify_human() -> Object:
    """Generate Rigify's human, and return it in Pose mode."""
    addon_utils.enable("rigify", default_set=True)
    with inside(area_of("VIEW_3D")):
        blender.ops.object.armature_human_metarig_add()
        metarig = blender.context.object
        blender.ops.pose.rigify_generate()
        metarig.hide_set(True)
        bpy.ops.object.mode_set(mode="POSE")
        return blender.context.object
