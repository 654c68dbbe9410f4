"""The add-on's preferences, which are where the sidebar's settings last, and its shortcuts."""

from pathlib import Path
from typing import Any

import bpy
from bpy.types import AddonPreferences, Context, Operator, UILayout

from . import shortcuts
from .blender import Outcome, present
from .hooks import Hook, handler, watching
from .options import switch, with_keywords
from .settings import LASTING, SETTINGS, current_settings
from .sidebar.option_groups import draw_groups
from .watchers import tell_watchers

_ADD_ON = present(__package__).rpartition(".")[0]
_ROOT = Path(__file__).parents[1]
_DEFAULTS_NOTE = "The sidebar shows these same settings, and what you set there lasts too"

# The settings as last seen. Outside the extension there are no preferences, and only this has them.
_remembered: dict[str, object] = {}
_copying = False


class ROT_TOOLS_OT_open_manual(Operator):
    """Open the folder with the manual, which is installed with the extension"""

    bl_idname = "rot_tools.open_manual"
    bl_label = "Open Manual"
    bl_options = {"INTERNAL"}  # noqa: RUF012

    def execute(self, _context: Context | None) -> Outcome:
        if not (folder := manual_folder()):
            self.report({"ERROR"}, "This copy has no manual; it is in the project's docs folder")
            return {"CANCELLED"}
        bpy.ops.wm.path_open(filepath=str(folder))
        return {"FINISHED"}


def manual_folder() -> Path | None:
    return next((each for each in (_ROOT / "manual", _ROOT.parent / "docs") if each.is_dir()), None)


class ROT_TOOLS_preferences(AddonPreferences):
    bl_idname = _ADD_ON
    __annotations__ = {
        name: with_keywords(each, options=set(), update=tell_watchers)
        for name, each in {
            **{name: SETTINGS[name] for name in LASTING},
            "use_shortcuts": switch("Shortcuts", "Add keys for the tools, where Blender has none"),
        }.items()
    }

    def draw(self, _context: Context | None) -> None:
        draw_preferences(self.layout)


def draw_preferences(layout: UILayout) -> None:
    layout.operator("rot_tools.open_manual", icon="HELP")
    layout.label(text=_DEFAULTS_NOTE)
    draw_groups(layout, _preferences(), LASTING, with_general=True)
    layout.separator()
    layout.prop(_preferences(), "use_shortcuts")
    shortcuts.draw(layout)


def _preferences() -> Any:
    add_on = present(bpy.context.preferences).addons.get(_ADD_ON)
    return add_on.preferences if add_on else None


def _after_change(holder: Any) -> None:
    """Copy what was set in the sidebar to the preferences, or the other way round."""
    if _copying:
        return
    _remembered.update({name: getattr(holder, name) for name in LASTING})
    if isinstance(holder, AddonPreferences):
        _put_into(current_settings())
        shortcuts.enable(_preferences().use_shortcuts)
    elif (preferences := _preferences()) and _put_into(preferences):
        present(bpy.context.preferences).is_dirty = True  # which has Blender save them on leaving


def _put_into(holder: Any) -> bool:
    """Give it the remembered settings. Returns whether any was different."""
    global _copying
    different = {name: new for name, new in _remembered.items() if getattr(holder, name) != new}
    _copying = True
    try:
        for name, value in different.items():
            setattr(holder, name, value)
    finally:
        _copying = False
    return bool(different)


def _restore(*_: object) -> None:
    """Opening a file resets the window manager's properties, and with them the sidebar's."""
    if preferences := _preferences():
        _remembered.update({name: getattr(preferences, name) for name in LASTING})
        shortcuts.enable(preferences.use_shortcuts)
    if bpy.context.window_manager:
        _put_into(current_settings())


def _detach() -> None:
    _remembered.clear()
    shortcuts.enable(False)


CLASSES = (ROT_TOOLS_OT_open_manual, ROT_TOOLS_preferences)
HOOKS = (watching(_after_change), handler("load_post", _restore), Hook(_restore, _detach))
