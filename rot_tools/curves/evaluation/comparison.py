"""How far apart two motions get, between their keys too.

The method is dense sampling. Time is cut at every key into `Stretches`, and each is `probed` at
even steps. Where the exact figure matters, `peaks` then zooms in on the highest probes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...rotation.array_types import AnyArray, Floats, Integers, Mask, Times
from ..frames import ALL_FRAMES
from ..keys import EASING, LINEAR, Keys
from ..limits import FINEST_GAP
from ..modes import angles_apart, rotations_from_values
from ..ragged import chunks, even_chunks, opens_run, slices_of, spread, starts_of
from ..track import Channel, Track
from .motion import KeyedMotion, Motion, values_at

_LEAST_PROBES, _MOST_PROBES = 16, 20_000  # in one stretch
_PROBES_BETWEEN_DENSE_KEYS = 5
_SHORT_STRIDE = 0.1  # radians: a straight way this short strays in one hump at most
_PROBES_A_FRAME = 4  # where a cycle or a modifier may bring anything
_PROBES_AT_ONCE = 8000  # so that temporary arrays stay in the processor's cache
_LONG = 64  # keys: on fewer, looking for the part that differs costs more than it saves
_CLOSER_LOOKS = 3
_CLOSER_SHARES = np.linspace(-1, 1, 9)
_NEAR_PEAK = 0.9  # the probes of a stretch find at least this share of its peak

# The angles between two motions, given for each probe its stretch and its frame.
Difference = Callable[[Integers, Times], Floats]


class Stretches(NamedTuple):
    """Frame ranges that have no key inside, by track and then by frame."""

    track_index: Integers
    start: Times
    end: Times

    @classmethod
    def between(cls, frames: Sequence[Times]) -> Stretches:
        """From each track's rising frames, the stretches from one to the next."""
        track_index, _ = spread(np.array([len(each) for each in frames]))
        joined = np.concatenate(frames, dtype=np.float64)
        inner = np.flatnonzero(track_index[:-1] == track_index[1:])
        return cls(track_index[inner], joined[inner], joined[inner + 1])

    def take(self, index: AnyArray | slice) -> Stretches:
        return Stretches(self.track_index[index], self.start[index], self.end[index])

    def probe_counts(self, motion: KeyedMotion, least: Integers | int = _LEAST_PROBES) -> Integers:
        """How many probes show the motion's shape in each."""
        pieces = motion.pieces(*self)
        short = (pieces.interpolation == LINEAR) & (pieces.travel < _SHORT_STRIDE)
        modified = [track.cyclic or track.opaque for track in motion.tracks]
        by_time = _PROBES_A_FRAME * (self.end - self.start) * np.array(modified)[self.track_index]
        counts = np.maximum(np.where(short, 3, np.maximum(least, 2 * pieces.samples)), by_time)
        return np.minimum(counts, _MOST_PROBES).astype(int)

    def probes(self, counts: Integers) -> tuple[Integers, Times]:
        """The stretch and the frame of each probe. They are evenly spread, and avoid the ends."""
        stretch, position = spread(counts)
        spacing = (self.end - self.start) / counts
        return stretch, self.start[stretch] + spacing[stretch] * (position + 0.5)


def between(one: Motion, other: Motion, stretches: Stretches) -> Difference:
    """The difference of two motions that number their tracks alike."""

    def difference(stretch: Integers, frames: Times) -> Floats:
        index = stretches.track_index[stretch]
        return angles_apart(one.rotations(index, frames), other.rotations(index, frames))

    return difference


