"""Motions: the rotation of many tracks at any frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ...rotation.array_types import (
    ChannelValues,
    Dynamics,
    Floats,
    Integers,
    Mask,
    QuaternionColumns,
    Times,
)
from ..choices import MODES, QUATERNION
from ..keys import BEZIER, CONSTANT, EASING, ELASTIC, LINEAR
from ..modes import channel_count, lengths, rotations_from_values
from ..ragged import starts_of
from ..track import Track
from .table import CurveTable

_STILL = 1e-9  # radians a frame
_WIDEST_STRIDE = 0.5  # the most radians between samples, so that none skips a full turn


@dataclass(slots=True)
class Pieces:
    """What a motion does over n frame ranges that have no key inside. Each array is (..., n)."""

    interpolation: Integers  # that of the old keys, which the fitter keeps where it fits
    easing: Integers
    dynamics: Dynamics
    travel: Floats  # roughly how far it turns, in radians; exactly 0 where it holds still
    samples: Floats  # the fewest samples that can show its shape
    smooth: Mask  # known to have no jump, at its ends either


class Motion(Protocol):
    """Gives rotations (4, n) for n pairs of a track's index and a frame."""

    def rotations(self, track_index: Integers, frames: Times) -> QuaternionColumns: ...

    def pieces(self, track_index: Integers, start: Times, end: Times) -> Pieces: ...


