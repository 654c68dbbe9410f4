"""A track's keys as the Dope Sheet shows them: a row for each channel, a column for each frame."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...rotation.array_types import (
    ChannelValues,
    Dynamics,
    Integers,
    Mask,
    Points,
    Times,
)
from ..editing.insert_keys import nearest_keys
from ..keys import ALIGNED, FREE, GENERATED, KEY, KEY_TYPE, LEFT, SELECTED
from ..limits import FINEST_GAP
from ..track import Track

_NO_KEY = 255


@dataclass(frozen=True)
class KeyTable:
    frames: Times  # rising
    points: Points  # (3, channels, n, 2): as in `Keys`, and NaN where a channel has no key
    flags: Integers  # (5, channels, n): as in `Keys`, without the selection
    dynamics: Dynamics  # (3, channels, n)

    @classmethod
    def of(cls, track: Track) -> KeyTable:
        curves = [channel.keys for channel in track.channels]
        frames = curves[0].frames.astype(np.float64)
        if len({keys.frames.tobytes() for keys in curves}) > 1:
            frames = np.unique(np.concatenate([keys.frames for keys in curves])).astype(np.float64)
            frames = frames[np.diff(frames, prepend=-np.inf) >= FINEST_GAP]
        shape = len(curves), len(frames)
        points = np.full((3, *shape, 2), np.nan, dtype=np.float32)
        flags = np.full((SELECTED, *shape), _NO_KEY, dtype=np.uint8)
        dynamics = np.zeros((3, *shape), dtype=np.float32)
        for row, keys in enumerate(curves):
            complete = len(keys) == len(frames)
            column = slice(None) if complete else nearest_keys(frames, keys.frames)
            points[:, row, column] = keys.points
            flags[:, row, column] = keys.flags[:SELECTED]
            dynamics[:, row, column] = keys.dynamics
        return cls(frames, points, flags, dynamics)

    @property
    def values(self) -> ChannelValues:
        return self.points[KEY, ..., 1]

    @cached_property
    def handles(self) -> Points:
        """(2, channels, n, 2): the left and the right handle, measured from their key."""
        return self.points[LEFT:].astype(np.float64) - self.points[KEY]

    @cached_property
    def keyed(self) -> Mask:
        return self.flags[KEY_TYPE] != _NO_KEY

    @cached_property
    def generated(self) -> Mask:
        return self.flags[KEY_TYPE] == GENERATED

    @cached_property
    def own(self) -> Mask:
        """(channels, n): the keys of any type but Generated."""
        return self.keyed & ~self.generated

    @cached_property
    def poses(self) -> Integers:
        """The columns that bound intervals: those with a key of the animator's, and both ends.

        An end is Generated only where a conversion has baked a modifier beyond the last pose.
        """
        is_pose = self.own.any(axis=0)
        is_pose[:1] = is_pose[-1:] = True
        return np.flatnonzero(is_pose)

    def columns_on(self, frames: Times) -> Integers:
        """The column on each frame, or -1 where there is none."""
        column = nearest_keys(self.frames, frames)
        return np.where(np.abs(self.frames[column] - frames) < FINEST_GAP, column, -1)

    def added_between(self, poses: Integers) -> Integers:
        """How many columns lie between each two of these."""
        return np.diff(poses) - 1


def is_fixed(handle_types: Integers) -> Mask:
    """Which handles stay where they are put."""
    return (handle_types == FREE) | (handle_types == ALIGNED)


def totals_between(per_column: Mask, poses: Integers) -> Integers:
    """(..., poses - 1): the sum over the columns that lie strictly between each two poses."""
    running = np.cumsum(per_column, axis=-1)
    return running[..., poses[1:] - 1] - running[..., poses[:-1]]
