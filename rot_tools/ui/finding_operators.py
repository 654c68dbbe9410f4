"""Operators on the findings of the last scan."""

import math

import bpy
from bpy.props import BoolProperty, IntProperty
from bpy.types import (
    Action,
    Armature,
    Context,
    Object,
    Operator,
    OperatorProperties,
    PoseBone,
    Scene,
)

from ..scene import compat
from ..scene.targets import Target, is_editable
from ..tools.report import KIND_LABELS, counted, describe_finding, who
from . import results
from .blender import UNDOABLE, Outcome, present, redraw
from .guard import guarded
from .settings import current_settings

_OUR_MARKER = "[Rot] "  # markers have no custom properties, so the name tells ours apart


class _OnFindings(Operator):
    bl_options = UNDOABLE

    @classmethod
    def poll(cls, _context: Context | None) -> bool:
        if not _findings():
            cls.poll_message_set("Select objects or bones, and scan them first")
        elif bpy.context.mode not in ("OBJECT", "POSE"):
            cls.poll_message_set("Switch to Object or Pose mode")
        else:
            return True
        return False


def _findings() -> list[results.Finding]:
    return results.state.scan.findings if results.state.scan else []


class ROT_TOOLS_OT_rescan(Operator):
    """Scan the same objects and bones again, whatever is selected now"""

    bl_idname = "rot_tools.rescan"
    bl_label = "Repeat Rotation Scan"
    bl_options = UNDOABLE

    @classmethod
    def poll(cls, _context: Context | None) -> bool:
        cls.poll_message_set("Select objects or bones, and scan them first")
        return results.state.scan is not None

    def execute(self, _context: Context | None) -> Outcome:
        return guarded(self, results.rescan)


class ROT_TOOLS_OT_show_finding(_OnFindings):
    """Select what a finding is about, and jump to its worst frame"""

    bl_idname = "rot_tools.show_finding"
    bl_label = "Show Rotation Finding"
    __annotations__ = {
        "index": IntProperty(name="Finding", description="Its place in the list", min=0)
    }

    @classmethod
    def description(cls, _context: Context | None, properties: OperatorProperties | None) -> str:
        for finding in _findings()[present(properties).index :][:1]:
            return f"{who(finding.entry)}: {describe_finding(finding.entry)}.\nClick to go there"
        return ""

    def execute(self, _context: Context | None) -> Outcome:
        index = min(self.properties.index, len(_findings()) - 1)
        return guarded(self, lambda: _show(self, index))


class ROT_TOOLS_OT_step_finding(_OnFindings):
    """Go to the next finding, or the previous one"""

    bl_idname = "rot_tools.step_finding"
    bl_label = "Next Rotation Finding"
    __annotations__ = {
        "backwards": BoolProperty(
            name="Previous", description="Go back instead", options={"SKIP_SAVE"}
        )
    }

    def execute(self, _context: Context | None) -> Outcome:
        row = current_settings().row
        index = max(row, 0) - 1 if self.properties.backwards else row + 1
        return guarded(self, lambda: _show(self, index % len(_findings())))


def _show(operator: Operator, index: int) -> None:
    finding = _findings()[index]
    current_settings().row = index
    action = results.by_uid(bpy.data.actions).get(finding.action_uid)
    targets = results.resolve([finding.address])
    if not targets or not action:
        results.mark_stale()
        operator.report({"WARNING"}, f"{who(finding.entry)} was renamed or deleted. Scan again")
        return
    target = targets[0]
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
    own = [finding.entry[name] for name in ("start", "worst_frame", "end")]
    start, worst, end = shown[0][1:] if shown else own
    # A whole frame, unless the trouble lies wholly between two.
    frame = round(worst) if start <= round(worst) <= end and end - start > 1 else worst
    present(bpy.context.scene).frame_set(math.floor(frame), subframe=frame % 1)


def _select(target: Target) -> bool:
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
    animation = owner.animation_data
    if not is_editable(owner) or (animation and animation.use_tweak_mode):
        return False
    if animation and animation.action and animation.action.users == 1:
        animation.action.use_fake_user = True  # or it would be lost on saving
    with results.staying_current():
        compat.assign_action(owner, action)
    return True


class ROT_TOOLS_OT_add_markers(_OnFindings):
    """Put a timeline marker on the worst frame of each finding that plays"""

    bl_idname = "rot_tools.add_markers"
    bl_label = "Mark Rotation Findings"

    def execute(self, _context: Context | None) -> Outcome:
        count = _place_markers(present(bpy.context.scene))
        self.report({"INFO"}, f"Added {counted(count, 'marker')} for the actions that play")
        redraw()
        return {"FINISHED"}


class ROT_TOOLS_OT_clear_markers(Operator):
    """Remove the markers that Rot Tools added, and no others"""

    bl_idname = "rot_tools.clear_markers"
    bl_label = "Clear Rotation Markers"
    bl_options = UNDOABLE

    @classmethod
    def poll(cls, _context: Context | None) -> bool:
        cls.poll_message_set("There are no markers of ours; scan a selection and add them first")
        return bool(_our_markers(present(bpy.context.scene)))

    def execute(self, _context: Context | None) -> Outcome:
        _clear_markers(present(bpy.context.scene))
        redraw()
        return {"FINISHED"}


def _our_markers(scene: Scene) -> list[bpy.types.TimelineMarker]:
    return [marker for marker in scene.timeline_markers if marker.name.startswith(_OUR_MARKER)]


def _clear_markers(scene: Scene) -> None:
    for marker in _our_markers(scene):
        scene.timeline_markers.remove(marker)


def _place_markers(scene: Scene) -> int:
    _clear_markers(scene)
    shown = results.shown_ranges(_findings())
    for finding, _, worst, _ in shown:
        entry = finding.entry
        name = f"{KIND_LABELS[entry['kind']]}: {entry['bone'] or entry['object']}"
        scene.timeline_markers.new(_OUR_MARKER + name, frame=round(worst)).select = False
    return len(shown)


CLASSES = (ROT_TOOLS_OT_rescan, *_OnFindings.__subclasses__(), ROT_TOOLS_OT_clear_markers)
