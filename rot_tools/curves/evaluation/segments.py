"""The stretch of a curve between two keys, evaluated as Blender evaluates it."""

from functools import cached_property

import numpy as np

from ...rotation.array_types import (
    AnyArray,
    ChannelValues,
    Cubics,
    Elementwise,
    Floats,
    Integers,
    Points,
    Times,
)
from ..keys import BEZIER, CONSTANT, EASING, KEY, LEFT, RIGHT, Keys
from .easing import eased_change

_SOLVED = 1e-8
_MOST_BEND = 6  # half the second derivative of a segment's time, with handles inside the segment


class Segments:
    """One segment for each key, leading to the next. `ends` lists each curve's last key."""

    def __init__(self, keys: Keys, ends: Integers) -> None:
        self.keys = keys
        self.start = keys.frames.astype(np.float64)
        self.value = keys.values.astype(np.float64)
        self.kind = keys.interpolation.copy()
        self.kind[ends] = CONSTANT
        self.length = np.diff(self.start, append=0.0)
        self.length[ends] = 1
        self.length[self.length <= 0] = 1
        self.change = np.diff(self.value, append=0.0)
        self.change[self.kind == CONSTANT] = 0
        self._kinds = np.flatnonzero(np.bincount(self.kind))
        # Handle one spans `lead` of the length, `rise` in value; handle two: `trail`, `fall`.
        self.lead, self.trail, self.rise, self.fall = np.zeros((4, len(keys)))
        curved = np.flatnonzero(self.kind == BEZIER)
        points = keys.points
        leaving = points[RIGHT, curved].astype(np.float64) - points[KEY, curved]
        arriving = points[KEY, curved + 1].astype(np.float64) - points[LEFT, curved + 1]
        self.lead[curved], self.rise[curved] = _within(leaving, self.length[curved])
        self.trail[curved], self.fall[curved] = _within(arriving, self.length[curved])

    def values(self, index: Integers, frames: Times) -> ChannelValues:
        """The values on n frames, in the shape of `index`, which has each frame's segment.

        It is (n,), or (curves, n) where the segments in each column have the same `timing`.
        """
        first = index[0] if index.ndim > 1 else index
        share = (frames - self.start.take(first)) / self.length.take(first)
        kinds = self.kind.take(first)
        if BEZIER in self._kinds:
            parameter = share.copy()
            curved = np.flatnonzero(kinds == BEZIER)
            time = self._times.take(first.take(curved), axis=1)
            used = share.take(curved)
            parameter[curved] = solved(time, used, used)
            moved = cubic_at(self._cubics.take(index, axis=1), parameter)
        else:
            moved = share * self.change.take(index)
        for kind in self._kinds[self._kinds > BEZIER]:
            if (eased := np.broadcast_to(kinds == kind, index.shape)).any():
                moved[eased] = self._eased(
                    kind, index[eased], np.broadcast_to(share, index.shape)[eased]
                )
        moved += self.value.take(index)
        return moved

    @property
    def timing(self) -> tuple[AnyArray, ...]:
        """For each segment, all that decides how far along it a frame is."""
        return self.start, self.kind, self.lead, self.trail

    @cached_property
    def _times(self) -> Cubics:
        """(3, n): how each Bezier's share of its time rises with the parameter."""
        return bezier_cubic(self.lead, self.trail, 1.0)

    @cached_property
    def _cubics(self) -> Cubics:
        """(3, n): how each value changes with the parameter. All but Beziers are straight."""
        cubics = bezier_cubic(self.rise, self.fall, self.change)
        straight = self.kind != BEZIER
        cubics[:, straight] = 0
        cubics[0, straight] = self.change[straight]
        return cubics

    def _eased(self, kind: int, index: Integers, share: Floats) -> Floats:
        easing, dynamics = self.keys.flags[EASING, index], self.keys.dynamics[:, index]
        return eased_change(kind, easing, share, self.length[index], self.change[index], dynamics)


