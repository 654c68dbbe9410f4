"""Has Blender play a conversion before it is kept, to catch what planning did not foresee."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from bpy.types import Object

from ....scene.actions.slots import Slot
from ....scene.edit import Edit
from ....scene.playback.cast import cast_for, times_for
from ....scene.targets import Target
from ..plan import Plan
from ..problems import Code, Problem
from .trial import DependentsTrial, Moved, Trial, Write, cleared

_TIMES = 9
# Where a dependent is known to follow the mode for some poses.
_TIMES_FOR_SUSPECTS, _TIMES_IN_OTHER_ACTION = 96, 32


@dataclass(frozen=True, slots=True)
class Check:
    """Asks for the playback check. If something moves, `replan` makes the plan to write instead."""

    replan: Callable[[Moved], Plan]
    tolerance: float  # radians


def write_unless_moved(plan: Plan, tolerance: float, write: Write) -> Moved:
    """Write the plan if Blender then plays as it should. If not, change nothing and say why."""
    catalog = plan.reading.catalog
    actions = {change.source.slot.action for change in plan.changes.values()}
    cast = cast_for(catalog, list(plan.modes), catalog.players(actions))
    if not cast.targets:
        Edit().run(partial(write, plan))
        return {}
    warned = {problem.target for problem in plan.problems if problem.code is Code.SOME_POSES}
    doubted = [target for target in cast.targets if target in warned]
    order_readers = plan.reading.dependents.order_readers if cast.placed else {}
    posed = _with_parents([t for t in cast.targets if t in warned or t in order_readers])
    watched = [*cast.owners, *(target.owner for target in posed)] if cast.placed else []
    with Edit().on_trial(partial(Edit.leave_rest_position, owners=watched)):
        moved = _moved_in_other_actions(plan, doubted, tolerance, write)
        chosen = cleared(plan, [*plan.modes], moved) if moved else [*plan.modes]
        times = times_for(catalog, cast, _TIMES_FOR_SUSPECTS if posed else _TIMES, posed)
        trial = Trial(plan, write, tolerance, catalog, cast, times)
        return {**moved, **trial.culprits(chosen, keep=not moved)}


def disturbed_parents(plan: Plan) -> set[Object]:
    """The objects above the targets that the check may have play other actions."""
    warned = [problem.target for problem in plan.problems if problem.code is Code.SOME_POSES]
    return {target.owner for target in _with_parents(warned)}


def _with_parents(targets: Sequence[Target]) -> list[Target]:
    return list(dict.fromkeys(each for target in targets for each in target.lineage()))


def _moved_in_other_actions(
    plan: Plan, doubted: Sequence[Target], tolerance: float, write: Write
) -> Moved:
    """Play each action alone that can pose these targets, or their parents."""
    catalog, others = plan.reading.catalog, _other_slots(plan, doubted)
    unused = {slot for _, slot in others if not any(use.playing for use in slot.uses)}
    moved: dict[Target, Problem] = {}
    for (owner, slot), targets in others.items():
        if not (chosen := cleared(plan, targets, moved)):
            continue
        # Writing the other idle actions too would make the time grow with their number squared.
        own = plan.without_changes({i for i in plan.changes if i[0] in unused and i[0] is not slot})
        cast, alone = cast_for(catalog, chosen, ()), catalog.with_slot_alone(owner, slot)
        times = times_for(alone, cast, _TIMES_IN_OTHER_ACTION, _with_parents(chosen))
        with Edit().on_trial(partial(Edit.play_alone, owner=owner, slot=slot)):
            trial = DependentsTrial(own, write, tolerance, alone, cast, times)
            found = trial.culprits(chosen, keep=False)
        moved |= {target: replace(problem, slot=slot) for target, problem in found.items()}
    return moved


def _other_slots(plan: Plan, targets: Sequence[Target]) -> dict[tuple[Object, Slot], list[Target]]:
    """By object and slot, the targets that it can pose, unless it is all that plays there now."""
    catalog, repertoire = plan.reading.catalog, cache(plan.reading.catalog.repertoire)
    found: dict[tuple[Object, Slot], list[Target]] = {}
    for target in targets:
        # An unassigned action that several could own is theirs if all of them are converted.
        spare = [source.slot for source in plan.reading.playing(target) if not source.slot.uses]
        for owner in dict.fromkeys(each.owner for each in target.lineage()):
            if owner.animation_data and owner.animation_data.use_tweak_mode:
                continue  # Blender then allows no other action
            stack = [(slot, placed.strip) for slot, placed in catalog.stack(owner)]
            for slot in dict.fromkeys(repertoire(owner) + (spare if owner == target.owner else [])):
                if stack != [(slot, None)]:
                    found.setdefault((owner, slot), []).append(target)
    return found
