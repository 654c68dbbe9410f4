"""Neighbouring keys that take the long way between their poses, and how to mend them."""

from dataclasses import dataclass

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
from ..keys import BEZIER, CONSTANT, GENERATED, LEFT, RIGHT, Keys
from ..limits import POSE_LIMIT_DEG
from ..modes import (
    TURN,
    Equivalence,
    angle_channels,
    angles_apart,
    distance,
    is_spin,
    on_one_side_of_lock,
    rotations_from_values,
    unflipping,
    whole_turns,
)
from ..playback.motion import values_at
from ..playback.outline import Outline, key_outline
from ..track import Channel, Track

_ROUNDING = 1e-6  # of single-precision values that were meant to be equal


@dataclass(slots=True)
class Steps:
    """From each frame that any channel has a key on, to the next."""

    track: Track
    outline: Outline
    values: Array
    spins: Array  # (channels, steps): part of a deliberate turn
    held: Array
    mend: Equivalence  # of each step's second key
    flipped: Array
    # Channels that wrap round between their own keys, while another's key holds a pose midway.
    pinned: list[tuple[float, float, float]]

    def visible(self) -> list[tuple[float, float, float]]:
        """The flips that play: their first and last frame, and the angle that they sweep."""
        mode, frames = self.track.mode, self.outline.frames
        step = np.flatnonzero(self.flipped & ~self.held)
        before, after = self.values[:, step], self.values[:, step + 1]
        if mode == QUATERNION:
            sweep = TURN - angles_apart(*(rotations_from_values(mode, v) for v in (before, after)))
        elif mode == AXIS_ANGLE:
            sweep = distance(mode, after, before)
        else:
            sweep = np.abs(after - before).max(axis=0, initial=0)
        found = zip(frames[step].tolist(), frames[step + 1].tolist(), sweep.tolist())
        return sorted([*found, *self.pinned])


def may_flip(track: Track) -> bool:
    """A quick look, which clears nearly every track."""
    keys = [channel.keys for channel in track.channels]
    if track.mode == AXIS_ANGLE or len({each.frames.tobytes() for each in keys}) > 1:
        return True
    values = np.array([each.values for each in keys])
    if track.mode == QUATERNION:
        return bool((values[:, :-1] * values[:, 1:]).sum(axis=0).min(initial=1) < 0)
    return bool(np.abs(values[:, 1:] - values[:, :-1]).max(initial=0) > 1)


def key_steps(
    track: Track, *, keep_spins: bool, frames: tuple[float, float], sure: bool = True
) -> Steps:
    """Only steps wholly within `frames` count as flipped, and with `sure` only clear cases."""
    outline, mode = key_outline(track), track.mode
    at = outline.frames
    values = values_at(track, at)
    spins = np.zeros((len(values), max(len(at) - 1, 0)), dtype=bool)
    held = np.ones(spins.shape[1], dtype=bool)
    wraps = []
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
            spins[index] = within & spinning[own]
            if len(keys) < len(at):
                long = (whole_turns("XYZ", change[None])[0] != 0) & ~spinning & ~holds
                wraps += [
                    (*keys.frames[k : k + 2].tolist(), abs(change[k])) for k in np.flatnonzero(long)
                ]
    scale, offset = unflipping(mode, values[:, :-1], values[:, 1:], spins, sure=sure)
    chosen = (at[:-1] >= frames[0]) & (at[1:] <= frames[1])
    mended = chosen & ~_fitted_past_lock(mode, outline, values)
    mend = Equivalence(np.where(mended, scale, 1), np.where(mended, offset, 0))
    flipped = mend.changes()
    pinned = [
        (start, end, float(sweep))
        for start, end, sweep in wraps
        if frames[0] <= start
        and end <= frames[1]
        and not flipped[np.searchsorted(at, start) : np.searchsorted(at, end)].any()
    ]
    return Steps(track, outline, values, spins & chosen, held, mend, flipped, pinned)


def _fitted_past_lock(mode: str, outline: Outline, values: Array) -> Array:
    """Beside lock, fitted keys rightly swing the outer angles by up to half a turn a frame."""
    if mode not in EULER_ORDERS:
        return np.zeros(len(outline.frames[1:]), dtype=bool)
    added = outline.marks[0] == GENERATED
    one_side = on_one_side_of_lock(mode, values[:, :-1], values[:, 1:])
    brief = (np.diff(outline.frames) <= 1) & (np.abs(np.diff(values)).max(axis=0) < np.pi)
    return (added[:-1] | added[1:]) & one_side & brief


def unflipped(steps: Steps, resmooth: tuple[float, float] | None) -> tuple[Track, float]:
    """Each key on its nearest equivalent, and how far that moved any pose.

    Automatic handles within `resmooth` are placed anew. All others keep their shape.
    """
    track, at = steps.track, steps.outline.frames
    total = steps.mend.accumulated()
    mended = total.apply(steps.values)
    channels: list[Channel] = []
    for index, channel in enumerate(track.channels):
        scale, offset = total.scale[index], total.offset[index]
        turns = np.flatnonzero((np.diff(scale) != 0) | (np.abs(np.diff(offset)) > 1e-9))
        if not len(turns) or (
            not channel.moves() and np.allclose(mended[index], steps.values[index])
        ):
            channels.append(channel)
            continue
        needed = at[np.union1d(turns, turns + 1)]
        if any(channel.slopes()):
            needed = np.append(needed, at[[0, -1]])  # a new slope must not reach other poses
            if resmooth and np.isfinite(resmooth).any() and not channel.cycle:
                needed = np.append(needed, at[[0, -1]] + np.array([-1, 1]))  # nor other frames
        alone = np.all(scale == 1) and np.isin(needed, channel.keys.frames).all()
        cycle = None if alone and _spans(channel, at) else common_cycle(track, steps.outline)
        channels.append(with_keys_at(channel, needed, steps.outline, cycle))
        keys = channels[-1].keys
        step = nearest_keys(at, keys.frames)
        transform(keys, scale[step], offset[step])
    result = with_closed_cycle(track, channels)
    poses = (rotations_from_values(track.mode, v) for v in (steps.values, values_at(result, at)))
    error = float(angles_apart(*poses).max())
    if not error < np.radians(POSE_LIMIT_DEG):
        raise InexactError("unflipping would move a pose; key all rotation channels on all poses")
    for old, new in zip(track.channels, result.channels):
        if new.keys is not old.keys:
            # New handles would move any pose that this channel has no key for.
            _release_handles(new.keys, resmooth if len(new.keys) == len(at) else None)
    return result, error


def _spans(channel: Channel, frames: Array) -> bool:
    """Whether no pose lies in a repeat of the channel."""
    return not channel.cycle or np.array_equal(channel.keys.frames[[0, -1]], frames[[0, -1]])


def _release_handles(keys: Keys, within: tuple[float, float] | None) -> None:
    free = np.zeros(len(keys), dtype=bool)
    if within:
        padded = np.pad(keys.frames, 1, mode="edge")
        free = (padded[:-2] >= within[0]) & (padded[2:] <= within[1])
    freeze(keys, np.flatnonzero(~free))
    keys.points[LEFT:][keys.automatic & free] = np.nan
