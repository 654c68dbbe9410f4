"""The one fitter: keys in any mode that follow any motion within a tolerance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import progress
from ..choices import EVERY_FRAME, FEWEST
from ..keys import Keys
from ..limits import FINEST_TOLERANCE_DEG, TOO_MUCH_WORK, CurveError, check_work
from ..playback.motion import Motion
from ..playback.outline import Outline
from ..ragged import chunks, opens_run
from .channel_values import starting_reference
from .place_keys import KeyPlacer
from .sampling import Sampler
from .verify import probe

_ROUNDS = 10
_KEYS_AT_ONCE = 16_000
_KEYS_THINNED_AT_ONCE = 100_000  # the search for keys has many small steps, best done together


@dataclass(slots=True)
class FitRequest:
    """Asks for keys on one track of a motion, from the first frame of `outline` to its last."""

    track_index: int
    outline: Outline
    mode: str
    tolerance: float  # radians
    reference: Sequence[float] | None = None  # the values to start nearest to
    curved: bool = False  # Bezier even where the old keys' interpolation would do


@dataclass(slots=True)
class Fit:
    channels: list[Keys]
    error: float  # radians, measured on the keys as they will be stored


def fit(motion: Motion, requests: Sequence[FitRequest], placement: str) -> list[Fit | CurveError]:
    """For each request its keys and their error, or why it has none."""
    results: dict[int, Fit | CurveError] = {}
    groups: dict[tuple[str, float], list[tuple[int, FitRequest, Outline]]] = {}
    for index, request in enumerate(requests):
        try:
            outline = _with_required_keys(request.outline, placement)
            members = groups.setdefault((request.mode, request.tolerance), [])
            members.append((index, request, outline))
        except CurveError as error:
            results[index] = error
    capacity = _KEYS_THINNED_AT_ONCE if placement == FEWEST else _KEYS_AT_ONCE
    for (mode, tolerance), members in groups.items():
        tolerance = max(tolerance, np.radians(FINEST_TOLERANCE_DEG))
        for part in chunks(np.array([len(each.frames) for *_, each in members]), capacity):
            indices, batch, outlines = zip(*members[part])
            track_indices = np.array([each.track_index for each in batch])
            sampler = Sampler(motion, track_indices, outlines, mode, tolerance)
            results.update(zip(indices, _fit_batch(sampler, batch, outlines, placement)))
            progress.report(len(results) / len(requests))
    return [results[index] for index in range(len(requests))]


def _with_required_keys(outline: Outline, placement: str) -> Outline:
    if placement != EVERY_FRAME:
        return outline
    first, last = np.ceil(outline.frames[0]), np.floor(outline.frames[-1])
    check_work(last - first)
    return outline.with_frames(np.arange(first, last + 1), keep=True)


def _fit_batch(
    sampler: Sampler, requests: Sequence[FitRequest], outlines: Sequence[Outline], placement: str
) -> list[Fit | CurveError]:
    """Place keys on the samples, measure between them, and try again where that shows a miss."""
    default = starting_reference(sampler.mode)
    placer = KeyPlacer(
        sampler,
        placement,
        marks=np.hstack([outline.marks for outline in outlines]),
        references=np.array([request.reference or default for request in requests]).T,
        curved=np.array([request.curved for request in requests]),
    )
    results: list[Fit | CurveError] = [CurveError(TOO_MUCH_WORK)] * len(requests)
    grid = sampler.grid()
    for _ in range(_ROUNDS if len(grid) else 0):
        placed = placer.place(grid)
        missed = probe(sampler, grid, placed)
        request_of_key = grid.request[placed.keyed]
        starts = np.flatnonzero(opens_run(request_of_key))
        worst = np.maximum.reduceat(placed.errors, starts).tolist()
        parts = map(slice, starts.tolist(), [*starts[1:].tolist(), None])
        for request, error, part in zip(request_of_key[starts].tolist(), worst, parts):
            results[request] = Fit([keys[part] for keys in placed.channels], error)
        if not placer.adds_keys or not len(missed):
            break
        grid = grid.take(np.flatnonzero(np.isin(grid.request, missed.request))).merged([missed])
    return results
