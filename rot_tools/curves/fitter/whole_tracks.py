"""Fit whole tracks anew, cycles and extrapolation included."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...rotation.arrays import Array
from ..choices import SAME
from ..editing.insert_keys import with_end_slopes
from ..keys import Keys
from ..limits import CurveError
from ..modes import angles_apart, nearest_equivalence
from ..playback.motion import KeyedMotion, Motion
from ..playback.outline import Outline, key_outline, motion_outline
from ..track import Channel, Track
from .beyond_keys import Extent, extents
from .channel_values import values_from_poses
from .fit import Fit, FitRequest, fit

_GOLDEN = (5**0.5 - 1) / 2
_PROBES_BEYOND = 512


@dataclass(slots=True)
class TrackRequest:
    index: int  # of the track in the motion
    track: Track
    mode: str
    tolerance: float  # radians
    played: tuple[float, float]  # the frames to bake, if no cycle or extrapolation will do
    keyed: Outline | None = None  # the keys to keep, if not the track's own


@dataclass(slots=True)
class FittedTrack:
    track: Track
    error: float  # radians
    baked: tuple[float, float] | None = None  # outside these frames, the old motion is lost


def fit_tracks(
    motion: Motion, requests: Sequence[TrackRequest], placement: str
) -> list[FittedTrack | CurveError]:
    """Each track with new keys, on the first of its extents that holds the tolerance."""
    results: dict[int, FittedTrack | CurveError] = {}
    outlines = [_kept_keys(request, placement) for request in requests]
    options = {
        number: _options(request, outline, placement)
        for number, (request, outline) in enumerate(zip(requests, outlines))
    }
    while options:
        attempts = {}
        for number, (extent, *_) in options.items():
            request = requests[number]
            try:
                outline = motion_outline(request.track, outlines[number], extent.start, extent.end)
            except CurveError as error:
                results[number] = error
                continue
            curved = extent.extrapolates
            attempts[number] = FitRequest(
                request.index, outline, request.mode, request.tolerance, None, curved
            )
        remaining = {}
        for number, found in zip(attempts, fit(motion, [*attempts.values()], placement)):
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


def _error_beyond(motion: Motion, request: TrackRequest, extent: Extent, track: Track) -> float:
    """The largest error outside the keys: where it plays, nearby, and far off to show drift."""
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
