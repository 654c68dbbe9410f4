"""Fit Bezier handles to spans of a sampled motion.

Where the motion is smooth, a handle lies along its true slope, so that both handles of a key are
aligned, and its length is fitted. At a corner its length is fixed and its height is fitted.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...rotation.arrays import Array
from .. import progress
from ..keys import ALIGNED, FREE, HANDLE_TYPES, KEY, LEFT, RIGHT, SHORTEST_HANDLE, Keys, storable
from ..modes import angles_apart, rotations_from_values
from ..playback.segments import bezier_cubic, cubic_at, cubic_with_slope, solved
from ..ragged import chunks, starts_of
from .sampling import Grid
from .slopes import Slopes

_THIRD = 1 / 3
_SHORTEST, _LONGEST = 0.1, 0.95
_ROUNDS = 3
_SHORT_SPAN, _LONG_SPAN = 32, 96  # samples
_WORTH_A_GLANCE = 2000  # samples: fitting fewer takes no longer than the glance itself
_SAMPLES_AT_ONCE = 6500


@dataclass(slots=True)
class Handles:
    """For each span, (channels, n): handle lengths as shares of the span, and heights."""

    lead: Array
    trail: Array
    rise: Array
    fall: Array
    error: Array  # (n,): the largest at any sample

    @classmethod
    def empty(cls, width: int, count: int) -> Handles:
        lead, trail, rise, fall = np.empty((4, width, count))
        return cls(lead, trail, rise, fall, np.empty(count))

    def take(self, index: Array) -> Handles:
        return Handles(*(getattr(self, name)[..., index] for name in self.__slots__))

    def put(self, index: Array | slice, other: Handles) -> None:
        for name in self.__slots__:
            getattr(self, name)[..., index] = getattr(other, name)


class HandleFitter:
    def __init__(self, mode: str, grid: Grid, values: Array, tolerance: float) -> None:
        """Before a span is fitted, `slopes` must have found the samples at its ends."""
        self.mode, self.grid, self.values, self._tolerance = mode, grid, values, tolerance
        self.slopes = Slopes(grid, values)

    def fit(self, start: Array, end: Array) -> Handles:
        """Handles for the spans between these samples. Only poor ones get their lengths fitted."""
        found, poor = self._fit_in_chunks(start, end, 0), np.arange(len(start))
        for rounds, share in ((1, 0.5), (_ROUNDS, 0.75)):
            poor = poor[found.error[poor] > share * self._tolerance]
            self._improve(found, start, end, poor, rounds)
        return found

    def fits(self, start: Array, end: Array, *, noisy: bool) -> Array:
        """Whether `fit` would hold the tolerance. On noise, rounds after the first gain little."""
        counts = end - start
        error, unsure = np.full(len(start), np.inf), np.ones(len(start), dtype=bool)
        # Most long spans miss by far, which a few of their samples show.
        if counts[long := counts > _LONG_SPAN].sum() > _WORTH_A_GLANCE:
            glance = self._fit_in_chunks(start[long], end[long], _ROUNDS, _SHORT_SPAN)
            unsure[long] = ~(glance.error > 3 * self._tolerance)
        if noisy:
            short = counts < _SHORT_SPAN
            error[short] = found = self._fit_in_chunks(start[short], end[short], 1).error
            unsure[short] = (found > self._tolerance) & (found < 1.5 * self._tolerance)
        error[unsure] = self._fit_in_chunks(start[unsure], end[unsure], _ROUNDS).error
        return error <= self._tolerance

    def _improve(self, found: Handles, start: Array, end: Array, spans: Array, rounds: int) -> None:
        again = self._fit_in_chunks(start[spans], end[spans], rounds)
        better = np.flatnonzero(~(again.error > found.error[spans]))
        found.put(spans[better], again.take(better))

    def _fit_in_chunks(
        self, start: Array, end: Array, rounds: int, most_samples: int | None = None
    ) -> Handles:
        counts = np.minimum(end - start, most_samples) if most_samples else end - start
        if 0 < counts.sum() < _SAMPLES_AT_ONCE:
            return self._fit(start, end, counts, rounds)
        found = Handles.empty(len(self.values), len(start))
        for part in chunks(counts + 1, _SAMPLES_AT_ONCE):
            found.put(part, self._fit(start[part], end[part], counts[part], rounds))
        return found

    def _fit(self, start: Array, end: Array, counts: Array, rounds: int) -> Handles:
        """Start from handles a third of the span long, and take `rounds` least-squares steps.

        Each span is judged on so many of its samples as `counts` says, evenly spread.
        """
        progress.tick()
        grid, firsts = self.grid, starts_of(counts)

        def at_samples(per_span: Array) -> Array:
            return per_span.repeat(counts, axis=-1)

        position = np.arange(firsts[-1] + counts[-1]) - at_samples(firsts)
        sample = at_samples(start) + (position * at_samples((end - start) / counts)).astype(int)
        duration = grid.frames[end] - grid.frames[start]
        share = (grid.frames[sample] - at_samples(grid.frames[start])) / at_samples(duration)
        base = self.values.take(start, axis=1)
        change = self.values.take(end, axis=1) - base
        base = at_samples(base)
        wanted = self.values.take(sample, axis=1) - base

        ends = ((self.slopes.leaving, start), (self.slopes.arriving, end))
        along = np.array([side.along[index] for side, index in ends])[:, None]
        upright = np.array([side.upright[index] for side, index in ends])[:, None]
        slopes = np.array([side.slope.take(index, axis=1) for side, index in ends]) * duration
        reach = np.where(upright, 0, np.full(slopes.shape, _THIRD))
        height = np.where(along | ~upright, slopes, change) * _THIRD
        # Damping keeps a handle at a third unless moving it gains a real part of the tolerance.
        damping = np.where(along, counts * (0.1 * self._tolerance) ** 2, 1e-9)
        bends = along.any()
        shortest = _clipped(1.1 * SHORTEST_HANDLE / duration, _SHORTEST, _THIRD)

        # While handles are a third long, the parameter is the share of the time.
        parameter, pace = share, np.ones(1)
        for attempt in range(rounds if bends else min(rounds, 1)):
            if attempt or upright.any():
                time = at_samples(bezier_cubic(reach[0], reach[1], 1.0))
                parameter = solved(time, share, parameter, 1e-5)
                pace = np.maximum(cubic_with_slope(time, parameter)[1], 3e-9)
            value, rate = cubic_with_slope(
                at_samples(bezier_cubic(height[0], height[1], change)), parameter
            )
            rate /= pace
            # A handle that is `along` grows longer, which moves the curve by its slope less the
            # curve's own. Any other is raised.
            pull = at_samples(np.where(along, slopes, 1))
            pull -= at_samples(along) * rate
            rest = 1 - parameter
            pull *= 3 * parameter * rest
            pull[0] *= rest
            pull[1] *= -parameter
            step = _least_squares(pull, wanted - value, firsts, damping)
            longer = _clipped(reach + _clipped(step, -0.25, 0.25), shortest, _LONGEST)
            reach = np.where(along, longer, reach)
            height = np.where(along, slopes * reach, height + step)

        anchors = np.array([grid.frames[start], -grid.frames[end]])[:, None]
        reach = (storable(anchors + reach * duration) - anchors) / duration
        height = np.where(along, slopes * reach, height)
        time = at_samples(bezier_cubic(reach[0], reach[1], 1.0))
        parameter = solved(time, share, parameter, 1e-6)
        value = cubic_at(at_samples(bezier_cubic(height[0], height[1], change)), parameter)
        played = rotations_from_values(self.mode, base + value)
        error = angles_apart(played, grid.rotations.take(sample, axis=1))
        return Handles(reach[0], reach[1], height[0], height[1], np.maximum.reduceat(error, firsts))


def _clipped(values: Array, low: Array | float, high: float) -> Array:
    """`np.clip`, which takes three times as long on small arrays."""
    return np.minimum(np.maximum(values, low), high)


def _least_squares(pull: Array, miss: Array, firsts: Array, damping: Array) -> Array:
    """How far to move both handles to cancel `miss`, if a unit move shifts samples by `pull`."""
    first, second = np.add.reduceat(pull * pull, firsts, axis=2) + damping
    both = np.add.reduceat(pull[0] * pull[1], firsts, axis=1)
    gains = np.add.reduceat(pull * miss, firsts, axis=2)
    determinant = np.maximum(first * second - both * both, 1e-12 * first * second)
    steps = [second * gains[0] - both * gains[1], first * gains[1] - both * gains[0]]
    return np.array(steps) / determinant


def keys_with_handles(
    template: Keys, values: Array, curved: Array, handles: Handles, smooth: Array
) -> list[Keys]:
    """Keys for each channel, on the template's frames. `handles` belong to the keys at `curved`.

    Keys that touch no Bezier segment keep automatic handles.
    """
    width = len(values)
    points = np.repeat(template.points[None], width, axis=0)
    points[:, KEY, :, 1] = values
    touched = np.union1d(curved, curved + 1)
    leaves, arrives = np.searchsorted(touched, curved), np.searchsorted(touched, curved + 1)
    frames = template.frames.astype(np.float64)
    duration = frames[curved + 1] - frames[curved]
    left, right = np.full((2, width, len(touched), 2), np.nan)
    right[:, leaves] = np.stack([handles.lead * duration, handles.rise], axis=-1)
    left[:, arrives] = -np.stack([handles.trail * duration, handles.fall], axis=-1)
    lone_left, lone_right = np.isnan(right[0, :, 0]), np.isnan(left[0, :, 0])
    right[:, lone_left], left[:, lone_right] = -left[:, lone_left], -right[:, lone_right]
    centre = points[:, KEY, touched].astype(np.float64)
    points[:, LEFT, touched], points[:, RIGHT, touched] = centre + left, centre + right
    long_enough = (np.minimum(right[..., 0], -left[..., 0]) > SHORTEST_HANDLE).all(axis=0)
    aligned = (smooth[touched] | lone_left | lone_right) & long_enough
    template.flags[HANDLE_TYPES, touched] = np.where(aligned, ALIGNED, FREE)
    return [Keys(channel, template.flags, template.dynamics) for channel in points]
