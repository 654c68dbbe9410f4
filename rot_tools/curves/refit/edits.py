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
)
from ..modes import rotations_from_values
from ..track import Channel, Track
from .key_diff import KeyDiff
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
    is_pending,
    is_recorded,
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
    recorded_origin: int = AS_LEFT  # which of the intent's origins has the keys as we left them
    adopted: bool = False  # the animator has taken over a key of ours


def is_as_left(record: Record, track: Track) -> bool:
    """Whether the keys are the record's, and none waits to be refitted. This is quick."""
    same_keys = all(map(_is_unedited, record.track.channels, track.channels))
    return same_keys and not record.intent.intervals["pending"].any()


def _is_unedited(old_channel: Channel, new_channel: Channel) -> bool:
    recorded, now = old_channel.keys, new_channel.keys
    if not len(now) and old_channel.rest != new_channel.rest:
        return False
    if recorded.points[KEY].tobytes() != now.points[KEY].tobytes():
        return False
    # Blender places Auto handles again at every update, with its own rounding.
    dragged = (np.abs(recorded.points[LEFT:] - now.points[LEFT:]) > _SAME_HANDLE).any(axis=-1)
    eased = now.interpolation > BEZIER
    return (
        np.array_equal(recorded.flags[:SELECTED], now.flags[:SELECTED])
        and np.array_equal(recorded.dynamics[:, eased], now.dynamics[:, eased])
        and not (dragged & ~now.automatic).any()
    )


def edited_track(record: Record, track: Track) -> EditedTrack:
    """The track, which has keys and is in the record's mode, with what its intervals now are."""
    recorded = with_auto_handles(record.track)
    new = KeyTable.of(track)
    diff = KeyDiff.of(KeyTable.of(record.track), new, record.intent.intervals)
    if (diff.was == NEW).all():  # nothing of it is left
        return EditedTrack(track, Intent(), np.empty((len(track.channels), 0)), np.empty(0))

    # The poses are the animator's keys, and those of ours that they have taken over.
    adopted = adopted_columns(diff)
    poses, was, pinned = _poses_with_adopted(diff, adopted)
    values = _played_values(track, new, poses)

    # First bring the old intervals up to date, and then cut and join them to the new poses.
    old, origins = _with_origins(diff, was, recorded, track, record.intent)
    old["path"][abandoned_intervals(diff, poses)] = PLAIN
    _note_turns(old, diff, recorded, was, values)
    regrouping = Regrouping(diff, old, recorded, origins)
    intervals = regrouping.intervals(poses, was, rotations_from_values(track.mode, values).T)
    _note_interpolation(intervals, diff, poses, was, origins)
    intervals["pinned"] |= np.stack([pinned[:-1], pinned[1:]], axis=-1)
    intervals["pending"] |= _differs(diff, poses, was)
    return EditedTrack(
        track=_with_own_type(track, new.frames[adopted]),
        intent=replace(record.intent, intervals=intervals, origins=tuple(origins)),
        values=values,
        strays=_strays(diff, old, intervals, poses),
        recorded_origin=len(record.intent.origins),
        adopted=len(adopted) > 0,
    )


def _poses_with_adopted(diff: KeyDiff, adopted: Integers) -> tuple[Integers, Integers, Mask]:
    """For each pose: its new column, which old pose it is, and whether its handles are to stay."""
    poses = np.union1d(diff.poses, adopted)
    is_adopted = np.isin(poses, adopted)
    was = np.full(len(poses), NEW)
    was[~is_adopted] = diff.was
    pinned = np.empty(len(poses), dtype=bool)
    pinned[~is_adopted] = pinned_poses(diff)
    # A key that was taken over without being moved was taken over by its handles.
    pinned[is_adopted] = diff.unmoved[:, adopted].all(axis=0)
    return poses, was, pinned


def _played_values(track: Track, table: KeyTable, columns: Integers) -> ChannelValues:
    values = table.values[:, columns].astype(np.float64)
    if len(partial := np.flatnonzero(np.isnan(values).any(axis=0))):
        values[:, partial] = values_at(track.bare(), table.frames[columns[partial]])
    return values


def _with_origins(
    diff: KeyDiff, was: Integers, recorded: Track, track: Track, intent: Intent
) -> tuple[StructArray, list[Track]]:
    """The old intervals, each with an origin that is a track of its own, and those tracks."""
    old = diff.intervals.copy()
    origins = [*intent.origins, recorded, track.bare()]
    as_recorded, as_it_is_now = len(origins) - 2, len(origins) - 1
    as_left = old["origin"] == AS_LEFT
    old["smooth"][as_left] = _smooth_ends(diff.old)[as_left]
    old["interpolation"][as_left & holds_to_next_pose(diff.old)] = CONSTANT
    follows_an_old_pose = np.maximum.accumulate(was) != NEW
    if np.any(follows_an_old_pose & (was == NEW)):
        # A new key is set on the motion that plays, so that is what it must cut in two. The
        # neighbours follow, or their speeds at the poses would no longer match.
        old = rebased(old, ~is_dormant(old) & ~is_pending(old))
    old["origin"][old["origin"] == AS_LEFT] = as_recorded
    # Where our keys were dragged along in value, the curve that the animator saw is the one meant.
    lifted = lifted_intervals(diff)
    lifted = lifted[old["path"][lifted] < ARC]
    old[lifted] = rebased(old[lifted], slice(None))
    old["origin"][lifted] = as_it_is_now
    return old, origins


