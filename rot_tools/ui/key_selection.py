"""The keys and curves that are selected in the Graph Editor or the Dope Sheet."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import FCurve

from ..curves.keys import GENERATED, KEY_TYPE, SELECTED
from ..curves.ragged import true_runs
from ..scene.actions.catalog import Catalog
from ..scene.fcurves import read_curve
from ..scene.targets import Target
from .addresses import Address


class Stretch(NamedTuple):
    """Selected keys in a row, of one target in one action. It is stored as JSON for a redo."""

    uid: int
    bone: str | None
    action_uid: int
    frames: tuple[float, float] | None  # the first and the last; None if all keys are selected

    @property
    def address(self) -> Address:
        return Address(self.uid, self.bone)


def in_key_editor() -> bool:
    area = bpy.context.area
    return bool(area and area.ui_type in ("FCURVES", "DOPESHEET", "TIMELINE"))


def selected_stretches(*, or_curves: bool) -> list[Stretch]:
    """Return what is selected among the editable rotation curves that the editor shows.

    With `or_curves`, a selected curve counts whole if none of its target's keys is selected.
    """
    shown = set(bpy.context.editable_fcurves or ())
    catalog = Catalog()
    found = []
    for owner in bpy.data.objects:
        for slot in catalog.played_by(owner):
            for bone, by_name in slot.rotations.items():
                curves = [curve for own in by_name.values() for curve in own if curve in shown]
                if not curves or not Target.find(owner, bone):
                    continue
                ranges = list(_selected_ranges(curves))
                if not ranges and or_curves and any(curve.select for curve in curves):
                    ranges = [None]
                uids = owner.session_uid, slot.action.session_uid
                found += [Stretch(uids[0], bone, uids[1], frames) for frames in ranges]
    return found


def _selected_ranges(curves: Sequence[FCurve]) -> Iterator[tuple[float, float] | None]:
    """A rotation's channels go together, so a frame counts if its key is selected in any."""
    keys = [read_curve(curve).keys for curve in curves if len(curve.keyframe_points)]
    if not keys:
        return
    every_frame = np.concatenate([each.frames for each in keys])
    flags = np.hstack([each.flags for each in keys])
    picked = np.unique(every_frame[flags[SELECTED] > 0])
    # A key of ours that is not selected does not part the poses on either side of it.
    frames = np.union1d(every_frame[flags[KEY_TYPE] != GENERATED], picked)
    selected = np.isin(frames, picked)
    if len(picked) and selected.all():
        yield None
        return
    for first, stop in zip(*true_runs(selected)):
        yield float(frames[first]), float(frames[stop - 1])
