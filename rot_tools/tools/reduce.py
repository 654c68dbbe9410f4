"""Thin dense curves out to few keys."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..curves.choices import FEWEST
from ..curves.fitter.frame_ranges import RangeRequest, fit_ranges
from ..curves.fitter.whole_tracks import FittedTrack
from ..curves.keys import GENERATED, KEY_TYPE, KEYFRAME, count_frames
from ..curves.playback.motion import KeyedMotion
from ..curves.playback.outline import key_outline
from ..curves.track import Track
from . import arguments
from .arguments import Frames
from .planning.repair import Repair, keys_beneath
from .report import Report


def reduce(
    targets: Iterable[Any],
    *,
    tolerance_deg: float = 0.5,
    actions: Iterable[Any] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Leave as few keys as hold the tolerance at all times, on the same frames in every channel.

    Curves that cannot do with fewer keys stay as they are.
    """
    tolerance = arguments.angle("tolerance_deg", tolerance_deg)
    span, dry_run = arguments.frame_pair(frames), arguments.flag("dry_run", dry_run)
    repair = Repair.of(targets, actions)
    tracks = [keys_beneath(source) for source in repair.sources]
    patches = {
        source: patch
        for index, (source, track) in enumerate(zip(repair.sources, tracks))
        if (patch := _patch(index, track, span, source.played_frames()))
    }
    results = (
        fit_ranges(KeyedMotion(tracks), [*patches.values()], FEWEST, tolerance) if patches else []
    )
    for (source, patch), found in zip(patches.items(), results):
        if isinstance(found, FittedTrack):
            if count_frames([c.keys for c in found.track.channels]) >= len(patch.outline.frames):
                continue
            _make_poses(found.track, *patch.windows[0])
        repair.propose(source, found, FEWEST, tolerance)
    return repair.finish(dry_run)


def _patch(index: int, track: Track, span: Frames, played: Frames) -> RangeRequest | None:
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
