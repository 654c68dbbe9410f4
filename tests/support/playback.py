"""What Blender itself plays. Nothing here uses the product's own maths."""

import math
from contextlib import contextmanager

import bpy
import numpy as np

from .scenes import holders

# Whole frames, halves and odd times between them.
FRAMES = np.union1d(np.arange(-4, 45, 0.5), np.arange(-4, 45, 0.173))


def go_to(frame):
    bpy.context.scene.frame_set(math.floor(frame), subframe=frame - math.floor(frame))


def play(target, frames=FRAMES, *, world=False):
    """The target's rotation matrices, by its own channels or with its constraints."""
    attribute = "matrix_basis"
    if world:
        attribute = "matrix" if isinstance(target, bpy.types.PoseBone) else "matrix_world"
    matrices = []
    for frame in frames:
        go_to(frame)
        matrices.append(np.array(getattr(target, attribute))[:3, :3])
    return np.array(matrices, dtype=float)


def degrees_apart(first, second):
    gap = np.linalg.norm(first - second, axis=(-2, -1))
    return np.degrees(2 * np.arcsin(np.clip(gap / 8**0.5, 0, 1)))


def speeds(target, frames, step=0.05):
    """Degrees a frame, just after each frame."""
    return degrees_apart(play(target, frames), play(target, np.add(frames, step))) / step


@contextmanager
def same_motion(target, frames=FRAMES, within=0.1, **options):
    before = play(target, frames, **options)
    yield
    drift = degrees_apart(before, play(target, frames, **options))
    assert drift.max() <= within, f"{drift.max():.4f}° at frame {frames[drift.argmax()]}"


def _fields(struct):
    values = {}
    for prop in struct.bl_rna.properties:
        if prop.type not in ("POINTER", "COLLECTION"):
            value = getattr(struct, prop.identifier)
            values[prop.identifier] = value[:] if getattr(prop, "is_array", False) else value
    return repr(values)


def curve_state(curve):
    parts = (curve, *curve.keyframe_points, *curve.sampled_points, *curve.modifiers)
    return curve.group and curve.group.name, [_fields(part) for part in parts]


def file_state():
    """Every curve, mode, pose, constraint and driver variable."""
    state = {}
    for action in bpy.data.actions:
        for slot, holder in enumerate(holders(action)):
            for curve in holder.fcurves:
                state[action.name, slot, curve.data_path, curve.array_index] = curve_state(curve)
    for thing in bpy.data.objects:
        for target in (thing, *(thing.pose.bones if thing.pose else ())):
            names = [name for name in dir(target) if "rotation_" in name and name[:7] != "convert"]
            values = [getattr(target, name) for name in names]
            state[thing.name, target.name] = (
                repr([value[:] if hasattr(value, "__len__") else value for value in values]),
                [_fields(constraint) for constraint in target.constraints],
            )
        drivers = thing.animation_data.drivers if thing.animation_data else ()
        state[thing.name] = [_fields(v.targets[0]) for d in drivers for v in d.driver.variables]
    return state


@contextmanager
def untouched():
    before = file_state()
    yield
    assert file_state() == before
