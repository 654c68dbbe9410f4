"""Finds the findings that entries from an earlier scan mean, and warns of those that are gone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ....scene.targets import Target
from ...report import KIND_LABELS, FindingEntry, WarningEntry
from ..frame_names import FrameNames
from ..plan import Plan
from .findings import Finding


def named_findings(
    plan: Plan, found: Mapping[Target, Sequence[Finding]], entries: Sequence[FindingEntry]
) -> tuple[Plan, list[tuple[FindingEntry, Finding]]]:
    """Each entry with each of the `found` that it means. The plan warns of the other entries."""
    by_name: dict[tuple[str, str | None], list[Finding]] = {}
    for target, findings in found.items():
        by_name.setdefault((target.owner.name, target.bone), []).extend(findings)
    named, lost = [], []
    for entry in entries:
        candidates = by_name.get((entry["object"], entry["bone"]))
        matches = [each for each in candidates or () if each.is_named_by(entry)]
        named += [(entry, each) for each in matches]
        if not matches:
            lost.append(_lost(entry, has_target=candidates is not None))
    return replace(plan, lost_findings=(*plan.lost_findings, *lost)), named


def _lost(entry: FindingEntry, *, has_target: bool) -> WarningEntry:
    label = KIND_LABELS[entry["kind"]].lower()
    frames = FrameNames.of_entry(entry).range(entry["start"], entry["end"])
    if has_target:
        cause = "is no longer there"
    else:
        cause = "no longer applies, since its target is renamed, deleted or not among the targets"
    message = f'the {label} in "{entry["action"]}" over {frames} {cause}; scan again'
    return WarningEntry(object=entry["object"], bone=entry["bone"], message=message)
