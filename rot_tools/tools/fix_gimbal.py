"""Mend what `scan` finds: unflip, re-bake, turn whole clips, and convert, as each needs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ..curves.choices import AUTO, FIT, GIMBAL, KEY_PLACEMENTS, QUATERNION
from ..curves.operations.gimbal import best_order
from ..curves.operations.rebake import SEAMLESS, Style
from ..scene.sources import Source
from ..scene.targets import Rotatable, Target
from . import arguments
from .arguments import Frames, FrameScope, all_frames
from .planning.clearance import Surveys, group_clearances, survey_sources
from .planning.conversion.families import Family, families
from .planning.conversion.feedback import Feedback
from .planning.conversion.lengths import with_lengths_kept
from .planning.conversion.step import Options, with_modes
from .planning.conversion.verification import Check
from .planning.diagnosis.findings import Finding, findings_of, with_findings
from .planning.diagnosis.to_mend import chosen_findings
from .planning.mirrors import with_mirrors
from .planning.plan import Plan
from .planning.problems import Code, refusal
from .planning.reading import Reading, distinct
from .planning.repair_checks import is_locked
from .planning.repairs import with_blends_mended, with_moves_measured
from .planning.writing import carry_out
from .rebake import with_new_paths
from .report import FindingEntry, Report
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
    verify, dry_run = arguments.flag("verify", verify), arguments.flag("dry_run", dry_run)

    # All actions are read, since a new mode must suit those that are not to be mended too.
    plan = Plan(reading := Reading(targets), actions=allowed)
    surveys = survey_sources(plan, reading.playing(*reading.targets), options.threshold)
    found = findings_of(plan, reading.targets, surveys, options.threshold)
    plan, chosen = chosen_findings(plan, found, named, options.frames)

    def planned(feedback: Feedback) -> Plan:
        fixed = with_fixes(plan, chosen, options, feedback)
        return _with_what_remains(fixed, found, surveys, options.threshold)

    return carry_out(planned(Feedback()), dry_run, Check(planned, _TOLERANCE) if verify else None)


def with_fixes(
    plan: Plan, chosen: Sequence[Finding], options: FixOptions, feedback: Feedback
) -> Plan:
    """The chain of steps. `feedback` is what playback showed of an earlier plan."""
    mended = _with_repairs(
        plan, chosen, options.frames, Style(options.placement, _TOLERANCE, SEAMLESS)
    )
    at_lock = [
        each.source.target
        for each in chosen
        if each.trouble.needs_mode and (each.trouble.kind == GIMBAL or mended.change(each.source))
    ]
    if options.keep_mode or not at_lock:
        return mended
    mended, groups = _without_locked(
        mended, with_mirrors(plan.reading, families(plan.reading, at_lock))
    )
    members = {member for family in groups for member in family}
    placement = FIT if options.placement == AUTO else options.placement
    own = [each for each in chosen if each.source.target in members]
    draft = _with_repairs(plan, own, options.frames, Style(placement, _DRAFT_TOLERANCE, SEAMLESS))
    draft = mended.with_changes(draft.changes.values())
    modes = _modes_clear_of_lock(draft, groups, options.threshold)
    draft = with_modes(
        draft, modes, Options(options.placement, _TOLERANCE - _DRAFT_TOLERANCE), feedback
    )
    # Where the mode cannot change after all, the first repairs have the fewer keys.
    conversions = [change for change in draft.changes.values() if change.converted]
    return replace(draft, changes=mended.changes).with_changes(with_moves_measured(conversions))


def _with_repairs(plan: Plan, chosen: Sequence[Finding], frames: FrameScope, style: Style) -> Plan:
    flipped: dict[Source, list[Frames]] = {}
    astray: dict[Source, list[Frames]] = {}
    first = {source.identity: source for source in distinct(each.source for each in chosen)}
    for finding in chosen:
        source, trouble = first[finding.source.identity], finding.trouble
        if trouble.needs_unflip:
            flipped.setdefault(source, []).append(trouble[:2])
        if trouble.needs_path:
            astray.setdefault(source, []).append(trouble[:2])
    plan = with_flips_undone(plan, flipped, frames)
    plan = with_lengths_kept(with_new_paths(plan, astray, style, frames))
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


def _with_what_remains(
    plan: Plan, found: dict[Target, list[Finding]], surveys: Surveys, threshold: float
) -> Plan:
    """Lists the findings of the finished plan. Only targets that it changes are judged again."""
    reading = plan.reading
    changed = [t for t in found if t in plan.modes or any(map(plan.change, reading.sources(t)))]
    surveys = surveys | survey_sources(plan, reading.playing(*changed), threshold)
    found = found | findings_of(plan, changed, surveys, threshold)
    return with_findings(plan, [each for own in found.values() for each in own], surveys)
