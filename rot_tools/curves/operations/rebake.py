"""Decide which intervals between poses need a new path, and fit it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...rotation.array_types import Floats, Mask, Times
from ..choices import (
    ADDING_KEYS,
    EVERY_FRAME,
    FIT,
    LINEAR_KEYS,
    LONG,
    QUATERNION,
    SAME,
    SLERP,
    SMOOTH,
)
from ..evaluation.comparison import Stretches, between, probed
from ..evaluation.motion import KeyedMotion, values_at
from ..evaluation.outline import Outline
from ..fitter.frame_ranges import RangeRequest, fit_ranges
from ..fitter.whole_tracks import FittedTrack
from ..frames import ALL_FRAMES, Frames, as_ranges
from ..limits import FINEST_GAP, WIDEST_TURN, CurveError
from ..modes import angles_apart, rotations_from_values
from ..track import Track
from .flips import key_pairs
from .paths.arcs import AS_PLAYED, EVEN, EVENED_SPIN, KEPT_PATH, Arcs, pose_arcs, take_the_long_way
from .paths.motion import ArcMotion
from .paths.velocities import make_seamless, make_spline

# The path that Fix takes: the shortest, bent just enough to leave no new corner or stall.
SEAMLESS = "SEAMLESS"
# These give new keys even to an interval that is on its path already.
_FOR_EXPORT = (EVERY_FRAME, LINEAR_KEYS)


_LEAST_PROBES = 40  # between two keys, to tell whether they follow the new path already


@dataclass(frozen=True, slots=True)
class Style:
    placement: str
    tolerance: float
    path: str = SLERP
    even: bool = False
    keep_spins: bool = True


@dataclass(frozen=True, slots=True)
class RebakeRequest:
    track: Track
    played: Frames
    within: Frames = ALL_FRAMES  # intervals must lie inside this
    touching: Sequence[Frames] = (ALL_FRAMES,)  # and overlap one of these


@dataclass(slots=True)
class Rebaked:
    result: FittedTrack | CurveError | None = None  # None where it already follows the path
    windows: Sequence[Frames] = ()  # the frames that got new keys
    spins: Sequence[Frames] = ()  # the full turns that were kept
    on_path: Sequence[Frames] = ()  # the intervals that are on the path, with new keys or without


def rebaked(requests: Sequence[RebakeRequest], style: Style) -> list[Rebaked]:
    """For each request, new keys wherever its track strays from the path by over the tolerance."""
    outcomes = [Rebaked() for _ in requests]
    if not requests:
        return outcomes
    keyed = KeyedMotion([request.track for request in requests])
    outlines, parts = {}, []
    for index, request in enumerate(requests):
        pairs = key_pairs(request.track, keep_spins=style.keep_spins, frames=ALL_FRAMES)
        if arcs := pose_arcs(index, pairs, keep_spins=style.keep_spins):
            chosen, outcomes[index].spins = _new_path(arcs, keyed, request, style)
            outlines[index] = pairs.outline
            outcomes[index].on_path = _on_path(arcs, chosen, request, style)
            parts.append(arcs.take(np.flatnonzero(chosen)))
    if not parts:
        return outcomes

    arcs = Arcs.joined(parts)
    gaps = _gaps(keyed, arcs, outlines, style)
    to_fit, to_beat = {}, {}
    for index, outline in outlines.items():
        own = slice(*np.searchsorted(arcs.track_index, (index, index + 1)))
        request, outcome = requests[index], outcomes[index]
        start, end, gap = arcs.start[own], arcs.end[own], gaps[own]
        if style.path in (SMOOTH, SEAMLESS):
            gap = np.full(len(gap), gap.max(initial=0))  # all or none, or corners would be left
        if style.placement in _FOR_EXPORT:
            start, end, gap = _with_spins(start, end, gap, () if style.even else outcome.spins)
        gap = np.where(_lacks_keys(request.track, outline, start, end, style), np.inf, gap)
        if not (strays := gap > style.tolerance).any():
            continue
        if style.placement == SAME:
            outline = replace(outline, keep=np.ones(len(outline.keep), dtype=bool))
        elif style.path == LONG:
            outline = _with_waypoints(outline, start[strays], end[strays])
        outcome.windows = _runs(start[strays], end[strays])
        to_fit[index] = RangeRequest(
            index, request.track, outline, outcome.windows, request.played, style.path == SMOOTH
        )
        # Where keys cannot be added, the curves may be as near to the path as they can get.
        to_beat[index] = np.inf if style.placement in ADDING_KEYS else gap.max() / 2
    moving = arcs.take(np.flatnonzero(~arcs.held | style.even))
    motion = ArcMotion(keyed, moving) if len(moving.start) else keyed
    results = fit_ranges(motion, [*to_fit.values()], style.placement, style.tolerance)
    for index, result in zip(to_fit, results):
        if isinstance(result, CurveError) or result.error <= max(to_beat[index], style.tolerance):
            outcomes[index].result = result
    return outcomes


def _new_path(
    arcs: Arcs, keyed: KeyedMotion, request: RebakeRequest, style: Style
) -> tuple[Mask, list[Frames]]:
    """Shapes one track's arcs. Returns which of them to follow, and the spins that stay."""
    allowed = (arcs.start >= request.within[0]) & (arcs.end <= request.within[1])
    allowed &= ~arcs.held | style.even | (style.placement in _FOR_EXPORT)
    chosen = allowed & arcs.touching(request.touching)
    spins = chosen & arcs.spin
    chosen &= ~spins
    if style.even:
        arcs.timing[:] = EVEN
    if style.path == SMOOTH:
        chosen &= ~make_spline(arcs, keyed, keep_timing=not style.even)
    elif style.path == LONG:
        chosen &= take_the_long_way(arcs)
    elif style.path == SEAMLESS:
        chosen = make_seamless(arcs, keyed, chosen, allowed)
    if style.even:
        arcs.timing[spins], arcs.flipped[spins] = EVENED_SPIN, False
        chosen |= spins
    return chosen, as_ranges(arcs.start[spins], arcs.end[spins])


