"""Fit whole tracks anew, cycles and extrapolation included."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...rotation.arrays import Array
from ..choices import SAME
from ..keys import BEZIER, FREE, HANDLE_TYPES, INTERPOLATION, KEY, LEFT, RIGHT, Keys, storable
from ..limits import CurveError
from ..modes import angles_apart, nearest_equivalence
from ..playback.motion import KeyedMotion, Motion
from ..playback.outline import Outline, key_outline, motion_outline
from ..track import Channel, Track
from .beyond_keys import Extent, extents
from .channel_values import values_from_poses
from .fit import Fit, Job, fit

_GOLDEN = (5**0.5 - 1) / 2
_PROBES_BEYOND = 512


@dataclass(slots=True)
class TrackRequest:
    index: int  # in the motion
    track: Track
    mode: str
    tolerance: float
    played: tuple[float, float]  # the frames to bake, if it comes to that
    keyed: Outline | None = None  # the keys to keep, if not the track's own


@dataclass(slots=True)
class FittedTrack:
    track: Track
    error: float
    baked: tuple[float, float] | None = None


def fit_tracks(
    motion: Motion, requests: Sequence[TrackRequest], placement: str
) -> list[FittedTrack | CurveError]:
    results: dict[int, FittedTrack | CurveError] = {}
    outlines = [_kept_keys(request, placement) for request in requests]
    options = {
        number: _options(request, outline, placement)
        for number, (request, outline) in enumerate(zip(requests, outlines))
    }
    while options:
        jobs = {}
        for number, (extent, *_) in options.items():
            request = requests[number]
            try:
                outline = motion_outline(request.track, outlines[number], extent.start, extent.end)
            except CurveError as error:
                results[number] = error
                continue
            curved = extent.extrapolates
            jobs[number] = Job(
                request.index, outline, request.mode, request.tolerance, None, curved
            )
        remaining = {}
        for number, found in zip(jobs, fit(motion, [*jobs.values()], placement)):
            extent, *others = options[number]
            if isinstance(found, CurveError):
                results[number] = found
                continue
            results[number] = result = _extended(motion, requests[number], extent, found)
            if others and result.error > max(requests[number].tolerance, found.error * 1.03):
                remaining[number] = others
        options = remaining
    return [results[number] for number in range(len(requests))]


def _kept_keys(request: TrackRequest, placement: str) -> Outline:
    outline = request.keyed or key_outline(request.track)
    if placement == SAME:
        return replace(outline, keep=np.ones(len(outline.frames), dtype=bool))
    return outline


def _options(request: TrackRequest, outline: Outline, placement: str) -> list[Extent]:
    frames = outline.frames
    keyed = (float(frames[0]), float(frames[-1])) if len(frames) else None
    options = extents(request.track, keyed, request.played)
    if placement != SAME or not keyed:
        return options
    # No key may be added, so what does not fit on the keys is measured and reported.
    within = [option for option in options if (option.start, option.end) == keyed]
    return within or [Extent(*keyed, certain=False)]


def _extended(motion: Motion, request: TrackRequest, extent: Extent, found: Fit) -> FittedTrack:
    curves = found.channels
    if extent.extrapolates:
        before, after = (
            _slopes_beyond(motion, request, curves, end, direction)
            for end, direction in ((0, -1), (-1, 1))
        )
        curves = [with_end_slopes(*each) for each in zip(curves, before, after)]
    channels = tuple(Channel(keys, 0.0, extent.extrapolates, extent.cycle) for keys in curves)
    track = Track(request.mode, channels)
    error = found.error
    if not extent.certain:
        error = max(error, _error_beyond(motion, request, extent, track))
    return FittedTrack(track, error, (extent.start, extent.end) if extent.baked else None)


def _slopes_beyond(
    motion: Motion, request: TrackRequest, curves: list[Keys], end: int, direction: int
) -> Array:
    step = direction / 64
    frames = float(curves[0].frames[end]) + np.array([0, step])
    values = values_from_poses(request.mode, motion.rotations(np.full(2, request.index), frames))
    stored = np.array([[float(keys.values[end])] * 2 for keys in curves])
    values = nearest_equivalence(request.mode, values, stored).apply(values)
    slopes = (values[:, 1] - values[:, 0]) / step
    return np.where(np.abs(slopes) < 1e-10, 0, slopes)


def with_end_slopes(keys: Keys, before: float, after: float) -> Keys:
    """The same keys, with the outer handles that make linear extrapolation take these slopes."""
    keys = keys.copy()
    keys.flags[INTERPOLATION, -1] = BEZIER
    reach = max(1.0, float(keys.frames[-1] - keys.frames[0]) / len(keys) / 3)
    for end, side, run, slope in ((0, LEFT, -reach, before), (-1, RIGHT, reach, after)):
        frame, value = keys.points[KEY, end].astype(np.float64)
        run = float(storable(np.array(frame + run))) - frame
        keys.points[side, end] = frame + run, value + run * slope
        inner = LEFT + RIGHT - side
        if np.isnan(keys.points[inner, end, 0]):
            keys.points[inner, end] = frame - run, value - run * slope
        keys.flags[HANDLE_TYPES, end] = FREE
    return keys


def _error_beyond(motion: Motion, request: TrackRequest, extent: Extent, track: Track) -> float:
    """Wherever it is played, close to the keys, and far enough off to show any drift."""
    length = max(extent.end - extent.start, 10.0)
    ranges = [
        request.played,
        *((extent.start - n * length, extent.end + n * length) for n in (1, 16)),
    ]
    shares = np.arange(1, _PROBES_BEYOND + 1) * _GOLDEN % 1
    frames = np.concatenate([request.played, *(a + (b - a) * shares for a, b in ranges)])
    frames = np.sort(frames[(frames < extent.start) | (frames > extent.end)])
    wanted = motion.rotations(np.full(len(frames), request.index), frames)
    played = KeyedMotion([track]).rotations(np.zeros(len(frames), dtype=int), frames)
    return float(angles_apart(played, wanted).max())
