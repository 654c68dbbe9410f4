"""Replace frame ranges of a track by new keys, and leave the rest playing exactly as it did."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...rotation.array_types import ChannelValues
from ..choices import AXIS_ANGLE, QUATERNION
from ..evaluation.outline import Outline
from ..keys import ALIGNED, FREE, HANDLE_TYPES, INTERPOLATION, KEY, LEFT, RIGHT, Keys
from ..modes import Equivalence, lengths, nearest_equivalence
from ..track import Track
from .insert_keys import (
    InexactError,
    common_cycle,
    freeze,
    nearest_keys,
    transform,
    with_closed_cycle,
    with_end_slopes,
    with_keys_at,
)


def with_ranges_replaced(track: Track, outline: Outline, ranges: Sequence[list[Keys]]) -> Track:
    """The track with the keys of each range (one Keys a channel) in place of its own there.

    A range may end on other values for the same pose, such as a full turn further. All later keys
    are then shifted to match. Raises InexactError where that cannot be done.
    """
    edges = np.array([curves[0].frames[[0, -1]] for curves in ranges], dtype=np.float64)
    cycle = common_cycle(track, outline)
    channels = [with_keys_at(channel, edges.ravel(), outline, cycle) for channel in track.channels]
    olds = [channel.keys for channel in channels]
    bounds = np.array([nearest_keys(keys.frames, edges) for keys in olds])  # (channel, range, end)
    for keys, index in zip(olds, bounds):
        beside = np.clip(index.reshape(-1, 1) + np.arange(-1, 2), 0, len(keys) - 1).ravel()
        if cycle and np.isin(beside, (0, len(keys) - 1)).any():
            beside = np.append(beside, (0, len(keys) - 1))  # both are the one key of the seam
        freeze(keys, beside)

    width = len(olds)
    shift = Equivalence(np.ones((width, 1)), np.zeros((width, 1)))
    parts: list[list[Keys]] = [[] for _ in olds]
    done = np.zeros(width, dtype=int)
    for number, curves in enumerate(ranges):
        first, last = bounds[:, number].T
        has_head = edges[number, 0] > outline.frames[0]
        has_tail = edges[number, 1] < outline.frames[-1]
        news = [keys.copy() for keys in curves]
        heads = [keys[a : b + 1].copy() for keys, a, b in zip(olds, done, first)]
        _apply(shift, heads)
        if has_head or any(channel.extrapolates for channel in channels):
            _apply(_matching(track.mode, _column(news, 0), _column(heads, -1)), news)
        ends = [keys[index : index + 1].copy() for keys, index in zip(olds, last)]
        shift = _matching(track.mode, _column(ends, 0), _column(news, -1), exact=has_tail)
        _apply(shift, ends)
        for part, head, new, end in zip(parts, heads, news, ends):
            if has_head:
                _adopt_handle(new, 0, LEFT, head[-1:])
            if has_tail:
                _adopt_handle(new, -1, RIGHT, end)
                new.flags[: INTERPOLATION + 2, -1] = end.flags[: INTERPOLATION + 2, 0]
                new.dynamics[:, -1] = end.dynamics[:, 0]
            part += [head[:-1], new]
        done = last + 1
    tails = [keys[start:].copy() for keys, start in zip(olds, done)]
    _apply(shift, tails)

    results = []
    for old, channel, part, tail, scale in zip(
        track.channels, channels, parts, tails, shift.scale[:, 0]
    ):
        keys = Keys.joined([*part, tail])
        if old.extrapolates:
            before, after = old.slopes()
            keys = with_end_slopes(keys, before, after * scale)
        unused = not len(old.keys) and np.nanmax(np.abs(keys.points[..., 1] - old.rest)) < 1e-6
        results.append(old if unused else replace(channel, keys=keys))
    return with_closed_cycle(track, results)


def _column(curves: Sequence[Keys], index: int) -> ChannelValues:
    return np.array([[keys.values[index]] for keys in curves], dtype=np.float64)


def _apply(change: Equivalence, curves: Sequence[Keys]) -> None:
    for keys, scale, offset in zip(curves, change.scale[:, 0], change.offset[:, 0]):
        if scale != 1 or offset:
            transform(keys, scale, offset)


def _matching(
    mode: str, values: ChannelValues, goal: ChannelValues, *, exact: bool = True
) -> Equivalence:
    """The change that takes `values` to `goal`, which stores the same pose."""
    stretch = np.ones(values.shape)
    if mode in (QUATERNION, AXIS_ANGLE):
        # The channels whose length does not count: a whole quaternion, or an axis.
        direction = slice(1 if mode == AXIS_ANGLE else 0, None)
        ratio = lengths(goal[direction]) / np.maximum(lengths(values[direction]), 1e-12)
        stretch[direction] = ratio if abs(ratio[0] - 1) > 1e-6 else 1
    scale, offset = nearest_equivalence(mode, values * stretch, goal)
    change = Equivalence(scale * stretch, offset)
    misses = np.abs(change.apply(values) - goal).max() > 1e-5
    is_extreme = not 0.01 < stretch.min() < 100
    if exact and (misses or is_extreme):
        raise InexactError("the new curves meet the old at a pose that can be stored in many ways")
    return change


def _adopt_handle(keys: Keys, index: int, side: int, old: Keys) -> None:
    """Give the key at one end of a range the old key's handle on its outer side."""
    points, inner = keys.points[:, index], LEFT + RIGHT - side
    if np.isnan(old.points[side, 0, 0]):
        return
    points[side] = old.points[side, 0]
    if np.isnan(points[inner, 0]):
        points[inner] = 2 * points[KEY] - points[side]
    (left_x, left_y), (right_x, right_y) = points[LEFT:].astype(np.float64) - points[KEY]
    bend = abs(left_x * right_y - left_y * right_x)
    is_parallel = bend <= 1e-6 * (abs(left_x) + abs(right_x))
    straight = is_parallel and left_x * right_x < 0
    keys.flags[HANDLE_TYPES, index] = ALIGNED if straight else FREE
