import re
import runpy
import subprocess
import sys

import bpy

from ..support.scenes import wobble
from .conftest import MODULE, ROOT


def traces():
    handlers = [getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers)]
    menus = [getattr(bpy.types, f"VIEW3D_MT_{name}") for name in ("object", "pose")]
    hooks = [hook for each in handlers if isinstance(each, list) for hook in each]
    hooks += [hook for menu in menus for hook in getattr(menu.draw, "_draw_funcs", ())]
    return (
        [hook for hook in hooks if "rot_tools" in hook.__module__]
        + [name for name in dir(bpy.types) if name.startswith("ROT_TOOLS")]
        + [name for name in dir(bpy.context.window_manager) if "rot_tools" in name]
    )


def test_disabling_leaves_nothing_behind_and_it_enables_again(extension):
    enabled = len(traces())
    wobble().id_data.select_set(True)
    for _ in range(2):
        assert bpy.ops.rot_tools.scan() == {"FINISHED"}
        bpy.ops.preferences.addon_disable(module=MODULE)
        assert traces() == []
        bpy.ops.preferences.addon_enable(module=MODULE)
        assert len(traces()) == enabled > 20
        assert len(bpy.context.window_manager.rot_tools.rows) == 0


def test_a_script_that_never_unregisters_exits_cleanly():
    code = "import bpy, rot_tools; rot_tools.register(); bpy.ops.rot_tools.scan()"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, timeout=300).returncode == 0


def test_every_operator_has_a_tooltip_and_one_undo_step(extension):
    for name in dir(bpy.ops.rot_tools):
        operator = getattr(bpy.ops.rot_tools, name)
        assert len(operator.get_rna_type().description) > 20
        assert {"REGISTER", "UNDO"} <= operator.bl_options


def test_every_icon_exists_in_this_blender():
    icons = bpy.types.UILayout.bl_rna.functions["label"].parameters["icon"].enum_items.keys()
    lines = [
        line
        for path in (ROOT / "rot_tools/ui").glob("*.py")
        for line in path.read_text("utf-8").split("\n")
    ]
    used = {name for line in lines for name in re.findall(r'icon="(\w+)"', line)}
    assert len(used) > 5
    assert used <= set(icons)


def test_the_example_script_reaches_the_api(extension, tmp_path, monkeypatch):
    bone = wobble()
    monkeypatch.setattr(sys, "argv", ["blender", "--", str(tmp_path / "fixed.blend")])
    runpy.run_path(str(ROOT / "scripts/example_in_blender.py"))
    assert bone.rotation_mode != "XYZ"
    assert (tmp_path / "fixed.blend").exists()
