"""Has Blender play a conversion before it is kept, to catch what planning did not foresee."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from bpy.types import Armature, Object

from ....scene.actions import nla
from ....scene.actions.slots import Slot
from ....scene.edit import Edit
from ....scene.playback.cast import Cast, cast_for, times_for
from ....scene.targets import Target
from ..plan import Plan
from ..problems import Code, Problem
from .feedback import Feedback, Moved
from .trial import DependentsTrial, Trial, Write, cleared

_TIMES = 9
# Where a dependent is known to follow the mode for some poses.
_TIMES_FOR_SUSPECTS, _TIMES_IN_OTHER_ACTION = 96, 32


@dataclass(frozen=True, slots=True)
class Check:
    """Asks for the playback check. If something moves, `replan` makes the plan to write instead."""

    replan: Callable[[Feedback], Plan]
    tolerance: float  # radians


def write_verified(plan: Plan, check: Check, write: Write) -> Plan:
    """Write the plan, or what must take its place after playback. Returns what was written."""
    if moved := _write_unless_moved(plan, check.tolerance, write):
        plan = check.replan(Feedback(moved))
        Edit().run(partial(write, plan))
    return plan


def _write_unless_moved(plan: Plan, tolerance: float, write: Write) -> Moved:
    """Write the plan if Blender then plays as it should. If not, change nothing and say why."""
    catalog = plan.reading.catalog
    actions = {change.source.slot.action for change in plan.changes.values()}
    cast = cast_for(catalog, list(plan.modes), catalog.players(actions))
    if not cast.targets:
        Edit().run(partial(write, plan))
        return {}
    shown = {owner.data for owner in cast.owners if cast.placed}
    resting = [d for d in shown if isinstance(d, Armature) and d.pose_position == "REST"]
    if not resting:
        return _moved(plan, cast, tolerance, write, keep=True)
    # Keeping must come last, so that a failure at any step leaves everything as it was.
    with Edit().on_trial(partial(Edit.leave_rest_position, armatures=resting)):
        moved = _moved(plan, cast, tolerance, write, keep=False)
    if not moved:
        Edit().run(partial(write, plan))
    return moved


def _moved(plan: Plan, cast: Cast, tolerance: float, write: Write, *, keep: bool) -> Moved:
    """The targets whose conversion moves something. If there are none, `keep` writes the plan."""
    catalog = plan.reading.catalog
    warned = {problem.target for problem in plan.problems if problem.code is Code.SOME_POSES}
    doubted = [target for target in cast.targets if target in warned]
    moved = _moved_in_other_actions(plan, doubted, tolerance, write) if doubted else {}
    chosen = cleared(plan, [*plan.modes], moved) if moved else [*plan.modes]
    order_readers = plan.reading.dependents.order_readers if cast.placed else {}
    posed = _with_parents([t for t in cast.targets if t in warned or t in order_readers])
    times = times_for(catalog, cast, _TIMES_FOR_SUSPECTS if posed else _TIMES, posed)
    trial = Trial(plan, write, tolerance, catalog, cast, times)
    return {**moved, **trial.culprits(chosen, keep=keep and not moved)}


def _with_parents(targets: Sequence[Target]) -> list[Target]:
    return list(dict.fromkeys(each for target in targets for each in target.lineage()))


def _moved_in_other_actions(
    plan: Plan, doubted: Sequence[Target], tolerance: float, write: Write
) -> Moved:
    """Play each action alone that can pose these targets, and that does not show now."""
    catalog, written = plan.reading.catalog, {slot for slot, _, _ in plan.changes}
    moved: dict[Target, Problem] = {}
    for (owner, slot), targets in _other_slots(plan, doubted).items():
        if not (chosen := cleared(plan, targets, moved)):
            continue
        # Writing the other actions too would make the time grow with their number squared.
        idle = {each for each in written - {slot} if not _plays_without_stack(each, owner)}
        own = plan.without_changes({identity for identity in plan.changes if identity[0] in idle})
        cast, alone = cast_for(catalog, chosen, ()), catalog.with_slot_alone(owner, slot)
        times = times_for(alone, cast, _TIMES_IN_OTHER_ACTION, _with_parents(chosen))
        with Edit().on_trial(partial(Edit.play_alone, owner=owner, slot=slot)):
            trial = DependentsTrial(own, write, tolerance, alone, cast, times)
            found = trial.culprits(chosen, keep=False)
        moved |= {target: replace(problem, slot=slot) for target, problem in found.items()}
    return moved


def _other_slots(plan: Plan, targets: Sequence[Target]) -> dict[tuple[Object, Slot], list[Target]]:
    """By object and slot, the targets that it can pose, unless the scene shows all of it anyway.

    Only the targets' own objects are given other actions: a parent's could spoil a cache.
    """
    catalog = plan.reading.catalog
    found: dict[tuple[Object, Slot], list[Target]] = {}
    for owner in dict.fromkeys(target.owner for target in targets):
        if owner.animation_data and owner.animation_data.use_tweak_mode:
            continue  # Blender then allows no other action
        own = [target for target in targets if target.owner == owner]
        # An unassigned action that several could own is theirs if all of them are converted.
        spare = [source.slot for source in plan.reading.playing(*own) if not source.slot.uses]
        stack = [placed for _, placed in catalog.stack(owner)]
        shown = {(placed.action, placed.slot_handle) for placed in nla.uncovered(stack)}
        for slot in (*catalog.repertoire(owner), *spare):
            if (slot.action, slot.handle) not in shown:
                found[owner, slot] = own
    return found


def _plays_without_stack(slot: Slot, owner: Object) -> bool:
    """Whether anything plays the slot but this object's NLA stack."""
    return any(use.playing and (use.owner != owner or not use.placement) for use in slot.uses)