def _on_path(arcs: Arcs, chosen: Mask, request: RebakeRequest, style: Style) -> list[Frames]:
    """The runs of intervals that are to stay on the path after an edit. A hold then joins it."""
    inside = (arcs.start >= request.within[0]) & (arcs.end <= request.within[1])
    holds = arcs.held & inside & arcs.touching(request.touching)
    on_path = (chosen | holds) & (arcs.timing != KEPT_PATH) & (arcs.timing != EVENED_SPIN)
    return _runs(arcs.start[on_path], arcs.end[on_path]) if on_path.any() else []


def _lacks_keys(track: Track, outline: Outline, start: Times, end: Times, style: Style) -> Mask:
    """Which intervals need new keys even if they are on their path."""
    if style.placement == EVERY_FRAME:
        return _has_unkeyed_frame(outline, start, end)
    if style.placement == FIT and style.path != SEAMLESS:
        return _is_wide_pair(track, outline, start, end)
    return np.full(len(start), style.placement == LINEAR_KEYS)


def _is_wide_pair(track: Track, outline: Outline, start: Times, end: Times) -> Mask:
    """Which intervals join two quaternion keys that an engine could play either way round."""
    if track.mode != QUATERNION:
        return np.zeros(len(start), dtype=bool)
    first, last = np.searchsorted(outline.frames, [start, end])
    is_one_pair = last - first == 1
    ends = (rotations_from_values(QUATERNION, values_at(track, frames)) for frames in (start, end))
    is_wide = angles_apart(*ends) > WIDEST_TURN + 1e-3
    return is_one_pair & is_wide & (end - start > 1)