def _smooth_ends(table: KeyTable) -> Mask:
    """(intervals, 2): whether the curves pass through each interval's poses without a corner."""
    poses = table.poses
    runs, rises = np.moveaxis(table.handles[:, :, poses], -1, 0)
    slopes = np.nan_to_num(rises / np.where(runs == 0, np.nan, runs))
    steeper = np.abs(slopes).max(axis=(0, 1))
    arriving, leaving = slopes
    in_line = np.abs(arriving - leaving).max(axis=0) <= _CORNER * steeper + 1e-6
    curved = ((table.flags[INTERPOLATION] == BEZIER) | ~table.keyed).all(axis=0)
    column_before = np.maximum(poses - 1, 0)
    smooth = in_line & curved[poses] & curved[column_before]
    # At the ends of a cycle, the handles that meet are on two keys.
    seam = np.abs(leaving[:, 0] - arriving[:, -1]).max()
    smooth[[0, -1]] &= seam <= _CORNER * steeper[[0, -1]].max() + 1e-6
    return np.stack([smooth[:-1], smooth[1:]], axis=-1)


def _note_turns(
    old: StructArray, diff: KeyDiff, recorded: Track, was: Integers, values: ChannelValues
) -> None:
    """Adds to each old interval what the edits of its two poses have added to its turn."""
    is_known = was != NEW
    old_poses, now = was[is_known], values[:, is_known]
    before = _played_values(recorded, diff.old, diff.old.poses[old_poses])
    is_edited = (before != now).any(axis=0)
    turned = np.zeros((len(diff.old.poses), 3))
    turned[old_poses[is_edited]] = edited_turns(
        recorded.mode, before[:, is_edited], now[:, is_edited]
    )
    gained = np.diff(turned, axis=0)
    gained[lifted_intervals(diff)] = 0
    old["gained"] += gained


def _note_interpolation(
    intervals: StructArray, diff: KeyDiff, poses: Integers, was: Integers, origins: list[Track]
) -> None:
    """Notes where the animator has given a pose another interpolation than the one that we left."""
    old, new, first = diff.old, diff.new, poses[:-1]
    # A new key takes after the key before it, which may be one of ours.
    before_it = np.maximum(np.searchsorted(old.frames, new.frames[first], side="right") - 1, 0)
    model = np.where(was[:-1] == NEW, before_it, old.poses[was[:-1]])
    style = [INTERPOLATION, EASING]
    # (channels, intervals), like all masks here.
    has_other_style = (new.flags[style][..., first] != old.flags[style][..., model]).any(axis=0)
    has_other_dynamics = (new.dynamics[..., first] != old.dynamics[..., model]).any(axis=0)
    is_eased = new.flags[INTERPOLATION][:, first] > BEZIER
    changed = has_other_style | (is_eased & has_other_dynamics)
    changed &= new.keyed[:, first] & old.keyed[:, model] & is_recorded(intervals)
    for index in np.flatnonzero(changed.any(axis=0)).tolist():
        interval, column = intervals[index], first[index]
        channel = changed[:, index].argmax()
        kinds = new.flags[INTERPOLATION, new.keyed[:, column], column]
        interval["interpolation"], interval["easing"] = new.flags[style, channel, column]
        interval["dynamics"] = new.dynamics[:, channel, column]
        if len(set(kinds.tolist())) > 1:
            interval["interpolation"] = MIXED_INTERPOLATION
        elif kinds[0] == BEZIER and _is_curved(origins[interval["origin"]], interval["span"][0]):
            interval["interpolation"] = SAME_INTERPOLATION


def _is_curved(origin: Track, frame: float) -> bool:
    """Whether any of its channels leaves this frame on a Bezier."""
    for keys in (channel.keys for channel in origin.channels if len(channel.keys)):
        key_before = int(np.searchsorted(keys.frames, frame, "right")) - 1
        if keys.interpolation[max(key_before, 0)] == BEZIER:
            return True
    return False


def _differs(diff: KeyDiff, poses: Integers, was: Integers) -> Mask:
    """Which new intervals have any key that is not as we left it."""
    old, new, column = diff.old, diff.new, diff.same_frame
    # (channels, new columns)
    is_moved = new.keyed & ~diff.unmoved
    handle_shifts = np.abs(new.handles - old.handles[:, :, column])
    has_other_handles = (handle_shifts > _SAME_HANDLE).any(axis=(0, 3))
    has_other_flags = (new.flags != old.flags[..., column]).any(axis=0)
    has_other_dynamics = (new.dynamics != old.dynamics[..., column]).any(axis=0)
    has_other_dynamics &= new.flags[INTERPOLATION] > BEZIER
    differs = (is_moved | has_other_handles | has_other_flags | has_other_dynamics).any(axis=0)

    same_keys = np.diff(poses) == np.diff(old.poses[was])
    regrouped = (was[:-1] == NEW) | (np.diff(was) != 1) | ~same_keys
    at_ends = differs[poses[:-1]] | differs[poses[1:]]
    return regrouped | at_ends | (totals_between(differs, poses) > 0)


def _strays(diff: KeyDiff, old: StructArray, intervals: StructArray, poses: Integers) -> Times:
    """The frames of keys that we added, and that now lie in no interval of ours."""
    new, column = diff.new, diff.same_frame
    still_ours = diff.added & is_recorded(old)[diff.old_interval]  # of the old columns
    is_ours = still_ours[:, column] & diff.unmoved & new.generated
    poses_passed = np.searchsorted(poses, np.arange(len(column)), side="right")
    in_our_interval = np.pad(is_recorded(intervals), 1)[poses_passed]
    strays = is_ours.any(axis=0) & ~in_our_interval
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
        is_generated = keys.flags[KEY_TYPE, index] == GENERATED
        keys.flags[KEY_TYPE, index[is_generated]] = KEYFRAME
        channels.append(replace(channel, keys=keys))
    return replace(track, channels=tuple(channels))
