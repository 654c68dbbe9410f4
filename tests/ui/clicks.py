"""Clicks without a window."""

import bpy


def click(operator, editor=None, **properties):
    """Call an operator as its button does: without a window, Blender skips `invoke`."""
    name = operator.idname()
    area = bpy.context.window.screen.areas[0]
    area.ui_type = editor or "VIEW_3D"
    region = next(each for each in area.regions if each.type == "WINDOW")
    kind = getattr(bpy.types, name)
    execute = kind.execute

    def invoked(self, context):
        return self.invoke(context, None)

    kind.execute = invoked
    try:
        with bpy.context.temp_override(area=area, region=region):
            return operator(**properties)
    finally:
        kind.execute = execute
