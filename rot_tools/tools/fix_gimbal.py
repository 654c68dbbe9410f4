"""Mend what `scan` finds: unflip, re-bake, turn whole clips, and convert, as each needs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ..curves import progress
from ..curves.choices import AUTO_KEYS, FIT, KEY_PLACEMENTS, LINEAR_KEYS, QUATERNION, STALE
from ..curves.frames import Frames
from ..curves.operations.gimbal import best_order
from ..curves.operations.rebake import SEAMLESS, Style
from ..scene.sources import Source
from ..scene.targets import Rotatable
from . import arguments
from .arguments import FrameScope, all_frames
from .planning.checks.repairs import is_locked
from .planning.conversion.families import Family, families
from .planning.conversion.feedback import Feedback
from .planning.conversion.mirrors import with_mirrors
from .planning.diagnosis.clearance import group_clearances, survey_sources
from .planning.diagnosis.findings import Diagnosis, Finding, diagnosed, findings_of, with_findings
from .planning.diagnosis.to_mend import chosen_findings
from .planning.plan import Plan
from .planning.problems import Code, refusal
from .planning.reading import Reading, distinct
from .planning.steps.conversion import Options, with_modes
from .planning.steps.layers import with_blends_mended
from .planning.steps.refitting import with_refits
from .planning.steps.repairs import with_moves_measured
from .planning.verification.check import Check
from .planning.writing import carry_out
from .rebake import with_new_paths
from .report import FindingEntry, Report, told_as_mended
from .unflip import with_flips_undone

_TOLERANCE = math.radians(0.1)
# A repair that is then converted is only a draft. It is fitted closely, as the two errors add up.
_DRAFT_TOLERANCE = _TOLERANCE / 10


@dataclass(frozen=True, slots=True)
class FixOptions:
    threshold: float
    frames: FrameScope = all_frames
    keep_mode: bool = False
    placement: str = FIT


def fix_gimbal(
    targets: Iterable[Rotatable],
    *,
    threshold_deg: float = 15,
    findings: Iterable[FindingEntry] | None = None,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
    keep_mode: bool = False,
    keys: str = "FIT",
    verify: bool = True,
    dry_run: bool = False,
) -> Report:
    """Mend every fault that `scan` finds, or else just these `findings`. No key pose moves.

    A target that wobbles at gimbal lock also changes to its best Euler order, or to quaternion if
    no order stays clear, unless `keep_mode`. The report's findings are all that remain.
    """
    options = FixOptions(
        arguments.angle("threshold_deg", threshold_deg, most=90, zero=True),
        arguments.frame_scope(frames),
        arguments.flag("keep_mode", keep_mode),
        arguments.choice("keys", keys, KEY_PLACEMENTS),
    )
    named, allowed = arguments.finding_list(findings), arguments.action_set(actions)
    verify = arguments.flag("verify", verify)
    dry_run = arguments.flag("dry_run", dry_run)

    # All actions are read, since a new mode must suit those that are not to be mended too.
    plan = Plan(Reading(targets), actions=allowed, fitting=(keys, _TOLERANCE))
    with progress.stage(0, 0.3):
        before = diagnosed(plan, options.threshold)
    plan, chosen = chosen_findings(plan, before.findings, named, options.frames)

    def planned(feedback: Feedback) -> Plan:
        with progress.stage(0.3, 0.85):
            fixed = with_fixes(plan, chosen, options, feedback)
        with progress.stage(0.85, 1):
            return _with_what_remains(fixed, before, options.threshold)

    mended = [finding.entry() for finding in chosen]
    report = carry_out(planned(Feedback()), dry_run, Check(planned, _TOLERANCE) if verify else None)
    return told_as_mended(report, mended)


def with_fixes(
    plan: Plan, chosen: Sequence[Finding], options: FixOptions, feedback: Feedback
) -> Plan:
    """Converts the targets that are at lock, and repairs the others in the mode that they have.

    `feedback` is what the playback check found in an earlier plan.
    """
    plan = _with_stale_keys_refitted(plan, chosen, options.frames)
    at_lock = [] if options.keep_mode else [f.source.target for f in chosen if f.trouble.needs_mode]
    if at_lock:
        groups = with_mirrors(plan.reading, families(plan.reading, at_lock))
        with progress.stage(0, 0.7):
            plan = _with_new_modes(*_without_locked(plan, groups), chosen, options, feedback)
    rest = [each for each in chosen if each.source.target not in plan.modes]
    style = Style(options.placement, _TOLERANCE, SEAMLESS)
    with progress.stage(0.7 if at_lock else 0, 1):
        return _with_repairs(plan, rest, options.frames, style)


def _with_stale_keys_refitted(plan: Plan, chosen: Sequence[Finding], frames: FrameScope) -> Plan:
    stale: dict[Source, list[Frames]] = {}
    for source, trouble in ((f.source, f.trouble) for f in chosen if f.trouble.kind == STALE):
        first, last = frames(source)
        stale.setdefault(source, []).append((max(trouble.start, first), min(trouble.end, last)))
    return with_refits(plan, stale, stale.__getitem__)


def _with_new_modes(
    plan: Plan,
    groups: Sequence[Family],
    chosen: Sequence[Finding],
    options: FixOptions,
    feedback: Feedback,
) -> Plan:
    """Repairs these families as a draft, and converts that. Only the conversions are kept."""
    members = {member for family in groups for member in family}
    own = [each for each in chosen if each.source.target in members]
    placement = FIT if options.placement in (AUTO_KEYS, LINEAR_KEYS) else options.placement
    style = Style(placement, _DRAFT_TOLERANCE, SEAMLESS)
    with progress.stage(0, 0.3):
        draft = _with_repairs(plan, own, options.frames, style)
    # A new mode would only hide a wobble whose path could not be mended.
    ready = {
        each.source.target
        for each in own
        if each.trouble.needs_mode and (draft.change(each.source) or not each.trouble.needs_path)
    }
    groups = [family for family in groups if ready.intersection(family)]
    with progress.stage(0.3, 0.4):
        modes = _modes_clear_of_lock(draft, groups, options.threshold)
    fitting = Options(options.placement, _TOLERANCE - _DRAFT_TOLERANCE)
    with progress.stage(0.4, 1):
        draft = with_modes(draft, modes, fitting, feedback)
    conversions = [change for change in draft.changes.values() if change.converted]
    return replace(draft, changes=plan.changes).with_changes(with_moves_measured(conversions))


def _with_repairs(plan: Plan, chosen: Sequence[Finding], frames: FrameScope, style: Style) -> Plan:
    flipped: dict[Source, list[Frames]] = {}
    astray: dict[Source, list[Frames]] = {}
    reaches: dict[Source, list[float]] = {}
    first = {source.identity: source for source in distinct(each.source for each in chosen)}
    for finding in chosen:
        source, trouble = first[finding.source.identity], finding.trouble
        if trouble.needs_unflip:
            flipped.setdefault(source, []).append(trouble.frames)
        if trouble.needs_path:
            astray.setdefault(source, []).append(trouble.frames)
            reaches.setdefault(source, []).extend(trouble.reach)

    def within_reach(source: Source) -> Frames:
        """Scan tried each path with all flips undone. With some left, it must spread no more."""
        start, end = frames(source)
        return max(min(reaches[source]), start), min(max(reaches[source]), end)

    plan = with_flips_undone(plan, flipped, frames)
    plan = with_new_paths(plan, astray, style, within_reach)
    return with_blends_mended(plan, [(each.source, each.blend) for each in chosen if each.blend])


def _without_locked(plan: Plan, groups: Sequence[Family]) -> tuple[Plan, list[Family]]:
    """A change of mode would rewrite locked curves, which a repair may not."""
    free, text = [], "the curves are locked, so it keeps its rotation mode; unlock them"
    for family in groups:
        locked = [s for s in plan.reading.playing(*family) if any(map(is_locked, s.played_curves))]
        plan = plan.with_problems(refusal(Code.LOCKED_CURVES, source, text) for source in locked)
        free += [] if locked else [family]
    return plan, free


def _modes_clear_of_lock(
    plan: Plan, groups: Sequence[Family], threshold: float
) -> dict[Family, str]:
    modes = {}
    for family, least in zip(groups, group_clearances(plan, groups)):
        clear = least > threshold + 2 * _TOLERANCE
        order = best_order(np.where(clear, least, -1), family[0].mode)
        modes[family] = order if clear.any() else QUATERNION
    return modes


def _with_what_remains(plan: Plan, before: Diagnosis, threshold: float) -> Plan:
    """Lists the findings of the finished plan. Only targets that it changes are judged again."""
    reading = plan.reading
    changed = [
        target
        for target in before.findings
        if target in plan.modes or any(map(plan.change, reading.sources(target)))
    ]
    # A new mode was chosen because it stays clear of lock, so it needs no survey.
    surveys = {s: each for s, each in before.surveys.items() if s.target not in plan.modes}
    repaired = [s for s in reading.playing(*changed) if s in surveys and plan.change(s)]
    surveys |= survey_sources(plan, repaired, threshold)
    found = before.findings | findings_of(plan, changed, surveys, threshold)
    return with_findings(plan, [each for own in found.values() for each in own], surveys)
