"""Bring added keys back in line with the animator's, wherever an edit has left them behind."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...rotation.array_types import Floats, Integers, Mask, StructArray, Times, Vectors
from ..choices import QUATERNION
from ..evaluation.comparison import Stretches, between, probed
from ..evaluation.outline import Outline, key_outline
from ..fitter.frame_ranges import RangeRequest, fit_ranges
from ..fitter.whole_tracks import FittedTrack
from ..frames import Frames, as_ranges
from ..keys import LINEAR
from ..limits import CurveError
from ..modes import lengths
from ..ragged import true_runs
from ..track import Track, cycles_apart
from .edits import EditedTrack
from .record import Intent, is_dormant, is_pending, is_recorded, pose_frames, rebased
from .splicing import with_own_keys_restored, without_keys_on
from .wanted_motion import WantedMotion, is_drawn, with_neighbours

_LEAST_PROBES = 24
_SHORTEST = 0.5  # of a quaternion: one that is further off unit length is given that again
_CYCLES_APART = "its channels cycle over different frames; give all the same first and last frame"


class Stale(NamedTuple):
    """A stretch whose added keys no longer belong to its poses."""

    start: float
    end: float
    worst_frame: float
    angle: float  # radians: how far refitting would move it


@dataclass(slots=True)
class Verdict:
    """What one edited track needs. The arrays have an entry for each of its intervals."""

    edited: EditedTrack
    angles: Floats  # how far each is from the motion that it should have, or 0
    worst_frames: Times
    redraws: Mask  # it needs new keys
    clears: Mask  # it has keys of ours, and needs none
    gained: Vectors  # the new value of that field
    strays: Times  # the frames of all our keys that have to go, outside those to redraw
    motion: WantedMotion | None = None
    motion_index: int = 0  # of the track in that

    def stretches(self) -> list[Stale]:
        intervals, found = self.edited.intent.intervals, []
        for first, stop in zip(*true_runs(self.redraws | self.clears)):
            worst = first + self.angles[first:stop].argmax()
            start = intervals["start"].item(first)
            end = intervals["end"].item(stop - 1)
            found.append(Stale(start, end, self.worst_frames.item(worst), self.angles.item(worst)))
        return found

    def within(self, ranges: Sequence[Frames]) -> Verdict:
        """The same for only the intervals that lie wholly within one of these frame ranges."""
        intervals = self.edited.intent.intervals
        inside = np.zeros(len(intervals), dtype=bool)
        for first, last in ranges:
            inside |= (intervals["start"] >= first) & (intervals["end"] <= last)
        strays = self.strays[inside[_interval_of(intervals, self.strays)]]
        return replace(
            self, redraws=self.redraws & inside, clears=self.clears & inside, strays=strays
        )

    def intent_after(self, done: Verdict | None = None) -> Intent:
        """The intent to record, once `done`, a part of this verdict, has been carried out."""
        intent, stale = self.edited.intent, self.redraws | self.clears
        intervals = intent.intervals.copy()
        untouched = (intervals["origin"] == self.edited.recorded_origin) & ~is_dormant(intervals)
        untouched &= ~is_pending(intervals) & ~stale
        intervals["gained"] = self.gained
        intervals["pending"] = stale & ~(done.redraws | done.clears) if done else stale
        return replace(intent, intervals=rebased(intervals, untouched))


def verdicts_on(tracks: Sequence[EditedTrack]) -> list[Verdict]:
    """What each track needs. All are judged at once, which is far quicker than one by one."""
    verdicts = [*map(_first_verdict, tracks)]
    reaches = [_and_neighbours(each, is_pending(each.intent.intervals)) for each in tracks]
    moving = [(verdict, reached) for verdict, reached in zip(verdicts, reaches) if reached.any()]
    if moving:
        # An interval's motion depends on its neighbours', so those are worked out too.
        needed = [_and_neighbours(verdict.edited, reached) for verdict, reached in moving]
        motion = WantedMotion([verdict.edited for verdict, _ in moving], needed)
        angles, worst_frames = _differences(motion)
        for index, (verdict, reached) in enumerate(moving):
            verdict.motion, verdict.motion_index = motion, index
            _judge(verdict, motion, reached, angles, worst_frames)
    for verdict in verdicts:
        _find_strays(verdict)
    return verdicts


def _judge(
    verdict: Verdict, motion: WantedMotion, reached: Mask, angles: Floats, worst_frames: Times
) -> None:
    """Fill in the verdict on the `reached` intervals, from arrays for all those of `motion`."""
    place = np.flatnonzero(reached)
    own = motion.intervals_of(verdict.motion_index, reached)
    verdict.angles[place], verdict.worst_frames[place] = angles[own], worst_frames[own]
    verdict.gained[place] = motion.shapes.gained[own]
    verdict.clears[place] = native = motion.plays_natively[own]
    verdict.redraws[place] = ~native & (angles[own] > verdict.edited.intent.tolerance)


def refitted(verdicts: Sequence[Verdict]) -> list[FittedTrack | CurveError | None]:
    """For each verdict, the track with new keys, or why it can have none. None if it needs none."""
    results: list[FittedTrack | CurveError | None] = []
    groups: dict[tuple[WantedMotion, str, float], dict[int, RangeRequest]] = {}
    for number, verdict in enumerate(verdicts):
        intent = verdict.edited.intent
        track = without_keys_on(verdict.edited.track.bare(), verdict.strays)
        results.append(FittedTrack(track, 0.0) if len(verdict.strays) else None)
        if verdict.redraws.any() and cycles_apart(track):
            # New keys would mean baking the cycles away, and the edit is most likely half done.
            results[number] = CurveError(_CYCLES_APART)
        elif verdict.motion and verdict.redraws.any():
            group = groups.setdefault((verdict.motion, intent.placement, intent.tolerance), {})
            group[number] = _request(verdict, track)
    for (motion, placement, tolerance), requests in groups.items():
        fits = fit_ranges(motion, [*requests.values()], placement, tolerance)
        for number, found in zip(requests, fits):
            if isinstance(found, FittedTrack):
                edited, redrawn = verdicts[number].edited, verdicts[number].redraws
                found = replace(found, track=with_own_keys_restored(found.track, edited, redrawn))
            results[number] = found
    return results


def _request(verdict: Verdict, track: Track) -> RangeRequest:
    intervals = verdict.edited.intent.intervals
    first, stop = true_runs(verdict.redraws)
    windows = as_ranges(intervals["start"][first], intervals["end"][stop - 1])
    outline = _outline(verdict, key_outline(track))
    played = float(outline.frames[0]), float(outline.frames[-1])
    return RangeRequest(
        verdict.motion_index, track, outline, windows, played, lengths=_lengths(verdict.edited)
    )


def _lengths(edited: EditedTrack) -> tuple[Times, Floats] | None:
    """The frames and lengths of quaternion poses, if a dragged channel has changed those."""
    if edited.track.mode != QUATERNION:
        return None
    sizes = lengths(edited.values)
    are_unit = np.abs(sizes - 1).max() < 1e-6
    if are_unit or sizes.min() < _SHORTEST or sizes.max() > 1 / _SHORTEST:
        return None
    return pose_frames(edited.intent.intervals).astype(np.float64), sizes


def _first_verdict(edited: EditedTrack) -> Verdict:
    """Before any motion is judged: holds, and all else that is no longer drawn, lose our keys."""
    intervals = edited.intent.intervals
    clears = is_recorded(intervals) & is_pending(intervals) & ~is_drawn(edited)
    middles = (intervals["start"].astype(np.float64) + intervals["end"]) / 2
    nothing = np.zeros(len(intervals), dtype=bool)
    gained = intervals["gained"].copy()
    return Verdict(
        edited, np.zeros(len(intervals)), middles, nothing, clears, gained, edited.strays
    )


def _and_neighbours(edited: EditedTrack, chosen: Mask) -> Mask:
    """Of these intervals and those beside them, the ones that get their motion from us."""
    return with_neighbours(chosen, edited.track) & is_drawn(edited) if len(chosen) else chosen


def _differences(motion: WantedMotion) -> tuple[Floats, Times]:
    """For each interval, the largest angle between what plays and what should, and its frame."""
    counts = (_LEAST_PROBES + 4 * motion.shapes.detail).astype(int)
    stretches = Stretches(motion.track_index, motion.start, motion.end)
    return probed(between(motion, motion.keyed, stretches), stretches, counts)


def _find_strays(verdict: Verdict) -> None:
    """Adds our keys in the intervals to clear, and leaves only intervals that have some as such."""
    intervals = verdict.edited.intent.intervals
    outline = key_outline(verdict.edited.track)
    if not len(intervals):
        return
    place = _interval_of(intervals, outline.frames)
    start, end = intervals["start"][place], intervals["end"][place]
    inside = (start < outline.frames) & (outline.frames < end)
    verdict.strays = np.union1d(verdict.strays, outline.frames[inside & verdict.clears[place]])
    verdict.clears[:] = False
    verdict.clears[_interval_of(intervals, verdict.strays)] = True
    verdict.clears &= ~verdict.redraws


def _interval_of(intervals: StructArray, frames: Times) -> Integers:
    """The interval that each frame lies in, or else the nearest."""
    return np.maximum(np.searchsorted(intervals["start"], frames, side="right") - 1, 0)


def _outline(verdict: Verdict, keyed: Outline) -> Outline:
    """The track's outline, in which the intervals to redraw have their corners, and no old keys."""
    intervals = verdict.edited.intent.intervals
    place = _interval_of(intervals, keyed.frames)
    on_pose = np.isin(keyed.frames, pose_frames(intervals))
    stays = on_pose | ~verdict.redraws[place] | (keyed.frames > intervals["end"][place])
    outline = Outline(keyed.frames[stays], keyed.marks[:, stays], (keyed.keep | on_pose)[stays])
    motion = verdict.motion
    assert motion
    redrawn = motion.intervals_of(verdict.motion_index, verdict.redraws)
    if len(corners := np.concatenate([*map(motion.corner_frames, redrawn.tolist())])):
        outline = outline.with_frames(corners, keep=False)
    # A pose that was made Linear stays so, up to a key of ours a frame on, and can be changed back.
    linear = intervals[verdict.redraws & (intervals["interpolation"] == LINEAR)]
    next_frames = np.floor(linear["start"].astype(np.float64)) + 1
    return outline.with_frames(next_frames[next_frames < linear["end"]], keep=True)
