"""Take a curve back to the animator's own keys with Auto Clamped handles, in chosen intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...rotation.array_types import Floats, Integers, Mask, Times
from ..evaluation.auto_handles import channels_with_auto_handles, with_auto_handles_unplaced
from ..evaluation.outline import Outline
from ..keys import (
    AUTO_CLAMPED,
    BEZIER,
    CONSTANT,
    GENERATED,
    HANDLE_TYPES,
    INTERPOLATION,
    KEY,
    KEY_TYPE,
    LEFT,
    MARKS,
    RIGHT,
    Keys,
)
from ..limits import FINEST_GAP
from ..track import Channel
from .insert_keys import InexactError, freeze, nearest_keys, transform, with_keys_at

_SAME_PLACE = 1e-6  # for a handle, in frames and in value


class Intervals(NamedTuple):
    """A track's poses, and which intervals between them are to be cleaned."""

    poses: Outline
    chosen: Mask  # (poses + 1,): the first is before the first pose, and the last after the last
    frames: Times  # of the track's keys, from the first pose to the last
    on_pose: Mask  # which of those are poses

    @classmethod
    def within(
        cls, outline: Outline, ranges: Sequence[tuple[float, float]], *, cyclic: bool
    ) -> Intervals:
        """Those inside one of the ranges. The ends of a cycle count as poses."""
        keep = outline.keep.copy() if outline.keep.any() else ~outline.keep
        keep[[0, -1]] |= cyclic
        frames = outline.frames[keep]
        start = np.append(-np.inf, frames)
        end = np.append(frames, np.inf)
        chosen = np.zeros(len(start), dtype=bool)
        for first, last in ranges:
            chosen |= (start >= first - FINEST_GAP) & (end <= last + FINEST_GAP)
        # Where no key lies beyond a pose, there is nothing on that side to leave alone.
        if len(frames) > 1 and (not cyclic or chosen[1:-1].all()):
            chosen[[0, -1]] |= keep[[0, -1]] & chosen[[1, -2]]
        poses = Outline(frames, outline.marks[:, keep], keep[keep])
        spanned = (outline.frames >= frames[0]) & (outline.frames <= frames[-1])
        return cls(poses, chosen, outline.frames[spanned], keep[spanned])

    def locate(self, frames: Times) -> tuple[Integers, Mask]:
        """For each frame, the interval that it starts or lies in, and whether it is on a pose."""
        poses, frames = self.poses.frames, frames.astype(np.float64)
        on_pose = np.abs(poses[nearest_keys(poses, frames)] - frames) < FINEST_GAP
        return np.searchsorted(poses, frames + FINEST_GAP), on_pose

    def is_spanned_by(self, keys: Keys) -> bool:
        """Whether the keys start on the first pose and end on the last."""
        return np.allclose(keys.frames[[0, -1]], self.poses.frames[[0, -1]], 0, FINEST_GAP)

    def is_clean(self, keys: Keys) -> bool:
        """Whether the keys in the chosen intervals are all on poses, and Auto Clamped."""
        interval, on_pose = self.locate(keys.frames)
        inside = self.chosen[interval] | (on_pose & self.chosen[interval - 1])
        return bool(
            (on_pose & (keys.flags[HANDLE_TYPES] == AUTO_CLAMPED).all(axis=0))[inside].all()
        )


