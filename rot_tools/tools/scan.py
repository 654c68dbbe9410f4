"""Find gimbal lock, flips and curves that do not play."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import bpy

from ..curves.operations.gimbal import best_order
from ..rotation import EULER_ORDERS
from ..scene.targets import Rotatable, Target
from . import arguments
from .planning.clearance import Surveys, least_clearances, survey_sources
from .planning.findings import with_findings
from .planning.plan import Plan
from .planning.reading import Reading, without_collector
from .planning.reporting import report_of
from .report import OrdersEntry, Report


@without_collector()
def scan(
    targets: Iterable[Rotatable],
    *,
    threshold_deg: float = 15,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
) -> Report:
    """Report where rotations go wrong, and how near each Euler order comes to lock.

    Changes nothing. Frames are in each action's own time.
    """
    threshold = arguments.angle("threshold_deg", threshold_deg, most=90, zero=True)
    span = arguments.frame_pair(frames)

    plan = Plan(reading := Reading(targets, actions))
    surveys = survey_sources(plan, reading.playing(*reading.targets), threshold, span)
    orders = tuple(_orders(reading, target, surveys) for target in reading.targets)
    return report_of(replace(with_findings(plan, surveys, span), orders=orders))


def _orders(reading: Reading, target: Target, surveys: Surveys) -> OrdersEntry:
    least = least_clearances(target, reading.playing(target), surveys)
    return OrdersEntry(
        object=target.owner.name,
        bone=target.bone,
        clearance_deg={o: round(math.degrees(angle), 3) for o, angle in zip(EULER_ORDERS, least)},
        best=best_order(least, target.mode),
    )


def rescue_modes(targets: Sequence[Target]) -> dict[Target, tuple[str, str]]:
    """For targets with curves that do not play: what to convert from and to, so that they do.

    Where an action has curves for the present mode as well, it goes back instead and loses none.
    """
    if not targets:
        return {}
    found, reading = {}, Reading(target.struct for target in targets)
    for target in reading.targets:
        if idle := [(mode, s) for s in reading.sources(target) for mode in s.idle_curves()]:
            old, both = idle[0][0], any(source.track for _, source in idle)
            found[target] = old, old if both else target.mode
    return found
