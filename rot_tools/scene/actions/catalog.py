"""Who plays which slot, and whose the unassigned ones are."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import bpy
from bpy.types import Action, ActionConstraint, Object

from ...curves.keys import Keys
from .. import compat
from ..targets import MODE_PROPERTY, Target, rotatables
from . import nla
from .slots import Slot

_WHOLE_OBJECT = object()
Owners = Sequence[Object | None]  # None stands for an object that is not in the file


@dataclass(frozen=True, slots=True)
class Use:
    """One place where an object plays a slot: its NLA stack, or an Action constraint."""

    owner: Object
    playing: bool
    frames: tuple[float, float] | None = None  # of the action
    placement: nla.Placement | None = None
    constrained: object = _WHOLE_OBJECT  # the only bone that an Action constraint moves

    def plays(self, target: Target) -> bool:
        mine = self.constrained is _WHOLE_OBJECT or self.constrained == target.bone
        return self.playing and mine and self.owner == target.owner


class Catalog:
    """A picture of the file's animation, good until the file changes."""

    def __init__(self) -> None:
        self._slots: dict[tuple[Action, int], Slot] = {}
        for action in bpy.data.actions:
            for slot_handle, name, holder in compat.curve_holders(action):
                self._slots[action, slot_handle] = Slot(action, name, holder)
        # The keys that have been read, by their content, and those found to be sound.
        self.known_keys: dict[bytes, Keys] = {}
        self.vetted_keys: set[Keys] = set()
        self.uses: dict[Slot, list[Use]] = {}
        self._stacks: dict[Object, list[tuple[Slot, nla.Placement]]] = {}
        self._played: dict[Object, dict[Slot, None]] = {}
        self._shown: dict[Slot, set[float]] = {}
        self._scene_frames: dict[Object, tuple[float, float]] = {}
        for owner in bpy.data.objects:
            for action, slot_handle, use in _uses(owner):
                if slot := self._slots.get((action, slot_handle)):
                    self.uses.setdefault(slot, []).append(use)
                    self._played.setdefault(owner, {})[slot] = None
                    if use.placement and use.placement.resets:
                        self._stacks.setdefault(owner, []).append((slot, use.placement))

    def slots(self, target: Target, together: Collection[Target] = ()) -> list[Slot]:
        """The slots that rotate the target.

        An unassigned one that several could own counts only if all of them are in `together`.
        """
        owner, bone = target.owner, target.bone
        spare = [
            slot
            for slot, owners in self._spare.get(owner, {}).items()
            if bone in slot.rotations
            and all(o == owner or (o and Target.find(o, bone) in together) for o in owners)
        ]
        return [slot for slot in self._played.get(owner, ()) if bone in slot.rotations] + spare

    def doubtful(self, target: Target, together: Collection[Target] = ()) -> list[Slot]:
        """Unassigned slots that could be the target's, but could be another's too."""
        own = set(self.slots(target, together))
        spare = self._spare.get(target.owner, ())
        return [slot for slot in spare if target.bone in slot.rotations and slot not in own]

    def stack(self, owner: Object, *, silent: bool = False) -> list[tuple[Slot, nla.Placement]]:
        """What plays on the object, bottom up. `silent` adds muted strips: they reset channels."""
        return [each for each in self._stacks.get(owner, ()) if silent or each[1].playing]

    def sharers(self, slot: Slot, target: Target) -> list[Target]:
        """The others that have, or may have, the target's curves in this slot."""
        if slot in self.uses:
            owners: Owners = [use.owner for use in self.uses[slot]]
        else:
            owners = self._spare[target.owner][slot]
        others = dict.fromkeys(owner for owner in owners if owner and owner != target.owner)
        return [other for owner in others if (other := Target.find(owner, target.bone))]

    def animated(self) -> list[Target]:
        found = []
        for owner in _own_objects():
            slots: dict[Slot, Owners] = dict.fromkeys(self._played.get(owner, ()), (owner,))
            # Unassigned bone curves count for every rig that could own them, object curves
            # only where the owner is certain.
            keyed = {
                bone
                for slot, owners in (slots | self._spare.get(owner, {})).items()
                for bone, curves in slot.rotations.items()
                if curves.keys() - {MODE_PROPERTY}
                and (len(owners) == 1 or (bone is not None and None not in owners))
            }
            found += [Target.of(owner)] if None in keyed else []
            bones = owner.pose.bones if owner.pose else ()
            found += [Target.of(bone) for bone in bones if bone.name in keyed]
        return found

    def scene_frames(self, owner: Object) -> tuple[float, float]:
        """The frames of every scene that shows the object."""
        if owner not in self._scene_frames:
            frames = []
            scenes = bpy.data.scenes
            for scene in (owner.users_scene if len(scenes) > 1 else ()) or scenes:
                frames += [scene.frame_start, scene.frame_end]
                if scene.use_preview_range:
                    frames += [scene.frame_preview_start, scene.frame_preview_end]
            self._scene_frames[owner] = float(min(frames)), float(max(frames))
        return self._scene_frames[owner]

    def played_frames(self, slot: Slot, owner: Object) -> tuple[float, float]:
        """All the frames of the slot that anything shows."""
        frames = [*self.scene_frames(owner), *slot.frame_range]
        if slot not in self._shown:
            shown = [use.frames or self.scene_frames(use.owner) for use in self.uses.get(slot, ())]
            self._shown[slot] = {frame for pair in shown for frame in pair}
        frames += self._shown[slot]
        start, end = min(frames), max(frames)
        animation = owner.animation_data
        on_top = any(slot is each and not placed.strip for each, placed in self.stack(owner)[-1:])
        extrapolation = animation.action_extrapolation if on_top and animation else "HOLD"
        if extrapolation != "HOLD" and nla.has_strips(animation) and not slot.endless:
            # It plays over its own range only, and more keys would make it cover the strips.
            start = slot.frame_range[0]
            end = slot.frame_range[1] if extrapolation == "NOTHING" else end
        return start, end

    @cached_property
    def _spare(self) -> dict[Object, dict[Slot, Owners]]:
        """For each object, the unassigned slots that it could own, each with all who could."""
        by_owner: dict[Object, dict[Slot, Owners]] = {}
        if spare := [t for t in self._slots.values() if t.rotations and t not in self.uses]:
            guess = _OwnerGuess()
            for slot in spare:
                owners = guess.of(slot)
                for owner in filter(None, owners):
                    by_owner.setdefault(owner, {})[slot] = owners
        return by_owner