def cleaned(
    channel: Channel, intervals: Intervals, values: Floats, scale: Floats, offset: Floats
) -> Channel:
    """The channel with a key on each pose of the chosen intervals, and no other key in them.

    `values` are its own at all poses. Each pose, with the keys up to the next, is then scaled and
    shifted. The new handles may be left NaN. The other intervals play as they did: a pose beside
    one keeps fixed handles if it must. Raises InexactError where that cannot be done.
    """
    poses, chosen = intervals.poses, intervals.chosen
    wanted = chosen[:-1] | chosen[1:]
    if channel.cycle and channel.moves() and not intervals.is_spanned_by(channel.keys):
        # Its repeats would change with it, and move the poses that other channels have there.
        raise InexactError(
            "one channel cycles over fewer frames than the others are keyed on; "
            "key them all at both ends of the cycle"
        )
    borders = poses.frames[wanted & (chosen[:-1] != chosen[1:])]
    if len(borders):
        (channel,) = channels_with_auto_handles([with_keys_at(channel, borders, poses, None)])
    added = Keys.plain(poses.frames[wanted], values[wanted])
    added.flags[MARKS] = poses.marks[:, wanted]
    keys = _merged(channel.keys, added)

    interval, on_pose = intervals.locate(keys.frames)
    kept = on_pose | ~chosen[interval]
    index = np.flatnonzero(kept)
    kinds = joined_interpolation(keys.interpolation, index)
    keys, interval, on_pose = keys[index].copy(), interval[index], on_pose[index]
    keys.flags[INTERPOLATION] = kinds
    pose = np.maximum(interval - 1, 0)
    unmarked = on_pose & (keys.flags[KEY_TYPE] == GENERATED)
    keys.flags[KEY_TYPE, unmarked] = poses.key_types[pose[unmarked]]
    transform(keys, scale[pose], offset[pose])

    inside = np.array([chosen[interval - on_pose], chosen[interval]])  # each key's left and right
    playback = channel.playback if channel.opaque else None
    channel = replace(channel, keys=keys, playback=playback)
    result = _with_auto_clamped(channel, inside.any(axis=0))
    if not len(borders) or _keeps_handles(result, keys, ~inside):
        return result
    _fix_borders(keys, inside, cyclic=bool(channel.cycle))
    return _with_auto_clamped(channel, inside.all(axis=0))


def joined_interpolation(kinds: Integers, firsts: Integers) -> Integers:
    """For runs of segments that start at `firsts`, the interpolation of one segment for each.

    A single segment keeps its own, holds stay a hold, and anything else becomes a Bezier.
    """
    holds = np.logical_and.reduceat(kinds == CONSTANT, firsts)
    single = np.diff(firsts, append=len(kinds)) == 1
    return np.where(single | holds, kinds[firsts], BEZIER)


def _merged(old: Keys, added: Keys) -> Keys:
    """With the added keys that it lacks, each interpolating as the old key before it does."""
    if not len(old):
        added.flags[INTERPOLATION] = BEZIER
        return added
    nearest = old.frames[nearest_keys(old.frames, added.frames)]
    added = added[np.abs(nearest - added.frames) >= FINEST_GAP]
    before = np.maximum(np.searchsorted(old.frames, added.frames) - 1, 0)
    added.flags[INTERPOLATION] = np.minimum(old.interpolation[before], BEZIER)
    keys = Keys.joined([old, added])
    return keys[np.argsort(keys.frames, kind="stable")]


def _with_auto_clamped(channel: Channel, which: Mask) -> Channel:
    keys = channel.keys.copy()
    keys.flags[HANDLE_TYPES, which], keys.points[LEFT:, which] = AUTO_CLAMPED, np.nan
    return replace(channel, keys=keys)


def _keeps_handles(channel: Channel, old: Keys, which: Mask) -> bool:
    """Whether Blender would put those of the handles, (2, n), that shape the curve as in `old`."""
    curved = old.interpolation == BEZIER
    shaping = which & [np.roll(curved, 1), curved]
    (placed,) = channels_with_auto_handles([with_auto_handles_unplaced(channel)])
    new, was = placed.keys.points[LEFT:][shaping], old.points[LEFT:][shaping]
    return np.allclose(new, was, _SAME_PLACE, _SAME_PLACE)


def _fix_borders(keys: Keys, inside: Mask, *, cyclic: bool) -> None:
    """Fix the handles of keys that are `inside` on one side only, in place.

    The inner handle keeps its slope, and reaches a third of the way to the next key.
    """
    border = inside[0] != inside[1]
    for side, step in ((LEFT, -1), (RIGHT, 1)):
        index = np.flatnonzero(border & inside[side - LEFT])
        index = index[(index + step >= 0) & (index + step < len(keys))]
        centre = keys.points[KEY, index].astype(np.float64)
        run, rise = (keys.points[side, index] - centre).T
        reach = (keys.frames[index + step] - centre[:, 0]) / 3
        slope = np.divide(rise, run, out=np.zeros(len(run)), where=run != 0)
        keys.points[side, index] = centre + np.stack([reach, reach * slope], axis=-1)
    # The automatic handles at the two ends of a cycle depend on each other.
    border[[0, -1]] |= cyclic and border[[0, -1]].any()
    freeze(keys, np.flatnonzero(border))
