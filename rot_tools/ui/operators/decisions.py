"""What the animator decides about the listed findings: to fix, smooth, close or keep them."""

import json
from collections.abc import Sequence
from functools import partial
from typing import ClassVar

import bpy
from bpy.props import BoolProperty
from bpy.types import Context, Operator

from ...tools.close_loop import close_loop
from ...tools.fix_gimbal import fix_gimbal
from ...tools.keep import keep
from ...tools.report import FindingEntry, Report, counted
from ...tools.smooth import smooth
from .. import options
from ..blender import UNDOABLE, Outcome, present
from ..findings import chosen, listing, results
from ..findings.results import Listed, Scan
from ..following import follow
from ..options import hidden_text
from ..selection import ScopeError
from .navigation import OnFindings, has_scan
from .request import Scope, ToolCall
from .running import guarded
from .tools import ADDRESSES, ROT_TOOLS_OT_fix_gimbal, Tool, properties

_PICKED = {"addresses": ADDRESSES, "findings": hidden_text("Internal: the findings, as JSON")}
_FIX_OPTIONS = ("keep_mode", "key_placement", "verify")


def _chosen_finding() -> Listed:
    if not (finding := chosen.finding()):
        raise ScopeError("Click a finding in the list first")
    return finding


def _entry_of(finding: Listed) -> FindingEntry:
    """Return the finding's entry, with the names that its target and action have now."""
    if not (located := finding.locate()):
        raise ScopeError("What that finding is about has been deleted")
    return located[2]


class _OnListed(Tool):
    """Calls a tool on findings of the list, whatever is selected."""

    sidebar_names: ClassVar = ROT_TOOLS_OT_fix_gimbal.sidebar_names | {"width": None}

    @classmethod
    def poll(cls, _context: Context | None) -> bool:
        # Not on findings alone, since a redo follows a fix that may have left none.
        return has_scan(cls)

    def pick(self, _scan: Scan) -> Sequence[Listed]:
        return [_chosen_finding()]

    def entries(self) -> list[FindingEntry]:
        """Return the findings to work on, and note them for a redo, when the list has changed."""
        own = self.properties
        if not own.findings:
            follow.update_findings()
            findings = self.pick(present(results.state.scan))
            own.addresses = json.dumps([finding.address for finding in findings])
            own.findings = json.dumps([*map(_entry_of, findings)])
        return json.loads(own.findings)

    def scope_of(self, entry: FindingEntry, first: float, last: float) -> Scope:
        return Scope(self.whom(), [bpy.data.actions[entry["action"]].session_uid], (first, last))

    def bound_fix(self) -> ToolCall:
        own = self.properties
        return self.bound(
            fix_gimbal,
            findings=self.entries(),
            threshold_deg=present(results.state.scan).threshold_deg,
            keep_mode=own.keep_mode,
            keys=own.key_placement,
            verify=own.verify,
        )


class ROT_TOOLS_OT_fix_faults(_OnListed):
    """Mend the faults that the scan found, and leave what may be meant. No key pose moves"""

    bl_idname = "rot_tools.fix_faults"
    bl_label = "Fix Rotation Faults"
    __annotations__ = properties(*_FIX_OPTIONS, "frames", actions=options.actions("ALL"), **_PICKED)

    def pick(self, scan: Scan) -> Sequence[Listed]:
        return listing.faults_to_fix(scan)

    def request(self) -> ToolCall:
        return self.bound_fix()


class ROT_TOOLS_OT_fix_finding(_OnListed):
    """Mend the chosen finding, so that it moves along the blue arc. No key pose moves. \
Gimbal lock also takes a new rotation mode, unless Keep Mode is on"""

    bl_idname = "rot_tools.fix_finding"
    bl_label = "Fix Rotation Finding"
    __annotations__ = properties(*_FIX_OPTIONS, **_PICKED)

    def request(self) -> ToolCall:
        return self.bound_fix()


class ROT_TOOLS_OT_smooth_finding(_OnListed):
    """Take out the chosen spike or ease the chosen snap, by moving its keys and no others"""

    bl_idname = "rot_tools.smooth_finding"
    bl_label = "Smooth Rotation Finding"
    __annotations__ = properties(width=options.width(0), **_PICKED)

    def request(self) -> ToolCall:
        (entry,), width = self.entries(), self.properties.width
        if not width:
            return self.bound(smooth, findings=[entry])
        # With a width, the jitter in the finding's frames goes too.
        scope = self.scope_of(entry, entry["start"], entry["end"])
        return ToolCall(smooth, [scope], {"width": width})


class ROT_TOOLS_OT_close_finding(_OnListed):
    """Close the chosen loop, by spreading its gap over the clip. This moves keys"""

    bl_idname = "rot_tools.close_finding"
    bl_label = "Close Rotation Loop Finding"
    __annotations__ = properties(**_PICKED)

    def request(self) -> ToolCall:
        (entry,) = self.entries()
        return ToolCall(close_loop, [self.scope_of(entry, *entry["reach"])], {})


class ROT_TOOLS_OT_keep(Operator):
    """Say that findings of a scan are meant, or take that back. This is for scripts"""

    bl_idname = "rot_tools.keep"
    bl_label = "Keep Rotation Findings"
    bl_options = UNDOABLE
    __annotations__ = {
        "findings": hidden_text("A JSON list of a scan's findings"),
        "kept": BoolProperty(
            name="Kept", description="Keep them, or else take them back", default=True
        ),
    }

    def execute(self, _context: Context | None) -> Outcome:
        def work() -> None:
            own = self.properties
            report = _store(json.loads(own.findings or "[]"), own.kept)
            for each in report.warnings:
                self.report({"WARNING"}, each["message"])
            verb = "Kept" if own.kept else "Took back"
            self.report({"INFO"}, f"{verb} {counted(len(report.findings), 'finding')}")

        return guarded(self, work)


class ROT_TOOLS_OT_keep_finding(OnFindings):
    """Say that the chosen finding is meant. Scan and Fix pass over it until its keys change"""

    bl_idname = "rot_tools.keep_finding"
    bl_label = "Keep Rotation Finding"

    def execute(self, _context: Context | None) -> Outcome:
        done = "Kept until its keys change. The pin above the list shows it"
        return guarded(self, partial(_decide, self, True, done))


class ROT_TOOLS_OT_take_back_finding(OnFindings):
    """Stop keeping the chosen finding, so that Scan and Fix see it again"""

    bl_idname = "rot_tools.take_back_finding"
    bl_label = "Take Back Kept Rotation Finding"

    def execute(self, _context: Context | None) -> Outcome:
        return guarded(self, partial(_decide, self, False, "No longer kept"))


def _decide(operator: OnFindings, kept: bool, done: str) -> None:
    follow.update_findings()
    _store([_entry_of(_chosen_finding())], kept)
    operator.report({"INFO"}, done)


def _store(entries: Sequence[FindingEntry], kept: bool) -> Report:
    report = keep(entries, kept=kept)
    if report.skipped and not report.findings:
        raise ScopeError(report.skipped[0]["reason"])
    results.state.last = None
    follow.after_tool()
    return report


CLASSES = (
    *_OnListed.__subclasses__(),
    ROT_TOOLS_OT_keep,
    ROT_TOOLS_OT_keep_finding,
    ROT_TOOLS_OT_take_back_finding,
)
