"""How far apart two motions get, between their keys too."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...rotation.arrays import Array
from ..keys import EASING, LINEAR, Keys
from ..limits import ALL_FRAMES, FINEST_STEP
from ..modes import angles_apart
from ..ragged import chunks, opens_run, spread, starts_of
from ..track import Channel, Track
from .motion import KeyedMotion

_LEAST_PROBES, _MOST_PROBES = 16, 20_000  # in one stretch
_SHORT_STEP = 0.1  # radians: a straight step this short strays in one hump at most
_PROBES_A_FRAME = 4  # where a cycle or a modifier may bring anything
_PROBES_AT_ONCE = 50_000
_LONG = 64  # keys: on fewer, looking for the part that differs costs more than it saves
_CLOSER_LOOKS = 3
_CLOSER_SHARES = np.linspace(-1, 1, 9)
_NEAR_PEAK = 0.9  # the probes of a stretch find at least this share of its peak

# The angles between two motions, given for each probe its stretch and its frame.
Difference = Callable[[Array, Array], Array]


class Stretches(NamedTuple):
    """Frame ranges that have no key inside, by track and then by frame."""

    track_index: Array
    start: Array
    end: Array

    @classmethod
    def between(cls, frames: Sequence[Array]) -> Stretches:
        """From each track's rising frames, the stretches from one to the next."""
        track_index, _ = spread(np.array([len(each) for each in frames]))
        joined = np.concatenate(frames, dtype=np.float64)
        inner = np.flatnonzero(track_index[:-1] == track_index[1:])
        return cls(track_index[inner], joined[inner], joined[inner + 1])

    def take(self, index: Array | slice) -> Stretches:
        return Stretches(self.track_index[index], self.start[index], self.end[index])

    def probe_counts(self, motion: KeyedMotion, least: int = _LEAST_PROBES) -> Array:
        """How many probes show the motion's shape in each."""
        pieces = motion.pieces(*self)
        short = (pieces.interpolation == LINEAR) & (pieces.travel < _SHORT_STEP)
        modified = [any(c.cycle or c.opaque for c in each.all_channels()) for each in motion.tracks]
        by_time = _PROBES_A_FRAME * (self.end - self.start) * np.array(modified)[self.track_index]
        counts = np.maximum(np.where(short, 3, np.maximum(least, 2 * pieces.steps)), by_time)
        return np.minimum(counts, _MOST_PROBES).astype(int)

    def probes(self, counts: Array) -> tuple[Array, Array]:
        """The stretch and the frame of each probe. They are evenly spread, and avoid the ends."""
        stretch, position = spread(counts)
        step = (self.end - self.start) / counts
        return stretch, self.start[stretch] + step[stretch] * (position + 0.5)


def largest_differences(
    first: Sequence[Track], second: Sequence[Track], played: Sequence[tuple[float, float]]
) -> Array:
    """For each pair of tracks, the largest angle between their motions, in radians.

    It is looked for among the keys of both, and on all `played` frames if either moves beyond them.
    """
    if not first:
        return np.zeros(0)
    first, second, windows = zip(*map(_differing_parts, first, second))
    corners = map(_corners, first, second, played)
    stretches = Stretches.between([*map(_within, corners, windows)])
    one, other = KeyedMotion(first), KeyedMotion(second)

    def difference(stretch: Array, frames: Array) -> Array:
        index = stretches.track_index[stretch]
        return angles_apart(one.rotations(index, frames), other.rotations(index, frames))

    counts = np.maximum(stretches.probe_counts(one), stretches.probe_counts(other))
    return peaks(difference, stretches, counts, len(first))


def differences_at(first: Sequence[Track], second: Sequence[Track], frames: Array) -> Array:
    """The angles (pairs, n) between the pairs of tracks, each on its own row of `frames`."""
    one, other = KeyedMotion(first), KeyedMotion(second)
    found = np.empty(frames.shape)
    for part in chunks(np.full(len(frames), frames.shape[1]), _PROBES_AT_ONCE):
        index, when = np.arange(len(frames))[part].repeat(frames.shape[1]), frames[part].ravel()
        angles = angles_apart(one.rotations(index, when), other.rotations(index, when))
        found[part] = angles.reshape(-1, frames.shape[1])
    return found


