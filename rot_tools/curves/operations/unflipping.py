"""Puts keys on their nearest equivalents, and decides which Auto handles follow them.

A flip spoils the Auto handles around it. Where it spans frames the animator has seen it, and wants
the motion that good keys would have given, so the handles follow. A flip between two whole frames
shows in no render, and the frames around it were timed as they are. There the handles stay.
"""

import math
from dataclasses import replace

import numpy as np

from ...rotation.array_types import Integers, Mask, Times
from ..editing.insert_keys import (
    InexactError,
    common_cycle,
    freeze,
    nearest_keys,
    transform,
    with_closed_cycle,
    with_keys_at,
)
from ..evaluation.auto_handles import channels_with_auto_handles
from ..evaluation.motion import values_at
from ..keys import AUTO_CLAMPED, BEZIER, HANDLE_TYPES, LEFT, LINEAR, Keys
from ..limits import FINEST_GAP, POSE_LIMIT_DEG
from ..modes import Equivalence, angles_apart, rotations_from_values
from ..ragged import at_either_end, beside, earliest, latest
from ..track import Channel, Track
from .flips import KeyPairs, spans_a_frame

_ROUNDING = 1e-5  # what single precision can do to a handle


def unflipped(
    pairs: KeyPairs, resmooth: tuple[float, float], *, fewest_keys: bool = False
) -> tuple[Track, float]:
    """Each key on its nearest equivalent, and how far that moved any pose.

    Only within the frames `resmooth` may automatic handles follow their keys. The first key keeps
    its values, unless `fewest_keys` is set and it alone is out.
    """
    track, at = pairs.track, pairs.outline.frames
    total = pairs.mend.accumulated()
    if fewest_keys and len(at) > 2 and np.array_equal(np.flatnonzero(pairs.flipped), [0]):
        total = _from_the_last_key(total)
    channels = [_shifted(pairs, index, total, resmooth) for index in range(len(track.channels))]
    result = with_closed_cycle(track, channels)
    poses = (rotations_from_values(track.mode, v) for v in (pairs.values, values_at(result, at)))
    error = float(angles_apart(*poses).max())
    if not error < np.radians(POSE_LIMIT_DEG):
        raise InexactError("unflipping would move a pose; key all rotation channels on all poses")
    channels = [
        new if new.keys is old.keys else _with_new_handles(new, pairs, resmooth)
        for old, new in zip(track.channels, result.channels)
    ]
    return Track(track.mode, tuple(channels)), error


def _from_the_last_key(total: Equivalence) -> Equivalence:
    """The same changes between the keys, but the last key keeps its values."""
    scale, offset = total.scale[:, -1:], total.offset[:, -1:]
    return Equivalence(total.scale * scale, (total.offset - offset) * scale)


def _shifted(
    pairs: KeyPairs, index: int, total: Equivalence, resmooth: tuple[float, float]
) -> Channel:
    """One channel with the `total` change of each key. It gets keys at both ends of each flip."""
    track, at, values = pairs.track, pairs.outline.frames, pairs.values[index]
    channel = track.channels[index]
    scale = total.scale[index]
    offset = total.offset[index]
    flips = np.flatnonzero((np.diff(scale) != 0) | (np.abs(np.diff(offset)) > 1e-9))
    if not len(flips):
        return channel
    if not channel.moves() and np.allclose(values * scale + offset, values):
        return channel  # such as a zero, whose sign does not matter
    split = _split_wraps(channel.keys, pairs, flips)
    needed = np.append(at[np.union1d(flips, flips + 1)], split)
    keeps_slopes = False
    if any(channel.slopes()):
        needed = np.append(needed, at[[0, -1]])  # a new slope must not reach other poses
        is_unseen = not spans_a_frame(at)[flips].any()
        keeps_slopes = (np.isfinite(resmooth).any() or is_unseen) and not channel.cycle
    # Whole turns on keys that it has already concern no other channel, nor that channel's cycle.
    is_alone = np.all(scale == 1) and np.isin(needed, channel.keys.frames).all()
    cycle = None if is_alone and _spans(channel, at) else common_cycle(track, pairs.outline)
    keyed = with_keys_at(channel, needed, pairs.outline, cycle)
    _give_back_auto_handles(channel.keys, keyed.keys, split)
    if keeps_slopes:
        keyed = _with_extrapolation_fixed(keyed, pairs, flips)
    key = nearest_keys(at, keyed.keys.frames)
    transform(keyed.keys, scale[key], offset[key])
    return keyed


def _with_extrapolation_fixed(channel: Channel, pairs: KeyPairs, flips: Integers) -> Channel:
    """The channel, made to go on beyond its keys as it does now, whatever happens between them.

    A Bezier key extrapolates along its handle. A Linear one aims at its neighbour, so it needs a
    key beyond it if the flip lies between the two.
    """
    at, keys = pairs.outline.frames, channel.keys
    freeze(keys, np.array([0, len(keys) - 1]))
    flips_start, flips_end = at[flips[0]], at[flips[-1] + 1]
    beside_flip = np.array([flips_start < keys.frames[1], flips_end > keys.frames[-2]])
    aims_across = beside_flip & (keys.interpolation[[0, -1]] == LINEAR)
    beyond = (at[[0, -1]] + np.array([-1, 1]))[aims_across]
    return with_keys_at(channel, beyond, pairs.outline, None)


