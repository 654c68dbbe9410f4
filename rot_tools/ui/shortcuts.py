"""Optional shortcuts. One whose keys already do something is left out."""

from typing import Any, NamedTuple

import bpy
from bpy.types import KeyMap, KeyMapItem, UILayout

from .blender import present


class _Shortcut(NamedTuple):
    """It is pressed with Ctrl, Shift and Alt, with which Blender has very few."""

    key: str
    operator: str
    label: str
    backwards: bool = False


_SHORTCUTS = (
    _Shortcut("R", "rot_tools.scan", "Scan"),
    _Shortcut("F", "rot_tools.fix_finding", "Fix the chosen finding"),
    _Shortcut("PAGE_DOWN", "rot_tools.step_finding", "Next finding"),
    _Shortcut("PAGE_UP", "rot_tools.step_finding", "Previous finding", backwards=True),
)
_KEYMAPS = {
    "3D View": "VIEW_3D",
    "Graph Editor": "GRAPH_EDITOR",
    "Dopesheet": "DOPESHEET_EDITOR",
}

_added: list[tuple[_Shortcut, KeyMap, KeyMapItem]] = []


def enable(wanted: bool) -> None:
    if wanted and not _added:
        _add()
    while _added and not wanted:
        _, keymap, item = _added.pop()
        keymap.keymap_items.remove(item)


def _add() -> None:
    manager = bpy.context.window_manager
    if not manager or not (own := manager.keyconfigs.addon):
        return
    free = [each for each in _SHORTCUTS if not _is_taken(each.key)]
    for name, space in _KEYMAPS.items():
        place: Any = {"name": name, "space_type": space}  # the stubs want each space spelled out
        keymap = own.keymaps.new(**place)
        for shortcut in free:
            key: Any = shortcut.key
            item = keymap.keymap_items.new(
                shortcut.operator, key, "PRESS", ctrl=True, shift=True, alt=True
            )
            if shortcut.backwards:
                present(item.properties).backwards = True
            _added.append((shortcut, keymap, item))


def _is_taken(key: str) -> bool:
    """Whether any keymap that is not for a running operator has these keys."""
    configurations = present(bpy.context.window_manager).keyconfigs
    return any(
        item.type == key and item.active and (item.any or (item.ctrl and item.shift and item.alt))
        for each in (configurations.active, configurations.user)
        if each
        for keymap in each.keymaps
        if not keymap.is_modal and keymap.name in (*_KEYMAPS, *_ALSO_HEARD)
        for item in keymap.keymap_items
        if not item.idname.startswith("rot_tools.")
    )


# The keymaps that get the same events as ours.
_ALSO_HEARD = (
    *("Window", "Screen", "Frames", "Animation", "Markers", "Object Mode", "Pose"),
    *("Object Non-modal", "3D View Generic", "Graph Editor Generic", "Dopesheet Generic"),
)


def draw(layout: UILayout) -> None:
    for shortcut, item in {shortcut: item for shortcut, _, item in _added}.items():
        row = layout.split(factor=0.4)
        row.label(text=shortcut.label)
        row.label(text=item.to_string())
