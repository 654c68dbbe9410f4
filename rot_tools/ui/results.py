"""The last scan and the last report, kept as plain data so that drawing never reads a curve.

Nothing here holds on to Blender's data, which undo and loading a file replace.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import bpy
from bpy.types import ID, Depsgraph, Scene

from ..scene.actions.nla import placements, scene_ranges
from ..scene.targets import Rotatable, Target
from ..tools.report import KIND_LABELS, MODE_MISMATCH, FindingEntry, OrdersEntry, Report
from ..tools.scan import rescue_modes, scan
from .blender import present
from .settings import current_settings

Block = TypeVar("Block", bound=ID)


class Address(NamedTuple):
    """Finds a target again after an undo, or after its object is renamed."""

    uid: int
    bone: str | None

    @classmethod
    def of(cls, target: Target) -> Address:
        return cls(target.owner.session_uid, target.bone)


@dataclass(frozen=True, slots=True)
class Finding:
    address: Address
    action_uid: int
    entry: FindingEntry
    rescue: tuple[str, str] | None  # for a mode mismatch: what to convert from, and to


@dataclass(slots=True)
class Scan:
    addresses: list[Address]
    threshold_deg: float
    report: Report
    findings: list[Finding]
    orders: dict[Address, OrdersEntry]
    fingerprint: list[object] = field(default_factory=list)
    stale: bool = False


@dataclass(slots=True)
class _State:
    scan: Scan | None = None
    last: tuple[str, Report] | None = None  # the operator's label, and its report


state = _State()


def by_uid(blocks: Iterable[Block]) -> dict[int, Block]:
    return {block.session_uid: block for block in blocks}


def resolve(addresses: Iterable[tuple[int, str | None]]) -> list[Target]:
    """Return the targets at these addresses, leaving out those that are gone."""
    owners = by_uid(bpy.data.objects)
    found = (Target.find(owners[uid], bone) for uid, bone in addresses if uid in owners)
    return [target for target in found if target]


def run_scan(structs: Sequence[Rotatable], threshold_deg: float) -> Report:
    # Flush pending changes now, or they would mark this very scan as stale.
    present(bpy.context.view_layer).update()
    report = scan(structs, threshold_deg=threshold_deg)
    targets = {(t.owner.name, t.bone): t for t in map(Target.of, structs)}
    actions = {action.name: action for action in reversed(bpy.data.actions)}
    mismatched = [f for f in report.findings if f["kind"] == MODE_MISMATCH]
    rescues = rescue_modes([targets[f["object"], f["bone"]] for f in mismatched])
    findings = []
    for entry in report.findings:
        target = targets[entry["object"], entry["bone"]]
        rescue = rescues.get(target) if entry["kind"] == MODE_MISMATCH else None
        findings.append(
            Finding(Address.of(target), actions[entry["action"]].session_uid, entry, rescue)
        )
    orders = {Address.of(targets[o["object"], o["bone"]]): o for o in report.orders}
    state.scan = Scan([*map(Address.of, targets.values())], threshold_deg, report, findings, orders)
    state.scan.fingerprint = _fingerprint(state.scan)
    settings = current_settings()
    settings.rows.clear()
    settings.row = -1
    for entry in report.findings:
        # The name is what the list's search looks through.
        words = (entry["object"], entry["bone"] or "", entry["action"], KIND_LABELS[entry["kind"]])
        settings.rows.add().name = " ".join(words)
    return report


def rescan() -> None:
    if not state.scan:
        return
    targets = resolve(state.scan.addresses)
    # A bone that is not found may have been renamed, so look at all of its rig.
    lost = {uid for uid, _ in set(state.scan.addresses) - set(map(Address.of, targets))}
    poses = [rig.pose for rig in bpy.data.objects if rig.session_uid in lost and rig.pose]
    structs = [*(target.struct for target in targets), *(b for pose in poses for b in pose.bones)]
    run_scan(structs, state.scan.threshold_deg)


@contextmanager
def staying_current() -> Iterator[None]:
    """Keep the scan from going stale over a change of ours that edits no curve."""
    found = state.scan
    stale = not found or found.stale
    yield
    if found:
        present(bpy.context.view_layer).update()
        found.stale, found.fingerprint = stale, _fingerprint(found)


def mark_stale() -> None:
    if state.scan:
        state.scan.stale = True


def shown_ranges(findings: Iterable[Finding]) -> list[tuple[Finding, float, float, float]]:
    """In scene time, for the actions that play: each finding's start, worst frame and end."""
    owners, actions = by_uid(bpy.data.objects), by_uid(bpy.data.actions)
    groups: dict[tuple[int, int], list[Finding]] = {}
    for finding in findings:
        if finding.address.uid in owners and finding.action_uid in actions:
            groups.setdefault((finding.address.uid, finding.action_uid), []).append(finding)
    shown = []
    for (owner, action), group in groups.items():
        ranges = [(f.entry["start"], f.entry["worst_frame"], f.entry["end"]) for f in group]
        for index, start, worst, end in scene_ranges(owners[owner], actions[action], ranges):
            shown.append((group[index], start, worst, end))
    return shown


def _fingerprint(found: Scan) -> list[object]:
    """Return what a scan depends on besides curves: which actions play, and the modes."""
    targets = resolve(found.addresses)
    animations = (owner.animation_data for owner in dict.fromkeys(t.owner for t in targets))
    played = [
        (placed.action.session_uid, placed.slot_handle)
        for animation in animations
        if animation
        for placed in placements(animation)
    ]
    return [len(bpy.data.actions), *played, *(target.mode for target in targets)]


@bpy.app.handlers.persistent
def _after_update(_scene: Scene, depsgraph: Depsgraph) -> None:
    found = state.scan
    if found and not found.stale:
        edited = depsgraph.id_type_updated("ACTION")
        found.stale = edited or _fingerprint(found) != found.fingerprint


@bpy.app.handlers.persistent
def _after_undo(*_: object) -> None:
    state.last = None
    mark_stale()


@bpy.app.handlers.persistent
def _forget(*_: object) -> None:
    state.scan = state.last = None


_HANDLERS = (
    ("depsgraph_update_post", _after_update),
    ("undo_post", _after_undo),
    ("redo_post", _after_undo),
    ("load_post", _forget),
)


def attach() -> None:
    for name, handler in _HANDLERS:
        getattr(bpy.app.handlers, name).append(handler)


def detach() -> None:
    for name, handler in _HANDLERS:
        if handler in (handlers := getattr(bpy.app.handlers, name)):
            handlers.remove(handler)
    _forget()
