"""Sample motions so finely that nothing happens between the samples, and find their jumps.

The method is adaptive bisection. A gap is halved for as long as a straight line between its ends
misses the motion in the middle. A gap that still misses at the finest size holds a jump.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...rotation import slerp
from ...rotation.array_types import (
    Elementwise,
    Floats,
    Integers,
    Mask,
    QuaternionColumns,
    Times,
)
from ..columns import Columns
from ..evaluation.motion import Motion, Pieces
from ..evaluation.outline import Outline
from ..keys import LINEAR, MERGE_DISTANCE, storable
from ..limits import FINEST_GAP
from ..modes import angles_apart, dots, lengths, rotations_from_values
from ..ragged import closes_run, opens_run
from .channel_values import Series, continuous_values

SAME_POSE = 1e-7  # radians
# Of the tolerance: how far a gap may be from straight. A jump shows as half its size, and must be
# tracked down even if small. Linear keys can only be on samples, and need many to choose among.
_STRAIGHT_IF_SMOOTH, _STRAIGHT_ELSEWHERE, _STRAIGHT_FOR_ENGINES = 1.5, 0.5, 0.05


class TooManySamples(Exception):
    """The motion needs more samples than may be held in memory at once."""


@dataclass(slots=True)
class Grid(Columns):
    """The samples of many requests, in order. A gap leads from a sample to the next."""

    request: Integers  # the index of each sample's request
    frames: Times
    rotations: QuaternionColumns
    corner: Integers  # the sample's index in the outlines, or -1
    keep: Mask  # must have a key
    added: Mask  # has a key that the fitter added
    jump: Mask  # the gap holds still, and then jumps
    known_error: Floats  # the error of the old interpolation on this gap; NaN if unknown

    @classmethod
    def unkeyed(cls, request: Integers, frames: Times, rotations: QuaternionColumns) -> Grid:
        count = len(request)
        keep, added, jump = np.zeros((3, count), dtype=bool)
        corner = np.full(count, -1)
        known_error = np.full(count, np.nan)
        return cls(request, frames, rotations, corner, keep, added, jump, known_error)

    def __len__(self) -> int:
        return len(self.request)

    def merged(self, others: Sequence[Grid]) -> Grid:
        """With the others' samples in their places. Of two on one frame, the first stays."""
        both = Grid.joined([self, *others])
        order = np.argsort(_sort_key(both.request, both.frames), kind="stable")
        is_new = opens_run(both.request[order]) | opens_run(both.frames[order])
        return both.take(order[is_new])


def _sort_key(request: Integers, frames: Times) -> Integers:
    """One integer that sorts by request, then by single-precision frame."""
    # The bits of a positive float sort as it does. Those of a negative one are a sign and a size.
    bits = frames.astype(np.float32).view(np.int32).astype(np.int64)
    frame_rank = np.where(bits < 0, -(bits & 0x7FFFFFFF), bits)
    return (request.astype(np.int64) << 32) + frame_rank


@dataclass(slots=True)
class _Gaps(Columns):
    request: Integers
    start: Times
    end: Times
    first: QuaternionColumns  # the rotations at both ends
    second: QuaternionColumns
    longest: Floats  # the most frames that may lie between samples
    smooth: Mask

    def halves(self, middle: Times, rotations: QuaternionColumns) -> _Gaps:
        # Interleaved, so that each track's frames stay in order, which evaluates fastest.
        return _Gaps(
            self.request.repeat(2),
            _interleaved(self.start, middle),
            _interleaved(middle, self.end),
            _interleaved(self.first, rotations),
            _interleaved(rotations, self.second),
            self.longest.repeat(2),
            self.smooth.repeat(2),
        )


def _interleaved(first: Elementwise, second: Elementwise) -> Elementwise:
    both = np.empty((*first.shape[:-1], 2 * first.shape[-1]))
    both[..., ::2], both[..., 1::2] = first, second
    return both


