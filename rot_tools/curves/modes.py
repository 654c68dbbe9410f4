"""Blender's eight rotation modes: what their channels mean, and which values mean the same.

Arrays here have their components first, and are transposed for each call into `rotation/`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..rotation import EULER_ORDERS, quaternion_from_axis_angle, quaternion_from_euler
from ..rotation.array_types import (
    ChannelValues,
    Floats,
    Integers,
    Mask,
    QuaternionColumns,
    VectorColumns,
)
from ..rotation.euler import wrapped
from ..rotation.quaternion import unit_angle_between
from .choices import AXIS_ANGLE, QUATERNION

TURN = 2 * np.pi

_NO_LENGTH = 1e-12
_TIE = 1e-5  # above single precision, so that rounding never decides between equals


def rest_values(mode: str) -> tuple[float, ...]:
    if mode == QUATERNION:
        return (1.0, 0.0, 0.0, 0.0)
    return (0.0, 0.0, 1.0, 0.0) if mode == AXIS_ANGLE else (0.0, 0.0, 0.0)


def channel_count(mode: str) -> int:
    return len(rest_values(mode))


def angle_channels(mode: str) -> slice:
    """The channels that are angles, to which a full turn can be added."""
    return slice(0, {QUATERNION: 0, AXIS_ANGLE: 1}.get(mode, 3))


def lengths(vectors: VectorColumns) -> Floats:
    return np.sqrt(dots(vectors, vectors))


def dots(first: VectorColumns, second: VectorColumns) -> Floats:
    return np.einsum("i...,i...->...", first, second)


def directions(vectors: VectorColumns) -> VectorColumns:
    """The vectors at unit length. One that has no length stays zero."""
    return vectors / np.maximum(lengths(vectors), _NO_LENGTH)


def across(vectors: VectorColumns, axes: VectorColumns) -> VectorColumns:
    """The part of each vector that is at right angles to its axis, which has unit length."""
    return vectors - axes * dots(vectors, axes)


def rotations_from_values(mode: str, values: ChannelValues) -> QuaternionColumns:
    """The unit quaternions (4, n) that Blender shows for channel values (channels, n)."""
    if mode == AXIS_ANGLE:
        return quaternion_from_axis_angle(values[1:].T, values[0]).T
    if mode != QUATERNION:
        return quaternion_from_euler(values.T, mode).T
    size = lengths(values)
    rotations = values / np.where(size > 0, size, 1)
    rotations[1, size == 0] = 1  # Blender plays all zeros as half a turn about X
    return rotations


def straight_paths(
    mode: str, first: ChannelValues, second: ChannelValues, count: int = 33
) -> QuaternionColumns:
    """(4, n, count): the rotations while the channels go straight from one value to the other."""
    values = first[..., None] + (second - first)[..., None] * np.linspace(0, 1, count)
    return rotations_from_values(mode, values.reshape(len(values), -1)).reshape(4, -1, count)


def angles_apart(first: QuaternionColumns, second: QuaternionColumns) -> Floats:
    """The angle between each pair of rotations, (4, n) each."""
    return unit_angle_between(first.T, second.T)


class Equivalence(NamedTuple):
    """A change of channel values that keeps every rotation. Both are (channels, n)."""

    scale: ChannelValues
    offset: ChannelValues

    def apply(self, values: ChannelValues) -> ChannelValues:
        return values * self.scale + self.offset

    def take(self, index: Integers) -> Equivalence:
        return Equivalence(self.scale.take(index, axis=1), self.offset.take(index, axis=1))

    def changes(self) -> Mask:
        return np.any((self.scale != 1) | (self.offset != 0), axis=0)

    def accumulated(self) -> Equivalence:
        """From the n changes that each mend one step of a curve, the total for its n + 1 keys."""
        width = len(self.scale)
        scale = np.cumprod(np.hstack([np.ones((width, 1)), self.scale]), axis=1)
        gained = np.hstack([np.zeros((width, 1)), scale[:, :-1] * self.offset])
        return Equivalence(scale, np.cumsum(gained, axis=1))


def nearest_equivalence(
    mode: str, values: ChannelValues, reference: ChannelValues, *, sure: bool = False
) -> Equivalence:
    """The change that brings values (channels, n) nearest to `reference`, in the same rotation.

    It adds full turns, and may mirror: negate a quaternion or an axis and angle, or take the other
    Euler solution. With `sure`, it mirrors only where that shortens the way by a clear margin.
    """
    sign, shift = np.ones((len(values), 1)), np.zeros((len(values), 1))
    if mode in EULER_ORDERS:
        sign["XYZ".index(mode[1])], shift[:] = -1, np.pi
    else:
        sign[:] = -1
    options = []
    for scale, offset in ((np.abs(sign), np.zeros_like(shift)), (sign, shift)):
        turns = whole_turns(mode, values * scale + offset - reference)
        options.append(Equivalence(np.broadcast_to(scale, values.shape), offset - turns))
    same, mirrored = (distance(mode, option.apply(values), reference) for option in options)
    mirror = mirrored < same * (_mirror_threshold(mode, values, reference) if sure else 1) - _TIE
    return Equivalence(*(np.where(mirror, b, a) for a, b in zip(*options)))


def _mirror_threshold(mode: str, values: ChannelValues, reference: ChannelValues) -> Floats | float:
    """The share of the way that mirroring must get under. Lower where wide swings are normal."""
    if mode not in EULER_ORDERS:
        return 0.5 if mode == AXIS_ANGLE else 1
    return np.where(on_one_side_of_lock(mode, values, reference), 0.5, 1)


def on_one_side_of_lock(order: str, first: ChannelValues, second: ChannelValues) -> Mask:
    middle = "XYZ".index(order[1])
    return np.cos(first[middle]) * np.cos(second[middle]) > 0


def whole_turns(mode: str, change: ChannelValues) -> ChannelValues:
    """The full turns to take off a change of values to leave it within half a turn."""
    turns, angles = np.zeros(change.shape), angle_channels(mode)
    needless = np.abs(change[angles]) > np.pi + _TIE
    turns[angles] = np.where(needless, change[angles] - wrapped(change[angles]), 0)
    return turns


def distance(mode: str, first: ChannelValues, second: ChannelValues) -> Floats:
    """How far the curves must travel from one set of values to the other."""
    if mode != AXIS_ANGLE:
        return lengths(first - second)
    sizes = lengths(first[1:]) * lengths(second[1:])
    cosine = dots(first[1:], second[1:]) / np.where(sizes > 0, sizes, 1)
    axis_swing = np.arccos(np.clip(cosine, -1, 1))
    # Swinging the axis moves the pose less, the smaller the angle is.
    half_angles = np.array([first[0], second[0]]) / 2
    leverage = np.abs(np.sin(half_angles)).sum(axis=0)
    return np.hypot(first[0] - second[0], axis_swing * leverage)


def is_spin(change: ChannelValues, duration: Floats) -> Mask:
    """Whether an angle turns on purpose: by a full turn or more, over more than one frame."""
    return (np.abs(change) > TURN - 10 * _TIE) & (duration > 1 + 1e-3)


def unflipping(
    mode: str, before: ChannelValues, after: ChannelValues, spins: Mask, *, sure: bool = False
) -> Equivalence:
    """The change to `after` that gives the shortest way from `before`. Spins keep their turns."""
    nearest = nearest_equivalence(mode, after, before, sure=sure)
    spinning = spins.any(axis=0)
    turns = np.where(spins, 0, whole_turns(mode, after - before))
    return Equivalence(
        np.where(spinning, 1, nearest.scale), np.where(spinning, -turns, nearest.offset)
    )
