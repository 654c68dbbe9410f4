"""Tries a conversion in the actions that the scene does not show now."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from bpy.types import Object

from ....scene.actions.slots import Slot
from ....scene.edit import Edit
from ....scene.playback.cast import cast_for, times_for, with_parents
from ....scene.targets import Target
from ..conversion.feedback import Moved
from ..frame_names import FrameNames
from ..plan import Plan
from ..problems import Problem
from .blame import cleared, culprits
from .trial import Trial, Write

_TIMES = 32


def moved_in_other_actions(
    plan: Plan, suspects: Sequence[Target], tolerance: float, write: Write
) -> Moved:
    """Play each action alone that can pose these targets, and that does not show now."""
    catalog = plan.reading.catalog
    written = {slot for slot, _, _ in plan.changes}
    moved: dict[Target, Problem] = {}
    for (owner, slot), targets in _other_slots(plan, suspects).items():
        if not (chosen := cleared(plan, targets, moved)):
            continue
        # Writing the other actions too would make the time grow with their number squared.
        idle = {each for each in written - {slot} if not _plays_without_stack(each, owner)}
        own = plan.without_changes({identity for identity in plan.changes if identity[0] in idle})
        cast = cast_for(catalog, chosen, ())
        alone = catalog.with_slot_alone(owner, slot)
        times = times_for(alone, cast, _TIMES, with_parents(chosen))
        names = FrameNames(owner, slot.action)  # while its strips still play
        with Edit().on_trial(partial(Edit.play_alone, owner=owner, slot=slot)):
            # Out of the NLA, the channels that an action leaves unkeyed have other values, so
            # the targets' own motion may rightly differ.
            trial = Trial(
                own, write, tolerance, alone, cast, times, dependents_only=True, names=names
            )
            found = culprits(trial, chosen)
        moved |= {target: replace(problem, slot=slot) for target, problem in found.items()}
    return moved


def _other_slots(plan: Plan, targets: Sequence[Target]) -> dict[tuple[Object, Slot], list[Target]]:
    """By object and slot, the targets that it can pose, unless the scene shows all of it anyway.

    Only the targets' own objects are given other actions: a parent's could spoil a cache.
    """
    catalog = plan.reading.catalog
    found: dict[tuple[Object, Slot], list[Target]] = {}
    for owner in dict.fromkeys(target.owner for target in targets):
        own = [target for target in targets if target.owner == owner]
        # An unassigned action that several could own is theirs if all of them are converted.
        spare = [source.slot for source in plan.reading.playing(*own) if not source.slot.uses]
        for slot in (*catalog.repertoire(owner), *spare):
            if catalog.can_show_more_alone(owner, slot):
                found[owner, slot] = own
    return found


def _plays_without_stack(slot: Slot, owner: Object) -> bool:
    """Whether anything plays the slot but this object's NLA stack."""
    return any(use.playing and (use.owner != owner or not use.placement) for use in slot.uses)
