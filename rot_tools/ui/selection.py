"""From the selection and the scope options to the API's targets, actions and frames."""

from collections.abc import Sequence
from typing import Any

import bpy
from bpy.types import Action, Armature, Object, PoseBone, Scene

from ..scene.actions.catalog import Catalog
from ..scene.actions.slots import parse_path
from ..scene.actions.timing import SceneFrames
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


def targets(scope: str, bones: str, *, rigs_of_skins: bool = True) -> list[Rotatable]:
    """Return the objects and pose bones that the selection stands for."""
    if bpy.context.mode != "POSE":
        things = list(bpy.context.selected_objects or ())
        if rigs_of_skins:
            things = list(dict.fromkeys([*things, *skinned_rigs(things).values()]))
        return [*things, *_bones_of(things, bones)]
    if scope == "RIG":
        return [*_bones_of(bpy.context.objects_in_mode or (), bones)]
    if not bpy.context.selected_pose_bones:
        raise ScopeError("Select bones, or set the scope to Whole Rig")
    return list(bpy.context.selected_pose_bones)


def _bones_of(things: Sequence[Object], which: str) -> list[PoseBone]:
    every_bone = [bone for thing in things if thing.pose for bone in thing.pose.bones]
    if which == "ALL" or not every_bone:
        return every_bone
    catalog = Catalog()
    driven = {
        Target(thing, bone, thing)
        for thing in things
        if thing.animation_data
        for bone, name in (parse_path(curve.data_path) for curve in thing.animation_data.drivers)
        if name and isinstance(bone, str)
    }
    together = dict(zip(map(Target.of, every_bone), every_bone))
    return [
        bone
        for target, bone in together.items()
        if (_is_within_reach(bone) and target not in driven) or catalog.slots(target, together)
    ]


def _is_within_reach(bone: PoseBone) -> bool:
    """Whether the animator can see and select the bone."""
    # Hiding in Pose mode moved from the armature's bone to the pose bone in Blender 5.0.
    hidden = getattr(bone, "hide", bone.bone.hide)
    collections = bone.bone.collections
    shown = not collections or any(each.is_visible_effectively for each in collections)
    return shown and not hidden and not bone.bone.hide_select


def skinned_rigs(things: Sequence[Object]) -> dict[Object, Object]:
    """Map each skin with no rotation keys to its rig, which is what a click on the skin means."""
    rigs = {each: rig for each in things if (rig := each.find_armature()) and rig not in things}
    if not rigs:
        return {}
    catalog = Catalog()
    return {skin: rig for skin, rig in rigs.items() if not catalog.slots(Target.of(skin))}


def repair_scope(chosen: list[Rotatable], which: str, when: str) -> dict[str, Any]:
    """Return a tool's targets, actions and frames."""
    actions = None if which == "ALL" else _active_actions(chosen)
    if when == "SELECTED":
        return _selected_keys(chosen, actions)
    frames = _preview_range(present(bpy.context.scene)) if when == "PREVIEW" else None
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


def _preview_range(scene: Scene) -> SceneFrames:
    if not scene.use_preview_range:
        raise ScopeError("There is no preview range. Set one with P, or set Frames to All")
    return SceneFrames(scene.frame_preview_start, scene.frame_preview_end)
