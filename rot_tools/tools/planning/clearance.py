"""How near subjects come to gimbal lock, over all that they play."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...curves.fitter.beyond_keys import extents
from ...curves.limits import ALL_FRAMES, CurveError
from ...curves.modes import rotations_from_values
from ...curves.operations.gimbal import Survey, Watch, clearances, survey
from ...curves.playback.motion import KeyedMotion
from ...curves.playback.outline import key_outline, motion_outline
from ...rotation import EULER_ORDERS
from ...rotation.arrays import Array
from ...scene.sources import Source
from ...scene.targets import Target
from ..arguments import Frames
from .families import Family


def survey_sources(
    sources: Sequence[Source],
    threshold: float | None = None,
    frames: Frames = ALL_FRAMES,
) -> dict[Source, Survey | CurveError]:
    """Without a threshold, no ranges are sought."""
    if not sources:
        return {}
    motion = KeyedMotion([source.track for source in sources if source.track])
    watches: list[tuple[Source, Watch]] = []
    results: dict[Source, Survey | CurveError] = {}
    for index, source in enumerate(sources):
        try:
            watched = _watches(index, source, threshold is not None, frames)
            watches += [(source, watch) for watch in watched]
        except CurveError as error:
            results[source] = error
    for (source, _), found in zip(watches, survey(motion, [w for _, w in watches], threshold or 0)):
        earlier = results.setdefault(source, found)
        if isinstance(found, CurveError):
            results[source] = found
        elif isinstance(earlier, Survey) and earlier is not found:
            earlier.clearances = np.minimum(earlier.clearances, found.clearances)
            earlier.ranges += found.ranges
    return results


def _watches(index: int, source: Source, find_lock: bool, frames: Frames) -> list[Watch]:
    """One for each keyed mode, over one cycle or else over all that is played."""
    track = source.track
    assert track
    played = source.played_frames()
    extent = extents(track, track.key_range(), played)[-1]
    first, last = max(extent.start, frames[0]), min(extent.end, frames[1])
    if first > last and frames != ALL_FRAMES and extent.cycle:
        first, last = max(played[0], frames[0]), min(played[1], frames[1])
    keyed, watches = key_outline(track), []
    ends = [*(frame - 1e-3 for frame, _ in source.modes[1:]), np.inf]
    for (start, mode), end in zip(source.modes, ends):
        if (start := max(start, first)) <= (end := min(end, last)):
            order = mode if find_lock and mode in EULER_ORDERS else None
            watches.append(Watch(index, motion_outline(track, keyed, start, end).frames, order))
    return watches


def pose_clearances(target: Target) -> Array:
    """For each Euler order, how far the present pose is from its lock."""
    mode = target.mode
    values = np.nan_to_num(np.array(target.pose(mode)), posinf=0, neginf=0)
    return clearances(rotations_from_values(mode, values[:, None]))[:, 0]


def least_clearances(target: Target, surveys: Sequence[Survey | CurveError | None]) -> Array:
    found = [each.clearances for each in surveys if isinstance(each, Survey)]
    return np.min(found, axis=0) if found else pose_clearances(target)


def family_clearances(groups: Sequence[Family]) -> list[Array]:
    heard = [[s for s in family.distinct_sources() if s.track and not s.muted] for family in groups]
    surveys = survey_sources([source for sources in heard for source in sources])
    return [
        least_clearances(family.members[0].target, [surveys.get(source) for source in sources])
        for family, sources in zip(groups, heard)
    ]
