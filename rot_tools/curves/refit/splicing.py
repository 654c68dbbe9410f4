"""Take our keys out of a track, and leave the animator's exactly as they were around new ones."""

from dataclasses import replace

import numpy as np

from ...rotation.array_types import Floats, Mask, Times
from ..editing.insert_keys import nearest_keys
from ..evaluation.auto_handles import with_auto_handles, with_auto_handles_unplaced
from ..keys import GENERATED, HANDLE_TYPES, KEY, KEY_TYPE, LEFT, MARKS, RIGHT, Keys
from ..limits import FINEST_GAP
from ..track import Track
from .edits import EditedTrack
from .record import bounds_of

_ROUNDING = 1e-5  # between a key's value and the same as a fit works it out again


def without_keys_on(track: Track, frames: Times) -> Track:
    """The track without its Generated keys on these frames. Its Auto handles follow."""
    if not len(frames):
        return track
    channels = []
    for channel in track.channels:
        keys = channel.keys
        goes = _lie_on(keys.frames, frames) & (keys.flags[KEY_TYPE] == GENERATED)
        if goes.any():
            channel = with_auto_handles_unplaced(replace(channel, keys=keys[~goes]))
        channels.append(channel)
    return with_auto_handles(Track(track.mode, tuple(channels)))


def with_own_keys_restored(fitted: Track, edited: EditedTrack, redrawn: Mask) -> Track:
    """The fitted track with all that the animator had set on their keys, and that a fit loses."""
    intervals = edited.intent.intervals[redrawn]
    ends = bounds_of(intervals)
    poses = np.unique(ends)
    pinned = np.unique(ends[intervals["pinned"] > 0])
    channels = [
        replace(new, keys=_restored(new.keys, old.keys, poses, pinned)) if len(new.keys) else new
        for old, new in zip(edited.track.channels, fitted.channels)
    ]
    return with_auto_handles(Track(fitted.mode, tuple(channels)))


def _restored(fitted: Keys, old: Keys, poses: Floats, pinned: Floats) -> Keys:
    keys = fitted.copy()
    on_pose = _lie_on(keys.frames, poses)
    existed = _lie_on(keys.frames, old.frames)
    # A channel that had no key on a pose gets one of ours, which goes when the pose does.
    keys.flags[KEY_TYPE, on_pose & ~existed] = GENERATED
    if not len(old):
        return keys
    model = old[nearest_keys(old.frames, keys.frames)]
    same = on_pose & existed
    keys.flags[MARKS, same] = model.flags[MARKS, same]
    unmoved = np.abs(keys.values - model.values) <= _ROUNDING * (1 + np.abs(model.values))
    keys.points[KEY, same & unmoved] = model.points[KEY, same & unmoved]

    # Where a value has its other sign or solution now, the old handles would point the wrong way.
    set_by_hand = same & unmoved & _lie_on(keys.frames, pinned)
    keys.points[LEFT:, set_by_hand] = model.points[LEFT:, set_by_hand]
    # The fit fixes the handles of the next key out too, which the animator will want to go on with.
    beyond = existed & ~on_pose & (model.flags[KEY_TYPE] != GENERATED)
    beyond &= model.automatic.any(axis=0)
    keeps_types = set_by_hand | beyond
    keys.flags[HANDLE_TYPES, keeps_types] = model.flags[HANDLE_TYPES, keeps_types]
    keys.points[LEFT : RIGHT + 1][keys.automatic & set_by_hand] = np.nan
    return keys


def _lie_on(frames: Times, others: Times) -> Mask:
    if not len(others):
        return np.zeros(len(frames), dtype=bool)
    return np.abs(others[nearest_keys(others, frames)] - frames) < FINEST_GAP