class _OwnerGuess:
    """Guesses whose an unassigned slot is, from its bones, its name and its action's name."""

    def __init__(self) -> None:
        self._objects = _own_objects()
        self._bones = {o: set(o.pose.bones.keys()) for o in self._objects if o.pose}

    def of(self, slot: Slot) -> Owners:
        """The objects that could own it."""
        candidates = self._objects
        if slot.bones:
            shared = {rig: len(slot.bones & bones) for rig, bones in self._bones.items()}
            candidates = [rig for rig, count in shared.items() if count]
        if named := [owner for owner in candidates if owner.name == slot.slot_name]:
            return named
        if slot.bones and candidates:
            most = max(shared.values())
            if 2 * most < len(slot.bones):
                return [*candidates, None]
            candidates = [rig for rig in candidates if shared[rig] == most]
        # Blender calls a new action "CubeAction", and importers "Cube|Take".
        named = [
            owner
            for owner in candidates
            if slot.name.startswith(name := owner.name)
            and re.match(r"Action(\.\d+)?$|\|", slot.name[len(name) :])
        ]
        return named or candidates


def _own_objects() -> list[Object]:
    """All but the linked originals that library overrides stand in for."""
    overrides = (owner.override_library for owner in bpy.data.objects)
    replaced = {override.reference for override in overrides if override}
    return [owner for owner in bpy.data.objects if owner not in replaced]


def _uses(owner: Object) -> Iterator[tuple[Action, int, Use]]:
    if animation := owner.animation_data:
        for placement in nla.placements(animation):
            frames = nla.played_frames(placement.strip) if placement.strip else None
            use = Use(owner, placement.playing, frames, placement)
            yield placement.action, placement.slot_handle, use
    for holder in rotatables(owner):
        for constraint in holder.constraints:
            if isinstance(constraint, ActionConstraint) and constraint.action:
                own_curves = holder == owner or constraint.use_bone_object_action
                start, end = sorted((constraint.frame_start, constraint.frame_end))
                bone = None if own_curves else holder.name
                use = Use(owner, not constraint.mute, (start, end), None, bone)
                yield constraint.action, compat.slot_of(constraint), use
