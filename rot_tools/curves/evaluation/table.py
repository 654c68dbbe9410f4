"""Many curves, evaluated together."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...rotation.array_types import ChannelValues, Floats, Integers, Mask, Times
from .. import progress
from ..keys import BEZIER, CONSTANT, ELASTIC, LINEAR, Keys
from ..ragged import Timeline, opens_run
from ..track import CYCLE_MODES, MIRROR, NO_CYCLE, REPEAT_OFFSET, Channel, Track
from .segments import Segments

_MIRROR, _NO_CYCLE, _OFFSET = map(CYCLE_MODES.index, (MIRROR, NO_CYCLE, REPEAT_OFFSET))
_PLAYED_AT_ONCE = 20_000  # frames, between two calls of the progress listeners
_PLACEHOLDER = Keys.plain(np.zeros(1), np.zeros(1))


class CurveTable:
    """Evaluates channels as Blender does. Methods take n channel indices and n frames."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self.channels = channels
        counts = np.array([len(channel.keys) for channel in channels])
        keys = Keys.joined([c.keys if n else _PLACEHOLDER for c, n in zip(channels, counts)])
        self.timeline = Timeline(keys.frames.astype(np.float64), np.maximum(counts, 1))
        unkeyed = np.flatnonzero(counts == 0)
        keys.values[self.timeline.first[unkeyed]] = [channels[i].rest for i in unkeyed.tolist()]
        self.segments = Segments(keys, self.timeline.last)
        self.detail = np.array([channel.detail or np.inf for channel in channels])
        # Row 0 is before the first key, row 1 after the last.
        self._slopes = np.zeros((2, len(channels)))
        self._cycle_modes, self._cycle_counts = np.zeros((2, 2, len(channels)), dtype=int)
        for index, channel in enumerate(channels):
            if channel.extrapolates:
                self._slopes[:, index] = channel.slopes()
            if (cycle := channel.cycle) and counts[index] > 1:
                self._cycle_modes[:, index] = [*map(CYCLE_MODES.index, (cycle.before, cycle.after))]
                self._cycle_counts[:, index] = cycle.count_before, cycle.count_after
        self._any_slope, self._any_cycle = self._slopes.any(), self._cycle_modes.any()
        # The frames beyond which a cycle plays.
        bounds = self.timeline.start, self.timeline.end
        self._cycle_bounds = np.where(self._cycle_modes, bounds, [[-np.inf], [np.inf]])
        self._any_opaque = np.isfinite(self.detail).any()

    def values(self, channel: Integers, frames: Times) -> ChannelValues:
        """`channel` may also be (rows, n), if the channels in each column are `in_sync`."""
        progress.tick()
        timeline = self.timeline
        first = channel[0] if channel.ndim > 1 else channel
        local, offsets = self._cycled(first, frames)
        inside, index = timeline.locate(first, local)
        if channel.ndim > 1:
            index = timeline.first.take(channel) + (index - timeline.first.take(first))
        values = self.segments.values(index, inside)
        if offsets is not None:
            gains = self.segments.value[timeline.last] - self.segments.value[timeline.first]
            values += offsets * gains.take(channel)
        if self._any_slope and (beyond := local - inside).any():
            values += beyond * self._slopes.take(channel + len(self.channels) * (beyond > 0))
        if self._any_opaque:
            opaque = np.isfinite(self.detail[channel])
            when = np.broadcast_to(frames, channel.shape)[opaque]
            values[opaque] = self.played(channel[opaque], when, values[opaque])
        return values

    def in_sync(self, leaders: Integers) -> Mask:
        """Whether each channel has the same key frames, timing and cycle as its leader."""
        timeline = self.timeline
        counts = timeline.last - timeline.first + 1
        shifts = np.where(counts == counts[leaders], timeline.first[leaders] - timeline.first, 0)
        counterpart = np.arange(counts.sum()) + shifts.repeat(counts)
        same = np.all([row == row.take(counterpart) for row in self.segments.timing], axis=0)
        settings = np.vstack([counts, self._cycle_modes, self._cycle_counts])
        alike = (settings == settings.take(leaders, axis=1)).all(axis=0)
        return alike & np.logical_and.reduceat(same, timeline.first)

    def played(self, channel: Integers, frames: Times, estimate: Floats) -> Floats:
        """The values from Blender's own evaluation, or `estimate` where a channel has none."""
        values = estimate.copy()
        opens = opens_run(channel)
        opens[::_PLAYED_AT_ONCE] = True
        edges = [*np.flatnonzero(opens), len(channel)]
        for run in map(slice, edges[:-1], edges[1:]):
            if playback := self.channels[channel[run.start]].playback:
                values[run] = playback(frames[run])
                progress.tick()
        return values

    def describe(self, channel: Integers, frames: Times) -> tuple[Integers, Integers, Floats]:
        """At each frame: the key that governs it, its interpolation, and a rough speed."""
        local, _ = self._cycled(channel, frames)
        inside, index = self.timeline.locate(channel, local)
        segments = self.segments
        kind, travel = segments.kind[index], np.abs(segments.change[index])
        if (curved := np.flatnonzero(kind >= BEZIER)).size:
            key = index[curved]
            travel[curved] += np.abs(segments.rise[key]) + np.abs(segments.fall[key])
            travel[curved] += np.abs(segments.keys.dynamics[1, key]) * (kind[curved] == ELASTIC)
        speed = travel / segments.length[index]
        if (outside := np.flatnonzero(local != inside)).size:
            side = (local > inside)[outside].astype(int)
            speed[outside] = np.abs(self._slopes[side, channel[outside]])
            kind[outside] = np.where(speed[outside] > 0, LINEAR, CONSTANT)
        return index, kind, speed

    def may_jump(self, channel: Integers, start: Times, end: Times) -> Mask:
        """Whether a modifier may make each channel jump between these frames."""
        opaque = np.isfinite(self.detail)[channel]
        return opaque | self._repeats(channel, start, end) if self._any_cycle else opaque

    def _repeats(self, channel: Integers, start: Times, end: Times) -> Mask:
        """Whether a cycle plays anywhere between these frames."""
        return (start < self._cycle_bounds[0][channel]) | (end > self._cycle_bounds[1][channel])

    def _cycled(self, channel: Integers, frames: Times) -> tuple[Times, Floats | None]:
        """The frames brought back among the keys by Cycles modifiers, and the offsets gained.

        One offset is the last key's value less the first's. They are None where nothing repeats.
        """
        if not self._any_cycle:
            return frames, None
        if not (index := np.flatnonzero(self._repeats(channel, frames, frames))).size:
            return frames, None
        local = frames.astype(np.float64)
        offsets = np.zeros(len(frames))
        local[index], offsets[index] = self._into_cycle(channel[index], frames[index])
        return local, offsets

    def _into_cycle(self, channel: Integers, frames: Times) -> tuple[Times, Floats]:
        timeline = self.timeline
        start, end = timeline.start[channel], timeline.end[channel]
        after = frames > end
        side = after.astype(int)
        mode, count = self._cycle_modes[side, channel], self._cycle_counts[side, channel]
        period = np.where(end > start, end - start, 1)
        cycles = np.where(after, frames - end, start - frames) / period
        active = (cycles > 0) & (mode != _NO_CYCLE) & ((count == 0) | (cycles <= count))
        number = np.where(active, np.ceil(cycles), 0) * np.where(after, 1, -1)
        local = frames - number * period
        local = np.where((mode == _MIRROR) & (number % 2 == 1), start + end - local, local)
        return np.where(active, np.clip(local, start, end), frames), number * (mode == _OFFSET)


def with_modifiers(keyed: Track, modified: Track) -> Track:
    """The first track, plus whatever the second's modifiers add to its own keys."""
    channels = [
        replace(new, playback=_shifted_playback(new, old), detail=old.detail) if old.opaque else new
        for new, old in zip(keyed.channels, modified.channels)
    ]
    return Track(keyed.mode, tuple(channels))


def _shifted_playback(new: Channel, old: Channel) -> Callable[[Times], Floats]:
    table = CurveTable([replace(channel, detail=None) for channel in (new, old)])

    def playback(frames: Times) -> Floats:
        assert old.playback
        first = np.zeros(len(frames), dtype=int)
        return old.playback(frames) + table.values(first, frames) - table.values(first + 1, frames)

    return playback
