"""The list of findings, with its filters, the chosen finding's detail and the big button."""

import json

from bpy.types import UILayout

from ...curves.choices import ADVICE, DOUBT, FAULT, SPIKE
from ...rotation import EULER_ORDERS
from ...tools.report import (
    KIND_LABELS,
    can_fix,
    count_targets,
    finding_sentence,
    summary,
)
from .. import chosen, listing, results
from ..listing import KEPT
from ..options import MODE_LABELS
from ..settings import current_settings
from .rows import ICONS, draw_rows
from .widgets import paragraph

_TITLES = {FAULT: "Fault", DOUBT: "To check", ADVICE: "Advice", KEPT: "Kept"}


def draw_findings(layout: UILayout, scan: results.Scan) -> None:
    if scan.stale:
        layout.operator("rot_tools.rescan", text="Out of Date: Scan Again", icon="FILE_REFRESH")
    if not scan.findings:
        if not scan.stale:
            paragraph(layout, summary(scan.report), "CHECKMARK")
        return
    column = layout.column(align=True)
    column.active = not scan.stale
    _draw_list(column, scan)
    if finding := chosen.finding():
        _draw_detail(layout.box(), finding, scan)
    elif listing.listed(scan) and not scan.stale:
        paragraph(layout, "Click a finding to see its path")
    _draw_rescues(layout, scan)


def _draw_list(column: UILayout, scan: results.Scan) -> None:
    settings, count, listed = current_settings(), listing.counts(scan), listing.listed(scan)
    row = column.row(align=True)
    row.label(text=listing.headline(count), translate=False)
    steps = row.row(align=True)
    steps.enabled = bool(listed)
    steps.operator("rot_tools.step_finding", text="", icon="TRIA_UP").backwards = True
    steps.operator("rot_tools.step_finding", text="", icon="TRIA_DOWN")
    column.separator(factor=0.5)
    row = column.row(align=True)
    for group, name in listing.FILTERS.items():
        row.prop(settings, name, text=str(count[group]), icon=ICONS[group], toggle=True)
    row.prop(settings, "only_playing", text="", icon="ACTION")
    if listed:
        draw_rows(column, scan, len(listed))


def _draw_detail(box: UILayout, finding: results.Finding, scan: results.Scan) -> None:
    entry, group = scan.in_scene_time(finding), listing.group_of(finding)
    box.enabled = not scan.stale
    title = box.row()
    title.alert = group == FAULT
    title.label(text=f"{_TITLES[group]}: {KIND_LABELS[entry['kind']]}", icon=ICONS[group])
    paragraph(box, f'{finding_sentence(entry)}, in "{entry["action"]}"')
    row = box.row(align=True)
    if finding.kept:
        row.operator("rot_tools.take_back_finding", text="Take Back", icon="UNPINNED")
        return
    if entry["kind"] == SPIKE:
        row.operator("rot_tools.smooth_finding", text="Smooth", icon="SMOOTHCURVE")
    elif can_fix(entry):
        row.operator("rot_tools.fix_finding", text="Fix", icon="CHECKMARK")
    row.operator("rot_tools.keep_finding", text="Keep", icon="PINNED")


def _draw_rescues(layout: UILayout, scan: results.Scan) -> None:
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


def draw_big_button(layout: UILayout, scan: results.Scan | None) -> None:
    """Draw Fix: for the faults of an up-to-date scan, or else for the selection."""
    row = layout.row()
    row.scale_y = 1.4
    if not scan or scan.stale:
        row.operator("rot_tools.fix_gimbal", icon="ORIENTATION_GIMBAL")
        return
    count = len(listing.faults_to_fix(scan))
    row.enabled = count > 0
    row.operator("rot_tools.fix_faults", text=fix_label(count), icon="ORIENTATION_GIMBAL")


def fix_label(count: int) -> str:
    if not count:
        return "No Faults to Fix"
    # Which keys are selected is not known without reading curves.
    limit = "" if current_settings().frames == "ALL" else "up to "
    return f"Fix {limit}{count:,} Fault{'s' * (count > 1)}"
