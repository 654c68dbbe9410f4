"""The motion that edited tracks should have: their shapes, bent to meet without a new corner.

The shapes give rotations as (n, 4). `WantedMotion.rotations` hands them to the fitter as (4, n).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...rotation import multiply, quaternion_from_rotation_vector
from ...rotation.array_types import (
    Floats,
    Integers,
    Mask,
    QuaternionColumns,
    Quaternions,
    StructArray,
    Times,
    Vectors,
)
from ...rotation.arrays import at_most, length
from ..evaluation.cycles import cycle_joins
from ..evaluation.easing import corners
from ..evaluation.motion import KeyedMotion, Pieces
from ..evaluation.segments import bezier
from ..keys import BEZIER, CONSTANT, EASING, FREE, LEFT_TYPE, LINEAR
from ..modes import rotations_from_values
from ..ragged import Timeline, starts_of
from ..track import Track
from .edits import EditedTrack
from .record import ARC, CARRIED, MIXED_INTERPOLATION, is_dormant, is_recorded
from .shapes import NO_NEIGHBOUR, EditedIntervals, Shapes
from .turns import velocity_at_first

_NUDGE = 1 / 1024  # frames: the step over which the velocity of what plays is measured
_MOST_SPEED = 3  # times an interval's mean: a cubic that starts faster overshoots its end
_ROUNDING = 1e-5  # Blender puts a pasted value on a key by adding the difference
_WIDEST_STRIDE = 0.5  # radians between samples
_WINDS = np.radians(170)  # two keys alone cannot hold a wider turn in every mode


def is_drawn(edited: EditedTrack) -> Mask:
    """Which intervals get their motion from us. In all others, the animator's keys play alone."""
    intervals = edited.intent.intervals
    chosen = intervals["interpolation"]
    return is_recorded(intervals) & (chosen != CONSTANT) & (chosen != MIXED_INTERPOLATION)


def with_neighbours(chosen: Mask, track: Track) -> Mask:
    """These intervals of a track, and those beside them."""
    before, after = np.roll(chosen, 1), np.roll(chosen, -1)
    if not cycle_joins(track):
        before[0] = after[-1] = False
    return chosen | before | after


