"""The findings that are being watched, and the last report.

They are plain data, so that drawing never reads a curve. Nothing here holds on to Blender's data,
which undo and loading a file replace.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Action

from ...rotation.array_types import Floats
from ...scene.actions.timing import scene_ranges
from ...scene.targets import Target
from ...tools.report import FindingEntry, Report
from ..addresses import Address, by_uid, resolve
from ..hooks import Hook, handler


@dataclass(frozen=True, eq=False, slots=True)
class Listed:
    """A finding as the sidebar lists it."""

    address: Address
    action_uid: int
    entry: FindingEntry
    kept: bool
    is_mendable: bool  # by the big button, were it a fault
    rescue: tuple[str, str] | None  # for a mode mismatch: what to convert from, and to

    def locate(self) -> tuple[Target, Action, FindingEntry] | None:
        """Return its target, its action, and its entry with their present names, if they exist."""
        targets = resolve([self.address])
        action = by_uid(bpy.data.actions).get(self.action_uid)
        if not targets or not action:
            return None
        entry = self.entry.copy()
        entry["object"], entry["action"] = targets[0].owner.name, action.name
        return targets[0], action, entry

    def is_like(self, other: "Listed") -> bool:
        """Whether the two are one finding, as scanned before and after an edit."""
        one, two = self.entry, other.entry
        same_curves = (self.address, self.action_uid) == (other.address, other.action_uid)
        overlap = one["start"] <= two["end"] and two["start"] <= one["end"]
        return same_curves and overlap and (one["kind"], self.kept) == (two["kind"], other.kept)


class Shown(NamedTuple):
    """One time that the scene plays a finding, in scene frames."""

    finding: Listed
    start: float
    worst: float
    end: float


@dataclass(slots=True)
class InAction:
    """What was found on one target in one action."""

    findings: list[Listed] = field(default_factory=list)
    clearances: list[Floats] = field(default_factory=list)  # from lock, for each Euler order


@dataclass(eq=False, slots=True)
class Scan:
    """The targets that are watched, the options that they were scanned with, and the results."""

    threshold_deg: float
    action_uids: list[int] | None
    frames: tuple[float, float] | None
    results: dict[Address, dict[int, InAction]]  # by target, and then by the action's uid
    scope_label: str = ""
    findings: list[Listed] = field(default_factory=list)  # worst first, and the kept ones last
    shown: list[Shown] = field(default_factory=list)
    first_shown: dict[Listed, Shown] = field(default_factory=dict)
    visited: bool = False  # whether the animator has gone to one of its findings
    made_selection: set[Address] | None = None  # what going there selected

    def place_in_scene(self) -> None:
        """Work out when the scene plays the findings."""
        self.shown = shown_ranges(self.findings)
        self.first_shown = {each.finding: each for each in reversed(self.shown)}

    def in_scene_time(self, finding: Listed) -> FindingEntry:
        """Return the finding's entry with the frames on which the scene first plays it, if any."""
        entry = finding.entry.copy()
        if shown := self.first_shown.get(finding):
            entry["start"], entry["worst_frame"], entry["end"] = shown[1:]
        return entry

    def clearances(self, address: Address) -> Floats | None:
        """Return how near each Euler order comes to lock in all of a target's actions."""
        found = [each for own in self.results.get(address, {}).values() for each in own.clearances]
        return np.min(found, axis=0) if found else None


@dataclass(slots=True)
class _State:
    scan: Scan | None = None
    last: tuple[str, Report] | None = None  # the operator's label, and its report


state = _State()


def shown_ranges(findings: Iterable[Listed]) -> list[Shown]:
    """Return when the scene plays the findings: never, once, or once for each strip and repeat."""
    owners, actions = by_uid(bpy.data.objects), by_uid(bpy.data.actions)
    groups: dict[tuple[int, int], list[Listed]] = {}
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


def _after_undo(*_: object) -> None:
    state.last = None


def _forget(*_: object) -> None:
    state.scan = state.last = None


HOOKS = (
    handler("undo_post", _after_undo),
    handler("redo_post", _after_undo),
    handler("load_post", _forget),
    Hook(detach=_forget),
)
