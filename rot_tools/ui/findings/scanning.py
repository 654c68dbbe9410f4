"""Scans targets for the sidebar: all at first, and after an edit only the sources that changed."""

from collections.abc import Collection, Iterable, Sequence

import bpy
from bpy.types import Action

from ...curves.choices import GIMBAL, MODE_MISMATCH
from ...curves.operations.gimbal import Survey
from ...scene.targets import Rotatable, Target, is_local
from ...tools.planning.checks.repairs import is_locked
from ...tools.planning.diagnosis.findings import Finding
from ...tools.report import KIND_LABELS, Report, can_fix, counted, urgency
from ...tools.scan import FullScan, full_scan
from ..addresses import Address, resolve
from ..settings import current_settings
from .results import InAction, Listed, Scan, state

_MOST_NAMES = 2


def watch(
    targets: Sequence[Rotatable],
    *,
    threshold_deg: float,
    actions: Sequence[Action] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Scan, and list the findings in the place of all others, with none chosen."""
    found = full_scan(targets, threshold_deg=threshold_deg, actions=actions, frames=frames)
    if not dry_run:
        uids = None if actions is None else [action.session_uid for action in actions]
        state.scan = Scan(threshold_deg, uids, frames, _results(found))
        current_settings().row = -1
        publish(state.scan)
    return found.report


def rescan(scan: Scan, addresses: Iterable[Address], action: Action | None) -> None:
    """Scan these targets again, in one action or in all. `publish` then shows the result."""
    targets = [target.struct for target in resolve(addresses)]
    uids = scan.action_uids
    actions = None if uids is None else [a for a in bpy.data.actions if a.session_uid in uids]
    if action:
        actions = [action] if actions is None or action in actions else []
    found = full_scan(
        targets, threshold_deg=scan.threshold_deg, actions=actions, frames=scan.frames
    )
    for address, by_action in _results(found).items():
        before = scan.results.get(address, {})
        others = {uid: own for uid, own in before.items() if action and uid != action.session_uid}
        scan.results[address] = others | by_action


def _results(found: FullScan) -> dict[Address, dict[int, InAction]]:
    results: dict[Address, dict[int, InAction]] = {Address.of(t): {} for t in found.targets}

    def in_action(target: Target, action: Action) -> InAction:
        return results[Address.of(target)].setdefault(action.session_uid, InAction())

    for source, survey in found.surveys.items():
        own = in_action(source.target, source.slot.action)
        own.clearances += [survey.clearances] if isinstance(survey, Survey) else []
    kept = [each for each in found.findings if each.kept and each.trouble.kind != GIMBAL]
    for finding in found.findings:
        source = finding.source
        in_action(source.target, source.slot.action).findings.append(_listed(finding, kept))
    return results


def _listed(finding: Finding, kept: Sequence[Finding]) -> Listed:
    source, entry = finding.source, finding.entry()
    # Fix may have to change the curves, and must undo no kept move by that.
    is_mendable = (
        can_fix(entry)
        and is_local(source.slot.action)
        and not any(map(is_locked, source.played_curves))
        and not any(
            k.source is source and k.trouble.overlaps(*finding.trouble.frames) for k in kept
        )
    )
    rescue = None
    if entry["kind"] == MODE_MISMATCH and not finding.kept:
        rescue = next(iter(source.idle_curves())), source.target.mode
    address, uid = Address.of(source.target), source.slot.action.session_uid
    return Listed(address, uid, entry, finding.kept, is_mendable, rescue)


def publish(scan: Scan) -> None:
    """Put the scan's results in the list. The chosen finding stays chosen while it lasts."""
    settings = current_settings()
    chosen = scan.findings[settings.row] if 0 <= settings.row < len(scan.findings) else None
    uids = {action.session_uid for action in bpy.data.actions}
    by_action = (item for own in scan.results.values() for item in own.items())
    findings = [each for uid, own in by_action if uid in uids for each in own.findings]
    scan.findings = sorted(findings, key=lambda each: (each.kept, urgency(each.entry)))
    scan.scope_label = _label(resolve(scan.results))
    scan.place_in_scene()
    settings.rows.clear()
    for entry in (finding.entry for finding in scan.findings):
        # The name is what the list's search looks through.
        words = (entry["object"], entry["bone"] or "", entry["action"], KIND_LABELS[entry["kind"]])
        settings.rows.add().name = " ".join(words)
    if chosen in scan.findings:
        settings.row = scan.findings.index(chosen)
    else:
        alike = (n for n, each in enumerate(scan.findings) if chosen and chosen.is_like(each))
        settings.row = next(alike, -1)


def _label(targets: Collection[Target]) -> str:
    """Return whom a scan is of, such as "Wobbly Arm, 4 bones"."""
    if not targets:
        return "nothing any more"
    owners = list(dict.fromkeys(target.owner.name for target in targets))
    bones = [target.bone for target in targets if target.bone]
    names = ", ".join(owners) if len(owners) <= _MOST_NAMES else counted(len(owners), "object")
    if len(targets) == len(bones) == 1:
        return f"{bones[0]} of {names}"
    return f"{counted(len(bones), 'bone')} of {names}" if bones else names
