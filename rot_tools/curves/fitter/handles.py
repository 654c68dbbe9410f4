"""Fit Bezier handles to spans of a sampled motion, by damped Gauss-Newton least squares.

Each handle has one unknown in each channel. Where the motion is smooth, a handle lies along its
true slope, so that both handles of a key are aligned, and the unknown is its length. At a corner
its length is fixed, and the unknown is its height. Each round solves a 2 by 2 system a span.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...rotation.array_types import (
    AnyArray,
    ChannelValues,
    Cubics,
    Elementwise,
    FloatGrid,
    Floats,
    Integers,
    Mask,
)
from .. import progress
from ..columns import Columns
from ..evaluation.segments import bezier_cubic, cubic_at, cubic_with_slope, solved
from ..keys import ALIGNED, FREE, HANDLE_TYPES, KEY, LEFT, RIGHT, SHORTEST_HANDLE, Keys, storable
from ..modes import angles_apart, rotations_from_values
from ..ragged import chunks, starts_of
from .sampling import Grid
from .slopes import Slopes

# (2, channels, n): for each span the handle that leaves its start, and the one that arrives.
_HandlePairs = FloatGrid

_THIRD = 1 / 3
_SHORTEST, _LONGEST = 0.1, 0.95  # a handle's length, as a share of its span
_ROUNDS = 3
_SHORT_SPAN, _LONG_SPAN = 32, 96  # samples
_LEAST_SAMPLES_TO_SCREEN = 2000  # fitting fewer takes no longer than a rough fit beforehand
_SAMPLES_AT_ONCE = 6500


@dataclass(slots=True)
class Handles(Columns):
    """For each span, (channels, n): handle lengths as shares of the span, and heights."""

    lead: ChannelValues
    trail: ChannelValues
    rise: ChannelValues
    fall: ChannelValues
    error: Floats  # the largest at any sample

    @classmethod
    def empty(cls, width: int, count: int) -> Handles:
        lead, trail, rise, fall = np.empty((4, width, count))
        return cls(lead, trail, rise, fall, np.empty(count))


class HandleFitter:
    def __init__(self, mode: str, grid: Grid, values: ChannelValues, aims: Floats) -> None:
        """At the grid's samples, `values` are the channels' and `aims` the errors allowed.

        Before a span is fitted, `slopes` must have found the samples at its ends.
        """
        self.mode, self.grid, self.values, self._aims = mode, grid, values, aims
        self.slopes = Slopes(grid, values)

    def fit(self, start: Integers, end: Integers) -> Handles:
        """Handles for the spans between these samples. Only poor ones get their lengths fitted."""
        found = self._fit_in_chunks(start, end, 0)
        poor = np.arange(len(start))
        for rounds, share in ((1, 0.5), (_ROUNDS, 0.75)):
            poor = poor[found.error[poor] > share * self._aims[start[poor]]]
            self._improve(found, start, end, poor, rounds)
        return found

    def fits(self, start: Integers, end: Integers, *, noisy: bool) -> Mask:
        """Whether `fit` would hold the tolerance. On noise, rounds after the first gain little."""
        counts, aims = end - start, self._aims[start]
        error = np.full(len(start), np.inf)
        unsure = np.ones(len(start), dtype=bool)
        # Most long spans miss by far, which a few of their samples show.
        is_long = counts > _LONG_SPAN
        if counts[is_long].sum() > _LEAST_SAMPLES_TO_SCREEN:
            rough = self._fit_in_chunks(start[is_long], end[is_long], _ROUNDS, _SHORT_SPAN)
            unsure[is_long] = ~(rough.error > 3 * aims[is_long])
        if noisy:
            short = counts < _SHORT_SPAN
            error[short] = found = self._fit_in_chunks(start[short], end[short], 1).error
            unsure[short] = (found > aims[short]) & (found < 1.5 * aims[short])
        error[unsure] = self._fit_in_chunks(start[unsure], end[unsure], _ROUNDS).error
        return error <= aims

    def _improve(
        self, found: Handles, start: Integers, end: Integers, spans: Integers, rounds: int
    ) -> None:
        again = self._fit_in_chunks(start[spans], end[spans], rounds)
        better = np.flatnonzero(~(again.error > found.error[spans]))
        found.put(spans[better], again.take(better))

    def _fit_in_chunks(
        self, start: Integers, end: Integers, rounds: int, most_samples: int | None = None
    ) -> Handles:
        counts = np.minimum(end - start, most_samples) if most_samples else end - start
        if 0 < counts.sum() < _SAMPLES_AT_ONCE:
            return self._fit(start, end, counts, rounds)
        found = Handles.empty(len(self.values), len(start))
        for part in chunks(counts + 1, _SAMPLES_AT_ONCE):
            found.put(part, self._fit(start[part], end[part], counts[part], rounds))
        return found

    def _fit(self, start: Integers, end: Integers, counts: Integers, rounds: int) -> Handles:
        """Start from handles a third of the span long, and take `rounds` least-squares steps.

        Each span is judged on so many of its samples as `counts` says, evenly spread.
        """
        progress.tick()
        spans = _Spans(self.grid, self.values, start, end, counts)
        ends = ((self.slopes.leaving, start), (self.slopes.arriving, end))
        along = np.array([side.along[index] for side, index in ends])[:, None]
        upright = np.array([side.upright[index] for side, index in ends])[:, None]
        slopes = np.array([side.slope.take(index, axis=1) for side, index in ends]) * spans.duration
        reach = np.where(upright, 0, np.full(slopes.shape, _THIRD))
        height = np.where(along | ~upright, slopes, spans.change) * _THIRD
        # Damping keeps a handle at a third unless moving it gains a real part of the tolerance.
        damping = np.where(along, counts * (0.1 * self._aims[start]) ** 2, 1e-9)
        shortest = _clipped(1.1 * SHORTEST_HANDLE / spans.duration, _SHORTEST, _THIRD)

        # While handles are a third long, the parameter is the share of the time.
        parameter, pace = spans.share, np.ones(1)
        # Heights alone are a linear problem, which one step solves.
        for attempt in range(rounds if along.any() else min(rounds, 1)):
            if attempt or upright.any():
                time = spans.cubic(reach, 1.0)
                parameter = solved(time, spans.share, parameter, 1e-5)
                pace = np.maximum(cubic_with_slope(time, parameter)[1], 3e-9)
            value, rate = cubic_with_slope(spans.cubic(height, spans.change), parameter)
            rate /= pace
            pull = _pull(spans, along, slopes, rate, parameter)
            step = _least_squares(pull, spans.wanted - value, spans.firsts, damping)
            longer = _clipped(reach + _clipped(step, -0.25, 0.25), shortest, _LONGEST)
            reach = np.where(along, longer, reach)
            height = np.where(along, slopes * reach, height + step)

        # Measure with the handles on frames that single precision can hold.
        anchors = np.array([self.grid.frames[start], -self.grid.frames[end]])[:, None]
        reach = (storable(anchors + reach * spans.duration) - anchors) / spans.duration
        height = np.where(along, slopes * reach, height)
        parameter = solved(spans.cubic(reach, 1.0), spans.share, parameter, 1e-6)
        value = cubic_at(spans.cubic(height, spans.change), parameter)
        played = rotations_from_values(self.mode, spans.base + value)
        misses = angles_apart(played, self.grid.rotations.take(spans.sample, axis=1))
        error = np.maximum.reduceat(misses, spans.firsts)
        return Handles(reach[0], reach[1], height[0], height[1], error)


class _Spans:
    """Spans with the samples that they are judged on, laid end to end."""

    def __init__(
        self, grid: Grid, values: ChannelValues, start: Integers, end: Integers, counts: Integers
    ) -> None:
        self._counts, self.firsts = counts, starts_of(counts)
        # For each span: its length in frames, and each channel's change of value.
        self.duration = grid.frames[end] - grid.frames[start]
        first_values = values.take(start, axis=1)
        self.change = values.take(end, axis=1) - first_values
        # For each sample: its index in the grid, and how far it is along in time and in value.
        position = np.arange(self.firsts[-1] + counts[-1]) - self.at_samples(self.firsts)
        stride = self.at_samples((end - start) / counts)
        self.sample = self.at_samples(start) + (position * stride).astype(int)
        elapsed = grid.frames[self.sample] - self.at_samples(grid.frames[start])
        self.share = elapsed / self.at_samples(self.duration)
        self.base = self.at_samples(first_values)
        self.wanted = values.take(self.sample, axis=1) - self.base

    def at_samples(self, per_span: AnyArray) -> AnyArray:
        return per_span.repeat(self._counts, axis=-1)

    def cubic(self, handles: _HandlePairs, change: ChannelValues | float) -> Cubics:
        """For each sample, its span's Bezier with these two handles, as `bezier_cubic` gives it."""
        return self.at_samples(bezier_cubic(handles[0], handles[1], change))