class KeyedMotion:
    """The motion that Blender plays from these tracks."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self.tracks = tracks
        # The variants are the tracks, followed by those that a keyed rotation mode switches to.
        variants = list(tracks)
        self._switches: list[tuple[int, float, int]] = []
        for index, track in enumerate(tracks):
            for frame, later in track.switches:
                self._switches.append((index, frame, len(variants)))
                variants.append(later)
        self.table = CurveTable([channel for variant in variants for channel in variant.channels])
        self.first_channel = starts_of(np.array([len(variant.channels) for variant in variants]))
        self._mode = np.array([MODES.index(variant.mode) for variant in variants])
        self._modes = np.unique(self._mode)

    def values(self, track_index: Integers, frames: Times, width: int) -> ChannelValues:
        """The channel values (width, n) of tracks that have `width` channels."""
        channel = self._channels(track_index, width)
        in_sync = self._in_sync.take(track_index)
        if in_sync.all():
            return self.table.values(channel, frames)
        values = np.empty(channel.shape)
        together = np.flatnonzero(in_sync)
        apart = np.flatnonzero(~in_sync)
        shared = self.table.values(channel.take(together, axis=1), frames[together])
        own = self.table.values(channel.take(apart, axis=1).ravel(), np.tile(frames[apart], width))
        for row, first, second in zip(values, shared, own.reshape(width, -1)):
            row[together], row[apart] = first, second
        return values

    @cached_property
    def _in_sync(self) -> Mask:
        """For each variant, whether one search for a frame serves all its channels, as is usual."""
        widths = np.diff(self.first_channel, append=len(self.table.channels))
        in_sync = self.table.in_sync(self.first_channel.repeat(widths))
        return np.logical_and.reduceat(in_sync, self.first_channel)

    def rotations(self, track_index: Integers, frames: Times) -> QuaternionColumns:
        variant = self._variants(track_index, frames)
        if len(self._modes) == 1:
            return self._rotations(MODES[self._modes[0]], variant, frames)
        rotations = np.empty((4, len(frames)))
        for mode in self._modes:
            chosen = np.flatnonzero(self._mode[variant] == mode)
            rotations[:, chosen] = self._rotations(MODES[mode], variant[chosen], frames[chosen])
        return rotations

    def _rotations(self, mode: str, variant: Integers, frames: Times) -> QuaternionColumns:
        values = self.values(variant, frames, channel_count(mode))
        if mode == QUATERNION and (tiny := np.flatnonzero(lengths(values) < 1e-5)).size:
            # Halfway between q and -q, only Blender's own rounding decides what is shown.
            channel = self._channels(variant[tiny], 4).ravel()
            when = np.tile(frames[tiny], 4)
            played = self.table.played(channel, when, values[:, tiny].ravel())
            values[:, tiny] = played.reshape(4, -1)
        return rotations_from_values(mode, values)

    def pieces(self, track_index: Integers, start: Times, end: Times) -> Pieces:
        middle, duration = (start + end) / 2, end - start
        variant = self._variants(track_index, middle)
        widths = np.array([channel_count(mode) for mode in MODES])[self._mode[variant]]
        width = widths.max(initial=3)
        row = np.arange(width)[:, None]
        channel = self.first_channel[variant] + np.minimum(row, widths - 1)
        key, kind, speed = (
            part.reshape(width, -1)
            for part in self.table.describe(channel.ravel(), np.tile(middle, width))
        )
        segments = self.table.segments
        moves = speed > _STILL
        # One channel gives the interpolation: a moving one, else a stepped one, else any.
        stepped = (kind == CONSTANT) & (segments.keys.interpolation[key] == CONSTANT)
        rank = np.where(moves, 100 + kind, np.where(stepped, 50, kind))
        leader = rank.argmax(axis=0), np.arange(len(middle))
        interpolation, leading_key = kind[leader], key[leader]
        interpolation[rank[leader] == CONSTANT] = BEZIER
        dynamics = segments.keys.dynamics.take(leading_key, axis=1)

        travel = (speed * moves).sum(axis=0) * duration
        is_quaternion = self._mode[variant] == MODES.index(QUATERNION)
        travel = np.where(is_quaternion, np.minimum(2 * travel, 4 * np.pi), travel)
        samples = np.maximum(travel / _WIDEST_STRIDE, np.where(interpolation == LINEAR, 1, 4))
        if (elastic := moves & (kind == ELASTIC)).any():
            period = np.abs(segments.keys.dynamics[2, key])
            period = np.where(period > 0, period, 0.3 * segments.length[key])
            samples = np.maximum(samples, (6 * duration / period * elastic).max(axis=0))
        detail = self.table.detail[channel].min(axis=0)
        if (opaque := np.isfinite(detail)).any():
            samples = np.maximum(samples, duration / detail)
            interpolation[opaque] = BEZIER
            travel[opaque] = np.maximum(travel[opaque], _STILL)
        easing = segments.keys.flags[EASING, leading_key]
        jumps = self.table.may_jump(channel, start, end) | stepped | (kind > BEZIER)
        smooth = ~jumps.any(axis=0) & (not self._switches)
        return Pieces(interpolation, easing, dynamics, travel, samples, smooth)

    def _channels(self, variant: Integers, width: int) -> Integers:
        return self.first_channel.take(variant) + np.arange(width)[:, None]

    def _variants(self, track_index: Integers, frames: Times) -> Integers:
        variant = track_index
        for index, frame, later in self._switches:
            variant = np.where((track_index == index) & (frames >= frame), later, variant)
        return variant


def values_at(track: Track, frames: Times) -> ChannelValues:
    """One track's channel values, (channels, n)."""
    keys = [channel.keys for channel in track.channels]
    if all(np.array_equal(each.frames, frames) for each in keys):
        return np.array([each.values for each in keys], dtype=np.float64)
    first = keys[0].frames
    # Getting ready to evaluate takes long, and is needless for a few frames that all have keys.
    if 0 < len(frames) < len(first) and not any(channel.opaque for channel in track.channels):
        place = np.minimum(np.searchsorted(first, frames), len(first) - 1)
        if all(len(k) == len(first) and np.array_equal(k.frames[place], frames) for k in keys):
            return np.array([each.values[place] for each in keys], dtype=np.float64)
    return KeyedMotion([track]).values(np.zeros(len(frames), dtype=int), frames, len(keys))