class Sampler:
    """Samples one motion for each outline, for a fit in `mode`."""

    def __init__(
        self,
        motion: Motion,
        track_indices: Integers,
        outlines: Sequence[Outline],
        mode: str,
        tolerances: Floats,
        *,
        for_engines: bool = False,
    ) -> None:
        """Each outline has its own tolerance, in radians.

        With `for_engines`, the samples are for Linear keys that must hold under slerp too.
        """
        self._motion, self._track_indices = motion, track_indices
        self.mode, self.tolerances, self.for_engines = mode, tolerances, for_engines
        counts = np.array([len(outline.frames) for outline in outlines])
        self._request = np.repeat(np.arange(len(outlines)), counts)
        self._frames = np.concatenate([outline.frames for outline in outlines])
        self._keep = np.concatenate([outline.keep for outline in outlines])
        self._next_frames = np.append(self._frames[1:], 0.0)
        ends = np.cumsum(counts) - 1
        self._next_frames[ends] = self._frames[ends]
        self.pieces: Pieces = motion.pieces(
            track_indices[self._request], self._frames, self._next_frames
        )

    def rotations(self, request: Integers, frames: Times) -> QuaternionColumns:
        return self._motion.rotations(self._track_indices[request], frames)

    def at(self, request: Integers, frames: Times) -> Grid:
        return Grid.unkeyed(request, frames, self.rotations(request, frames))

    def grid(self, most_added: int) -> Grid:
        """Raises TooManySamples rather than add more than `most_added` to the outlines' frames."""
        if not np.sum(self.pieces.samples - 1) <= most_added:
            raise TooManySamples
        grid = self.at(self._request, self._frames)
        grid.corner, grid.keep = np.arange(len(grid)), self._keep
        duration = self._next_frames - self._frames
        index = np.flatnonzero(duration > 0)
        gaps = _Gaps(
            grid.request[index],
            grid.frames[index],
            grid.frames[index + 1],
            grid.rotations.take(index, axis=1),
            grid.rotations.take(index + 1, axis=1),
            duration[index] / self.pieces.samples[index],
            self.pieces.smooth[index],
        )
        self._find_known_errors(grid, index, gaps)
        unknown = gaps.take(np.flatnonzero(np.isnan(grid.known_error[index])))
        found, jumps = self._refine(unknown, most_added)
        if found:
            grid = grid.merged(found)
            grid.jump[np.searchsorted(_sort_key(grid.request, grid.frames), jumps)] = True
            grid = grid if self.for_engines else grid.merged([self._beside_corners(grid)])
        return _with_ends_of_holds(grid) if self.for_engines else grid

    def _find_known_errors(self, grid: Grid, index: Integers, gaps: _Gaps) -> None:
        """Set `known_error` for holds and short linear gaps, which need no more samples."""
        travel = self.pieces.travel[index]
        turn = angles_apart(gaps.first, gaps.second)
        still = travel == 0
        # A mirrored hold, or the seam of a cycle, jumps at the start of its gap instead.
        held = gaps.take(np.flatnonzero(still))
        halfway = self.rotations(held.request, (held.start + held.end) / 2)
        still[still] = angles_apart(held.first, halfway) <= SAME_POSE
        grid.known_error[index[still]] = 0
        grid.jump[index[still & (turn > SAME_POSE)]] = True
        # On a short gap the error peaks in the middle, but for a term cubic in the gap's size.
        longest = 2 * np.cbrt(self.tolerances)[gaps.request]
        straight = ~still & (self.pieces.interpolation[index] == LINEAR) & (travel < longest)
        if not len(chosen := np.flatnonzero(straight)):
            return
        tried = gaps if len(chosen) == len(index) else gaps.take(chosen)
        middle = (tried.start + tried.end) / 2
        midway, stride = self._chord_error(tried, middle, self.rotations(tried.request, middle))
        size = np.maximum(np.maximum(stride, turn[chosen]), travel[chosen])
        error = midway + 0.02 * size**3
        good = (error < 0.9 * self.tolerances[tried.request]) & (size < longest[chosen])
        grid.known_error[index[chosen[good]]] = error[good]

    def _refine(self, gaps: _Gaps, room: int) -> tuple[list[Grid], Integers]:
        """Halve gaps until they are nearly straight. Returns new samples, and jumps' sort keys."""
        found, jumps = [], [np.empty(0, dtype=np.int64)]
        while len(gaps.request):
            if (room := room - len(gaps.request)) < 0:
                raise TooManySamples
            middle = _split_points(gaps.start, gaps.end)
            divisible = np.minimum(middle - gaps.start, gaps.end - middle) >= FINEST_GAP
            middle = np.where(divisible, middle, (gaps.start + gaps.end) / 2)
            rotations = self.rotations(gaps.request, middle)
            duration = gaps.end - gaps.start
            off_centre = np.abs(2 * middle - gaps.start - gaps.end) > duration / 2
            too_wide = divisible & (off_centre | (duration > gaps.longest * 1.001))
            # In the first rounds all are often halved anyway, however straight they are.
            error = stride = np.zeros(len(middle))
            if not too_wide.all():
                error, stride = self._chord_error(gaps, middle, rotations)
            allowed = np.where(gaps.smooth, _STRAIGHT_IF_SMOOTH, _STRAIGHT_ELSEWHERE)
            tolerance = self.tolerances[gaps.request]
            rough = error > tolerance * allowed
            stuck = rough & ~divisible
            jumps.append(_sort_key(gaps.request[stuck], gaps.start[stuck]))
            found.append(
                Grid.unkeyed(gaps.request, middle, rotations).take(np.flatnonzero(divisible))
            )
            # A quaternion that has changed sign has been all the way round.
            goes_far = (stride > 0.5) | (dots(gaps.first, gaps.second) < 0)
            again = rough | too_wide | goes_far
            if self.for_engines:
                again |= (error > tolerance * _STRAIGHT_FOR_ENGINES) & (duration > 1 / 16)
            again &= divisible
            chosen = np.flatnonzero(again)
            gaps = gaps.take(chosen).halves(middle[chosen], rotations.take(chosen, axis=1))
        return found, np.concatenate(jumps)

    def _chord_error(
        self, gaps: _Gaps, middle: Floats, rotations: QuaternionColumns
    ) -> tuple[Floats, Floats]:
        """How far linear keys on both ends miss at `middle`, and how far apart their values are."""
        count = len(middle)
        pairs = Series(
            np.repeat(np.arange(count), 2),
            _interleaved(gaps.start, gaps.end),
            _interleaved(gaps.first, gaps.second),
            np.zeros(2 * count, dtype=bool),
            self.tolerances[gaps.request].repeat(2) / 8,
        )
        values = continuous_values(self.mode, pairs)
        change = values[:, 1::2] - values[:, ::2]
        share = (middle - gaps.start) / (gaps.end - gaps.start)
        chord = rotations_from_values(self.mode, values[:, ::2] + change * share)
        error = angles_apart(chord, rotations)
        if self.for_engines:
            in_engine = slerp(gaps.first.T, gaps.second.T, share).T
            error = np.maximum(error, angles_apart(in_engine, rotations))
        return error, lengths(change)

    def _beside_corners(self, grid: Grid) -> Grid:
        """Two samples just inside both ends of each sampled piece, to give its slopes there."""
        is_sampled = np.isnan(grid.known_error) & ~grid.jump
        gap = np.flatnonzero(is_sampled & ~closes_run(grid.request))
        leaving = gap[grid.corner[gap] >= 0]
        arriving = gap[grid.corner[gap + 1] >= 0]
        corner = np.append(leaving, arriving + 1)
        other = np.append(leaving + 1, arriving)
        start = grid.frames[corner]
        reach = grid.frames[other] - grid.frames[corner]
        least = np.maximum(FINEST_GAP, np.abs(np.spacing(start.astype(np.float32))))
        nudge = np.copysign(np.maximum(np.abs(reach) / 32, 2 * least), reach)
        room = np.abs(reach) >= 5 * np.abs(nudge)
        frames = start[room, None] + nudge[room, None] * (1, 2)
        return self.at(np.repeat(grid.request[corner[room]], 2), storable(frames.ravel()))


def _with_ends_of_holds(grid: Grid) -> Grid:
    """With a sample just before each jump that ends a long hold. The jump is then that sample's."""
    jumps = np.flatnonzero(grid.jump)
    landing = grid.frames[jumps + 1]
    gap = np.maximum(1.1 * MERGE_DISTANCE, 2 * np.spacing(np.abs(landing).astype(np.float32)))
    is_long = landing - grid.frames[jumps] > 2 * gap
    jumps = jumps[is_long]
    frames = storable(landing - gap)[is_long]
    ends = Grid.unkeyed(grid.request[jumps], frames, grid.rotations[:, jumps])
    ends.jump[:], grid.jump[jumps] = True, False
    return grid.merged([ends])


def _split_points(start: Times, end: Times) -> Times:
    """Near the middle: a whole frame if there is one, or else a half, a quarter and so on."""
    middle = (start + end) / 2
    whole = np.round(middle)
    unit = 2.0 ** np.floor(np.log2((end - start) / 2))
    inside = np.minimum(whole - start, end - whole) >= 2 * FINEST_GAP
    return storable(np.where(inside, whole, np.round(middle / unit) * unit))
