"""Bezier keys on some of the points of cubic pieces, which always hold a tolerance.

Method: start on all the old keys, with smooth tangents. Where a span misses, first bring back the
keys that were dropped from it, and then let its ends follow the old curves more and more closely.
"""

import numpy as np

from ....rotation.array_types import ChannelValues, Cubics, FloatGrid, Floats, Integers, Mask
from ...choices import QUATERNION
from ...limits import WIDEST_TURN
from ...modes import dots, lengths, nearest_equivalence
from ...ragged import chunks
from .cubic_pieces import CubicPieces
from .spans import ARRIVING, VALUE, Spans

POINTS_AT_ONCE = 12_000  # so that temporary arrays stay in the processor's cache

# How closely a key follows the pieces: not at all, in its value, or in both its slopes too.
_FITTED, _ON_VALUE, _EXACT = range(3)


class Spline:
    """Many tracks of one mode, end to end. Every array has an entry for each point of the pieces.

    It starts with all of the tracks' keys. A span that it cannot follow is left alone: the old
    curves stay there.
    """

    def __init__(
        self, mode: str, pieces: CubicPieces, pinned: Mask, corners: Mask, seams: Integers
    ) -> None:
        """`pinned` keys stay, with their values. `corners` start with a broken tangent.

        `seams` (2, n) are the first and last points of loops, which share one slope.
        """
        count = len(pieces.frames)
        self.mode, self.pieces = mode, pieces
        self.keyed = pieces.key >= 0
        self.left_alone = np.isinf(pieces.error)  # of the piece that starts at the point
        self.pinned = pinned | self.left_alone | np.roll(self.left_alone, 1)
        self.corners, self.broken = corners, corners.copy()
        self.state = np.zeros(pieces.controls.shape)
        self.fixed_slope = np.zeros(count, dtype=bool)
        self.tolerance = np.full(count, np.inf)  # radians, also of the piece
        self.bounds = np.zeros(count)  # radians: the most by which the piece is missed
        self.changed = np.ones(count, dtype=bool)  # for whoever uses the spline to clear
        self._closeness = np.where(corners, _EXACT, _ON_VALUE)
        self._restore(np.flatnonzero(self.keyed))
        slopes = self.state[ARRIVING:, :, seams]
        self.state[ARRIVING:, :, seams] = slopes.mean(axis=2, keepdims=True)
        self.fixed_slope[seams] = True

    def spans(self, start: Integers, end: Integers) -> Spans:
        return Spans(self.mode, self.pieces, start, end)

    def allowed(self, points: Integers) -> Floats:
        """Radians by which each of these pieces may be missed."""
        left = np.maximum(self.tolerance[points] - self.pieces.error[points], 1e-30)
        return np.where(self.left_alone[points], np.inf, left)

    def states_at(self, points: Integers) -> FloatGrid:
        """(3, channels, n): the state of keys on these points that would change nothing."""
        keys = np.flatnonzero(self.keyed)
        states, between = self.state[..., points], ~self.keyed[points]
        after = np.searchsorted(keys, points[between])
        spans = self.spans(keys[after - 1], keys[after])
        constant, linear, square, cube = self._cubics(spans)
        frames = self.pieces.frames
        share = (frames[points[between]] - frames[spans.start]) / spans.duration
        slope = ((3 * cube * share + 2 * square) * share + linear) / spans.duration
        value = ((cube * share + square) * share + linear) * share + constant
        states[..., between] = value, slope, slope
        return states

    def set_keys(self, points: Integers, states: FloatGrid, broken: Mask | bool) -> None:
        self.keyed[points] = self.changed[points] = True
        self.state[..., points], self.broken[points] = states, broken
        self._closeness[points] = _FITTED

    def hold(self, tolerance: Floats) -> None:
        """Lower the tolerance to this, and bring back the old keys wherever that needs them."""
        unsure = tolerance < self.tolerance
        self.tolerance = np.minimum(self.tolerance, tolerance)
        while len((failing := self._failing(unsure)).start):
            unsure = np.zeros(len(unsure), dtype=bool)
            unsure[failing.points] = True
            dropped = (self.pieces.key >= 0) & ~self.keyed
            if len(inside := np.flatnonzero(unsure & dropped)):
                self.set_keys(inside, self.states_at(inside), False)
                continue
            ends = np.array([failing.start, failing.end])
            least = self._closeness[ends].min(axis=0)
            hopeless = self.spans(*ends[:, least == _EXACT])
            self.left_alone[hopeless.points] = True
            self.pinned[hopeless.start] = self.pinned[hopeless.end] = True
            raised = np.unique(ends[(self._closeness[ends] == least) & (least < _EXACT)])
            self._closeness[raised] += 1
            self._restore(raised)
            unsure[raised] = unsure[raised - 1] = True

    def _restore(self, points: Integers) -> None:
        """Put keys back on the pieces, as closely as each is to follow them."""
        slopes = self.pieces.slopes(points)
        exact = self._closeness[points] == _EXACT
        self.state[VALUE][:, points] = self.pieces.controls[0][:, points]
        self.state[ARRIVING:, :, points] = np.where(exact, slopes, slopes.mean(axis=0))
        self.broken[points], self.changed[points] = exact, True
        self.fixed_slope[points] = False

    def _failing(self, unsure: Mask) -> Spans:
        """Of the spans with an `unsure` piece, those that miss by more than is allowed."""
        keys = np.flatnonzero(self.keyed)
        chosen = np.logical_or.reduceat(unsure, keys)[:-1] & ~self.left_alone[keys[:-1]]
        start, end = keys[:-1][chosen], keys[1:][chosen]
        fails = np.zeros(len(start), dtype=bool)
        for part in chunks(end - start, POINTS_AT_ONCE):
            spans = self.spans(start[part], end[part])
            self.bounds[spans.points] = bounds = spans.bounds(self._cubics(spans))
            over = bounds > self.allowed(spans.points)
            fails[part] = spans.largest(over)
        return self.spans(start[fails], end[fails])

    def errors(self) -> Floats:
        """Radians for each piece: the most by which the spline can miss what played there."""
        return np.where(self.left_alone, 0, self.bounds + self.pieces.error)

    def _cubics(self, spans: Spans) -> Cubics:
        return spans.cubics(self.state[..., spans.start], self.state[..., spans.end])

    def too_far_apart(self, before: ChannelValues, after: ChannelValues) -> Mask:
        """Whether keys with these values would look like a flip, to an exporter or to a scan."""
        if self.mode == QUATERNION:
            least_dot = np.cos(WIDEST_TURN / 2) * lengths(before) * lengths(after)
            return dots(before, after) < least_dot
        widest = np.abs(after - before).max(axis=0)
        far = widest > 1
        far[far] = nearest_equivalence(self.mode, after[:, far], before[:, far]).changes()
        return far | (widest > WIDEST_TURN)
