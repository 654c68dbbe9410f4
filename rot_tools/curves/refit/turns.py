"""How far motions turn, with their whole turns. Rotations here are (n, 4), and vectors (n, 3)."""

from typing import NamedTuple

import numpy as np

from ...rotation import conjugate, multiply, rotation_vector_from_quaternion
from ...rotation.array_types import (
    ChannelValues,
    Elementwise,
    Floats,
    FrameRanges,
    Integers,
    Quaternions,
    Vectors,
)
from ...rotation.arrays import dot, length
from ...rotation.interpolation import turn_between
from ..choices import QUATERNION
from ..evaluation.motion import KeyedMotion
from ..evaluation.outline import key_outline
from ..modes import TURN, nearest_equivalence, rotations_from_values, straight_paths
from ..ragged import spread, starts_of

_LEAST_SAMPLES = 16
_WIDEST_STRIDE = 0.3  # radians between samples
_MOST_SAMPLES = 100_000  # in one span


class Sweep(NamedTuple):
    """Spans of a motion, sampled closely from end to end, and laid one after another."""

    span: Integers  # for each sample, the span that it is in
    share: Floats  # and how far through that, from 0 to 1
    rotations: Quaternions
    travelled: Floats  # the angle covered since the span began
    first: Integers  # for each span, its first and its last sample
    last: Integers
    own_turn: Vectors  # for each span, its small turns added up: in the target's own axes
    parent_turn: Vectors  # and in its parent's


def swept(motion: KeyedMotion, track_index: Integers, spans: FrameRanges) -> Sweep:
    """Samples these (n, 2) frame ranges, each of its own track."""
    counts = np.full(len(spans), _LEAST_SAMPLES)
    for index in np.unique(track_index).tolist():
        own = track_index == index
        counts[own] += _samples_needed(motion, index, spans[own])
    span, position = spread(counts + 1)
    share = position / counts[span]
    frames = spans[span, 0] * (1 - share) + spans[span, 1] * share
    rotations = motion.rotations(track_index[span], frames).T
    first = starts_of(counts + 1)
    last = first + counts
    following = np.roll(rotations, -1, axis=0)
    following[last] = rotations[last]
    own_steps = turn_between(rotations, following)
    running = np.cumsum(length(own_steps)) - length(own_steps)
    own_turn = np.add.reduceat(own_steps, first)
    parent_turn = np.add.reduceat(parent_turn_between(rotations, following), first)
    travelled = running - running[first][span]
    return Sweep(span, share, rotations, travelled, first, last, own_turn, parent_turn)


def _samples_needed(motion: KeyedMotion, index: int, spans: FrameRanges) -> Integers:
    frames = key_outline(motion.tracks[index]).frames
    if len(frames) < 2:
        return np.zeros(len(spans), dtype=int)
    pieces = motion.pieces(np.full(len(frames) - 1, index), frames[:-1], frames[1:])
    steps = np.append(0, np.cumsum(pieces.travel / _WIDEST_STRIDE + pieces.samples))
    needed = np.diff(np.interp(spans, frames, steps))[:, 0]
    return np.minimum(needed, _MOST_SAMPLES).astype(int)


def parent_turn_between(start: Quaternions, end: Quaternions) -> Vectors:
    """The shortest turn as a rotation vector in the parent's axes."""
    return rotation_vector_from_quaternion(multiply(end, conjugate(start)))


def nearest_branch(shortest: Vectors, expected: Vectors) -> Vectors:
    """The same turns, with the whole turns about their axes that bring them nearest `expected`."""
    angle = length(shortest)
    axis = shortest / np.maximum(angle, 1e-12)[:, None]
    whole_turns = np.round((dot(expected, axis) - angle) / TURN)
    return shortest + axis * (TURN * whole_turns)[:, None]


def edited_turns(mode: str, before: ChannelValues, now: ChannelValues) -> Vectors:
    """By what rotation vector, in the parent's axes, each pose was turned by an edit of its values.

    The values are (channels, n). An angle that was raised by 360° counts as a whole turn. The other
    sign or Euler solution, as pasting a pose can leave, counts as none.
    """
    poses = (rotations_from_values(mode, values).T for values in (before, now))
    turns = parent_turn_between(*poses)
    if mode == QUATERNION:
        return turns
    change = np.abs(now - before).max(axis=0)
    mirrored = (nearest_equivalence(mode, now, before).scale != 1).any(axis=0)
    is_single = (np.abs(now - before) > TURN / 4).sum(axis=0) == 1
    if len(far := np.flatnonzero((change > TURN / 2) & (is_single | ~mirrored))):
        count = int(min(change.max() / _WIDEST_STRIDE, _MOST_SAMPLES / len(far))) + 2
        path = np.moveaxis(straight_paths(mode, before[:, far], now[:, far], count), 0, -1)
        turns[far] = parent_turn_between(path[:, :-1], path[:, 1:]).sum(axis=1)
    return turns


def velocity_at_first(rotations: Quaternions, step: Elementwise | float) -> Vectors:
    """The angular velocity at the first of three rotations, (..., 3, 4), that are a step apart."""
    turns = turn_between(rotations[..., :1, :], rotations[..., 1:, :])
    near, far = turns[..., 0, :], turns[..., 1, :]
    return (4 * near - far) / (2 * step)
