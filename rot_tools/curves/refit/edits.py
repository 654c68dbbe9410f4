"""What the animator has done to a track since we left it, found by comparing it with its record."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...rotation.array_types import ChannelValues, Integers, Mask, StructArray, Times
from ..editing.insert_keys import nearest_keys
from ..evaluation.auto_handles import with_auto_handles
from ..evaluation.motion import values_at
from ..keys import (
    BEZIER,
    CONSTANT,
    EASING,
    GENERATED,
    INTERPOLATION,
    KEY,
    KEY_TYPE,
    KEYFRAME,
    LEFT,
    SELECTED,
    Keys,
)
from ..modes import rotations_from_values
from ..track import Track
from .comparison import Comparison
from .key_table import KeyTable, totals_between
from .ownership import abandoned_intervals, adopted_columns, lifted_intervals, pinned_poses
from .pose_matching import NEW
from .record import (
    ARC,
    AS_LEFT,
    MIXED_INTERPOLATION,
    PLAIN,
    SAME_INTERPOLATION,
    Intent,
    Record,
    holds_to_next_pose,
    is_dormant,
    rebased,
)
from .regrouping import Regrouping
from .turns import edited_turns

_SAME_HANDLE = 1e-5
_CORNER = 0.05  # of the steeper slope: two handles that differ by more make a corner


@dataclass(frozen=True, slots=True)
class EditedTrack:
    track: Track  # as it is now, but keys that the animator took over have a type of theirs
    intent: Intent  # with an interval between each two poses. Those that were edited are pending
    values: ChannelValues  # (channels, poses): what plays on the poses
    strays: Times  # the frames of our keys that the edit has left outside all of our intervals
    left_origin: int = AS_LEFT  # which of the intent's origins has the keys as we left them
    adopted: bool = False  # the animator has taken over a key of ours


def is_as_left(record: Record, track: Track) -> bool:
    """Whether the keys are the record's, and none waits to be refitted. This is quick."""
    same_keys = all(
        _is_unedited(left.keys, now.keys) and (len(now.keys) or left.rest == now.rest)
        for left, now in zip(record.track.channels, track.channels)
    )
    return same_keys and not record.intent.intervals["pending"].any()


def _is_unedited(left: Keys, now: Keys) -> bool:
    if left.points[KEY].tobytes() != now.points[KEY].tobytes():
        return False
    # Blender places Auto handles again at every update, with its own rounding.
    dragged = (np.abs(left.points[LEFT:] - now.points[LEFT:]) > _SAME_HANDLE).any(axis=-1)
    eased = now.interpolation > BEZIER
    return (
        np.array_equal(left.flags[:SELECTED], now.flags[:SELECTED])
        and np.array_equal(left.dynamics[:, eased], now.dynamics[:, eased])
        and not (dragged & ~now.automatic).any()
    )


def edited_track(record: Record, track: Track) -> EditedTrack:
    """The track, which has keys and is in the record's mode, with what its intervals now are."""
    left, new = with_auto_handles(record.track), KeyTable.of(track)
    seen = Comparison.of(KeyTable.of(record.track), new, record.intent.intervals)
    if (seen.was == NEW).all():  # nothing of it is left
        return EditedTrack(track, Intent(), np.empty((len(track.channels), 0)), np.empty(0))
    adopted = adopted_columns(seen)
    poses = np.union1d(seen.poses, adopted)
    was, pinned = np.full(len(poses), NEW), np.zeros(len(poses), dtype=bool)
    was[place := np.searchsorted(poses, seen.poses)], pinned[place] = seen.was, pinned_poses(seen)
    pinned[np.searchsorted(poses, adopted)] = seen.unmoved[:, adopted].all(axis=0)
    values = _played_values(track, new, poses)

    old, origins = _with_origins(seen, poses, was, left, track, record.intent)
    old["path"][abandoned_intervals(seen, poses)] = PLAIN
    _note_turns(old, seen, left, was, values)
    regrouping = Regrouping(seen, old, left, origins)
    intervals = regrouping.intervals(poses, was, rotations_from_values(track.mode, values).T)
    _note_interpolation(intervals, seen, poses, was, origins)
    intervals["pinned"] |= np.stack([pinned[:-1], pinned[1:]], axis=-1)
    intervals["pending"] |= _differs(seen, poses, was)
    intent = replace(record.intent, intervals=intervals, origins=tuple(origins))
    strays = _strays(seen, old, intervals, poses)
    owned = _with_own_type(track, new.frames[adopted])
    return EditedTrack(owned, intent, values, strays, len(record.intent.origins), len(adopted) > 0)


