"""Arcs: the intervals between a track's poses, each with the shortest turn that crosses it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....rotation import conjugate, log, multiply
from ....rotation.array_types import (
    AnyArray,
    ChannelValues,
    Floats,
    Integers,
    Mask,
    QuaternionColumns,
    Times,
    VectorColumns,
)
from ....rotation.interpolation import turn_between
from ...columns import Columns
from ...keys import BEZIER
from ...modes import TURN, angle_channels, dots, is_spin, lengths, rotations_from_values
from ..flips import KeyPairs

# How an arc is timed: at constant speed, by the ease of its keys, as a cubic, or as it plays now.
# The last two keep the path that plays instead: with its timing, or at an even speed.
EVEN, EASED, CUBIC, AS_PLAYED, KEPT_PATH, EVENED_SPIN = range(6)

_TIE = 1e-4  # a turn within about 0.01° of a half turn is as short either way
_NEARLY_NONE = np.radians(0.2)


@dataclass(slots=True)
class Arcs(Columns):
    """By track and then by frame. Turns are rotation vectors in the target's own axes."""

    track_index: Integers
    start: Times
    end: Times
    timing: Integers
    origin: QuaternionColumns  # the first pose
    turn: VectorColumns  # to the second pose
    played_turn: VectorColumns  # the turns from key to key, added up
    # (3, n): angular velocity that is added at each end, times the arc's duration.
    leaving: VectorColumns
    arriving: VectorColumns
    # (4, n): an arc's ease is how far the channels have come from `first_values` along `chord`.
    first_values: ChannelValues
    chord: ChannelValues
    spin: Mask  # a full turn or more, which is taken to be meant
    flipped: Mask  # it plays the long way round, and a flip is the cause
    over_half: Mask  # it does so without one, as Euler angles whose turns add up can
    held: Mask
    fitted: Mask  # it has Generated keys inside
    shaped: Mask  # it is fitted, or has handles that Blender did not place

    @property
    def duration(self) -> Floats:
        return self.end - self.start

    def touching(self, ranges: Sequence[tuple[float, float]]) -> Mask:
        """Which of one track's arcs overlap one of these frame ranges by more than an end."""
        touched = np.zeros(len(self.start), dtype=bool)
        for first, last in ranges:
            after = np.searchsorted(self.end, first, side="right")
            touched[after : np.searchsorted(self.start, last)] = True
        return touched


def pose_arcs(track_index: int, pairs: KeyPairs, *, keep_spins: bool) -> Arcs | None:
    """Eased arcs between all of a track's poses. None if it has fewer than two."""
    track, frames = pairs.track, pairs.outline.frames
    poses = np.flatnonzero(pairs.outline.keep)
    if len(poses) < 2:
        return None
    start, end = poses[:-1], poses[1:]

    def total(per_pair: AnyArray) -> AnyArray:
        """For each arc, the sum over its pairs of keys."""
        return np.add.reduceat(per_pair[..., : end[-1]], start, axis=-1)

    rotations = rotations_from_values(track.mode, pairs.values)
    relative = multiply(conjugate(rotations[:, start].T), rotations[:, end].T)
    is_over_half = relative[:, 0] < -_TIE  # of two equally short ways, the curves' own is kept
    shortest = np.where(is_over_half[:, None], -relative, relative)
    turn = 2 * log(shortest)[:, 1:].T

    # Between two poses, added keys can lead the long way round, or through a spin.
    fitted = end - start > 1
    pair_turns = turn_between(rotations[:, :-1].T, rotations[:, 1:].T).T
    played_turn = total(pair_turns)
    travel = total(lengths(pair_turns))
    # It goes by the sum of the turns: a shake also travels far, but its turns cancel each other.
    winds = fitted & (lengths(played_turn) > TURN / 2 * (1 + 10 * _TIE))
    goes_against_arc = dots(turn, played_turn) < -_NEARLY_NONE * lengths(played_turn)
    long_way = winds & goes_against_arc & (travel < 1.1 * TURN)
    spin = total(pairs.spins.any(axis=0)) > 0
    if keep_spins:
        duration = frames[end] - frames[start]
        angles = pairs.values[angle_channels(track.mode)]
        full_turn = winds & ~long_way & (travel > 0.99 * TURN)
        full_turn |= is_spin(angles[:, end] - angles[:, start], duration).any(axis=0)
        spin |= fitted & full_turn & (duration > 1)
    has_flipped_pair = total(pairs.flipped & ~pairs.held) > 0
    flipped = has_flipped_pair | (long_way & ~spin)

    values = np.pad(pairs.values, ((0, 4 - len(pairs.values)), (0, 0)))
    chord = values[:, end] - values[:, start]
    return Arcs(
        track_index=np.full(len(start), track_index),
        start=frames[start],
        end=frames[end],
        timing=np.full(len(start), EASED),
        origin=rotations[:, start],
        turn=turn,
        played_turn=played_turn,
        leaving=np.zeros(turn.shape),
        arriving=np.zeros(turn.shape),
        first_values=values[:, start],
        chord=chord / np.maximum(dots(chord, chord), 1e-12),
        spin=spin,
        flipped=flipped,
        over_half=is_over_half & ~flipped & ~spin & ~fitted,
        held=total(~pairs.held) == 0,
        fitted=fitted,
        shaped=fitted | _has_set_handles(pairs, frames[poses]),
    )


def _has_set_handles(pairs: KeyPairs, poses: Times) -> Mask:
    """For each interval between these frames, whether a handle that shapes it is not automatic."""
    found = np.zeros(len(poses) - 1, dtype=bool)
    for keys in (channel.keys for channel in pairs.track.channels if len(channel.keys)):
        automatic = keys.automatic[1, :-1] & keys.automatic[0, 1:]
        set_by_hand = ~automatic & (keys.interpolation[:-1] == BEZIER)
        interval = np.searchsorted(poses, keys.frames[:-1][set_by_hand], side="right") - 1
        found[interval[(interval >= 0) & (interval < len(found))]] = True
    return found


def take_the_long_way(arcs: Arcs) -> Mask:
    """Sends each arc round the other way. Returns which could be: equal poses give no axis."""
    angle = lengths(arcs.turn)
    turned = angle > _NEARLY_NONE
    arcs.turn[:, turned] *= 1 - TURN / angle[turned]
    arcs.flipped[:] = False
    return turned
