"""Has Blender play a conversion before it is kept, to catch what planning did not foresee.

Two things can show. A new mode can change what depends on it (`trial`): such targets keep their
mode. And small errors can add up or be magnified (`world`): such curves are fitted more closely.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from bpy.types import Armature

from ....rotation.array_types import Matrices
from ....scene.edit import Edit
from ....scene.playback.cast import Cast, cast_for, times_for, with_parents
from ....scene.targets import Target
from ..conversion.feedback import Feedback
from ..plan import Plan
from ..problems import Code
from .blame import cleared, culprits
from .other_actions import moved_in_other_actions
from .trial import Trial, Write, with_only_converted
from .world import Round, WorldCheck

_TIMES = 9
_TIMES_FOR_SUSPECTS = 96  # where a dependent is known to follow the mode for some poses
_MOST_ROUNDS = 5  # plans that are played in one call


@dataclass(frozen=True, slots=True)
class Check:
    """Asks for the playback check. If something moves, `replan` makes the plan to write instead."""

    replan: Callable[[Feedback], Plan]
    tolerance: float  # radians


def write_verified(plan: Plan, check: Check, write: Write) -> Plan:
    """Write the plan, or what must take its place after playback. Returns what was written."""
    catalog = plan.reading.catalog
    actions = {change.source.slot.action for change in plan.changes.values()}
    cast = cast_for(catalog, list(plan.modes), catalog.players(actions))
    if not cast.targets:
        Edit().run(partial(write, plan))
        return plan
    shown = {owner.data for owner in cast.owners}
    resting = [d for d in shown if isinstance(d, Armature) and d.pose_position == "REST"]
    if not resting:
        return _verified(plan, check, cast, write, keep=True)
    # Keeping must come last, so that a failure at any step leaves everything as it was.
    with Edit().on_trial(partial(Edit.leave_rest_position, armatures=resting)):
        plan = _verified(plan, check, cast, write, keep=False)
    Edit().run(partial(write, plan))
    return plan


def _verified(plan: Plan, check: Check, cast: Cast, write: Write, *, keep: bool) -> Plan:
    """The first plan that passes, or the closest fit. With `keep`, it stays written."""
    warned = {problem.target for problem in plan.problems if problem.code is Code.SOME_POSES}
    suspects = [target for target in cast.targets if target in warned]
    moved = moved_in_other_actions(plan, suspects, check.tolerance, write)
    # The modes are tried once: closer fits do not change what a mode does.
    trial: Trial | None = _trial_of_the_scene(plan, cast, suspects, check.tolerance, write)
    world = WorldCheck(plan, cast, check.tolerance)
    feedback = Feedback()
    glimpse = None
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        takes = world.next_round(plan, with_scene=not trial and glimpse is None)
        before = _recorded_unconverted(takes, plan, write)
        with Edit().on_trial(partial(write, plan)) as edit:
            if trial and not moved:
                glimpse = trial.turns_if_passed(plan)
            if modes_hold := not trial or glimpse is not None:
                world.note(takes, before, takes.record())
                closer = world.closer_tolerances(feedback.closer)
                if closer == feedback.closer or not rounds_left:
                    plan = world.with_outcome(plan, glimpse)
                    if keep:
                        edit.keep()
                    break
                feedback = replace(feedback, closer=closer)
        if trial and not modes_hold:
            found = culprits(trial, cleared(plan, [*plan.modes], moved))
            feedback = Feedback({**moved, **found})
        plan = check.replan(replace(feedback, fits=plan.fits))
        trial = None
    return plan


def _recorded_unconverted(takes: Round, plan: Plan, write: Write) -> list[Matrices]:
    if not takes.takes:
        return []
    with Edit().on_trial(partial(write, with_only_converted(plan, ()))):
        return takes.record()


def _trial_of_the_scene(
    plan: Plan, cast: Cast, suspects: Sequence[Target], tolerance: float, write: Write
) -> Trial:
    """More times are played where a dependent may follow the mode in some poses only."""
    catalog = plan.reading.catalog
    order_readers = plan.reading.dependents.order_readers if cast.has_dependents else {}
    posed = with_parents([*suspects, *(each for each in cast.targets if each in order_readers)])
    times = times_for(catalog, cast, _TIMES_FOR_SUSPECTS if posed else _TIMES, posed)
    return Trial(plan, write, tolerance, catalog, cast, times)
