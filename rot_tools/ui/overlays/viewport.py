"""Decides whether the arcs and the rings show in a 3D Viewport, and draws them there."""

import bpy
from bpy.types import Armature, SpaceView3D

from ...rotation import EULER_ORDERS
from ...scene.targets import Target
from .. import chosen, results, selection
from ..addresses import Address, resolve
from ..blender import TAB, present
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
    if wants_rings and active and active.mode in EULER_ORDERS and _is_posed_in(space, active):
        rings.draw(active, settings.threshold)
    if settings.show_arcs and (outlook := chosen.outlook()) and outlook.timings:
        address = outlook.finding.address
        # Resolving looks at every object, which is slow in a large file.
        for target in [active] if active and Address.of(active) == address else resolve([address]):
            if _is_posed_in(space, target):
                arcs.draw(outlook, target, present(bpy.context.scene).frame_current_final)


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
