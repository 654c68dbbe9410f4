"""Operators that repeat the scan, and go to its findings."""

import math

import bpy
from bpy.props import BoolProperty, IntProperty
from bpy.types import Armature, Context, Operator, OperatorProperties, PoseBone

from ...scene import compat
from ...scene.targets import Target, is_editable
from ...tools.report import describe_finding, who
from .. import selection
from ..blender import UNDOABLE, Outcome, present, redraw
from ..findings import borrowing, chosen, listing, results, scanning
from ..findings.results import Listed
from ..following import follow
from ..selection import ScopeError
from ..settings import current_settings
from .request import Scope, ToolCall
from .running import guarded
from .tools import Scanner


def has_scan(operator: type[Operator]) -> bool:
    """Whether there is a scan to work on. If not, the operator's poll message says why."""
    if not results.state.scan:
        operator.poll_message_set("Select objects or bones, and scan them first")
    elif bpy.context.mode not in ("OBJECT", "POSE"):
        operator.poll_message_set("Switch to Object or Pose mode")
    else:
        return True
    return False


class OnFindings(Operator):
    bl_options = UNDOABLE

    @classmethod
    def poll(cls, _context: Context | None) -> bool:
        cls.poll_message_set("The scan has no findings")
        return has_scan(cls) and bool(_findings())


def _findings() -> list[Listed]:
    return results.state.scan.findings if results.state.scan else []


class ROT_TOOLS_OT_rescan(Scanner):
    """Scan the same objects and bones again, whatever is selected now"""

    bl_idname = "rot_tools.rescan"
    bl_label = "Repeat Rotation Scan"

    @classmethod
    def poll(cls, _context: Context | None) -> bool:
        cls.poll_message_set("Select objects or bones, and scan them first")
        return results.state.scan is not None

    def request(self) -> ToolCall:
        follow.note_changes()  # for bones that were renamed
        scan = present(results.state.scan)
        scope = Scope([*scan.results], scan.action_uids, scan.frames)
        return ToolCall(scanning.watch, [scope], {"threshold_deg": scan.threshold_deg})


class ROT_TOOLS_OT_stop_watching(Operator):
    """Clear the list, and stop scanning these objects and bones after each edit"""

    bl_idname = "rot_tools.stop_watching"
    bl_label = "Stop Watching Rotations"
    bl_options = UNDOABLE

    def execute(self, _context: Context | None) -> Outcome:
        borrowing.give_back()
        results.state.scan = results.state.last = None
        current_settings().row = -1
        redraw()
        return {"FINISHED"}


class ROT_TOOLS_OT_give_action_back(Operator):
    """Play the action again that you had before a finding in another was shown"""

    bl_idname = "rot_tools.give_action_back"
    bl_label = "Back to Own Action"
    bl_options = UNDOABLE

    def execute(self, _context: Context | None) -> Outcome:
        return guarded(self, borrowing.give_back)


class ROT_TOOLS_OT_show_finding(OnFindings):
    """Select what a finding is about, and jump to its worst frame"""

    bl_idname = "rot_tools.show_finding"
    bl_label = "Show Rotation Finding"
    __annotations__ = {
        "index": IntProperty(name="Finding", description="Its place in the list", min=0)
    }

    @classmethod
    def description(cls, _context: Context | None, properties: OperatorProperties | None) -> str:
        for finding in _findings()[present(properties).index :][:1]:
            entry = present(results.state.scan).in_scene_time(finding)
            return f"{who(entry)}: {describe_finding(entry)}.\nClick to go there"
        return ""

    def execute(self, _context: Context | None) -> Outcome:
        index = min(self.properties.index, len(_findings()) - 1)
        return guarded(self, lambda: _show(self, index))


