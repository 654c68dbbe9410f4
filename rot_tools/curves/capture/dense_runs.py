"""What dense keys are, and how rough their motion is.

Keys are dense where they sample a motion, and are no poses: they lie on every frame, or evenly on
up to every fourth. Roughness is the second difference of the rotations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...rotation import conjugate, multiply
from ...rotation.array_types import (
    ChannelValues,
    FloatGrid,
    Floats,
    Integers,
    Mask,
    QuaternionColumns,
    Times,
    VectorColumns,
)
from ..evaluation.cycles import cycle_closes
from ..evaluation.motion import values_at
from ..evaluation.outline import key_outline
from ..keys import CONSTANT
from ..limits import SAME_KEY_POSE
from ..modes import angle_channels, angles_apart, lengths, rotations_from_values
from ..ragged import at_either_end, true_runs
from ..track import Track

FEWEST_KEYS = 10  # in a row: fewer cannot show what is usual among them
WIDEST_SPACING = 4  # frames: capture that was thinned, or 15 fps in a 60 fps scene
_WIDEST_DROPOUT = 6  # frames: a longer gap among keys on every frame ends their run
_SPACING_KEYS = 3  # on each side of a gap, from which the spacing there is judged
_ABOVE_MEDIAN = 4  # jitter alone puts its upper quartile at under twice its median
_CORNER_CONTRAST = 5  # times the usual roughness nearby, which no noise reaches
_CORNER_KEYS = 6  # on each side, so that a snap's three rough keys are under a quarter of them
_POP_SHARES = 0.3, 0.85  # a pop of one key makes each neighbour about half as rough as itself
_ROUNDING = 0.01  # frames
_SEAM_CORNER = 1.5  # times the sharpest corner within a clip: a seam up to this is smooth


@dataclass(frozen=True)
class DenseRun:
    """Consecutive dense keys. A loop is laid out three times, so that its seam has neighbours."""

    keys: Integers  # (n,): indices into the frames of the track's key outline
    frames: Times
    rotations: QuaternionColumns
    stepped: Mask  # (n - 1,): which intervals start on a Constant key
    own: slice  # all of it, or the middle copy of a loop

    @property
    def loops(self) -> bool:
        return self.own.start > 0

    @cached_property
    def turns(self) -> VectorColumns:
        return key_turns(self.rotations)

    @cached_property
    def angles(self) -> Floats:
        return lengths(self.turns)

    @cached_property
    def rough(self) -> Floats:
        return roughness(self.frames, self.turns)

    @cached_property
    def path(self) -> VectorColumns:
        """The turns added up, which follow the motion with no wrap and no lock."""
        return np.hstack([np.zeros((3, 1)), np.cumsum(self.turns, axis=1)])

    def is_posed(self, before: int, after: int, *, always: bool = False) -> bool:
        """Whether the move between two keys lies between exact holds, which capture never has.

        On every frame, a brief move from a hold can still be a pop. It counts only if `always`.
        """
        beside = self.angles[[key for key in (before - 1, after) if 0 <= key < len(self.angles)]]
        spacing = (self.frames[after] - self.frames[before]) / (after - before)
        return bool(beside.max(initial=0) < SAME_KEY_POSE and (always or spacing > 1 + _ROUNDING))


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
    stepped = _stepped(track, frames)
    if dense.all() and cycle_closes(track):
        last = len(frames) - 1
        lap, keys = np.divmod(np.arange(-last, 2 * last + 1), last)
        unrolled = frames[keys] + lap * (frames[-1] - frames[0])
        keys[2 * last] = last
        own = slice(last, 2 * last + 1)
        return [DenseRun(keys, unrolled, rotations[:, keys], np.tile(stepped, 3), own)]
    for first, last in zip(*true_runs(dense)):
        if last + 1 - first >= FEWEST_KEYS:
            part = slice(first, last + 1)
            keys = np.arange(first, last + 1)
            own = slice(0, len(keys))
            runs.append(DenseRun(keys, frames[part], rotations[:, part], stepped[first:last], own))
    return runs


def _stepped(track: Track, frames: Times) -> Mask:
    """(n - 1,): which intervals between these frames start on a Constant key."""
    stepped = np.zeros(len(frames) - 1, dtype=bool)
    for keys in (channel.keys for channel in track.channels):
        if (holds := keys.interpolation == CONSTANT).any():
            stepped |= np.isin(frames[:-1], keys.frames[holds])
    return stepped


def dense_intervals(frames: Times) -> Mask:
    """(n - 1,): which gaps between n keys are dense. A few dropped keys among such count too."""
    gaps = np.diff(frames) - _ROUNDING
    if gaps.max(initial=0) <= 1:
        return np.ones(len(gaps), dtype=bool)
    padded = np.pad(gaps, _SPACING_KEYS, mode="reflect")
    around = np.sort(sliding_window_view(padded, 2 * _SPACING_KEYS + 1), axis=1)
    spacing = around[:, _SPACING_KEYS]
    # Rounding to whole frames makes even gaps differ by one. The widest may be a dropped key.
    is_even = around[:, -2] - around[:, 0] <= 1 + _ROUNDING
    is_sampled = (spacing <= 1) | (is_even & (spacing <= WIDEST_SPACING))
    widest = np.maximum(_WIDEST_DROPOUT, 2 * (spacing + _ROUNDING))
    return (gaps <= 1) | (is_sampled & (gaps <= widest))


def spins_too_fast(mode: str, values: ChannelValues) -> Mask:
    """(n - 1,): where an angle gains over half a turn at each key, which poses cannot show."""
    change = np.diff(values[angle_channels(mode)])
    direction = np.sign(change) * (np.abs(change) > np.pi)
    repeated = (direction[:, 1:] * direction[:, :-1] > 0).any(axis=0)
    return at_either_end(repeated)


def runs_on_through_its_ends(frames: Times, rotations: QuaternionColumns) -> bool:
    """Whether it ends on its first pose, at about its first speed, as a closed loop does."""
    if (
        len(frames) < FEWEST_KEYS
        or angles_apart(rotations[:, 0], rotations[:, -1]) >= SAME_KEY_POSE
    ):
        return False
    velocities = key_turns(rotations) / np.diff(frames)
    at_seam = lengths(velocities[:, 0] - velocities[:, -1])
    return bool(at_seam <= _SEAM_CORNER * lengths(np.diff(velocities)).max())


def key_turns(rotations: QuaternionColumns) -> VectorColumns:
    """(3, n - 1): the shortest turn from each of (4, n) rotations to the next, in local axes."""
    # As turn_between, but in a third of the time, since the rotations are known to be unit.
    turns = multiply(conjugate(rotations[:, :-1].T), rotations[:, 1:].T).T
    sine = np.maximum(lengths(turns[1:]), 1e-300)
    angle = 2 * np.arctan2(sine, np.abs(turns[0]))
    return turns[1:] * np.copysign(angle / sine, turns[0])


def roughness(frames: Times, turns: VectorColumns) -> Floats:
    """(n,) radians: how much the turn from key to key changes at each key. 0 at both ends."""
    gaps = np.diff(frames)
    before, after = gaps[:-1], gaps[1:]
    spacing = 2 * after * before / (after + before)  # their harmonic mean
    rough = np.zeros(len(frames))
    rough[1:-1] = lengths(np.diff(turns / gaps)) * spacing
    return rough


def usual_roughness(rough: FloatGrid) -> Floats:
    """The roughness that three in four keys stay under, along the last axis.

    Frequent spikes would pass for the noise themselves, so the median limits it.
    """
    ranks = np.array([2, 3]) * (rough.shape[-1] - 1) // 4
    ordered = np.partition(rough, ranks, axis=-1)
    median, upper_quartile = ordered[..., ranks[0]], ordered[..., ranks[1]]
    return np.minimum(upper_quartile, _ABOVE_MEDIAN * median)


def corners(rough: Floats, smallest: float) -> Mask:
    """(n,): the keys of a snap, a bounce or a cut, which are far rougher than the keys around."""
    found = rough > smallest
    if found.any():
        around = sliding_window_view(np.pad(rough, _CORNER_KEYS, "reflect"), 2 * _CORNER_KEYS + 1)
        found[found] = rough[found] > _CORNER_CONTRAST * usual_roughness(around[found])
        # A pop of one key is noise, and so are its two neighbours.
        beside, own = np.array([rough[:-2], rough[2:]]), rough[1:-1]
        least, most = np.multiply.outer(_POP_SHARES, own)
        pops = found[1:-1] & ((beside > least) & (beside < most)).all(axis=0)
        found &= np.convolve(pops, np.ones(3)) == 0
    return found


def eased(share: Floats) -> Floats:
    """Smoothstep: from 0 at 0 and below to 1 at 1 and above, with no corner."""
    share = np.clip(share, 0, 1)
    return share * share * (3 - 2 * share)
