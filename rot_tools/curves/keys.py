"""One curve's keyframes as arrays, in Blender's own precision and codes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..rotation.array_types import (
    AnyArray,
    Dynamics,
    Floats,
    Integers,
    Mask,
    Points,
    Times,
)

CONSTANT, LINEAR, BEZIER, BACK, BOUNCE, CIRC, CUBIC, ELASTIC, EXPO, QUAD, QUART, QUINT, SINE = (
    range(13)
)
EASE_AUTO, EASE_IN, EASE_OUT, EASE_IN_OUT = range(4)
FREE, AUTO, VECTOR, ALIGNED, AUTO_CLAMPED = range(5)
KEYFRAME, GENERATED = 0, 5
_NOT_EASED = bytes([CONSTANT, LINEAR, BEZIER])

# The rows of Keys.points and Keys.flags.
KEY, LEFT, RIGHT = range(3)
INTERPOLATION, EASING, LEFT_TYPE, RIGHT_TYPE, KEY_TYPE, SELECTED = range(6)
HANDLE_TYPES = slice(LEFT_TYPE, RIGHT_TYPE + 1)
MARKS = slice(KEY_TYPE, None)  # the key's type, and the selection of the key and both handles

DEFAULT_DYNAMICS = np.array([[1.70158], [0.8], [4.1]], dtype=np.float32)
ADDED_KEY_MARKS = np.array([[GENERATED], [0], [0], [0]], dtype=np.uint8)

# FCurve.update() merges keys that are within 0.01 frames of each other.
MERGE_DISTANCE = 0.0105
# Recomputing handles stretches each to at least 0.001 frames, which turns its aligned partner.
SHORTEST_HANDLE = 0.00105


@dataclass(eq=False, slots=True)
class Keys:
    """Keys in rising order. A handle that is NaN is an automatic one, left for Blender to place."""

    points: Points  # float32 (3, n, 2): frame and value of the key and its handles
    flags: Integers  # uint8 (8, n)
    dynamics: Dynamics  # float32 (3, n): back, amplitude and period

    @classmethod
    def plain(cls, frames: Times, values: Floats) -> Keys:
        """Linear keys of the type Generated, with automatic handles."""
        count = len(frames)
        points = np.full((3, count, 2), np.nan, dtype=np.float32)
        points[KEY, :, 0], points[KEY, :, 1] = frames, values
        flags = np.zeros((8, count), dtype=np.uint8)
        flags[INTERPOLATION], flags[HANDLE_TYPES] = LINEAR, AUTO_CLAMPED
        flags[MARKS] = ADDED_KEY_MARKS
        return cls(points, flags, np.repeat(DEFAULT_DYNAMICS, count, axis=1))

    @classmethod
    def joined(cls, parts: Sequence[Keys]) -> Keys:
        return cls(
            np.concatenate([part.points for part in parts], axis=1),
            np.concatenate([part.flags for part in parts], axis=1),
            np.concatenate([part.dynamics for part in parts], axis=1),
        )

    def __len__(self) -> int:
        return self.flags.shape[1]

    def __getitem__(self, index: slice | AnyArray) -> Keys:
        return Keys(self.points[:, index], self.flags[:, index], self.dynamics[:, index])

    def copy(self) -> Keys:
        return Keys(self.points.copy(), self.flags.copy(), self.dynamics.copy())

    def same_as(self, other: Keys) -> bool:
        return (
            self.points.tobytes() == other.points.tobytes()
            and same_bytes(self.flags, other.flags)
            and same_bytes(self.dynamics, other.dynamics)
        )

    def close_to(self, other: Keys, tolerance: float) -> bool:
        """Whether they are of the same kinds, and no key or handle is farther off than this."""
        same_kinds = np.array_equal(self.flags[:SELECTED], other.flags[:SELECTED])
        return same_kinds and np.allclose(self.points, other.points, 0, tolerance, equal_nan=True)

    @property
    def frames(self) -> Times:
        return self.points[KEY, :, 0]

    @property
    def values(self) -> Floats:
        return self.points[KEY, :, 1]

    @property
    def interpolation(self) -> Integers:
        return self.flags[INTERPOLATION]

    @property
    def eased(self) -> bool:
        """Whether any key has an easing, such as Bounce, for its interpolation."""
        return bool(self.flags[INTERPOLATION].tobytes().translate(None, _NOT_EASED))

    @property
    def level(self) -> bool:
        """Whether all keys have one value. On a few keys, bytes compare faster than arrays."""
        values = self.points[KEY, :, 1].tobytes()
        return values[4:] == values[:-4]

    @property
    def curved(self) -> bool:
        """Whether any key has Bezier interpolation."""
        return BEZIER in self.flags[INTERPOLATION].tobytes()

    @property
    def has_generated(self) -> bool:
        """Whether any key is of the type Generated."""
        return GENERATED in self.flags[KEY_TYPE].tobytes()

    @property
    def height(self) -> float:
        """How far apart the highest and the lowest of all keys and handles are."""
        values = self.points[..., 1]
        return float(np.fmax.reduce(values, None) - np.fmin.reduce(values, None))  # skips NaN

    @property
    def stubby(self) -> Mask:
        """Which keys have a handle so short that Blender would stretch it."""
        return (np.abs(self.points[LEFT:, :, 0] - self.frames) < SHORTEST_HANDLE).any(axis=0)

    @property
    def automatic(self) -> Mask:
        """(2, n): whether Blender recomputes the left and the right handle after an edit."""
        types = self.flags[HANDLE_TYPES]
        return (types != FREE) & (types != ALIGNED)


NO_KEYS = Keys.plain(np.empty(0), np.empty(0))


def same_bytes(first: AnyArray, second: AnyArray) -> bool:
    return first is second or first.tobytes() == second.tobytes()


def storable(frames: Times) -> Times:
    """The frames rounded to single precision, in which Blender stores keys."""
    return frames.astype(np.float32).astype(np.float64)


def key_range(curves: Iterable[Keys]) -> tuple[float, float] | None:
    """The frames of the first and the last key of any of the curves, or None if they have none."""
    ends = [keys.points.item(KEY, end, 0) for keys in curves if keys.flags.size for end in (0, -1)]
    return (min(ends), max(ends)) if ends else None


def count_frames(curves: Iterable[Keys]) -> int:
    """Keys as a dope sheet shows them: one for each frame that any of the curves has a key on."""
    distinct = {frames.tobytes(): frames for frames in [keys.frames for keys in curves]}
    if len(distinct) < 2:
        return sum(map(len, distinct.values()))
    return len(np.unique(np.round(np.concatenate([*distinct.values()], dtype=np.float64), 3)))
