"""Keep the key poses, and replace what lies between them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import bpy
import numpy as np

from ..curves.choices import AUTO_KEYS, FIT, KEY_PLACEMENTS, LONG, PATHS, SLERP, SMOOTH, TIMINGS
from ..curves.fitter.whole_tracks import FittedTrack
from ..curves.keys import SELECTED
from ..curves.limits import CurveError
from ..curves.memo import each_remembered
from ..curves.operations.own_keys import on_own_keys
from ..curves.operations.rebake import SEAMLESS, RebakeRequest, Style, rebaked
from ..curves.refit.record import ARC, PLAIN, SPLINE, STRAIGHT
from ..curves.track import Channel, cycles_apart
from ..scene.sources import Source
from ..scene.targets import Rotatable
from . import arguments
from .arguments import Frames, FrameScope, all_frames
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
    plan = plan.with_problems(
        w for s, each in outcomes.items() for w in spin_warnings(s, each.spins)
    )
    results = {source: each.result for source, each in outcomes.items() if each.result}
    if style.placement != AUTO_KEYS:
        repaired = with_repairs(plan, results, style.placement, style.tolerance)
        taken = [s for s in ranges if s not in results or repaired.change(s) is not plan.change(s)]
        path = _RECORDED_PATHS[style.path]
        asked = {s: [(*frames, path) for frames in outcomes[s].on_path] for s in taken}
        return with_paths_noted(repaired, asked)
    mends_part = style.path == SEAMLESS
    windows = {
        source: each.windows if mends_part else _shared_frames(ranges[source], within(source))
        for source, each in outcomes.items()
    }
    repaired = with_repairs(plan, _on_own_keys(plan, results, windows))
    changed = [source for source in windows if repaired.change(source)]
    return with_paths_noted(repaired, {s: [(*each, PLAIN) for each in windows[s]] for s in changed})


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
    tracks, played = [each.track for each in fitted.values()], [s.played_frames() for s in fitted]
    for source, clean in zip(fitted, on_own_keys(tracks, [windows[s] for s in fitted], played)):
        if isinstance(clean, CurveError):
            found[source] = clean
        elif all(map(_plays_alike, clean.track.channels, plan.keys(source).channels)):
            del found[source]
        else:
            found[source] = replace(clean, error=clean.error + fitted[source].error)
    return found


def _plays_alike(first: Channel, second: Channel) -> bool:
    one, other = first.keys, second.keys
    same_kinds = np.array_equal(one.flags[:SELECTED], other.flags[:SELECTED])
    return same_kinds and np.allclose(one.points, other.points, rtol=0, atol=1e-4, equal_nan=True)
