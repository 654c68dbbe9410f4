"""Decides whether the arcs and the rings show in a 3D Viewport, and draws them there."""

import bpy
from bpy.types import Armature, SpaceView3D

from ...rotation import EULER_ORDERS
from ...scene import compat
from ...scene.actions.nla import placements
from ...scene.targets import Target, rotation_property
from .. import selection
from ..addresses import Address, resolve
from ..blender import TAB, present
from ..findings import chosen, results
from ..findings.results import Listed
from ..hooks import Hook, overlay
from ..settings import current_settings
from . import arcs, rings, strokes


def draw() -> None:
    space, settings = bpy.context.space_data, current_settings()
    if not isinstance(space, SpaceView3D) or not space.overlay.show_overlays:
        return
    if bpy.context.mode not in ("OBJECT", "POSE"):
        return
    active = selection.active_target()
    wants_rings = settings.show_rings and (results.state.scan or _tab_is_open(space))
    if wants_rings and active and has_euler_keys(active) and _is_posed_in(space, active):
        rings.draw(active, settings.threshold)
    if settings.show_arcs and (outlook := chosen.outlook()) and outlook.timings:
        address = outlook.finding.address
        # Resolving looks at every object, which is slow in a large file.
        for target in [active] if active and Address.of(active) == address else resolve([address]):
            if _is_posed_in(space, target):
                arcs.draw(outlook, target, present(bpy.context.scene).frame_current_final)


def has_euler_keys(target: Target) -> bool:
    """Whether it is in an Euler mode, and an action in its stack has curves for that."""
    animation = target.owner.animation_data
    path = target.path(rotation_property(target.mode))
    if target.mode not in EULER_ORDERS or not animation:
        return False
    return any(
        holder.fcurves.find(path, index=index)
        for placed in placements(animation)
        for handle, _, holder in compat.curve_holders(placed.action)
        if handle == placed.slot_handle
        for index in range(3)
    )


def why_no_arcs(finding: Listed) -> str | None:
    """Return why no viewport of this window shows the chosen finding's path, if none does."""
    areas = present(bpy.context.screen).areas
    spaces = [s for area in areas if isinstance(s := area.spaces.active, SpaceView3D)]
    outlook = chosen.outlook()
    targets = resolve([finding.address])
    if not current_settings().show_arcs:
        return "they are switched off under Display"
    if not outlook or not targets:
        return "these curves do not play"
    if not outlook.timings:
        return "its action does not play now; click the finding to show it"
    if not (spaces := [space for space in spaces if space.overlay.show_overlays]):
        return "they need a 3D Viewport with its overlays on"
    if bpy.context.mode not in ("OBJECT", "POSE"):
        return "they show in Object and Pose mode"
    if not any(_is_posed_in(space, targets[0]) for space in spaces):
        return "it is hidden, or its rig is in Rest Position"
    return None


def _tab_is_open(space: SpaceView3D) -> bool:
    sidebars = (region for region in present(bpy.context.area).regions if region.type == "UI")
    return space.show_region_ui and any(each.active_panel_category == TAB for each in sidebars)


def _is_posed_in(space: SpaceView3D, target: Target) -> bool:
    armature = target.owner.data
    at_rest = target.bone and isinstance(armature, Armature) and armature.pose_position == "REST"
    return not at_rest and target.owner.visible_get(viewport=space)


def _free() -> None:
    """Let go of what is on the GPU."""
    arcs.free()
    rings.free()
    strokes.shader.cache_clear()


HOOKS = (Hook(detach=_free), overlay("SpaceView3D", draw))
