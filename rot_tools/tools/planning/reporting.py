"""Turns a plan into a Report."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from ...curves.keys import Keys, count_frames
from ...scene.actions.slots import Slot
from ...scene.sources import Source
from ...scene.targets import Target
from ..report import CONVERTED, ChangeEntry, Report, SkipEntry, WarningEntry, counted
from .plan import Change, Plan
from .problems import Code, Effect, Problem

_MOST_REASONS = _MOST_ACTIONS = 3
# These are about an action, a script or a keying set, whichever targets they turn up on.
_ABOUT_THE_FILE = (Code.UNCLEAR_OWNER, Code.SCRIPT, Code.LENGTH, Code.KEYING_SET, Code.RECORD)
_DELETED = "it has been deleted, or is an evaluated copy; look it up again in bpy.data.objects"


def report_of(plan: Plan) -> Report:
    report = Report(findings=list(plan.findings), orders=list(plan.orders))
    report.warnings += plan.lost_findings
    if plan.reading.has_deleted_targets:
        report.skipped.append({"object": "(deleted)", "bone": None, "reason": _DELETED})
    problems: dict[Target, dict[Problem, None]] = {}
    for problem in (*plan.problems, *(w for c in plan.changes.values() for w in c.warnings)):
        problems.setdefault(problem.target, {})[problem] = None
    told: set[str] = set()
    count = cache(count_frames)
    for target in dict.fromkeys((*plan.modes, *plan.reading.targets, *problems)):
        name = target.owner.name
        bone = target.bone
        own = list(problems.get(target, ()))
        report.changed += _change_entries(plan, target, count)
        for reason in _skip_reasons(own):
            report.skipped.append(SkipEntry(object=name, bone=bone, reason=reason))
        for message in _warnings(own, told):
            report.warnings.append(WarningEntry(object=name, bone=bone, message=message))
    return report


def _warnings(problems: Sequence[Problem], told: set[str]) -> Iterator[str]:
    """One target's warnings, each cause once. `told` gathers those that are about the file."""
    slots: dict[tuple[Code, str], list[Problem]] = {}
    for problem in problems:
        if problem.effect is Effect.WARNING:
            slots.setdefault((problem.code, problem.general or problem.text), []).append(problem)
    for (code, general), alike in slots.items():
        messages = list(dict.fromkeys(problem.message for problem in alike))
        if code in _ABOUT_THE_FILE:
            messages = [message for message in messages if message not in told]
            told.update(messages)
        elif len(names := [*{f'"{p.slot.name}"': None for p in alike if p.slot}]) > 1:
            text = alike[0].text if len({problem.text for problem in alike}) == 1 else general
            messages = [f"in {_listed(names)}, {text}"]
        yield from messages


def _listed(actions: list[str]) -> str:
    if (more := len(actions) - _MOST_ACTIONS) > 0:
        actions = [*actions[:_MOST_ACTIONS], counted(more, "more action")]
    return f"{', '.join(actions[:-1])} and {actions[-1]}"


def _skip_reasons(problems: Sequence[Problem]) -> Iterator[str]:
    """One reason for why a target keeps its mode, then one for each action that is left."""
    refusals = [problem for problem in problems if problem.effect is Effect.REFUSAL]
    told = (refusals or [p for p in problems if p.effect is Effect.OBSTACLE])[:_MOST_REASONS]
    if told:
        way_out = "" if refusals else " (Convert with force changes its mode anyway)"
        yield ". Also, ".join(problem.message for problem in told) + way_out
    for problem in problems:
        # A cause that stops both the conversion and a repair is told once.
        known = any(p.code is problem.code and p.slot in (None, problem.slot) for p in refusals)
        if problem.effect is Effect.SKIP and not known:
            yield problem.message


def _change_entries(
    plan: Plan, target: Target, count: Callable[[tuple[Keys, ...]], int]
) -> list[ChangeEntry]:
    """One entry for each action: an object's rotation and its delta count together."""
    by_slot: dict[Slot | None, list[tuple[Source, Change]]] = {}
    for source in plan.reading.sources(target):
        if change := plan.change(source):
            by_slot.setdefault(source.slot, []).append((source, change))
    # A verified plan is written by now, so the target itself no longer has its old mode.
    old_mode = plan.modes[target].old_mode if target in plan.modes else target.mode
    if plan.mode(target) != old_mode and not by_slot:
        by_slot[None] = []  # only its unkeyed pose is converted
    name, entries, world = target.owner.name, [], plan.world_errors.get(target)
    for slot, parts in by_slot.items():
        old: list[Keys] = []
        new: list[Keys] = []
        error = moved = 0.0
        for source, change in parts:
            old += [curve.state.keys for curve in source.played_curves if not curve.state.sampled]
            new += [channel.keys for channel in change.track.channels]
            error += change.error
            moved += change.whole_move
        from_mode, to_mode = old_mode, plan.mode(target)
        if parts:  # an action may key a mode of its own
            source, change = parts[0]
            from_mode, to_mode = source.mode, change.track.mode
        entries.append(
            ChangeEntry(
                object=name,
                bone=target.bone,
                action=slot.name if slot else None,
                from_mode=from_mode,
                to_mode=to_mode,
                done=CONVERTED,
                keys_before=count(tuple(old)),
                keys_after=count(tuple(new)),
                max_error_deg=_degrees(error),
                moved_deg=min(_degrees(moved), 180.0),
                world_error_deg=None if world is None else _degrees(max(world, error)),
            )
        )
    return entries


def _degrees(radians: float) -> float:
    """Rounded up, so that the report never claims better than was measured."""
    return math.ceil(math.degrees(radians) * 1e5 - 5e-4) / 1e5
