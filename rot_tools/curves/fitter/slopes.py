"""How a sampled motion arrives at each sample and leaves it, and where it is smooth.

Slopes are finite differences: at a corner one-sided, from the parabola through three samples, and
elsewhere central, sharpened by Richardson extrapolation.
"""

from dataclasses import dataclass

import numpy as np

from ...rotation.array_types import ChannelValues, Floats, Integers, Mask
from ..modes import lengths
from ..ragged import opens_run
from .sampling import Grid

_ALIGNED = 0.02  # of the speed: slopes on both sides that differ by no more are one
_STEEPENING = 1.15  # times the nearest chord: a slope beyond that is still growing without bound


@dataclass(slots=True)
class Side:
    """The motion on one side of each sample: arriving or leaving."""

    slope: ChannelValues
    along: Mask  # a handle here must follow the slope
    upright: Mask  # the speed has no bound, as at the end of a circular easing


@dataclass(slots=True)
class _Neighbours:
    """For some samples, the slopes towards the next two samples in one direction."""

    slope: ChannelValues  # of the parabola through all three
    chord: ChannelValues  # the slope to the nearer, which is `gap` frames away
    long_chord: ChannelValues  # and to the farther, `reach` frames away
    gap: Floats
    reach: Floats
    closed: Mask  # the motion ends or jumps there
    curved: Mask  # both are before the next corner


class Slopes:
    def __init__(self, grid: Grid, values: ChannelValues) -> None:
        """A sample is filled in only once `find` has been asked for it."""
        self.grid, self.values = grid, values
        self.smooth = np.zeros(len(grid), dtype=bool)
        self.leaving, self.arriving = (
            Side(np.zeros(values.shape), self.smooth.copy(), self.smooth.copy()) for _ in range(2)
        )

    def find(self, index: Integers) -> None:
        grid = self.grid
        # Entry i is the step that arrives at sample i.
        blocked = np.append(opens_run(grid.request), True)
        blocked[1:] |= grid.jump
        corner = (grid.corner >= 0) | blocked[:-1] | blocked[1:]
        back = self._look(index, -1, blocked[index], corner)
        ahead = self._look(index, 1, blocked[index + 1], corner)
        fastest = np.maximum(lengths(back.slope), lengths(ahead.slope))
        aligned = lengths(ahead.slope - back.slope) <= _ALIGNED * fastest + 1e-9
        smooth = ~corner[index] | (aligned & ~back.closed & ~ahead.closed)
        shared = np.where(corner[index], (back.slope + ahead.slope) / 2, _central(back, ahead))
        self.smooth[index] = smooth
        for side, view, other in ((self.arriving, back, ahead), (self.leaving, ahead, back)):
            steepens = lengths(view.slope) > _STEEPENING * lengths(view.chord)
            upright = view.curved & ~smooth & steepens
            side.slope[:, index] = np.where(smooth, shared, view.slope)
            side.upright[index] = upright
            # An ease from rest stays flat, and the ends of a curve keep their slope for cycles.
            fixed = other.closed | (lengths(view.slope) == 0)
            side.along[index] = smooth | (view.curved & ~upright & fixed)

    def _look(self, index: Integers, direction: int, closed: Mask, corner: Mask) -> _Neighbours:
        """From each sample, the view one way: `direction` is 1 for ahead, and -1 for back."""
        near = np.where(closed, index, index + direction)
        curved = ~closed & ~corner[near]
        far = near + direction * curved
        frames, values = self.grid.frames, self.values
        gap, reach = frames[near] - frames[index], frames[far] - frames[index]
        here = values.take(index, axis=1)
        chord = (values.take(near, axis=1) - here) / np.where(closed, 1, gap)
        long_chord = (values.take(far, axis=1) - here) / np.where(closed, 1, reach)
        slope = chord + (chord - long_chord) * (gap / np.where(curved, reach - gap, 1))
        at_rest = (np.abs(slope) < 0.1 * np.abs(long_chord)) | (np.abs(slope) < 1e-9)
        # An ease of a higher power than two makes the parabola overshoot zero.
        at_rest |= slope * long_chord < 0
        slope = np.where(at_rest, 0, slope)
        return _Neighbours(slope, chord, long_chord, np.abs(gap), np.abs(reach), closed, curved)


def _central(back: _Neighbours, ahead: _Neighbours) -> ChannelValues:
    """The slope at a smooth sample, from two parabolas whose cubic errors cancel."""
    near = back.chord * ahead.gap + ahead.chord * back.gap
    near /= np.maximum(back.gap + ahead.gap, 1e-30)
    far = back.long_chord * ahead.reach + ahead.long_chord * back.reach
    far /= np.maximum(back.reach + ahead.reach, 1e-30)
    inner, outer = back.gap * ahead.gap, back.reach * ahead.reach
    # Each parabola's error goes with the product of its two gaps.
    weight = np.where(outer > 1.5 * inner, inner / (outer - inner + 1e-30), 0)
    return near + (near - far) * weight
