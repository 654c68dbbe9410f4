"""The sidebar, the same in the 3D Viewport, the Graph Editor and the Dope Sheet."""

from collections.abc import Callable, Iterator

import bpy
from bpy.types import Context, Panel

from . import results, selection, widgets
from .blender import present
from .settings import current_settings

Draw = Callable[[Panel, Context], None]


def _draw_main(panel: Panel, _context: Context) -> None:
    layout, settings, scan = present(panel.layout), current_settings(), results.state.scan
    if bpy.context.mode == "POSE":
        layout.row().prop(settings, "scope", expand=True)
    if reason := selection.why_nothing_is_selected():
        widgets.paragraph(layout, reason, "INFO")
    layout.operator("rot_tools.scan", text="Scan", icon="VIEWZOOM")
    if scan:
        widgets.findings(layout, scan)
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
        widgets.last_result(layout, *results.state.last)


def _draw_warnings(panel: Panel, _context: Context) -> None:
    if results.state.last:
        widgets.warnings(present(panel.layout), results.state.last[1])


def _has_warnings(_panel: type[Panel], _context: Context) -> bool:
    return bool(results.state.last and widgets.has_many_warnings(results.state.last[1]))


def _draw_active(panel: Panel, _context: Context) -> None:
    if not (target := selection.active_target()):
        present(panel.layout).label(text="No active object or bone")
        return
    widgets.active_target(present(panel.layout), target)
    if results.state.scan:
        widgets.order_bars(present(panel.layout), target, results.state.scan)


def _options(*names: str) -> Draw:
    def draw(panel: Panel, _context: Context) -> None:
        column = present(panel.layout).column()
        column.use_property_split, column.use_property_decorate = True, False
        for name in names:
            column.prop(current_settings(), name)

    return draw


def _draw_scan_options(panel: Panel, _context: Context) -> None:
    _options("threshold", "show_bands")(panel, bpy.context)
    row = present(panel.layout).row(align=True)
    row.operator("rot_tools.add_markers", text="Add Markers", icon="MARKER_HLT")
    row.operator("rot_tools.clear_markers", text="", icon="X")


_FITTING = ("key_placement", "tolerance")
_CLOSED = {"DEFAULT_CLOSED"}
_SUB_PANELS: tuple[tuple[str, str, Draw, set[str]], ...] = (
    ("warnings", "Warnings", _draw_warnings, _CLOSED),
    ("active", "Active", _draw_active, set()),
    ("scan", "Scan Options", _draw_scan_options, _CLOSED),
    ("convert", "Convert Options", _options(*_FITTING, "from_mode", "force"), _CLOSED),
    ("repair", "Repair Scope", _options("actions", "frames", "keep_spins"), _CLOSED),
    ("rebake", "Re-bake Options", _options("path", "timing", *_FITTING), _CLOSED),
    ("reduce", "Reduce Options", _options("reduce_tolerance"), _CLOSED),
)


def _panels(space: str) -> Iterator[type]:
    common = {"bl_space_type": space, "bl_region_type": "UI", "bl_category": "Animation"}
    main = f"ROT_TOOLS_PT_{space.lower()}"
    yield type(main, (Panel,), {**common, "bl_label": "Rot Tools", "draw": _draw_main})
    for name, label, draw, options in _SUB_PANELS:
        own = {"bl_label": label, "bl_parent_id": main, "bl_options": options, "draw": draw}
        if draw is _draw_warnings:
            own["poll"] = classmethod(_has_warnings)
        yield type(f"{main}_{name}", (Panel,), {**common, **own})


_SPACES = ("VIEW_3D", "GRAPH_EDITOR", "DOPESHEET_EDITOR")
CLASSES = (widgets.ROT_TOOLS_UL_findings, *(panel for space in _SPACES for panel in _panels(space)))
