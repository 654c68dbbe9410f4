"""Whether the animator or Blender is in the middle of something, and must not be disturbed."""

from typing import Any

import bpy
from bpy.types import Operator, Window

from ..blender import present


def is_busy() -> bool:
    manager = present(bpy.context.window_manager)
    if manager.is_interface_locked or bpy.app.is_job_running("RENDER"):
        return True
    return any(
        window.screen.is_animation_playing
        or window.screen.is_scrubbing
        or any(map(_is_an_edit, window.modal_operators))
        or _is_in_a_key_field(window)
        for window in manager.windows
    )


def _is_an_edit(operator: Operator) -> bool:
    """Blender's own modal operators all end soon. An add-on's may only listen, for hours."""
    if operator.bl_idname == "RENDER_OT_render":
        return False  # it outlasts its render until the next event
    is_from_python = hasattr(bpy.types, operator.bl_idname) or "." in operator.bl_idname
    return not is_from_python or "UNDO" in getattr(operator, "bl_options", ())


def _is_in_a_key_field(window: Window) -> bool:
    """A field of the Active Keyframe panel points into the keys, and dragging it is no operator."""
    context: Any = bpy.context  # the stubs make an override no context manager
    for area in (each for each in window.screen.areas if each.type == "GRAPH_EDITOR"):
        for region in area.regions:
            if region.type == "UI" and region.active_panel_category == "F-Curve":
                with context.temp_override(window=window, area=area, region=region):
                    has_active_field: Any = bpy.ops.ui.reset_default_button
                    if has_active_field.poll():
                        return True
    return False
