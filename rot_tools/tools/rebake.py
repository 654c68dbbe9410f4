"""Keep the key poses, and replace what lies between them."""

from collections.abc import Iterable, Mapping, Sequence

import bpy

from ..curves.choices import KEY_PLACEMENTS, PATHS, TIMINGS
from ..curves.limits import ALL_FRAMES
from ..curves.operations.rebake import RebakeRequest, Style, rebaked
from ..scene.sources import Source
from ..scene.targets import Rotatable
from . import arguments
from .arguments import Frames
from .planning.plan import Plan
from .planning.reading import Reading
from .planning.repairs import repairable, spin_warnings, with_repairs, with_unrepairable_named
from .planning.writing import carry_out
from .report import Report


def rebake(
    targets: Iterable[Rotatable],
    *,
    path: str = "SLERP",
    timing: str = "KEEP",
    keys: str = "FIT",
    tolerance_deg: float = 0.1,
    keep_spins: bool = True,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Move from pose to pose by the shortest path ("SLERP") or a spline ("SMOOTH").

    `timing` is "KEEP" (eases and holds stay) or "EVEN" (constant speed). Generated keys are not
    poses. With `frames`, only intervals that lie wholly within them change.
    """
    style = Style(
        smooth=arguments.choice("path", path, PATHS) == "SMOOTH",
        even=arguments.choice("timing", timing, TIMINGS) == "EVEN",
        placement=arguments.choice("keys", keys, KEY_PLACEMENTS),
        tolerance=arguments.angle("tolerance_deg", tolerance_deg),
        keep_spins=arguments.flag("keep_spins", keep_spins),
    )
    span, dry_run = arguments.frame_pair(frames), arguments.flag("dry_run", dry_run)

    plan = with_unrepairable_named(Plan(Reading(targets, actions)))
    plan = with_new_paths(plan, dict.fromkeys(repairable(plan), (ALL_FRAMES,)), style, span)
    return carry_out(plan, dry_run)


def with_new_paths(
    plan: Plan, ranges: Mapping[Source, Sequence[Frames]], style: Style, within: Frames = ALL_FRAMES
) -> Plan:
    """Re-bakes each source's intervals that touch one of its ranges, and lie `within`."""
    requests = [
        RebakeRequest(plan.keys(source), source.played_frames(), within, touching)
        for source, touching in ranges.items()
    ]
    outcomes = dict(zip(ranges, rebaked(requests, style)))
    plan = plan.with_problems(
        w for s, each in outcomes.items() for w in spin_warnings(s, each.spins)
    )
    results = {source: each.result for source, each in outcomes.items() if each.result}
    return with_repairs(plan, results, style.placement, style.tolerance)
