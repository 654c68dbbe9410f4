"""Which findings the sidebar lists, how it counts them, and which its big button mends."""

from collections import Counter

import bpy

from ...curves.choices import ADVICE, DOUBT, FAULT
from ...tools.report import counted
from ..settings import current_settings
from .results import Listed, Scan

KEPT = "KEPT"
# The groups of the list, each with the setting that shows it.
FILTERS = {FAULT: "show_faults", DOUBT: "show_doubts", ADVICE: "show_advice", KEPT: "show_kept"}


def group_of(finding: Listed) -> str:
    """Return the finding's severity, or KEPT."""
    return KEPT if finding.kept else finding.entry["severity"]


def listed(scan: Scan) -> list[int]:
    """Return the indices of the findings that pass the filters."""
    settings = current_settings()
    candidates = set(_candidates(scan))
    groups = {group for group, name in FILTERS.items() if getattr(settings, name)}
    return [
        index
        for index, finding in enumerate(scan.findings)
        if finding in candidates and group_of(finding) in groups
    ]


def is_listed(scan: Scan, finding: Listed) -> bool:
    return getattr(current_settings(), FILTERS[group_of(finding)]) and finding in _candidates(scan)


def counts(scan: Scan) -> Counter[str]:
    return Counter(map(group_of, _candidates(scan)))


def headline(count: Counter[str]) -> str:
    """Return a count such as "3 faults, 5 to check"."""
    faults = counted(count[FAULT], "fault") if count[FAULT] else "No faults"
    return f"{faults}, {count[DOUBT]:,} to check" if count[DOUBT] else faults


def faults_to_fix(scan: Scan) -> list[Listed]:
    """Return the faults that Fix can mend, in the actions that it is set to work on."""
    faults = [each for each in _candidates(scan) if group_of(each) == FAULT and each.is_mendable]
    if current_settings().fix_actions == "ALL":
        return faults
    animations = ((owner.session_uid, owner.animation_data) for owner in bpy.data.objects)
    active = {uid: each.action.session_uid for uid, each in animations if each and each.action}
    return [fault for fault in faults if active.get(fault.address.uid) == fault.action_uid]


def _candidates(scan: Scan) -> list[Listed]:
    if not current_settings().only_playing:
        return scan.findings
    playing = {shown.finding for shown in scan.shown}
    return [finding for finding in scan.findings if finding in playing]