class ROT_TOOLS_OT_step_finding(OnFindings):
    """Go to the next finding, or the previous one"""

    bl_idname = "rot_tools.step_finding"
    bl_label = "Next Rotation Finding"
    __annotations__ = {
        "backwards": BoolProperty(
            name="Previous", description="Go back instead", options={"SKIP_SAVE"}
        )
    }

    def execute(self, _context: Context | None) -> Outcome:
        return guarded(self, lambda: _show(self, _next_index(self.properties.backwards)))


def _next_index(backwards: bool) -> int:
    """Return the index of the next or the previous finding that is listed, going round."""
    scan = present(results.state.scan)
    row = current_settings().row
    if not (rows := listing.listed(scan)):
        raise ScopeError("No finding is listed. Switch on a filter above the list")
    if backwards:
        return max((each for each in rows if each < row), default=rows[-1])
    # A scan chooses the worst finding without going there, so the first step goes to that one.
    return min((each for each in rows if each >= row + scan.visited), default=rows[0])


def _show(operator: Operator, index: int) -> None:
    scan = present(results.state.scan)
    settings = current_settings()
    finding, scan.visited = scan.findings[index], True
    setattr(settings, listing.FILTERS[listing.group_of(finding)], True)
    settings.row = index
    if not (located := finding.locate()):
        follow.update_findings()
        operator.report({"WARNING"}, f"{who(finding.entry)} was renamed or deleted")
        return
    target, action, _ = located
    if not _select(target):
        operator.report({"WARNING"}, f"{who(finding.entry)} is hidden; reveal it to work on it")
    scan.made_selection = selection.picked()
    if not borrowing.is_shown(finding.address.uid, finding.action_uid):
        borrowing.give_back()
    if not results.shown_ranges([finding]):
        if borrowing.show(target.owner, action):
            text = f'Showing "{action.name}" for now. The sidebar gives your own action back'
            operator.report({"INFO"}, text)
        else:
            operator.report(
                {"WARNING"}, f'"{action.name}" does not play here; assign it to see this'
            )
    # The change of frame below leaves Blender no update to tell of another action by.
    scan.place_in_scene()
    chosen.retime()
    shown = results.shown_ranges([finding])
    own = finding.entry["start"], finding.entry["worst_frame"], finding.entry["end"]
    start, worst, end = shown[0][1:] if shown else own
    # A whole frame, unless the trouble lies wholly between two.
    has_whole_frame = start <= round(worst) <= end and end - start > 1
    frame = round(worst) if has_whole_frame else worst
    present(bpy.context.scene).frame_set(math.floor(frame), subframe=frame % 1)


def _select(target: Target) -> bool:
    """Select the target alone and make it active. Returns False if it is hidden."""
    owner, layer = target.owner, present(bpy.context.view_layer)
    if layer.objects.get(owner.name) != owner or not owner.visible_get():
        return False
    # A bone's selection shows only in Pose mode, an object's only in Object mode.
    if bpy.context.mode == "POSE" and not (target.bone and owner.mode == "POSE"):
        bpy.ops.object.mode_set(mode="OBJECT")
    if bpy.context.mode == "OBJECT":
        for other in bpy.context.selected_objects or ():
            other.select_set(False)
    owner.select_set(True)
    layer.objects.active = owner
    if isinstance(target.struct, PoseBone) and isinstance(owner.data, Armature):
        if owner.mode != "POSE" and is_editable(owner):
            bpy.ops.object.mode_set(mode="POSE")
        for rig in {owner, *(bpy.context.objects_in_mode or ())}:
            for bone in present(rig.pose).bones:
                compat.select_bone(bone, bone == target.struct)
        owner.data.bones.active = target.struct.bone
        return owner.mode != "POSE" or target.struct in (bpy.context.visible_pose_bones or ())
    return True


CLASSES = (
    ROT_TOOLS_OT_rescan,
    ROT_TOOLS_OT_stop_watching,
    ROT_TOOLS_OT_give_action_back,
    ROT_TOOLS_OT_show_finding,
    ROT_TOOLS_OT_step_finding,
)
