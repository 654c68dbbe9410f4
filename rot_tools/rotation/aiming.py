"""Rotations that point one direction along another."""

import numpy as np
from numpy.typing import ArrayLike

from .array_types import Quaternions, Vectors
from .arrays import checked, dot, length, unit
from .axis_angle import quaternion_from_axis_angle
from .quaternion import multiply, rotate, shortest

_PARALLEL = 1e-12


def rotation_between(start: ArrayLike, end: ArrayLike) -> Quaternions:
    """The shortest turn that takes one direction to another; any half turn, if they oppose."""
    source, goal = np.broadcast_arrays(_direction(start, "start"), _direction(end, "end"))
    # The sum keeps the axis at right angles to both where they nearly oppose.
    axis = np.cross(source, source + goal)
    sine = length(axis)
    sideways = np.cross(source, np.eye(3)[np.argmin(np.abs(source), axis=-1)])
    axis = np.where(sine[..., None] > _PARALLEL, axis, sideways)
    return quaternion_from_axis_angle(axis, np.arctan2(sine, dot(source, goal)))


def look_along(
    direction: ArrayLike,
    up: ArrayLike = (0, 0, 1),
    *,
    track_axis: ArrayLike = (0, 0, -1),
    up_axis: ArrayLike = (0, 1, 0),
) -> Quaternions:
    """Point the local `track_axis` along `direction`, with `up_axis` as near to `up` as it gets.

    The default axes are a Blender camera's. Looking straight along `up`, it adds no roll.
    """
    forward = _direction(direction, "direction")
    track = _direction(track_axis, "track_axis")
    local_up = _direction(up_axis, "up_axis")
    if np.any(length(np.cross(track, local_up)) < _PARALLEL):
        raise ValueError("track_axis and up_axis are parallel; choose two different axes")
    swing = rotation_between(track, forward)
    side = np.cross(forward, rotate(swing, local_up))
    wanted = np.cross(forward, _direction(up, "up"))
    roll = np.arctan2(dot(np.cross(side, wanted), forward), dot(side, wanted))
    roll = np.where(length(wanted) > _PARALLEL, roll, 0)
    return shortest(multiply(quaternion_from_axis_angle(forward, roll), swing))


def _direction(vector: ArrayLike, name: str) -> Vectors:
    return unit(checked(vector, (3,), name), name)