def largest_differences(
    first: Sequence[Track], second: Sequence[Track], played: Sequence[tuple[float, float]]
) -> Floats:
    """For each pair of tracks, the largest angle between their motions, in radians.

    It is looked for among the keys of both, and on all `played` frames if either moves beyond them.
    """
    if not first:
        return np.zeros(0)
    first, second, windows = zip(*map(_differing_parts, first, second))
    corners = map(_corners, first, second, played)
    frames = [*map(_within, corners, windows)]
    on_keys, settled = zip(*map(_settled_on_keys, first, second, frames))
    stretches = Stretches.between(frames).take(~np.concatenate(settled))
    if not len(stretches.start):
        return np.array(on_keys)
    one, other = KeyedMotion(first), KeyedMotion(second)
    difference = between(one, other, stretches)
    is_dense = np.array([len(each) > _LONG for each in frames])[stretches.track_index]
    is_brief = is_dense & (stretches.end - stretches.start <= 1)
    least = np.where(is_brief, _PROBES_BETWEEN_DENSE_KEYS, _LEAST_PROBES)
    counts = np.maximum(stretches.probe_counts(one, least), stretches.probe_counts(other, least))
    return np.maximum(on_keys, peaks(difference, stretches, counts, len(first)))


def differences_at(
    first: Sequence[Track], second: Sequence[Track], frames: Sequence[Times]
) -> list[Floats]:
    """For each pair of tracks, the angles between them on its own frames."""
    if not first:
        return []
    one, other = KeyedMotion(first), KeyedMotion(second)
    counts = np.array([len(own) for own in frames])
    track_index, when = spread(counts)[0], np.concatenate(frames)
    angles = np.empty(len(when))
    for part in even_chunks(len(when), _PROBES_AT_ONCE):
        probes = track_index[part], when[part]
        angles[part] = angles_apart(one.rotations(*probes), other.rotations(*probes))
    return [angles[own] for own in slices_of(counts)]


def stretch_differences(one: Motion, other: Motion, stretches: Stretches, probes: int) -> Floats:
    """For each stretch, the largest angle between two motions that so many probes find."""
    counts = np.full(len(stretches.start), probes)
    return probed(between(one, other, stretches), stretches, counts)[0]


def _differing_parts(first: Track, second: Track) -> tuple[Track, Track, tuple[float, float]]:
    """Long tracks without the keys that both begin and end with, and the frames that are left.

    So measuring a small edit takes as long as the edit is, not as long as the clip.
    """
    shortest = min(len(channel.keys) for channel in first.channels + second.channels)
    if shortest <= _LONG or not _are_plain_in_one_mode(first, second):
        return first, second, ALL_FRAMES
    pairs = zip(first.channels, second.channels)
    windows = [_differing_frames(one.keys, other.keys) for one, other in pairs]
    start, end = min(start for start, _ in windows), max(end for _, end in windows)
    if start >= end:  # all keys are the same, so any one interval will show that
        start, end = first.channels[0].keys.frames[:2].tolist()

    def cut(channel: Channel) -> Channel:
        before, after = np.searchsorted(channel.keys.frames, (start, end))
        return replace(channel, keys=channel.keys[max(before - 1, 0) : after + 1])

    one, other = (Track(each.mode, tuple(map(cut, each.channels))) for each in (first, second))
    return one, other, (start, end)


def _are_plain_in_one_mode(first: Track, second: Track) -> bool:
    """Whether the tracks play alike wherever their keys are alike."""
    in_one_mode = first.mode == second.mode and not (first.switches or second.switches)
    return in_one_mode and first.plain and second.plain


def _settled_on_keys(first: Track, second: Track, frames: Times) -> tuple[float, Mask]:
    """The largest angle on the keys of dense tracks, and the stretches that cannot exceed it.

    Where both go a short, straight way in the same channels, they differ most at an end.
    """
    settled = np.zeros(max(len(frames) - 1, 0), dtype=bool)
    channels = (*first.channels, *second.channels)
    keyed = first.channels[0].keys.frames
    if len(frames) <= _LONG or not _are_plain_in_one_mode(first, second):
        return 0.0, settled
    if not all(_is_straight(channel, keyed) for channel in channels):
        return 0.0, settled
    at = np.minimum(np.searchsorted(keyed, frames), len(keyed) - 1)
    old, new = (values_at(track, keyed)[:, at] for track in (first, second))
    angles = angles_apart(*(rotations_from_values(first.mode, each) for each in (old, new)))
    widest_change = np.abs(np.diff(np.vstack([old, new]))).max(axis=0)
    return float(angles.max()), widest_change < _SHORT_STRIDE


