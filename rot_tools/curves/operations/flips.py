"""What a flip is: two neighbouring keys whose curves take the long way between their poses.

That is, the second key could store its pose as other values, and the way to it would be shorter:
with whole turns added, the other sign, or the other Euler solution. Every tool asks this file.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...rotation import EULER_ORDERS
from ...rotation.array_types import ChannelValues, Floats, Integers, Mask, QuaternionColumns, Times
from ..choices import AXIS_ANGLE, QUATERNION
from ..evaluation.motion import values_at
from ..evaluation.outline import Outline, key_outline
from ..frames import ALL_FRAMES
from ..keys import BEZIER, CONSTANT, LEFT, RIGHT, Keys
from ..limits import FINEST_GAP
from ..modes import (
    TURN,
    Equivalence,
    angle_channels,
    angles_apart,
    directions,
    dots,
    is_spin,
    nearest_equivalence,
    on_one_side_of_lock,
    rotations_from_values,
    straight_paths,
    unflipping,
    whole_turns,
)
from ..ragged import at_either_end
from ..track import Track

ALIKE = 3  # two moves are alike in time, or in speed, within this factor
# Radians a frame. Nobody can see which way a turn this fast goes, so nobody keys one.
BLUR = np.radians(140)
_SHORTER = np.radians(1)  # the least that mending must save, so that rounding never decides
_LEAST_EULER_FLIP = 1  # radians: every flip changes some angle by more
_OPPOSED = -0.7  # the cosine between two axes from which on one is the other reversed
_AT_REST = 0.01  # the sine of half an angle so small that its axis does not matter
_ROUNDING = 1e-6  # of single-precision values that were meant to be equal


@dataclass(slots=True)
class KeyPairs:
    """A track's pairs of keys: one from each frame that any channel has a key on, to the next."""

    track: Track
    outline: Outline
    values: ChannelValues
    spins: Mask  # (channels, pairs): part of a deliberate turn
    held: Mask  # nothing moves during the pair, though it may end in a jump
    mend: Equivalence  # what brings each pair's second key nearest to its first
    flipped: Mask
    crossed: Mask  # it is part of a wrap that has another channel's key inside
    # Start, end and angle of such wraps where no way through the pose on that key is shorter.
    stuck: list[tuple[float, float, float]]

    def only(self, ranges: Sequence[tuple[float, float]]) -> KeyPairs:
        """The same, with only the flips that lie wholly within one of these frame ranges."""
        frames = self.outline.frames
        chosen = np.zeros(len(self.flipped), dtype=bool)
        for first, last in ranges:
            chosen |= (frames[:-1] >= first) & (frames[1:] <= last)
        scale, offset = self.mend
        mend = Equivalence(np.where(chosen, scale, 1), np.where(chosen, offset, 0))
        return replace(self, mend=mend, flipped=self.flipped & chosen)


def may_flip(track: Track) -> bool:
    """False where the keys plainly have no flip, which is quick to see on nearly every track."""
    keys = [channel.keys for channel in track.channels]
    if track.mode != AXIS_ANGLE and all(each.level for each in keys):
        return False
    in_sync = len({each.frames.tobytes() for each in keys}) == 1  # all keyed on the same frames
    if track.mode in EULER_ORDERS and (in_sync or track.plain):
        changes = (np.abs(each.values[1:] - each.values[:-1]) for each in keys)
        return any(change.max(initial=0) > _LEAST_EULER_FLIP for change in changes)
    if track.mode == AXIS_ANGLE or not in_sync:
        return moves_far(track)
    quaternions = np.array([each.values for each in keys])
    return bool(dots(quaternions[:, :-1], quaternions[:, 1:]).min(initial=1) < 0)


def moves_far(track: Track) -> bool:
    """False where the keys' values lie so close together that no long way fits between them."""
    if track.mode == AXIS_ANGLE:
        return True  # reversing a short axis is a flip too
    values = [c.keys.values if len(c.keys) else np.array([c.rest]) for c in track.channels]
    spread = sum(float(each.max() - each.min()) for each in values)
    if track.mode == QUATERNION:
        first_length = math.hypot(*(each[0] for each in values))
        return spread > first_length
    return spread > _LEAST_EULER_FLIP


