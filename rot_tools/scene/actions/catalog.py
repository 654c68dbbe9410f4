"""Who plays which slot, and whose the unassigned ones are."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from copy import copy
from functools import cached_property

import bpy
from bpy.types import Action, FCurve, Object

from ...curves.keys import Keys
from ...curves.track import Track
from .. import compat
from ..data_blocks.users import Users
from ..targets import MODE_PROPERTY, Target
from . import nla
from .owner_guess import OwnerGuess, Owners, own_objects
from .scenes import frames_played_by, scenes_showing
from .slots import Slot, is_setting
from .uses import STEADY, Varying, uses_by


class Catalog:
    """A picture of the file's animation, good until the file changes."""

    def __init__(self, actions: frozenset[Action] | None = None) -> None:
        """With `actions`, only their slots count as a target's, and idle other ones stay unread.

        Those are then taken to key no setting of a constraint or of the NLA.
        """
        self._slots: dict[tuple[Action, int], Slot] = {}
        for action in bpy.data.actions:
            for slot_handle, name, holder in compat.curve_holders(action):
                self._slots[action, slot_handle] = Slot(action, slot_handle, name, holder)
        self._actions = actions
        # As the settings stand now. Which of them vary with time depends on what is used.
        self._present_uses = {owner: [*uses_by(owner, STEADY)] for owner in bpy.data.objects}
        self._heeded = self._slots_to_heed()
        # What has been read, by its content. Most bones of a rig have the same few curves in
        # action after action, and whatever is shared needs working on only once.
        self.known_keys: dict[object, Keys] = {}
        self.known_tracks: dict[object, Track] = {}
        self.users = Users()
        self._varying: dict[Object, Varying] = {}
        self._stacks: dict[Object, list[tuple[Slot, nla.Placement]]] = {}
        self._played: dict[Object, dict[Slot, None]] = {}
        self._uncovered: dict[Object, set[tuple[Action, int]]] = {}
        self._shown: dict[Slot, set[float]] = {}
        self._scene_frames: dict[Object, tuple[float, float]] = {}
        self._slot_frames: dict[tuple[Slot, Object], tuple[float, float]] = {}
        for owner, present_uses in self._present_uses.items():
            varying = self.varying(owner)
            uses = uses_by(owner, varying) if varying.paths else present_uses
            for action, slot_handle, use in uses:
                if slot := self._slots.get((action, slot_handle)):
                    slot.uses.append(use)
                    self._played.setdefault(owner, {})[slot] = None
                    if use.placement and use.placement.resets:
                        self._stacks.setdefault(owner, []).append((slot, use.placement))
        for slot in (each for each in self._heeded if each.numbered):
            # An index says nothing of whose the action is, so only a sole rig claims a spare one.
            players = [use.owner for use in slot.uses if use.owner.pose]
            rigs = players[:1] or [owner for owner in own_objects() if owner.pose]
            if len(rigs) == 1:
                slot.name_bones(rigs[0])

    def _slots_to_heed(self) -> list[Slot]:
        """Those of the call's actions, and of all others but the stashed and the unassigned."""
        if self._actions is None:
            return [*self._slots.values()]
        in_effect = {
            action
            for uses in self._present_uses.values()
            for action, _, use in uses
            if not use.placement or use.placement.resets
        }
        heeded = self._actions | in_effect
        return [slot for slot in self._slots.values() if slot.action in heeded]

    def _is_asked_for(self, slot: Slot) -> bool:
        return self._actions is None or slot.action in self._actions

    def players(self, actions: Collection[Action]) -> set[Object]:
        """The objects that use any slot of these actions."""
        return {use.owner for s in self._slots.values() if s.action in actions for use in s.uses}

    def played_by(self, owner: Object) -> Collection[Slot]:
        """The slots that the object uses, in its NLA stack or in an Action constraint."""
        return self._played.get(owner, ())

    def repertoire(self, owner: Object) -> list[Slot]:
        """The slots in the object's stack, even stashed, and its own unassigned ones."""

        def is_its_own(slot: Slot) -> bool:
            if any(use.owner == owner and use.placement for use in slot.uses):
                return True
            return not _is_claimed(slot) and self._guess.of(slot) == [owner]

        return [*filter(is_its_own, self._slots.values())]

    def varying(self, owner: Object) -> Varying:
        """The settings that the object's drivers set, or that an action which it can play keys."""
        if owner not in self._varying:
            curves = list(self._unassigned_settings)
            if animation := owner.animation_data:
                uses = self._present_uses.get(owner, ()) if self._keys_settings else ()
                held = (use.placement for _, _, use in uses if use.placement)
                slots = filter(None, (self._slots.get((p.action, p.slot_handle)) for p in held))
                keying = (slot for slot in slots if slot in self._keys_settings)
                curves += [curve for slot in keying for curve in slot.settings]
                curves += [curve for curve in animation.drivers if is_setting(curve.data_path)]
            self._varying[owner] = Varying(frozenset(c.data_path for c in curves if not c.mute))
        return self._varying[owner]

    @cached_property
    def _keys_settings(self) -> Collection[Slot]:
        return dict.fromkeys(slot for slot in self._heeded if slot.settings)

    @cached_property
    def _unassigned_settings(self) -> list[FCurve]:
        spare = [s for s in self._keys_settings if s.action.users == s.action.use_fake_user]
        return list({curve.data_path: curve for slot in spare for curve in slot.settings}.values())

    def slots(self, target: Target, together: Collection[Target] = ()) -> list[Slot]:
        """The slots that rotate the target.

        An unassigned one that several could own counts only if all of them are in `together`.
        """
        owner, bone = target.owner, target.bone
        played = filter(self._is_asked_for, self.played_by(owner))

        def takes_part(other: Object | None) -> bool:
            return other == owner or (other is not None and Target.find(other, bone) in together)

        candidates = self._spare_for(target).items()
        spare = [slot for slot, owners in candidates if all(map(takes_part, owners))]
        return [slot for slot in played if bone in slot.rotations] + spare

    def doubtful(self, target: Target, together: Collection[Target] = ()) -> list[Slot]:
        """Unassigned slots that could be the target's, but could be another's too."""
        own = set(self.slots(target, together))
        return [slot for slot in self._spare_for(target) if slot not in own]

    def stack(self, owner: Object, *, silent: bool = False) -> list[tuple[Slot, nla.Placement]]:
        """What plays on the object, bottom up. `silent` adds muted strips: they reset channels."""
        return [each for each in self._stacks.get(owner, ()) if silent or each[1].playing]

    def with_slot_alone(self, owner: Object, slot: Slot) -> Catalog:
        """A copy in which the object's stack has nothing but this slot, as its active action."""
        catalog = copy(self)
        placed = nla.Placement(slot.action, slot.handle, True, True, True, 0)
        catalog._stacks = {**self._stacks, owner: [(slot, placed)]}
        catalog._uncovered = {}
        return catalog

    def can_show_more_alone(self, owner: Object, slot: Slot) -> bool:
        """Whether the slot may be hidden from the object's stack, and can be its active action."""
        if owner.animation_data and owner.animation_data.use_tweak_mode:
            return False  # Blender then allows no other action
        if slot.uses and not any(use.placement for use in slot.uses):
            return False  # it is made for an Action constraint
        if owner not in self._uncovered:
            shown = nla.uncovered([placed for _, placed in self.stack(owner)])
            self._uncovered[owner] = {(placed.action, placed.slot_handle) for placed in shown}
        return (slot.action, slot.handle) not in self._uncovered[owner]

    def mode_keyers(self, target: Target) -> list[tuple[Slot, nla.Placement]]:
        """The part of the stack that keys the target's rotation mode."""
        return [
            (slot, placed)
            for slot, placed in self._stacks.get(target.owner, ())
            if slot.curves(target.bone, MODE_PROPERTY) and slot.playing(target.bone, MODE_PROPERTY)
        ]

    def sharers(self, slot: Slot, target: Target) -> list[Target]:
        """The others that have, or may have, the target's curves in this slot."""
        may_be_spare = (target.bone or not slot.uses) and _is_spare(slot)
        guessed = self._guess.of(slot) if may_be_spare else ()
        owners = guessed if target.owner in guessed else [use.owner for use in slot.uses]
        others = {owner: None for owner in owners if owner and owner != target.owner}
        return [other for owner in others if (other := Target.find(owner, target.bone))]

    def animated(self) -> list[Target]:
        """All objects and bones that have rotation curves."""
        found = []
        for owner in own_objects():
            keyed = set(self._keyed_parts(owner))
            found += [Target.of(owner)] if None in keyed else []
            bones = owner.pose.bones if owner.pose else ()
            found += [Target.of(bone) for bone in bones if bone.name in keyed]
        return found

    def _keyed_parts(self, owner: Object) -> Iterator[str | None]:
        """The names of the object's bones that have rotation curves, and None if it has some.

        Unassigned bone curves count for every rig that could own them. Object curves count only
        where the owner is certain.
        """
        played = self.played_by(owner)
        spares = self._spares.get(owner, {})
        for slot in (*played, *spares):
            owners = spares.get(slot, (owner,))
            is_certain = len(owners) == 1
            bones_count = is_certain or None not in owners
            object_counts = is_certain and (slot in played or not slot.uses)
            for bone, curves in slot.rotations.items():
                counts = object_counts if bone is None else bones_count
                if counts and curves.keys() - {MODE_PROPERTY}:
                    yield bone

    def scene_frames(self, owner: Object) -> tuple[float, float]:
        """The frames of every scene that shows the object."""
        if owner not in self._scene_frames:
            self._scene_frames[owner] = frames_played_by(scenes_showing(owner, self.users))
        return self._scene_frames[owner]

    def played_frames(self, slot: Slot, owner: Object) -> tuple[float, float]:
        """All the frames of the slot that anything shows."""
        if (frames := self._slot_frames.get((slot, owner))) is None:
            frames = self._slot_frames[slot, owner] = self._find_played_frames(slot, owner)
        return frames

    def _find_played_frames(self, slot: Slot, owner: Object) -> tuple[float, float]:
        frames = [*self.scene_frames(owner), *slot.frame_range]
        if slot not in self._shown:
            shown = [use.frames or self.scene_frames(use.owner) for use in slot.uses]
            self._shown[slot] = {frame for pair in shown for frame in pair}
        frames += self._shown[slot]
        start, end = min(frames), max(frames)
        animation = owner.animation_data
        on_top = any(slot is each and not placed.strip for each, placed in self.stack(owner)[-1:])
        extrapolation = animation.action_extrapolation if on_top and animation else "HOLD"
        if extrapolation != "HOLD" and nla.has_strips(animation):
            # It plays over its own range only, and more keys would make it cover the strips.
            first, last = slot.active_range
            start = first if math.isfinite(first) else start
            end = last if extrapolation == "NOTHING" and math.isfinite(last) else end
        return start, end

    def _spare_for(self, target: Target) -> dict[Slot, Owners]:
        """The unclaimed slots that rotate this target, each with all who could own it."""
        return {
            slot: owners
            for slot, owners in self._spares.get(target.owner, {}).items()
            if target.bone in slot.rotations and (target.bone is not None or not slot.uses)
        }

    @cached_property
    def _spares(self) -> dict[Object, dict[Slot, Owners]]:
        """For each object, the unclaimed slots that it could own, each with all who could."""
        by_owner: dict[Object, dict[Slot, Owners]] = {}
        for slot in self._slots.values():
            if self._is_asked_for(slot) and _is_spare(slot):
                owners = self._guess.of(slot)
                for owner in filter(None, owners):
                    by_owner.setdefault(owner, {})[slot] = owners
        return by_owner

    @cached_property
    def _guess(self) -> OwnerGuess:
        return OwnerGuess()


def _is_spare(slot: Slot) -> bool:
    return not _is_claimed(slot) and bool(slot.rotations)


def _is_claimed(slot: Slot) -> bool:
    """Whether an object plays it. A skin that holds its rig's action cannot play the bones."""
    return any(use.owner.pose or not slot.bones for use in slot.uses)
