"""Decide which intervals between poses need a new path, and fit it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...rotation.arrays import Array
from ..choices import EVERY_FRAME, FIT, SAME
from ..fitter.frame_ranges import RangeRequest, fit_ranges
from ..fitter.whole_tracks import FittedTrack
from ..keys import LINEAR
from ..limits import ALL_FRAMES, FINEST_STEP, MOST_SAMPLES, CurveError
from ..modes import angles_apart
from ..playback.motion import KeyedMotion
from ..playback.outline import Outline
from ..ragged import chunks, spread
from ..track import Track
from .flips import key_steps
from .slerp import AS_PLAYED, EVEN, Arcs, SlerpMotion, make_spline, pose_arcs


@dataclass(frozen=True, slots=True)
class Style:
    placement: str
    tolerance: float
    smooth: bool = False
    even: bool = False
    keep_spins: bool = True


@dataclass(frozen=True, slots=True)
class RebakeRequest:
    track: Track
    played: tuple[float, float]
    within: tuple[float, float] = ALL_FRAMES  # intervals must lie inside this
    touching: Sequence[tuple[float, float]] = (ALL_FRAMES,)  # and overlap one of these


@dataclass(slots=True)
class Rebaked:
    result: FittedTrack | CurveError | None = None  # None where it already follows the path
    spins: Sequence[tuple[float, float]] = ()


def rebaked(requests: Sequence[RebakeRequest], style: Style) -> list[Rebaked]:
    outcomes = [Rebaked() for _ in requests]
    if not requests:
        return outcomes
    keyed = KeyedMotion([request.track for request in requests])
    outlines, parts = {}, []
    for index, request in enumerate(requests):
        steps = key_steps(request.track, keep_spins=style.keep_spins, frames=ALL_FRAMES)
        if arcs := pose_arcs(index, steps, keep_spins=style.keep_spins):
            if style.smooth:
                make_spline(arcs, keyed, keep_timing=not style.even)
            elif style.even:
                arcs.timing[:] = EVEN
            chosen = _in_scope(arcs, request) & (
                ~arcs.held | style.even | (style.placement == EVERY_FRAME)
            )
            spins = chosen & arcs.spin
            outcomes[index].spins = [*zip(arcs.start[spins].tolist(), arcs.end[spins].tolist())]
            outlines[index] = steps.outline
            parts.append(arcs.take(np.flatnonzero(chosen & ~arcs.spin)))
    if not parts:
        return outcomes

    arcs = Arcs.joined(parts)
    gaps = _gaps(keyed, arcs, outlines, style)
    patches, to_beat = {}, {}
    for index, outline in outlines.items():
        own, request = slice(*np.searchsorted(arcs.track, (index, index + 1))), requests[index]
        start, end, gap = arcs.start[own], arcs.end[own], gaps[own]
        if style.smooth:
            gap = np.full(len(gap), gap.max(initial=0))  # all or none, or corners would be left
        if style.placement == EVERY_FRAME:
            start, end, gap = _with_unkeyed_frames(start, end, gap, outline, outcomes[index].spins)
        if style.placement == SAME:
            outline = replace(outline, keep=np.ones(len(outline.keep), dtype=bool))
        if (strays := gap > style.tolerance).any():
            windows = _runs(start[strays], end[strays])
            patches[index] = RangeRequest(
                index, request.track, outline, windows, request.played, style.smooth
            )
            # Where keys cannot be added, the curves may be as near to the path as they can get.
            to_beat[index] = np.inf if style.placement == FIT else gap.max() / 2
    moving = arcs.take(np.flatnonzero(~arcs.held | style.even))
    motion = SlerpMotion(keyed, moving) if len(moving.start) else keyed
    results = fit_ranges(motion, [*patches.values()], style.placement, style.tolerance)
    for index, result in zip(patches, results):
        if isinstance(result, CurveError) or result.error <= max(to_beat[index], style.tolerance):
            outcomes[index].result = result
    return outcomes


def _in_scope(arcs: Arcs, request: RebakeRequest) -> Array:
    touched = np.zeros(len(arcs.start), dtype=bool)
    for first, last in request.touching:
        touched[
            np.searchsorted(arcs.end, first, side="right") : np.searchsorted(arcs.start, last)
        ] = True
    return touched & (arcs.start >= request.within[0]) & (arcs.end <= request.within[1])


def _gaps(keyed: KeyedMotion, arcs: Arcs, outlines: dict[int, Outline], style: Style) -> Array:
    """How far the curves are from each arc. Infinite where they have never been put on it."""
    gaps = np.where(arcs.flipped, np.inf, _deviations(keyed, arcs, outlines))
    gaps[arcs.held & (not style.even)] = 0
    gaps[(gaps > style.tolerance) & ~arcs.shaped] = np.inf
    if not style.smooth and not style.even:
        # An ease that was shaped along the shortest path is the one to keep. That is what an
        # earlier re-bake leaves, so a second one finds nothing to do.
        doubtful = np.flatnonzero((gaps > style.tolerance) & np.isfinite(gaps))
        as_played = arcs.take(doubtful)
        as_played.timing[:] = AS_PLAYED
        gaps[doubtful] = _deviations(keyed, as_played, outlines)
        arcs.timing[doubtful[gaps[doubtful] <= style.tolerance]] = AS_PLAYED
    return gaps


def _deviations(keyed: KeyedMotion, arcs: Arcs, outlines: dict[int, Outline]) -> Array:
    """The most that the curves stray from each arc."""
    worst = np.zeros(len(arcs.start))
    if not len(worst):
        return worst
    motion = SlerpMotion(keyed, arcs)
    arc_parts, start_parts, end_parts = [], [], []
    for index in np.unique(arcs.track).tolist():
        first, stop = np.searchsorted(arcs.track, (index, index + 1))
        frames = outlines[index].frames
        arc = first + np.searchsorted(arcs.start[first:stop], frames[:-1], side="right") - 1
        inside = (arc >= first) & (frames[:-1] < arcs.end[arc])
        arc_parts.append(arc[inside])
        start_parts.append(frames[:-1][inside])
        end_parts.append(frames[1:][inside])
    arc, start, end = map(np.concatenate, (arc_parts, start_parts, end_parts))
    # Blender cannot resolve the moment next to a key, and neither does the fitter.
    margin = np.minimum(2 * FINEST_STEP, end - start)
    start, end = np.where(end - start > 2 * margin, (start + margin, end - margin), start)
    pieces = keyed.pieces(arcs.track[arc], start, end)
    plain = (pieces.interpolation == LINEAR) & (pieces.travel < 0.1)
    counts = np.where(plain, 3, np.minimum(24 + 4 * pieces.steps, MOST_SAMPLES // 100)).astype(int)
    for part in chunks(counts, 50_000):
        piece, position = spread(counts[part])
        share = (position + 1) / (counts[part][piece] + 1)
        frames, own = start[part][piece] + (end - start)[part][piece] * share, arc[part][piece]
        track = arcs.track[own]
        np.maximum.at(
            worst,
            own,
            angles_apart(motion.rotations(track, frames), keyed.rotations(track, frames)),
        )
    return worst


def _with_unkeyed_frames(
    start: Array, end: Array, gap: Array, outline: Outline, spins: Sequence[tuple[float, float]]
) -> tuple[Array, Array, Array]:
    """Intervals that lack a key on some frame are far off too. Spins join them, for their keys."""
    spin_start, spin_end = np.array(spins).reshape(-1, 2).T
    order = np.argsort(np.append(start, spin_start))
    start, end = np.append(start, spin_start)[order], np.append(end, spin_end)[order]
    whole = outline.frames[outline.frames == np.round(outline.frames)]
    keyed = np.searchsorted(whole, end, side="right") - np.searchsorted(whole, start)
    lacking = keyed < np.floor(end) - np.ceil(start) + 1
    return start, end, np.where(lacking, np.inf, np.append(gap, np.zeros(len(spins)))[order])


def _runs(start: Array, end: Array) -> list[tuple[float, float]]:
    apart = start[1:] != end[:-1]
    return [*zip(start[np.append(True, apart)].tolist(), end[np.append(apart, True)].tolist())]