def _played_values(track: Track, table: KeyTable, columns: Integers) -> ChannelValues:
    values = table.values[:, columns].astype(np.float64)
    if len(partial := np.flatnonzero(np.isnan(values).any(axis=0))):
        values[:, partial] = values_at(track.bare(), table.frames[columns[partial]])
    return values


def _with_origins(
    seen: Comparison, poses: Integers, was: Integers, left: Track, track: Track, intent: Intent
) -> tuple[StructArray, list[Track]]:
    """The old intervals, each with an origin that is a track of its own, and those tracks."""
    old, origins = seen.intervals.copy(), [*intent.origins, left, track.bare()]
    as_left = old["origin"] == AS_LEFT
    old["smooth"][as_left] = _smooth_ends(seen.old)[as_left]
    old["interpolation"][as_left & holds_to_next_pose(seen.old)] = CONSTANT
    inner = np.flatnonzero(np.maximum.accumulate(was) != NEW)
    if (was[inner] == NEW).any():
        # A new key is set on the motion that plays, so that is what it must cut in two. The
        # neighbours follow, or their speeds at the poses would no longer match.
        old = rebased(old, ~is_dormant(old) & (old["pending"] == 0))
    old["origin"][old["origin"] == AS_LEFT] = len(origins) - 2
    # Where our keys were dragged along in value, the curve that the animator saw is the one meant.
    lifted = lifted_intervals(seen)
    lifted = lifted[old["path"][lifted] < ARC]
    old[lifted] = rebased(old[lifted], slice(None))
    old["origin"][lifted] = len(origins) - 1
    return old, origins


def _smooth_ends(table: KeyTable) -> Mask:
    """(intervals, 2): whether the curves pass through each interval's poses without a corner."""
    poses = table.poses
    runs, rises = np.moveaxis(table.handles[:, :, poses], -1, 0)
    slopes = np.nan_to_num(rises / np.where(runs == 0, np.nan, runs))
    steeper = np.abs(slopes).max(axis=(0, 1))
    in_line = np.abs(slopes[0] - slopes[1]).max(axis=0) <= _CORNER * steeper + 1e-6
    curved = ((table.flags[INTERPOLATION] == BEZIER) | ~table.keyed).all(axis=0)
    smooth = in_line & curved[poses] & curved[np.maximum(poses - 1, 0)]
    # At the ends of a cycle, the handles that meet are on two keys.
    seam = np.abs(slopes[1, :, 0] - slopes[0, :, -1]).max()
    smooth[[0, -1]] &= seam <= _CORNER * steeper[[0, -1]].max() + 1e-6
    return np.stack([smooth[:-1], smooth[1:]], axis=-1)


def _note_turns(
    old: StructArray, seen: Comparison, left: Track, was: Integers, values: ChannelValues
) -> None:
    """Adds to each old interval what the edits of its two poses have added to its turn."""
    known = was != NEW
    before = _played_values(left, seen.old, seen.old.poses[was[known]])
    edited = (before != values[:, known]).any(axis=0)
    turned = np.zeros((len(seen.old.poses), 3))
    turned[was[known][edited]] = edited_turns(
        left.mode, before[:, edited], values[:, known][:, edited]
    )
    gained = np.diff(turned, axis=0)
    gained[lifted_intervals(seen)] = 0
    old["gained"] += gained


