"""An operator for each tool: gather the arguments, call it, show its report."""

import json
from collections.abc import Callable
from functools import partial
from typing import ClassVar

from bpy.types import Context, Event, Object

from ...scene.main_thread import on_main_thread
from ...scene.targets import Rotatable
from ...tools.convert import convert
from ...tools.fix_gimbal import fix_gimbal
from ...tools.rebake import rebake
from ...tools.reduce import reduce
from ...tools.report import Report, summary, who
from ...tools.smooth import smooth
from ...tools.unflip import unflip
from .. import chosen, options, results, selection
from ..addresses import resolve
from ..blender import Outcome
from ..options import CURRENT, DRY_RUN, OPTIONS, hidden_text, in_degrees
from ..settings import current_settings
from .running import Stoppable

Call = Callable[[], Report]

ADDRESSES = hidden_text("Internal: whom a sidebar button stands for, instead of the selection")
_SCOPE = ("scope", "bones", "actions", "frames")
_MOST_SKIPS_REPORTED = 3


def properties(*names: str, **others: object) -> dict[str, object]:
    """Return an operator's properties: the shared options of these names, and its own."""
    return {name: OPTIONS[name] for name in names} | others


class Tool(Stoppable):
    """Calls a tool. A click takes each option that the button does not set from the sidebar."""

    # The sidebar's name for an option, where it differs, or None where it has no say.
    sidebar_names: ClassVar[dict[str, str | None]] = {}

    @classmethod
    def poll(cls, _context: Context | None) -> bool:
        if reason := selection.why_nothing_is_selected():
            cls.poll_message_set(reason)
        return not reason

    def invoke(self, context: Context | None, event: Event | None) -> Outcome:
        for name in self.properties.bl_rna.properties.keys() & OPTIONS.keys():
            setting = self.sidebar_names.get(name, name)
            if setting and not self.properties.is_property_set(name):
                setattr(self, name, getattr(current_settings(), setting))
        return super().invoke(context, event)

    def prepare(self) -> Callable[[], None]:
        call = self.call()
        return lambda: self.finish(call())

    def call(self) -> Call:
        """Return the tool, with its arguments bound."""
        raise NotImplementedError

    def scoped(self, tool: Callable[..., Report], **arguments: object) -> Call:
        """Bind a tool to these arguments, and to the targets, actions and frames in scope."""
        own = self.properties
        scope = selection.repair_scope(self.targets(), own.actions, own.frames)
        return partial(tool, **scope, **arguments)

    def targets(self, *, rigs_of_skins: bool = True) -> list[Rotatable]:
        own = self.properties
        if addresses := getattr(own, "addresses", ""):
            return [target.struct for target in resolve(json.loads(addresses))]
        return selection.targets(own.scope, own.bones, rigs_of_skins=rigs_of_skins)

    @on_main_thread
    def finish(self, report: Report) -> None:
        self.remember(report)
        for skipped in report.skipped[:_MOST_SKIPS_REPORTED]:
            self.report({"WARNING"}, f"Skipped {who(skipped)}: {skipped['reason']}")
        self.report({"WARNING" if report.skipped else "INFO"}, summary(report))

    def remember(self, report: Report) -> None:
        results.state.last = self.bl_label, report
        if report.changed:
            results.rescan()


class ROT_TOOLS_OT_scan(Tool):
    """Find wobbles, flips, spikes and gimbal lock, in all actions of the selection"""

    bl_idname = "rot_tools.scan"
    bl_label = "Scan Rotations"
    sidebar_names: ClassVar = {"actions": None, "frames": None}
    __annotations__ = properties("threshold", *_SCOPE, actions=options.actions("ALL"))

    def call(self) -> Call:
        return self.scoped(
            lambda **arguments: results.run_scan(**arguments).report,
            threshold_deg=in_degrees(self.properties.threshold),
        )

    def remember(self, report: Report) -> None:
        results.state.last = (self.bl_label, report) if report.skipped or report.warnings else None
        chosen.choose_worst()


