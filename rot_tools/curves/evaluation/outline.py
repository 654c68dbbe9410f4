"""A track's outline: the frames of its keys and of other abrupt changes, with the keys' types."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...rotation.array_types import Integers, Mask, Times
from ..keys import (
    ADDED_KEY_MARKS,
    BEZIER,
    CONSTANT,
    EASING,
    GENERATED,
    KEYFRAME,
    MARKS,
    Keys,
    storable,
)
from ..limits import FINEST_GAP, check_added_keys
from ..ragged import opens_run, true_runs
from ..track import Channel, Track
from .easing import corners


@dataclass(slots=True)
class Outline:
    frames: Times  # rising
    marks: Integers  # (4, n): key type and selection, as in Keys.flags
    keep: Mask  # whether each frame must have a key in a fitted curve

    @property
    def key_types(self) -> Integers:
        return self.marks[0]

    @property
    def poses(self) -> Times:
        """The animator's own key frames."""
        return self.frames[self.key_types != GENERATED]

    def with_frames(self, frames: Times, *, keep: bool) -> Outline:
        """A copy with these frames added as Generated ones, where it has none yet."""
        return _merged(
            np.concatenate([self.frames, storable(frames)]),
            np.hstack([self.marks, np.repeat(ADDED_KEY_MARKS, len(frames), axis=1)]),
            np.concatenate([self.keep, np.full(len(frames), keep)]),
        )

    def between(self, start: float, end: float) -> Outline:
        """The part from `start` to `end`. Both ends are in it, and must have keys."""
        first = self.frames.searchsorted(start)
        stop = self.frames.searchsorted(end, "right")
        part = Outline(self.frames[first:stop], self.marks[:, first:stop], self.keep[first:stop])
        if first == stop or part.frames[0] != start or part.frames[-1] != end:
            return part.with_frames(np.array([start, end]), keep=True)
        part.keep = part.keep.copy()
        part.keep[0] = part.keep[-1] = True
        return part


def key_outline(track: Track) -> Outline:
    """The frames that any channel has a key on, and which of them are the animator's own.

    All keys are, except the Generated ones that a fit may have added. Generated keys that came
    from elsewhere are marked as plain keyframes, so that keys written from here remain poses.
    """
    alike: dict[tuple[bytes, bytes], list[Channel]] = {}
    for channel in track.all_channels():
        if len(keys := channel.keys):
            content = keys.frames.tobytes(), keys.flags[MARKS].tobytes()
            alike.setdefault(content, []).append(channel)
    frames = [channels[0].keys.frames for channels in alike.values()]
    marks = [_own_marks(channels) for channels in alike.values()]
    if len(alike) == 1:
        return Outline(frames[0].astype(np.float64), marks[0], marks[0][0] != GENERATED)
    joined = np.hstack([ADDED_KEY_MARKS[:, :0], *marks])
    return _merged(np.concatenate([np.empty(0), *frames]), joined, joined[0] != GENERATED)


def _own_marks(channels: list[Channel]) -> Integers:
    """The marks that these channels share, with imported Generated keys as plain keyframes.

    Between two poses, a Generated key of any kind can be ours. Before the first pose or after the
    last we add keys only to bake, and join them by Beziers with fixed handles. A run there that is
    joined otherwise shows that the curve got its types from an importer or another tool.
    """
    marks = channels[0].keys.flags[MARKS]
    if not channels[0].keys.has_generated or channels[0].sampled:
        return marks
    votes = np.max([_segment_votes(channel.keys) for channel in channels], axis=0)
    votes_before = np.append(0, np.cumsum(votes))
    is_generated = marks[0] == GENERATED
    start, stop = true_runs(is_generated)
    votes_in_run = votes_before[stop - 1] - votes_before[start]
    # A curve without any pose is the animator's, unless it does look fitted.
    least_votes = 1 if is_generated.all() else 0
    is_imported = votes_in_run < least_votes
    is_outer = (start == 0) | (stop == len(is_generated))
    if not (is_imported & is_outer).any():
        return marks
    marks = marks.copy()
    imported_keys = np.flatnonzero(is_generated)[is_imported.repeat(stop - start)]
    marks[0, imported_keys] = KEYFRAME
    return marks


def _segment_votes(keys: Keys) -> Integers:
    """For each segment: 1 if it looks fitted, 0 if it holds, as either kind may, and else -1."""
    kind, automatic = keys.interpolation[:-1], keys.automatic
    fitted = (kind == BEZIER) & ~automatic[1, :-1] & ~automatic[0, 1:]
    return np.where(fitted, 1, np.where(kind == CONSTANT, 0, -1))


def motion_outline(track: Track, keyed: Outline, start: float, end: float) -> Outline:
    """The key outline from `start` to `end`, plus bounces, mode switches and cycles' repeats."""
    extra = [np.array([frame for frame, _ in track.switches])] if track.switches else []
    for channel in track.all_channels():
        inner = [_easing_corners(channel.keys)] if channel.keys.eased else []
        extra += inner
        if channel.cycle and len(channel.keys) > 1:
            extra += _repeats(channel, inner, start, end)
    if extra:
        keyed = keyed.with_frames(np.concatenate(extra), keep=False)
    return keyed.between(start, end)


def _easing_corners(keys: Keys) -> Times:
    frames = keys.frames.astype(np.float64)
    found = [np.empty(0)]
    for index in np.flatnonzero(keys.interpolation[:-1] > BEZIER):
        shares = corners(keys.interpolation[index], keys.flags[EASING, index])
        start, end = frames[index : index + 2]
        found.append(start + shares * (end - start))
    return np.concatenate(found)


def _repeats(channel: Channel, inner: list[Times], start: float, end: float) -> list[Times]:
    """The frames on which its Cycles modifier repeats a channel's keys and `inner` frames."""
    assert channel.cycle
    frames = np.concatenate([channel.keys.frames.astype(np.float64), *inner])
    first, last = frames.min(), frames.max()
    if first <= start and end <= last:
        return []
    period = last - first
    check_added_keys((end - start) / period * len(frames))
    numbers = np.arange(np.floor((start - first) / period), np.ceil((end - first) / period))
    mirrors = np.where(numbers < 0, channel.cycle.before, channel.cycle.after) == "MIRROR"
    backwards = (mirrors & (numbers % 2 == 1))[:, None]
    in_first_period = np.where(backwards, first + last - frames, frames)
    return [(in_first_period + numbers[:, None] * period).ravel()]


def _merged(frames: Times, marks: Integers, keep: Mask) -> Outline:
    """Merge frames that Blender cannot tell apart. Special key types win, and Generated loses."""
    if not len(frames):
        return Outline(frames, marks, keep)
    order = np.argsort(frames, kind="stable")
    group = np.cumsum(np.diff(frames[order], prepend=-np.inf) >= FINEST_GAP)
    kind = marks[0, order]
    rank = 3 * ~keep[order] + np.where(kind == GENERATED, 2, kind == KEYFRAME)
    starts = np.flatnonzero(opens_run(group))
    chosen = order[np.lexsort((rank, group))[starts]]
    merged = np.maximum.reduceat(marks[:, order], starts, axis=1)
    merged[0] = marks[0, chosen]
    return Outline(frames[chosen], merged, keep[chosen])
