"""The list of findings, with its filters, the buttons for the chosen one, and what that one is.

Whatever changes its height comes last, so that no button ever moves under the pointer.
"""

import json

from bpy.types import UILayout

from ...curves.choices import ADVICE, DOUBT, FAULT
from ...rotation import EULER_ORDERS
from ...tools.finding_kinds import BY_CLOSE_LOOP, KINDS
from ...tools.report import KIND_LABELS, can_fix, can_smooth, count_targets, finding_sentence
from ..findings import borrowing, chosen, listing
from ..findings.listing import KEPT
from ..findings.results import Listed, Scan
from ..options import MODE_LABELS
from ..overlays.viewport import why_no_arcs
from ..settings import current_settings
from .rows import ICONS, draw_rows
from .widgets import paragraph

_TITLES = {FAULT: "Fault", DOUBT: "To check", ADVICE: "Advice", KEPT: "Kept"}


def draw_findings(layout: UILayout, scan: Scan) -> None:
    row = layout.row(align=True)
    row.label(text=f"Watching {scan.scope_label}", translate=False)
    row.operator("rot_tools.stop_watching", text="", icon="X", emboss=False)
    finding = chosen.finding()
    column = layout.column(align=True)
    _draw_counts(column, scan)
    _draw_decisions(layout.row(align=True), finding)
    draw_rows(layout, scan)
    _draw_borrowed_action(layout)
    if finding:
        _draw_detail(layout.box(), finding, scan)
    elif listing.listed(scan):
        paragraph(layout, "Click a finding to see its path")
    _draw_rescues(layout, scan)


def _draw_counts(column: UILayout, scan: Scan) -> None:
    settings, count = current_settings(), listing.counts(scan)
    row = column.row(align=True)
    row.label(text=listing.headline(count), translate=False)
    steps = row.row(align=True)
    steps.enabled = bool(listing.listed(scan))
    steps.operator("rot_tools.step_finding", text="", icon="TRIA_UP").backwards = True
    steps.operator("rot_tools.step_finding", text="", icon="TRIA_DOWN")
    column.separator(factor=0.5)
    row = column.row(align=True)
    for group, name in listing.FILTERS.items():
        row.prop(settings, name, text=str(count[group]), icon=ICONS[group], toggle=True)
    row.prop(settings, "only_playing", text="", icon="ACTION")


def _draw_decisions(row: UILayout, finding: Listed | None) -> None:
    """Two buttons, always in the same place: the one that mends the finding, and Keep."""
    row.enabled = finding is not None
    halves = row.split(factor=0.5, align=True)
    mend = halves.row(align=True)
    entry = finding.entry if finding else None
    mend.enabled = not (finding and finding.kept)
    if entry and can_smooth(entry):
        mend.operator("rot_tools.smooth_finding", text="Smooth", icon="SMOOTHCURVE")
    elif entry and KINDS[entry["kind"]].mended_by == BY_CLOSE_LOOP:
        mend.operator("rot_tools.close_finding", text="Close Loop", icon="FILE_REFRESH")
    else:
        mend.enabled &= not entry or can_fix(entry)
        mend.operator("rot_tools.fix_finding", text="Fix", icon="CHECKMARK")
    if finding and finding.kept:
        halves.operator("rot_tools.take_back_finding", text="Take Back", icon="UNPINNED")
    else:
        halves.operator("rot_tools.keep_finding", text="Keep", icon="PINNED")


def _draw_detail(box: UILayout, finding: Listed, scan: Scan) -> None:
    entry, group = scan.in_scene_time(finding), listing.group_of(finding)
    title = box.row()
    title.alert = group == FAULT
    title.label(text=f"{_TITLES[group]}: {KIND_LABELS[entry['kind']]}", icon=ICONS[group])
    name = entry["bone"] or entry["object"]
    sentence = finding_sentence(entry)
    paragraph(box, f'{name} {sentence[0].lower()}{sentence[1:]}, in "{entry["action"]}"')
    if reason := why_no_arcs(finding):
        paragraph(box, f"No arcs: {reason}", "HIDE_ON")


def _draw_borrowed_action(layout: UILayout) -> None:
    if names := borrowing.names():
        box, (shown, own) = layout.box(), names
        text = f'Back to "{own}"' if own else "Back to No Action"
        box.operator("rot_tools.give_action_back", text=text, icon="LOOP_BACK", translate=False)
        paragraph(box, f'Showing "{shown}" for now', "ACTION")


def _draw_rescues(layout: UILayout, scan: Scan) -> None:
    groups: dict[tuple[str, str], list[Listed]] = {}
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


def draw_big_button(layout: UILayout, scan: Scan | None) -> None:
    """Draw Fix: for the faults in the list, or before any scan for the selection."""
    row = layout.row()
    row.scale_y = 1.4
    if not scan:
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
