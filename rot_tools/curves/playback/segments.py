"""The stretch of a curve between two keys, evaluated as Blender evaluates it."""

import numpy as np

from ...rotation.arrays import Array
from ..keys import BEZIER, CONSTANT, EASING, KEY, LEFT, RIGHT, Keys
from .easing import eased_change

_SOLVED = 1e-8


class Segments:
    """One segment for each key, leading to the next. `ends` lists each curve's last key."""

    def __init__(self, keys: Keys, ends: Array) -> None:
        self.keys = keys
        self.start, self.value = keys.frames.astype(np.float64), keys.values.astype(np.float64)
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

    def values(self, index: Array, frames: Array) -> Array:
        share = (frames - self.start[index]) / self.length[index]
        moved = share * self.change[index]
        kinds = self.kind[index]
        for kind in self._kinds[self._kinds >= BEZIER]:
            chosen = np.flatnonzero(kinds == kind)
            if len(chosen):
                moved[chosen] = self._curved(kind, index[chosen], share[chosen])
        return self.value[index] + moved

    def _curved(self, kind: int, index: Array, share: Array) -> Array:
        change = self.change[index]
        if kind == BEZIER:
            parameter = bezier_parameter(self.lead[index], self.trail[index], share, share)
            return bezier(self.rise[index], self.fall[index], change, parameter)
        easing, dynamics = self.keys.flags[EASING, index], self.keys.dynamics[:, index]
        return eased_change(kind, easing, share, self.length[index], change, dynamics)


def _within(handles: Array, length: Array) -> tuple[Array, Array]:
    """Each handle's share of the segment, and height. Blender stops it at the next key."""
    share = handles[:, 0] / length
    excess = np.maximum(np.abs(share), 1)
    return share / excess, handles[:, 1] / excess


def bezier(rise: Array, fall: Array, change: Array | float, parameter: Array) -> Array:
    """The cubic from 0 to `change` whose handles are `rise` and `fall` high."""
    rest = 1 - parameter
    inner = 3 * rest * (rest * rise + parameter * (change - fall))
    return parameter * (inner + parameter * parameter * change)


def bezier_rate(rise: Array, fall: Array, change: Array | float, parameter: Array) -> Array:
    """A third of the derivative of `bezier`."""
    rest = 1 - parameter
    return rest * (rest * rise + 2 * parameter * (change - rise - fall)) + parameter**2 * fall


def bezier_parameter(
    lead: Array, trail: Array, share: Array, guess: Array, precision: float = _SOLVED
) -> Array:
    """The parameter (0 to 1) at which a Bezier segment has used this share of its time."""
    linear = 3 * lead
    cubic = linear + 3 * trail - 2
    square = 1 - linear - cubic
    return _newton(linear, square, cubic, share, guess, precision, 8)


def _newton(
    linear: Array,
    square: Array,
    cubic: Array,
    share: Array,
    guess: Array,
    precision: float,
    rounds: int,
) -> Array:
    """Solve the cubic. Once few are unsolved, it goes on with those alone."""
    parameter = guess
    for left in range(rounds, -1, -1):
        leading = cubic * parameter
        inner = leading + square
        mean_slope = inner * parameter + linear
        miss = mean_slope * parameter - share
        unsolved = np.abs(miss) > precision
        if not (count := np.count_nonzero(unsolved)):
            return parameter
        if not left or 3 * count + 1000 < unsolved.size:
            break
        slope = np.maximum((inner + leading) * parameter + mean_slope, 1e-3)
        parameter = np.minimum(np.maximum(parameter - miss / slope, 0), 1)
    index, parameter = np.flatnonzero(unsolved), parameter.copy()
    terms = linear.take(index), square.take(index), cubic.take(index)
    share = share.take(index % share.size)  # it may be one row for all channels
    if left:
        parameter.put(index, _newton(*terms, share, parameter.take(index), precision, left))
    else:
        parameter.put(index, _bisect(*terms, share))
    return parameter


def _bisect(linear: Array, square: Array, cubic: Array, share: Array) -> Array:
    """The parameter by bisection, for vertical handles, where Newton's method stalls."""
    low = np.zeros(len(share))
    for halving in range(1, 31):
        middle = low + 0.5**halving
        early = ((cubic * middle + square) * middle + linear) * middle <= share
        low = np.where(early, middle, low)
    return np.where(share > 0, low, 0)
