"""The keys as we left them (old) beside the keys as they are now (new), with their poses matched.

A *column* is a frame of a `KeyTable` on which any channel has a key. Poses are counted apart,
so `old.poses[3]` is the column of the fourth old pose.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...rotation.array_types import Integers, Mask, StructArray
from ..keys import KEY
from .key_table import KeyTable
from .pose_matching import NEW, Poses, matched_poses
from .record import is_recorded, on_poses


@dataclass(frozen=True)
class KeyDiff:
    old: KeyTable
    new: KeyTable
    intervals: StructArray  # an INTERVAL between each two old poses
    poses: Integers  # the new columns that are poses
    was: Integers  # for each of those, the index of the old pose that it is, or NEW

    @classmethod
    def of(cls, old: KeyTable, new: KeyTable, stored: StructArray) -> KeyDiff:
        is_pose = new.own.any(axis=0)
        for end in (0, -1):
            # A Generated key at an end is a bound only if it was one: a pose may have passed it.
            baked = not old.own[:, end].any()
            is_pose[end] |= baked and np.array_equal(old.values[:, end], new.values[:, end])
        poses = np.flatnonzero(is_pose)
        was = matched_poses(Poses.of(old, old.poses), Poses.of(new, poses))
        return cls(old, new, on_poses(stored, old.frames[old.poses]), poses, was)

    @cached_property
    def matches(self) -> tuple[Integers, Integers]:
        """The old and the new column of each pose that is in both."""
        known = self.was != NEW
        return self.old.poses[self.was[known]], self.poses[known]

    @cached_property
    def same_frame(self) -> Integers:
        """For each new column, the old one on its frame, or -1."""
        return self.old.columns_on(self.new.frames)

    @cached_property
    def unmoved(self) -> Mask:
        """(channels, new columns): the keys that have the frame and the value of an old one."""
        return (self.same_frame >= 0) & (self.new.values == self.old.values[:, self.same_frame])

    @cached_property
    def displaced(self) -> Mask:
        """For each new pose, whether it is new, or one of its keys has another frame or value."""
        old_columns, new_columns = self.matches
        before = self.old.points[KEY][:, old_columns]
        now = self.new.points[KEY][:, new_columns]
        same = (before == now) | (np.isnan(before) & np.isnan(now))
        displaced = self.was == NEW
        displaced[~displaced] = ~same.all(axis=(0, 2))
        return displaced

    @cached_property
    def old_interval(self) -> Integers:
        """For each old column, the interval that it starts or lies in. The last counts as in."""
        place = np.searchsorted(self.old.poses, np.arange(len(self.old.frames)), side="right") - 1
        return np.minimum(place, len(self.intervals) - 1)

    @cached_property
    def added(self) -> Mask:
        """(channels, old columns): the keys that we added."""
        return self.old.generated & is_recorded(self.intervals)[self.old_interval]

    def beside_displaced(self) -> Mask:
        """For each new column, whether the pose on it or on either side of it is displaced."""
        columns = np.arange(len(self.new.frames))
        padded = np.pad(self.displaced, 1)
        # In `padded`, the nearest pose before the column and the nearest after it.
        before = np.searchsorted(self.poses, columns, side="left")
        after = np.searchsorted(self.poses, columns, side="right") + 1
        return padded[before] | padded[before + 1] | padded[after - 1] | padded[after]
