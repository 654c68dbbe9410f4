"""The handles at a loop's two ends, which must leave and arrive with one slope."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...rotation.array_types import Floats
from ..editing.insert_keys import nearest_keys
from ..evaluation.auto_handles import channels_with_auto_handles
from ..keys import ALIGNED, BEZIER, FREE, HANDLE_TYPES, KEY, LEFT, LINEAR, RIGHT, Keys
from ..track import Channel

_SAME_SLOPE = 1e-4  # in a channel's value, a frame


def with_handles_joined(
    channels: Sequence[Channel], start: float, end: float, signs: Floats | None
) -> list[Channel]:
    """The channels with their Auto handles placed anew, and their slopes carried across the seam.

    Each arrives with its sign in `signs` times the slope that it leaves with. Only where Auto
    handles do not do that by themselves are those at the ends set. None leaves the slopes.
    """
    placed = _with_auto_handles_placed(channels, start, end)
    if signs is None:
        return placed
    joined = [_joined(each, start, end, sign) for each, sign in zip(placed, signs.tolist())]
    if all(one is other for one, other in zip(placed, joined)):
        return placed
    # Smoothed Auto handles depend on their neighbours.
    return _with_auto_handles_placed(joined, start, end)


def _with_auto_handles_placed(
    channels: Sequence[Channel], start: float, end: float
) -> list[Channel]:
    """Those that also shape the curve outside the loop stay as they are."""
    unplaced = {}
    for index, channel in enumerate(channels):
        if (channel.keys.interpolation[:-1] == BEZIER).any() and channel.moves():
            keys = channel.keys.copy()
            neighbours = np.pad(keys.frames, 1, mode="edge")
            inner = (neighbours[:-2] >= start) & (neighbours[2:] <= end)
            keys.points[LEFT:][keys.automatic & inner] = np.nan
            unplaced[index] = replace(channel, keys=keys)
    placed = dict(zip(unplaced, channels_with_auto_handles([*unplaced.values()])))
    return [placed.get(index, channel) for index, channel in enumerate(channels)]


def _joined(channel: Channel, start: float, end: float, sign: float) -> Channel:
    if not channel.moves():
        return channel
    keys = channel.keys
    first, last = nearest_keys(keys.frames, np.array([start, end])).tolist()
    kinds = keys.interpolation[[first, last - 1]].tolist()
    if BEZIER not in kinds or not {*kinds} <= {BEZIER, LINEAR}:
        return channel
    leaving = _slope(keys, first, RIGHT)
    arriving = sign * _slope(keys, last, LEFT)
    if abs(leaving - arriving) < _SAME_SLOPE:
        return channel

    # A straight segment cannot give way, and an Auto handle need not if the other is set by hand.
    automatic = keys.automatic[[1, 0], [first, last]].tolist()
    firmness = [2 if kind == LINEAR else int(auto) for kind, auto in zip(kinds, automatic)]
    if firmness[0] == firmness[1]:
        slope = (leaving + arriving) / 2
    else:
        slope = leaving if firmness[0] > firmness[1] else arriving
    keys = keys.copy()
    if firmness[0] <= firmness[1]:
        _aim(keys, first, RIGHT, slope)
    if firmness[1] <= firmness[0]:
        _aim(keys, last, LEFT, sign * slope)
    return replace(channel, keys=keys)


def _slope(keys: Keys, index: int, side: int) -> float:
    """The slope on one side of a key, whose segment there is Bezier or Linear."""
    neighbour = index + (1 if side == RIGHT else -1)
    is_straight = keys.interpolation[min(index, neighbour)] == LINEAR
    towards = keys.points[KEY, neighbour] if is_straight else keys.points[side, index]
    run, rise = towards.astype(np.float64) - keys.points[KEY, index]
    return float(rise / run) if run else 0.0


def _aim(keys: Keys, index: int, side: int, slope: float) -> None:
    """Give a key's handle this slope. The other follows if it shapes nothing but extrapolation."""
    at_an_end = index in (0, len(keys) - 1)
    frame, value = keys.points[KEY, index]
    for each in (LEFT, RIGHT) if at_an_end else (side,):
        keys.points[each, index, 1] = value + slope * (keys.points[each, index, 0] - frame)
    keys.flags[HANDLE_TYPES, index] = ALIGNED if at_an_end else FREE
