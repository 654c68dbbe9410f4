"""Euler angles in all twelve sequences, about fixed or moving axes.

A sequence names the axes in the order that they are turned about. Blender's six orders turn about
fixed axes. Their angles are held as (x, y, z), as Blender holds them, whatever the order. A
sequence that repeats an axis, such as ZYZ, holds its angles in the order of the turns.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .array_types import Elementwise, Quaternions, Vectors
from .arrays import checked, components, joined, length
from .quaternion import normalize

EULER_ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
EULER_SEQUENCES = (*EULER_ORDERS, "XYX", "XZX", "YXY", "YZY", "ZXZ", "ZYZ")

_AT_LOCK = 1e-12


@dataclass(frozen=True)
class EulerSequence:
    """Three turns about fixed axes.

    A quaternion splits into two points of the plane. One lies in the direction of half the sum of
    the outer angles, the other of half their difference, and their radii give the middle angle.
    Gimbal lock is where a point is at the origin. Nothing here loses precision next to it.
    """

    axes: tuple[int, int, int]  # the first turn's, the second's, and the remaining axis
    slots: tuple[int, int, int]  # where the first, middle and last angle are held
    repeats: bool
    handedness: float

    def points(
        self, quaternion: Quaternions
    ) -> tuple[tuple[Elementwise, Elementwise], tuple[Elementwise, Elementwise]]:
        w = quaternion[..., 0]
        first, second, third = (quaternion[..., axis + 1] for axis in self.axes)
        third = third * self.handedness
        if self.repeats:
            return (w, first), (second, third)
        scale = np.sqrt(0.5)
        return (
            (scale * (w - second), scale * (third + first)),
            (scale * (w + second), scale * (third - first)),
        )

    def angles(
        self, half_sum: Elementwise, half_difference: Elementwise, opening: Elementwise
    ) -> Vectors:
        """From the points' directions, and twice the arc tangent of the ratio of their radii."""
        first = half_sum - half_difference
        middle = opening
        last = half_sum + half_difference
        if not self.repeats:
            middle = opening - np.pi / 2
            last = last * self.handedness
        turns = (first, middle, last)
        return joined(*(turns[self.slots.index(slot)] for slot in range(3)))


@cache
def euler_sequence(name: str, moving_axes: bool = False) -> EulerSequence:
    if name not in EULER_SEQUENCES:
        raise ValueError(f"sequence must be one of {', '.join(EULER_SEQUENCES)}, not {name!r}")
    # Turns about moving axes are the same turns about fixed axes, taken backwards.
    first, second, last = ("XYZ".index(axis) for axis in (name[::-1] if moving_axes else name))
    repeats = first == last
    in_turn = (2, 1, 0) if moving_axes else (0, 1, 2)
    return EulerSequence(
        axes=(first, second, 3 - first - second),
        slots=in_turn if repeats else (first, second, last),
        repeats=repeats,
        handedness=1.0 if (second - first) % 3 == 1 else -1.0,
    )


def quaternion_from_euler(
    angles: ArrayLike, sequence: str = "XYZ", *, moving_axes: bool = False
) -> Quaternions:
    """Continuous in the angles: a full turn gives the negated quaternion."""
    layout = euler_sequence(sequence, moving_axes)
    turns = components(angles, 3, "angles")
    (c1, s1), (c2, s2), (c3, s3) = (_cos_and_sin_of_half(turns[i]) for i in layout.slots)
    hand = layout.handedness
    cc, ss, cs, sc = c1 * c3, s1 * s3, c1 * s3, s1 * c3
    if layout.repeats:
        w = c2 * (cc - ss)
        parts = (c2 * (sc + cs), s2 * (cc + ss), hand * s2 * (cs - sc))
    else:
        s2_hand = s2 * hand
        w = c2 * cc + s2_hand * ss
        parts = (c2 * sc - s2_hand * cs, s2 * cc + hand * c2 * ss, c2 * cs - s2_hand * sc)
    return joined(w, *(parts[layout.axes.index(axis)] for axis in range(3)))


def _cos_and_sin_of_half(angle: Elementwise) -> tuple[Elementwise, Elementwise]:
    # From one tangent, which numpy finds several times faster than a sine and a cosine.
    tangent = np.tan(angle / 4)
    scale = 2 / (1 + tangent * tangent)
    return scale - 1, scale * tangent


def euler_solutions(
    quaternion: ArrayLike, sequence: str = "XYZ", *, moving_axes: bool = False
) -> tuple[Vectors, Vectors]:
    """Both sets of angles, each within ±pi.

    The first has its middle angle within ±pi/2, or from 0 to pi where the sequence repeats an
    axis. At gimbal lock only the outer angles' sum or difference counts, and one of them is 0.
    """
    first, second = _solutions(quaternion, euler_sequence(sequence, moving_axes), np.zeros(3))
    return wrapped(first), wrapped(second)


def euler_from_quaternion(
    quaternion: ArrayLike,
    sequence: str = "XYZ",
    *,
    moving_axes: bool = False,
    near: ArrayLike | None = None,
) -> Vectors:
    """The first of `euler_solutions`, or of all equivalent angles those nearest to `near`."""
    if near is None:
        return euler_solutions(quaternion, sequence, moving_axes=moving_axes)[0]
    reference = checked(near, (3,), "near")
    layout = euler_sequence(sequence, moving_axes)
    first, second = (
        wrapped(angles - reference)
        for angles in _solutions(quaternion, layout, reference, share_lock=True)
    )
    return reference + np.where((length(first) <= length(second))[..., None], first, second)


def wrapped(angles: Elementwise) -> Elementwise:
    return angles - 2 * np.pi * np.round(angles / (2 * np.pi))


def _solutions(
    quaternion: ArrayLike, layout: EulerSequence, reference: Vectors, *, share_lock: bool = False
) -> tuple[Vectors, Vectors]:
    (sum_x, sum_y), (difference_x, difference_y) = layout.points(normalize(quaternion))
    sum_radius = np.hypot(sum_x, sum_y)
    difference_radius = np.hypot(difference_x, difference_y)
    half_sum = np.arctan2(sum_y, sum_x)
    half_difference = np.arctan2(difference_y, difference_x)
    free_sum, free_difference = half_difference, half_sum
    if share_lock:
        # Both outer angles move from the reference by the same amount, and by as little as can be.
        first = reference[..., layout.slots[0]]
        last = reference[..., layout.slots[2]] * (1 if layout.repeats else layout.handedness)
        free_sum = (last + first) / 2
        free_difference = (last - first) / 2
        half_sum = np.where(
            difference_radius < _AT_LOCK,
            free_sum + wrapped(2 * (half_sum - free_sum)) / 2,
            half_sum,
        )
        half_difference = np.where(
            sum_radius < _AT_LOCK,
            free_difference + wrapped(2 * (half_difference - free_difference)) / 2,
            half_difference,
        )
    half_sum, half_difference, opening = np.broadcast_arrays(
        np.where(sum_radius < _AT_LOCK, free_sum, half_sum),
        np.where(difference_radius < _AT_LOCK, free_difference, half_difference),
        2 * np.arctan2(difference_radius, sum_radius),
    )
    return (
        layout.angles(half_sum, half_difference, opening),
        layout.angles(half_sum, half_difference + np.pi, -opening),
    )
