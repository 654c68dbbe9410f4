"""Gimbal rings: one about each Euler axis. At lock the first and the last lie in one plane."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from bpy.types import Armature
from gpu.types import GPUBatch
from mathutils import Matrix

from ...scene.targets import Target
from . import strokes
from .placing import pivot_of, reach_of

CALM, LOCKED = (0.72, 0.72, 0.72), (1.0, 0.2, 0.55)
_RADII = (0.28, 0.31, 0.34)  # of a bone's length, from the first axis of the order to the last
_ROUND_AN_OBJECT = 2.5
_WARNING_RANGE = math.radians(30)  # beyond the threshold, over which the color changes
# For X, Y and Z: a turn that brings Z onto that axis.
_FACING = [Matrix(np.roll(np.eye(3), axis + 1, axis=0).tolist()).to_4x4() for axis in range(3)]


class Rings(NamedTuple):
    matrices: list[Matrix]  # place a unit circle about Z, for each axis in the order's sequence
    alarm: float  # 0 far from lock, and 1 within the threshold


def rings_of(target: Target, threshold: float) -> Rings:
    """Return the rings of a target that is in an Euler mode. The threshold is in radians."""
    pivot, angles = pivot_of(target), target.pose(target.mode)
    size = abs(pivot.inner.median_scale) * _share_of_reach(target)
    axes = ["XYZ".index(letter) for letter in target.mode]
    frame = pivot.outer
    matrices = []
    for axis, radius in reversed([*zip(axes, _RADII)]):
        frame = frame @ Matrix.Rotation(angles[axis], 4, [axis == each for each in range(3)])
        matrices.append(frame @ _FACING[axis] @ Matrix.Scale(radius * size, 4))
    clearance = math.asin(abs(math.cos(angles[axes[1]])))
    return Rings(matrices[::-1], min(max(1 - (clearance - threshold) / _WARNING_RANGE, 0), 1))


def _share_of_reach(target: Target) -> float:
    """An object's rings go round it. A rig's have the size of its longest bone."""
    if target.bone:
        return 1
    if isinstance(armature := target.owner.data, Armature) and armature.bones:
        return max(bone.length for bone in armature.bones) / reach_of(target)
    return _ROUND_AN_OBJECT


@cache
def _circle() -> GPUBatch:
    angles = np.linspace(0, 2 * np.pi, 57)
    points = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
    return strokes.drawing_of([strokes.line(points, strokes.WHITE, 1)])


def draw(target: Target, threshold: float) -> None:
    (first, middle, last), alarm = rings_of(target, threshold)
    red, green, blue = (calm + (locked - calm) * alarm for calm, locked in zip(CALM, LOCKED))
    strokes.draw(_circle(), middle, CALM)
    for matrix in (first, last):
        strokes.draw(_circle(), matrix, (red, green, blue), added_width=1.5 * alarm)


def free() -> None:
    _circle.cache_clear()
