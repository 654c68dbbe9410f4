"""The demo: an arm that wobbles through gimbal lock, while it twirls a baton on purpose."""

import math
from collections.abc import Mapping
from textwrap import indent

import bpy
import numpy as np
from bpy.types import Object, PoseBone, SpaceView3D
from mathutils import Euler, Vector

from ..rotation import angle_between
from ..rotation.array_types import Times
from ..scene.compat import select_bone
from ..tools.convert import convert
from ..tools.fix_gimbal import fix_gimbal
from ..tools.keep import keep
from ..tools.scan import scan

Poses = Mapping[int, tuple[float, float, float]]  # XYZ Euler degrees, by frame

LOCKED_FRAME, _LAST_FRAME = 32, 60
# Each bone's head and tail. It is the child of the bone before.
_BONES = {
    "upper_arm": ((0, 0, 1.4), (0.55, 0.05, 1.4)),
    "forearm": ((0.55, 0.05, 1.4), (1.05, 0, 1.4)),
    "hand": ((1.05, 0, 1.4), (1.25, 0, 1.4)),
    "baton": ((1.25, 0, 1.4), (1.25, 0, 1.75)),
}
POSES: dict[str, Poses] = {
    # On its way to the pose near lock, X and Z both turn far, and throw the arm off its arc.
    "upper_arm": {
        1: (-25, -10, -75),
        12: (-15, 5, -65),
        LOCKED_FRAME: (85, 83, 100),
        48: (85, 63, 100),
        _LAST_FRAME: (80, 53, 95),
    },
    "forearm": {1: (0, 0, 10), 12: (5, 0, 25), 32: (10, 0, 20), 48: (5, 5, 35), 60: (0, 0, 30)},
    "hand": {1: (0, 0, 0), 12: (10, 5, 10), 32: (10, 0, 15), 48: (5, -5, 10), 60: (0, 0, -15)},
    # Nearly a whole turn, which is meant, but could be a small turn back that has wrapped.
    "baton": {40: (0, 0, 0), _LAST_FRAME: (330, 0, 0)},
}


def key_poses(bone: PoseBone, poses: Poses) -> None:
    bone.rotation_mode = "XYZ"
    for frame, pose in poses.items():
        bone.rotation_euler = [math.radians(angle) for angle in pose]
        bone.keyframe_insert("rotation_euler", frame=frame, group=bone.name)


def build_arm(name: str, offset: float = 0) -> Object:
    scene = bpy.context.scene
    layer = bpy.context.view_layer
    armature = bpy.data.armatures.new(name)
    assert scene and layer
    rig = bpy.data.objects.new(name, armature)
    rig.location.x, rig.show_name = offset, bool(offset)
    scene.collection.objects.link(rig)
    layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for bone_name, (head, tail) in _BONES.items():
        new = armature.edit_bones.new(bone_name)
        new.head = head
        new.tail = tail
        new.parent = parent
        new.use_connect = bool(parent)
        parent = new
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in _bones(rig):
        key_poses(bone, POSES[bone.name])
    assert rig.animation_data and rig.animation_data.action
    rig.animation_data.action.name = "Wave"
    rig.select_set(False)
    scene.frame_end = _LAST_FRAME
    return rig


def _bones(rig: Object) -> list[PoseBone]:
    return list(rig.pose.bones) if rig.pose else []


def tell() -> str:
    """Build the demo in an empty file, and return the story of what the tools did to it."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    return build_and_tell()


def build_and_tell() -> str:
    wobbly = build_arm("Wobbly Arm")
    converted, fixed = build_arm("Converted Arm", 3), build_arm("Fixed Arm", 6)
    all_times = np.arange(1, _LAST_FRAME, 0.125)
    key_times = np.array([*POSES["upper_arm"]])
    steps = {"Scan the wobbling arm": str(scan(_bones(wobbly)))}

    report = convert(_bones(converted), "QUATERNION")
    steps["Convert a copy to quaternions, which keeps the motion, wobble and all"] = (
        f"{report}\nIn Blender's playback, at every eighth of a frame, it is at most "
        f"{_degrees_apart(wobbly, converted, all_times):.3f}° from the original"
    )
    report = fix_gimbal(_bones(fixed))
    modes = ", ".join(f"{bone.name} {bone.rotation_mode}" for bone in _bones(fixed))
    steps["Fix another copy, which mends the arm and leaves the baton's twirl"] = (
        f"{report}\nModes now: {modes}\n"
        f"The key poses moved by {_degrees_apart(wobbly, fixed, key_times):.3f}°, "
        f"the path between them by up to {_degrees_apart(wobbly, fixed, all_times):.0f}°"
    )
    keep(report.findings)
    steps["Keep the twirl, since it is meant, and scan that copy"] = str(scan(_bones(fixed)))
    steps["Try it yourself"] = (
        "Open the file with the extension enabled. The viewport shows the path of the upper arm, "
        "now and after Fix.\nPress Fix. Then click the baton in the list, and press Keep"
    )
    _present(wobbly)
    return "\n\n".join(
        f"{number}. {title}\n{indent(text, '   ')}"
        for number, (title, text) in enumerate(steps.items(), 1)
    )


def _present(rig: Object) -> None:
    """Leave the file so that it opens on this rig, posed, scanned and with the sidebar open."""
    assert bpy.context.view_layer
    bpy.context.view_layer.objects.active = rig
    rig.select_set(True)
    rig["rot_tools_scan_on_open"] = True
    bpy.ops.object.mode_set(mode="POSE")
    for bone in _bones(rig):
        select_bone(bone, True)
    assert isinstance(rig.data, bpy.types.Armature)
    rig.data.bones.active = rig.data.bones[0]
    bpy.data.scenes[0].frame_set(25)
    for area in bpy.data.screens["Layout"].areas:
        if isinstance(space := area.spaces.active, SpaceView3D) and (view := space.region_3d):
            space.show_region_ui = True
            view.view_location = Vector((0.5, 0.25, 1.65))
            view.view_distance = 2.0
            view.view_rotation = Euler((1.66, 0, 0.9)).to_quaternion()


def _degrees_apart(first: Object, second: Object, frames: Times) -> float:
    poses = []
    for frame in frames.tolist():
        bpy.data.scenes[0].frame_set(int(frame), subframe=frame % 1)
        poses.append([[b.matrix_basis.to_quaternion() for b in _bones(r)] for r in (first, second)])
    return math.degrees(angle_between(*np.array(poses).swapaxes(0, 1)).max())