def _split_wraps(keys: Keys, pairs: KeyPairs, flips: Integers) -> Times:
    """All frames with a pose on those of a curve's segments where it flips beside such a pose."""
    at, found = pairs.outline.frames, [np.empty(0)]
    for flip in flips[pairs.crossed[flips]]:
        key = int(np.searchsorted(keys.frames, (at[flip] + at[flip + 1]) / 2))
        if 0 < key < len(keys):
            start, end = keys.frames[key - 1 : key + 1]
            found.append(at[(at >= start) & (at <= end)])
    return np.concatenate(found)


def _give_back_auto_handles(old: Keys, new: Keys, frames: Times) -> None:
    """Adding keys fixes the handles on these frames, in the shape of the long way. Undoes that."""
    if len(frames):
        types = old.flags[HANDLE_TYPES, nearest_keys(old.frames, frames)]
        types[:, ~np.isin(frames, old.frames)] = AUTO_CLAMPED
        new.flags[HANDLE_TYPES, nearest_keys(new.frames, frames)] = types


def _spans(channel: Channel, frames: Times) -> bool:
    """Whether no pose lies in a repeat of the channel."""
    return not channel.cycle or np.array_equal(channel.keys.frames[[0, -1]], frames[[0, -1]])


def _with_new_handles(channel: Channel, pairs: KeyPairs, within: tuple[float, float]) -> Channel:
    """The channel with its automatic handles placed anew, but fixed where that would do harm."""
    keys = channel.keys
    harmless = _may_follow(channel, pairs.outline.frames, within)
    freeze(keys, np.flatnonzero(~harmless))
    if not (keys.interpolation >= BEZIER).any():
        # These do not play their handles, and dense Linear keys are quicker left to Blender.
        keys.points[LEFT:][keys.automatic] = np.nan
        return channel
    # Fixing the nearest key that is to stay mostly leaves those beyond it where they are.
    stays = ~_wants_to_follow(channel, pairs)
    borders = stays & beside(~stays)
    borders |= stays & _ends_a_flip(channel, pairs, pairs.flipped)
    placed = _placed(channel, fixed=borders)
    # Those do move if an older Blender placed them by other rules. Then all of them are fixed.
    old, new = (each.points[LEFT:, stays] for each in (keys, placed.keys))
    is_same = np.allclose(new, old, rtol=_ROUNDING, atol=_ROUNDING)
    return placed if is_same else _placed(channel, fixed=stays)


def _placed(channel: Channel, fixed: Mask) -> Channel:
    keys = channel.keys.copy()
    freeze(keys, np.flatnonzero(fixed))
    keys.points[LEFT:][keys.automatic] = np.nan
    return channels_with_auto_handles([replace(channel, keys=keys)])[0]


def _may_follow(channel: Channel, poses: Times, within: tuple[float, float]) -> Mask:
    """Which keys' handles shape nothing outside `within`, and no pose of another channel."""
    keys = channel.keys
    padded = np.pad(keys.frames.astype(np.float64), 1, mode="edge")
    previous, following = padded[:-2].copy(), padded[2:].copy()
    free = (previous >= within[0]) & (following <= within[1])
    unkeyed = poses[np.abs(keys.frames[nearest_keys(keys.frames, poses)] - poses) >= FINEST_GAP]
    if channel.extrapolates:
        previous[0], following[-1] = -math.inf, math.inf
    free &= np.searchsorted(unkeyed, previous) == np.searchsorted(unkeyed, following)
    return free & (not (channel.cycle and len(unkeyed)))


def _wants_to_follow(channel: Channel, pairs: KeyPairs) -> Mask:
    """Which keys' handles show on no whole frame, or were spoiled by a flip that spans frames.

    Blender smooths handles along a whole curve, so such a flip counts up to the nearest flips
    that lie between two frames.
    """
    spanning = spans_a_frame(pairs.outline.frames)
    seen = _ends_a_flip(channel, pairs, pairs.flipped & spanning & ~pairs.held)
    unseen = _ends_a_flip(channel, pairs, pairs.flipped & ~spanning) & ~seen
    if not unseen.any():
        return np.ones(len(seen), dtype=bool)
    segment_shows = spans_a_frame(channel.keys.frames.astype(np.float64))
    key_shows = at_either_end(segment_shows)
    if channel.cycle:  # the two end keys share their handles
        key_shows[[0, -1]] |= segment_shows[0] or segment_shows[-1]
    # A row of keys that do not show may follow, if one of them ends a flip.
    row = np.cumsum(key_shows)
    hidden = ~key_shows & np.isin(row, row[~key_shows & unseen])
    # The last entry stands for "no flip on that side".
    is_seen, flips = np.append(seen, False), seen | unseen
    return hidden | is_seen[latest(flips)] | is_seen[earliest(flips)]


def _ends_a_flip(channel: Channel, pairs: KeyPairs, flips: Mask) -> Mask:
    """Which of the channel's keys are at either end of one of these pairs."""
    return at_either_end(flips)[nearest_keys(pairs.outline.frames, channel.keys.frames)]
