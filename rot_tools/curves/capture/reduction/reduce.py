"""Tracks on fewer keys, within tolerances that can be lowered afterwards at chosen frames."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from ....rotation.array_types import Floats, Mask, Times
from ...choices import FEWEST
from ...editing.insert_keys import InexactError
from ...evaluation.motion import KeyedMotion, values_at
from ...evaluation.outline import key_outline
from ...fitter.frame_ranges import RangeRequest, fit_ranges
from ...fitter.whole_tracks import FittedTrack
from ...frames import ALL_FRAMES, Frames
from ...keys import BEZIER, GENERATED, KEY_TYPE, KEYFRAME, LINEAR, count_frames
from ...limits import CurveError
from ...operations.flips import key_pairs, may_flip
from ...pausable import Pausable, as_part
from ...ragged import chunks, true_runs
from ...track import Track
from ..dense_runs import FEWEST_KEYS, dense_intervals, spins_too_fast
from .spline_fit import SplineFit

_KEYS_AT_ONCE = 120_000


def reduction_request(
    track: Track, span: Frames, played: Frames, flips: Sequence[Frames]
) -> RangeRequest | None:
    """Where the keys within `span` may be thinned, and which of them stay. None if nowhere.

    `flips` are the frame ranges in which a scan finds the track to go the long way round.
    """
    outline = key_outline(track)
    frames = outline.frames
    inside = (frames >= span[0]) & (frames <= span[1])
    if inside.sum() < 3:
        return None
    first, last = true_runs(inside[:-1] & inside[1:] & ~_flipped_intervals(track, frames, flips))
    first, last = first[last - first > 1], last[last - first > 1]
    if not len(first):
        return None
    within = np.zeros(len(frames), dtype=bool)  # the keys inside a window, without its ends
    for start, end in zip(first.tolist(), last.tolist()):
        within[start + 1 : end] = True
    # A key that the animator singled out as an extreme or a breakdown stays. Where a quarter or
    # more of the keys have such a type, an importer gave it to them.
    marked = ~np.isin(outline.key_types, (KEYFRAME, GENERATED))
    keep = ~within | (marked & (marked.sum() * 4 < len(marked)))
    windows = list(zip(frames[first].tolist(), frames[last].tolist()))
    return RangeRequest(0, track, replace(outline, keep=keep), windows, played)


def _flipped_intervals(track: Track, frames: Times, flips: Sequence[Frames]) -> Mask:
    """These stay as they are: new keys inside a flip would hide it, and stop its repair."""
    flipped = np.zeros(len(frames) - 1, dtype=bool)
    ranges = list(flips)
    if may_flip(track):
        pairs = key_pairs(track, keep_spins=True, frames=ALL_FRAMES)
        flipped = pairs.flipped & ~pairs.held
        ranges += [(start, end) for start, end, _ in pairs.stuck]
    # A flip that several keys follow has no single interval that shows it.
    for intervals in (slice(*np.searchsorted(frames, edges)) for edges in ranges):
        if not flipped[intervals].any():
            flipped[intervals] = True
    return flipped & ~spins_too_fast(track.mode, values_at(track, frames))


class Reduction:
    """`fit` puts an entry in `results` for each request: None where it needs all of its keys."""

    def __init__(
        self, requests: Sequence[RangeRequest], tolerances: Floats, least: Floats, *, unbroken: bool
    ) -> None:
        """Each request starts on its entry in `tolerances`, and can be tightened down to `least`.

        Both are radians. Without `unbroken`, tangents break wherever that saves keys.
        """
        self._requests, self._unbroken = requests, unbroken
        self._tolerances, self._least = tolerances, least
        self.results: list[FittedTrack | CurveError | None] = [None] * len(requests)
        self._splines: dict[int, tuple[SplineFit, list[int]]] = {}  # with all that each one fits
        self._tightened: dict[SplineFit, list[int]] = {}

    def fit(self) -> Pausable[None]:
        requests, tolerances, unbroken = self._requests, self._tolerances, self._unbroken
        adjustable = self._least < tolerances
        by_mode: dict[str, list[int]] = {}
        for number, request in enumerate(requests):
            if (unbroken or adjustable[number]) and _suits_a_spline(request):
                by_mode.setdefault(request.track.mode, []).append(number)
        sizes = np.array([len(request.outline.frames) for request in requests])
        others = set(range(len(requests)))
        done = 0
        total = sizes.sum()
        for same in by_mode.values():
            for numbers in (same[part] for part in chunks(sizes[same], _KEYS_AT_ONCE)):
                start = done / total
                end = (done + sizes[numbers].sum()) / total
                yield start, start
                batch = [requests[number] for number in numbers]
                spline = SplineFit(batch, tolerances[numbers], unbroken=unbroken)
                yield from as_part(start, end, self._collect(spline, numbers))
                done += sizes[numbers].sum()
                fitted = [n for n in numbers if not isinstance(self.results[n], InexactError)]
                others.difference_update(fitted)
                self._splines |= {n: (spline, numbers) for n in fitted if adjustable[n]}
        yield from as_part(done / max(total, 1), 1, self._fit_anew(sorted(others)))

    def tighten(self, number: int, frames: Times, factors: Floats) -> None:
        """At the next `refit`, shrink a result's error around `frames` by these factors."""
        if number in self._splines:
            spline, numbers = self._splines[number]
            spline.tighten(numbers.index(number), frames, factors, self._least[number])
            self._tightened[spline] = numbers

    def refit(self) -> Pausable[None]:
        count = len(self._tightened)
        for index, (spline, numbers) in enumerate(self._tightened.items()):
            work = self._collect(spline, numbers, only=self._splines)
            yield from as_part(index / count, (index + 1) / count, work)
        self._tightened = {}

    def _collect(
        self, spline: SplineFit, numbers: list[int], only: Container[int] | None = None
    ) -> Pausable[None]:
        results = yield from spline.fit()
        for place, found in results.items():
            if only is None or numbers[place] in only:
                self._keep(numbers[place], found)

    def _fit_anew(self, numbers: list[int]) -> Pausable[None]:
        """With the common fitter, which cannot be tightened, and so gets the least tolerance."""
        if not numbers:
            return
        motion = KeyedMotion([self._requests[number].track for number in numbers])
        # It takes one tolerance at a time, so each is rounded down to one of a few.
        least = self._least[numbers]
        levels = least.max() / 2 ** np.ceil(np.log2(least.max() / least))
        distinct = np.unique(levels)
        for done, level in enumerate(distinct):
            chosen = np.flatnonzero(levels == level).tolist()
            requests = [replace(self._requests[numbers[index]], index=index) for index in chosen]
            yield done / len(distinct), (done + 1) / len(distinct)
            for index, found in zip(chosen, fit_ranges(motion, requests, FEWEST, level)):
                self._keep(numbers[index], found)

    def _keep(self, number: int, found: FittedTrack | CurveError) -> None:
        request = self._requests[number]
        self.results[number] = found
        if isinstance(found, FittedTrack):
            if count_frames([c.keys for c in found.track.channels]) < len(request.outline.frames):
                _make_poses(found.track, np.ravel(request.windows))
            else:
                self.results[number] = None


def _suits_a_spline(request: RangeRequest) -> bool:
    """Whether most keys are dense or linear. The common fitter is better with all others.

    It follows holds and easings, and leaves the handles of smooth curves aligned.
    """
    keys = max((channel.keys for channel in request.track.channels), key=len)
    first, last = np.searchsorted(keys.frames, [request.windows[0][0], request.windows[-1][1]])
    kinds = keys.interpolation[:-1][first:last]
    dense = dense_intervals(keys.frames)[first:last]
    suited = (kinds == LINEAR) | ((kinds == BEZIER) & dense)
    has_long_dense_part = (dense & suited).sum() >= 5 * FEWEST_KEYS
    return bool(has_long_dense_part or 2 * suited.sum() > len(suited))


def _make_poses(track: Track, edges: Times) -> None:
    """The keys left in the windows are all there is of the motion, so no tool may drop them."""
    for keys in (channel.keys for channel in track.channels):
        inside = (np.searchsorted(edges, keys.frames) % 2 == 1) | np.isin(keys.frames, edges)
        keys.flags[KEY_TYPE, inside & (keys.flags[KEY_TYPE] == GENERATED)] = KEYFRAME
