"""Make a clip end as it begins."""

from collections.abc import Iterable

import bpy

from ..scene.targets import Rotatable
from . import arguments
from .planning.plan import Plan
from .planning.reading import Reading
from .planning.steps.loops import loop_frames, with_loops_closed, with_open_locations_reported
from .planning.steps.refitting import with_stale_keys_reported
from .planning.steps.repairs import repairable, with_unrepairable_reported
from .planning.writing import carry_out
from .report import CLOSED, Report, told


def close_loop(
    targets: Iterable[Rotatable],
    *,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Make the last pose the first, and carry the speed across the seam. Keys move.

    The gap is spread over the clip, or over `frames`. The first pose and whole turns stay. A target
    that goes on turning, such as the root of a walk round a corner, is skipped.
    """
    scope, dry_run = arguments.frame_scope(frames), arguments.flag("dry_run", dry_run)

    plan = with_unrepairable_reported(Plan(Reading(targets, actions)))
    loops = {source: loop_frames(plan, source, scope) for source in repairable(plan)}
    plan = with_stale_keys_reported(with_loops_closed(plan, loops))
    return told(carry_out(with_open_locations_reported(plan, loops), dry_run), CLOSED)
