"""The clips for benchmark.py, and Blender's own playback of them."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object, PoseBone

from rot_tools.cli.formats import blend, importing
from rot_tools.curves.keys import BEZIER, INTERPOLATION, KEY_TYPE, KEYFRAME, Keys, count_frames
from rot_tools.rotation import quaternion_from_euler
from rot_tools.rotation.array_types import Quaternions, Times
from rot_tools.scene.actions.catalog import Catalog
from rot_tools.scene.compat import assign_action, curve_holders, new_curve
from rot_tools.scene.fcurves import CurveState, Settings, read_curve, write_curve
from rot_tools.scene.targets import Target, rotation_property

DENSE = {"bones": 60, "keys": 3000, "actions": 1}
SPARSE = {"bones": 60, "keys": 5, "actions": 20}
_CHAIN = 5  # bones
_TIMES = 2000


@contextmanager
def quiet() -> Iterator[None]:
    """Hide what Blender prints."""
    sys.stdout.flush()
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def bones_of(rig: Object) -> list[PoseBone]:
    return list(rig.pose.bones) if rig.pose else []


def activate(rig: Object) -> None:
    assert bpy.context.view_layer
    bpy.context.view_layer.objects.active = rig
    rig.select_set(True)


def load(path: Path) -> Object:
    """The file's largest rig."""
    with quiet():
        blend.load(path) if path.suffix.lower() == ".blend" else importing.load(path, None)
    for thing in bpy.data.objects:
        thing.modifiers.clear()  # skinning only slows the playback
    return max(bpy.data.objects, key=lambda rig: len(bones_of(rig)))


def generate(bones: int, keys: int, actions: int, *, dense: bool) -> Object:
    """Linear Euler keys on every frame, or Bezier quaternion keys on every eighth."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    armature = bpy.data.armatures.new("Rig")
    rig = bpy.data.objects.new("Rig", armature)
    animation = rig.animation_data_create()
    assert animation and bpy.context.scene
    bpy.context.scene.collection.objects.link(rig)
    activate(rig)
    bpy.ops.object.mode_set(mode="EDIT")
    for number in range(bones):
        link, depth = armature.edit_bones.new(f"bone{number}"), number % _CHAIN
        link.head, link.tail = (0, depth, 0), (0, depth + 1, 0)
        link.parent = armature.edit_bones[number - 1] if depth else None
    bpy.ops.object.mode_set(mode="OBJECT")
    random, frames = np.random.default_rng(1), 1 + np.arange(keys) * (1 if dense else 8)
    for _ in range(actions):
        animation.action = None
        rig.keyframe_insert("location")
        action = animation.action
        assert action
        action.use_fake_user = True
        ((*_, holder),) = curve_holders(action)
        for bone in bones_of(rig):
            bone.rotation_mode = "ZYX" if dense else "QUATERNION"
            size, speed, phase = random.uniform((0.1, 0.01, 0), (0.8, 0.08, 6), (3, 3)).T
            angles = size * np.sin(frames[:, None] * speed + phase)
            angles += random.normal(scale=0.001, size=angles.shape)
            path = bone.path_from_id(rotation_property(bone.rotation_mode))
            for index, values in enumerate((angles if dense else quaternion_from_euler(angles)).T):
                curve = Keys.plain(frames, values)
                curve.flags[KEY_TYPE] = KEYFRAME
                if not dense:
                    curve.flags[INTERPOLATION] = BEZIER
                write_curve(
                    new_curve(holder, path, index, bone.name), CurveState(curve, Settings())
                )
        if actions > 1:  # stashed, or Blender's converter would not find it
            nla_track = animation.nla_tracks.new()
            nla_track.strips.new(action.name, 1, action)
            nla_track.mute = True
    return rig


def noisy(frames: int) -> Object:
    """One bone with a Noise modifier on each of three channels, in a scene of that many frames."""
    rig = generate(bones=1, keys=2, actions=1, dense=True)
    assert bpy.context.scene and rig.animation_data and rig.animation_data.action
    bpy.context.scene.frame_end = frames
    ((*_, holder),) = curve_holders(rig.animation_data.action)
    for curve in holder.fcurves:
        if curve.data_path.endswith("rotation_euler"):
            noise = curve.modifiers.new("NOISE")
            assert isinstance(noise, bpy.types.FModifierNoise)
            noise.phase = curve.array_index + 1
    return rig


def key_count(rig: Object) -> int:
    catalog = Catalog()
    return sum(
        count_frames([read_curve(c).keys for cs in slot.rotations[bone.name].values() for c in cs])
        for bone in bones_of(rig)
        for slot in catalog.slots(Target.of(bone))
    )


def sample_times(rig: Object) -> dict[str, Times]:
    """Random times in each of the rig's actions."""
    catalog, random = Catalog(), np.random.default_rng(2)
    slots = {s.name: s for bone in bones_of(rig) for s in catalog.slots(Target.of(bone))}
    count = max(_TIMES // len(slots), 20)
    return {name: random.uniform(*slot.frame_range, count) for name, slot in sorted(slots.items())}


def play(rig: Object, times: dict[str, Times]) -> Quaternions:
    """Each bone's own rotation, with each action alone on the rig."""
    animation, scene = rig.animation_data_create(), bpy.context.scene
    assert animation and scene
    animation.use_nla = False
    scene.frame_set(scene.frame_current)
    start = [(bone, bone.matrix_basis.copy()) for bone in bones_of(rig)]
    poses = []
    for name, frames in times.items():
        for bone, matrix in start:
            bone.matrix_basis = matrix
        assign_action(rig, bpy.data.actions[name])
        for frame in frames.tolist():
            scene.frame_set(int(frame // 1), subframe=frame % 1)
            poses.append([bone.matrix_basis.to_quaternion()[:] for bone in bones_of(rig)])
    return np.array(poses)
