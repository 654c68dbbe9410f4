"""How texts name an action's frames: in its own time for a script, in the scene's for a person."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import bpy
from bpy.types import Action, Object

from ...curves.limits import CurveError
from ...scene.actions.timing import showing, strip_ranges
from ...scene.sources import Source
from ..report import FindingEntry, frame_range

_in_scene_time = ContextVar("in_scene_time", default=False)


@contextmanager
def in_scene_time() -> Iterator[None]:
    """Within this, the texts of skips and warnings name the frames that the timeline shows."""
    token = _in_scene_time.set(True)
    try:
        yield
    finally:
        _in_scene_time.reset(token)


class FrameNames:
    """Names the frames of one action, as one object plays it now."""

    def __init__(self, owner: Object | None, action: Action | None) -> None:
        animation = owner.animation_data if owner and _in_scene_time.get() else None
        self._placements = showing(animation, action) if animation and action else []

    @classmethod
    def of(cls, source: Source) -> "FrameNames":
        return cls(source.target.owner, source.slot.action)

    @classmethod
    def of_entry(cls, entry: FindingEntry) -> "FrameNames":
        """For a finding from an earlier scan, whose object or action may be gone."""
        owner = next((each for each in bpy.data.objects if each.name == entry["object"]), None)
        action = next((each for each in bpy.data.actions if each.name == entry["action"]), None)
        return cls(owner, action)

    def range(self, start: float, end: float) -> str:
        """Such as "frames 12 to 24", or "frame 12" if both are the same."""
        first, last, note = self._shown(start, end)
        return frame_range(first, last) + note

    def exact(self, frame: float) -> str:
        """One frame with its decimals, for a key that has to be told from its neighbours."""
        shown, _, note = self._shown(frame, frame)
        return f"frame {shown:.6g}{note}"

    def error(self, error: CurveError) -> str:
        return error.text(self.exact)

    def _shown(self, start: float, end: float) -> tuple[float, float, str]:
        """Where the scene first plays these frames, and a note if its strips leave them out."""
        for placed in self._placements:
            if not placed.strip:
                return start, end, ""
            for first, _, last in strip_ranges(placed.strip, (start, start, end)):
                return first, last, ""
        return start, end, " of the action" if self._placements else ""


def named_frames(source: Source, start: float, end: float) -> str:
    return FrameNames.of(source).range(start, end)
