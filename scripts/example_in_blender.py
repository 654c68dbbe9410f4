"""Reach the API from a script inside Blender, with the extension installed and enabled.

blender -b shot.blend --python scripts/example_in_blender.py -- fixed.blend
"""

import importlib
import sys

import bpy

# An extension's module is bl_ext.<repository>.rot_tools, and the repository's name varies.
enabled = bpy.context.preferences.addons if bpy.context.preferences else ()
names = [on.module for on in enabled if on.module.endswith(".rot_tools")]
if not names:
    sys.exit("Install and enable the Rot Tools extension first.")
rot_tools = importlib.import_module(names[0])

print(rot_tools.fix_gimbal(rot_tools.animated()))
if "--" in sys.argv:
    bpy.ops.wm.save_as_mainfile(filepath=sys.argv[sys.argv.index("--") + 1])
