"""The record of a track with added keys: the keys as we left them, and what each interval is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...rotation.array_types import FrameRanges, Integers, Mask, StructArray, Times
from ..choices import FIT
from ..keys import (
    BEZIER,
    CONSTANT,
    GENERATED,
    HANDLE_TYPES,
    INTERPOLATION,
    KEY_TYPE,
    LEFT,
    SELECTED,
    Keys,
    same_bytes,
)
from ..ragged import at_either_end
from ..track import Channel, Track
from .key_table import KeyTable, is_fixed, totals_between

# What an interval is for. PLAIN ones are left to Blender, and are not stored. CARRIED keeps
# an earlier motion. STRAIGHT is Fix's path: carried too, but it stays on its arc under any ease.
PLAIN, CARRIED, STRAIGHT, ARC, SPLINE = PATH_CODES = range(5)
AS_LEFT = -1  # the origin of an interval whose motion is still that of the record's own keys
SAME_INTERPOLATION, MIXED_INTERPOLATION = 255, 254  # as the origin; not alike in all channels

# One interval from pose to pose. This is stored, so any change needs a new version of the format.
INTERVAL = np.dtype(
    [
        ("start", "<f4"),
        ("end", "<f4"),
        ("path", "u1"),
        # Every refit starts from the motion as a tool first left it, so that errors never add up.
        ("origin", "<i4"),  # the index of the track that has that motion, or AS_LEFT
        ("span", "<f4", 2),  # its first and last frame there
        ("gained", "<f4", 3),  # the rotation vector that edits have added to its turn since
        # Another interpolation, which the animator has chosen since, with its settings.
        ("interpolation", "u1"),
        ("easing", "u1"),
        ("dynamics", "<f4", 3),
        # At its start and at its end: the origin has no corner; the animator has set the handles.
        ("smooth", "u1", 2),
        ("pinned", "u1", 2),
        ("pending", "u1"),  # it has been edited, and its keys may not have followed yet
    ]
)

_ROOMY = 2  # frames: a shorter interval, as in capture, is recorded only if it has added keys

# From a first frame to a last, the path that a tool was asked for.
AskedPath = tuple[float, float, int]


def new_intervals(frames: Times, path: int = PLAIN) -> StructArray:
    """An INTERVAL from each of these frames to the next, with the motion that its keys play."""
    intervals = np.zeros(max(len(frames) - 1, 0), INTERVAL)
    intervals["start"], intervals["end"] = frames[:-1], frames[1:]
    intervals["span"][:, 0], intervals["span"][:, 1] = frames[:-1], frames[1:]
    intervals["path"], intervals["interpolation"] = path, SAME_INTERPOLATION
    intervals["origin"] = AS_LEFT
    return intervals


def rebased(intervals: StructArray, which: Mask | slice) -> StructArray:
    """A copy in which these intervals take the motion of the record's own keys as their origin."""
    intervals = intervals.copy()
    intervals["origin"][which], intervals["gained"][which] = AS_LEFT, 0
    intervals["span"][which] = bounds_of(intervals)[which]
    return intervals


def on_poses(stored: StructArray, frames: Times) -> StructArray:
    """An INTERVAL from each of these frames to the next: the stored one, or else a PLAIN one."""
    intervals = new_intervals(frames)
    if len(intervals) and len(stored):
        place = np.minimum(np.searchsorted(intervals["start"], stored["start"]), len(intervals) - 1)
        found = intervals[place]
        same = (found["start"] == stored["start"]) & (found["end"] == stored["end"])
        intervals[place[same]] = stored[same]
    return intervals


def is_recorded(intervals: StructArray) -> Mask:
    """Which have a path of ours. The others are left to Blender."""
    return intervals["path"] != PLAIN


def is_pending(intervals: StructArray) -> Mask:
    return intervals["pending"] > 0


def bounds_of(intervals: StructArray) -> FrameRanges:
    """(n, 2): the first and the last frame of each."""
    return np.stack([intervals["start"], intervals["end"]], axis=-1)


def pose_frames(intervals: StructArray) -> Times:
    """The n + 1 frames that bound n intervals in a row."""
    return np.append(intervals["start"], intervals["end"][-1])


def is_dormant(intervals: StructArray) -> Mask:
    """Which play another interpolation than their origin, which is kept for a change back."""
    return intervals["interpolation"] != SAME_INTERPOLATION


@dataclass(frozen=True, slots=True)
class Intent:
    """What the intervals of a track are for, and how their keys are to be fitted."""

    intervals: StructArray = field(default_factory=lambda: np.zeros(0, INTERVAL))
    origins: tuple[Track, ...] = ()
    placement: str = FIT
    tolerance: float = math.radians(0.1)

    def tidied(self) -> Intent:
        """The same without PLAIN intervals, and with only those keys of the origins that count."""
        intervals = self.intervals[is_recorded(self.intervals)]
        if not self.origins:
            return replace(self, intervals=intervals)
        numbers = intervals["origin"].copy()
        origins = list[Track]()
        for number in np.unique(numbers[numbers != AS_LEFT]).tolist():
            users = numbers == number
            intervals["origin"][users] = len(origins)
            origins.append(_excerpts(self.origins[number], intervals["span"][users]))
        return replace(self, intervals=intervals, origins=tuple(origins))


@dataclass(frozen=True, slots=True)
class Record:
    track: Track  # as we left it. Handles are NaN on keys that no recorded interval touches
    intent: Intent


