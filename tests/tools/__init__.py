import bpy  # noqa: F401 (mathutils can only be imported after it)
