"""Find flips, wobbles, spikes, gimbal lock and curves that do not play."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import bpy

from ..curves.operations.gimbal import best_order
from ..rotation import EULER_ORDERS
from ..scene.targets import Rotatable, Target
from . import arguments
from .planning.clearance import Surveys, least_clearances, survey_sources
from .planning.diagnosis.findings import Finding, diagnosed, findings_of, with_findings, within
from .planning.plan import Plan
from .planning.reading import Reading, without_collector
from .planning.reporting import report_of
from .report import FindingEntry, OrdersEntry, Report


def scan(
    targets: Iterable[Rotatable],
    *,
    threshold_deg: float = 15,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
) -> Report:
    """Report where rotations go wrong, how sure that is, and how near each order comes to lock.

    Changes nothing. Frames are in each action's own time.
    """
    return scan_with_kept(targets, threshold_deg=threshold_deg, actions=actions, frames=frames)[0]


@without_collector()
def scan_with_kept(
    targets: Iterable[Rotatable],
    *,
    threshold_deg: float = 15,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
) -> tuple[Report, list[FindingEntry]]:
    """The report of `scan`, and the findings that it passes over because they are kept."""
    threshold = arguments.angle("threshold_deg", threshold_deg, most=90, zero=True)
    span = arguments.frame_scope(frames)

    plan = Plan(reading := Reading(targets, actions))
    by_target, surveys = diagnosed(plan, threshold, span)
    found = [finding for own in by_target.values() for finding in own]
    orders = tuple(_orders(reading, target, surveys) for target in reading.targets)
    report = report_of(replace(with_findings(plan, found, surveys, span), orders=orders))
    return report, [each.entry() for each in within(found, span) if each.kept]


def find_again(
    struct: Rotatable, entry: FindingEntry, threshold: float
) -> tuple[Plan, Finding | None]:
    """An empty plan for the target, and the finding that an entry means, if it is still there."""
    plan = Plan(reading := Reading([struct]))
    sources = [s for s in reading.playing(*reading.targets) if s.slot.name == entry["action"]]
    found = findings_of(plan, reading.targets, survey_sources(plan, sources, threshold), threshold)
    return plan, next((f for own in found.values() for f in own if f.is_named_by(entry)), None)


def _orders(reading: Reading, target: Target, surveys: Surveys) -> OrdersEntry:
    least = least_clearances(target, reading.playing(target), surveys)
    return OrdersEntry(
        object=target.owner.name,
        bone=target.bone,
        clearance_deg={o: round(math.degrees(angle), 3) for o, angle in zip(EULER_ORDERS, least)},
        best=best_order(least, target.mode),
    )


def rescue_modes(targets: Sequence[Target]) -> dict[Target, tuple[str, str]]:
    """For targets with curves that do not play: what to convert from and to, so that they do."""
    if not targets:
        return {}
    found, reading = {}, Reading(target.struct for target in targets)
    for target in reading.targets:
        if idle := [mode for source in reading.sources(target) for mode in source.idle_curves()]:
            found[target] = idle[0], target.mode
    return found