def _differing_parts(first: Track, second: Track) -> tuple[Track, Track, tuple[float, float]]:
    """Long tracks without the keys that both begin and end with, and the frames that are left.

    So measuring a small edit takes as long as the edit is, not as long as the clip.
    """
    pairs = list(zip(first.channels, second.channels))
    comparable = first.mode == second.mode and not (first.switches or second.switches)
    if not comparable or not all(c.plain and len(c.keys) > _LONG for pair in pairs for c in pair):
        return first, second, ALL_FRAMES
    windows = [_differing_frames(one.keys, other.keys) for one, other in pairs]
    start, end = min(start for start, _ in windows), max(end for _, end in windows)
    if start >= end:  # all keys are the same, so any one interval will show that
        start, end = first.channels[0].keys.frames[:2].tolist()

    def cut(channel: Channel) -> Channel:
        before, after = np.searchsorted(channel.keys.frames, (start, end))
        return replace(channel, keys=channel.keys[max(before - 1, 0) : after + 1])

    one, other = (Track(each.mode, tuple(map(cut, each.channels))) for each in (first, second))
    return one, other, (start, end)


def _differing_frames(one: Keys, other: Keys) -> tuple[float, float]:
    """From the last of the keys that both begin with, to the first of those that both end with."""
    count = min(len(one), len(other))
    heads = _are_equal(one[:count], other[:count])
    if heads.all() and len(one) == len(other):
        return np.inf, -np.inf
    tails = _are_equal(one[-count:], other[-count:])[::-1]
    head, tail = (int(np.append(equal, False).argmin()) for equal in (heads, tails))
    start = float(one.frames[head - 1]) if head else -np.inf
    return start, float(one.frames[-tail]) if tail else np.inf


def _are_equal(one: Keys, other: Keys) -> Array:
    """For each key, whether it plays alike in both. Handles that are left to Blender are NaN."""
    points = (one.points == other.points) | (np.isnan(one.points) & np.isnan(other.points))
    kinds = one.flags[: EASING + 1] == other.flags[: EASING + 1]
    dynamics = one.dynamics == other.dynamics
    return points.all(axis=(0, 2)) & kinds.all(axis=0) & dynamics.all(axis=0)


def _within(frames: Array, window: tuple[float, float]) -> Array:
    return frames[(frames >= window[0]) & (frames <= window[1])]


def _corners(first: Track, second: Track, played: tuple[float, float]) -> Array:
    """The frames where either has a key or a switch, within the range that is to be compared."""
    channels = first.all_channels() + second.all_channels()
    switches = [frame for frame, _ in first.switches + second.switches]
    frames = np.unique(np.concatenate([switches, *(channel.keys.frames for channel in channels)]))
    if not len(frames) or not all(channel.plain for channel in channels):
        frames = np.union1d(frames, played)
        if len(frames) > 1:
            return frames
    # One frame more on both sides shows the poses that are held before and after.
    return np.concatenate([frames[:1] - 1, frames, frames[-1:] + 1])


def peaks(difference: Difference, stretches: Stretches, counts: Array, track_count: int) -> Array:
    """For each track, the peak of `difference` on its stretches, or 0 if it has none."""
    worst, where = np.zeros((2, len(counts)))
    for part in chunks(counts, _PROBES_AT_ONCE):
        stretch, frames = stretches.take(part).probes(counts[part])
        angles = difference(stretch + part.start, frames)
        worst[part] = np.maximum.reduceat(angles, starts_of(counts[part]))
        highest = np.flatnonzero(~(angles < worst[part][stretch]))
        where[part] = frames[highest[opens_run(stretch[highest])]]
    found = np.zeros(track_count)
    np.maximum.at(found, stretches.track_index, worst)

    rivals = np.flatnonzero(worst > _NEAR_PEAK * found[stretches.track_index])
    for part in chunks(np.full(len(rivals), len(_CLOSER_SHARES)), _PROBES_AT_ONCE):
        own = rivals[part]
        track_index, start, end = stretches.take(own)
        centre, reach = where[own], (end - start) / counts[own]
        # Blender cannot resolve the moment next to a key, so a jump may fall anywhere in it.
        margin = np.minimum(2 * FINEST_STEP, (end - start) / 2)
        for _ in range(_CLOSER_LOOKS):
            frames = np.clip(centre + reach * _CLOSER_SHARES[:, None], start + margin, end - margin)
            angles = difference(np.repeat(own, len(frames)), frames.T.ravel()).reshape(len(own), -1)
            centre, reach = frames[angles.argmax(axis=1), np.arange(len(own))], reach / 4
            np.maximum.at(found, track_index, angles.max(axis=1))
    return found
