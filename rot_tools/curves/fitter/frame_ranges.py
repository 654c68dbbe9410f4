"""Fit stretches of tracks anew, in their own mode."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..editing.insert_keys import InexactError
from ..editing.replace_ranges import with_ranges_replaced
from ..limits import POSE_LIMIT_DEG, CurveError
from ..modes import angles_apart, rotations_from_values
from ..playback.motion import Motion, values_at
from ..playback.outline import Outline, motion_outline
from ..track import Track
from .fit import Fit, Job, fit
from .whole_tracks import FittedTrack, TrackRequest, fit_tracks


@dataclass(slots=True)
class RangeRequest:
    index: int  # in the motion
    track: Track
    outline: Outline  # of its keys, saying which to keep
    windows: Sequence[tuple[float, float]]  # in order, and apart
    played: tuple[float, float]
    curved: bool = False


def fit_ranges(
    motion: Motion, patches: Sequence[RangeRequest], placement: str, tolerance: float
) -> list[FittedTrack | CurveError]:
    jobs = [_jobs(patch, tolerance) for patch in patches]
    fits = iter(fit(motion, [job for each in jobs for job in each], placement))
    results: dict[int, FittedTrack | CurveError] = {}
    whole = {}
    for number, (patch, own) in enumerate(zip(patches, jobs)):
        found = [next(fits) for _ in own]
        sound = [each for each in found if isinstance(each, Fit)]
        if len(sound) < len(found):
            results[number] = next(each for each in found if isinstance(each, CurveError))
            continue
        try:
            track = with_ranges_replaced(
                patch.track, patch.outline, [each.channels for each in sound]
            )
            _check_the_rest(motion, patch, track, tolerance)
            results[number] = FittedTrack(track, max(each.error for each in sound))
        except InexactError:
            # The rest of the track then follows its old motion within the tolerance.
            mode = patch.track.mode
            whole[number] = TrackRequest(
                patch.index, patch.track, mode, tolerance, patch.played, patch.outline
            )
    results.update(zip(whole, fit_tracks(motion, [*whole.values()], placement)))
    return [results[number] for number in range(len(patches))]


def _check_the_rest(motion: Motion, patch: RangeRequest, track: Track, tolerance: float) -> None:
    """Splicing mirrors curves and adds keys to them, which some easings and slopes do not bear."""
    frames, edges = patch.outline.frames, np.ravel(patch.windows)
    between = frames[:-1] + 0.618 * np.diff(frames)
    poses, between = frames[patch.outline.keep], between[np.searchsorted(edges, between) % 2 == 0]
    when = np.append(poses, between)
    wanted = motion.rotations(np.full(len(when), patch.index), when)
    miss = angles_apart(wanted, rotations_from_values(track.mode, values_at(track, when)))
    limits = np.repeat([np.radians(POSE_LIMIT_DEG), tolerance], [len(poses), len(between)])
    if (miss > limits).any():
        raise InexactError("the curves outside the new stretches would move")


def _jobs(patch: RangeRequest, tolerance: float) -> list[Job]:
    track = patch.track
    outline = motion_outline(track, patch.outline, *patch.outline.frames[[0, -1]])
    starts = values_at(track, np.array([start for start, _ in patch.windows])).T.tolist()
    curved = patch.curved or any(channel.extrapolates for channel in track.channels)
    return [
        Job(patch.index, outline.between(*window), track.mode, tolerance, reference, curved)
        for window, reference in zip(patch.windows, starts)
    ]
