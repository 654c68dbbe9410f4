"""Keep the key poses, and replace what lies between them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import bpy

from ..curves.choices import AUTO_KEYS, FIT, KEY_PLACEMENTS, LONG, PATHS, SLERP, SMOOTH, TIMINGS
from ..curves.fitter.whole_tracks import FittedTrack
from ..curves.frames import Frames
from ..curves.limits import CurveError
from ..curves.memo import each_remembered
from ..curves.operations.own_keys import on_own_keys
from ..curves.operations.rebake import SEAMLESS, RebakeRequest, Style, rebaked
from ..curves.refit.record import ARC, PLAIN, SPLINE, STRAIGHT
from ..curves.track import Channel, cycles_apart
from ..scene.sources import Source
from ..scene.targets import Rotatable
from . import arguments
from .arguments import FrameScope, all_frames
from .planning.diagnosis.kept_moves import frames_around, kept_moves, passed_over
from .planning.plan import Plan
from .planning.reading import Reading
from .planning.steps.notices import with_lost_turns_reported
from .planning.steps.refitting import with_paths_noted, with_refits
from .planning.steps.repairs import (
    repairable,
    spin_warnings,
    with_repairs,
    with_unrepairable_reported,
)
from .planning.writing import carry_out
from .report import REBAKED, Report, told

_SAME_POINT = 1e-4  # in frames and in value: a key or handle that moves less has not changed
_RECORDED_PATHS = {SLERP: ARC, LONG: ARC, SMOOTH: SPLINE, SEAMLESS: STRAIGHT}


def rebake(
    targets: Iterable[Rotatable],
    *,
    path: str = "SLERP",
    timing: str = "KEEP",
    keys: str = "FIT",
    tolerance_deg: float = 0.1,
    keep_spins: bool = True,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Move from pose to pose by the shortest path ("SLERP"), a spline ("SMOOTH") or the "LONG" way.

    `timing` is "KEEP" (eases and holds stay) or "EVEN" (constant speed). Generated keys are not
    poses. With `frames`, only intervals that lie wholly within them change. A kept finding stays.
    """
    style = Style(
        path=arguments.choice("path", path, PATHS),
        even=arguments.choice("timing", timing, TIMINGS) == "EVEN",
        placement=arguments.choice("keys", keys, KEY_PLACEMENTS),
        tolerance=arguments.angle("tolerance_deg", tolerance_deg),
        keep_spins=arguments.flag("keep_spins", keep_spins),
    )
    span, dry_run = arguments.frame_scope(frames), arguments.flag("dry_run", dry_run)

    plan = with_unrepairable_reported(
        Plan(Reading(targets, actions), fitting=(keys, style.tolerance))
    )
    # A refit skips channels that cycle apart. Here they are baked, with their new path.
    refittable = [source for source in repairable(plan) if not cycles_apart(plan.keys(source))]
    plan = with_refits(plan, refittable, lambda source: [span(source)])
    kept = kept_moves(repairable(plan), span)
    plan = plan.with_problems(w for s, moves in kept.items() for w in passed_over(s, moves))
    plan = with_new_paths(plan, {s: frames_around(moves) for s, moves in kept.items()}, style, span)
    return told(carry_out(with_lost_turns_reported(plan), dry_run), REBAKED)


def with_new_paths(
    plan: Plan,
    ranges: Mapping[Source, Sequence[Frames]],
    style: Style,
    within: FrameScope = all_frames,
) -> Plan:
    """Re-bakes each source's intervals that touch one of its ranges, and lie `within`."""
    requests = [
        RebakeRequest(plan.keys(source), source.played_frames(), within(source), touching)
        for source, touching in ranges.items()
    ]
    fitting = replace(style, placement=FIT) if style.placement == AUTO_KEYS else style
    outcomes = dict(zip(ranges, each_remembered(rebaked, requests, fitting)))
    kept_spins = (spin_warnings(source, outcome.spins) for source, outcome in outcomes.items())
    plan = plan.with_problems(chain.from_iterable(kept_spins))
    results = {source: each.result for source, each in outcomes.items() if each.result}
    if style.placement == AUTO_KEYS:
        if style.path == SEAMLESS:  # Fix, which touches only what it has mended
            windows = {source: outcome.windows for source, outcome in outcomes.items()}
        else:
            windows = {source: _shared_frames(ranges[source], within(source)) for source in ranges}
        return _with_own_keys_only(plan, results, windows)

    repaired = with_repairs(plan, results, style.placement, style.tolerance)
    path, asked = _RECORDED_PATHS[style.path], {}
    for source, outcome in outcomes.items():
        was_refused = source in results and repaired.change(source) is plan.change(source)
        if not was_refused:
            asked[source] = [(start, end, path) for start, end in outcome.on_path]
    return with_paths_noted(repaired, asked)


def _with_own_keys_only(
    plan: Plan,
    results: Mapping[Source, FittedTrack | CurveError],
    windows: Mapping[Source, Sequence[Frames]],
) -> Plan:
    """Takes the added keys out of these frames of the results, and leaves the path to Blender."""
    repaired = with_repairs(plan, _on_own_keys(plan, results, windows))
    asked = {
        source: [(start, end, PLAIN) for start, end in own]
        for source, own in windows.items()
        if repaired.change(source)
    }
    return with_paths_noted(repaired, asked)


def _shared_frames(ranges: Sequence[Frames], within: Frames) -> list[Frames]:
    cut = [(max(start, within[0]), min(end, within[1])) for start, end in ranges]
    return [(start, end) for start, end in cut if start <= end]


def _on_own_keys(
    plan: Plan,
    results: Mapping[Source, FittedTrack | CurveError],
    windows: Mapping[Source, Sequence[Frames]],
) -> dict[Source, FittedTrack | CurveError]:
    """The results with only the animator's keys in these frames, where that changes anything."""
    found = {s: results.get(s) or FittedTrack(plan.keys(s), 0.0) for s in windows}
    fitted = {source: each for source, each in found.items() if isinstance(each, FittedTrack)}
    cleaned = on_own_keys(
        [each.track for each in fitted.values()],
        [windows[source] for source in fitted],
        [source.played_frames() for source in fitted],
    )
    for source, clean in zip(fitted, cleaned):
        if isinstance(clean, CurveError):
            found[source] = clean
        elif all(map(_plays_alike, clean.track.channels, plan.keys(source).channels)):
            del found[source]
        else:
            found[source] = replace(clean, error=clean.error + fitted[source].error)
    return found


def _plays_alike(first: Channel, second: Channel) -> bool:
    return first.keys.close_to(second.keys, _SAME_POINT)
