"""Say that findings are meant, so that Scan, Fix and the other repairs pass over them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import bpy

from ..curves.choices import GIMBAL
from ..curves.limits import NEAR_LOCK
from ..scene import kept as kept_findings
from ..scene.targets import Rotatable
from . import arguments
from .planning.diagnosis.findings import Finding, diagnosed
from .planning.diagnosis.named import named_findings
from .planning.plan import Plan
from .planning.problems import Code, skip
from .planning.reading import Reading
from .planning.reporting import report_of
from .report import FindingEntry, Report


def keep(findings: Iterable[FindingEntry], *, kept: bool = True) -> Report:
    """Keep these entries from `scan` until their keys change, or take them back.

    The decision is stored on the action, and no curve changes. The report's findings are those
    that were stored or taken back.
    """
    entries = arguments.finding_list(findings)
    if entries is None:
        raise TypeError("findings must be a list of entries from scan(...).findings, not None")
    store = kept_findings.keep if arguments.flag("kept", kept) else kept_findings.take_back

    plan = Plan(Reading(_targets_named_in(entries)))
    plan, named = _found_again(plan, entries)
    stored = []
    for entry, finding in named:
        # The entry may be from a scan with other options, and so cover other frames.
        own = finding.trouble
        start, end = min(entry["start"], own.start), max(entry["end"], own.end)
        try:
            store(finding.source, own.kind, start, end)
            stored.append(entry)
        except kept_findings.KeptError as error:
            problem = skip(Code.RECORD, finding.source.target, error)
            plan = plan.with_problems([problem])
    return report_of(replace(plan, findings=tuple({id(each): each for each in stored}.values())))


def _targets_named_in(entries: Sequence[FindingEntry]) -> Iterator[Rotatable]:
    for name, bone in dict.fromkeys((entry["object"], entry["bone"]) for entry in entries):
        if not isinstance(name, str) or not (owner := bpy.data.objects.get(name)):
            continue
        if bone is None:
            yield owner
        elif owner.pose and isinstance(bone, str) and bone in owner.pose.bones:
            yield owner.pose.bones[bone]


def _found_again(
    plan: Plan, entries: Sequence[FindingEntry]
) -> tuple[Plan, list[tuple[FindingEntry, Finding]]]:
    """Scans with a threshold that is wide enough to show each of the entries' passes near lock."""
    clearances = [entry.get("degrees") or 0 for entry in entries if entry["kind"] == GIMBAL]
    threshold = max(NEAR_LOCK, math.radians(max(clearances, default=0) + 0.01))
    return named_findings(plan, diagnosed(plan, threshold).findings, entries)
