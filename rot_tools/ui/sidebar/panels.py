"""The sidebar's panels, the same in the 3D Viewport, the Graph Editor and the Dope Sheet."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import bpy
from bpy.types import Context, Panel, UILayout

from .. import results, selection
from ..blender import TAB, present
from ..operators import running
from ..settings import current_settings
from . import findings, widgets

_SPACES = ("VIEW_3D", "GRAPH_EDITOR", "DOPESHEET_EDITOR")
_REPAIRS = {"unflip": "Unflip", "rebake": "Re-bake", "smooth": "Smooth", "reduce": "Reduce"}


class _Part(NamedTuple):
    """One panel of the sidebar."""

    name: str
    label: str
    draw: Callable[[UILayout], None]
    children: tuple[_Part, ...] = ()
    is_open: bool = False
    is_shown: Callable[[], bool] = lambda: True


def _draw_main(layout: UILayout) -> None:
    settings, scan = current_settings(), results.state.scan
    if bpy.context.mode == "POSE":
        layout.row().prop(settings, "scope", expand=True)
    if reason := selection.why_nothing_is_selected():
        widgets.paragraph(layout, reason, "INFO")
    if running.state.job:
        running.draw_progress(layout)
    else:
        layout.operator("rot_tools.scan", text="Scan", icon="VIEWZOOM")
    if scan:
        findings.draw_findings(layout, scan)
    findings.draw_big_button(layout, scan)
    row = layout.row(align=True)
    row.operator("rot_tools.convert", text="Convert To")
    row.prop(settings, "mode", text="")
    row = layout.row(align=True)
    for name, text in _REPAIRS.items():
        row.operator(f"rot_tools.{name}", text=text)
    if results.state.last:
        widgets.last_result(layout, *results.state.last)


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


def _options(*names: str) -> Callable[[UILayout], None]:
    def draw(layout: UILayout) -> None:
        column = layout.column()
        column.use_property_split, column.use_property_decorate = True, False
        for name in names:
            column.prop(current_settings(), name)

    return draw


def _draw_display(layout: UILayout) -> None:
    _options("show_arcs", "show_rings", "show_bands")(layout)
    row = layout.row(align=True)
    row.operator("rot_tools.add_markers", text="Add Markers", icon="MARKER_HLT")
    row.operator("rot_tools.clear_markers", text="", icon="X")


_FITTING = ("key_placement", "tolerance")
# By the name of each panel under Options: its label, and the settings that it shows.
OPTION_PANELS = {
    "scan": ("Scan", ("threshold",)),
    "fix": ("Fix", ("fix_actions", "frames", "fix_key_placement", "keep_mode", "verify")),
    "convert": ("Convert", (*_FITTING, "from_mode", "force", "verify")),
    "repair": ("Repair Scope", ("actions", "frames", "keep_spins")),
    "rebake": ("Re-bake", ("path", "timing", *_FITTING)),
    "smooth": ("Smooth", ("width",)),
    "reduce": ("Reduce", ("reduce_tolerance", "max_drift", "tangents")),
}
_TOOL_OPTIONS = tuple(
    _Part(name, label, _options(*names)) for name, (label, names) in OPTION_PANELS.items()
)
_SUB_PANELS = (
    _Part("warnings", "Warnings", _draw_warnings, is_shown=_has_warnings),
    _Part("active", "Active", _draw_active, is_open=True),
    _Part("display", "Display", _draw_display),
    _Part("options", "Options", _options("bones"), _TOOL_OPTIONS),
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