class WantedMotion:
    """Follows some intervals of each edited track, and elsewhere the keys as they are."""

    def __init__(self, tracks: Sequence[EditedTrack], chosen: Sequence[Mask]) -> None:
        """`chosen` says for each track which intervals. All are drawn, and each track has one."""
        self.keyed = KeyedMotion([edited.track.bare() for edited in tracks])
        self._places = [np.flatnonzero(each) for each in chosen]
        counts = np.array([len(each) for each in self._places])
        self._first = starts_of(counts)
        self.track_index = np.arange(len(tracks)).repeat(counts)
        self.shapes = Shapes(_edited_intervals(tracks, self._places, self._first))
        self.intervals = self.shapes.edited.intervals
        self.start, self.end = (self.intervals[n].astype(np.float64) for n in ("start", "end"))
        self._timeline = Timeline(self.start, counts)
        self._bends = self._bends_at_poses()

    def intervals_of(self, track_index: int, chosen: Mask) -> Integers:
        """The indices here of those of one track's intervals that are `chosen`."""
        return self._first[track_index] + np.flatnonzero(chosen[self._places[track_index]])

    @property
    def plays_natively(self) -> Mask:
        """Carried intervals whose new interpolation needs no keys of ours, so Blender plays it."""
        is_simple = self.shapes.on_arc & (length(self.shapes.turn) < _WINDS)
        return is_dormant(self.intervals) & (self.intervals["path"] == CARRIED) & is_simple

    def _bends_at_poses(self) -> Vectors:
        """(n, 2, 3): the angular velocity to add at each end, times the interval's duration."""
        shapes, others = self.shapes, self.shapes.edited.neighbours
        own, duration = shapes.velocities(), shapes.duration[:, None]
        facing = others, np.array([1, 0])  # the neighbour's end that meets each of ours
        # Slerp has corners by nature, and another interpolation has those that were asked for.
        may_bend = (self.intervals["path"] != ARC) & ~is_dormant(self.intervals)
        meets = (self.intervals["smooth"] > 0) & may_bend[:, None]
        has_other = others != NO_NEIGHBOUR

        # The shorter side has more say, which keeps the acceleration least.
        weight = (shapes.duration[others] / (duration + shapes.duration[others]))[..., None]
        mean = own * weight + own[facing] * (1 - weight)
        allowed = np.maximum(_MOST_SPEED * shapes.travel[:, None] / duration, length(own))
        limit = np.minimum(allowed, allowed[facing])
        is_shared = meets & has_other & may_bend[others]
        wanted = np.where(is_shared[..., None], at_most(mean, limit), own)

        outside, inside, has_outside = self._played_velocities()
        meets_old_keys = meets & ~has_other & has_outside
        wanted = np.where(meets_old_keys[..., None], outside, wanted)
        is_pinned = (self.intervals["pinned"] > 0) & ~is_dormant(self.intervals)[:, None]
        wanted = np.where(is_pinned[..., None], inside, wanted)
        bends = (wanted - own) * duration[..., None]
        # A handle may stand nearly upright. Followed at that speed, it would wind the motion up.
        most = np.maximum(_MOST_SPEED * shapes.travel, np.pi)[:, None]
        return at_most(bends, most)

    def _played_velocities(self) -> tuple[Vectors, Vectors, Mask]:
        """At both ends, (n, 2, 3): what the keys play just outside and just inside the interval.

        The third says where the outside is a curve, and not a hold or the end of the track.
        """
        ends = np.stack([self.start, self.end], axis=-1)
        outwards = _NUDGE * np.array([-1, 1])
        steps = np.array([outwards, -outwards])[..., None]  # by side, and by end
        # Not on the pose itself, where a cycle or a hold may jump.
        frames = ends[:, None, :, None] + steps * np.arange(1, 4)
        rotations = self.keyed.rotations(self.track_index.repeat(frames[0].size), frames.ravel())
        velocities = velocity_at_first(rotations.T.reshape(*frames.shape, 4), steps)
        outside, inside = velocities.swapaxes(0, 1)
        beside = (ends + outwards).ravel()
        kinds = self.keyed.pieces(self.track_index.repeat(2), beside, beside).interpolation
        ranges = np.array([track.key_range() for track in self.keyed.tracks])[self.track_index]
        loops = np.array([*map(cycle_joins, self.keyed.tracks)])[self.track_index, None]
        goes_on = (ends != ranges) | loops
        return outside, inside, goes_on & (kinds == BEZIER).reshape(-1, 2)

    def at_shares(self, index: Integers, share: Floats) -> Quaternions:
        """(n, 4): the rotations at these shares of these intervals."""
        rotations = self.shapes.rotations(index, share)
        leaving, arriving = self._bends[index].swapaxes(0, 1)
        bend = bezier(leaving / 3, arriving / 3, 0.0, share[:, None])
        return multiply(rotations, quaternion_from_rotation_vector(bend))

    def _locate(self, track_index: Integers, frames: Times) -> tuple[Integers, Integers]:
        """The samples that lie inside one of the intervals, and which."""
        _, index = self._timeline.locate(track_index, frames)
        inside = (self.start[index] <= frames) & (frames <= self.end[index])
        return np.flatnonzero(inside), index[inside]

    def rotations(self, track_index: Integers, frames: Times) -> QuaternionColumns:
        rotations = np.empty((4, len(frames)))
        if not len(frames):
            return rotations
        inside, index = self._locate(track_index, frames)
        if len(inside) < len(frames):
            rotations = self.keyed.rotations(track_index, frames)
        share = (frames[inside] - self.start[index]) / self.shapes.duration[index]
        rotations[:, inside] = self.at_shares(index, share).T
        return rotations

    def pieces(self, track_index: Integers, start: Times, end: Times) -> Pieces:
        pieces = self.keyed.pieces(track_index, start, end)
        inside, index = self._locate(track_index, (start + end) / 2)
        intervals = self.intervals[index]
        part = (end - start)[inside] / self.shapes.duration[index]  # of its interval
        travel = (self.shapes.travel[index] + length(self._bends[index]).sum(axis=1)) * part
        dormant = is_dormant(intervals)
        # The fitter keeps the first pose's interpolation wherever two keys can follow the motion.
        after_pose = self.start[index] + _NUDGE
        played = self.keyed.pieces(track_index[inside], after_pose, after_pose)
        played.interpolation[played.interpolation == CONSTANT] = BEZIER
        kinds = np.where(dormant, intervals["interpolation"], played.interpolation)
        pieces.interpolation[inside] = kinds
        pieces.easing[inside] = np.where(dormant, intervals["easing"], played.easing)
        pieces.dynamics[:, inside] = np.where(dormant, intervals["dynamics"].T, played.dynamics)
        pieces.travel[inside] = np.where(travel > 1e-7, travel, 0)
        least = np.maximum(self.shapes.detail[index] * part, np.where(kinds > BEZIER, 32, 4))
        pieces.samples[inside] = np.maximum(least, travel / _WIDEST_STRIDE)
        pieces.smooth[inside] = False
        return pieces

    def corner_frames(self, index: int) -> Times:
        """The frames inside an interval on which its speed changes abruptly, as in a bounce."""
        interval, shares = self.intervals[index], np.empty(0)
        if is_dormant(interval):
            if interval["interpolation"] > BEZIER:
                shares = corners(interval["interpolation"], interval["easing"])
        elif len(origin_shares := self._origin_corners(interval)):
            table = np.linspace(0, 1, 257)
            reached = self.shapes.origin_shares(np.full(len(table), index), table)
            shares = np.interp(origin_shares, reached, table)
        return self.start[index] + shares * self.shapes.duration[index]

    def _origin_corners(self, interval: StructArray) -> Floats:
        """As shares of the interval's origin. A fit gives a key Free handles at a corner."""
        channels = self.shapes.edited.origins.tracks[int(interval["origin"])].channels
        keys = max((channel.keys for channel in channels), key=len)
        first, last = interval["span"]
        own = keys[slice(*np.searchsorted(keys.frames, interval["span"]))]
        is_one_segment = len(own) == 1 and own.frames[0] == first
        if is_one_segment and own.eased:
            return corners(own.interpolation[0], own.flags[EASING, 0])
        is_corner = (own.flags[LEFT_TYPE] == FREE) & (own.interpolation != LINEAR)
        return (own.frames[is_corner & (own.frames > first)] - first) / (last - first)


