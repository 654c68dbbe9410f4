"""Thin dense curves out to few keys."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import bpy
import numpy as np

from ..curves.choices import FEWEST
from ..curves.fitter.frame_ranges import RangeRequest, fit_ranges
from ..curves.fitter.whole_tracks import FittedTrack
from ..curves.keys import GENERATED, KEY_TYPE, KEYFRAME, count_frames
from ..curves.limits import CurveError
from ..curves.playback.motion import KeyedMotion
from ..curves.playback.outline import key_outline
from ..curves.track import Track
from ..scene.sources import Source
from ..scene.targets import Rotatable
from . import arguments
from .arguments import Frames
from .planning.plan import Plan
from .planning.reading import Reading
from .planning.repairs import repairable, with_repairs, with_unrepairable_named
from .planning.writing import carry_out
from .report import Report


def reduce(
    targets: Iterable[Rotatable],
    *,
    tolerance_deg: float = 0.5,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Leave as few keys as hold the tolerance at all times, on the same frames in every channel.

    Curves that cannot do with fewer keys stay as they are.
    """
    tolerance = arguments.angle("tolerance_deg", tolerance_deg)
    span, dry_run = arguments.frame_pair(frames), arguments.flag("dry_run", dry_run)

    plan = with_unrepairable_named(Plan(Reading(targets, actions)))
    return carry_out(with_fewer_keys(plan, repairable(plan), span, tolerance), dry_run)


def with_fewer_keys(plan: Plan, sources: Sequence[Source], span: Frames, tolerance: float) -> Plan:
    tracks = [plan.keys(source) for source in sources]
    requests = {
        source: request
        for index, (source, track) in enumerate(zip(sources, tracks))
        if (request := _request(index, track, span, source.played_frames()))
    }
    if not requests:
        return plan
    results: dict[Source, FittedTrack | CurveError] = {}
    fitted = fit_ranges(KeyedMotion(tracks), [*requests.values()], FEWEST, tolerance)
    for (source, request), found in zip(requests.items(), fitted):
        if isinstance(found, FittedTrack):
            if count_frames([c.keys for c in found.track.channels]) >= len(request.outline.frames):
                continue
            _make_poses(found.track, *request.windows[0])
        results[source] = found
    return with_repairs(plan, results, FEWEST, tolerance)


def _request(index: int, track: Track, span: Frames, played: Frames) -> RangeRequest | None:
    outline = key_outline(track)
    inside = (outline.frames >= span[0]) & (outline.frames <= span[1])
    if inside.sum() < 3:
        return None
    # A key that the animator singled out as an extreme or a breakdown stays.
    marked = ~np.isin(outline.marks[0], (KEYFRAME, GENERATED))
    keep = ~inside | (marked & (marked.sum() * 4 < len(marked)))
    start, end = outline.frames[inside][[0, -1]]
    keep |= np.isin(outline.frames, (start, end))
    return RangeRequest(index, track, replace(outline, keep=keep), [(start, end)], played)


def _make_poses(track: Track, start: float, end: float) -> None:
    """The keys that are left are all there is of the motion, so no later tool may drop them."""
    for keys in (channel.keys for channel in track.channels):
        inside = (keys.frames >= start) & (keys.frames <= end)
        keys.flags[KEY_TYPE, inside & (keys.flags[KEY_TYPE] == GENERATED)] = KEYFRAME