def _pull(
    spans: _Spans, along: Mask, slopes: _HandlePairs, rate: ChannelValues, parameter: Elementwise
) -> _HandlePairs:
    """The Jacobian: how far the curve moves at each sample for a unit move of each handle.

    A handle that is `along` its slope grows longer, which moves the curve by that slope less the
    curve's own `rate`. Any other is raised. Either counts by its Bernstein weight.
    """
    pull = spans.at_samples(np.where(along, slopes, 1))
    pull -= spans.at_samples(along) * rate
    remainder = 1 - parameter
    pull *= 3 * parameter * remainder
    pull[0] *= remainder
    pull[1] *= -parameter
    return pull


def _clipped(values: Elementwise, low: Floats | float, high: float) -> Elementwise:
    """`np.clip`, which takes three times as long on small arrays."""
    return np.minimum(np.maximum(values, low), high)


def _least_squares(
    pull: _HandlePairs, miss: ChannelValues, firsts: Integers, damping: _HandlePairs
) -> _HandlePairs:
    """How far to move both handles to cancel `miss`, if a unit move shifts samples by `pull`."""
    # The normal equations of each span, solved by Cramer's rule.
    first, second = np.add.reduceat(pull * pull, firsts, axis=2) + damping
    both = np.add.reduceat(pull[0] * pull[1], firsts, axis=1)
    first_gain, second_gain = np.add.reduceat(pull * miss, firsts, axis=2)
    determinant = np.maximum(first * second - both * both, 1e-12 * first * second)
    leaving = second * first_gain - both * second_gain
    arriving = first * second_gain - both * first_gain
    return np.array([leaving, arriving]) / determinant


