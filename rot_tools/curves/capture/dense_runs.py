"""Runs of keys so close together that they sample a motion, and how rough that motion is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...rotation import conjugate, multiply
from ...rotation.arrays import Array
from ..modes import angle_channels, angles_apart, lengths, rotations_from_values
from ..playback.motion import values_at
from ..playback.outline import key_outline
from ..ragged import true_runs
from ..track import REPEAT, REPEAT_OFFSET, Track, shared_cycle

FEWEST_KEYS = 10
WIDEST_SPACING = 2.5  # frames: a 24 fps clip in a 60 fps scene
_WIDEST_DROPOUT = 6  # frames
_ROUNDING = 0.01  # frames
_CLOSED = np.radians(0.01)  # the most by which the ends of a loop may differ
_CORNER_CONTRAST = 5


@dataclass(frozen=True)
class DenseRun:
    """Consecutive dense keys. A loop is laid out three times, so that its seam has neighbours."""

    keys: Array  # (n,): indices into the frames of the track's key outline
    frames: Array  # (n,)
    rotations: Array  # (4, n)
    own: slice  # all of it, or the middle copy of a loop

    @property
    def loops(self) -> bool:
        return self.own.start > 0

    @cached_property
    def turns(self) -> Array:
        return key_turns(self.rotations)

    @cached_property
    def rough(self) -> Array:
        return roughness(self.frames, self.turns)

    @cached_property
    def path(self) -> Array:
        """(3, n): the turns added up, which follow the motion with no wrap and no lock."""
        return np.hstack([np.zeros((3, 1)), np.cumsum(self.turns, axis=1)])


def dense_runs(track: Track) -> list[DenseRun]:
    """The track's runs of at least FEWEST_KEYS dense keys, in order."""
    if max(len(channel.keys) for channel in track.channels) < FEWEST_KEYS:
        return []
    frames = key_outline(track).frames
    dense = dense_intervals(frames)
    if not dense.any():
        return []
    values = values_at(track, frames)
    dense &= ~spins_too_fast(track.mode, values)
    rotations, runs = rotations_from_values(track.mode, values), []
    if dense.all() and is_loop(track, frames, rotations):
        last = len(frames) - 1
        lap, keys = np.divmod(np.arange(-last, 2 * last + 1), last)
        unrolled = frames[keys] + lap * (frames[-1] - frames[0])
        keys[2 * last] = last
        return [DenseRun(keys, unrolled, rotations[:, keys], slice(last, 2 * last + 1))]
    for first, last in zip(*true_runs(dense)):
        if last + 1 - first >= FEWEST_KEYS:
            part, keys = slice(first, last + 1), np.arange(first, last + 1)
            runs.append(DenseRun(keys, frames[part], rotations[:, part], slice(0, len(keys))))
    return runs


def dense_intervals(frames: Array) -> Array:
    """(n - 1,): which gaps between n keys are dense. A few dropped frames among such count too."""
    gaps = np.diff(frames)
    close = gaps <= WIDEST_SPACING + _ROUNDING
    if close.all():
        return close
    among_close = np.convolve(close, np.ones(7))[3:-3] >= 4
    return close | (among_close & (gaps <= _WIDEST_DROPOUT + _ROUNDING))


def spins_too_fast(mode: str, values: Array) -> Array:
    """(n - 1,): where an angle gains over half a turn at each key, which poses cannot show."""
    change = np.diff(values[angle_channels(mode)])
    direction = np.sign(change) * (np.abs(change) > np.pi)
    repeated = (direction[:, 1:] * direction[:, :-1] > 0).any(axis=0)
    return np.append(repeated, False) | np.append(False, repeated)


def is_loop(track: Track, frames: Array, rotations: Array) -> bool:
    if not any(channel.cycle for channel in track.channels):
        return False
    cycle = shared_cycle(track, (frames[0], frames[-1]))
    repeats = cycle and {cycle.before, cycle.after} & {REPEAT, REPEAT_OFFSET}
    return bool(repeats and angles_apart(rotations[:, 0], rotations[:, -1]) < _CLOSED)


def key_turns(rotations: Array) -> Array:
    """(3, n - 1): the shortest turn from each of (4, n) rotations to the next, in local axes."""
    # As turn_between, but in a third of the time, since the rotations are known to be unit.
    turns = multiply(conjugate(rotations[:, :-1].T), rotations[:, 1:].T).T
    sine = np.maximum(lengths(turns[1:]), 1e-300)
    return turns[1:] * np.copysign(2 * np.arctan2(sine, np.abs(turns[0])) / sine, turns[0])


def roughness(frames: Array, turns: Array) -> Array:
    """(n,) radians: how much the turn from key to key changes at each key. 0 at both ends."""
    gaps = np.diff(frames)
    spacing = 2 * gaps[1:] * gaps[:-1] / (gaps[1:] + gaps[:-1])
    rough = np.zeros(len(frames))
    rough[1:-1] = lengths(np.diff(turns / gaps)) * spacing
    return rough


def corners(rough: Array, smallest: float) -> Array:
    """(n,): the keys of a snap, a bounce or a cut, which are far rougher than the keys around."""
    found = rough > smallest
    if found.any():
        nearby = np.abs(np.flatnonzero(found)[:, None] + np.arange(-6, 7))
        around = rough.take(np.minimum(nearby, 2 * (len(rough) - 1) - nearby), mode="clip")
        # A snap that overshoots makes three keys rough, so the fourth roughest is the noise.
        found[found] = rough[found] > _CORNER_CONTRAST * np.sort(around, axis=1)[:, -4]
        # A pop of one key makes each neighbour half as rough as itself, and is noise.
        beside, own = np.array([rough[:-2], rough[2:]]), rough[1:-1]
        pops = found[1:-1] & ((beside > 0.3 * own) & (beside < 0.85 * own)).all(axis=0)
        found &= np.convolve(pops, np.ones(3)) == 0
    return found
