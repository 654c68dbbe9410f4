"""Settings last, in the add-on's preferences."""

import bpy

from .conftest import MODULE


def sidebar():
    return bpy.context.window_manager.rot_tools


def preferences():
    return bpy.context.preferences.addons[MODULE].preferences


def test_the_sidebar_and_the_preferences_show_the_same_and_it_outlasts_the_file(extension):
    sidebar().mode, sidebar().force = "ZXY", True
    preferences().show_rings = False
    assert (preferences().mode, sidebar().show_rings) == ("ZXY", False)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    assert (sidebar().mode, sidebar().show_rings, sidebar().force) == ("ZXY", False, False)


def test_a_script_keeps_the_released_defaults(extension):
    sidebar().mode = "ZXY"
    bpy.ops.object.empty_add()
    bpy.ops.rot_tools.convert()
    assert bpy.context.object.rotation_mode == "QUATERNION"


def test_the_preferences_show_every_lasting_setting_and_lead_to_the_manual(extension):
    groups = extension.ui.sidebar.option_groups
    shown = {name for names in (groups.GENERAL | groups.TOOL_OPTIONS).values() for name in names}
    assert set(extension.ui.settings.LASTING) - shown == {"show_doubts", "show_advice"}
    assert list(extension.ui.preferences.manual_folder().rglob("animating.md"))