def keys_with_handles(
    template: Keys, values: ChannelValues, curved: Integers, handles: Handles, smooth: Mask
) -> list[Keys]:
    """Keys for each channel, on the template's frames. `handles` belong to the keys at `curved`.

    Keys that touch no Bezier segment keep automatic handles.
    """
    width = len(values)
    points = np.repeat(template.points[None], width, axis=0)
    points[:, KEY, :, 1] = values
    touched = np.union1d(curved, curved + 1)
    leaves = np.searchsorted(touched, curved)
    arrives = np.searchsorted(touched, curved + 1)
    frames = template.frames.astype(np.float64)
    duration = frames[curved + 1] - frames[curved]
    left, right = np.full((2, width, len(touched), 2), np.nan)
    right[:, leaves] = np.stack([handles.lead * duration, handles.rise], axis=-1)
    left[:, arrives] = -np.stack([handles.trail * duration, handles.fall], axis=-1)
    # A key with a Bezier on one side only gets that handle's mirror image on the other.
    lone_left, lone_right = np.isnan(right[0, :, 0]), np.isnan(left[0, :, 0])
    right[:, lone_left], left[:, lone_right] = -left[:, lone_left], -right[:, lone_right]
    centre = points[:, KEY, touched].astype(np.float64)
    points[:, LEFT, touched], points[:, RIGHT, touched] = centre + left, centre + right
    long_enough = (np.minimum(right[..., 0], -left[..., 0]) > SHORTEST_HANDLE).all(axis=0)
    aligned = (smooth[touched] | lone_left | lone_right) & long_enough
    template.flags[HANDLE_TYPES, touched] = np.where(aligned, ALIGNED, FREE)
    return [Keys(channel, template.flags, template.dynamics) for channel in points]
