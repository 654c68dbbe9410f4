"""The last scan and the last report, kept as plain data so that drawing never reads a curve.

Nothing here holds on to Blender's data, which undo and loading a file replace.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import bpy
from bpy.types import Action, Depsgraph, Scene

from ..curves.choices import GIMBAL, MODE_MISMATCH
from ..scene.actions.catalog import Catalog
from ..scene.actions.nla import placements
from ..scene.actions.timing import scene_ranges
from ..scene.main_thread import on_main_thread
from ..scene.targets import Rotatable, Target, is_local
from ..tools.report import KIND_LABELS, FindingEntry, OrdersEntry, Report, can_fix, worst_first
from ..tools.scan import rescue_modes, scan_with_kept
from .addresses import Address, by_uid, resolve
from .blender import present
from .hooks import Hook, handler
from .settings import current_settings

_read_blending = attrgetter("frame_start", "frame_end", "blend_in", "blend_out", "blend_type")


@dataclass(frozen=True, eq=False, slots=True)
class Finding:
    address: Address
    action_uid: int
    entry: FindingEntry
    kept: bool
    is_mendable: bool  # by the big button, were it a fault
    rescue: tuple[str, str] | None  # for a mode mismatch: what to convert from, and to

    def locate(self) -> tuple[Target, Action, FindingEntry] | None:
        """Return its target, its action, and its entry with their present names, if they exist."""
        targets, action = resolve([self.address]), by_uid(bpy.data.actions).get(self.action_uid)
        if not targets or not action:
            return None
        entry = self.entry.copy()
        entry["object"], entry["action"] = targets[0].owner.name, action.name
        return targets[0], action, entry


class Shown(NamedTuple):
    """One time that the scene plays a finding, in scene frames."""

    finding: Finding
    start: float
    worst: float
    end: float


@dataclass(eq=False, slots=True)
class Scan:
    addresses: list[Address]
    threshold_deg: float
    action_uids: list[int] | None
    frames: tuple[float, float] | None
    report: Report
    findings: list[Finding]  # worst first, and the kept ones last
    orders: dict[Address, OrdersEntry]
    shown: list[Shown] = field(default_factory=list)
    first_shown: dict[Finding, Shown] = field(default_factory=dict)
    fingerprint: list[object] = field(default_factory=list)
    stale: bool = False
    visited: bool = False  # whether the animator has gone to one of its findings

    def place_in_scene(self) -> None:
        """Work out when the scene plays the findings."""
        self.shown = shown_ranges(self.findings)
        self.first_shown = {each.finding: each for each in reversed(self.shown)}

    def in_scene_time(self, finding: Finding) -> FindingEntry:
        """Return the finding's entry with the frames on which the scene first plays it, if any."""
        entry = finding.entry.copy()
        if shown := self.first_shown.get(finding):
            entry["start"], entry["worst_frame"], entry["end"] = shown[1:]
        return entry


@dataclass(slots=True)
class _State:
    scan: Scan | None = None
    last: tuple[str, Report] | None = None  # the operator's label, and its report


state = _State()


def run_scan(
    targets: Sequence[Rotatable],
    threshold_deg: float,
    actions: Sequence[Action] | None = None,
    frames: tuple[float, float] | None = None,
) -> Scan:
    """Scan, and put the result in the sidebar with no finding chosen."""
    report, kept = scan_with_kept(
        targets, threshold_deg=threshold_deg, actions=actions, frames=frames
    )
    named = {(target.owner.name, target.bone): target for target in map(Target.of, targets)}
    action_uids = {action.name: action.session_uid for action in reversed(bpy.data.actions)}
    mismatched = [entry for entry in report.findings if entry["kind"] == MODE_MISMATCH]
    rescues = rescue_modes([named[entry["object"], entry["bone"]] for entry in mismatched])
    findings, catalog = [], Catalog() if report.findings else None
    for entries in (report.findings, kept):
        for entry in worst_first(entries):
            target, is_kept = named[entry["object"], entry["bone"]], entries is kept
            rescue = rescues.get(target) if entry["kind"] == MODE_MISMATCH and not is_kept else None
            uid = action_uids[entry["action"]]
            is_mendable = bool(catalog and _is_mendable(entry, target, catalog, kept))
            findings.append(Finding(Address.of(target), uid, entry, is_kept, is_mendable, rescue))
    orders = {Address.of(named[each["object"], each["bone"]]): each for each in report.orders}
    within = None if actions is None else [action.session_uid for action in actions]
    addresses = [*map(Address.of, named.values())]
    scan = Scan(addresses, threshold_deg, within, frames, report, findings, orders)
    _publish(scan)
    return scan


