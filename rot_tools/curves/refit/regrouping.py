"""What the intervals are for once poses have been added and deleted."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...rotation import multiply, quaternion_from_rotation_vector, rotate
from ...rotation.array_types import (
    ChannelValues,
    Floats,
    Integers,
    Quaternions,
    StructArray,
    Times,
    Vectors,
)
from ...rotation.arrays import length
from ...rotation.interpolation import turn_between
from ..choices import QUATERNION
from ..evaluation.motion import KeyedMotion
from ..evaluation.outline import key_outline
from ..evaluation.segments import bezier
from ..keys import ALIGNED, BEZIER, HANDLE_TYPES, INTERPOLATION, KEY, LEFT, RIGHT, Keys
from ..modes import TURN
from ..track import Channel, Track
from .key_diff import KeyDiff
from .pose_matching import NEW, Poses
from .record import ARC, CARRIED, PLAIN, SPLINE, bounds_of, is_dormant, is_recorded, new_intervals
from .turns import nearest_branch, swept, velocity_at_first

_KEY_EVERY = 0.25  # radians: a turn that is drawn afresh is then exact to 0.001°
_NUDGE = 1 / 256  # of an interval: the step over which a speed is measured
_AT_REST, _STEEPEST = 0.05, 2  # times an interval's mean speed


class Regrouping:
    """Gives the intervals between the new poses. It adds to `origins` what it draws afresh."""

    def __init__(
        self, diff: KeyDiff, old: StructArray, recorded: Track, origins: list[Track]
    ) -> None:
        """`old` has an INTERVAL between each two poses of `recorded`, the track as we left it."""
        self._diff, self._old, self._recorded, self.origins = diff, old, recorded, origins

    def intervals(self, poses: Integers, was: Integers, rotations: Quaternions) -> StructArray:
        """An INTERVAL between each two of these new columns, which play `rotations`, (n, 4)."""
        frames = self._diff.new.frames[poses]
        intervals = new_intervals(frames)
        kept = np.flatnonzero((was[:-1] != NEW) & (np.diff(was) == 1))
        intervals[kept] = self._old[was[kept]]
        for first, last in _changed_stretches(was):
            own = slice(first, last + 1)
            if was[first] != NEW and was[last] != NEW:
                whole = self._joined(self._old[was[first] : was[last]], rotations[[first, last]])
                intervals[first:last] = _divided(whole, frames[own])
            elif len(self._old):
                neighbour = self._old[0 if was[first] == NEW else -1]
                for index in range(first, last):
                    intervals[index] = self._continued(neighbour, rotations[index : index + 2])
        self._copy_pasted(intervals, poses, was)
        intervals["start"], intervals["end"] = frames[:-1], frames[1:]
        return intervals

    def _joined(self, parts: StructArray, ends: Quaternions) -> StructArray:
        """One interval in the place of these, whose inner poses have been deleted."""
        whole = parts[:1].copy()
        paths = set(parts["path"].tolist()) - {PLAIN}
        if len(parts) == 1 or not paths:
            return whole
        for name in ("smooth", "pinned"):
            whole[name][0, 1] = parts[name][-1, 1]
        whole["path"] = max(paths)
        whole["gained"] = parts["gained"].sum(axis=0)
        if self._was_one_interval(parts):
            whole["span"][0, 1] = parts["span"][-1, 1]
            return whole
        spans = bounds_of(parts).astype(np.float64)
        sweep = swept(self._recorded_motion, np.zeros(len(parts), dtype=int), spans)
        total = sweep.parent_turn.sum(axis=0)
        turn = turn_between(ends[:1], ends[1:])
        if paths & {ARC, SPLINE} and length(sweep.parent_turn).max() <= TURN / 2:
            total = rotate(ends[:1], turn)[0]  # the shortest way, as each part took
        elif length(total) < 0.8 * TURN:  # nearer a full turn, the two poses give no sure axis
            total = nearest_branch(rotate(ends[:1], turn), total[None])[0]
        slopes = self._slope(spans[0], 0), self._slope(spans[-1], 1)
        return self._drawn_afresh(whole, ends[0], total, slopes)

    def _was_one_interval(self, parts: StructArray) -> bool:
        """Whether these are the parts that a key, now deleted again, cut one origin into."""
        cuts = parts["span"][1:, 0]
        in_a_row = np.array_equal(parts["span"][:-1, 1], cuts) and is_recorded(parts).all()
        if not in_a_row or len(set(parts["origin"].tolist())) > 1:
            return False
        origin = self.origins[parts["origin"][0]]
        return not np.isin(cuts, key_outline(origin).poses).any()

    @cached_property
    def _recorded_motion(self) -> KeyedMotion:
        return KeyedMotion([self._recorded])

    def _slope(self, span: Floats, end: int) -> float:
        """How fast our keys moved at this end, 0 or 1, of the span, as a multiple of their mean."""
        here, other_end = span[end], span[1 - end]
        inward = here + (other_end - here) * _NUDGE * np.arange(3)
        rotations = self._recorded_motion.rotations(np.zeros(3, dtype=int), inward).T
        sweep = swept(self._recorded_motion, np.zeros(1, dtype=int), span[None])
        slope = length(velocity_at_first(rotations, _NUDGE)) / max(sweep.travelled[-1], 1e-9)
        return 0 if slope < _AT_REST else min(float(slope), _STEEPEST)

    def _continued(self, neighbour: StructArray, ends: Quaternions) -> StructArray:
        """An interval beyond the old poses. A curve that is on slerp or a spline stays on it."""
        interval = new_intervals(np.zeros(2))
        if neighbour["path"] in (ARC, SPLINE):
            interval["path"] = neighbour["path"]
            turn = rotate(ends[0], turn_between(ends[0], ends[1]))
            self._drawn_afresh(interval, ends[0], turn, (0, 0))
        return interval[0]

    def _drawn_afresh(
        self, interval: StructArray, pose: Quaternions, turn: Vectors, slopes: tuple[float, float]
    ) -> StructArray:
        """Gives the one interval a new origin: a turn about one axis of the parent's."""
        self.origins.append(_keyed_turn(pose, turn, slopes))
        interval["origin"] = len(self.origins) - 1
        interval["gained"] = 0
        interval["span"] = 0, 1
        return interval

    def _copy_pasted(self, intervals: StructArray, poses: Integers, was: Integers) -> None:
        """Two poses that were pasted together bring the interval between them along."""
        if not len(beside_new := np.flatnonzero((was[:-1] == NEW) | (was[1:] == NEW))):
            return
        old, new = self._diff.old, self._diff.new
        before = Poses.of(old, old.poses).values
        now = Poses.of(new, poses).values
        for index in beside_new.tolist():
            starts_alike = (before[:-1] == now[index]).all(axis=1)
            ends_alike = (before[1:] == now[index + 1]).all(axis=1)
            is_model = starts_alike & ends_alike & is_recorded(self._old)
            if is_model.any():
                intervals[index] = self._old[is_model.argmax()]


