"""The sidebar's panels, the same in the 3D Viewport, the Graph Editor and the Dope Sheet."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import bpy
from bpy.types import Context, Panel, UILayout

from .. import key_selection, selection
from ..blender import TAB, present
from ..findings import results
from ..operators import running
from ..settings import SETTINGS, current_settings
from . import findings, widgets
from .option_groups import draw_groups

_SPACES = ("VIEW_3D", "GRAPH_EDITOR", "DOPESHEET_EDITOR")
# Two rows of buttons: the tools that keep the key poses, and those that move them.
_REPAIRS = (
    {"unflip": "Unflip", "rebake": "Re-bake", "refit": "Refit"},
    {"smooth": "Smooth", "reduce": "Reduce", "close_loop": "Close Loop"},
)


class _Part(NamedTuple):
    """One panel of the sidebar."""

    name: str
    label: str
    draw: Callable[[UILayout], None]
    children: tuple[_Part, ...] = ()
    is_open: bool = False
    is_shown: Callable[[], bool] = lambda: True


def _draw_main(layout: UILayout) -> None:
    """The buttons come first, and each row is always there, so that none moves."""
    settings, scan = current_settings(), results.state.scan
    _draw_scope(layout)
    if running.state.job:
        running.draw_progress(layout)
    else:
        layout.operator("rot_tools.scan", text="Scan", icon="VIEWZOOM")
    findings.draw_big_button(layout, scan)
    row = layout.row(align=True)
    row.operator("rot_tools.convert", text="Convert To")
    row.prop(settings, "mode", text="")
    column = layout.column(align=True)
    for tools in _REPAIRS:
        row = column.row(align=True)
        for name, text in tools.items():
            row.operator(f"rot_tools.{name}", text=text)
    layout.prop(settings, "follow_edits")
    if scan:
        findings.draw_findings(layout, scan)
    elif reason := selection.why_nothing_is_selected():
        widgets.paragraph(layout, reason, "INFO")
    if results.state.last:
        widgets.last_result(layout, *results.state.last)


def _draw_scope(layout: UILayout) -> None:
    settings = current_settings()
    if key_selection.in_key_editor():
        layout.prop(settings, "use_selected_keys")
    else:
        row = layout.row()
        row.active = bpy.context.mode == "POSE"
        row.prop(settings, "scope", expand=True)


def _draw_warnings(layout: UILayout) -> None:
    if results.state.last:
        widgets.warnings(layout, results.state.last[1])


def _has_warnings() -> bool:
    return bool(results.state.last and widgets.has_many_warnings(results.state.last[1]))


def _draw_active(layout: UILayout) -> None:
    if not (target := selection.active_target()):
        layout.label(text="No active object or bone")
        return
    widgets.active_target(layout, target)
    if results.state.scan:
        widgets.order_bars(layout, target, results.state.scan)


def _draw_display(layout: UILayout) -> None:
    column = layout.column()
    for name in ("show_arcs", "show_rings", "show_bands"):
        column.prop(current_settings(), name)
    row = layout.row(align=True)
    row.operator("rot_tools.add_markers", text="Add Markers", icon="MARKER_HLT")
    row.operator("rot_tools.clear_markers", text="", icon="X")


def _draw_options(layout: UILayout) -> None:
    draw_groups(layout, current_settings(), SETTINGS)


_SUB_PANELS = (
    _Part("warnings", "Warnings", _draw_warnings, is_shown=_has_warnings),
    _Part("active", "Active", _draw_active),
    _Part("display", "Display", _draw_display),
    _Part("options", "Options", _draw_options),
)
_MAIN = _Part("", "Rot Tools", _draw_main, _SUB_PANELS, is_open=True)


def _panels(space: str, part: _Part, parent: str = "") -> Iterator[type]:
    """Yield the classes of a panel and of all the panels in it, for one editor."""

    def draw(panel: Panel, _context: Context) -> None:
        part.draw(present(panel.layout))

    name = f"ROT_TOOLS_PT_{space.lower()}_{part.name}".rstrip("_")
    members = {
        "bl_space_type": space,
        "bl_region_type": "UI",
        "bl_category": TAB,
        "bl_label": part.label,
        "bl_parent_id": parent,
        "bl_options": set() if part.is_open else {"DEFAULT_CLOSED"},
        "poll": classmethod(lambda _panel, _context: part.is_shown()),
        "draw": draw,
    }
    yield type(name, (Panel,), members)
    for child in part.children:
        yield from _panels(space, child, name)


CLASSES = tuple(panel for space in _SPACES for panel in _panels(space, _MAIN))
