"""Axis-angle pairs and rotation vectors."""

import numpy as np
from numpy.typing import ArrayLike

from .array_types import Elementwise, Quaternions, Vectors
from .arrays import checked, components, joined, length
from .quaternion import normalize


def quaternion_from_axis_angle(axis: ArrayLike, angle: ArrayLike) -> Quaternions:
    """As in Blender, the axis may have any length, and a zero axis gives no rotation."""
    direction = checked(axis, (3,), "axis")
    size = length(direction)
    half = np.where(size > 0, np.asarray(angle, dtype=np.float64) / 2, 0)
    scale = np.sin(half) / np.where(size > 0, size, 1)
    return joined(np.cos(half), *(scale * part for part in components(direction, 3, "axis")))


def axis_angle_from_quaternion(quaternion: ArrayLike) -> tuple[Vectors, Elementwise]:
    """A unit axis and an angle from 0 to pi. At rest the axis is Blender's default, Y."""
    vector = rotation_vector_from_quaternion(quaternion)
    angle = length(vector)
    turns = angle[..., None] > 0
    return np.where(turns, vector / np.where(turns, angle[..., None], 1), (0.0, 1.0, 0.0)), angle


def quaternion_from_rotation_vector(vector: ArrayLike) -> Quaternions:
    turn = checked(vector, (3,), "vector")
    angle = length(turn)
    scale = np.sin(angle / 2) / np.where(angle > 0, angle, 1)
    return joined(np.cos(angle / 2), *(scale * part for part in components(turn, 3, "vector")))


def rotation_vector_from_quaternion(quaternion: ArrayLike) -> Vectors:
    """The axis times the angle, at most pi long."""
    rotation = normalize(quaternion)
    w, axis = rotation[..., 0], rotation[..., 1:]
    sine = length(axis)
    # Of q and -q, the one with a positive w turns by at most half a circle.
    angle = np.where(w < 0, -2, 2) * np.arctan2(sine, np.abs(w))
    return axis * (angle / np.where(sine > 0, sine, 1))[..., None]
