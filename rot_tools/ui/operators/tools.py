"""An operator for each tool: gather the arguments, call it, show its report."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import ClassVar

from bpy.types import Context, Event

from ...tools.close_loop import close_loop
from ...tools.convert import convert
from ...tools.fix_gimbal import fix_gimbal
from ...tools.rebake import rebake
from ...tools.reduce import reduce
from ...tools.refit import refit
from ...tools.report import Report, WarningEntry, summary, who
from ...tools.smooth import smooth
from ...tools.unflip import unflip
from .. import key_selection, options, selection
from ..addresses import Address, resolve
from ..blender import Outcome
from ..findings import chosen, results, scanning
from ..following import follow
from ..key_selection import Stretch
from ..options import CURRENT, DRY_RUN, OPTIONS, hidden_text, in_degrees
from ..selection import ScopeError
from ..settings import current_settings
from . import scopes
from .request import Scope, ToolCall
from .running import Stoppable, guarded

ADDRESSES = hidden_text("Internal: whom a sidebar button stands for, instead of the selection")
_STRETCHES = hidden_text("Internal: the keys that were selected in the editor, for a redo")
_WHOM, _SCOPE = ("scope", "bones"), ("scope", "bones", "actions", "frames")
_MOST_SKIPS_REPORTED = 3


def properties(*names: str, **others: object) -> dict[str, object]:
    """Return an operator's properties: the shared options of these names, and its own."""
    return {name: OPTIONS[name] for name in names} | others


def _tool_properties(*names: str, **others: object) -> dict[str, object]:
    return properties(*names, stretches=_STRETCHES, dry_run=DRY_RUN, **others)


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
        if (outcome := guarded(self, self._take_from_interface)) != {"FINISHED"}:
            return outcome
        return super().invoke(context, event)

    def _take_from_interface(self) -> None:
        own, settings = self.properties, current_settings()
        names = set(own.bl_rna.properties.keys())
        given = {name for name in names if own.is_property_set(name)}
        for name in (names - given).intersection(OPTIONS):
            if setting := self.sidebar_names.get(name, name):
                setattr(self, name, getattr(settings, setting))
        has_scope = given & {"scope", "frames", "addresses", "stretches"}
        if "stretches" in names and not has_scope and selection.takes_selected_keys():
            # A tool that has no frames works on whole curves, so a selected curve will do.
            stretches = key_selection.selected_stretches(or_curves="frames" not in names)
            if not stretches:
                raise ScopeError("Select rotation keys here, or switch Selected Keys off")
            own.stretches = json.dumps(stretches)

    def bound(self, tool: Callable[..., Report], **options: object) -> ToolCall:
        """Bind a tool to these options, and to the targets, actions and frames in scope."""
        if "dry_run" in self.properties.bl_rna.properties:
            options["dry_run"] = self.properties.dry_run
        return ToolCall(tool, self.scopes(), options)

    def scopes(self) -> Sequence[Scope]:
        own = self.properties
        which, when = getattr(own, "actions", None), getattr(own, "frames", None)
        if stored := getattr(own, "stretches", ""):
            stretches = [Stretch(*each) for each in json.loads(stored)]
            return scopes.of_stretches(
                stretches, takes_actions=bool(which), takes_frames=bool(when)
            )
        return [scopes.of_options(self.whom(), which or "ALL", when or "ALL")]

    def whom(self) -> list[Address]:
        own = self.properties
        if stored := getattr(own, "addresses", ""):
            return [Address(*each) for each in json.loads(stored)]
        return selection.addresses(own.scope, own.bones)

    def finish(self, report: Report) -> None:
        self.remember(report)
        for skipped in report.skipped[:_MOST_SKIPS_REPORTED]:
            self.report({"WARNING"}, f"Skipped {who(skipped)}: {skipped['reason']}")
        self.report({"WARNING" if report.skipped else "INFO"}, summary(report))

    def remember(self, report: Report) -> None:
        results.state.last = self.bl_label, report
        if report.changed:
            follow.after_tool()


class Scanner(Tool):
    """Lists what a scan finds, and watches its targets from then on."""

    def remember(self, report: Report) -> None:
        results.state.last = (self.bl_label, report) if report.skipped or report.warnings else None
        follow.start_watching()
        chosen.choose_worst()


class ROT_TOOLS_OT_scan(Scanner):
    """Find wobbles, flips, spikes and gimbal lock, in all actions of the selection. \
The list then follows your edits"""

    bl_idname = "rot_tools.scan"
    bl_label = "Scan Rotations"
    sidebar_names: ClassVar = {"actions": None, "frames": None}
    __annotations__ = properties(
        "threshold", *_SCOPE, actions=options.actions("ALL"), addresses=ADDRESSES
    )

    def _take_from_interface(self) -> None:
        super()._take_from_interface()
        # A click on a finding selects its target, which is no wish to watch that one alone.
        scan = results.state.scan
        if scan and scan.made_selection == selection.picked():
            self.properties.addresses = json.dumps([*scan.results])

    def request(self) -> ToolCall:
        return self.bound(scanning.watch, threshold_deg=in_degrees(self.properties.threshold))

    def remember(self, report: Report) -> None:
        super().remember(report)
        if results.state.scan and self.properties.addresses:
            results.state.scan.made_selection = selection.picked()


