"""All that differs between Blender versions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import bpy

HAS_SLOTS = bpy.app.version >= (4, 4)
NO_SLOT = 0
_GROUPS_NEW_CURVES = bpy.app.version >= (5, 0)


def curve_holders(action: Any) -> Iterator[tuple[int, str | None, Any]]:
    """For each slot that objects can play: its handle, its name, and what holds its curves."""
    if not HAS_SLOTS:
        if action.id_root in ("OBJECT", "", "UNSPECIFIED"):
            yield NO_SLOT, None, action
        return
    for layer in action.layers:
        for strip in layer.strips:
            for bag in strip.channelbags:
                if bag.slot.target_id_type in ("OBJECT", "UNSPECIFIED"):
                    yield bag.slot_handle, bag.slot.name_display, bag


def new_curve(holder: Any, path: str, index: int, group: str | None) -> Any:
    if not HAS_SLOTS:
        return holder.fcurves.new(path, index=index, action_group=group or "")
    if _GROUPS_NEW_CURVES:
        return holder.fcurves.new(path, index=index, group_name=group or "")
    curve = holder.fcurves.new(path, index=index)
    if group:
        curve.group = holder.groups.get(group) or holder.groups.new(group)
    return curve


def slot_of(player: Any) -> int:
    """The slot that animation data, a strip or an Action constraint plays."""
    return player.action_slot_handle if HAS_SLOTS else NO_SLOT


def active_action(animation: Any) -> tuple[Any, int]:
    """The action on top of the NLA stack and its slot, which tweak mode puts aside."""
    if not animation.use_tweak_mode:
        return animation.action, slot_of(animation)
    slot_handle = getattr(animation, "action_slot_handle_tweak_storage", NO_SLOT)
    return animation.action_tweak_storage, slot_handle


def assign_action(owner: Any, action: Any) -> None:
    animation = owner.animation_data_create()
    animation.action = action
    if HAS_SLOTS and action and not animation.action_slot and animation.action_suitable_slots:
        animation.action_slot = animation.action_suitable_slots[0]


def select_bone(bone: Any, selected: bool) -> None:
    """Selection moved from the armature's bone to the pose bone in Blender 5.0."""
    (bone if hasattr(bone, "select") else bone.bone).select = selected
