"""Change how rotations are stored, without changing how they move."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..curves.choices import BEST_EULER, KEY_PLACEMENTS, MODES
from ..curves.operations.gimbal import best_order
from ..scene.edit import Edit
from . import arguments
from .collector import without_collector
from .planning.clearance import family_clearances
from .planning.conversion import Conversion, Options
from .planning.families import families
from .planning.notices import idle_curve_warnings
from .planning.subjects import Reader, report_warnings
from .report import Report, entry


@without_collector()
def convert(
    targets: Iterable[Any],
    mode: str,
    *,
    keys: str = "FIT",
    tolerance_deg: float = 0.1,
    from_mode: str | None = None,
    force: bool = False,
    dry_run: bool = False,
) -> Report:
    """Give objects and pose bones another rotation mode, and all their actions with them.

    `mode` is one of Blender's eight, or "BEST_EULER". `keys` is "FIT" (add the fewest that hold
    the tolerance), "SAME" or "EVERY_FRAME". `from_mode` reads the curves as that mode, whatever
    the target is set to. A target whose motion cannot be kept is skipped, unless `force`.
    """
    mode = arguments.choice("mode", mode, (*MODES, BEST_EULER))
    options = Options(
        arguments.choice("keys", keys, KEY_PLACEMENTS),
        arguments.angle("tolerance_deg", tolerance_deg),
        arguments.flag("force", force),
    )
    if from_mode is not None:
        arguments.choice("from_mode", from_mode, MODES)
    dry_run = arguments.flag("dry_run", dry_run)
    report = Report()
    reader = Reader(arguments.target_list(targets, report), from_mode=from_mode)

    groups = families(reader, reader.subjects())
    if mode == BEST_EULER:
        for family, least in zip(groups, family_clearances(groups)):
            family.mode = best_order(least, family.members[0].target.mode)
    else:
        for family in groups:
            family.mode = mode
    conversion = Conversion(reader, groups, options)
    conversion.report_to(report)
    report_warnings(report, (member for family in conversion.accepted for member in family.members))
    busy = set(conversion.families)
    for family in groups:
        if family not in busy:
            report.warnings += [
                entry(source.target, message=text)
                for source in family.distinct_sources()
                for text in idle_curve_warnings(source)
            ]
    if not dry_run:
        Edit().run(conversion.write)
    return report
