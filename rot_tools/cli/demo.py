"""The demo: an arm that wobbles through gimbal lock is scanned, converted and fixed."""

from __future__ import annotations

import math
from itertools import pairwise
from textwrap import indent

import bpy
import numpy as np

from ..rotation import angle_between
from ..rotation.arrays import Array
from ..tools.convert import convert
from ..tools.fix_gimbal import fix_gimbal
from ..tools.scan import scan

_JOINTS = ((0, 0, 1.4), (0.55, 0.05, 1.4), (1.05, 0, 1.4), (1.3, 0, 1.4))
_FRAMES = (1, 16, 32, 48, 60)
# XYZ degrees on those frames. The upper arm twists up to lock; the hand's last key has wrapped.
_POSES = {
    "upper_arm": ((0, 0, -50), (10, 55, -10), (85, 84, 80), (15, 55, 25), (0, 10, -30)),
    "forearm": ((0, 0, 10), (10, 0, 45), (25, 10, 70), (5, 5, 40), (0, 0, 15)),
    "hand": ((0, 0, 0), (10, 5, 15), (20, 0, 30), (5, -5, 10), (0, 0, 345)),
}


def build_arm(name: str, offset: float = 0) -> bpy.types.Object:
    scene, layer, armature = bpy.context.scene, bpy.context.view_layer, bpy.data.armatures.new(name)
    assert scene and layer
    rig = bpy.data.objects.new(name, armature)
    rig.location.x, rig.show_name = offset, True
    scene.collection.objects.link(rig)
    layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for bone_name, (head, tail) in zip(_POSES, pairwise(_JOINTS)):
        new = armature.edit_bones.new(bone_name)
        new.head, new.tail, new.parent, new.use_connect = head, tail, parent, bool(parent)
        parent = new
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in _bones(rig):
        bone.rotation_mode = "XYZ"
        for frame, pose in zip(_FRAMES, _POSES[bone.name]):
            bone.rotation_euler = [math.radians(angle) for angle in pose]
            bone.keyframe_insert("rotation_euler", frame=frame)
    scene.frame_end = _FRAMES[-1]
    return rig


def _bones(rig: bpy.types.Object) -> list[bpy.types.PoseBone]:
    return list(rig.pose.bones) if rig.pose else []


def tell() -> str:
    """Build the demo's scene, and return the story of what the tools did to it."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    converted, fixed = build_arm("Converted Arm"), build_arm("Fixed Arm", 2)
    wobbly = build_arm("Wobbly Arm", -2)
    all_times = np.arange(_FRAMES[0], _FRAMES[-1], 0.125)
    steps = {"Scan the wobbling arm": str(scan(_bones(wobbly)))}

    report = convert(_bones(converted), "QUATERNION")
    steps["Convert a copy to quaternions, which keeps the motion, wobble and all"] = (
        f"{report}\nIn Blender's playback, at every eighth of a frame, it is at most "
        f"{_degrees_apart(wobbly, converted, all_times):.3f}° from the original"
    )
    report = fix_gimbal(_bones(fixed))
    modes = ", ".join(f"{bone.name} {bone.rotation_mode}" for bone in _bones(fixed))
    steps["Fix another copy"] = (
        f"{report}\nModes now: {modes}\n"
        f"The key poses moved by {_degrees_apart(wobbly, fixed, np.array(_FRAMES)):.3f}°, "
        f"the path between them by up to {_degrees_apart(wobbly, fixed, all_times):.0f}°"
    )
    steps["Scan the fixed arm"] = str(scan(_bones(fixed)))
    wobbly.select_set(True)
    bpy.data.scenes[0].frame_set(_FRAMES[0])
    return "\n\n".join(
        f"{number}. {title}\n{indent(text, '   ')}"
        for number, (title, text) in enumerate(steps.items(), 1)
    )


def _degrees_apart(first: bpy.types.Object, second: bpy.types.Object, frames: Array) -> float:
    poses = []
    for frame in frames.tolist():
        bpy.data.scenes[0].frame_set(int(frame), subframe=frame % 1)
        poses.append([[b.matrix_basis.to_quaternion() for b in _bones(r)] for r in (first, second)])
    return math.degrees(angle_between(*np.array(poses).swapaxes(0, 1)).max())
