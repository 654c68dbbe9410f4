"""Cubic spans over cubic pieces: how far they miss, and the keys that make them miss least.

Method: a span is a cubic Hermite segment between two keys, and its keys are fitted by weighted
linear least squares, through the normal equations. A key's *state* is its value and both slopes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....rotation.array_types import AnyArray, ChannelValues, Cubics, FloatGrid, Floats, Integers
from ...modes import angles_apart, rotations_from_values
from ...ragged import spread, starts_of
from .cubic_pieces import CubicPieces

# A key's state is (3, channels).
VALUE, ARRIVING, LEAVING = range(3)

# From a span's first value and slope and its last value and slope, to the powers of its time.
_POWERS = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [-3, -2, 3, -1], [2, 1, -2, 1]])
_SUM_OF_DEGREES = np.add.outer(np.arange(4), np.arange(4))
# Which of those four are free in each of three spans, and their places among two keys' states.
_FREE_IN_SPAN = (((2, 3), (0, 1)), ((0, 1, 2, 3), (0, 2, 3, 4)), ((0, 1), (3, 5)))
_SLOPE_DAMPING = 0.02  # of one point's weight: too little to bend a fit that the points decide


@dataclass(frozen=True)
class Spans:
    """Each leads from one point of the pieces to a later one. Handles reach a third of the way."""

    mode: str
    pieces: CubicPieces
    start: Integers
    end: Integers

    @cached_property
    def counts(self) -> Integers:
        return self.end - self.start

    @cached_property
    def points(self) -> Integers:
        """Every span's points but its last, end to end."""
        span, position = spread(self.counts)
        return self.start[span] + position

    @cached_property
    def duration(self) -> Floats:
        """1 for the span that leads from one track to the next."""
        duration = self.pieces.frames[self.end] - self.pieces.frames[self.start]
        return np.where(duration > 0, duration, 1)

    @cached_property
    def shares(self) -> Floats:
        return self._shares_at(self.points)

    def _shares_at(self, points: Integers) -> Floats:
        frames = self.pieces.frames
        return (frames[points] - self.each(frames[self.start])) / self.each(self.duration)

    def each(self, by_span: AnyArray) -> AnyArray:
        """(..., spans) as (..., points)."""
        return np.repeat(by_span, self.counts, axis=-1)

    def largest(self, by_point: AnyArray) -> AnyArray:
        return np.maximum.reduceat(by_point, starts_of(self.counts))

    def cubics(self, first: FloatGrid, last: FloatGrid) -> Cubics:
        """(4, channels, spans): the factors of each power of the share, from the keys' states."""
        slopes = first[LEAVING] * self.duration, last[ARRIVING] * self.duration
        return np.tensordot(_POWERS, [first[VALUE], slopes[0], last[VALUE], slopes[1]], 1)

    def values(self, cubics: Cubics) -> ChannelValues:
        constant, linear, square, cube = self.each(cubics)
        return ((cube * self.shares + square) * self.shares + linear) * self.shares + constant

    def misses(self, values: ChannelValues, control: int = 0) -> Floats:
        """(points,) radians from the pieces' rotations at one of their controls."""
        wanted = self.pieces.rotations[control].take(self.points, axis=1)
        return angles_apart(rotations_from_values(self.mode, values), wanted)

    def bounds(self, cubics: Cubics) -> Floats:
        """(points,) radians: the most by which the cubics can miss anywhere on each piece."""
        constant, linear, square, cube = self.each(cubics)
        bounds = self.misses(self.values(cubics))
        ends = self.shares, self._shares_at(self.points + 1)
        for control, (near, far) in enumerate((ends, ends[::-1]), 1):
            # The cubic's own inner controls, were it cut down to the piece: its polar form.
            values = constant + linear * ((2 * near + far) / 3)
            values += square * (near * (near + 2 * far) / 3) + cube * (near * near * far)
            bounds = np.maximum(bounds, self.misses(values, control))
        return bounds

    def best_changes(
        self, shortfall: ChannelValues, weights: Floats, freedom: FloatGrid
    ) -> FloatGrid:
        """(3, channels, n, 2): how to change the two keys that join each three spans in a row.

        By least squares, so as to make up the `shortfall` of values (channels, points). `freedom`
        (n, 6, 6) has a column for each way in which the two keys' states may change.
        """
        firsts, width = starts_of(self.counts), len(shortfall)
        powers = np.empty((7, len(weights)))
        powers[0] = weights
        for degree in range(1, 7):
            np.multiply(powers[degree - 1], self.shares, out=powers[degree])
        moments = np.add.reduceat(powers, firsts, axis=1)
        pulls = np.add.reduceat(powers[:4, None] * shortfall, firsts, axis=2)
        scale = np.where(np.arange(4) % 2, self.duration[:, None], 1)
        basis = _POWERS * scale[:, None]
        turned = basis.transpose(0, 2, 1)
        # Each span's normal equations, in the values and slopes at its two ends.
        stiffness = turned @ moments.T[:, _SUM_OF_DEGREES] @ basis
        pull = turned @ pulls.transpose(2, 0, 1)

        count = len(freedom)
        matrix = np.zeros((count, 6, 6))
        wanted = np.zeros((count, 6, width))
        for span, (free, places) in enumerate(_FREE_IN_SPAN):
            rows, columns = np.ix_(places, places)
            own_rows, own_columns = np.ix_(free, free)
            matrix[:, rows, columns] += stiffness[span::3, own_rows, own_columns]
            wanted[:, places] += pull[span::3, free]
        # Slopes that the points leave open, as on a span of one piece, stay as they are.
        gap = (self.duration / self.counts).reshape(-1, 3).min(axis=1)
        is_slope = np.arange(6) % 3 != VALUE
        damping = _SLOPE_DAMPING * np.outer(gap**2, is_slope)
        matrix += np.eye(6) * damping[:, None]
        allowed = freedom.transpose(0, 2, 1)
        amounts = np.linalg.solve(allowed @ matrix @ freedom + 1e-9 * np.eye(6), allowed @ wanted)
        return (freedom @ amounts).reshape(count, 2, 3, width).transpose(2, 3, 0, 1)
