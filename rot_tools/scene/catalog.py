"""Who plays which take, and whose the unassigned ones are."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import bpy

from ..curves.keys import Keys
from . import compat, nla
from .takes import Take
from .targets import MODE_PROPERTY, Target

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
        self._takes: dict[tuple[Any, int], Take] = {}
        for action in bpy.data.actions:
            for slot, name, holder in compat.curve_holders(action):
                self._takes[action, slot] = Take(action, name, holder)
        # The keys that have been read, by their content, and those found to be sound.
        self.known_keys: dict[bytes, Keys] = {}
        self.vetted_keys: set[Keys] = set()
        self.uses: dict[Take, list[Use]] = {}
        self._stacks: dict[Any, list[tuple[Take, nla.Placement]]] = {}
        self._played: dict[Any, dict[Take, None]] = {}
        self._shown: dict[Take, set[float]] = {}
        self._scene_frames: dict[Any, tuple[float, float]] = {}
        for owner in bpy.data.objects:
            for action, slot, use in _uses(owner):
                if take := self._takes.get((action, slot)):
                    self.uses.setdefault(take, []).append(use)
                    self._played.setdefault(owner, {})[take] = None
                    if use.placement and use.placement.resets:
                        self._stacks.setdefault(owner, []).append((take, use.placement))

    def takes(self, target: Target, together: Collection[Target] = ()) -> list[Take]:
        """Those that rotate the target. One that several could own counts if all go together."""
        spare = [
            take
            for take, owners in self._spare.get(target.owner, {}).items()
            if target.bone in take.rotations
            and all(o == target.owner or Target(o, target.bone, None) in together for o in owners)
        ]
        played = self._played.get(target.owner, ())
        return [take for take in played if target.bone in take.rotations] + spare

    def doubtful(self, target: Target, together: Collection[Target] = ()) -> list[Take]:
        """Unassigned takes that could be the target's, but could be another's too."""
        own = set(self.takes(target, together))
        spare = self._spare.get(target.owner, ())
        return [take for take in spare if target.bone in take.rotations and take not in own]

    def stack(self, owner: Any, *, silent: bool = False) -> list[tuple[Take, nla.Placement]]:
        """What plays on this object, from the bottom up. With `silent`, what only resets too."""
        return [each for each in self._stacks.get(owner, ()) if silent or each[1].playing]

    def sharers(self, take: Take, target: Target) -> list[Target]:
        """The others that have, or may have, the target's curves in this take."""
        if take in self.uses:
            owners = [use.owner for use in self.uses[take]]
        else:
            owners = self._spare[target.owner][take]
        others = dict.fromkeys(owner for owner in owners if owner and owner != target.owner)
        return [other for owner in others if (other := Target.find(owner, target.bone))]

    def animated(self) -> list[Target]:
        found = []
        for owner in _own_objects():
            takes = [(take, [owner]) for take in self._played.get(owner, ())]
            # Any rig that could own a take counts, but not every object in the file.
            keyed = {
                bone
                for take, owners in (*takes, *self._spare.get(owner, {}).items())
                for bone, curves in take.rotations.items()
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

    def played_frames(self, take: Take, owner: Any) -> tuple[float, float]:
        """All the frames of the take that anything shows."""
        frames = [*self.scene_frames(owner), *take.frame_range]
        if take not in self._shown:
            shown = [use.frames or self.scene_frames(use.owner) for use in self.uses.get(take, ())]
            self._shown[take] = {frame for pair in shown for frame in pair}
        frames += self._shown[take]
        start, end = min(frames), max(frames)
        animation = owner.animation_data
        on_top = any(take is each and not placed.strip for each, placed in self.stack(owner)[-1:])
        if (
            on_top
            and animation.action_extrapolation != "HOLD"
            and nla.has_strips(animation)
            and not take.endless
        ):
            # It plays over its own range only, and more keys would make it cover the strips.
            start = take.frame_range[0]
            end = take.frame_range[1] if animation.action_extrapolation == "NOTHING" else end
        return start, end

    @cached_property
    def _spare(self) -> dict[Any, dict[Take, list[Any]]]:
        """For each object, the unassigned takes that it could own, each with all who could."""
        by_owner: dict[Any, dict[Take, list[Any]]] = {}
        if spare := [t for t in self._takes.values() if t.rotations and t not in self.uses]:
            guess = _Owners()
            for take in spare:
                owners = guess.of(take)
                for owner in owners:
                    by_owner.setdefault(owner, {})[take] = owners
        return by_owner


class _Owners:
    """Guesses whose an unassigned take is, from its bones, its slot's name and its own."""

    def __init__(self) -> None:
        self._objects = _own_objects()
        self._bones = {o: set(o.pose.bones.keys()) for o in self._objects if o.pose}

    def of(self, take: Take) -> list[Any]:
        """The objects that could own it. None stands for one that is not in the file."""
        candidates = self._objects
        if take.bones:
            shared = {rig: len(take.bones & bones) for rig, bones in self._bones.items()}
            candidates = [rig for rig, count in shared.items() if count]
        if named := [owner for owner in candidates if owner.name == take.slot_name]:
            return named
        if take.bones and candidates:
            most = max(shared.values())
            if 2 * most < len(take.bones):
                return [*candidates, None]
            candidates = [rig for rig in candidates if shared[rig] == most]
        # Blender calls a new action "CubeAction", and importers "Cube|Take".
        named = [
            owner
            for owner in candidates
            if take.name.startswith(name := owner.name)
            and re.match(r"Action(\.\d+)?$|\|", take.name[len(name) :])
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
            yield placement.action, placement.slot, Use(owner, placement.playing, frames, placement)
    for holder in (owner, *(owner.pose.bones if owner.pose else ())):
        for constraint in holder.constraints:
            if constraint.type == "ACTION" and constraint.action:
                own_curves = holder == owner or constraint.use_bone_object_action
                start, end = sorted((constraint.frame_start, constraint.frame_end))
                bone = None if own_curves else holder.name
                use = Use(owner, not constraint.mute, (start, end), None, bone)
                yield constraint.action, compat.slot_of(constraint), use
