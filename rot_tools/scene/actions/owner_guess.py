"""Guesses whose an unassigned slot is, from its bones, its name and its action's name.

It is an object's if the slot has its name. Failing that, it is the rig's that has the most of its
bones, and at least half. Among equals a name like "CubeAction" decides.
"""

import re
from collections.abc import Sequence

import bpy
from bpy.types import Object

from .slots import Slot

Owners = Sequence[Object | None]  # None stands for an object that is not in the file

# After an object's name: Blender calls a new action "CubeAction", and importers "Cube|Take".
_USUAL_ENDING = re.compile(r"Action(\.\d+)?$|\|")


class OwnerGuess:
    def __init__(self) -> None:
        self._objects = own_objects()
        self._bones = {rig: set(rig.pose.bones.keys()) for rig in self._objects if rig.pose}
        self._known: dict[Slot, Owners] = {}

    def of(self, slot: Slot) -> Owners:
        """The objects that could own it."""
        if slot not in self._known:
            self._known[slot] = self._find(slot)
        return self._known[slot]

    def _find(self, slot: Slot) -> Owners:
        candidates = self._objects
        if slot.bones:
            shared = {rig: len(slot.bones & bones) for rig, bones in self._bones.items()}
            candidates = [rig for rig, count in shared.items() if count]
        if rigs := [rig for rig in candidates if _is_held_by_a_skin_of(slot, rig)]:
            return rigs
        if named := [owner for owner in candidates if owner.name == slot.slot_name]:
            return named
        if slot.bones and candidates:
            most = max(shared.values())
            if 2 * most < len(slot.bones):
                return [*candidates, None]
            candidates = [rig for rig in candidates if shared[rig] == most]
        return [owner for owner in candidates if _is_named_after(slot, owner)] or candidates


def own_objects() -> list[Object]:
    """All but the linked originals that library overrides stand in for."""
    overrides = (owner.override_library for owner in bpy.data.objects)
    replaced = {override.reference for override in overrides if override}
    return [owner for owner in bpy.data.objects if owner not in replaced]


def _is_held_by_a_skin_of(slot: Slot, rig: Object) -> bool:
    skins = (use.owner for use in slot.uses)
    return any(skin.parent == rig or skin.find_armature() == rig for skin in skins)


def _is_named_after(slot: Slot, owner: Object) -> bool:
    name = owner.name
    return slot.name.startswith(name) and bool(_USUAL_ENDING.match(slot.name, len(name)))