def _within(handles: Points, length: Floats) -> tuple[Floats, Floats]:
    """Each handle's share of the segment, and height. Blender stops it at the next key."""
    share = handles[:, 0] / length
    excess = np.maximum(np.abs(share), 1)
    return share / excess, handles[:, 1] / excess


def bezier(
    rise: Elementwise, fall: Elementwise, change: Elementwise | float, parameter: Elementwise
) -> Elementwise:
    """The cubic from 0 to `change` whose handles are `rise` and `fall` high."""
    rest = 1 - parameter
    inner = 3 * rest * (rest * rise + parameter * (change - fall))
    return parameter * (inner + parameter * parameter * change)


def bezier_rate(rise: Floats, fall: Floats, change: Floats | float, parameter: Floats) -> Floats:
    """A third of the derivative of `bezier`."""
    rest = 1 - parameter
    return rest * (rest * rise + 2 * parameter * (change - rise - fall)) + parameter**2 * fall


def bezier_cubic(rise: Elementwise, fall: Elementwise, change: Elementwise | float) -> Cubics:
    """(3, ...): `bezier` as the factors of the parameter, of its square and of its cube."""
    cubic = np.empty((3, *rise.shape))
    linear = np.multiply(rise, 3, out=cubic[0])
    cube = np.add(linear, 3 * fall - 2 * change, out=cubic[2])
    np.subtract(change - linear, cube, out=cubic[1])
    return cubic


def cubic_at(cubic: Cubics, parameter: Elementwise) -> Elementwise:
    """The value of a cubic from `bezier_cubic`."""
    value = cubic[2] * parameter
    value += cubic[1]
    value *= parameter
    value += cubic[0]
    value *= parameter
    return value


def cubic_with_slope(cubic: Cubics, parameter: Elementwise) -> tuple[Elementwise, Elementwise]:
    """Its value and its derivative, worked out in place since new arrays take longer."""
    slope = cubic[2] * parameter
    value = slope + cubic[1]
    slope += value
    slope *= parameter
    value *= parameter
    value += cubic[0]
    slope += value
    value *= parameter
    return value, slope


def bezier_parameter(lead: Floats, trail: Floats, share: Floats, guess: Floats) -> Floats:
    """The parameter (0 to 1) at which a Bezier segment has used this share of its time."""
    return solved(bezier_cubic(lead, trail, 1.0), share, guess)


def solved(
    cubic: Cubics, share: Floats, guess: Elementwise, precision: float = _SOLVED, rounds: int = 8
) -> Elementwise:
    """Where a cubic that rises from 0 to 1 reaches `share`, by Newton's method.

    Once few are unsolved, it goes on with those alone.
    """
    # A step leaves a miss of its own square times half the cubic's second derivative.
    parameter, last_step = guess, (precision / _MOST_BEND) ** 0.5
    while True:
        step, slope = cubic_with_slope(cubic, parameter)
        step -= share
        step /= np.maximum(slope, precision / last_step, out=slope)
        parameter = parameter - step
        np.minimum(np.maximum(parameter, 0.0, out=parameter), 1.0, out=parameter)
        unsolved = np.abs(step, out=step) > last_step
        rounds = rounds - 1
        if not (count := np.count_nonzero(unsolved)):
            return parameter
        if not rounds or 3 * count + 1000 < unsolved.size:
            break
    index = np.flatnonzero(unsolved)
    cubic = cubic.reshape(3, -1).take(index, axis=1)
    share = share.take(index % share.size)  # it may be one row for all channels
    if rounds:
        parameter.put(index, solved(cubic, share, parameter.take(index), precision, rounds))
    else:
        parameter.put(index, _bisect(cubic, share))
    return parameter


def _bisect(cubic: Cubics, share: Floats) -> Floats:
    """The parameter by bisection, for vertical handles, where Newton's method stalls."""
    low = np.zeros(len(share))
    for halving in range(1, 31):
        middle = low + 0.5**halving
        early = cubic_at(cubic, middle) <= share
        low = np.where(early, middle, low)
    return np.where(share > 0, low, 0)
