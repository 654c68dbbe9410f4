"""A spline as Blender's keys.

Method: a Hermite span is a Bezier whose handles reach a third of the way. A bend that is too sharp
for that keeps an unbroken tangent if shorter handles, tried from long to short, hold the tolerance.
"""

import numpy as np

from ....rotation.array_types import FloatGrid, Floats, Integers
from ...evaluation.segments import bezier
from ...keys import (
    ALIGNED,
    BEZIER,
    FREE,
    HANDLE_TYPES,
    INTERPOLATION,
    LEFT,
    LINEAR,
    Keys,
    storable,
)
from ...modes import angles_apart, rotations_from_values
from .spans import ARRIVING, LEAVING, VALUE
from .spline import Spline

_THIRD = 1 / 3
_SHORT_HANDLES = (_THIRD, 1 / 6, 1 / 12)  # of a span: a bend that needs less is a real corner
_PROBES = np.linspace(0, 1, 25)[:, None]
_STRAIGHT = 1e-6  # the most by which a straight span's slopes may carry it off its chord


class SplineKeys:
    """The keys of all the spline's tracks, end to end."""

    def __init__(self, spline: Spline, *, unbroken: bool) -> None:
        self._spline = spline
        self.points = np.flatnonzero(spline.keyed)
        self.errors = spline.errors()
        self._state = spline.state[..., self.points]
        self._broken = spline.broken[self.points]
        self._reach = np.full((2, len(self.points)), _THIRD)  # of the left and the right handles
        if unbroken:
            self._round_off_bends()

    def _round_off_bends(self) -> None:
        """Align the handles of a key whose neighbour is the next point, by making them short.

        In a burst of noise the curves bend more sharply than handles of a third can follow.
        """
        spline, points = self._spline, self.points
        short = np.append(np.diff(points) == 1, False) & ~spline.left_alone[points]
        yields = np.array([np.roll(short, 1), short])  # which of a key's two handles can
        rounded = self._broken & ~spline.corners[points] & yields.any(axis=0)
        slopes = self._state[ARRIVING:]
        shared = np.where(
            yields.all(axis=0), slopes.mean(axis=0), np.where(yields[0], *slopes[::-1])
        )
        while True:
            state = self._state.copy()
            state[ARRIVING:, :, rounded] = shared[:, rounded]
            spans = np.flatnonzero(short & (rounded | np.roll(rounded, -1)))
            ends = np.array([spans, spans + 1])
            reaches = np.array([np.where(rounded[ends], reach, _THIRD) for reach in _SHORT_HANDLES])
            errors = np.array([self._misses(state, spans, *reach) for reach in reaches])
            holds = errors <= spline.allowed(points[spans])
            if holds.any(axis=0).all():
                break
            rounded[ends[:, ~holds.any(axis=0)]] = False
        longest = holds.argmax(axis=0)
        each = np.arange(len(spans))
        self._reach[1, spans], self._reach[0, spans + 1] = reaches[longest, :, each].T
        self.errors[points[spans]] = errors[longest, each] + spline.pieces.error[points[spans]]
        self._state, self._broken = state, self._broken & ~rounded

    def _misses(self, state: FloatGrid, spans: Integers, lead: Floats, trail: Floats) -> Floats:
        """Radians by which spans of one piece miss it, with handles of these shares."""
        pieces, start = self._spline.pieces, self.points[spans]
        first, last = state[:, :, None, spans], state[:, :, None, spans + 1]
        duration = pieces.frames[start + 1] - pieces.frames[start]
        rise, fall = first[LEAVING] * lead * duration, last[ARRIVING] * trail * duration
        played = first[VALUE] + bezier(rise, fall, last[VALUE] - first[VALUE], _PROBES)
        wanted = pieces.values(start[None], bezier(lead, trail, 1.0, _PROBES))
        both = (each.reshape(len(each), -1) for each in (played, wanted))
        misses = angles_apart(*(rotations_from_values(self._spline.mode, each) for each in both))
        # With room for a peak between two probes.
        return 1.01 * misses.reshape(len(_PROBES), -1).max(axis=0)

    def between(self, first: int, last: int) -> list[Keys]:
        """The keys from one point to another, for each channel."""
        own = slice(*np.searchsorted(self.points, [first, last + 1]))
        frames = self._spline.pieces.frames[self.points[own]]
        state = self._state[..., own]
        broken = self._broken[own]
        gaps = np.diff(frames)
        runs = self._reach[:, own] * np.array(
            [-np.append(gaps[0], gaps), np.append(gaps, gaps[-1])]
        )
        runs = storable(frames + runs) - frames
        values, slopes = state[VALUE], state[ARRIVING:].copy()
        slopes[0, :, 0], slopes[1, :, -1] = slopes[1, :, 0], slopes[0, :, -1]
        corner = broken & (slopes[0] != slopes[1]).any(axis=0)

        bulges = np.array([slopes[1, :, :-1], slopes[0, :, 1:]]) * gaps - np.diff(values)
        straight = (np.abs(bulges) < _STRAIGHT).all(axis=(0, 1))
        straight &= np.append(True, corner[1:-1]) & np.append(corner[1:-1], True)
        channels = [Keys.plain(frames, row) for row in values]
        for keys, row, slope in zip(channels, values, slopes.transpose(1, 0, 2)):
            keys.points[LEFT:, :, 0] = frames + runs
            keys.points[LEFT:, :, 1] = row + slope * runs
            keys.flags[HANDLE_TYPES] = np.where(corner, FREE, ALIGNED)
            keys.flags[INTERPOLATION] = np.where(np.append(straight, straight[-1]), LINEAR, BEZIER)
        return channels
