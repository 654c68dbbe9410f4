"""Find flips, wobbles, spikes, gimbal lock and curves that do not play."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import bpy

from ..curves.operations.gimbal import best_order
from ..rotation import EULER_ORDERS
from ..scene.targets import Rotatable, Target
from . import arguments
from .planning.diagnosis.clearance import Surveys, least_clearances, survey_sources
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
    return full_scan(targets, threshold_deg=threshold_deg, actions=actions, frames=frames).report


class FullScan(NamedTuple):
    report: Report
    targets: list[Target]
    findings: list[Finding]  # the kept ones too
    surveys: Surveys


@without_collector()
def full_scan(
    targets: Iterable[Rotatable],
    *,
    threshold_deg: float = 15,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
) -> FullScan:
    """The report of `scan`, with all that the sidebar needs to keep it up to date."""
    threshold = arguments.angle("threshold_deg", threshold_deg, most=90, zero=True)
    span = arguments.frame_scope(frames)

    plan = Plan(reading := Reading(targets, actions))
    by_target, surveys = diagnosed(plan, threshold, span)
    found = [finding for own in by_target.values() for finding in own]
    orders = tuple(_orders(reading, target, surveys) for target in reading.targets)
    report = report_of(replace(with_findings(plan, found, surveys, span), orders=orders))
    return FullScan(report, [*reading.targets], [*within(found, span)], surveys)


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
