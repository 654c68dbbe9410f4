"""Take spikes, snaps and jitter out of dense keys."""

from collections.abc import Callable, Iterable, Sequence

import bpy

from ..curves import progress
from ..curves.capture.dense_runs import FEWEST_KEYS, WIDEST_SPACING
from ..curves.capture.reposing import Smoothed
from ..curves.capture.smooth import smoothed, without_glitches
from ..curves.choices import DEFAULT_WIDTH, MOST_WIDTH
from ..curves.fitter.whole_tracks import FittedTrack
from ..curves.frames import Frames, overlap
from ..curves.limits import NEAR_LOCK, CurveError
from ..curves.memo import remembered
from ..curves.track import Track
from ..scene.sources import Identity, Source
from ..scene.targets import Rotatable
from . import arguments
from .arguments import FrameScope
from .planning.diagnosis.findings import Finding, findings_of
from .planning.diagnosis.kept_moves import kept_moves, passed_over
from .planning.diagnosis.shots import shot_of
from .planning.diagnosis.to_mend import findings_to_smooth
from .planning.plan import Plan
from .planning.problems import Code, Problem, skip, warning
from .planning.reading import Reading, distinct
from .planning.steps.notices import flips_left
from .planning.steps.repairs import repairable, with_repairs, with_unrepairable_reported
from .planning.writing import carry_out
from .report import SMOOTHED, FindingEntry, Report, counted, told

_SPARSE = (
    "its keys are too sparse to tell jitter from poses; smoothing needs at least "
    f"{FEWEST_KEYS} keys in a row, evenly and at most {WIDEST_SPACING} frames apart, as capture has"
)


def smooth(
    targets: Iterable[Rotatable],
    *,
    width: float = DEFAULT_WIDTH,
    findings: Iterable[FindingEntry] | None = None,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Take out spikes, and then jitter over `width` frames. Keys move, and keep their frames.

    A width of 0 takes out spikes and touches no other key. Sparse keys stay as they are, and so
    do kept findings. With `findings` from `scan`, only those spikes and snaps go, whatever `width`.
    """
    width = arguments.amount("width", width, "frames", most=MOST_WIDTH, zero=True)
    span, dry_run = arguments.frame_scope(frames), arguments.flag("dry_run", dry_run)
    named, allowed = arguments.finding_list(findings), arguments.action_set(actions)

    if named is None:
        plan = with_unrepairable_reported(Plan(Reading(targets, allowed)))
        plan = with_smoother_keys(plan, repairable(plan), span, width)
    else:
        plan = _with_findings_smoothed(Plan(Reading(targets), actions=allowed), named, span)
    return told(carry_out(plan, dry_run), SMOOTHED)


def with_smoother_keys(
    plan: Plan, sources: Sequence[Source], span: FrameScope, width: float
) -> Plan:
    kept = kept_moves(sources, span)

    def smoothed_source(source: Source) -> Smoothed | None:
        own = span(source), shot_of(source), kept[source]
        return remembered(smoothed, plan.keys(source), width, *own)

    said = [problem for source in sources for problem in passed_over(source, kept[source])]
    return _with_results(plan.with_problems(said), sources, span, smoothed_source)


def _with_findings_smoothed(plan: Plan, named: Sequence[FindingEntry], span: FrameScope) -> Plan:
    # Nearness to lock has no bearing on these kinds, so nothing is surveyed.
    found = findings_of(plan, plan.reading.targets, {}, NEAR_LOCK)
    plan = plan.with_problems(plan.reading.problems(*plan.reading.targets))
    plan, chosen = findings_to_smooth(plan, found, named, span)
    return with_glitches_out(plan, chosen, span)


def with_glitches_out(plan: Plan, chosen: Sequence[Finding], span: FrameScope) -> Plan:
    """The step that takes out these spikes and snaps, and moves no other key."""
    ranges: dict[Identity, list[Frames]] = {}
    for finding in chosen:
        ranges.setdefault(finding.source.identity, []).append(finding.trouble.frames)

    def smoothed_source(source: Source) -> Smoothed:
        own = ranges[source.identity]
        return without_glitches(plan.keys(source), own, span(source), shot_of(source))

    return _with_results(plan, distinct(each.source for each in chosen), span, smoothed_source)


def _with_results(
    plan: Plan,
    sources: Sequence[Source],
    span: FrameScope,
    smoothed_source: Callable[[Source], Smoothed | None],
) -> Plan:
    """The plan with each source smoothed, and with word of the flips that went or are left."""
    results: dict[Source, FittedTrack | CurveError] = {}
    problems: list[Problem] = []
    flips: dict[Source, int] = {}
    dense = []
    for done, source in enumerate(sources):
        progress.report(done / len(sources))
        try:
            found = smoothed_source(source)
        except CurveError as error:
            results[source] = error
            continue
        if found:
            dense.append(source)
        elif _has_keys_around(plan.keys(source), span(source)):
            problems.append(skip(Code.SPARSE, source, _SPARSE))
        if found and found.is_changed:
            results[source] = FittedTrack(found.track, found.moved)
            flips[source] = found.flips
    plan = with_repairs(plan, results, moves_poses=True, errors_are_moves=True)
    for source, count in flips.items():
        if count and plan.change(source):
            text = f"took out {counted(count, 'flip')} too, which changes the motion between keys"
            problems.append(warning(Code.FLIP, source, text))
    problems += [w for source in dense for w in flips_left(source, plan.keys(source), span(source))]
    return plan.with_problems(problems)


def _has_keys_around(track: Track, span: Frames) -> bool:
    keyed = track.key_range()
    return bool(keyed and overlap(keyed, span))