def _edited_intervals(
    tracks: Sequence[EditedTrack], places: Sequence[Integers], firsts: Integers
) -> EditedIntervals:
    intervals, poses, same_values, neighbours = [], [], [], []
    origins: list[Track] = []
    for edited, place, first in zip(tracks, places, firsts.tolist()):
        own = edited.intent.intervals[place]
        used, numbers = np.unique(own["origin"], return_inverse=True)
        own["origin"] = numbers + len(origins)
        origins += [edited.intent.origins[number] for number in used.tolist()]
        intervals.append(own)
        ends = edited.values[:, np.stack([place, place + 1], axis=-1)]
        rotations = rotations_from_values(edited.track.mode, ends.reshape(len(ends), -1))
        poses.append(rotations.T.reshape(-1, 2, 4))
        same_values.append((np.abs(ends[..., 0] - ends[..., 1]) < _ROUNDING).all(axis=0))
        count = len(edited.intent.intervals)
        beside = place[:, None] + np.array([-1, 1])
        beside = beside % count if cycle_joins(edited.track) else beside
        found = np.minimum(np.searchsorted(place, beside), len(place) - 1)
        neighbours.append(np.where(place[found] == beside, first + found, NO_NEIGHBOUR))
    columns = map(np.concatenate, (poses, same_values, neighbours))
    return EditedIntervals(np.concatenate(intervals), KeyedMotion(origins), *columns)
