"""The fitter's loop: keys in any mode that follow any motion within a tolerance.

It is adaptive refinement. Sample the motion, place keys on the samples, and probe the keys at new
times; wherever a probe misses, add it to the samples and place again. Requests are fitted together
while their samples fit in memory, and one that is too long alone is fitted in parts.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...rotation.array_types import Floats, Times
from .. import limits, progress
from ..choices import ADDING_KEYS, EVERY_FRAME, FEWEST, LINEAR_KEYS, SAME
from ..evaluation.motion import Motion
from ..evaluation.outline import Outline
from ..keys import Keys
from ..limits import (
    FINEST_TOLERANCE_DEG,
    MOST_FITTED_SAMPLES,
    CurveError,
    check_added_keys,
    over_limit,
)
from ..ragged import chunks, slices_of, starts_of
from .channel_values import starting_reference
from .long_tracks import estimated_samples, excerpts, joined_parts, part_edges
from .place_keys import KeyPlacer
from .sampling import Sampler, TooManySamples
from .verify import probe

_ROUNDS = 10
_KEYS_AT_ONCE = 48_000
_KEYS_THINNED_AT_ONCE = 100_000  # the search for keys has many small steps, best done together
_SAMPLES_AT_ONCE = 200_000  # a fit takes about 1 kB of memory for each
_USUAL_REFINEMENT = 8  # samples that eased keys take, for each that `Motion.pieces` asks for
_UNDIVIDED_SAMPLES = 400_000  # where no key can be put between to divide them
_ESTIMATE_MARGIN = 1.25  # a fit that was let through may pass the limit on keys by this factor


@dataclass(slots=True)
class FitRequest:
    """Asks for keys on one track of a motion, from the first frame of `outline` to its last."""

    track_index: int
    outline: Outline
    mode: str
    tolerance: float  # radians
    reference: Sequence[float] | None = None  # the values to start nearest to
    curved: bool = False  # Bezier even where the old keys' interpolation would do
    # Frames, and the length that a quaternion is to have on each, where that is not 1.
    lengths: tuple[Times, Floats] | None = None
    is_part: bool = False  # of a long fit, whose size has been checked
    continues: bool = False  # it is a later part of a long fit, and starts exactly on `reference`


@dataclass(slots=True)
class Fit:
    channels: list[Keys]
    error: float  # radians, measured on the keys as they will be stored


def fit(motion: Motion, requests: Sequence[FitRequest], placement: str) -> list[Fit | CurveError]:
    """For each request its keys and their error, or why it has none."""
    results: dict[int, Fit | CurveError] = {}
    groups: dict[str, dict[int, FitRequest]] = {}
    for index, request in enumerate(requests):
        try:
            request = _with_every_frame(request) if placement == EVERY_FRAME else request
            groups.setdefault(request.mode, {})[index] = request
        except CurveError as error:
            results[index] = error
    capacity = _KEYS_THINNED_AT_ONCE if placement == FEWEST else _KEYS_AT_ONCE
    for group in groups.values():
        indices, members = [*group], [*group.values()]
        for part in chunks(np.array([len(each.outline.frames) for each in members]), capacity):
            done, batch = len(results), members[part]
            with progress.stage(done / len(requests), (done + len(batch)) / len(requests)):
                results.update(zip(indices[part], _fit_batch(motion, batch, placement)))
    return [results[index] for index in range(len(requests))]


def _with_every_frame(request: FitRequest) -> FitRequest:
    outline = request.outline
    first, last = np.ceil(outline.frames[0]), np.floor(outline.frames[-1])
    check_added_keys(last - first - outline.keep.sum())
    return replace(request, outline=outline.with_frames(np.arange(first, last + 1), keep=True))


def _fit_batch(
    motion: Motion, requests: Sequence[FitRequest], placement: str
) -> list[Fit | CurveError]:
    """Fit the requests together if memory allows, else half of them at a time, or one in parts."""
    if sum(len(request.outline.frames) for request in requests) <= _SAMPLES_AT_ONCE:
        with suppress(TooManySamples):
            return [*_fit_together(motion, requests, placement, _SAMPLES_AT_ONCE)]
    if len(requests) == 1:
        try:
            return [_fit_in_parts(motion, requests[0], placement)]
        except CurveError as error:
            return [CurveError(*error.args)]  # without the traceback, which holds on to arrays
    middle = len(requests) // 2
    with progress.stage(0, middle / len(requests)):
        first_half = _fit_batch(motion, requests[:middle], placement)
    with progress.stage(middle / len(requests), 1):
        return first_half + _fit_batch(motion, requests[middle:], placement)


def _fit_in_parts(motion: Motion, request: FitRequest, placement: str) -> Fit:
    """Fit one frame range after another, each starting on the values that the last ended on."""
    outline = request.outline
    samples = estimated_samples(
        motion, request.track_index, outline, request.mode, _tolerance(request)
    )
    if not samples[-1] <= MOST_FITTED_SAMPLES:
        raise CurveError(over_limit(MOST_FITTED_SAMPLES, "samples"))
    if placement in ADDING_KEYS and not request.is_part:
        check_added_keys(_estimated_keys(motion, request, samples, placement))
    edges = part_edges(outline, samples, _SAMPLES_AT_ONCE // 2, on_kept_keys=placement == SAME)
    if len(edges) < 3:
        try:
            return _fit_together(motion, [request], placement, _UNDIVIDED_SAMPLES)[0]
        except TooManySamples:
            raise CurveError(over_limit(_UNDIVIDED_SAMPLES, "samples between two keys")) from None
    parts: list[Fit] = []
    count, added = len(edges) - 1, 0
    for number, (start, end) in enumerate(pairwise(edges)):
        request = replace(request, outline=outline.between(start, end), is_part=True)
        with progress.stage(number / count, (number + 1) / count):
            (found,) = _fit_batch(motion, [request], placement)
        if isinstance(found, CurveError):
            raise found
        parts.append(found)
        added += len(found.channels[0]) - int(request.outline.keep.sum())
        check_added_keys(added / _ESTIMATE_MARGIN)
        last_values = [float(keys.values[-1]) for keys in found.channels]
        request = replace(request, reference=last_values, continues=True)
    return Fit(joined_parts([part.channels for part in parts]), max(part.error for part in parts))


def _estimated_keys(motion: Motion, request: FitRequest, samples: Floats, placement: str) -> float:
    """About how many keys a fit adds, found in a moment by fitting a few excerpts."""
    if samples[-1] <= limits.MOST_ADDED_KEYS:
        return 0  # it has no more keys than samples
    outlines, factor = excerpts(request.outline, samples)
    trials = [replace(request, outline=outline) for outline in outlines]
    try:
        with progress.stage(0, 0):
            fits = _fit_together(motion, trials, placement, _SAMPLES_AT_ONCE)
    except TooManySamples:
        return 0  # the fit itself counts its keys as it goes
    kept = sum(outline.keep.sum() for outline in outlines)
    return factor * float(sum(len(each.channels[0]) for each in fits) - kept)


def _tolerance(request: FitRequest) -> float:
    return max(request.tolerance, math.radians(FINEST_TOLERANCE_DEG))


def _fit_together(
    motion: Motion, requests: Sequence[FitRequest], placement: str, most_samples: int
) -> list[Fit]:
    """Place keys on the samples, measure between them, and try again where that shows a miss."""
    first, outlines = requests[0], [request.outline for request in requests]
    track_indices = np.array([request.track_index for request in requests])
    tolerances = np.array([*map(_tolerance, requests)])
    for_engines = placement == LINEAR_KEYS
    sampler = Sampler(
        motion, track_indices, outlines, first.mode, tolerances, for_engines=for_engines
    )
    if len(requests) > 1 and _USUAL_REFINEMENT * np.sum(sampler.pieces.samples - 1) > most_samples:
        raise TooManySamples  # halving a batch costs less than sampling it in vain
    grid = sampler.grid(most_samples)
    default = starting_reference(first.mode)
    placer = KeyPlacer(
        sampler,
        placement,
        marks=np.hstack([outline.marks for outline in outlines]),
        references=np.array([request.reference or default for request in requests]).T,
        curved=np.array([request.curved for request in requests]),
        lengths={n: request.lengths for n, request in enumerate(requests) if request.lengths},
        first_values=first.reference if first.continues else None,
    )
    results: dict[int, Fit] = {}
    for _ in range(_ROUNDS):
        placed = placer.place(grid)
        missed = probe(sampler, grid, placed)
        request_of_key = grid.request[placed.keyed]
        numbers, counts = np.unique(request_of_key, return_counts=True)
        worst = np.maximum.reduceat(placed.errors, starts_of(counts)).tolist()
        for request, error, part in zip(numbers.tolist(), worst, slices_of(counts)):
            results[request] = Fit([keys[part] for keys in placed.channels], error)
        if not placer.adds_keys or not len(missed):
            break
        grid = grid.take(np.flatnonzero(np.isin(grid.request, missed.request))).merged([missed])
    progress.report(1)
    return [*results.values()]
