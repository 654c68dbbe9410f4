"""Timeline markers on the findings."""

import bpy
from bpy.types import Context, Operator, Scene

from ...tools.report import KIND_LABELS, counted
from ..blender import UNDOABLE, Outcome, present, redraw
from ..findings import results
from ..following import follow
from .navigation import OnFindings

_OUR_MARKER = "[Rot] "  # markers have no custom properties, so the name tells ours apart


class ROT_TOOLS_OT_add_markers(OnFindings):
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
    follow.update_findings()
    shown = results.shown_ranges(
        each for each in present(results.state.scan).findings if not each.kept
    )
    for finding, _, worst, _ in shown:
        entry = finding.entry
        name = f"{KIND_LABELS[entry['kind']]}: {entry['bone'] or entry['object']}"
        scene.timeline_markers.new(_OUR_MARKER + name, frame=round(worst)).select = False
    return len(shown)


CLASSES = (ROT_TOOLS_OT_add_markers, ROT_TOOLS_OT_clear_markers)
