"""The sidebar, the same in the 3D Viewport, the Graph Editor and the Dope Sheet."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import bpy

from . import results, selection, widgets
from .settings import settings_of

Draw = Callable[[Any, Any], None]


def _draw_main(panel: Any, context: Any) -> None:
    layout, settings, scan = panel.layout, settings_of(context), results.state.scan
    if context.mode == "POSE":
        layout.row().prop(settings, "scope", expand=True)
    if reason := selection.why_nothing_is_selected(context):
        widgets.paragraph(layout, context, reason, "INFO")
    layout.operator("rot_tools.scan", text="Scan", icon="VIEWZOOM")
    if scan:
        widgets.findings(layout, context, scan)
    row = layout.row()
    row.scale_y = 1.4
    row.operator("rot_tools.fix_gimbal", icon="ORIENTATION_GIMBAL")
    row = layout.row(align=True)
    row.operator("rot_tools.convert", text="Convert To")
    row.prop(settings, "mode", text="")
    row = layout.row(align=True)
    for name, text in (("unflip", "Unflip"), ("rebake", "Re-bake"), ("reduce", "Reduce")):
        row.operator(f"rot_tools.{name}", text=text)
    if results.state.last:
        widgets.last_result(layout, context, *results.state.last)


def _draw_warnings(panel: Any, context: Any) -> None:
    if results.state.last:
        widgets.warnings(panel.layout, context, results.state.last[1])


def _has_warnings(_panel: Any, _context: Any) -> bool:
    return bool(results.state.last and widgets.has_many_warnings(results.state.last[1]))


def _draw_active(panel: Any, context: Any) -> None:
    if not (target := selection.active_target(context)):
        panel.layout.label(text="No active object or bone")
        return
    widgets.active_target(panel.layout, context, target)
    if results.state.scan:
        widgets.order_bars(panel.layout, target, results.state.scan)


def _options(*names: str) -> Draw:
    def draw(panel: Any, context: Any) -> None:
        column = panel.layout.column()
        column.use_property_split, column.use_property_decorate = True, False
        for name in names:
            column.prop(settings_of(context), name)

    return draw


def _draw_scan_options(panel: Any, context: Any) -> None:
    _options("threshold", "show_bands")(panel, context)
    row = panel.layout.row(align=True)
    row.operator("rot_tools.add_markers", text="Add Markers", icon="MARKER_HLT")
    row.operator("rot_tools.clear_markers", text="", icon="X")


_CLOSED = {"DEFAULT_CLOSED"}
_SUB_PANELS: tuple[tuple[str, str, Draw, set[str]], ...] = (
    ("warnings", "Warnings", _draw_warnings, _CLOSED),
    ("active", "Active", _draw_active, set()),
    ("scan", "Scan Options", _draw_scan_options, _CLOSED),
    (
        "convert",
        "Convert Options",
        _options("key_placement", "tolerance", "from_mode", "force"),
        _CLOSED,
    ),
    ("repair", "Repair Scope", _options("actions", "frames", "keep_spins"), _CLOSED),
    (
        "rebake",
        "Re-bake Options",
        _options("path", "timing", "key_placement", "tolerance"),
        _CLOSED,
    ),
    ("reduce", "Reduce Options", _options("reduce_tolerance"), _CLOSED),
)


def _panels(space: str) -> Iterator[type]:
    common = {"bl_space_type": space, "bl_region_type": "UI", "bl_category": "Animation"}
    main = f"ROT_TOOLS_PT_{space.lower()}"
    yield type(main, (bpy.types.Panel,), {**common, "bl_label": "Rot Tools", "draw": _draw_main})
    for name, label, draw, options in _SUB_PANELS:
        own = {"bl_label": label, "bl_parent_id": main, "bl_options": options, "draw": draw}
        if draw is _draw_warnings:
            own["poll"] = classmethod(_has_warnings)
        yield type(f"{main}_{name}", (bpy.types.Panel,), {**common, **own})


CLASSES = (
    widgets.ROT_TOOLS_UL_findings,
    *(
        panel
        for space in ("VIEW_3D", "GRAPH_EDITOR", "DOPESHEET_EDITOR")
        for panel in _panels(space)
    ),
)
