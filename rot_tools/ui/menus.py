"""Our entry in the Object, Pose, Animation and Key menus, by which F3 finds the operators too."""

import bpy
from bpy.types import Context, Menu

from .blender import present
from .hooks import addition

_HOSTS = (
    "VIEW3D_MT_object",
    "VIEW3D_MT_pose",
    "VIEW3D_MT_object_animation",
    "GRAPH_MT_key",
    "DOPESHEET_MT_key",
)


class ROT_TOOLS_MT_tools(bpy.types.Menu):
    bl_label = "Rot Tools"

    def draw(self, _context: Context | None) -> None:
        layout = present(self.layout)
        layout.operator_context = "INVOKE_DEFAULT"
        layout.operator("rot_tools.scan")
        layout.operator("rot_tools.fix_gimbal")
        layout.operator_menu_enum("rot_tools.convert", "mode")
        layout.separator()
        # F3 searches the text, and Blender's own tool for this is called the Euler filter.
        layout.operator("rot_tools.unflip", text="Unflip Rotations (Euler Filter)")
        layout.operator("rot_tools.rebake")
        layout.operator("rot_tools.refit")
        layout.operator("rot_tools.smooth")
        layout.operator("rot_tools.reduce")
        layout.operator("rot_tools.close_loop")
        layout.separator()
        layout.operator("rot_tools.rescan")
        layout.operator("rot_tools.step_finding")
        layout.operator("rot_tools.step_finding", text="Previous Rotation Finding").backwards = True
        layout.operator("rot_tools.fix_finding")
        layout.operator("rot_tools.keep_finding")
        layout.operator("rot_tools.add_markers")
        layout.operator("rot_tools.clear_markers")


CLASSES = (ROT_TOOLS_MT_tools,)


def draw_entry(menu: Menu, _context: Context) -> None:
    present(menu.layout).separator()
    present(menu.layout).menu(ROT_TOOLS_MT_tools.__name__)


HOOKS = [addition(name, draw_entry) for name in _HOSTS]