class ROT_TOOLS_OT_fix_gimbal(Tool):
    """Mend the faults of the selection: wobbles and flips that nobody would key on purpose. \
No key pose moves"""

    bl_idname = "rot_tools.fix_gimbal"
    bl_label = "Fix Gimbal Lock"
    sidebar_names: ClassVar = {"actions": "fix_actions", "key_placement": "fix_key_placement"}
    __annotations__ = properties(
        *("threshold", "keep_mode", "key_placement", "verify", *_SCOPE),
        actions=options.actions("ALL"),
        findings=hidden_text("A JSON list of a scan's findings, to mend instead of every fault"),
        dry_run=DRY_RUN,
    )

    def call(self) -> Call:
        own = self.properties
        return self.scoped(
            fix_gimbal,
            threshold_deg=in_degrees(own.threshold),
            findings=json.loads(own.findings) if own.findings else None,
            keep_mode=own.keep_mode,
            keys=own.key_placement,
            verify=own.verify,
            dry_run=own.dry_run,
        )


class ROT_TOOLS_OT_convert(Tool):
    """Change the rotation mode, in all actions, without changing the motion"""

    bl_idname = "rot_tools.convert"
    bl_label = "Convert Rotation Mode"
    __annotations__ = properties(
        *("mode", "key_placement", "tolerance", "from_mode", "force", "verify", "scope", "bones"),
        addresses=ADDRESSES,
        dry_run=DRY_RUN,
    )

    def call(self) -> Call:
        own, targets = self.properties, self.targets(rigs_of_skins=False)
        rigs = selection.skinned_rigs([each for each in targets if isinstance(each, Object)])
        call = partial(
            convert,
            targets,
            own.mode,
            keys=own.key_placement,
            tolerance_deg=in_degrees(own.tolerance),
            from_mode=None if own.from_mode == CURRENT else own.from_mode,
            force=own.force,
            verify=own.verify,
            dry_run=own.dry_run,
        )
        return lambda: _with_hints(call(), rigs)


def _with_hints(report: Report, rigs_of_skins: dict[Object, Object]) -> Report:
    for skin, rig in rigs_of_skins.items():
        hint = f'its rig was not converted; select "{rig.name}" for that'
        report.warnings.append({"object": skin.name, "bone": None, "message": hint})
    return report


class ROT_TOOLS_OT_unflip(Tool):
    """Take out needless full turns and sign flips between keys. No key pose moves"""

    bl_idname = "rot_tools.unflip"
    bl_label = "Unflip Rotations"
    __annotations__ = properties("keep_spins", *_SCOPE, dry_run=DRY_RUN)

    def call(self) -> Call:
        own = self.properties
        return self.scoped(unflip, keep_spins=own.keep_spins, dry_run=own.dry_run)


class ROT_TOOLS_OT_rebake(Tool):
    """Keep the key poses, and move between them by a new path"""

    bl_idname = "rot_tools.rebake"
    bl_label = "Re-bake Rotations"
    __annotations__ = properties(
        "path", "timing", "key_placement", "tolerance", "keep_spins", *_SCOPE, dry_run=DRY_RUN
    )

    def call(self) -> Call:
        own = self.properties
        return self.scoped(
            rebake,
            path=own.path,
            timing=own.timing,
            keys=own.key_placement,
            tolerance_deg=in_degrees(own.tolerance),
            keep_spins=own.keep_spins,
            dry_run=own.dry_run,
        )


class ROT_TOOLS_OT_smooth(Tool):
    """Take spikes and jitter out of dense rotation keys, such as capture's. This moves keys"""

    bl_idname = "rot_tools.smooth"
    bl_label = "Smooth Rotations"
    __annotations__ = properties("width", *_SCOPE, dry_run=DRY_RUN)

    def call(self) -> Call:
        own = self.properties
        return self.scoped(smooth, width=own.width, dry_run=own.dry_run)


class ROT_TOOLS_OT_reduce(Tool):
    """Thin dense rotation keys out to as few as keep the motion within the tolerance"""

    bl_idname = "rot_tools.reduce"
    bl_label = "Reduce Rotation Keys"
    sidebar_names: ClassVar = {"tolerance": "reduce_tolerance"}
    __annotations__ = {
        "tolerance": OPTIONS["reduce_tolerance"],
        **properties("tangents", "max_drift", *_SCOPE, dry_run=DRY_RUN),
    }

    def call(self) -> Call:
        own = self.properties
        return self.scoped(
            reduce,
            tolerance_deg=in_degrees(own.tolerance),
            tangents=own.tangents,
            max_drift=own.max_drift or None,
            dry_run=own.dry_run,
        )


CLASSES = (
    ROT_TOOLS_OT_scan,
    ROT_TOOLS_OT_fix_gimbal,
    ROT_TOOLS_OT_convert,
    ROT_TOOLS_OT_unflip,
    ROT_TOOLS_OT_rebake,
    ROT_TOOLS_OT_smooth,
    ROT_TOOLS_OT_reduce,
)
