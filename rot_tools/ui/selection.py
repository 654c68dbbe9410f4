"""From the selection and the scope options to the API's targets, actions and frames."""

from collections.abc import Sequence
from typing import Any

import bpy
from bpy.types import Action, Armature, Object, Scene

from ..scene.actions.catalog import Catalog
from ..scene.targets import Rotatable, Target
from .blender import present
from .settings import current_settings


class ScopeError(Exception):
    """The scope holds nothing. The message says what to do."""


def why_nothing_is_selected() -> str | None:
    if bpy.context.mode == "POSE":
        if current_settings().scope == "RIG" or bpy.context.selected_pose_bones:
            return None
        return "Select bones, or set the scope to Whole Rig"
    if bpy.context.mode != "OBJECT":
        return "Switch to Object or Pose mode, and select objects or bones"
    return None if bpy.context.selected_objects else "Select an object or a rig"


def active_target() -> Target | None:
    """In Object mode a rig stands for its active bone, if it has one."""
    thing = bpy.context.active_object
    bone = thing.data.bones.active if thing and isinstance(thing.data, Armature) else None
    if thing and bone and bpy.context.mode in ("POSE", "OBJECT"):
        return Target.find(thing, bone.name)
    return Target.of(thing) if thing and bpy.context.mode != "POSE" else None


def targets(scope: str, *, rigs_of_skins: bool = True) -> list[Rotatable]:
    if bpy.context.mode != "POSE":
        things = list(bpy.context.selected_objects or ())
        if rigs_of_skins:
            things = list(dict.fromkeys([*things, *skinned_rigs(things).values()]))
        return [*things, *(bone for thing in things if thing.pose for bone in thing.pose.bones)]
    if scope == "RIG":
        rigs = bpy.context.objects_in_mode or ()
        return [bone for rig in rigs for bone in present(rig.pose).bones]
    if not bpy.context.selected_pose_bones:
        raise ScopeError("Select bones, or set the scope to Whole Rig")
    return list(bpy.context.selected_pose_bones)


def skinned_rigs(things: Sequence[Object]) -> dict[Object, Object]:
    """Map each skin with no rotation keys to its rig, which is what a click on the skin means."""
    rigs = {each: rig for each in things if (rig := each.find_armature()) and rig not in things}
    if not rigs:
        return {}
    catalog = Catalog()
    return {skin: rig for skin, rig in rigs.items() if not catalog.slots(Target.of(skin))}


def repair_scope(chosen: list[Rotatable], which: str, when: str) -> dict[str, Any]:
    """A repair's targets, actions and frames, the last in the actions' own time."""
    actions = None if which == "ALL" else _active_actions(chosen)
    if when == "SELECTED":
        return _selected_keys(chosen, actions)
    frames = _preview_range(present(bpy.context.scene), chosen) if when == "PREVIEW" else None
    return {"targets": chosen, "actions": actions, "frames": frames}


def _active_actions(chosen: Sequence[Rotatable]) -> list[Action]:
    animations = {Target.of(target).owner.animation_data for target in chosen}
    active = [animation.action for animation in animations if animation and animation.action]
    if not active:
        raise ScopeError("There is no active action. Assign one, or set Actions to All")
    return active


def _selected_keys(chosen: Sequence[Rotatable], within: Sequence[Action] | None) -> dict[str, Any]:
    catalog = Catalog()
    selected = [
        (target.struct, slot.action, key.co.x)
        for target in map(Target.of, chosen)
        for slot in catalog.slots(target)
        if within is None or slot.action in within
        for curves in slot.rotations[target.bone].values()
        for curve in curves
        for key in curve.keyframe_points
        if key.select_control_point
    ]
    if len({frame for *_, frame in selected}) < 2:
        raise ScopeError("Select rotation keys on two frames or more, or set Frames to All")
    structs, actions, frames = (list(dict.fromkeys(column)) for column in zip(*selected))
    return {"targets": structs, "actions": actions, "frames": (min(frames), max(frames))}


def _preview_range(scene: Scene, chosen: Sequence[Rotatable]) -> tuple[float, float]:
    if not scene.use_preview_range:
        raise ScopeError("There is no preview range. Set one with P, or set Frames to All")
    ends = (scene.frame_preview_start, scene.frame_preview_end)
    ranges = {
        tuple(sorted(animation.nla_tweak_strip_time_to_scene(end, invert=True) for end in ends))
        for animation in {Target.of(target).owner.animation_data for target in chosen}
        if animation
    }
    if len(ranges) > 1:
        raise ScopeError("The tweaked strips are timed differently. Repair one object at a time")
    first, last = ranges.pop() if ranges else ends
    return first, last
