"""Neighbouring keys that take the long way between their poses, and how to mend them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...rotation import EULER_ORDERS
from ...rotation.arrays import Array
from ..choices import AXIS_ANGLE, QUATERNION
from ..editing.insert_keys import (
    InexactError,
    common_cycle,
    freeze,
    nearest_keys,
    transform,
    with_closed_cycle,
    with_keys_at,
)
from ..keys import BEZIER, CONSTANT, LEFT, RIGHT
from ..limits import ALL_FRAMES, FINEST_STEP, POSE_LIMIT_DEG
from ..modes import (
    TURN,
    Equivalence,
    angle_channels,
    angles_apart,
    dots,
    is_spin,
    lengths,
    on_one_side_of_lock,
    rotations_from_values,
    straight_paths,
    unflipping,
    whole_turns,
)
from ..playback.auto_handles import channels_with_auto_handles
from ..playback.motion import values_at
from ..playback.outline import Outline, key_outline
from ..track import Channel, Track

_SHORTER = np.radians(1)
_ROUNDING = 1e-6  # of single-precision values that were meant to be equal


@dataclass(slots=True)
class KeyPairs:
    """A track's pairs: from each frame that any channel has a key on, to the next."""

    track: Track
    outline: Outline
    values: Array
    spins: Array  # (channels, pairs): part of a deliberate turn
    held: Array  # nothing moves during the pair, though it may end in a jump
    mend: Equivalence  # what brings each pair's second key nearest to its first
    flipped: Array
    # Start, end and angle of wraps that cannot be undone: another channel keys a pose inside.
    stuck: list[tuple[float, float, float]]

    def only(self, ranges: Sequence[tuple[float, float]]) -> KeyPairs:
        """The same, with only the flips that lie wholly within one of these frame ranges."""
        frames, chosen = self.outline.frames, np.zeros(len(self.flipped), dtype=bool)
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
    if track.mode == AXIS_ANGLE or len({each.frames.tobytes() for each in keys}) > 1:
        return moves_far(track)
    values = np.array([each.values for each in keys])
    if track.mode == QUATERNION:
        return bool((values[:, :-1] * values[:, 1:]).sum(axis=0).min(initial=1) < 0)
    return bool(np.abs(values[:, 1:] - values[:, :-1]).max(initial=0) > 1)


