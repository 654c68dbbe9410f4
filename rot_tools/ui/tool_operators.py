"""An operator for each tool: gather the arguments, call it, show its report."""

from __future__ import annotations

import json
from math import degrees
from typing import Any, ClassVar

import bpy
from bpy.props import StringProperty

from ..tools.convert import convert
from ..tools.fix_gimbal import fix_gimbal
from ..tools.rebake import rebake
from ..tools.reduce import reduce
from ..tools.report import Report, summary, who
from ..tools.unflip import unflip
from . import results, selection
from .guard import guarded
from .settings import CURRENT, OPTIONS, settings_of

_REPAIR_SCOPE = ("scope", "actions", "frames")


def _options(*names: str, **others: Any) -> dict[str, Any]:
    return {name: OPTIONS[name] for name in names} | others


def _in_degrees(angle: float) -> float:
    return min(round(degrees(angle), 5), 180)  # without single precision's noise


class _Tool:
    bl_options: ClassVar = {"REGISTER", "UNDO"}
    sidebar_names: ClassVar[dict[str, str]] = {}  # where they differ from the operator's

    @classmethod
    def poll(cls: Any, context: Any) -> bool:
        if reason := selection.why_nothing_is_selected(context):
            cls.poll_message_set(reason)
        return not reason

    def invoke(self: Any, context: Any, _event: Any) -> set[str]:
        settings = settings_of(context)
        for name in self.__annotations__.keys() & OPTIONS.keys():
            if not self.properties.is_property_set(name):
                setattr(self, name, getattr(settings, self.sidebar_names.get(name, name)))
        return self.execute(context)

    def execute(self: Any, context: Any) -> set[str]:
        return guarded(self, context, lambda: self.run_and_report(context))

    def run_and_report(self: Any, context: Any) -> None:
        report = self.run(context, self.chosen(context))
        self.remember(context, report)
        for skipped in report.skipped[:3]:
            self.report({"WARNING"}, f"Skipped {who(skipped)}: {skipped['reason']}")
        self.report({"WARNING" if report.skipped else "INFO"}, summary(report))

    def chosen(self: Any, context: Any) -> list[Any]:
        return selection.targets(context, self.scope)

    def remember(self: Any, context: Any, report: Report) -> None:
        results.state.last = self.bl_label, report
        if report.changed:
            results.rescan(context)

    def repair_scope(self: Any, context: Any, chosen: list[Any]) -> dict[str, Any]:
        return selection.repair_scope(context, chosen, self.actions, self.frames)


class ROT_TOOLS_OT_scan(_Tool, bpy.types.Operator):
    """Find gimbal lock, flips and curves that do not play, in all actions of the selection"""

    bl_idname = "rot_tools.scan"
    bl_label = "Scan Rotations"
    __annotations__ = _options("threshold", "scope")

    def run(self: Any, context: Any, chosen: list[Any]) -> Report:
        return results.run_scan(context, chosen, _in_degrees(self.threshold))

    def remember(self: Any, context: Any, report: Report) -> None:
        results.state.last = (self.bl_label, report) if report.skipped or report.warnings else None


class ROT_TOOLS_OT_fix_gimbal(_Tool, bpy.types.Operator):
    """Mend wobbles and flips in all actions, and move to an order that stays clear of lock. \
No key pose moves"""

    bl_idname = "rot_tools.fix_gimbal"
    bl_label = "Fix Gimbal Lock"
    __annotations__ = _options("threshold", "scope")

    def run(self: Any, _context: Any, chosen: list[Any]) -> Report:
        return fix_gimbal(chosen, threshold_deg=_in_degrees(self.threshold))


class ROT_TOOLS_OT_convert(_Tool, bpy.types.Operator):
    """Change the rotation mode, in all actions, without changing the motion"""

    bl_idname = "rot_tools.convert"
    bl_label = "Convert Rotation Mode"
    __annotations__ = _options(
        *("mode", "key_placement", "tolerance", "from_mode", "force", "scope"),
        addresses=StringProperty(
            description="Internal: whom a sidebar button stands for, instead of the selection",
            options={"HIDDEN", "SKIP_SAVE"},
        ),
    )

    def chosen(self: Any, context: Any) -> list[Any]:
        if self.addresses:
            return [target.struct for target in results.resolve(json.loads(self.addresses))]
        return selection.targets(context, self.scope, rigs_of_skins=False)

    def run(self: Any, _context: Any, chosen: list[Any]) -> Report:
        report = convert(
            chosen,
            self.mode,
            keys=self.key_placement,
            tolerance_deg=_in_degrees(self.tolerance),
            from_mode=None if self.from_mode == CURRENT else self.from_mode,
            force=self.force,
        )
        objects = [each for each in chosen if isinstance(each, bpy.types.Object)]
        for skin, rig in selection.skinned_rigs(objects).items():
            hint = f'its rig was not converted; select "{rig.name}" for that'
            report.warnings.append({"object": skin.name, "bone": None, "message": hint})
        return report


class ROT_TOOLS_OT_unflip(_Tool, bpy.types.Operator):
    """Take out needless full turns and sign flips between keys. No key pose moves"""

    bl_idname = "rot_tools.unflip"
    bl_label = "Unflip Rotations"
    __annotations__ = _options("keep_spins", *_REPAIR_SCOPE)

    def run(self: Any, context: Any, chosen: list[Any]) -> Report:
        return unflip(keep_spins=self.keep_spins, **self.repair_scope(context, chosen))


class ROT_TOOLS_OT_rebake(_Tool, bpy.types.Operator):
    """Keep the key poses, and move between them by the shortest path"""

    bl_idname = "rot_tools.rebake"
    bl_label = "Re-bake Rotations"
    __annotations__ = _options(
        "path", "timing", "key_placement", "tolerance", "keep_spins", *_REPAIR_SCOPE
    )

    def run(self: Any, context: Any, chosen: list[Any]) -> Report:
        return rebake(
            path=self.path,
            timing=self.timing,
            keys=self.key_placement,
            tolerance_deg=_in_degrees(self.tolerance),
            keep_spins=self.keep_spins,
            **self.repair_scope(context, chosen),
        )


class ROT_TOOLS_OT_reduce(_Tool, bpy.types.Operator):
    """Thin dense rotation keys out to as few as keep the motion within the tolerance"""

    bl_idname = "rot_tools.reduce"
    bl_label = "Reduce Rotation Keys"
    sidebar_names: ClassVar = {"tolerance": "reduce_tolerance"}
    __annotations__ = {"tolerance": OPTIONS["reduce_tolerance"], **_options(*_REPAIR_SCOPE)}

    def run(self: Any, context: Any, chosen: list[Any]) -> Report:
        scope = self.repair_scope(context, chosen)
        return reduce(tolerance_deg=_in_degrees(self.tolerance), **scope)


CLASSES = (
    ROT_TOOLS_OT_scan,
    ROT_TOOLS_OT_fix_gimbal,
    ROT_TOOLS_OT_convert,
    ROT_TOOLS_OT_unflip,
    ROT_TOOLS_OT_rebake,
    ROT_TOOLS_OT_reduce,
)
