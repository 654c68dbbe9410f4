"""The tangents of an FBX curve's keys, from the flags and the four numbers that each key has.

A key's numbers describe the segment that follows it: its own right slope, the next key's left
slope, both their weights, and their velocities, which are only for display. An Auto or a TCB key
stores its settings there instead, and its slopes are worked out as the ufbx library documents.
"""

from typing import NamedTuple

import numpy as np

from ....rotation.array_types import FloatGrid, Floats, Integers, Mask

CONSTANT_FLAG, LINEAR_FLAG, CUBIC_FLAG = 0x2, 0x4, 0x8
AUTO_FLAG, TCB_FLAG, USER_FLAG, BROKEN_FLAG = 0x100, 0x200, 0x400, 0x800
NEXT_FLAG = 0x100  # on a constant key: the next key's value shows at once
_CLAMPED, _TIME_INDEPENDENT, _NO_OVERSHOOT = 0x1000, 0x2000, 0x4000
RIGHT_WEIGHTED, NEXT_LEFT_WEIGHTED = 0x1000000, 0x2000000
WEIGHT_UNIT = 1e-4
THIRD = 1 / 3

ARRIVING, LEAVING = 0, 1  # the rows of slopes and of weights


class Tangents(NamedTuple):
    slopes: FloatGrid  # (2, n), in units a second
    weights: FloatGrid  # (2, n): how far each handle reaches, as a share of its segment


def is_cubic(flags: Integers) -> Mask:
    return flags & (CONSTANT_FLAG | CUBIC_FLAG) == CUBIC_FLAG


def is_auto(flags: Integers) -> Mask:
    return is_cubic(flags) & (flags & (TCB_FLAG | USER_FLAG) == 0)


def tangents_of(seconds: Floats, values: Floats, flags: Integers, numbers: FloatGrid) -> Tangents:
    """`numbers` is (n, 4), in single precision."""
    count, cubic = len(values), is_cubic(flags)
    tcb = cubic & (flags & TCB_FLAG != 0)
    # The segments on both sides of each key. Where there is none, it is 0 seconds long.
    spans, chords = np.zeros((2, 2, count))
    spans[ARRIVING, 1:] = spans[LEAVING, :-1] = steps = seconds[1:] - seconds[:-1]
    rises = (values[1:] - values[:-1]) / np.where(steps > 0, steps, np.inf)
    chords[ARRIVING, 1:] = chords[LEAVING, :-1] = rises

    weights = np.full((2, count), THIRD)
    if (flags & (RIGHT_WEIGHTED | NEXT_LEFT_WEIGHTED)).any():
        right, next_left = numbers[:, 2].copy().view("<u2").reshape(-1, 2).T * WEIGHT_UNIT
        weights[LEAVING] = np.where(cubic & (flags & RIGHT_WEIGHTED != 0), right, THIRD)
        is_weighted = cubic & ~tcb & (flags & NEXT_LEFT_WEIGHTED != 0)
        weights[ARRIVING, 1:] = np.where(is_weighted, next_left, THIRD)[:-1]

    straight = np.where(flags & CONSTANT_FLAG, 0, chords[LEAVING])
    slopes = np.zeros((2, count))
    slopes[LEAVING] = np.where(cubic, numbers[:, 0], straight)
    slopes[ARRIVING, 1:] = np.where(cubic, np.where(tcb, 0, numbers[:, 1]), straight)[:-1]
    if (auto := is_auto(flags)).any():
        slopes = np.where(auto, _auto_slopes(spans, chords, weights, flags, slopes), slopes)
    if tcb.any():
        slopes = np.where(tcb, _tcb_slopes(spans, chords, numbers), slopes)
    return Tangents(slopes, weights)


def _tcb_slopes(spans: FloatGrid, chords: FloatGrid, numbers: FloatGrid) -> FloatGrid:
    """The Kochanek-Bartels spline, by each key's tension, continuity and bias."""
    tension, continuity, bias = numbers[:, :3].T.astype(np.float64)
    scale = np.where((spans > 0).all(axis=0), 0.5, 1) * (1 - tension)
    before = (1 + bias) * chords[ARRIVING]
    after = (1 - bias) * chords[LEAVING]
    arriving = (1 - continuity) * before + (1 + continuity) * after
    leaving = (1 + continuity) * before + (1 - continuity) * after
    return scale * np.array([arriving, leaving])


def _auto_slopes(
    spans: FloatGrid, chords: FloatGrid, weights: FloatGrid, flags: Integers, stored: FloatGrid
) -> FloatGrid:
    """A Catmull-Rom spline, which the flags may clamp. What is `stored` is a bias, in per cent."""
    exists = spans > 0
    is_inner = exists.all(axis=0)
    total = np.maximum(spans.sum(axis=0), 1e-30)
    slope = (chords * spans).sum(axis=0) / total
    follows_time = flags & _TIME_INDEPENDENT == 0
    # Such a key leans towards the chord of its shorter segment.
    leaning = (chords * spans[::-1]).sum(axis=0) / total
    slope = np.where(follows_time & is_inner, (slope + leaning) / 2, slope)
    slopes = np.array([slope, slope])

    bias = stored * [[-1], [1]] / 100 * follows_time
    bias = np.where(is_inner, bias, (bias * exists).sum(axis=0))
    if (np.abs(bias) > 1e-4).any():
        pull = np.where(bias > 0, chords[LEAVING], chords[ARRIVING]) - slope
        pull *= is_inner & (np.abs(bias) > 1e-4)
        # Beyond 500 per cent, a bias adds a slope of its own.
        direction = np.sign(np.where(np.abs(pull) > 1e-5, pull, bias))
        excess = np.maximum(np.abs(bias) - 5, 0)
        slopes += np.abs(bias) * pull + direction * 40 * excess**2

    # No handle may reach past its neighbour's value. An end key has a chord of 0, and so is flat.
    sign = np.where(slopes >= 0, 1, -1)
    room = chords / np.where(weights > 0, weights, np.inf)
    steepest = np.maximum(np.minimum(sign * room[ARRIVING], sign * room[LEAVING]), 0)
    slopes = np.where(flags & _NO_OVERSHOOT, sign * np.minimum(np.abs(slopes), steepest), slopes)
    beside_a_hold = (exists & (chords == 0)).any(axis=0)
    return np.where((flags & _CLAMPED != 0) & beside_a_hold, 0, slopes)
