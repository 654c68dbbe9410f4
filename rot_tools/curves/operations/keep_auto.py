"""Give fitted keys their automatic handles back, wherever those hold the tolerance.

Every key that had them is tried with them. Where the motion then strays, the keys most to blame
return to their fitted handles. That moves their neighbours' handles, so it is measured again.
"""

from collections.abc import Sequence

import numpy as np

from ...rotation.array_types import (
    AnyArray,
    FloatGrid,
    Floats,
    Integers,
    Mask,
    Times,
)
from .. import progress
from ..evaluation.auto_handles import handle_settings, same_axes, updated_handles
from ..evaluation.comparison import Stretches, probed
from ..evaluation.motion import KeyedMotion
from ..evaluation.outline import Outline, key_outline
from ..evaluation.segments import Segments
from ..fitter.whole_tracks import FittedTrack, TrackRequest
from ..keys import AUTO_CLAMPED, BEZIER, GENERATED, HANDLE_TYPES, KEY, KEY_TYPE, LEFT, RIGHT, Keys
from ..modes import angles_apart, rotations_from_values
from ..ragged import Timeline, chunks, earliest, latest, spread, starts_of
from ..track import Channel, Track

_MOST_KEYS = 50_000  # of one track, which has to be tried whole: it bounds the memory
_KEYS_AT_ONCE = 8000
_FIRST_PROBES = 2
_PEAK = 1.05  # times the highest probe: the most that a smooth error rises between probes
_MOST_ERROR = 0.96  # of the tolerance: the rest is for Blender's rounding
_SHARES = (0.6, 0.2, 0.05)  # see `_culprits`: each round fixes more keys, so that there are few
_LENGTHS_BEYOND = 16  # of a curve: how far past its keys the fitter checks an extrapolation


def with_auto_kept(
    motion: KeyedMotion, requests: Sequence[TrackRequest], fits: Sequence[FittedTrack]
) -> list[FittedTrack]:
    """The fits of these requests, on the same keys, with automatic handles where they hold."""
    results = list(fits)
    by_mode: dict[str, list[int]] = {}
    for number, (request, fit) in enumerate(zip(requests, fits)):
        if _is_worth_trying(request.track, fit.track):
            by_mode.setdefault(request.mode, []).append(number)
    for numbers in by_mode.values():
        sizes = np.array([len(fits[number].track.channels[0].keys) for number in numbers])
        for batch in (numbers[part] for part in chunks(sizes, _KEYS_AT_ONCE)):
            trial = _Candidates(motion, [requests[n] for n in batch], [fits[n] for n in batch])
            for number, result in zip(batch, trial.run()):
                results[number] = result
    return results


def _is_worth_trying(source: Track, fitted: Track) -> bool:
    """Not where handles shape nothing, nor where the keys follow a modifier such as Noise."""
    new_keys = fitted.channels[0].keys
    had_handles = any(channel.keys.curved for channel in source.all_channels())
    return had_handles and new_keys.curved and not source.opaque and len(new_keys) <= _MOST_KEYS