def key_pairs(
    track: Track,
    *,
    keep_spins: bool,
    frames: tuple[float, float],
    sure: bool = True,
    lone_keys: bool = False,
) -> KeyPairs:
    """Only pairs wholly within `frames` count as flipped, and with `sure` only clear cases.

    With `lone_keys`, a spin that the next or the last pair takes back counts as a flip too.
    """
    outline, mode = key_outline(track), track.mode
    at = outline.frames
    values = values_at(track, at)
    held = _held(track, at)
    spins, wraps = _spins_and_split_wraps(track, at, keep_spins=keep_spins, lone_keys=lone_keys)
    scale, offset = unflipping(mode, values[:, :-1], values[:, 1:], spins, sure=sure)
    if mode == AXIS_ANGLE:
        # A reversed axis is mended by negating the key, unless it is a spin even then.
        is_reversed = reverses_axis(values) & outline.keep[:-1] & outline.keep[1:]
        change_if_negated = -values[:, 1:] - values[:, :-1]
        spins[0] &= ~is_reversed | is_spin(change_if_negated[0], np.diff(at))
        negates = is_reversed & ~spins[0]
        scale = np.where(negates, -1, scale)
        offset = np.where(negates, -whole_turns(mode, change_if_negated), offset)
    nearest = Equivalence(scale, offset)
    flipped = nearest.changes() & ~_fitted_past_lock(mode, outline, values)
    if sure and mode in EULER_ORDERS:
        flipped &= held | _shortens_the_motion(track, at, values, nearest)

    crossed, stuck = np.zeros(len(held), dtype=bool), []
    for start, end, angle in wraps:
        inside = (at[:-1] >= start) & (at[1:] <= end)
        crossed |= inside
        if not flipped[inside].any() and frames[0] <= start and end <= frames[1]:
            stuck.append((start, end, angle))
    chosen = (at[:-1] >= frames[0]) & (at[1:] <= frames[1])
    flipped &= chosen
    mend = Equivalence(np.where(flipped, scale, 1), np.where(flipped, offset, 0))
    return KeyPairs(track, outline, values, spins & chosen, held, mend, flipped, crossed, stuck)


def plain_flips(mode: str, values: ChannelValues, among: Mask) -> tuple[Integers, Equivalence]:
    """For values (channels, n) that are no track yet: which of the pairs `among` them flip.

    Second comes what mends each. Nothing counts as a spin.
    """
    # Every flip changes some channel by over a half, and few pairs do.
    wide = np.flatnonzero(among & (np.abs(np.diff(values)).max(axis=0) > 0.5))
    mend = nearest_equivalence(mode, values[:, wide + 1], values[:, wide])
    flips = np.flatnonzero(mend.changes())
    return wide[flips], mend.take(flips)


def spans_a_frame(frames: Times) -> Mask:
    """(n - 1,): whether a whole frame lies between each two of these, where a render shows it."""
    return np.floor(frames[:-1] + FINEST_GAP) + 1 < frames[1:] - FINEST_GAP


def _own_segments(keys: Keys, at: Times) -> tuple[Integers, Mask]:
    """For each pair of the frames `at`: the curve's segment, and whether it really lies in that."""
    segment = np.searchsorted(keys.frames, (at[:-1] + at[1:]) / 2) - 1
    nearest = np.clip(segment, 0, len(keys) - 2)
    return nearest, segment == nearest


def _held(track: Track, at: Times) -> Mask:
    """For each pair of the frames `at`, whether no channel moves before its end."""
    held = np.ones(max(len(at) - 1, 0), dtype=bool)
    for channel in track.channels:
        keys = channel.keys
        if any(slopes := channel.slopes()):
            held &= ~((at[:-1] < keys.frames[0]) & bool(slopes[0]))
            held &= ~((at[1:] > keys.frames[-1]) & bool(slopes[1]))
        if len(keys) < 2:
            continue
        kinds = keys.interpolation[:-1]
        heights = (keys.points[RIGHT, :-1, 1], keys.points[LEFT, 1:, 1])
        bulges = (np.abs(heights - keys.values[:-1]) > _ROUNDING).any(axis=0) & (kinds == BEZIER)
        level = np.abs(np.diff(keys.values.astype(np.float64))) < _ROUNDING
        segment, within = _own_segments(keys, at)
        held &= ~within | ((kinds == CONSTANT) | (level & ~bulges))[segment]
    return held


