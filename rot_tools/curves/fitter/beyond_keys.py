"""How new curves carry on beyond their keys: by a cycle, by extrapolation, or baked.

The choices are listed from the fewest keys to the most. Channels that cycle with different periods,
or that gain an angle in each repeat, are unrolled to their least common period.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..evaluation.motion import values_at
from ..limits import CurveError
from ..modes import TURN, angle_channels
from ..track import MIRROR, NO_CYCLE, REPEAT, REPEAT_OFFSET, Channel, Cycle, Track, shared_cycle

_MOST_REPEATS = 360
_MOST_UNROLLED_KEYS = 1000
_COARSE = math.radians(0.1)  # a finer tolerance is no reason to refuse fewer turns
_FEW_TURNS = 100 * TURN
_UNSEEN_DRIFT = 1e-6  # in a channel's value: the rounding of a handle that was meant to be flat


@dataclass(frozen=True, slots=True)
class Extent:
    """The frames that new keys cover, and how the curves continue outside them."""

    start: float
    end: float
    cycle: Cycle | None = None
    extrapolates: bool = False
    baked: bool = False
    certain: bool = True  # known to play right outside the keys; if not, that is measured


def extents(
    track: Track, keyed: tuple[float, float] | None, played: tuple[float, float]
) -> list[Extent]:
    """The extents to try, the best first. The last is certain, and may bake all of `played`."""
    start, end = keyed or played
    channels = track.all_channels()
    switches = [frame for frame, _ in track.switches]
    if track.plain:
        # The pose before a switch of mode needs a key too.
        before_switches = [frame - 1 for frame in switches]
        return [Extent(min([start, *before_switches]), max([end, *switches]))]
    moving = [channel for channel in channels if channel.moves()]
    cyclic = [channel for channel in moving if channel.cycle and len(channel.keys) > 1]
    baked = Extent(min(start, played[0]), max(end, played[1]), baked=True)
    if switches or any(channel.opaque for channel in moving):
        return [baked]
    slopes = [_shown_slopes(channel) for channel in moving]
    sloped = any(map(any, slopes))
    # On a side where the track holds still, a bake would only make the action longer.
    cycles = [channel.cycle for channel in cyclic if channel.cycle]
    if all(cycle.before == NO_CYCLE for cycle in cycles) and _holds(slopes, 0, start - baked.start):
        baked = replace(baked, start=start)
    if all(cycle.after == NO_CYCLE for cycle in cycles) and _holds(slopes, 1, baked.end - end):
        baked = replace(baked, end=end)
    if not cyclic:
        if sloped:
            return [Extent(start, end, extrapolates=True, certain=False), baked]
        cycle = next((channel.cycle for channel in channels if channel.cycle), None)
        return [Extent(start, end, None if moving else cycle)]
    options = []
    if cycle := shared_cycle(track, (start, end)):
        certain = not sloped and REPEAT_OFFSET not in (cycle.before, cycle.after)
        options.append(Extent(start, end, cycle, sloped, certain=certain))
        if certain:
            return options
    if len(cyclic) == len(moving) and (unrolled := _unrolled(track, cyclic, start, end)):
        options.append(replace(unrolled, extrapolates=sloped))
    return [*options, baked]


def check_bakeable(track: Track, extent: Extent, tolerance: float) -> None:
    """Raise CurveError if a bake must follow angles that Blender itself plays too coarsely.

    A cycle with offset, or extrapolation, lets an angle grow without end, and single precision then
    rounds it by more than the tolerance. No fit can follow that, and trying would take minutes.
    """
    if not extent.baked or all(_stays_small(channel, extent) for channel in track.all_channels()):
        return
    ends = values_at(track, np.array([extent.start, extent.end]))
    largest = np.abs(ends[angle_channels(track.mode)]).max(initial=0)
    if np.spacing(np.float32(largest)) > max(tolerance, _COARSE) / 2:
        raise CurveError(
            f"it would have to be baked over {largest / TURN:,.0f} turns, which is past the limit "
            "of what Blender plays within the tolerance; shorten the scene's frame range"
        )


def _stays_small(channel: Channel, extent: Extent) -> bool:
    """Whether its keys and slopes show that, which is far quicker than evaluating it."""
    if channel.opaque or channel.cycle:
        return False
    drift = max(map(abs, channel.slopes())) * (extent.end - extent.start)
    return bool(np.abs(channel.keys.values).max(initial=0) + drift < _FEW_TURNS)


def _shown_slopes(channel: Channel) -> tuple[float, float]:
    """The slopes of its extrapolation, or 0 on a side where an endless cycle hides it."""
    before, after = channel.slopes()
    if not (cycle := channel.cycle) or len(channel.keys) < 2:
        return before, after
    ends_before = cycle.before == NO_CYCLE or cycle.count_before
    ends_after = cycle.after == NO_CYCLE or cycle.count_after
    return before if ends_before else 0.0, after if ends_after else 0.0


def _holds(slopes: list[tuple[float, float]], side: int, frames: float) -> bool:
    """Whether no channel's slope on this side (0 before, 1 after) shows within so many frames."""
    return all(abs(pair[side]) * frames < _UNSEEN_DRIFT for pair in slopes)


def _unrolled(track: Track, cyclic: list[Channel], start: float, end: float) -> Extent | None:
    """One long cycle without offset, after which every channel is back at its first pose."""
    periods, gains = [], []
    for channel in cyclic:
        assert channel.cycle
        modes = (channel.cycle.before, channel.cycle.after)
        frames, values = channel.keys.frames, channel.keys.values
        period = Fraction(float(frames[-1]) - float(frames[0])).limit_denominator(1000)
        periods.append(period * (2 if MIRROR in modes else 1))
        offset = float(values[-1]) - float(values[0])
        gains.append(offset if REPEAT_OFFSET in modes else 0.0)
    if not all(periods):
        return None
    common = Fraction(
        math.lcm(*(period.numerator for period in periods)),
        math.gcd(*(period.denominator for period in periods)),
    )
    angles = track.channels[angle_channels(track.mode)]
    repeats = np.arange(1, _MOST_REPEATS + 1)
    closes = repeats * float(common) >= end - start
    for channel, period, gain in zip(cyclic, periods, gains):
        total = repeats * float(common / period) * gain
        if any(channel is angle for angle in angles):
            total -= TURN * np.round(total / TURN)
        closes &= np.abs(total) < 1e-4
    if not closes.any():
        return None
    length = float(common) * int(repeats[closes][0])
    new_keys = (len(each.keys) * (length / period - 1) for each, period in zip(cyclic, periods))
    if sum(new_keys) > _MOST_UNROLLED_KEYS:
        return None
    cycle = cyclic[0].cycle
    assert cycle
    before, after = (
        NO_CYCLE if mode == NO_CYCLE else REPEAT for mode in (cycle.before, cycle.after)
    )
    plain = replace(cycle, before=before, after=after)
    return Extent(start, float(np.float32(start + length)), plain, certain=False)