class _Candidates:
    """Fits in one mode, laid end to end: all first channels, then all second ones, and so on."""

    def __init__(
        self, motion: KeyedMotion, requests: Sequence[TrackRequest], fits: Sequence[FittedTrack]
    ) -> None:
        self.motion, self.fits = motion, fits
        self.mode, self.width = fits[0].track.mode, len(fits[0].track.channels)
        track_indices = np.array([request.index for request in requests])
        # (channels, fits): for each new channel, the old one's index in the motion's table.
        axes = [same_axes(len(request.track.channels), self.width) for request in requests]
        models = motion.first_channel[track_indices] + np.transpose(axes)
        olds = [motion.table.channels[index] for index in models.ravel().tolist()]
        news = [fit.track.channels[index] for index in range(self.width) for fit in fits]
        self.channels = [
            Channel(new.keys, 0.0, new.extrapolates, new.cycle, auto_smoothing=old.auto_smoothing)
            for new, old in zip(news, olds)
        ]
        self.settings = handle_settings(self.channels)
        self.fitted = Keys.joined([channel.keys for channel in news])
        self.counts = np.array([len(channel.keys) for channel in news])
        self.ends = np.array([starts_of(self.counts), np.cumsum(self.counts) - 1])
        self.limits = _MOST_ERROR * np.array([request.tolerance for request in requests])
        self.fit_errors = np.array([fit.error for fit in fits])
        self.reach_beyond = np.array([*map(_reach_beyond, requests, fits)])

        # All channels of a fit are keyed alike, so the first channels give the frames.
        fit_of_key, _ = spread(self.counts[: len(fits)])
        self.frames = self.fitted.frames[: len(fit_of_key)].astype(np.float64)
        outlines = [request.keyed or key_outline(request.track) for request in requests]
        refitted = np.array([not outline.keep.all() for outline in outlines])
        self._choose_keys(models[:, fit_of_key], refitted[fit_of_key], fit_of_key)
        self._choose_stretches([*map(_key_frames, outlines, fits, refitted)], track_indices)

    def _choose_stretches(self, frames: Sequence[Times], track_indices: Integers) -> None:
        """Set `stretches`: those between each fit's `frames` that a tried handle can shape.

        Each lies in the Bezier segment that its `leaving` key starts.
        """
        stretches = Stretches.between(frames)
        middle = (stretches.start + stretches.end) / 2
        timeline = Timeline(self.frames, self.counts[: len(self.fits)])
        clamped, leaving = timeline.locate(stretches.track_index, middle)
        in_a_bezier = (clamped == middle) & (self.fitted.interpolation[leaving] == BEZIER)
        is_tried = np.append(self.automatic.reshape(self.width, -1).any(axis=0), False)
        is_needed = in_a_bezier & (is_tried[leaving] | is_tried[leaving + 1])
        self.fit_of_stretch, start, end = stretches.take(is_needed)
        self.stretches = Stretches(track_indices[self.fit_of_stretch], start, end)
        self.leaving = leaving[is_needed]

    def _choose_keys(self, models: Integers, refitted: Mask, fit_of_key: Integers) -> None:
        """Set `automatic`, the keys to try, and `types`, (2, n), the handles to try on them."""
        table = self.motion.table
        _, key = table.timeline.locate(models.ravel(), np.tile(self.frames, self.width))
        types = table.segments.keys.flags[HANDLE_TYPES][:, key]
        automatic = table.segments.keys.automatic.all(axis=0)[key]
        self.types = np.where(automatic, types, AUTO_CLAMPED)
        # The fixed handles of a track with Generated keys come from an earlier fit.
        automatic = automatic.reshape(self.width, -1) | refitted
        # Beyond the poses, it is by their fixed handles that `key_outline` knows fitted keys.
        is_pose = self.fitted.flags[KEY_TYPE, : len(self.frames)] != GENERATED
        fits = np.append(fit_of_key, -1)
        among = (fits[latest(is_pose)] == fit_of_key) & (fits[earliest(is_pose)] == fit_of_key)
        self.automatic = (automatic & among).ravel()

    def run(self) -> list[FittedTrack]:
        keys, errors = self._fix_strays()
        worst = self.fit_errors + self._drift(keys).sum(axis=1).max(axis=0)
        np.maximum.at(worst, self.fit_of_stretch, errors)
        for channel, (first, last) in zip(self.channels, self.ends.T.tolist()):
            channel.keys = keys[first : last + 1]
        count = len(self.fits)
        return [
            FittedTrack(Track(self.mode, tuple(self.channels[index::count])), error, fit.baked)
            for index, (fit, error) in enumerate(zip(self.fits, worst.tolist()))
        ]

    def _fix_strays(self) -> tuple[Keys, Floats]:
        """Take keys out of `automatic` until all stretches hold the tolerance.

        Returns the keys, and the error of each stretch that has an automatic handle.
        """
        counts = self.stretches.probe_counts(self.motion)
        limits = self.limits[self.fit_of_stretch]
        spare = np.maximum(self.limits - self.fit_errors, 0) / self.width
        keys = self.fitted
        errors = np.zeros(len(self.leaving))
        shares = iter(_SHARES)
        while True:
            progress.tick()
            before, keys = keys, self._tried_keys()
            has_moved = (keys.points[LEFT:] != before.points[LEFT:]).any(axis=-1)
            is_changed = self._in_segments(has_moved).any(axis=(0, 1))
            tried = self._in_segments(np.array([self.automatic] * 2))
            has_auto_handle = tried.any(axis=(0, 1))
            errors[~has_auto_handle] = 0
            unknown = np.flatnonzero(is_changed & has_auto_handle)
            segments = Segments(keys, self.ends[1])
            # One probe is enough to show that a stretch strays, so a few are tried first.
            errors[unknown] = self._errors(segments, unknown, np.full(len(unknown), _FIRST_PROBES))
            unknown = unknown[errors[unknown] <= limits[unknown]]
            errors[unknown] = self._errors(segments, unknown, counts[unknown])
            strays = np.flatnonzero(errors > limits)
            drifts = (self._drift(keys) > spare).reshape(2, -1)
            if not len(strays) and not drifts.any():
                return keys, errors
            self.automatic[self.ends[drifts]] = False
            blame = np.where(tried[..., strays], self._blame(keys, strays), -1)
            self.automatic[self._culprits(strays, blame, next(shares, 1e-6))] = False

    def _culprits(self, strays: Integers, blame: FloatGrid, share: float) -> Integers:
        """The keys with this share of the most blame, both in their segment and in their curve.

        Smoothing passes a wrong slope on, so a key beside a much worse one may be right without it.
        """
        end, channel, which = np.nonzero(blame >= share * blame.max(axis=(0, 1), initial=0))
        keys = channel * len(self.frames) + self.leaving[strays[which]] + end
        score = np.zeros(len(self.automatic))
        np.maximum.at(score, keys, blame[end, channel, which])
        beside = np.array([np.roll(score, 1), np.roll(score, -1)])
        beside[[[0], [1]], self.ends] = 0
        return keys[score[keys] >= share * beside.max(axis=0)[keys]]

    def _tried_keys(self) -> Keys:
        keys = self.fitted.copy()
        keys.flags[HANDLE_TYPES] = np.where(self.automatic, self.types, keys.flags[HANDLE_TYPES])
        handles = updated_handles(keys, self.counts, self.settings)
        np.copyto(keys.points[LEFT:], handles, where=keys.automatic[..., None])
        return keys

    def _in_segments(self, per_handle: AnyArray) -> AnyArray:
        """From (2, n), (2, channels, stretches): the handles that start and end each segment."""
        left, right = per_handle.reshape(2, self.width, -1)
        return np.array([right[:, self.leaving], left[:, self.leaving + 1]])

    def _errors(self, segments: Segments, chosen: Integers, counts: Integers) -> Floats:
        """How far these segments stray from the motion in the chosen stretches."""
        stretches = self.stretches.take(chosen)
        channel_starts = len(self.frames) * np.arange(self.width)[:, None]

        def difference(stretch: Integers, frames: Times) -> Floats:
            segment = channel_starts + self.leaving[chosen[stretch]]
            values = segments.values(segment.ravel(), np.tile(frames, self.width))
            played = rotations_from_values(self.mode, values.reshape(self.width, -1))
            wanted = self.motion.rotations(stretches.track_index[stretch], frames)
            return angles_apart(played, wanted)

        return _PEAK * probed(difference, stretches, counts)[0]

    def _blame(self, keys: Keys, strays: Integers) -> FloatGrid:
        """(2, channels, strays): roughly how far each handle moves its curve off the fitted one."""
        shift = np.abs(keys.points[LEFT:] - self.fitted.points[LEFT:])
        run, rise = (self._in_segments(shift[..., axis])[..., strays] for axis in range(2))
        first, values = self.leaving[strays], keys.values.reshape(self.width, -1)
        slope = (values[:, first + 1] - values[:, first]) / np.diff(self.frames)[first]
        return rise + run * np.abs(slope)

    def _drift(self, keys: Keys) -> FloatGrid:
        """(2, channels, fits): the most that each extrapolation turns off the fitted one."""
        slopes = []
        for points in (keys.points, self.fitted.points):
            handles = points[[[LEFT], [RIGHT]], self.ends].astype(float) - points[KEY, self.ends]
            slopes.append(handles[..., 1] / np.where(handles[..., 0], handles[..., 0], 1))
        change = np.nan_to_num(np.abs(slopes[0] - slopes[1])).reshape(2, self.width, -1)
        # A quaternion turns twice as far as its channels move.
        return 2 * change * self.reach_beyond


def _reach_beyond(request: TrackRequest, fit: FittedTrack) -> float:
    """For how many frames past its keys the extrapolation has to hold, or 0 if it has none."""
    channel = fit.track.channels[0]
    if not channel.extrapolates:
        return 0.0
    start, end = channel.keys.frames[[0, -1]].tolist()
    far = _LENGTHS_BEYOND * max(end - start, 10)
    return max(start - request.played[0], request.played[1] - end, far)


def _key_frames(outline: Outline, fit: FittedTrack, refitted: bool) -> Times:
    """The frames with an old or a new key. Only Generated keys can have been dropped."""
    frames = fit.track.channels[0].keys.frames
    return np.union1d(outline.frames, frames) if refitted else frames
