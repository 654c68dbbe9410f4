"""How near targets come to gimbal lock, over all that they play once a plan is written."""

from collections.abc import Sequence

import numpy as np

from ....curves.evaluation.motion import KeyedMotion
from ....curves.evaluation.outline import key_outline, motion_outline
from ....curves.fitter.beyond_keys import extents
from ....curves.frames import ALL_FRAMES, Frames
from ....curves.limits import CurveError
from ....curves.memo import each_remembered
from ....curves.modes import rotations_from_values
from ....curves.operations.gimbal import (
    Survey,
    Watch,
    clear_poses,
    clearances,
    joined_surveys,
    survey,
)
from ....curves.track import Track
from ....rotation import EULER_ORDERS
from ....rotation.array_types import Floats
from ....scene.sources import Source
from ....scene.targets import Target
from ...arguments import FrameScope, all_frames
from ..plan import Plan
from ..reading import distinct

Surveys = dict[Source, Survey | CurveError]

_BEFORE_SWITCH = 1e-3  # frames: on a key of the rotation mode, the next mode plays already


def survey_sources(
    plan: Plan,
    sources: Sequence[Source],
    threshold: float | None = None,
    frames: FrameScope = all_frames,
) -> Surveys:
    """Each source's least distances from lock. With a threshold, also the frames within it."""
    asked = [(plan.track(source), source.played_frames(), frames(source)) for source in sources]
    found = each_remembered(_surveys, asked, threshold) if sources else []
    return {source: each for source, each in zip(sources, found) if each}


def _surveys(
    asked: Sequence[tuple[Track, Frames, Frames]], threshold: float | None
) -> list[Survey | CurveError | None]:
    """For each track, the frames that play and the frames to look at: its survey, if it has any."""
    results: list[Survey | CurveError | None] = [None] * len(asked)
    still = [n for n, (t, _, frames) in enumerate(asked) if frames == ALL_FRAMES and t.is_still()]
    for index, found in zip(still, clear_poses([asked[n][0] for n in still], threshold or 0)):
        results[index] = found
    left = [index for index, found in enumerate(results) if not found]
    watches: list[Watch] = []
    for number, index in enumerate(left):
        track, played, frames = asked[index]
        try:
            watches += _watches(number, track, played, threshold is not None, frames)
        except CurveError as error:
            results[index] = error
    if not watches:
        return results
    motion = KeyedMotion([asked[index][0] for index in left])
    for watch, surveyed in zip(watches, survey(motion, watches, threshold or 0)):
        index = left[watch.track_index]
        earlier = results[index]
        results[index] = joined_surveys(earlier, surveyed) if earlier else surveyed
    return results


def _watches(
    index: int, track: Track, played: Frames, find_lock: bool, frames: Frames
) -> list[Watch]:
    """One for each keyed mode, over one cycle or else over all that is played."""
    extent = extents(track, track.key_range(), played)[-1]
    first, last = max(extent.start, frames[0]), min(extent.end, frames[1])
    if first > last and frames != ALL_FRAMES and extent.cycle:
        first, last = max(played[0], frames[0]), min(played[1], frames[1])
    keyed, watches = key_outline(track), []
    for phase, (switch, next_switch) in track.phases():
        start = max(switch, first)
        end = min(next_switch - _BEFORE_SWITCH, last)
        if start <= end:
            order = phase.mode if find_lock and phase.mode in EULER_ORDERS else None
            watches.append(Watch(index, motion_outline(track, keyed, start, end).frames, order))
    return watches


def pose_clearances(target: Target) -> Floats:
    """For each Euler order, how far the present pose is from its lock, in radians."""
    mode = target.mode
    values = np.nan_to_num(np.array(target.pose(mode)), posinf=0, neginf=0)
    return clearances(rotations_from_values(mode, values[:, None]))[:, 0]


def least_clearances(target: Target, sources: Sequence[Source], surveys: Surveys) -> Floats:
    """The same over all of these sources. The pose counts only where none was surveyed."""
    found = [each.clearances for s in sources if isinstance(each := surveys.get(s), Survey)]
    return np.min(found, axis=0) if found else pose_clearances(target)


def group_clearances(plan: Plan, groups: Sequence[Sequence[Target]]) -> list[Floats]:
    """The least clearances of each group of targets that must share a mode."""
    playing = [distinct(plan.reading.playing(*group)) for group in groups]
    surveys = survey_sources(plan, [source for sources in playing for source in sources])
    return [least_clearances(group[0], own, surveys) for group, own in zip(groups, playing)]
