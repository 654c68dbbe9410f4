"""Scans a file as it opens, if it asks for that, as the demo's does."""

from contextlib import suppress

import bpy

from ..scene.targets import rotatables
from .blender import TAB, present, redraw
from .findings import chosen, scanning
from .following import follow
from .hooks import Hook, handler
from .options import in_degrees
from .settings import current_settings

_REQUEST = "rot_tools_scan_on_open"  # a custom property of the objects to scan
_DELAY = 0.5  # seconds, since a sidebar has no tabs until it has been drawn


def _after_load(*_: object) -> None:
    if not bpy.app.background and _asking():
        bpy.app.timers.register(_scan_and_show, first_interval=_DELAY)


def _asking() -> list[bpy.types.Object]:
    return [owner for owner in bpy.data.objects if owner.get(_REQUEST) is not None]


def _scan_and_show() -> None:
    targets = [each for owner in _asking() for each in rotatables(owner)]
    scanning.watch(targets, threshold_deg=in_degrees(current_settings().threshold))
    follow.start_watching()
    chosen.choose_worst()
    for window in present(bpy.context.window_manager).windows:
        areas = (area for area in window.screen.areas if area.type == "VIEW_3D")
        for sidebar in (region for area in areas for region in area.regions if region.type == "UI"):
            with suppress(TypeError, AttributeError):  # it is closed
                sidebar.active_panel_category = TAB
    redraw()


def _cancel() -> None:
    if bpy.app.timers.is_registered(_scan_and_show):
        bpy.app.timers.unregister(_scan_and_show)


HOOKS = (handler("load_post", _after_load), Hook(detach=_cancel))
