"""Pieces of the sidebar that show results. They read the cache, never a curve."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING

import blf
import bpy
from bpy.types import UILayout

from ...curves.operations.gimbal import best_order
from ...rotation import EULER_ORDERS
from ...scene.targets import Target
from ...tools.planning.diagnosis.clearance import pose_clearances
from ...tools.report import Report, counted, grouped, summary
from ..addresses import Address
from ..blender import present, ui_scale
from ..findings import results
from ..options import CURRENT, MODE_LABELS
from ..settings import current_settings

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import IconItems

_MOST_NOTES = 50


def text_width(text: str) -> float:
    """Return how many pixels the text takes in the sidebar."""
    blf.size(0, present(bpy.context.preferences).ui_styles[0].widget.points * ui_scale())
    return blf.dimensions(0, text)[0]


def paragraph(layout: UILayout, text: str, icon: IconItems = "NONE") -> None:
    """Draw text in as many lines as the sidebar needs, since a label does not wrap."""
    room = present(bpy.context.region).width - (70 if icon == "NONE" else 92) * ui_scale()
    lines = [""]
    for word in text.split():
        longer = f"{lines[-1]} {word}".strip()
        if lines[-1] and text_width(longer) > room:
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
        switch = row.row()
        switch.alert = False
        switch.prop(current_settings(), "show_rings", text="", icon="ORIENTATION_GIMBAL")


def order_bars(layout: UILayout, target: Target, scan: results.Scan) -> None:
    address = Address.of(target)
    if (clearances := scan.clearances(address)) is None:
        return
    column = layout.column(align=True)
    best_one = best_order(clearances, target.mode)
    column.label(text="Least distance from lock:")
    for order, degrees in zip(EULER_ORDERS, map(math.degrees, clearances)):
        row = column.split(factor=0.36, align=True)
        best = order == best_one
        button = row.operator(
            "rot_tools.convert",
            text=order,
            icon="SOLO_ON" if best else "ERROR" if degrees <= scan.threshold_deg else "BLANK1",
            depress=order == target.mode,
        )
        button.mode = order
        button.from_mode = CURRENT
        button.addresses = json.dumps([address])
        row.progress(factor=degrees / 90, text=f"{degrees:.0f}°" + ("  best" if best else ""))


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
