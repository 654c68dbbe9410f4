"""All that differs between Blender versions."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import bpy
from bpy.types import ID, Action, ActionConstraint, AnimData, FCurve, NlaStrip, PoseBone

HAS_SLOTS = bpy.app.version >= (4, 4)
NO_SLOT = 0
# With slots, an action that is played without the NLA also plays its muted groups.
ONLY_NLA_MUTES_GROUPS = HAS_SLOTS
_GROUPS_NEW_CURVES = bpy.app.version >= (5, 0)
# What has `fcurves` and `groups`: a slot's channelbag, or before 4.4 the action itself.
CurveHolder: TypeAlias = "bpy.types.ActionChannelbag"


def curve_holders(
    action: Action, *, of_objects: bool = True
) -> Iterator[tuple[int, str | None, CurveHolder]]:
    """For each slot (by default, of objects): its handle, its name, and what holds its curves."""
    if not HAS_SLOTS:
        legacy: Any = action  # the stubs describe only Blender 5
        if not of_objects or legacy.id_root in ("OBJECT", "", "UNSPECIFIED"):
            yield NO_SLOT, None, legacy
        return
    for layer in action.layers:
        for strip in layer.strips:
            assert isinstance(strip, bpy.types.ActionKeyframeStrip)
            for bag in strip.channelbags:
                if bag.slot and (
                    not of_objects or bag.slot.target_id_type in ("OBJECT", "UNSPECIFIED")
                ):
                    yield bag.slot_handle, bag.slot.name_display, bag


def new_curve(holder: CurveHolder, path: str, index: int, group: str | None) -> FCurve:
    if _GROUPS_NEW_CURVES or not HAS_SLOTS:
        keyword = "group_name" if HAS_SLOTS else "action_group"
        return holder.fcurves.new(path, index=index, **{keyword: group or ""})
    curve = holder.fcurves.new(path, index=index)
    if group:
        set_group(holder, curve, group)
    return curve


def set_group(holder: CurveHolder, curve: FCurve, group: str | None) -> None:
    curve.group = (holder.groups.get(group) or holder.groups.new(group)) if group else None


def slot_of(player: AnimData | NlaStrip | ActionConstraint) -> int:
    """The handle of the slot that animation data, a strip or an Action constraint plays."""
    return player.action_slot_handle if HAS_SLOTS else NO_SLOT


def active_action(animation: AnimData) -> tuple[Action | None, int]:
    """The action on top of the NLA stack and its slot's handle, also in tweak mode."""
    if not animation.use_tweak_mode:
        return animation.action, slot_of(animation)
    slot_handle = getattr(animation, "action_slot_handle_tweak_storage", NO_SLOT)
    return animation.action_tweak_storage, slot_handle


def assign_action(owner: ID, action: Action | None) -> None:
    animation = owner.animation_data_create()
    animation.action = action
    if HAS_SLOTS and action and not animation.action_slot and animation.action_suitable_slots:
        animation.action_slot = animation.action_suitable_slots[0]


def assign_slot(animation: AnimData, action: Action | None, slot_handle: int) -> None:
    animation.action = action
    if HAS_SLOTS and action:
        animation.action_slot_handle = slot_handle


def assignment_restorer(animation: AnimData) -> Callable[[], None]:
    """A function that gives the animation data back its present action and slot."""
    action, slot_handle = animation.action, slot_of(animation)
    last_slot = animation.last_slot_identifier if HAS_SLOTS else ""

    def restore() -> None:
        assign_slot(animation, action, slot_handle)
        if HAS_SLOTS:
            animation.last_slot_identifier = last_slot  # it picks the slot of the next action

    return restore


def play_same_action(animation: AnimData, model: AnimData) -> None:
    assign_slot(animation, model.action, slot_of(model))


def select_bone(bone: PoseBone, selected: bool) -> None:
    """Selection moved from the armature's bone to the pose bone in Blender 5.0."""
    selectable: Any = bone if hasattr(bone, "select") else bone.bone
    selectable.select = selected
