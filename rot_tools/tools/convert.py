"""Change how rotations are stored, without changing how they move."""

from collections.abc import Callable, Iterable

from ..curves.choices import BEST_EULER, KEY_PLACEMENTS, MODES
from ..curves.operations.gimbal import best_order
from ..scene.targets import Rotatable
from . import arguments
from .planning.conversion.families import families
from .planning.conversion.feedback import Feedback
from .planning.conversion.mirrors import with_mirrors
from .planning.diagnosis.clearance import group_clearances
from .planning.plan import Plan
from .planning.reading import Reading, without_collector
from .planning.steps.conversion import Options, with_idle_curves_settled, with_modes
from .planning.steps.notices import with_kept_flips_reported, with_new_lock_reported
from .planning.steps.refitting import with_stale_keys_reported
from .planning.verification.check import Check
from .planning.verification.takes import safe_tolerances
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
    verify: bool = True,
    dry_run: bool = False,
) -> Report:
    """Give objects and pose bones another rotation mode, and all their actions with them.

    `mode` is one of Blender's eight, or "BEST_EULER". `keys` is "FIT" (add the fewest that hold
    the tolerance), "SAME", "EVERY_FRAME", "AUTO" (only the animator's own keys, with Auto Clamped
    handles) or "LINEAR" (the fewest Linear keys that hold it under an engine's slerp too).
    `from_mode` reads the curves as that mode, whatever the target is set to. A target whose motion
    cannot be kept is skipped, unless `force`. With `verify`, Blender plays the result before it is
    kept, which a dry run cannot do.
    """
    mode = arguments.choice("mode", mode, (*MODES, BEST_EULER))
    options = Options(
        arguments.choice("keys", keys, KEY_PLACEMENTS),
        arguments.angle("tolerance_deg", tolerance_deg),
        arguments.flag("force", force),
    )
    if from_mode is not None:
        arguments.choice("from_mode", from_mode, MODES)
    verify = arguments.flag("verify", verify)
    dry_run = arguments.flag("dry_run", dry_run)

    planned = conversion_planner(targets, mode, options, from_mode)
    plan = planned(Feedback())
    if verify:
        return carry_out(plan, dry_run, Check(planned, options.tolerance))
    # Nothing will be played, so long chains are fitted as if all of their errors added up.
    if closer := safe_tolerances(plan, options.tolerance):
        plan = planned(Feedback(closer=closer, fits=plan.fits))
    return carry_out(plan, dry_run)


def conversion_planner(
    targets: Iterable[Rotatable], mode: str, options: Options, from_mode: str | None
) -> Callable[[Feedback], Plan]:
    """Read the targets. The result plans their conversion, given what playback has shown."""
    plan = Plan(
        reading := Reading(targets, from_mode=from_mode),
        fitting=(options.placement, options.tolerance),
    )
    groups = families(reading, reading.targets)
    modes = dict.fromkeys(groups, mode)
    if mode == BEST_EULER:
        groups, modes = with_mirrors(reading, groups), {}
        for family, least in zip(groups, group_clearances(plan, groups)):
            modes[family] = best_order(least, family[0].mode)

    def planned(feedback: Feedback) -> Plan:
        converted = with_idle_curves_settled(with_modes(plan, modes, options, feedback), modes)
        return with_new_lock_reported(with_kept_flips_reported(with_stale_keys_reported(converted)))

    return planned