def _spins_and_split_wraps(
    track: Track, at: Times, *, keep_spins: bool, lone_keys: bool
) -> tuple[Mask, list[tuple[float, float, float]]]:
    """Which channels spin in which pairs, and the wraps that have another channel's key inside."""
    spins = np.zeros((len(track.channels), max(len(at) - 1, 0)), dtype=bool)
    wraps = []
    for index, channel in enumerate(track.channels[angle_channels(track.mode)]):
        if len(keys := channel.keys) < 2:
            continue
        change = np.diff(keys.values.astype(np.float64))
        duration = np.diff(keys.frames)
        moves = keys.interpolation[:-1] != CONSTANT
        spinning = is_spin(change, duration) & keep_spins & moves
        if lone_keys:
            spinning &= ~_is_taken_back(change, duration)
        segment, within = _own_segments(keys, at)
        spins[index] = within & spinning[segment]
        if len(keys) < len(at):
            is_split = np.bincount(segment[within], minlength=len(change)) > 1
            is_wrap = (whole_turns("XYZ", change[None])[0] != 0) & ~spinning & moves
            for key in np.flatnonzero(is_wrap & is_split):
                start, end = keys.frames[key : key + 2].tolist()
                wraps.append((start, end, float(abs(change[key]))))
    return spins, wraps


def suspect_pairs(track: Track, frames: tuple[float, float] = ALL_FRAMES) -> KeyPairs:
    """The pairs with the flips that Scan judges, and that Fix may undo."""
    return key_pairs(track, keep_spins=True, frames=frames, lone_keys=True)


def _is_taken_back(change: Floats, duration: Floats) -> Mask:
    """Which of an angle's changes lead to one key that is whole turns out, or back from it.

    Two spins count only amid calmer motion: elsewhere they are a turn there and back.
    """
    turns = np.round(whole_turns("XYZ", change[None])[0] / TURN)
    cancel = (turns[:-1] == -turns[1:]) & (turns[1:] != 0)
    spin = is_spin(change, duration)
    amid_motion = is_amid_motion(np.abs(change))
    is_out = cancel & may_go_together(duration, amid_motion)
    is_out &= amid_motion | ~(spin[:-1] & spin[1:])
    return at_either_end(is_out)


def is_amid_motion(angles: Floats) -> Mask:
    """(n - 1,): whether each two of n turns in a row have a turn the short way on both sides."""
    is_calm = np.pad((angles > _ROUNDING) & (angles < np.pi), 1)
    # The turn before the two, and the one after them.
    return is_calm[:-3] & is_calm[3:]


def may_go_together(duration: Floats, amid_motion: Mask) -> Mask:
    """(n - 1,): whether each two of n moves in a row can be the way to one bad key and back.

    A slow turn with a quick one back is a spin and its reset. Amid other motion, it takes a reset
    that is a blur to show that.
    """
    shorter, longer = np.sort([duration[:-1], duration[1:]], axis=0)
    return (longer <= ALIKE * shorter) | (amid_motion & (shorter > TURN / BLUR))


def reverses_axis(values: ChannelValues) -> Mask:
    """Which axis-angle pairs go to the opposite axis. That plays as a jump, unless at rest."""
    axes = directions(values[1:])
    opposed = dots(axes[:, :-1], axes[:, 1:]) < _OPPOSED
    turned = np.abs(np.sin(values[0] / 2)) > _AT_REST
    return opposed & (turned[:-1] | turned[1:])


def _shortens_the_motion(track: Track, at: Times, values: ChannelValues, mend: Equivalence) -> Mask:
    """Which pairs turn less once mended than they play now.

    Near lock, one channel's long way can cancel another's, and handles can keep a path straight.
    """
    is_shorter = mend.changes()
    if not len(pair := np.flatnonzero(is_shorter)):
        return is_shorter
    mended_ends = mend.take(pair).apply(values[:, pair + 1])
    mended = straight_paths(track.mode, values[:, pair], mended_ends)
    frames = np.linspace(at[pair], at[pair + 1], mended.shape[-1], axis=1)
    played = rotations_from_values(track.mode, values_at(track, frames.ravel()))
    is_shorter[pair] = _travel(mended) < _travel(played.reshape(mended.shape)) - _SHORTER
    return is_shorter


def _travel(paths: QuaternionColumns) -> Floats:
    """How far each of the paths (4, n, samples) turns in all."""
    return angles_apart(paths[..., :-1], paths[..., 1:]).sum(axis=0)


def _fitted_past_lock(mode: str, outline: Outline, values: ChannelValues) -> Mask:
    """Beside lock, fitted keys rightly swing the outer angles by up to half a turn a frame."""
    if mode not in EULER_ORDERS:
        return np.zeros(len(outline.frames[1:]), dtype=bool)
    added = ~outline.keep
    one_side = on_one_side_of_lock(mode, values[:, :-1], values[:, 1:])
    brief = (np.diff(outline.frames) <= 1) & (np.abs(np.diff(values)).max(axis=0) < np.pi)
    return (added[:-1] | added[1:]) & one_side & brief
