"""An operator for each tool: gather the arguments, call it, show its report."""

import json
from math import degrees
from typing import Any, ClassVar

from bpy.props import StringProperty
from bpy.types import Context, Event, Object, Operator

from ..scene.targets import Rotatable
from ..tools.convert import convert
from ..tools.fix_gimbal import fix_gimbal
from ..tools.rebake import rebake
from ..tools.reduce import reduce
from ..tools.report import Report, summary, who
from ..tools.unflip import unflip
from . import results, selection
from .blender import UNDOABLE, Outcome
from .guard import guarded
from .settings import CURRENT, OPTIONS, current_settings

_REPAIR_SCOPE = ("scope", "actions", "frames")


def _options(*names: str, **others: object) -> dict[str, object]:
    return {name: OPTIONS[name] for name in names} | others


def _in_degrees(angle: float) -> float:
    return min(round(degrees(angle), 5), 180)  # without single precision's noise


class _Tool(Operator):
    bl_options = UNDOABLE
    sidebar_names: ClassVar[dict[str, str]] = {}  # where they differ from the operator's

    @classmethod
    def poll(cls, _context: Context | None) -> bool:
        if reason := selection.why_nothing_is_selected():
            cls.poll_message_set(reason)
        return not reason

    def invoke(self, _context: Context | None, _event: Event | None) -> Outcome:
        settings = current_settings()
        for name in self.__annotations__.keys() & OPTIONS.keys():
            if not self.properties.is_property_set(name):
                setattr(self, name, getattr(settings, self.sidebar_names.get(name, name)))
        return self.execute(None)

    def execute(self, _context: Context | None) -> Outcome:
        return guarded(self, self.run_and_report)

    def run_and_report(self) -> None:
        report = self.run(self.chosen())
        self.remember(report)
        for skipped in report.skipped[:3]:
            self.report({"WARNING"}, f"Skipped {who(skipped)}: {skipped['reason']}")
        self.report({"WARNING" if report.skipped else "INFO"}, summary(report))

    def chosen(self) -> list[Rotatable]:
        return selection.targets(self.properties.scope)

    def run(self, chosen: list[Rotatable]) -> Report:
        raise NotImplementedError

    def remember(self, report: Report) -> None:
        results.state.last = self.bl_label, report
        if report.changed:
            results.rescan()

    def repair_scope(self, chosen: list[Rotatable]) -> dict[str, Any]:
        return selection.repair_scope(chosen, self.properties.actions, self.properties.frames)


class ROT_TOOLS_OT_scan(_Tool):
    """Find gimbal lock, flips and curves that do not play, in all actions of the selection"""

    bl_idname = "rot_tools.scan"
    bl_label = "Scan Rotations"
    __annotations__ = _options("threshold", "scope")

    def run(self, chosen: list[Rotatable]) -> Report:
        return results.run_scan(chosen, _in_degrees(self.properties.threshold))

    def remember(self, report: Report) -> None:
        results.state.last = (self.bl_label, report) if report.skipped or report.warnings else None


class ROT_TOOLS_OT_fix_gimbal(_Tool):
    """Mend wobbles and flips in all actions, and move to an order that stays clear of lock. \
No key pose moves"""

    bl_idname = "rot_tools.fix_gimbal"
    bl_label = "Fix Gimbal Lock"
    __annotations__ = _options("threshold", "scope")

    def run(self, chosen: list[Rotatable]) -> Report:
        return fix_gimbal(chosen, threshold_deg=_in_degrees(self.properties.threshold))


class ROT_TOOLS_OT_convert(_Tool):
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

    def chosen(self) -> list[Rotatable]:
        if addresses := self.properties.addresses:
            return [target.struct for target in results.resolve(json.loads(addresses))]
        return selection.targets(self.properties.scope, rigs_of_skins=False)

    def run(self, chosen: list[Rotatable]) -> Report:
        report = convert(
            chosen,
            self.properties.mode,
            keys=self.properties.key_placement,
            tolerance_deg=_in_degrees(self.properties.tolerance),
            from_mode=None if self.properties.from_mode == CURRENT else self.properties.from_mode,
            force=self.properties.force,
        )
        objects = [each for each in chosen if isinstance(each, Object)]
        for skin, rig in selection.skinned_rigs(objects).items():
            hint = f'its rig was not converted; select "{rig.name}" for that'
            report.warnings.append({"object": skin.name, "bone": None, "message": hint})
        return report


class ROT_TOOLS_OT_unflip(_Tool):
    """Take out needless full turns and sign flips between keys. No key pose moves"""

    bl_idname = "rot_tools.unflip"
    bl_label = "Unflip Rotations"
    __annotations__ = _options("keep_spins", *_REPAIR_SCOPE)

    def run(self, chosen: list[Rotatable]) -> Report:
        return unflip(keep_spins=self.properties.keep_spins, **self.repair_scope(chosen))


class ROT_TOOLS_OT_rebake(_Tool):
    """Keep the key poses, and move between them by the shortest path"""

    bl_idname = "rot_tools.rebake"
    bl_label = "Re-bake Rotations"
    __annotations__ = _options(
        "path", "timing", "key_placement", "tolerance", "keep_spins", *_REPAIR_SCOPE
    )

    def run(self, chosen: list[Rotatable]) -> Report:
        return rebake(
            path=self.properties.path,
            timing=self.properties.timing,
            keys=self.properties.key_placement,
            tolerance_deg=_in_degrees(self.properties.tolerance),
            keep_spins=self.properties.keep_spins,
            **self.repair_scope(chosen),
        )


class ROT_TOOLS_OT_reduce(_Tool):
    """Thin dense rotation keys out to as few as keep the motion within the tolerance"""

    bl_idname = "rot_tools.reduce"
    bl_label = "Reduce Rotation Keys"
    sidebar_names: ClassVar = {"tolerance": "reduce_tolerance"}
    __annotations__ = {"tolerance": OPTIONS["reduce_tolerance"], **_options(*_REPAIR_SCOPE)}

    def run(self, chosen: list[Rotatable]) -> Report:
        scope = self.repair_scope(chosen)
        return reduce(tolerance_deg=_in_degrees(self.properties.tolerance), **scope)


CLASSES = tuple(_Tool.__subclasses__())