def has_added_keys(track: Track) -> bool:
    return any(channel.keys.has_generated for channel in track.channels)


def record_of(track: Track, intent: Intent) -> Record | None:
    """The record of a track whose intervals are as `intent` says. None if all are PLAIN."""
    intent = intent.tidied()
    if not len(intent.intervals):
        return None
    channels = []
    bounds = (intent.intervals["start"].copy(), intent.intervals["end"].copy())
    for channel in track.channels:
        keys = channel.keys
        if not (used := _within(keys.frames, *bounds)).all():
            keys = Keys(keys.points.copy(), keys.flags, keys.dynamics)
            keys.points[LEFT:, ~used] = np.nan
        channels.append(Channel(keys, channel.rest))
    return Record(Track(track.mode, tuple(channels)), intent)


def intent_after_tool(
    old: Track, new: Track, earlier: Intent, asked: Sequence[AskedPath], *, converted: bool
) -> Intent:
    """What the intervals of `new` are for, now that a tool has made it from `old`.

    An interval keeps its `earlier` path unless another was `asked` for. One that had none carries
    its motion, if the tool gave it keys.
    """
    table = KeyTable.of(new)
    poses = table.poses
    intervals = on_poses(earlier.intervals, table.frames[poses])
    for first, last, path in asked:
        inside = (intervals["start"] >= first) & (intervals["end"] <= last)
        intervals[inside] = new_intervals(table.frames[poses], path)[inside]
    if not has_added_keys(new) and not (intervals["path"] > CARRIED).any():
        return Intent()
    fitted = _converted_intervals(table) if converted else _rekeyed_intervals(table, old)
    intervals["path"][fitted & (intervals["path"] == PLAIN)] = CARRIED
    if not len(earlier.intervals):
        return replace(earlier, intervals=intervals)
    keeps_origin = is_dormant(intervals) | is_pending(intervals)
    return replace(earlier, intervals=rebased(intervals, ~keeps_origin))


def _converted_intervals(table: KeyTable) -> Mask:
    """Which intervals of a converted track depend on our keys, or on handles that we fixed."""
    poses = table.poses
    added = table.added_between(poses) > 0
    curved = (table.flags[INTERPOLATION][:, poses[:-1]] == BEZIER).any(axis=0)
    shaped = curved & (np.diff(table.frames[poses]) > _ROOMY)
    fixed = is_fixed(table.flags[HANDLE_TYPES][:, :, poses]).any(axis=(0, 1))
    # An Auto handle beside one of our keys is placed by it, and shapes the next interval too.
    depends = fixed | at_either_end(added)
    return added | (shaped & (depends[:-1] | depends[1:]))


def _rekeyed_intervals(table: KeyTable, old: Track) -> Mask:
    """Which intervals have a Generated key on a frame on which `old` had none."""
    before = np.concatenate([channel.keys.frames for channel in old.channels])
    return totals_between(~np.isin(table.frames, before), table.poses) > 0


def with_added_keys_selected(track: Track, intent: Intent) -> Track:
    """Each added key is selected if the poses on both sides are, so that it moves with them."""
    ours = intent.intervals[is_recorded(intent.intervals)]
    channels, found = [], dict[tuple[bytes, bytes], Integers]()
    for channel in track.channels:
        keys = channel.keys
        content = keys.frames.tobytes(), keys.flags.tobytes()
        if content not in found:  # the channels of a fitted track are keyed alike
            found[content] = _flags_with_selection(keys, ours)
        if not same_bytes(flags := found[content], keys.flags):
            channel = replace(channel, keys=Keys(keys.points, flags, keys.dynamics))
        channels.append(channel)
    return replace(track, channels=tuple(channels))


def _flags_with_selection(keys: Keys, intervals: StructArray) -> Integers:
    generated = keys.flags[KEY_TYPE] == GENERATED
    own = np.flatnonzero(~generated)
    added = np.flatnonzero(generated & _within(keys.frames, intervals["start"], intervals["end"]))
    if not len(own) or not len(added):
        return keys.flags
    following = np.searchsorted(own, added)
    before = own[np.maximum(following - 1, 0)]
    after = own[np.minimum(following, len(own) - 1)]
    flags = keys.flags.copy()
    flags[SELECTED:, added] = flags[SELECTED, before] & flags[SELECTED, after]
    return flags


def holds_to_next_pose(table: KeyTable) -> Mask:
    """Which intervals are one Constant step in every channel that has a key at their start."""
    first = table.poses[:-1]
    stepped = (table.flags[INTERPOLATION] == CONSTANT) | ~table.keyed
    return stepped[:, first].all(axis=0) & (table.added_between(table.poses) == 0)


def _within(frames: Times, starts: Times, ends: Times) -> Mask:
    """Which frames lie in one of the ranges, ends included. Both bounds are in rising order."""
    return starts.searchsorted(frames, "right") > ends.searchsorted(frames, "left")


def _excerpts(track: Track, spans: FrameRanges) -> Track:
    """The track with only the keys that shape these (n, 2) frame ranges."""
    channels = []
    for channel in track.channels:
        frames = channel.keys.frames
        first = np.maximum(np.searchsorted(frames, spans[:, 0], side="right") - 1, 0)
        last = np.minimum(np.searchsorted(frames, spans[:, 1]), len(frames) - 1)
        needed = _within(np.arange(len(frames)), np.sort(first), np.sort(last))
        channels.append(Channel(channel.keys[needed], channel.rest))
    return Track(track.mode, tuple(channels))