def moves_far(track: Track) -> bool:
    """False where the keys' values lie so close together that no long way fits between them."""
    values = [c.keys.values if len(c.keys) else np.array([c.rest]) for c in track.channels]
    spread = sum(float(each.max() - each.min()) for each in values)
    length = sum(float(each[0]) ** 2 for each in values) ** 0.5 if track.mode == QUATERNION else 1
    return spread > length or track.mode == AXIS_ANGLE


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
    spins = np.zeros((len(values), max(len(at) - 1, 0)), dtype=bool)
    held = np.ones(spins.shape[1], dtype=bool)
    # Wraps that have another channel's key inside, and the pairs that they cross.
    wraps, crossed = [], np.zeros(len(held), dtype=bool)
    is_angle = range(len(values))[angle_channels(mode)]
    for index, channel in enumerate(track.channels):
        keys = channel.keys
        if any(slopes := channel.slopes()):
            held &= ~((at[:-1] < keys.frames[0]) & bool(slopes[0]))
            held &= ~((at[1:] > keys.frames[-1]) & bool(slopes[1]))
        if len(keys) < 2:
            continue
        own = np.searchsorted(keys.frames, (at[:-1] + at[1:]) / 2) - 1
        within = (own >= 0) & (own < len(keys) - 1)
        own = np.clip(own, 0, len(keys) - 2)
        change = np.diff(keys.values.astype(np.float64))
        holds = keys.interpolation[:-1] == CONSTANT
        heights = (keys.points[RIGHT, :-1, 1], keys.points[LEFT, 1:, 1])
        bulges = (np.abs(heights - keys.values[:-1]) > _ROUNDING).any(axis=0)
        flat = (np.abs(change) < _ROUNDING) & ~(bulges & (keys.interpolation[:-1] == BEZIER))
        held &= ~within | (holds | flat)[own]
        if index in is_angle:
            spinning = is_spin(change, np.diff(keys.frames)) & keep_spins & ~holds
            if lone_keys:
                spinning &= ~_is_taken_back(change, np.diff(keys.frames))
            spins[index] = within & spinning[own]
            if len(keys) < len(at):
                long = (whole_turns("XYZ", change[None])[0] != 0) & ~spinning & ~holds
                long &= np.bincount(own[within], minlength=len(long)) > 1
                crossed |= within & long[own]
                for k in np.flatnonzero(long):
                    wraps.append((*keys.frames[k : k + 2].tolist(), float(abs(change[k]))))
    scale, offset = unflipping(mode, values[:, :-1], values[:, 1:], spins, sure=sure)
    if mode == AXIS_ANGLE:
        turned = reverses_axis(values) & outline.keep[:-1] & outline.keep[1:]
        spins[0] &= ~(turned & ~is_spin(-values[0, 1:] - values[0, :-1], np.diff(at)))
        turned &= ~spins[0]
        scale = np.where(turned, -1, scale)
        offset = np.where(turned, -whole_turns(mode, -values[:, 1:] - values[:, :-1]), offset)
    chosen = (at[:-1] >= frames[0]) & (at[1:] <= frames[1])
    mended = chosen & ~crossed & ~_fitted_past_lock(mode, outline, values)
    if sure and mode in EULER_ORDERS:
        mended &= _shortens_the_motion(track, at, values, Equivalence(scale, offset))
    mend = Equivalence(np.where(mended, scale, 1), np.where(mended, offset, 0))
    stuck = [
        (start, end, by) for start, end, by in wraps if frames[0] <= start and end <= frames[1]
    ]
    return KeyPairs(track, outline, values, spins & chosen, held, mend, mend.changes(), stuck)


def suspect_pairs(track: Track, frames: tuple[float, float] = ALL_FRAMES) -> KeyPairs:
    """The pairs with the flips that Scan judges, and that Fix may undo."""
    return key_pairs(track, keep_spins=True, frames=frames, lone_keys=True)


def _is_taken_back(change: Array, duration: Array) -> Array:
    """Which pairs gain a turn that a flip beside them loses, as around one key that is 360° off."""
    turns = whole_turns("XYZ", change[None])[0]
    pair = (np.abs(turns[:-1] + turns[1:]) < 1) & (np.abs(np.abs(turns[1:]) - TURN) < 1)
    pair &= np.maximum(duration[:-1], duration[1:]) <= 3 * np.minimum(duration[:-1], duration[1:])
    flip = ~is_spin(change, duration)
    return np.append(pair & flip[1:], False) | np.append(False, pair & flip[:-1])


def reverses_axis(values: Array) -> Array:
    """Which axis-angle pairs go to the opposite axis. That plays as a jump, unless at rest."""
    axes, sizes = values[1:], lengths(values[1:])
    opposed = dots(axes[:, :-1], axes[:, 1:]) < -0.7 * sizes[:-1] * sizes[1:]
    turned = np.abs(np.sin(values[0] / 2)) > 0.01
    return opposed & (turned[:-1] | turned[1:])


def _shortens_the_motion(track: Track, at: Array, values: Array, mend: Equivalence) -> Array:
    """Which pairs turn less once mended than they play now.

    Near lock, one channel's long way can cancel another's, and handles can keep a path straight.
    """
    pair = np.flatnonzero(shorter := mend.changes())
    if len(pair):
        new = straight_paths(
            track.mode, values[:, pair], mend.take(pair).apply(values[:, pair + 1])
        )
        frames = np.linspace(at[pair], at[pair + 1], new.shape[-1], axis=1)
        old = rotations_from_values(track.mode, values_at(track, frames.ravel())).reshape(new.shape)
        old, new = (angles_apart(path[..., :-1], path[..., 1:]).sum(axis=0) for path in (old, new))
        shorter[pair] = new < old - _SHORTER
    return shorter


