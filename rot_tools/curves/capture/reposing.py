"""Gives some of a track's dense keys new rotations, in the track's own mode and on their frames."""

from dataclasses import dataclass, replace

import numpy as np

from ...rotation import euler_from_quaternion
from ...rotation.array_types import ChannelValues, Integers, Mask, QuaternionColumns, Times
from ..choices import AXIS_ANGLE, QUATERNION
from ..editing.insert_keys import (
    common_cycle,
    nearest_keys,
    transform,
    with_closed_cycle,
    with_keys_at,
)
from ..evaluation.auto_handles import with_auto_handles
from ..evaluation.comparison import largest_differences
from ..evaluation.motion import values_at
from ..evaluation.outline import Outline, key_outline
from ..fitter.channel_values import values_from_poses
from ..keys import BEZIER, KEY, LEFT, Keys
from ..modes import Equivalence, angles_apart, lengths, nearest_equivalence, rotations_from_values
from ..operations.flips import plain_flips
from ..ragged import at_either_end
from ..track import Track
from .dense_runs import DenseRun

_HARMLESS = np.radians(0.05)  # what may be lost by leaving a channel that holds still as it is


@dataclass(frozen=True, slots=True)
class Smoothed:
    track: Track
    moved: float  # radians: the most that the motion differs from before, between keys too
    flips: int  # wraps, sign flips and changes of Euler solution that went with the jitter
    is_changed: bool = True


class Reposing:
    """Gathers new rotations run by run, and then makes the track that has them."""

    def __init__(self, track: Track) -> None:
        self._track, self._outline = track, key_outline(track)
        self._old = values_at(track, self._outline.frames)
        self._values = self._old.copy()
        count = len(self._outline.frames)
        self._joined = np.zeros(count - 1, dtype=bool)  # the intervals that must not flip
        self._inner = np.zeros(count, dtype=bool)  # keys whose handles shape nothing else

    def move(
        self, run: DenseRun, rotations: QuaternionColumns, moves: Mask, like: Integers
    ) -> None:
        """Gives the run's own keys these rotations (4, n), where `moves` says so.

        Each gets the values nearest to those of the track's key that `like` names.
        """
        near = self._old.take(like, axis=1)
        values = values_near(self._track.mode, rotations, near)
        self._values[:, run.keys[run.own]] = np.where(moves, values, near)

    def allow(self, run: DenseRun, inside: Mask, joined: Mask) -> None:
        """Lets handles change among the run's keys `inside`, and unflips its `joined` intervals."""
        keys = run.keys[run.own]
        beside = np.concatenate([[keys[0] == 0], inside, [keys[-1] == len(self._inner) - 1]])
        self._inner[keys] = beside[:-2] & inside & beside[2:]
        self._joined[keys[:-1]] = joined

    def result(self) -> Smoothed:
        track, old, values = self._track, self._old, self._values
        if np.array_equal(values, old):
            return Smoothed(track, 0.0, 0, is_changed=False)
        if shifts := _unflipping(track.mode, values, self._joined):
            values = shifts.apply(values)
        new = _with_values(track, self._outline, old, values, shifts, self._inner)
        first, last = self._outline.frames[[0, -1]]
        (moved,) = largest_differences([track], [new], [(first, last)])
        flips, _ = plain_flips(track.mode, old, self._joined)
        return Smoothed(new, float(moved), len(flips))


def values_near(mode: str, rotations: QuaternionColumns, near: ChannelValues) -> ChannelValues:
    """Channel values for (4, n) rotations, nearest to `near`."""
    if mode == QUATERNION:
        values = rotations * np.copysign(lengths(near), (rotations * near).sum(axis=0))
    elif mode == AXIS_ANGLE:
        values = values_from_poses(mode, rotations)
        size = lengths(near[1:])
        at_rest = np.abs(values[0]) < 1e-5  # any axis will do
        values[1:] = np.where(at_rest, near[1:], values[1:] * np.where(size > 0, size, 1))
        values = nearest_equivalence(mode, values, near).apply(values)
    else:
        values = euler_from_quaternion(rotations.T, mode, near=near.T).T
    # A hinge stays a hinge, and a pan with a tilt gains no roll.
    still = (near == near[:, :1]).all(axis=1)
    if still.any():
        held = np.where(still[:, None], near, values)
        poses = rotations_from_values(mode, held)
        if angles_apart(poses, rotations).max() < _HARMLESS:
            return held
    return values


def _unflipping(mode: str, values: ChannelValues, joined: Mask) -> Equivalence | None:
    """For each key, what takes the flips out of the `joined` intervals before it, if any."""
    flips, mend = plain_flips(mode, values, joined)
    if not len(flips):
        return None
    return mend.accumulated().take(np.searchsorted(flips, np.arange(values.shape[1])))


def _with_values(
    track: Track,
    outline: Outline,
    old: ChannelValues,
    values: ChannelValues,
    shifts: Equivalence | None,
    inner: Mask,
) -> Track:
    """The track with these values on the outline's frames. `shifts` is a part of the change.

    Blender places automatic handles anew only on the `inner` keys.
    """
    frames, channels = outline.frames, []
    moves = np.abs(values - (shifts.apply(old) if shifts else old)) > 1e-9
    reshaped = moves[:, :-1] | moves[:, 1:]
    if shifts:
        reshaped |= np.diff(shifts).any(axis=0)
    for index, (channel, after) in enumerate(zip(track.channels, values)):
        if np.abs(after - old[index]).max() < 1e-7:
            channels.append(channel)
            continue
        touched = at_either_end(reshaped[index])
        at: Times | slice = slice(None)
        if len(channel.keys) != len(frames):
            channel = with_keys_at(channel, frames[touched], outline, common_cycle(track, outline))
            at = nearest_keys(frames, channel.keys.frames)
        keys = channel.keys.copy()
        if shifts:
            transform(keys, shifts.scale[index, at], shifts.offset[index, at])
        if _is_curved(keys):
            keys.values[:] = after[at]
            _follow_with_handles(keys, moves[index, at], (touched & inner)[at])
        else:
            keys.points[LEFT:, :, 1] += after[at] - keys.values
            keys.values[:] = after[at]
        channels.append(replace(channel, keys=keys, playback=None))
    new = with_closed_cycle(track, channels)
    return with_auto_handles(new) if any(_is_curved(c.keys) for c in channels) else new


def _is_curved(keys: Keys) -> bool:
    return bool((keys.interpolation[:-1] == BEZIER).any())


def _follow_with_handles(keys: Keys, moved: Mask, released: Mask) -> None:
    """Aim the handles of `moved` keys anew. Automatic ones of `released` keys are unplaced."""
    frames, values = keys.points[KEY].astype(np.float64).T
    runs = keys.points[LEFT:, :, 0] - frames
    aimed = values + runs * np.gradient(values, frames)
    keys.points[LEFT:, moved, 1] = aimed[:, moved]
    keys.points[LEFT:][keys.automatic & released] = np.nan
