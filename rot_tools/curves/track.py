"""A track: the curves that rotate one object or bone in one action."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ..rotation.array_types import Floats, Times
from .frames import Frames
from .keys import (
    CONSTANT,
    ELASTIC,
    INTERPOLATION,
    KEY,
    LEFT,
    LINEAR,
    NO_KEYS,
    RIGHT,
    Keys,
    key_range,
)

NO_CYCLE, REPEAT, REPEAT_OFFSET, MIRROR = CYCLE_MODES = (
    "NONE",
    "REPEAT",
    "REPEAT_OFFSET",
    "MIRROR",
)
_STILL = 1e-7  # a channel whose values spread no more than this does not move


@dataclass(frozen=True, slots=True)
class Cycle:
    """A Cycles modifier. A count of 0 repeats for ever."""

    before: str = REPEAT
    after: str = REPEAT
    count_before: int = 0
    count_after: int = 0


@dataclass(eq=False, slots=True)
class Channel:
    """One curve of a track. Its keys must not be changed in place, since `slopes` is kept."""

    keys: Keys
    rest: float = 0.0  # the value where there are no keys
    extrapolates: bool = False
    cycle: Cycle | None = None
    playback: Callable[[Times], Floats] | None = None  # Blender's own evaluation, which is slow
    detail: float | None = None  # frames between samples, if a modifier leaves it to `playback`
    auto_smoothing: str | None = None  # Blender's setting; None leaves it as the old curve has it
    sampled: bool = False  # `keys` are the points of a sampled F-Curve, which nobody keyed
    modifiers: tuple[object, ...] = ()  # the settings of those that only Blender can evaluate
    _slopes: tuple[float, float] | None = field(default=None, init=False, repr=False, compare=False)

    @classmethod
    def still(cls, value: float) -> Channel:
        return cls(NO_KEYS, value)

    @property
    def opaque(self) -> bool:
        """Whether it has a modifier that only Blender can evaluate, such as Noise."""
        return self.detail is not None

    @property
    def plain(self) -> bool:
        """Whether it has neither a modifier nor linear extrapolation."""
        return not (self.cycle or self.extrapolates or self.opaque)

    def slopes(self) -> tuple[float, float]:
        """The slopes of the extrapolation before the first key and after the last."""
        if not self.extrapolates or not len(self.keys):
            return 0.0, 0.0
        if not self._slopes:
            self._slopes = self._slope(0, 1, LEFT), self._slope(-1, -2, RIGHT)
        return self._slopes

    def _slope(self, end: int, neighbour: int, side: int) -> float:
        kind = self.keys.flags.item(INTERPOLATION, end)
        point = self.keys.points.item
        if kind == CONSTANT or (kind == LINEAR and len(self.keys) == 1):
            return 0.0
        row, other = (KEY, neighbour) if kind == LINEAR else (side, end)
        run = point(row, other, 0) - point(KEY, end, 0)
        return (point(row, other, 1) - point(KEY, end, 1)) / run if run else 0.0

    def moves(self) -> bool:
        if self.opaque or any(self.slopes()):
            return True
        if len(self.keys) < 2:
            return False
        if abs(self.keys.points.item(KEY, 0, 1) - self.keys.points.item(KEY, 1, 1)) > 2 * _STILL:
            return True  # the usual case, and far quicker to see
        return self.keys.height > _STILL or ELASTIC in self.keys.interpolation[:-1].tobytes()


@dataclass(eq=False, slots=True)
class Track:
    """Sources with equal curves share one Track, so it must not be changed in place."""

    mode: str
    channels: tuple[Channel, ...]
    # A keyed rotation mode: from each of these frames on, that track plays instead.
    switches: tuple[tuple[float, Track], ...] = ()
    _is_still: bool | None = field(default=None, init=False, repr=False)

    def all_channels(self) -> tuple[Channel, ...]:
        if not self.switches:
            return self.channels
        return sum((track.channels for _, track in self.switches), self.channels)

    @property
    def plain(self) -> bool:
        """Whether no channel has a modifier or linear extrapolation."""
        return all(channel.plain for channel in self.all_channels())

    @property
    def opaque(self) -> bool:
        """Whether any channel has a modifier that only Blender can evaluate."""
        return any(channel.opaque for channel in self.all_channels())

    @property
    def cyclic(self) -> bool:
        """Whether any channel has a Cycles modifier."""
        return any(channel.cycle for channel in self.all_channels())

    @property
    def key_count(self) -> int:
        """The keys of all channels, added up."""
        return sum(len(channel.keys) for channel in self.all_channels())

    def phases(self) -> list[tuple[Track, Frames]]:
        """Under a keyed rotation mode, each mode's curves with the frames on which they play."""
        tracks = [self, *(later for _, later in self.switches)]
        edges = [-math.inf, *(frame for frame, _ in self.switches), math.inf]
        return [*zip(tracks, pairwise(edges))]

    def is_still(self) -> bool:
        """Whether it holds one pose for ever, as most bones of a rig's action do."""
        if self._is_still is None:
            self._is_still = not (self.switches or any(c.moves() for c in self.channels))
        return self._is_still

    def key_range(self) -> tuple[float, float] | None:
        return key_range(channel.keys for channel in self.all_channels())

    def bare(self) -> Track:
        """The keys alone, without the modifiers that only Blender can evaluate."""
        return Track(
            self.mode, tuple(replace(c, playback=None, detail=None) for c in self.channels)
        )


def shared_cycle(track: Track, keyed: tuple[float, float]) -> Cycle | None:
    """The cycle that every moving channel has, over the whole key range, if there is one."""
    found = {
        (channel.cycle, channel.keys.frames[0], channel.keys.frames[-1])
        for channel in track.channels
        if len(channel.keys) and channel.moves()
    }
    if len(found) != 1:
        return None
    cycle, start, end = found.pop()
    return cycle if (start, end) == keyed else None


def cycles_apart(track: Track) -> bool:
    """Whether a channel cycles, and the others do not cycle with it over the same frames."""
    keyed = track.key_range()
    has_cycle = any(channel.cycle and channel.moves() for channel in track.channels)
    return bool(keyed and has_cycle and not shared_cycle(track, keyed))
