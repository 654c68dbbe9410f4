"""Make the keys that we added follow the animator's edits."""

from collections.abc import Iterable

import bpy

from ..curves.limits import ALL_FRAMES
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

    plan = Plan(reading := Reading(targets, actions))
    plan = plan.with_problems(reading.problems(*reading.targets))
    plan = with_refits(plan, repairable(plan), lambda _: [ALL_FRAMES])
    return told(carry_out(plan, dry_run), REFITTED)
