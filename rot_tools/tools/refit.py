"""Make the keys that we added follow the animator's edits."""

from collections.abc import Iterable

import bpy

from ..curves.frames import ALL_FRAMES
from ..scene.targets import Rotatable
from . import arguments
from .planning.plan import Plan
from .planning.reading import Reading, without_collector
from .planning.steps.refitting import with_refits
from .planning.steps.repairs import repairable
from .planning.writing import carry_out
from .report import REFITTED, Report, told


@without_collector()
def refit(
    targets: Iterable[Rotatable],
    *,
    actions: Iterable[bpy.types.Action] | None = None,
    dry_run: bool = False,
) -> Report:
    """Bring the keys that a tool added back in line with the poses, where those have been edited.

    No pose moves. Slerp stays slerp, a spline stays a spline, and a converted motion is carried
    along. Where nothing was edited, nothing is written.
    """
    dry_run = arguments.flag("dry_run", dry_run)

    plan = _with_all_refitted(Plan(Reading(targets, actions)))
    return told(carry_out(plan, dry_run), REFITTED)


@without_collector()
def follow_edit(targets: Iterable[Rotatable], action: bpy.types.Action) -> bool:
    """`refit` where nobody reads a report, which is quicker. Returns whether any key changed."""
    plan = _with_all_refitted(Plan(Reading(targets, [action]), measures_moves=False))
    return bool(carry_out(plan, dry_run=False).changed)


def _with_all_refitted(plan: Plan) -> Plan:
    plan = plan.with_problems(plan.reading.problems(*plan.reading.targets))
    return with_refits(plan, repairable(plan), lambda _: [ALL_FRAMES])