def _changed_stretches(was: Integers) -> Iterator[tuple[int, int]]:
    """The first and last new pose of each stretch in which poses were added or deleted."""
    bounds = np.union1d(np.flatnonzero(was != NEW), [0, len(was) - 1])
    for first, last in zip(bounds[:-1].tolist(), bounds[1:].tolist()):
        were_neighbours = was[first] != NEW and was[last] == was[first] + 1
        if last > first + 1 or not were_neighbours:
            yield first, last


def _divided(whole: StructArray, frames: Times) -> StructArray:
    """The one interval cut at these frames, each part with its share of the origin."""
    parts = whole.repeat(len(frames) - 1)
    cuts = np.interp(frames, frames[[0, -1]], whole["span"][0])
    parts["span"] = np.stack([cuts[:-1], cuts[1:]], axis=-1)
    parts["gained"][:-1] = 0
    flowing = whole["path"][0] >= CARRIED and not is_dormant(whole)[0]
    parts["smooth"][1:, 0] = parts["smooth"][:-1, 1] = flowing
    parts["pinned"][1:, 0] = parts["pinned"][:-1, 1] = False
    return parts


def _keyed_turn(pose: Quaternions, turn: Vectors, slopes: tuple[float, float]) -> Track:
    """Quaternion keys from frame 0 to 1 that turn the pose, with these slopes in their ease."""
    count = int(1.5 * length(turn) / _KEY_EVERY) + 4
    frames, reach = np.linspace(0, 1, count + 1), 1 / (3 * count)
    rise, fall = np.array(slopes) / 3

    def values(shares: Floats) -> ChannelValues:
        eased = bezier(rise, fall, 1.0, shares)
        return multiply(quaternion_from_rotation_vector(turn * eased[:, None]), pose).T

    rates = (values(frames + 1e-6) - values(frames - 1e-6)) / 2e-6
    channels = []
    for heights, slope in zip(values(frames), rates):
        keys = Keys.plain(frames, heights)
        keys.flags[INTERPOLATION], keys.flags[HANDLE_TYPES] = BEZIER, ALIGNED
        handle = np.stack([np.full(len(frames), reach), reach * slope], axis=-1)
        keys.points[LEFT], keys.points[RIGHT] = keys.points[KEY] - handle, keys.points[KEY] + handle
        channels.append(Channel(keys))
    return Track(QUATERNION, tuple(channels))