def _note_interpolation(
    intervals: StructArray, seen: Comparison, poses: Integers, was: Integers, origins: list[Track]
) -> None:
    """Notes where the animator has given a pose another interpolation than the one that we left."""
    old, new, first = seen.old, seen.new, poses[:-1]
    # A new key takes after the key before it, which may be one of ours.
    before_it = np.maximum(np.searchsorted(old.frames, new.frames[first], side="right") - 1, 0)
    model = np.where(was[:-1] == NEW, before_it, old.poses[was[:-1]])
    style = [INTERPOLATION, EASING]
    changed = (new.flags[style][:, :, first] != old.flags[style][:, :, model]).any(axis=0)
    eased = new.flags[INTERPOLATION][:, first] > BEZIER
    changed |= eased & (new.dynamics[:, :, first] != old.dynamics[:, :, model]).any(axis=0)
    changed &= new.keyed[:, first] & old.keyed[:, model] & (intervals["path"] != PLAIN)
    for index in np.flatnonzero(changed.any(axis=0)).tolist():
        column, channel, interval = first[index], changed[:, index].argmax(), intervals[index]
        kinds = new.flags[INTERPOLATION, new.keyed[:, column], column]
        interval["interpolation"], interval["easing"] = new.flags[style, channel, column]
        interval["dynamics"] = new.dynamics[:, channel, column]
        if len(set(kinds.tolist())) > 1:
            interval["interpolation"] = MIXED_INTERPOLATION
        elif kinds[0] == BEZIER and _is_curved(origins[interval["origin"]], interval["span"][0]):
            interval["interpolation"] = SAME_INTERPOLATION


def _is_curved(origin: Track, frame: float) -> bool:
    curves = [channel.keys for channel in origin.channels if len(channel.keys)]
    starts = [max(int(np.searchsorted(keys.frames, frame, "right")) - 1, 0) for keys in curves]
    return any(keys.interpolation[start] == BEZIER for keys, start in zip(curves, starts))


def _differs(seen: Comparison, poses: Integers, was: Integers) -> Mask:
    """Which new intervals have any key that is not as we left it."""
    old, new, column = seen.old, seen.new, seen.same_frame
    shifted = (np.abs(new.handles - old.handles[:, :, column]) > _SAME_HANDLE).any(axis=(0, 3))
    restyled = (new.flags != old.flags[:, :, column]).any(axis=0)
    restyled |= (new.dynamics != old.dynamics[:, :, column]).any(axis=0) & (
        new.flags[INTERPOLATION] > BEZIER
    )
    differs = ((new.keyed & ~seen.unmoved) | shifted | restyled).any(axis=0)
    same_keys = np.diff(poses) == np.diff(old.poses[was])
    regrouped = (was[:-1] == NEW) | (np.diff(was) != 1) | ~same_keys
    at_ends = differs[poses[:-1]] | differs[poses[1:]]
    return regrouped | at_ends | (totals_between(differs, poses) > 0)


def _strays(seen: Comparison, old: StructArray, intervals: StructArray, poses: Integers) -> Times:
    new, column = seen.new, seen.same_frame
    was_ours = (seen.added & (old["path"] != PLAIN)[seen.old_interval])[:, column] & seen.unmoved
    interval = np.searchsorted(poses, np.arange(len(column)), side="right")
    in_ours = np.concatenate([[False], intervals["path"] != PLAIN, [False]])[interval]
    strays = (was_ours & new.generated).any(axis=0) & ~in_ours
    strays[poses] = False
    return new.frames[strays]


def _with_own_type(track: Track, frames: Times) -> Track:
    """The track with its Generated keys on these frames as ordinary keyframes."""
    if not len(frames):
        return track
    channels = []
    for channel in track.channels:
        keys = channel.keys.copy()
        index = nearest_keys(keys.frames, frames) if len(keys) else np.zeros(0, dtype=int)
        index = index[np.isin(keys.frames[index], frames.astype(np.float32))]
        keys.flags[KEY_TYPE, index[keys.flags[KEY_TYPE, index] == GENERATED]] = KEYFRAME
        channels.append(replace(channel, keys=keys))
    return replace(track, channels=tuple(channels))
