"""Blender's easing interpolations, from Sine to Elastic."""

import numpy as np

from ...rotation.array_types import Dynamics, Floats, Integers
from .. import keys

_POWERS = {keys.QUAD: 2, keys.CUBIC: 3, keys.QUART: 4, keys.QUINT: 5}
_OUT_BY_DEFAULT = (keys.BACK, keys.BOUNCE, keys.ELASTIC)

# A bounce is four parabolas of one curvature, which meet at these shares of the time.
_LANDINGS = np.array([4, 8, 10]) / 11
_APEXES = np.array([0, 6, 9, 10.5]) / 11
_APEX_HEIGHTS = np.array([0, 3 / 4, 15 / 16, 63 / 64])


def eased_change(
    kind: int,
    easing: Integers,
    share: Floats,
    duration: Floats,
    change: Floats,
    dynamics: Dynamics,
) -> Floats:
    """How far the value has moved from the first key after this share of the segment."""
    direction = _direction(kind, easing)
    both = direction == keys.EASE_IN_OUT
    # Easing out is easing in, run backwards from the second key.
    backwards = (direction == keys.EASE_OUT) | (both & (share >= 0.5))
    time = np.where(backwards, 1 - share, share) * np.where(both, 2, 1)
    if kind == keys.ELASTIC:
        moved = _elastic(time, direction, duration, change, dynamics)
    else:
        moved = change * _ease_in(kind, time, dynamics[0] * np.where(both, 1.525, 1))
    moved = moved * np.where(both, 0.5, 1)
    return np.where(share > 0, np.where(backwards, change - moved, moved), 0)


def corners(kind: int, easing: int) -> Floats:
    """The shares of the segment at which the speed changes abruptly."""
    direction = _direction(kind, np.array(easing))
    inward = 1 - _LANDINGS if kind == keys.BOUNCE else np.empty(0)
    if direction == keys.EASE_IN_OUT:
        return np.concatenate([inward / 2, [0.5], 1 - inward / 2])
    return inward if direction == keys.EASE_IN else 1 - inward


def _direction(kind: int, easing: Integers) -> Integers:
    default = keys.EASE_OUT if kind in _OUT_BY_DEFAULT else keys.EASE_IN
    return np.where(easing == keys.EASE_AUTO, default, easing)


def _ease_in(kind: int, time: Floats, overshoot: Floats) -> Floats:
    if kind in _POWERS:
        return time ** _POWERS[kind]
    if kind == keys.SINE:
        return 1 - np.cos(time * np.pi / 2)
    if kind == keys.CIRC:
        return 1 - np.sqrt(np.maximum(1 - time * time, 0))
    if kind == keys.EXPO:
        return (2 ** (10 * time) - 1) / 1023
    if kind == keys.BACK:
        return time * time * (time + overshoot * (time - 1))
    hop = np.searchsorted(_LANDINGS, 1 - time, side="right")
    from_apex = 1 - time - _APEXES[hop]  # each hop of a bounce is a parabola
    return 1 - _APEX_HEIGHTS[hop] - (2.75 * from_apex) ** 2


def _elastic(
    time: Floats, direction: Integers, duration: Floats, change: Floats, dynamics: Dynamics
) -> Floats:
    _, amplitude, period = dynamics.astype(np.float64)
    default_period = duration * np.where(direction == keys.EASE_IN_OUT, 0.45, 0.3)
    period = np.where(period == 0, default_period, period)
    frames = (time - 1) * duration
    size = np.abs(change)
    weak = (amplitude == 0) | (amplitude < size)
    ratio = np.where(weak, 1, change / np.where(weak, 1, amplitude))
    phase = np.arcsin(ratio)
    # A swing smaller than the change is blended up to it over a quarter of a period.
    blend = np.minimum(np.abs(frames / period) * 4, 1)
    faded = change * (1 - blend + blend * amplitude / np.where(size > 0, size, 1))
    swing = np.where(weak, faded, amplitude)
    growth = 2 ** (10 * (time - 1))
    return -swing * growth * np.sin(2 * np.pi * frames / period - phase)
