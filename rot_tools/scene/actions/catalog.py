"""Who plays which take, and whose the unassigned ones are."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import bpy

from ...curves.keys import Keys
from .. import compat
from ..targets import MODE_PROPERTY, Target
from . import nla
from .slots import Slot

_WHOLE_OBJECT = object()


@dataclass(frozen=True, slots=True)
class Use:
    owner: Any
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
        self._slots: dict[tuple[Any, int], Slot] = {}
        for action in bpy.data.actions:
            for slot_handle, name, holder in compat.curve_holders(action):
                self._slots[action, slot_handle] = Slot(action, name, holder)
        # The keys that have been read, by their content, and those found to be sound.
        self.known_keys: dict[bytes, Keys] = {}
        self.vetted_keys: set[Keys] = set()
        self.uses: dict[Slot, list[Use]] = {}
        self._stacks: dict[Any, list[tuple[Slot, nla.Placement]]] = {}
        self._played: dict[Any, dict[Slot, None]] = {}
        self._shown: dict[Slot, set[float]] = {}
        self._scene_frames: dict[Any, tuple[float, float]] = {}
        for owner in bpy.data.objects:
            for action, slot_handle, use in _uses(owner):
                if slot := self._slots.get((action, slot_handle)):
                    self.uses.setdefault(slot, []).append(use)
                    self._played.setdefault(owner, {})[slot] = None
                    if use.placement and use.placement.resets:
                        self._stacks.setdefault(owner, []).append((slot, use.placement))

    def slots(self, target: Target, together: Collection[Target] = ()) -> list[Slot]:
        """Those that rotate the target. One that several could own counts if all go together."""
        spare = [
            slot
            for slot, owners in self._spare.get(target.owner, {}).items()
            if target.bone in slot.rotations
            and all(o == target.owner or Target(o, target.bone, None) in together for o in owners)
        ]
        played = self._played.get(target.owner, ())
        return [slot for slot in played if target.bone in slot.rotations] + spare

    def doubtful(self, target: Target, together: Collection[Target] = ()) -> list[Slot]:
        """Unassigned takes that could be the target's, but could be another's too."""
        own = set(self.slots(target, together))
        spare = self._spare.get(target.owner, ())
        return [slot for slot in spare if target.bone in slot.rotations and slot not in own]

    def stack(self, owner: Any, *, silent: bool = False) -> list[tuple[Slot, nla.Placement]]:
        """What plays on this object, from the bottom up. With `silent`, what only resets too."""
        return [each for each in self._stacks.get(owner, ()) if silent or each[1].playing]

    def sharers(self, slot: Slot, target: Target) -> list[Target]:
        """The others that have, or may have, the target's curves in this take."""
        if slot in self.uses:
            owners = [use.owner for use in self.uses[slot]]
        else:
            owners = self._spare[target.owner][slot]
        others = dict.fromkeys(owner for owner in owners if owner and owner != target.owner)
        return [other for owner in others if (other := Target.find(owner, target.bone))]

    def animated(self) -> list[Target]:
        found = []
        for owner in _own_objects():
            slots = [(slot, [owner]) for slot in self._played.get(owner, ())]
            # Any rig that could own a take counts, but not every object in the file.
            keyed = {
                bone
                for slot, owners in (*slots, *self._spare.get(owner, {}).items())
                for bone, curves in slot.rotations.items()
                if curves.keys() - {MODE_PROPERTY}
                and (len(owners) == 1 or (bone is not None and None not in owners))
            }
            found += [Target.of(owner)] if None in keyed else []
            bones = owner.pose.bones if owner.pose else ()
            found += [Target.of(bone) for bone in bones if bone.name in keyed]
        return found

    def scene_frames(self, owner: Any) -> tuple[float, float]:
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

    def played_frames(self, slot: Slot, owner: Any) -> tuple[float, float]:
        """All the frames of the take that anything shows."""
        frames = [*self.scene_frames(owner), *slot.frame_range]
        if slot not in self._shown:
            shown = [use.frames or self.scene_frames(use.owner) for use in self.uses.get(slot, ())]
            self._shown[slot] = {frame for pair in shown for frame in pair}
        frames += self._shown[slot]
        start, end = min(frames), max(frames)
        animation = owner.animation_data
        on_top = any(slot is each and not placed.strip for each, placed in self.stack(owner)[-1:])
        if (
            on_top
            and animation.action_extrapolation != "HOLD"
            and nla.has_strips(animation)
            and not slot.endless
        ):
            # It plays over its own range only, and more keys would make it cover the strips.
            start = slot.frame_range[0]
            end = slot.frame_range[1] if animation.action_extrapolation == "NOTHING" else end
        return start, end

    @cached_property
    def _spare(self) -> dict[Any, dict[Slot, list[Any]]]:
        """For each object, the unassigned takes that it could own, each with all who could."""
        by_owner: dict[Any, dict[Slot, list[Any]]] = {}
        if spare := [t for t in self._slots.values() if t.rotations and t not in self.uses]:
            guess = _Owners()
            for slot in spare:
                owners = guess.of(slot)
                for owner in owners:
                    by_owner.setdefault(owner, {})[slot] = owners
        return by_owner


class _Owners:
    """Guesses whose an unassigned take is, from its bones, its slot's name and its own."""

    def __init__(self) -> None:
        self._objects = _own_objects()
        self._bones = {o: set(o.pose.bones.keys()) for o in self._objects if o.pose}

    def of(self, slot: Slot) -> list[Any]:
        """The objects that could own it. None stands for one that is not in the file."""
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


def _own_objects() -> list[Any]:
    """All but the linked originals that library overrides stand in for."""
    overrides = (owner.override_library for owner in bpy.data.objects)
    replaced = {override.reference for override in overrides if override}
    return [owner for owner in bpy.data.objects if owner not in replaced]


def _uses(owner: Any) -> Iterator[tuple[Any, int, Use]]:
    if animation := owner.animation_data:
        for placement in nla.placements(animation):
            frames = nla.played_frames(placement.strip) if placement.strip else None
            yield (
                placement.action,
                placement.slot_handle,
                Use(owner, placement.playing, frames, placement),
            )
    for holder in (owner, *(owner.pose.bones if owner.pose else ())):
        for constraint in holder.constraints:
            if constraint.type == "ACTION" and constraint.action:
                own_curves = holder == owner or constraint.use_bone_object_action
                start, end = sorted((constraint.frame_start, constraint.frame_end))
                bone = None if own_curves else holder.name
                use = Use(owner, not constraint.mute, (start, end), None, bone)
                yield constraint.action, compat.slot_of(constraint), use
