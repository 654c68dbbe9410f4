"""Fit frame ranges of tracks anew, in their own mode.

Each range is fitted alone and spliced between the old keys, which stay exactly as they play. Where
the splice would move something outside the ranges, the whole track is fitted instead, and stays
within the tolerance. That happens where a range ends inside an easing or exactly at gimbal lock,
and on channels that cycle apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...rotation.array_types import Floats, Times
from ..editing.insert_keys import InexactError
from ..editing.replace_ranges import with_ranges_replaced
from ..evaluation.motion import KeyedMotion, Motion, values_at
from ..evaluation.outline import Outline, motion_outline
from ..limits import POSE_LIMIT_DEG, CurveError
from ..modes import angles_apart
from ..track import Track
from .fit import Fit, FitRequest, fit
from .whole_tracks import FittedTrack, TrackRequest, fit_tracks


@dataclass(slots=True)
class RangeRequest:
    index: int  # of the track in the motion
    track: Track
    outline: Outline  # of its keys, saying which to keep
    windows: Sequence[tuple[float, float]]  # the frame ranges: in order, and not touching
    played: tuple[float, float]
    curved: bool = False
    lengths: tuple[Times, Floats] | None = None  # see `FitRequest`


def fit_ranges(
    motion: Motion, requests: Sequence[RangeRequest], placement: str, tolerance: float
) -> list[FittedTrack | CurveError]:
    """Each track with new keys in its windows, or throughout if they cannot be joined exactly."""
    per_track = [_window_requests(request, tolerance) for request in requests]
    fits = iter(fit(motion, [part for each in per_track for part in each], placement))
    results: dict[int, FittedTrack | CurveError] = {}
    whole = {}
    for number, (request, own) in enumerate(zip(requests, per_track)):
        found = [next(fits) for _ in own]
        fitted = [each for each in found if isinstance(each, Fit)]
        if len(fitted) < len(found):
            results[number] = next(each for each in found if isinstance(each, CurveError))
            continue
        try:
            ranges = [each.channels for each in fitted]
            track = with_ranges_replaced(request.track, request.outline, ranges)
            _check_outside_windows(motion, request, track, tolerance)
            results[number] = FittedTrack(track, max(each.error for each in fitted))
        except InexactError:
            # The rest of the track then follows its old motion within the tolerance.
            mode = request.track.mode
            whole[number] = TrackRequest(
                request.index, request.track, mode, tolerance, request.played, request.outline
            )
    results.update(zip(whole, fit_tracks(motion, [*whole.values()], placement)))
    return [results[number] for number in range(len(requests))]


def _check_outside_windows(
    motion: Motion, request: RangeRequest, track: Track, tolerance: float
) -> None:
    """Raise if joining moved a pose or the motion outside the windows, as easings can make it."""
    frames, edges = request.outline.frames, np.ravel(request.windows)
    between = frames[:-1] + 0.618 * np.diff(frames)
    poses = frames[request.outline.keep]
    between = between[np.searchsorted(edges, between) % 2 == 0]
    when = np.append(poses, between)
    on_poses = motion.rotations(np.full(len(poses), request.index), poses)
    # Outside the windows the old keys count. The motion differs from them where they are stale.
    which = np.repeat([0, 1], [len(between), len(when)])
    both = KeyedMotion([request.track, track]).rotations(which, np.append(between, when))
    outside, joined = np.split(both, [len(between)], axis=1)
    miss = angles_apart(np.concatenate([on_poses, outside], axis=1), joined)
    limits = np.repeat([np.radians(POSE_LIMIT_DEG), tolerance], [len(poses), len(between)])
    if (miss > limits).any():
        raise InexactError("the curves outside the new stretches would move")


def _window_requests(request: RangeRequest, tolerance: float) -> list[FitRequest]:
    track = request.track
    outline = motion_outline(track, request.outline, *request.outline.frames[[0, -1]])
    starts = values_at(track, np.array([start for start, _ in request.windows])).T.tolist()
    curved = request.curved or any(channel.extrapolates for channel in track.channels)
    return [
        FitRequest(
            request.index,
            outline.between(*window),
            track.mode,
            tolerance,
            start,
            curved,
            request.lengths,
        )
        for window, start in zip(request.windows, starts)
    ]
