"""Change how rotations are stored, without changing how they move."""

from collections.abc import Iterable

from ..curves.choices import BEST_EULER, KEY_PLACEMENTS, MODES
from ..curves.operations.gimbal import best_order
from ..scene.targets import Rotatable
from . import arguments
from .planning.clearance import group_clearances
from .planning.conversion.curves import idle_curve_warnings
from .planning.conversion.families import families, family_sources
from .planning.conversion.step import Options, with_modes
from .planning.plan import Plan
from .planning.reading import Reading, without_collector
from .planning.writing import carry_out
from .report import Report


@without_collector()
def convert(
    targets: Iterable[Rotatable],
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

    plan = Plan(reading := Reading(targets, from_mode=from_mode))
    modes = dict.fromkeys(groups := families(reading, reading.targets), mode)
    if mode == BEST_EULER:
        for family, least in zip(groups, group_clearances(plan, groups)):
            modes[family] = best_order(least, family[0].mode)
    plan = with_modes(plan, modes, options)
    # Whoever is in the mode already may still have curves that need the rescue.
    plan = plan.with_problems(
        problem
        for family in groups
        if family[0].mode == modes[family]
        for source in family_sources(reading, family)
        for problem in idle_curve_warnings(source, modes[family])
    )
    return carry_out(plan, dry_run)