def _fitted_past_lock(mode: str, outline: Outline, values: Array) -> Array:
    """Beside lock, fitted keys rightly swing the outer angles by up to half a turn a frame."""
    if mode not in EULER_ORDERS:
        return np.zeros(len(outline.frames[1:]), dtype=bool)
    added = ~outline.keep
    one_side = on_one_side_of_lock(mode, values[:, :-1], values[:, 1:])
    brief = (np.diff(outline.frames) <= 1) & (np.abs(np.diff(values)).max(axis=0) < np.pi)
    return (added[:-1] | added[1:]) & one_side & brief


def unflipped(pairs: KeyPairs, resmooth: tuple[float, float]) -> tuple[Track, float]:
    """Each key on its nearest equivalent, and how far that moved any pose.

    Automatic handles within the frames `resmooth` follow their keys. All others keep their shape.
    """
    track, at = pairs.track, pairs.outline.frames
    total = pairs.mend.accumulated()
    mended = total.apply(pairs.values)
    channels: list[Channel] = []
    for index, channel in enumerate(track.channels):
        scale, offset = total.scale[index], total.offset[index]
        turns = np.flatnonzero((np.diff(scale) != 0) | (np.abs(np.diff(offset)) > 1e-9))
        if not len(turns) or (
            not channel.moves() and np.allclose(mended[index], pairs.values[index])
        ):
            channels.append(channel)
            continue
        needed = at[np.union1d(turns, turns + 1)]
        if any(channel.slopes()):
            needed = np.append(needed, at[[0, -1]])  # a new slope must not reach other poses
            if np.isfinite(resmooth).any() and not channel.cycle:
                needed = np.append(needed, at[[0, -1]] + np.array([-1, 1]))  # nor other frames
        alone = np.all(scale == 1) and np.isin(needed, channel.keys.frames).all()
        cycle = None if alone and _spans(channel, at) else common_cycle(track, pairs.outline)
        channels.append(with_keys_at(channel, needed, pairs.outline, cycle))
        keys = channels[-1].keys
        pair = nearest_keys(at, keys.frames)
        transform(keys, scale[pair], offset[pair])
    result = with_closed_cycle(track, channels)
    poses = (rotations_from_values(track.mode, v) for v in (pairs.values, values_at(result, at)))
    error = float(angles_apart(*poses).max())
    if not error < np.radians(POSE_LIMIT_DEG):
        raise InexactError("unflipping would move a pose; key all rotation channels on all poses")
    for old, new in zip(track.channels, result.channels):
        if new.keys is not old.keys:
            _release_handles(new, at, resmooth)
    # Only Bezier keys play their handles, and dense Linear ones are quicker left to Blender.
    curved = [i for i, c in enumerate(result.channels) if (c.keys.interpolation >= BEZIER).any()]
    placed = dict(zip(curved, channels_with_auto_handles([result.channels[i] for i in curved])))
    return Track(track.mode, tuple(placed.get(i, c) for i, c in enumerate(result.channels))), error


def _spans(channel: Channel, frames: Array) -> bool:
    """Whether no pose lies in a repeat of the channel."""
    return not channel.cycle or np.array_equal(channel.keys.frames[[0, -1]], frames[[0, -1]])


def _release_handles(channel: Channel, poses: Array, within: tuple[float, float]) -> None:
    """Leaves automatic handles to be placed anew, and fixes those whose move would do harm.

    A handle shapes the curve up to the next key. It stays if that reaches outside `within`, or
    over a pose that only another channel has a key for.
    """
    keys = channel.keys
    reach = np.pad(keys.frames.astype(np.float64), 1, mode="edge")
    free = (reach[:-2] >= within[0]) & (reach[2:] <= within[1])
    unkeyed = poses[np.abs(keys.frames[nearest_keys(keys.frames, poses)] - poses) >= FINEST_STEP]
    if channel.extrapolates:
        reach[[0, -1]] = -np.inf, np.inf
    free &= np.searchsorted(unkeyed, reach[:-2]) == np.searchsorted(unkeyed, reach[2:])
    free &= not (channel.cycle and len(unkeyed))
    freeze(keys, np.flatnonzero(~free))
    keys.points[LEFT:][keys.automatic & free] = np.nan