def _with_waypoints(outline: Outline, start: Times, end: Times) -> Outline:
    """Generated keys at the thirds, or the long way would look like a flip, to exporters too."""
    thirds = start + np.outer((1 / 3, 2 / 3), end - start)
    return outline.with_frames(
        np.where(end - start >= 3, thirds.round(), thirds).ravel(), keep=True
    )


def _gaps(keyed: KeyedMotion, arcs: Arcs, outlines: dict[int, Outline], style: Style) -> Floats:
    """How far the curves are from each arc. Infinite where they have never been put on it."""
    gaps = np.where(arcs.flipped, np.inf, _deviations(keyed, arcs, outlines))
    gaps[arcs.held & (not style.even)] = 0
    gaps[(gaps > style.tolerance) & ~arcs.shaped] = np.inf
    if style.path in (SLERP, LONG) and not style.even:
        # An ease that was shaped along the shortest path is the one to keep. That is what an
        # earlier re-bake leaves, so a second one finds nothing to do.
        doubtful = np.flatnonzero((gaps > style.tolerance) & np.isfinite(gaps))
        as_played = arcs.take(doubtful)
        as_played.timing[:] = AS_PLAYED
        gaps[doubtful] = _deviations(keyed, as_played, outlines)
        arcs.timing[doubtful[gaps[doubtful] <= style.tolerance]] = AS_PLAYED
    return gaps


def _deviations(keyed: KeyedMotion, arcs: Arcs, outlines: dict[int, Outline]) -> Floats:
    """The most that the curves stray from each arc."""
    worst = np.zeros(len(arcs.start))
    if not len(worst):
        return worst
    motion = ArcMotion(keyed, arcs)
    arc_parts, start_parts, end_parts = [], [], []
    for index in np.unique(arcs.track_index).tolist():
        first, stop = np.searchsorted(arcs.track_index, (index, index + 1))
        frames = outlines[index].frames
        arc = first + np.searchsorted(arcs.start[first:stop], frames[:-1], side="right") - 1
        inside = (arc >= first) & (frames[:-1] < arcs.end[arc])
        arc_parts.append(arc[inside])
        start_parts.append(frames[:-1][inside])
        end_parts.append(frames[1:][inside])
    arc, start, end = map(np.concatenate, (arc_parts, start_parts, end_parts))
    # Blender cannot resolve the moment next to a key, and neither does the fitter.
    margin = np.minimum(2 * FINEST_GAP, end - start)
    start, end = np.where(end - start > 2 * margin, (start + margin, end - margin), start)
    stretches = Stretches(arcs.track_index[arc], start, end)
    counts = stretches.probe_counts(keyed, _LEAST_PROBES)
    np.maximum.at(worst, arc, probed(between(motion, keyed, stretches), stretches, counts)[0])
    return worst


def _with_spins(
    start: Times, end: Times, gap: Floats, spins: Sequence[Frames]
) -> tuple[Floats, Floats, Floats]:
    """The intervals with the spins among them, in order. A spin is on its own path."""
    spin_start, spin_end = np.array(spins).reshape(-1, 2).T
    order = np.argsort(np.append(start, spin_start))
    start, end = np.append(start, spin_start)[order], np.append(end, spin_end)[order]
    return start, end, np.append(gap, np.zeros(len(spins)))[order]


def _has_unkeyed_frame(outline: Outline, start: Times, end: Times) -> Mask:
    """Which intervals have a whole frame without a key."""
    whole = outline.frames[outline.frames == np.round(outline.frames)]
    keyed = np.searchsorted(whole, end, side="right") - np.searchsorted(whole, start)
    return keyed < np.floor(end) - np.ceil(start) + 1


def _runs(start: Times, end: Times) -> list[Frames]:
    """The intervals, with those that touch joined."""
    apart = start[1:] != end[:-1]
    opens, closes = np.append(True, apart), np.append(apart, True)
    return as_ranges(start[opens], end[closes])
