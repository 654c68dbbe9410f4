"""Jitter: how far each dense key is off a parabola through the keys around it.

Method: local quadratic regression (LOESS; on even keys, a Savitzky-Golay filter) of the summed
turns. It is applied twice, as in Tukey's twicing, to give back what it took from fast motion.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...rotation.array_types import FloatGrid, Floats, Integers, Mask, Times, VectorColumns
from .. import progress
from ..modes import dots
from ..ragged import chunks, earliest, latest
from .dense_runs import DenseRun, corners, eased

_SMALLEST_CORNER = np.radians(1)  # a slighter bend is rounded off, which nobody sees
_SURE = 1.5  # where this share of what is left is jitter, all of it is taken for jitter
_SURELY_JITTER = np.radians(0.5)  # offsets this small are taken out however clean the clip is
_TIMES_THE_NOISE = 2.5  # the most that is taken out, with five keys on each side
_FLICKER_OF_NOISE = 70  # the mean square of the fourth differences of independent unit noise
_EASING_KEYS = 8  # the most over which the motion eases into an end, which itself stays
_WEIGHTS_AT_ONCE = 16_000


def jitter(run: DenseRun, width: float, chosen: Mask) -> VectorColumns:
    """Rotation vectors, in local axes, by which the run's own keys are off a smooth motion.

    They are zero but for the `chosen` keys, which are consecutive. They are zero on the first and
    last of those too, unless that is the seam of a loop, and on corners.
    """
    spacing = float(np.median(np.diff(run.frames)))
    radius = width / 2 + spacing
    used = run.own.start + np.flatnonzero(chosen)
    if run.loops and chosen.all():
        reach = run.frames[used[[0, -1]]] + np.array([-4, 4]) * radius
        used = np.arange(*np.searchsorted(run.frames, reach))
    # A corner ends one part and starts the next, so it is listed twice.
    corner = corners(run.rough, _SMALLEST_CORNER)[used]
    corner[[0, -1]] = False
    keys = np.repeat(used, 1 + corner)
    opens = np.append(True, np.diff(keys) == 0)
    closes = np.roll(opens, -1)
    # With the parts this far apart, no fit reaches from one into the next.
    frames = run.frames[keys] + 2 * radius * np.cumsum(opens)

    start, end = latest(opens), earliest(closes)  # for each key, the first and last of its part
    path = run.path.take(keys, axis=1)
    offsets = _jitter_of_parts(frames, path, frames[start], frames[end], radius)

    # The motion eases into the ends of each part, which stay.
    easing = np.clip(frames[end] - frames[start], 1e-9, min(radius, _EASING_KEYS * spacing))
    for edge in (start, end):
        nearness = 1 - np.abs(frames - frames[edge]) / easing
        near = np.flatnonzero(nearness > 0)
        offsets[:, near] -= offsets[:, edge[near]] * eased(nearness[near])
    result = np.zeros(run.path.shape)
    result[:, keys] = offsets
    return result[:, run.own]


def _jitter_of_parts(
    frames: Times, path: VectorColumns, start: Times, end: Times, radius: float
) -> VectorColumns:
    """(3, n), given for each key the frames on which its part starts and ends.

    Of a smooth motion the parabolas leave a smooth rest, which a second fit explains. Of jitter
    they leave jitter. So the share that is left twice tells them apart, and fast motion survives.
    """
    weights = _parabola_weights(frames, radius)
    once = _off_parabolas(path, weights)
    twice = _off_parabolas(once, weights)
    # Near an end the fits are one-sided and leave a rough rest, so the share is taken further in.
    inset = np.minimum(3 * radius, (end - start) / 2)
    centre = np.clip(frames, start + inset, end - inset)
    first, stop = np.searchsorted(frames, [centre - radius, centre + radius])
    left_once, left_twice = (_sums(dots(each, each), first, stop) for each in (once, twice))
    share = np.clip(_SURE * left_twice / np.maximum(left_once, 1e-30), 0, 1)
    inner = eased(np.minimum(frames - start, end - frames) / radius - 1)
    offsets = share * once + (1 - share) * inner * twice
    return offsets * _believable_share(offsets, len(weights) // 2)


def _believable_share(offsets: VectorColumns, reach: int) -> Floats:
    """How much of the offsets is jitter, judged by the noise of the `reach` keys each side.

    Noise changes from each key to the next. A baked gesture can be as quick as the parabolas are
    wide, but it is calm between its few sharp keys, and so it is mostly left.
    """
    count = offsets.shape[1]
    if count < 6:
        return np.ones(count)
    flicker = np.diff(offsets, 4)
    flicker = dots(flicker, flicker) / _FLICKER_OF_NOISE
    # Neighbours are averaged, since a shake passes through zero. The noise is then a geometric
    # mean, which a few sharp keys hardly raise.
    logs = np.log((flicker[1:] + flicker[:-1]) / 2 + 1e-30)
    noise = np.exp(_mean_around(logs, np.arange(count) - 2, 2 * reach) / 2)
    size = np.sqrt(_mean_around(dots(offsets, offsets), np.arange(count), reach).clip(1e-30))
    # A parabola that spans more keys is farther from them, by the square of its width.
    most = _TIMES_THE_NOISE * max(reach / 5, 1) ** 2 * noise
    return np.minimum(np.maximum(most, _SURELY_JITTER) / size, 1)


def _mean_around(values: Floats, centres: Integers, reach: int) -> Floats:
    first = np.clip(centres - reach, 0, len(values) - 1)
    stop = np.clip(centres + reach + 1, first + 1, len(values))
    return _sums(values, first, stop) / (stop - first)


def _sums(values: Floats, first: Integers, stop: Integers) -> Floats:
    totals = np.append(0, np.cumsum(values))
    return totals[stop] - totals[first]


def _parabola_weights(frames: Times, radius: float) -> FloatGrid:
    """(neighbours, n): how much each key around a key counts in the parabola's value there.

    That is the parabola which best fits the keys within `radius` frames, the nearer the better.
    """
    count = len(frames)
    reach = int((np.searchsorted(frames, frames + radius) - np.arange(count)).max()) - 1
    beyond = radius * np.arange(1, reach + 1)
    padded = np.concatenate([frames[0] - beyond[::-1], frames, frames[-1] + beyond])
    times = sliding_window_view(padded, count)
    # Among evenly spaced keys the weights repeat, so only those that differ are worked out.
    uneven = np.cumsum(np.append(0, np.diff(padded, 2) != 0))
    differs = np.append(True, uneven[2 * reach :] != uneven[: count - 1])
    columns = np.flatnonzero(differs)
    weights = np.empty((len(times), len(columns)))
    for chunk in chunks(np.full(len(columns), len(times)), _WEIGHTS_AT_ONCE):
        part = columns[chunk]
        progress.tick()
        time = (times[:, part] - frames[part]) / radius
        term = nearness = np.maximum(1 - time * time, 0)
        moments = []  # the weighted sums of the first four powers of time
        for _ in range(4):
            term = term * time
            moments.append(term.sum(axis=0))
        m1, m2, m3, m4 = moments
        m4 += 1e-9  # so that two keys alone have a parabola too
        # The first row of the inverse of the normal equations, but for a common factor.
        constant = m2 * m4 - m3 * m3
        linear = m2 * m3 - m1 * m4
        square = m1 * m3 - m2 * m2
        constant[m2 == 0] = 1  # a key that is alone
        own = nearness * (constant + time * (linear + time * square))
        weights[:, chunk] = own / own.sum(axis=0)
    return weights.take(np.cumsum(differs) - 1, axis=1)


def _off_parabolas(values: VectorColumns, weights: FloatGrid) -> VectorColumns:
    margin = np.zeros((len(values), len(weights) // 2))
    around = sliding_window_view(np.hstack([margin, values, margin]), values.shape[1], axis=1)
    return values - np.einsum("wn,cwn->cn", weights, around)
