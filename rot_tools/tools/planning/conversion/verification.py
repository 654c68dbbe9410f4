"""Has Blender play a conversion before it is kept, to catch what planning did not foresee."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from bpy.types import Object

from ....scene.actions.slots import Slot
from ....scene.edit import Edit
from ....scene.playback.cast import cast_for
from ....scene.targets import Target
from ..plan import Plan
from ..problems import Code, Problem
from .trial import Moved, Trial, Write, cleared

_TIMES = 9
# Where a constraint is known to use the Euler order for some poses.
_TIMES_FOR_SUSPECTS, _TIMES_IN_IDLE_ACTION = 96, 32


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
    order_readers = plan.reading.dependents.order_readers if cast.placed else {}
    suspects = [target for target in cast.targets if target in order_readers]
    moved = _moved_in_idle_actions(plan, suspects, tolerance, write)
    chosen = cleared(plan, [*plan.modes], moved) if moved else [*plan.modes]
    times = _TIMES_FOR_SUSPECTS if suspects else _TIMES
    trial = Trial(plan, write, tolerance, catalog, cast, times)
    return {**moved, **trial.culprits(chosen, keep=not moved)}


def _moved_in_idle_actions(
    plan: Plan, suspects: Sequence[Target], tolerance: float, write: Write
) -> Moved:
    """Try each stashed or unassigned action alone, for the suspects that planning warns of."""
    catalog = plan.reading.catalog
    warned = {problem.target for problem in plan.problems if problem.code is Code.DEPENDENT}
    idle = _idle_slots(plan, [target for target in suspects if target in warned])
    unused = {slot for _, slot in idle if not any(use.playing for use in slot.uses)}
    moved: dict[Target, Problem] = {}
    for (owner, slot), targets in idle.items():
        if not (chosen := cleared(plan, targets, moved)):
            continue
        # Writing the other idle actions too would make the time grow with their number squared.
        own = plan.without_changes({i for i in plan.changes if i[0] in unused and i[0] is not slot})
        cast, alone = cast_for(catalog, chosen, ()), catalog.with_slot_alone(owner, slot)
        with Edit().on_trial(partial(Edit.play_alone, owner=owner, slot=slot)):
            trial = Trial(own, write, tolerance, alone, cast, _TIMES_IN_IDLE_ACTION)
            found = trial.culprits(chosen, keep=False)
        moved |= {target: replace(problem, slot=slot) for target, problem in found.items()}
    return moved


def _idle_slots(plan: Plan, targets: Sequence[Target]) -> dict[tuple[Object, Slot], list[Target]]:
    """By object and slot, the targets that have curves there which do not play on it now."""
    idle: dict[tuple[Object, Slot], list[Target]] = {}
    for source in plan.reading.playing(*targets):
        target, animation = source.target, source.target.owner.animation_data
        plays = any(use.plays(target) for use in source.slot.uses)
        # In tweak mode Blender allows no other action.
        if not plays and not source.rescued and not (animation and animation.use_tweak_mode):
            idle.setdefault((target.owner, source.slot), []).append(target)
    return idle
