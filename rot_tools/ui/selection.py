"""Which objects and bones the selection stands for."""

from collections.abc import Sequence

import bpy
from bpy.types import Armature, Object, PoseBone

from ..scene.actions.catalog import Catalog
from ..scene.actions.slots import parse_path
from ..scene.targets import Rotatable, Target
from .addresses import Address
from .key_selection import in_key_editor
from .settings import current_settings


class ScopeError(Exception):
    """The scope holds nothing. The message says what to do."""


def takes_selected_keys() -> bool:
    """Whether a click here works on the keys that are selected in the editor."""
    settings = current_settings()
    return in_key_editor() and settings.use_selected_keys and settings.frames != "PREVIEW"


def picked() -> set[Address]:
    """Return the selected bones in Pose mode, and else the selected objects."""
    in_pose = bpy.context.mode == "POSE"
    structs = bpy.context.selected_pose_bones if in_pose else bpy.context.selected_objects
    return {Address.of(Target.of(struct)) for struct in structs or ()}


def why_nothing_is_selected() -> str | None:
    if takes_selected_keys() and bpy.context.mode in ("POSE", "OBJECT"):
        return None  # the editor may show keys of what is not selected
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


def addresses(scope: str, bones: str, *, rigs_of_skins: bool = True) -> list[Address]:
    """Return the objects and pose bones that the selection stands for."""
    return [Address.of(Target.of(each)) for each in _structs(scope, bones, rigs_of_skins)]


def _structs(scope: str, bones: str, rigs_of_skins: bool) -> list[Rotatable]:
    if bpy.context.mode != "POSE":
        things = list(bpy.context.selected_objects or ())
        if not things:
            raise ScopeError("Select an object or a rig")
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
