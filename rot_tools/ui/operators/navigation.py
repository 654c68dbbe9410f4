"""Operators that repeat the scan, and go to its findings."""

import math
from collections.abc import Callable

import bpy
from bpy.props import BoolProperty, IntProperty
from bpy.types import Action, Armature, Context, Object, Operator, OperatorProperties, PoseBone

from ...scene import compat
from ...scene.main_thread import on_main_thread
from ...scene.targets import Target, is_editable
from ...tools.report import describe_finding, who
from .. import chosen, listing, results
from ..blender import UNDOABLE, Outcome, present
from ..selection import ScopeError
from ..settings import current_settings
from .running import Stoppable, guarded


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


def _findings() -> list[results.Finding]:
    return results.state.scan.findings if results.state.scan else []


class ROT_TOOLS_OT_rescan(Stoppable):
    """Scan the same objects and bones again, whatever is selected now"""

    bl_idname = "rot_tools.rescan"
    bl_label = "Repeat Rotation Scan"

    @classmethod
    def poll(cls, _context: Context | None) -> bool:
        cls.poll_message_set("Select objects or bones, and scan them first")
        return results.state.scan is not None

    def prepare(self) -> Callable[[], None]:
        def work() -> None:
            results.rescan()
            on_main_thread(chosen.choose_worst)()

        return work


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
        return guarded(self, lambda: _show(self, _step(self.properties.backwards)))


def _step(backwards: bool) -> int:
    """Return the index of the next or the previous finding that is listed, going round."""
    scan, row = present(results.state.scan), current_settings().row
    if not (rows := listing.listed(scan)):
        raise ScopeError("No finding is listed. Switch on a filter above the list")
    if backwards:
        return max((each for each in rows if each < row), default=rows[-1])
    # A scan chooses the worst finding without going there, so the first step goes to that one.
    return min((each for each in rows if each >= row + scan.visited), default=rows[0])


def _show(operator: Operator, index: int) -> None:
    scan, settings = present(results.state.scan), current_settings()
    finding, scan.visited = scan.findings[index], True
    setattr(settings, listing.FILTERS[listing.group_of(finding)], True)
    settings.row = index
    if not (located := finding.locate()):
        results.mark_stale()
        operator.report({"WARNING"}, f"{who(finding.entry)} was renamed or deleted. Scan again")
        return
    target, action, _ = located
    if not _select(target):
        operator.report({"WARNING"}, f"{who(finding.entry)} is hidden; reveal it to work on it")
    if not results.shown_ranges([finding]):
        if _make_active(target.owner, action):
            operator.report({"INFO"}, f'"{action.name}" is now the active action')
        else:
            operator.report(
                {"WARNING"}, f'"{action.name}" does not play here; assign it to see this'
            )
    shown = results.shown_ranges([finding])
    own = finding.entry["start"], finding.entry["worst_frame"], finding.entry["end"]
    start, worst, end = shown[0][1:] if shown else own
    # A whole frame, unless the trouble lies wholly between two.
    frame = round(worst) if start <= round(worst) <= end and end - start > 1 else worst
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


def _make_active(owner: Object, action: Action) -> bool:
    """Make the action the active one. Returns False if that cannot be changed."""
    animation = owner.animation_data
    if not is_editable(owner) or (animation and animation.use_tweak_mode):
        return False
    if animation and animation.action and animation.action.users == 1:
        animation.action.use_fake_user = True  # or it would be lost on saving
    with results.staying_current():
        compat.assign_action(owner, action)
    return True


CLASSES = (ROT_TOOLS_OT_rescan, ROT_TOOLS_OT_show_finding, ROT_TOOLS_OT_step_finding)
