import inspect
import math
import re
import runpy
import subprocess
import sys

import bpy
import pytest

import rot_tools
from rot_tools.curves import choices

from ..support.scenes import wobble
from .conftest import MODULE, ROOT

MENUS = (
    "VIEW3D_MT_object",
    "VIEW3D_MT_object_animation",
    "VIEW3D_MT_pose",
    "GRAPH_MT_key",
    "DOPESHEET_MT_key",
)
TOOLS = sorted(set(rot_tools.__all__) - {"Report", "animated"})
# A property cannot be called "keys", and an angle's is in radians.
PROPERTY_NAMES = {
    "keys": "key_placement",
    "tolerance_deg": "tolerance",
    "threshold_deg": "threshold",
}


def traces():
    handlers = [getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers)]
    menus = [getattr(bpy.types, name) for name in MENUS]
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
        assert {"REGISTER", "UNDO"} <= operator.bl_options or name == "open_manual"


@pytest.mark.parametrize("tool", TOOLS)
def test_every_keyword_of_a_tool_is_a_property_of_its_operator(extension, tool):
    properties = getattr(bpy.ops.rot_tools, tool).get_rna_type().properties
    _targets, *keywords = inspect.signature(getattr(rot_tools, tool)).parameters.values()
    for keyword in keywords:
        own = properties[PROPERTY_NAMES.get(keyword.name, keyword.name)]
        assert len(own.description) > 10
        if keyword.name.endswith("_deg"):
            assert math.degrees(own.default) == pytest.approx(keyword.default)
        elif keyword.default not in (None, keyword.empty):
            assert own.default == keyword.default


def test_the_sidebar_offers_every_option_and_every_choice(extension):
    groups = extension.ui.sidebar.option_groups.TOOL_OPTIONS
    shown = {"scope", "mode", *(name for names in groups.values() for name in names)}
    assert set(extension.ui.options.OPTIONS) <= shown
    settings = bpy.context.window_manager.rot_tools.bl_rna.properties
    for name, values in {
        "key_placement": choices.KEY_PLACEMENTS,
        "path": choices.PATHS,
        "timing": choices.TIMINGS,
        "tangents": choices.TANGENTS,
    }.items():
        assert {item.identifier for item in settings[name].enum_items} == set(values)


def test_every_icon_exists_in_this_blender(extension):
    icons = bpy.types.UILayout.bl_rna.functions["label"].parameters["icon"].enum_items.keys()
    lines = [
        line
        for path in (ROOT / "rot_tools/ui").rglob("*.py")
        for line in path.read_text("utf-8").split("\n")
    ]
    used = {name for line in lines for name in re.findall(r'icon="(\w+)"', line)}
    used |= set(extension.ui.sidebar.rows.ICONS.values())
    assert len(used) > 5
    assert used <= set(icons)


def test_the_example_script_reaches_the_api(extension, tmp_path, monkeypatch):
    bone = wobble()
    monkeypatch.setattr(sys, "argv", ["blender", "--", str(tmp_path / "fixed.blend")])
    runpy.run_path(str(ROOT / "scripts/example_in_blender.py"))
    assert bone.rotation_mode != "XYZ"
    assert (tmp_path / "fixed.blend").exists()