def _is_straight(channel: Channel, frames: Times) -> bool:
    """Whether it has Linear keys on just these frames."""
    keys = channel.keys
    return np.array_equal(keys.frames, frames) and bool((keys.interpolation[:-1] == LINEAR).all())


def _differing_frames(one: Keys, other: Keys) -> tuple[float, float]:
    """From the last of the keys that both begin with, to the first of those that both end with."""
    count = min(len(one), len(other))
    heads = _are_equal(one[:count], other[:count])
    equally_long = len(one) == len(other)
    if equally_long and heads.all():
        return np.inf, -np.inf
    tails = heads if equally_long else _are_equal(one[-count:], other[-count:])
    head = _leading_trues(heads)
    tail = _leading_trues(tails[::-1])
    start = float(one.frames[head - 1]) if head else -np.inf
    return start, float(one.frames[-tail]) if tail else np.inf


def _leading_trues(mask: Mask) -> int:
    return int(np.append(mask, False).argmin())


def _are_equal(one: Keys, other: Keys) -> Mask:
    """For each key, whether it plays alike in both."""
    # A frame and a value are compared as one number of 64 bits, which also makes NaN equal NaN.
    points = np.equal(
        *(np.ascontiguousarray(k.points).view(np.int64)[..., 0] for k in (one, other))
    )
    kinds = one.flags[: EASING + 1] == other.flags[: EASING + 1]
    dynamics = one.dynamics == other.dynamics
    return points.all(axis=0) & kinds.all(axis=0) & dynamics.all(axis=0)


def _within(frames: Times, window: tuple[float, float]) -> Times:
    return frames[(frames >= window[0]) & (frames <= window[1])]


def _corners(first: Track, second: Track, played: tuple[float, float]) -> Times:
    """The frames where either has a key or a switch, within the range that is to be compared."""
    channels = first.all_channels() + second.all_channels()
    switches = [frame for frame, _ in first.switches + second.switches]
    frames = np.unique(np.concatenate([switches, *(channel.keys.frames for channel in channels)]))
    if not len(frames) or not (first.plain and second.plain):
        frames = np.union1d(frames, played)
        if len(frames) > 1:
            return frames
    # One frame more on both sides shows the poses that are held before and after.
    return np.concatenate([frames[:1] - 1, frames, frames[-1:] + 1])


def probed(difference: Difference, stretches: Stretches, counts: Integers) -> tuple[Floats, Times]:
    """For each stretch, the largest `difference` that so many probes find, and its frame."""
    worst, where = np.zeros((2, len(counts)))
    for part in chunks(counts, _PROBES_AT_ONCE):
        stretch, frames = stretches.take(part).probes(counts[part])
        angles = difference(stretch + part.start, frames)
        worst[part] = np.maximum.reduceat(angles, starts_of(counts[part]))
        highest = np.flatnonzero(~(angles < worst[part][stretch]))
        where[part] = frames[highest[opens_run(stretch[highest])]]
    return worst, where


def peaks(
    difference: Difference, stretches: Stretches, counts: Integers, track_count: int
) -> Floats:
    """For each track, the peak of `difference` on its stretches, or 0 if it has none."""
    worst, where = probed(difference, stretches, counts)
    found = np.zeros(track_count)
    np.maximum.at(found, stretches.track_index, worst)

    rivals = np.flatnonzero(worst > _NEAR_PEAK * found[stretches.track_index])
    for part in chunks(np.full(len(rivals), len(_CLOSER_SHARES)), _PROBES_AT_ONCE):
        own = rivals[part]
        track_index, start, end = stretches.take(own)
        centre, reach = where[own], (end - start) / counts[own]
        # Blender cannot resolve the moment next to a key, so a jump may fall anywhere in it.
        margin = np.minimum(2 * FINEST_GAP, (end - start) / 2)
        for _ in range(_CLOSER_LOOKS):
            frames = np.clip(centre + reach * _CLOSER_SHARES[:, None], start + margin, end - margin)
            angles = difference(np.repeat(own, len(frames)), frames.T.ravel()).reshape(len(own), -1)
            centre = frames[angles.argmax(axis=1), np.arange(len(own))]
            reach = reach / 4
            np.maximum.at(found, track_index, angles.max(axis=1))
    return found
