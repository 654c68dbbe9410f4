"""Pieces of the sidebar that show results. They read the cache, never a curve."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING

import blf
import bpy
from bpy.types import Context, UILayout

from ..rotation import EULER_ORDERS
from ..scene.targets import Target
from ..tools.planning.clearance import pose_clearances
from ..tools.report import (
    GIMBAL,
    KIND_LABELS,
    MODE_MISMATCH,
    Report,
    count_targets,
    counted,
    frame_range,
    grouped,
    summary,
)
from . import results
from .blender import present
from .settings import CURRENT, MODE_LABELS, current_settings

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import IconItems

_MOST_NOTES = 50
_ICONS: dict[str, IconItems] = {GIMBAL: "ORIENTATION_GIMBAL", MODE_MISMATCH: "UNLINKED"}


def paragraph(layout: UILayout, text: str, icon: IconItems = "NONE") -> None:
    """Draw text in as many lines as the sidebar needs, since a label does not wrap."""
    scale = present(bpy.context.preferences).system.ui_scale or 1
    room = present(bpy.context.region).width - (70 if icon == "NONE" else 92) * scale
    blf.size(0, present(bpy.context.preferences).ui_styles[0].widget.points * scale)
    lines = [""]
    for word in text.split():
        longer = f"{lines[-1]} {word}".strip()
        if lines[-1] and blf.dimensions(0, longer)[0] > room:
            lines.append(word)
        else:
            lines[-1] = longer
    column = layout.column(align=True)
    column.scale_y = 0.8
    blank: IconItems = "BLANK1"
    for number, line in enumerate(lines):
        column.label(text=line, icon=blank if number and icon != "NONE" else icon, translate=False)


def active_target(layout: UILayout, target: Target) -> None:
    column = layout.column(align=True)
    row = column.row()
    icon: IconItems = "BONE_DATA" if target.bone else "OBJECT_DATA"
    row.label(text=target.bone or target.owner.name, icon=icon, translate=False)
    mode = row.row()
    mode.alignment = "RIGHT"
    mode.label(text=MODE_LABELS[target.mode])
    if target.mode in EULER_ORDERS:
        clearance = pose_clearances(target)[EULER_ORDERS.index(target.mode)]
        row = column.row()
        row.alert = near = bool(clearance <= current_settings().threshold)
        text = f"{math.degrees(clearance):.0f}° from lock on this frame"
        row.label(text=text, icon="ERROR" if near else "BLANK1")


def order_bars(layout: UILayout, target: Target, scan: results.Scan) -> None:
    address = results.Address.of(target)
    if not (orders := scan.orders.get(address)):
        return
    column = layout.column(align=True)
    column.active = not scan.stale
    column.label(text="Least distance from lock:")
    for order, degrees in orders["clearance_deg"].items():
        row = column.split(factor=0.36, align=True)
        best = order == orders["best"]
        button = row.operator(
            "rot_tools.convert",
            text=order,
            icon="SOLO_ON" if best else "ERROR" if degrees <= scan.threshold_deg else "BLANK1",
            depress=order == target.mode,
        )
        button.mode, button.from_mode, button.addresses = order, CURRENT, json.dumps([address])
        row.progress(factor=degrees / 90, text=f"{degrees:.0f}°" + ("  best" if best else ""))


class ROT_TOOLS_UL_findings(bpy.types.UIList):
    def draw_item(
        self,
        _context: Context | None,
        layout: UILayout | None,
        _data: object,
        _item: object,
        _icon: object,
        _active_data: object,
        _active_property: object,
        index: int | None = 0,
        _filter_flag: int | None = 0,
    ) -> None:
        scan = results.state.scan
        if not scan or index is None or index >= len(scan.findings):
            return
        entry = scan.findings[index].entry
        split = present(layout).split(factor=0.48, align=True)
        frames = "-".join(dict.fromkeys(f"{round(entry[end])}" for end in ("start", "end")))
        what = {MODE_MISMATCH: "Mode"}.get(entry["kind"], "Flip")
        what = f"Lock {entry['degrees']:.0f}°" if entry["kind"] == GIMBAL else what
        name, icon = entry["bone"] or entry["object"], _ICONS.get(entry["kind"], "CON_ROTLIMIT")
        for text in (name, f"{what}, {frames}"):
            cell = split.row()
            cell.alignment = "LEFT" if text is name else "RIGHT"
            shown = icon if text is name else "NONE"
            button = cell.operator(
                "rot_tools.show_finding", text=text, icon=shown, emboss=False, translate=False
            )
            button.index = index


def findings(layout: UILayout, scan: results.Scan) -> None:
    if scan.stale:
        layout.operator("rot_tools.rescan", text="Out of Date: Scan Again", icon="FILE_REFRESH")
    if not scan.findings:
        if not scan.stale:
            paragraph(layout, summary(scan.report), "CHECKMARK")
        return
    settings = current_settings()
    column = layout.column(align=True)
    column.active = not scan.stale
    rows = min(max(len(scan.findings), 2), 5)
    column.template_list("ROT_TOOLS_UL_findings", "", settings, "rows", settings, "row", rows=rows)
    row = column.row(align=True)
    row.operator("rot_tools.step_finding", text="Previous", icon="TRIA_LEFT").backwards = True
    row.operator("rot_tools.step_finding", text="Next", icon="TRIA_RIGHT")
    if 0 <= settings.row < len(scan.findings):
        _details(layout, scan.findings[settings.row])
    else:
        paragraph(layout, f"{counted(len(scan.findings), 'finding')}. Click one to go there")
    _rescue(layout, scan)


def _details(layout: UILayout, finding: results.Finding) -> None:
    entry = finding.entry
    text = f"{KIND_LABELS[entry['kind']]}, {frame_range(entry['start'], entry['end'])}"
    text += f", {entry['degrees']:.0f}° away at worst" if entry["kind"] == GIMBAL else ""
    paragraph(layout, f"{text}, in {entry['action']}")


def _rescue(layout: UILayout, scan: results.Scan) -> None:
    groups: dict[tuple[str, str], list[results.Finding]] = {}
    for finding in scan.findings:
        if finding.rescue:
            groups.setdefault(finding.rescue, []).append(finding)
    for (old, new), group in groups.items():
        box = layout.box()
        keyed = "Euler" if old in EULER_ORDERS else MODE_LABELS[old]
        text = f"{keyed} curves do not play on {count_targets([each.entry for each in group])}"
        paragraph(box, text, "UNLINKED")
        button = box.operator("rot_tools.convert", text=f"Rescue from {MODE_LABELS[old]}")
        button.from_mode, button.mode = old, new
        button.addresses = json.dumps([each.address for each in group])


def last_result(layout: UILayout, label: str, report: Report) -> None:
    box = layout.box()
    box.label(text=label, icon="ERROR" if report.skipped else "CHECKMARK")
    paragraph(box, summary(report))
    reasons: dict[str, list[str]] = {}
    for entry in report.skipped:
        reasons.setdefault(entry["reason"], []).append(entry["bone"] or entry["object"])
    for reason, names in reasons.items():
        paragraph(box, f"Skipped {', '.join(names)}: {reason}", "CANCEL")
    if has_many_warnings(report):
        box.label(text="See the warnings below", icon="INFO")
    else:
        warnings(box, report)


def has_many_warnings(report: Report) -> bool:
    return len({entry["message"] for entry in report.warnings}) > 1


def warnings(layout: UILayout, report: Report) -> None:
    notes = grouped(report.warnings)
    for whom, text in notes[:_MOST_NOTES]:
        paragraph(layout, f"{whom}: {text}")
    if len(notes) > _MOST_NOTES:
        layout.label(text=f"and {counted(len(notes) - _MOST_NOTES, 'more warning')}")
