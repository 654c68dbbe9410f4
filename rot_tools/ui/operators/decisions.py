"""What the animator decides about the listed findings: to fix, smooth or keep them."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

import bpy
from bpy.types import Context

from ...tools.fix_gimbal import fix_gimbal
from ...tools.keep import keep
from ...tools.report import FindingEntry, Report
from ...tools.smooth import smooth
from .. import chosen, listing, options, results
from ..blender import Outcome, present
from ..options import hidden_text
from ..selection import ScopeError
from .navigation import OnFindings, has_scan
from .running import guarded
from .tools import ADDRESSES, Call, ROT_TOOLS_OT_fix_gimbal, Tool, properties

_OUT_OF_DATE = "The scan is out of date. Scan again"
_PICKED = {"addresses": ADDRESSES, "findings": hidden_text("Internal: the findings, as JSON")}
_FIX_OPTIONS = ("keep_mode", "key_placement", "verify")


def _current_scan() -> results.Scan:
    scan = results.state.scan
    if not scan or scan.stale:
        raise ScopeError(_OUT_OF_DATE)
    return scan


def _chosen_finding() -> results.Finding:
    if not (finding := chosen.finding()):
        raise ScopeError("Click a finding in the list first")
    return finding


class _OnListed(Tool):
    """Calls a tool on findings of the list, whatever is selected."""

    sidebar_names: ClassVar = ROT_TOOLS_OT_fix_gimbal.sidebar_names | {"width": None}

    @classmethod
    def poll(cls, _context: Context | None) -> bool:
        # Not on findings alone, since a redo follows a fix that may have left none.
        return has_scan(cls)

    def pick(self, _scan: results.Scan) -> Sequence[results.Finding]:
        return [_chosen_finding()]

    def entries(self) -> list[FindingEntry]:
        """Return the findings to work on, and note them for a redo, when the list has changed."""
        own = self.properties
        if not own.findings:
            findings = self.pick(_current_scan())
            located = [place for finding in findings if (place := finding.locate())]
            if len(located) < len(findings):
                results.mark_stale()
                raise ScopeError(_OUT_OF_DATE)
            own.addresses = json.dumps([finding.address for finding in findings])
            own.findings = json.dumps([entry for *_, entry in located])
        return json.loads(own.findings)

    def bound_fix(self) -> Callable[..., Report]:
        """Return Fix, bound to the findings and the options. It still needs its targets."""
        own = self.properties
        return partial(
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

    def pick(self, scan: results.Scan) -> Sequence[results.Finding]:
        return listing.faults_to_fix(scan)

    def call(self) -> Call:
        return self.scoped(self.bound_fix())


class ROT_TOOLS_OT_fix_finding(_OnListed):
    """Mend the chosen finding, so that it moves along the blue arc. No key pose moves. \
Gimbal lock also takes a new rotation mode, unless Keep Mode is on"""

    bl_idname = "rot_tools.fix_finding"
    bl_label = "Fix Rotation Finding"
    __annotations__ = properties(*_FIX_OPTIONS, **_PICKED)

    def call(self) -> Call:
        return partial(self.bound_fix(), self.targets())


class ROT_TOOLS_OT_smooth_finding(_OnListed):
    """Take out the chosen spike, by moving its keys onto the motion around it"""

    bl_idname = "rot_tools.smooth_finding"
    bl_label = "Smooth Rotation Spike"
    __annotations__ = properties(width=options.width(0), **_PICKED)

    def call(self) -> Call:
        (entry,) = self.entries()
        return partial(
            smooth,
            self.targets(),
            width=self.properties.width,
            actions=[bpy.data.actions[entry["action"]]],
            frames=(entry["start"], entry["end"]),
        )


class ROT_TOOLS_OT_keep_finding(OnFindings):
    """Say that the chosen finding is meant. Scan and Fix pass over it until its keys change"""

    bl_idname = "rot_tools.keep_finding"
    bl_label = "Keep Rotation Finding"

    def execute(self, _context: Context | None) -> Outcome:
        done = "Kept until its keys change. The pin above the list shows it"
        return guarded(self, partial(_store, self, True, done))


class ROT_TOOLS_OT_take_back_finding(OnFindings):
    """Stop keeping the chosen finding, so that Scan and Fix see it again"""

    bl_idname = "rot_tools.take_back_finding"
    bl_label = "Take Back Kept Rotation Finding"

    def execute(self, _context: Context | None) -> Outcome:
        return guarded(self, partial(_store, self, False, "No longer kept"))


def _store(operator: OnFindings, kept: bool, done: str) -> None:
    _current_scan()
    located = _chosen_finding().locate()
    report = keep([located[2]], kept=kept) if located else Report()
    if report.skipped:
        raise ScopeError(report.skipped[0]["reason"])
    if not report.findings:
        results.mark_stale()
        raise ScopeError(_OUT_OF_DATE)
    results.state.last = None
    results.rescan()
    operator.report({"INFO"}, done)


CLASSES = (*_OnListed.__subclasses__(), ROT_TOOLS_OT_keep_finding, ROT_TOOLS_OT_take_back_finding)
