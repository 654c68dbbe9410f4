"""Where in the world a target's own rotation acts, read from the pose that is on screen."""

from typing import NamedTuple

from bpy.types import PoseBone
from mathutils import Euler, Matrix, Quaternion, Vector

from ...curves.choices import AXIS_ANGLE, QUATERNION
from ...scene.targets import DELTA, Target


class Pivot(NamedTuple):
    """The tip of the target's axis `a` lies at `outer @ rotation @ inner @ a` in the world."""

    outer: Matrix  # 4x4: all that acts after the rotation, such as parents and constraints
    inner: Matrix  # 3x3, frozen: the target's size, and all that acts before the rotation


def pivot_of(target: Target, prefix: str = "") -> Pivot:
    """Return the pivot of the target's rotation, or of its delta rotation if `prefix` says so."""
    struct, world = target.struct, target.owner.matrix_world
    inner = Matrix.Diagonal(struct.scale[:])
    if isinstance(struct, PoseBone):
        world = world @ struct.matrix
    else:
        inner = inner @ Matrix.Diagonal(struct.delta_scale[:])
    if prefix == DELTA:
        inner = _rotation(target, "") @ inner
    # Worked back from the final matrix, so that it holds under any kind of parent or constraint.
    outer = world.to_3x3() @ (_rotation(target, prefix) @ inner).inverted_safe()
    placed = Matrix.Translation(world.translation[:]) @ outer.to_4x4()
    return Pivot(placed, (inner * reach_of(target)).freeze())


def reach_of(target: Target) -> float:
    """Return a length that suits a drawing on the target, in its own units."""
    struct = target.struct
    if isinstance(struct, PoseBone):
        return struct.bone.length
    if struct.type == "EMPTY":
        return struct.empty_display_size
    return max(Vector(corner).length for corner in struct.bound_box) or 1


def _rotation(target: Target, prefix: str) -> Matrix:
    mode = target.mode
    values = target.pose(mode, prefix)
    if mode == QUATERNION:
        return Quaternion(values).normalized().to_matrix()
    if mode == AXIS_ANGLE:
        return Quaternion(values[1:], values[0]).to_matrix()
    return Euler(values, mode).to_matrix()