def _is_mendable(
    entry: FindingEntry, target: Target, catalog: Catalog, kept: Sequence[FindingEntry]
) -> bool:
    """Whether Fix may change the finding's curves, and would undo no kept move by that."""
    slots = [slot for slot in catalog.slots(target) if slot.name == entry["action"]]
    curves = (c for slot in slots for own in slot.rotations[target.bone].values() for c in own)
    return (
        can_fix(entry)
        and all(is_local(slot.action) for slot in slots)
        and not any(curve.lock or (curve.group and curve.group.lock) for curve in curves)
        and not any(_overlap(entry, each) for each in kept if each["kind"] != GIMBAL)
    )


def _overlap(a: FindingEntry, b: FindingEntry) -> bool:
    same_curves = (a["object"], a["bone"], a["action"]) == (b["object"], b["bone"], b["action"])
    return same_curves and a["start"] < b["end"] and b["start"] < a["end"]


@on_main_thread
def _publish(scan: Scan) -> None:
    # Flush pending changes now, or they would mark this very scan as stale.
    present(bpy.context.view_layer).update()
    scan.fingerprint = _fingerprint(scan)
    scan.place_in_scene()
    state.scan, settings = scan, current_settings()
    settings.rows.clear()
    for entry in (finding.entry for finding in scan.findings):
        # The name is what the list's search looks through.
        words = (entry["object"], entry["bone"] or "", entry["action"], KIND_LABELS[entry["kind"]])
        settings.rows.add().name = " ".join(words)
    settings.row = -1


def rescan() -> None:
    """Repeat the last scan, if there was one."""
    if not (last := state.scan):
        return
    targets = resolve(last.addresses)
    # A bone that is not found may have been renamed, so look at all of its rig.
    lost = {uid for uid, _ in set(last.addresses) - set(map(Address.of, targets))}
    poses = [rig.pose for rig in bpy.data.objects if rig.session_uid in lost and rig.pose]
    structs = [*(target.struct for target in targets), *(b for pose in poses for b in pose.bones)]
    uids = last.action_uids
    actions = None if uids is None else [a for a in bpy.data.actions if a.session_uid in uids]
    run_scan(structs, last.threshold_deg, actions, last.frames)


@contextmanager
def staying_current() -> Iterator[None]:
    """Keep the scan from going stale over a change of ours that edits no curve."""
    scan = state.scan
    stale = not scan or scan.stale
    yield
    if scan:
        present(bpy.context.view_layer).update()
        scan.stale, scan.fingerprint = stale, _fingerprint(scan)


def mark_stale() -> None:
    if state.scan:
        state.scan.stale = True


def shown_ranges(findings: Iterable[Finding]) -> list[Shown]:
    """Return when the scene plays the findings: never, once, or once for each strip and repeat."""
    owners, actions = by_uid(bpy.data.objects), by_uid(bpy.data.actions)
    groups: dict[tuple[int, int], list[Finding]] = {}
    shown = []
    for finding in findings:
        if finding.address.uid not in owners or finding.action_uid not in actions:
            continue
        if blend := finding.entry.get("scene_frames"):
            shown.append(Shown(finding, blend[0], sum(blend) / 2, blend[1]))
        else:
            groups.setdefault((finding.address.uid, finding.action_uid), []).append(finding)
    for (owner, action), group in groups.items():
        ranges = [(f.entry["start"], f.entry["worst_frame"], f.entry["end"]) for f in group]
        for index, start, worst, end in scene_ranges(owners[owner], actions[action], ranges):
            shown.append(Shown(group[index], start, worst, end))
    return shown


def _fingerprint(scan: Scan) -> list[object]:
    """Return what a scan depends on besides curves: the modes, what plays, and how it blends."""
    targets = resolve(scan.addresses)
    found: list[object] = [len(bpy.data.actions), *(target.mode for target in targets)]
    for owner in dict.fromkeys(target.owner for target in targets):
        stack = placements(owner.animation_data) if owner.animation_data else []
        found += [(placed.action.session_uid, placed.slot_handle) for placed in stack]
        if len(stack) > 1:
            found += [(each.playing, each.strip and _read_blending(each.strip)) for each in stack]
    return found


def _after_update(_scene: Scene, depsgraph: Depsgraph) -> None:
    if not (scan := state.scan):
        return
    scan.place_in_scene()
    if not scan.stale:
        scan.stale = depsgraph.id_type_updated("ACTION") or _fingerprint(scan) != scan.fingerprint


def _after_undo(*_: object) -> None:
    state.last = None
    mark_stale()


def _forget(*_: object) -> None:
    state.scan = state.last = None


HOOKS = (
    handler("depsgraph_update_post", _after_update),
    handler("undo_post", _after_undo),
    handler("redo_post", _after_undo),
    handler("load_post", _forget),
    Hook(detach=_forget),
)
