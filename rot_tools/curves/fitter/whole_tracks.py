"""Fit whole tracks anew, cycles and extrapolation included.

Each track is fitted on the best extent that `beyond_keys` offers, and probed outside its keys. If
it strays there, it is fitted again on the next extent, down to one that is baked.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...rotation.array_types import ChannelValues, FloatGrid, Integers, Times
from ..choices import EVERY_FRAME, LINEAR_KEYS, SAME
from ..editing.insert_keys import with_end_slopes
from ..evaluation.motion import KeyedMotion, Motion
from ..evaluation.outline import Outline, key_outline, motion_outline
from ..keys import KEY, MERGE_DISTANCE
from ..limits import CurveError
from ..modes import angles_apart, nearest_equivalence, rotations_from_values
from ..ragged import chunks
from ..track import Channel, Track
from .beyond_keys import Extent, check_bakeable, extents
from .channel_values import values_from_poses
from .fit import Fit, FitRequest, fit

_GOLDEN = (5**0.5 - 1) / 2
# In each range beyond the keys. Extrapolation drifts off smoothly, so fewer show it.
_PROBES_OF_CYCLE, _PROBES_OF_EXTRAPOLATION = 512, 64
_PROBES_AT_ONCE = 20_000
_FAR = 16  # lengths of the track: how far beyond its keys drift is looked for
_AIM = 0.97  # of the tolerance: the rest is for Blender's rounding
_NUDGE = 1 / 64  # frames, over which a slope is measured


@dataclass(slots=True)
class TrackRequest:
    index: int  # of the track in the motion
    track: Track
    mode: str
    tolerance: float  # radians
    played: tuple[float, float]  # the frames to bake, if no cycle or extrapolation will do
    keyed: Outline | None = None  # the keys to keep, if not the track's own


@dataclass
class FittedTrack:
    track: Track
    error: float  # radians: the most that it is off the motion that it was meant to have
    baked: tuple[float, float] | None = None  # outside these frames it holds still or drifts off

    @cached_property
    def crowded_frame(self) -> float | None:
        """Where two keys are so close that Blender may merge them, if anywhere."""
        frames = self.track.channels[0].keys.frames
        if len(frames) < 2:
            return None
        nearest = (gaps := frames[1:] - frames[:-1]).argmin()
        return frames.item(nearest) if gaps.item(nearest) < MERGE_DISTANCE - 5e-4 else None


_Tried = tuple[TrackRequest, Extent, Fit]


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
    if placement != EVERY_FRAME:  # which may miss by more between its keys than beyond them
        _drop_hopeless_extrapolation(motion, requests, options)
    while options:
        attempts = {}
        for number, (extent, *_) in options.items():
            request = requests[number]
            try:
                check_bakeable(request.track, extent, request.tolerance)
                outline = motion_outline(request.track, outlines[number], extent.start, extent.end)
            except CurveError as error:
                results[number] = error
                continue
            curved = extent.extrapolates
            attempts[number] = FitRequest(
                request.index, outline, request.mode, request.tolerance, None, curved
            )
        fits = {}
        for number, found in zip(attempts, fit(motion, [*attempts.values()], placement)):
            if isinstance(found, CurveError):
                results[number] = found
            else:
                fits[number] = found
        tried = [(requests[number], options[number][0], found) for number, found in fits.items()]
        tracks = _extended(motion, tried)
        errors = _errors_beyond(motion, tried, tracks)
        remaining = {}
        for (number, found), track, (played, anywhere) in zip(
            fits.items(), tracks, errors.tolist()
        ):
            request, (extent, *others) = requests[number], options[number]
            limit = max(request.tolerance, found.error * 1.03)
            baked = (extent.start, extent.end) if extent.baked else None
            if anywhere <= limit or not others:
                results[number] = FittedTrack(track, max(found.error, anywhere), baked)
            elif played <= _AIM * limit and _spares_length(extent, others[0]):
                results[number] = FittedTrack(track, max(found.error, played), request.played)
            else:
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
    if placement == LINEAR_KEYS:  # no engine extrapolates, so that is baked
        return [option for option in options if not option.extrapolates]
    if placement != SAME or not keyed:
        return options
    # No key may be added, so what does not fit on the keys is measured and reported.
    within = [option for option in options if (option.start, option.end) == keyed]
    return within or [Extent(*keyed, certain=False)]


def _spares_length(extent: Extent, fallback: Extent) -> bool:
    """Whether it extrapolates where the fallback would bake keys beyond the old ones.

    It is then the better one even if it is only right on the frames that play.
    """
    longer = fallback.start < extent.start or fallback.end > extent.end
    return extent.extrapolates and not extent.cycle and longer


def _drop_hopeless_extrapolation(
    motion: Motion, requests: Sequence[TrackRequest], options: dict[int, list[Extent]]
) -> None:
    """Take out extrapolation that is seen to miss on one frame, which saves fitting it in vain."""
    by_mode: dict[str, list[int]] = {}
    for number, (extent, *others) in options.items():
        if others and extent.extrapolates and not extent.cycle:
            by_mode.setdefault(requests[number].mode, []).append(number)
    for mode, numbers in by_mode.items():
        ends, outer = np.empty((2, len(numbers), 2))
        for row, number in enumerate(numbers):
            extent, fallback = options[number]
            ends[row] = extent.start, extent.end
            spares = _spares_length(extent, fallback)
            outer[row] = (fallback.start, fallback.end) if spares else _surroundings(extent, _FAR)
        track_indices = np.repeat([requests[number].index for number in numbers], 2)
        values, slopes = _end_slopes(motion, mode, track_indices, ends.ravel())
        played = rotations_from_values(mode, values + slopes * (outer - ends).ravel())
        misses = angles_apart(played, motion.rotations(track_indices, outer.ravel()))
        for number, miss in zip(numbers, misses.reshape(-1, 2).max(axis=1).tolist()):
            if miss > 1.1 * requests[number].tolerance:
                del options[number][0]


def _end_slopes(
    motion: Motion,
    mode: str,
    track_indices: Integers,
    ends: Times,
    stored: ChannelValues | None = None,
) -> tuple[ChannelValues, ChannelValues]:
    """Values and outward slopes (channels, n) at `ends`, which are first and last frames by turns.

    They suit the values that are `stored` there, if given.
    """
    step = np.resize([-_NUDGE, _NUDGE], len(ends))
    rotations = motion.rotations(np.tile(track_indices, 2), np.append(ends, ends + step))
    values = values_from_poses(mode, rotations)
    reference = np.tile(values[:, : len(ends)] if stored is None else stored, 2)
    here, beyond = np.hsplit(nearest_equivalence(mode, values, reference).apply(values), 2)
    slopes = (beyond - here) / step
    return here, np.where(np.abs(slopes) < 1e-10, 0, slopes)


def _extended(motion: Motion, tried: Sequence[_Tried]) -> list[Track]:
    """The fitted keys as tracks, with the cycle or the extrapolation of their extents."""
    curves = [found.channels for *_, found in tried]
    by_mode: dict[str, list[int]] = {}
    for number, (request, extent, _) in enumerate(tried):
        if extent.extrapolates:
            by_mode.setdefault(request.mode, []).append(number)
    for mode, numbers in by_mode.items():
        track_indices = np.repeat([tried[number][0].index for number in numbers], 2)
        ends = np.hstack([[keys.points[KEY, [0, -1]] for keys in curves[n]] for n in numbers])
        frames = ends[0, :, 0].astype(np.float64)
        stored = ends[..., 1].astype(np.float64)
        _, slopes = _end_slopes(motion, mode, track_indices, frames, stored)
        for number, pairs in zip(numbers, np.hsplit(slopes, len(numbers))):
            curves[number] = [with_end_slopes(k, *pair) for k, pair in zip(curves[number], pairs)]
    tracks = []
    for (request, extent, _), own in zip(tried, curves):
        channels = [Channel(keys, 0.0, extent.extrapolates, extent.cycle) for keys in own]
        tracks.append(Track(request.mode, tuple(channels)))
    return tracks


def _surroundings(extent: Extent, lengths: int) -> tuple[float, float]:
    reach = lengths * max(extent.end - extent.start, 10.0)
    return extent.start - reach, extent.end + reach


def _errors_beyond(motion: Motion, tried: Sequence[_Tried], tracks: list[Track]) -> FloatGrid:
    """(n, 2): each track's largest error outside its keys, where it plays and anywhere."""
    errors = np.zeros((len(tried), 2))
    by_probes: dict[int, list[int]] = {}
    for number, (request, extent, _) in enumerate(tried):
        if not extent.certain:
            smooth = extent.extrapolates and not request.track.cyclic
            probes = _PROBES_OF_EXTRAPOLATION if smooth else _PROBES_OF_CYCLE
            by_probes.setdefault(probes, []).append(number)
    for probes, unsure in by_probes.items():
        for part in chunks(np.full(len(unsure), 3 * probes), _PROBES_AT_ONCE):
            numbers = unsure[part]
            played = KeyedMotion([tracks[number] for number in numbers])
            errors[numbers] = _misses_beyond(motion, [tried[n] for n in numbers], played, probes)
    return errors


def _misses_beyond(
    motion: Motion, tried: Sequence[_Tried], played: Motion, probes: int
) -> FloatGrid:
    """`_errors_beyond` for one batch, by so many probes in each of three ranges."""
    shares = np.append([0, 1], np.sort(np.arange(1, probes + 1) * _GOLDEN % 1))
    ranges = np.array(
        [[r.played, _surroundings(e, 1), _surroundings(e, _FAR)] for r, e, _ in tried]
    )
    frames = ranges[..., :1] + np.diff(ranges) * shares  # (track, range, probe)
    start, end = np.array([(e.start, e.end) for _, e, _ in tried]).T[..., None, None]
    outside = (frames < start) | (frames > end)
    row, when = np.nonzero(outside)[0], frames[outside]
    wanted = motion.rotations(np.array([request.index for request, *_ in tried])[row], when)
    misses = np.zeros(frames.shape)
    misses[outside] = angles_apart(played.rotations(row, when), wanted)
    return np.maximum.accumulate(misses.max(axis=2), axis=1)[:, [0, -1]]
