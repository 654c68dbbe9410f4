"""Turns a plan into a Report."""

import math
from collections.abc import Iterator, Sequence

from ...curves.keys import count_frames
from ...scene.actions.slots import Slot
from ...scene.sources import Source
from ...scene.targets import Target
from ..report import ChangeEntry, Report, SkipEntry, WarningEntry
from .plan import Change, Plan
from .problems import Effect, Problem

_MOST_REASONS = 3
_DELETED = "it has been deleted, or is an evaluated copy; look it up again in bpy.data.objects"


def report_of(plan: Plan) -> Report:
    report = Report(findings=list(plan.findings), orders=list(plan.orders))
    if plan.reading.has_deleted_targets:
        report.skipped.append({"object": "(deleted)", "bone": None, "reason": _DELETED})
    problems: dict[Target, dict[Problem, None]] = {}
    for problem in (*plan.problems, *(w for c in plan.changes.values() for w in c.warnings)):
        problems.setdefault(problem.target, {})[problem] = None
    for target in dict.fromkeys((*plan.modes, *plan.reading.targets, *problems)):
        name, bone, own = target.owner.name, target.bone, list(problems.get(target, ()))
        report.changed += _change_entries(plan, target)
        for reason in _skip_reasons(own):
            report.skipped.append(SkipEntry(object=name, bone=bone, reason=reason))
        for message in dict.fromkeys(p.message for p in own if p.effect is Effect.WARNING):
            report.warnings.append(WarningEntry(object=name, bone=bone, message=message))
    return report


def _skip_reasons(problems: Sequence[Problem]) -> Iterator[str]:
    """One reason for why a target keeps its mode, then one for each action that is left."""
    refusals = [problem for problem in problems if problem.effect is Effect.REFUSAL]
    told = (refusals or [p for p in problems if p.effect is Effect.OBSTACLE])[:_MOST_REASONS]
    if told:
        way_out = "" if refusals else " (force converts it anyway)"
        yield ". Also, ".join(problem.message for problem in told) + way_out
    for problem in problems:
        # A cause that stops both the conversion and a repair is told once.
        known = any(p.code is problem.code and p.slot in (None, problem.slot) for p in refusals)
        if problem.effect is Effect.SKIP and not known:
            yield problem.message


def _change_entries(plan: Plan, target: Target) -> list[ChangeEntry]:
    """One entry for each action: an object's rotation and its delta count together."""
    by_slot: dict[Slot | None, list[tuple[Source, Change]]] = {}
    for source in plan.reading.sources(target):
        if change := plan.change(source):
            by_slot.setdefault(source.slot, []).append((source, change))
    if target in plan.modes and not by_slot:
        by_slot[None] = []  # only its unkeyed pose is converted
    return [
        ChangeEntry(
            object=target.owner.name,
            bone=target.bone,
            action=slot.name if slot else None,
            from_mode=parts[0][0].mode if parts else target.mode,
            to_mode=parts[0][1].track.mode if parts else plan.mode(target),
            keys_before=count_frames(
                [c.state.keys for s, _ in parts for c in s.played_curves if not c.state.sampled]
            ),
            keys_after=count_frames([c.keys for _, new in parts for c in new.track.channels]),
            max_error_deg=_degrees(sum(change.error for _, change in parts)),
        )
        for slot, parts in by_slot.items()
    ]


def _degrees(radians: float) -> float:
    """Rounded up, so that the report never claims better than was measured."""
    return math.ceil(round(math.degrees(radians) * 1e5, 3)) / 1e5