class ROT_TOOLS_OT_fix_gimbal(Tool):
    """Mend the faults of the selection: wobbles and flips that nobody would key on purpose. \
No key pose moves"""

    bl_idname = "rot_tools.fix_gimbal"
    bl_label = "Fix Gimbal Lock"
    sidebar_names: ClassVar = {"actions": "fix_actions", "key_placement": "fix_key_placement"}
    __annotations__ = _tool_properties(
        *("threshold", "keep_mode", "key_placement", "verify", *_SCOPE),
        actions=options.actions("ALL"),
        findings=hidden_text("A JSON list of a scan's findings, to mend instead of every fault"),
    )

    def request(self) -> ToolCall:
        own = self.properties
        return self.bound(
            fix_gimbal,
            threshold_deg=in_degrees(own.threshold),
            findings=json.loads(own.findings) if own.findings else None,
            keep_mode=own.keep_mode,
            keys=own.key_placement,
            verify=own.verify,
        )


class ROT_TOOLS_OT_convert(Tool):
    """Change the rotation mode, in all actions, without changing the motion"""

    bl_idname = "rot_tools.convert"
    bl_label = "Convert Rotation Mode"
    __annotations__ = _tool_properties(
        *("mode", "key_placement", "tolerance", "from_mode", "force", "verify", *_WHOM),
        addresses=ADDRESSES,
    )

    def whom(self) -> list[Address]:
        own = self.properties
        if own.addresses:
            return super().whom()
        return selection.addresses(own.scope, own.bones, rigs_of_skins=False)

    def request(self) -> ToolCall:
        own = self.properties
        request = self.bound(
            convert,
            mode=own.mode,
            keys=own.key_placement,
            tolerance_deg=in_degrees(own.tolerance),
            from_mode=None if own.from_mode == CURRENT else own.from_mode,
            force=own.force,
            verify=own.verify,
        )
        return replace(request, hints=_hints_for_skins(request.scopes[0].addresses))


def _hints_for_skins(addresses: Sequence[Address]) -> list[WarningEntry]:
    objects = [target.owner for target in resolve(addresses) if not target.bone]
    return [
        WarningEntry(
            object=skin.name,
            bone=None,
            message=f'its rig was not converted; select "{rig.name}" for that',
        )
        for skin, rig in selection.skinned_rigs(objects).items()
    ]


class ROT_TOOLS_OT_unflip(Tool):
    """Take out needless full turns and sign flips between keys, as an Euler filter does, in any \
rotation mode. No key pose moves"""

    bl_idname = "rot_tools.unflip"
    bl_label = "Unflip Rotations"
    __annotations__ = _tool_properties("keep_spins", *_SCOPE)

    def request(self) -> ToolCall:
        return self.bound(unflip, keep_spins=self.properties.keep_spins)


class ROT_TOOLS_OT_rebake(Tool):
    """Keep the key poses, and move between them by a new path, which then lasts through edits"""

    bl_idname = "rot_tools.rebake"
    bl_label = "Re-bake Rotations"
    __annotations__ = _tool_properties(
        "path", "timing", "key_placement", "tolerance", "keep_spins", *_SCOPE
    )

    def request(self) -> ToolCall:
        own = self.properties
        return self.bound(
            rebake,
            path=own.path,
            timing=own.timing,
            keys=own.key_placement,
            tolerance_deg=in_degrees(own.tolerance),
            keep_spins=own.keep_spins,
        )


class ROT_TOOLS_OT_refit(Tool):
    """Make the keys that Rot Tools added follow the poses that you have edited since"""

    bl_idname = "rot_tools.refit"
    bl_label = "Refit Added Rotation Keys"
    sidebar_names: ClassVar = {"actions": None}
    __annotations__ = _tool_properties(*_WHOM, actions=options.actions("ALL"))

    def request(self) -> ToolCall:
        return self.bound(refit)


class ROT_TOOLS_OT_smooth(Tool):
    """Take spikes and jitter out of dense rotation keys, such as capture's. This moves keys"""

    bl_idname = "rot_tools.smooth"
    bl_label = "Smooth Rotations"
    __annotations__ = _tool_properties(
        *("width", *_SCOPE),
        findings=hidden_text("A JSON list of a scan's spikes and snaps, to mend just those"),
    )

    def request(self) -> ToolCall:
        own = self.properties
        findings = json.loads(own.findings) if own.findings else None
        return self.bound(smooth, width=own.width, findings=findings)


class ROT_TOOLS_OT_reduce(Tool):
    """Thin dense rotation keys out to as few as keep the motion within the tolerance"""

    bl_idname = "rot_tools.reduce"
    bl_label = "Reduce Rotation Keys"
    sidebar_names: ClassVar = {"tolerance": "reduce_tolerance"}
    __annotations__ = {
        "tolerance": OPTIONS["reduce_tolerance"],
        **_tool_properties("tangents", "max_drift", *_SCOPE),
    }

    def request(self) -> ToolCall:
        own = self.properties
        request = self.bound(
            reduce,
            tolerance_deg=in_degrees(own.tolerance),
            tangents=own.tangents,
            max_drift=own.max_drift or None,
        )
        return replace(request, in_one_piece=bool(own.max_drift))


class ROT_TOOLS_OT_close_loop(Tool):
    """Make the clip end on the pose and at the speed that it starts with. This moves keys"""

    bl_idname = "rot_tools.close_loop"
    bl_label = "Close Rotation Loop"
    __annotations__ = _tool_properties(*_SCOPE)

    def request(self) -> ToolCall:
        return self.bound(close_loop)


CLASSES = (
    ROT_TOOLS_OT_scan,
    ROT_TOOLS_OT_fix_gimbal,
    ROT_TOOLS_OT_convert,
    ROT_TOOLS_OT_unflip,
    ROT_TOOLS_OT_rebake,
    ROT_TOOLS_OT_refit,
    ROT_TOOLS_OT_smooth,
    ROT_TOOLS_OT_reduce,
    ROT_TOOLS_OT_close_loop,
)
