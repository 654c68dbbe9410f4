"""The motion across each edited interval, before neighbours are made to meet without a corner.

Each interval has an *origin*, the motion that a tool left there, and two poses that may have been
edited since. Most origins are taken apart into the arc between their poses, their *ease* along
that arc, and their *bow* off it. The new motion is the arc between the new poses, with the same
ease, and with as much of the bow as the new arc has in common with the old: all of it where nothing
changed, and none where the poses are now equal. Slerp keeps no bow, and a spline is a cubic.

An origin that spins, or that wanders far off its arc, has no arc to speak of. It is turned as a
whole by the change of its first pose, and the change of its second pose fades in.

Rotations here are (n, 4), and a *share* runs from 0 to 1 through an interval.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...rotation import conjugate, multiply, rotate
from ...rotation import quaternion_from_rotation_vector as turned_by
from ...rotation.array_types import (
    FloatGrid,
    Floats,
    Integers,
    Mask,
    Quaternions,
    StructArray,
    Vectors,
)
from ...rotation.arrays import dot, length
from ...rotation.interpolation import rate_of_turn, turn_between
from ..evaluation.easing import eased_change
from ..evaluation.motion import KeyedMotion
from ..evaluation.segments import bezier
from ..keys import BEZIER, LINEAR
from ..modes import TURN
from .record import ARC, SPLINE, is_dormant
from .turns import nearest_branch, parent_turn_between, swept, velocity_at_first

NO_NEIGHBOUR = -1
RotationsAt = Callable[[Integers, Floats], Quaternions]  # from intervals and shares

_LEAST_ARC = np.radians(1)  # on a shorter one, the error of the fitted keys hides the ease
_WIDEST_ARC = np.radians(300)  # nearer a full turn, a small edit would swing the axis far
_MOST_BOW = 0.5  # of the arc's angle
_HALF_TURN_AND_A_BIT = np.radians(185)  # slerp keeps its direction so far, lest a nudge reverse it
_EVEN = 0.01  # of the arc: an ease that is this near to constant speed is none
_AT_REST = 0.05  # of an interval's mean speed
_GENTLE_JUMP = 0.3  # of the mean speed: about what an ease of 20 frames gains in its first
_SAME_JUMP = 1.05  # times a jump in velocity: it is measured on fitted keys
_NUDGE = 2.0**-9  # of an interval: the step over which a velocity is measured


@dataclass(frozen=True, slots=True)
class EditedIntervals:
    """Intervals of many tracks, each with all that its motion depends on."""

    intervals: StructArray  # of INTERVAL, whose `origin` is an index into `origins`
    origins: KeyedMotion
    poses: Quaternions  # (n, 2, 4): the rotation at the start and at the end, as they are now
    same_values: Mask  # both poses have the same channel values
    neighbours: Integers  # (n, 2): the interval before and after, or NO_NEIGHBOUR


class Shapes:
    def __init__(self, edited: EditedIntervals) -> None:
        self.edited, intervals = edited, edited.intervals
        self.every = np.arange(len(intervals))
        self.duration = intervals["end"].astype(np.float64) - intervals["start"]
        self._is_dormant = is_dormant(intervals)
        self._is_spline = (intervals["path"] == SPLINE) & ~self._is_dormant
        self._span = intervals["span"].astype(np.float64)
        self._sweep = swept(edited.origins, intervals["origin"], self._span)
        end_samples = np.stack([self._sweep.first, self._sweep.last], axis=-1)
        self._old_poses = self._sweep.rotations[end_samples]
        self._travel = self._sweep.travelled[self._sweep.last]
        self.detail = (self._sweep.last - self._sweep.first) / 4  # samples that show its shape
        self._take_origins_apart()
        self._choose_turns()
        self._follows_spline = self._is_spline & self.on_arc
        self._old_velocities = self._end_velocities(self._origin_at)  # radians a whole share
        # How fast the origin leaves and arrives, (n, 2), as a multiple of its mean speed.
        self._briskness = length(self._old_velocities) / np.maximum(self._travel, 1e-9)[:, None]
        self._time_slopes = self._flowing_time_slopes()
        leaving, arriving = self._velocities_of_splines().swapaxes(0, 1)
        # A spline's rotation vector is a Bezier from zero to `turn`, with these handles.
        self._spline_handles = np.array([leaving, rate_of_turn(self.turn, arriving)]) / 3

    def _take_origins_apart(self) -> None:
        """Sets each origin's arc, and whether it has an ease, and follows that arc at all."""
        sweep = self._sweep
        first, last = self._old_poses.swapaxes(0, 1)
        self._old_turn = nearest_branch(turn_between(first, last), sweep.own_turn)
        angle = length(self._old_turn)
        self._has_ease = (angle > _LEAST_ARC) & ~self._is_dormant
        ease = self._ease_along_arc(sweep.span, sweep.rotations)
        bows = length(self._bows(sweep.span, sweep.rotations, ease))
        is_near_arc = np.maximum.reduceat(bows, sweep.first) <= _MOST_BOW * angle
        is_still = self._travel <= _LEAST_ARC
        self._has_arc = is_still | (is_near_arc & (angle > _LEAST_ARC) & (angle < _WIDEST_ARC))
        uneven = np.maximum.reduceat(np.abs(ease - sweep.share), sweep.first)
        self._is_even = self._has_ease & (uneven < _EVEN)

    def _choose_turns(self) -> None:
        """Sets `turn` for intervals that follow an arc, and the offsets of those that do not."""
        intervals = self.edited.intervals
        first, last = self.edited.poses.swapaxes(0, 1)
        gained = intervals["gained"].astype(np.float64)
        is_slerp = intervals["path"] >= ARC
        expected = self._old_turn + rotate(conjugate(first), gained)
        shortest = turn_between(first, last)
        turn = nearest_branch(shortest, expected)
        was_short = length(self._old_turn) <= _HALF_TURN_AND_A_BIT
        takes_shortest = is_slerp & was_short & (length(turn) > _HALF_TURN_AND_A_BIT)
        # A pose that was pasted onto its neighbour makes a hold, whatever lay between them.
        old_first, old_last = self._old_poses.swapaxes(0, 1)
        used_to_move = length(turn_between(old_first, old_last)) > 0
        is_under_a_turn = length(expected) < TURN - _LEAST_ARC
        holds = self.edited.same_values & used_to_move & is_under_a_turn
        self.turn = np.where((takes_shortest | holds)[:, None], shortest, turn)
        keeps_its_arc = self._has_arc & (length(expected) < _WIDEST_ARC)
        self.on_arc = holds | np.where(is_slerp, is_under_a_turn, keeps_its_arc)

        old_size = dot(self._old_turn, self._old_turn)
        common = dot(self.turn, self._old_turn) / np.maximum(old_size, 1e-12)
        self._bow_share = np.where(old_size > 1e-12, np.clip(common, 0, 1), 1)
        self._bow_share[is_slerp | self._is_dormant | holds] = 0

        self._first_offset = multiply(first, conjugate(old_first))
        # A large gain goes round by itself, since the shortest way there could be any.
        self._gain = np.where(length(gained)[:, None] > TURN / 4, gained, 0)
        arrival = multiply(self._first_offset, old_last)
        self._rest = parent_turn_between(multiply(turned_by(self._gain), arrival), last)
        on_arc_gain = rotate(first, self.turn - self._old_turn)
        self.gained = np.where(self.on_arc[:, None], on_arc_gain, self._gain + self._rest)
        old_detour = np.abs(self._travel - length(self._old_turn))
        on_arc_travel = length(self.turn) + self._bow_share * old_detour
        self.travel = np.where(self.on_arc, on_arc_travel, self._travel + length(self.gained))

    def _flowing_time_slopes(self) -> FloatGrid:
        """(n, 2): the slopes of a monotone cubic from each interval's share to its origin's.

        Where the motion flows through a pose, both sides get the harmonic mean of their stretches,
        as in Fritsch and Butland's interpolation. At rest or at a corner, each keeps its own.
        """
        intervals, others = self.edited.intervals, self.edited.neighbours
        pace = (self._span[:, 1] - self._span[:, 0]) / self.duration
        shared = 2 * pace[others] / (pace[:, None] + pace[others])
        is_eased_slerp = (intervals["path"] == ARC) & ~self._is_even
        flows = (intervals["smooth"] > 0) & (intervals["path"] != ARC)[:, None]
        between_slerps = _on_both_sides(is_eased_slerp, others)
        # An origin that was drawn afresh runs from frame 0 to 1, and so has no stretch to share.
        has_time = (self._span != (0, 1)).any(axis=1)
        related = _on_both_sides(has_time, others)
        flows = (flows | between_slerps) & related & ~self._is_dormant[:, None]
        slopes = 1 + flows * (shared - 1) * np.minimum(2 * self._briskness, 1)
        return slopes * np.where(between_slerps, self._slowing_for_corners(slopes, related), 1)

    def _slowing_for_corners(self, slopes: FloatGrid, related: Mask) -> FloatGrid:
        """(n, 2): how far slerp has to slow down at a pose where an edit has made it turn sharply.

        Auto Clamped handles do the same. The jump in velocity may be as large as it was, or else
        a gentle one.
        """
        others, duration = self.edited.neighbours, self.duration[:, None]
        facing = others, np.array([1, 0])  # the neighbour's end that meets each of ours
        old_duration = np.diff(self._span)
        old = self._old_velocities / old_duration[..., None]
        # Scaling both sides in time scales the jump with them, and is no reason to change shape.
        pace = (old_duration + old_duration[others, 0]) / (duration + self.duration[others])
        old_jump = related * pace * length(old - old[facing])
        new = (self._briskness * slopes / duration)[..., None] * self.turn[:, None]
        gentle = _GENTLE_JUMP * length(self.turn) / self.duration
        allowed = np.maximum(gentle[:, None], gentle[others])
        allowed = np.maximum(allowed, _SAME_JUMP * old_jump)
        return np.minimum(1, allowed / np.maximum(length(new - new[facing]), 1e-12))

    def _velocities_of_splines(self) -> Vectors:
        """(n, 2, 3): as Re-bake gives them, the mean over both sides, and none where it stopped."""
        others, duration = self.edited.neighbours, self.duration[:, None]
        both_turns = self.turn[:, None] + self.turn[others]
        mean = both_turns * (duration / (duration + self.duration[others]))[..., None]
        joined = (others != NO_NEIGHBOUR) & self._is_spline[others]
        # At an end of the spline the velocity stays, but for its part along the arc.
        alone = self._old_velocities + (self.turn - self._old_turn)[:, None]
        is_held = length(self.turn) < 1e-6
        beside_hold = is_held[:, None] | (joined & is_held[others])
        stops = beside_hold | (self._briskness < _AT_REST / 10)
        return np.where(joined[..., None], mean, alone) * ~stops[..., None]

    def rotations(self, index: Integers, share: Floats) -> Quaternions:
        """The rotations at these shares of these intervals."""
        rotations = np.empty((len(index), 4))
        on_arc, is_spline = self.on_arc[index], self._follows_spline[index]
        for chosen, shape in (
            (is_spline, self._along_spline),
            (on_arc & ~is_spline, self._along_arc),
            (~on_arc, self._offset),
        ):
            if chosen.any():
                rotations[chosen] = shape(index[chosen], share[chosen])
        return rotations

    def origin_shares(self, index: Integers, share: Floats) -> Floats:
        """How far through its origin each interval is."""
        slopes = self._time_slopes[index]
        shares = bezier(slopes[:, 0] / 3, slopes[:, 1] / 3, 1.0, share)
        retimed = (self._is_dormant & ~self.on_arc)[index]
        for number in np.unique(index[retimed]).tolist():
            samples = slice(self._sweep.first[number], self._sweep.last[number] + 1)
            own = index == number
            way = self._chosen_ease(index[own], share[own]) * self._travel[number]
            shares[own] = np.interp(way, self._sweep.travelled[samples], self._sweep.share[samples])
        return shares

    def _along_spline(self, index: Integers, share: Floats) -> Quaternions:
        rise, fall = self._spline_handles[:, index]
        turn = bezier(rise, fall, self.turn[index], share[:, None])
        return multiply(self.edited.poses[index, 0], turned_by(turn))

    def _along_arc(self, index: Integers, share: Floats) -> Quaternions:
        origin = self._origin_at(index, self.origin_shares(index, share))
        ease = self._ease_along_arc(index, origin)
        if (lacking := ~self._has_ease[index]).any():
            ease[lacking] = self._chosen_ease(index[lacking], share[lacking])
        on_arc = multiply(self.edited.poses[index, 0], turned_by(self.turn[index] * ease[:, None]))
        if not self._bow_share.any():
            return on_arc
        bows = self._bows(index, origin, ease) * self._bow_share[index, None]
        return multiply(on_arc, turned_by(bows))

    def _offset(self, index: Integers, share: Floats) -> Quaternions:
        origin_share = self.origin_shares(index, share)
        origin = self._origin_at(index, origin_share)
        slopes = np.minimum(self._briskness[index], 1) / 3
        fade = bezier(slopes[:, 0], slopes[:, 1], 1.0, origin_share)[:, None]
        offset = multiply(turned_by(self._rest[index] * fade), turned_by(self._gain[index] * fade))
        return multiply(offset, multiply(self._first_offset[index], origin))

    def _ease_along_arc(self, index: Integers, origin: Quaternions) -> Floats:
        """How far along its old arc each of these rotations lies: its twist about that axis."""
        turn = self._old_turn[index]
        angle = np.maximum(length(turn), 1e-12)
        relative = multiply(conjugate(self._old_poses[index, 0]), origin)
        twist = 2 * np.arctan2(dot(relative[:, 1:], turn) / angle, relative[:, 0])
        return (twist - TURN * np.round((twist - angle / 2) / TURN)) / angle

    def _bows(self, index: Integers, origin: Quaternions, ease: Floats) -> Vectors:
        """The rotation vectors from points on the old arcs to these rotations."""
        way = turned_by(self._old_turn[index] * ease[:, None])
        return turn_between(multiply(self._old_poses[index, 0], way), origin)

    def _chosen_ease(self, index: Integers, share: Floats) -> Floats:
        """The ease of the interpolation that the animator chose, or else one from rest to rest."""
        intervals = self.edited.intervals[index]
        kinds = np.where(is_dormant(intervals), intervals["interpolation"], BEZIER)
        ease = np.where(kinds == LINEAR, share, share * share * (3 - 2 * share))
        for kind in np.unique(kinds[kinds > BEZIER]).tolist():
            own = kinds == kind
            # An elastic swing is an angle, so it is eased over the angle of the whole way.
            way = np.maximum(self.travel[index[own]], 1e-9)
            settings = self.duration[index[own]], way, intervals["dynamics"][own].T
            ease[own] = eased_change(kind, intervals["easing"][own], share[own], *settings) / way
        return np.where(share < 1, ease, 1)

    def _origin_at(self, index: Integers, share: Floats) -> Quaternions:
        frames = self._span[index, 0] * (1 - share) + self._span[index, 1] * share
        return self.edited.origins.rotations(self.edited.intervals["origin"][index], frames).T

    def velocities(self) -> Vectors:
        """(n, 2, 3): radians a frame, in the target's own axes, at both ends of each interval."""
        return self._end_velocities(self.rotations) / self.duration[:, None, None]

    def _end_velocities(self, rotations_at: RotationsAt) -> Vectors:
        steps = _NUDGE * np.array([[0, 1, 2], [0, -1, -2]])
        shares = np.tile((steps + np.array([[0], [1]])).ravel(), len(self.every))
        rotations = rotations_at(self.every.repeat(6), shares).reshape(-1, 2, 3, 4)
        return velocity_at_first(rotations, steps[:, 1:2])


def _on_both_sides(mask: Mask, neighbours: Integers) -> Mask:
    """(n, 2): at each end of each interval, whether it and its neighbour there are both True."""
    return mask[:, None] & mask[neighbours] & (neighbours != NO_NEIGHBOUR)
