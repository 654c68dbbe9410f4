"""How long actions are, and which strips take their length from them."""

from collections.abc import Collection

from bpy.types import Action, FCurve, NlaStrip

from ...curves.frames import Frames, covering
from .. import compat
from ..data_blocks.blocks import all_blocks
from . import nla


def key_spans(action: Action, without: Collection[FCurve] = ()) -> dict[int, Frames | None]:
    """By slot handle, the frames of the first and last key. Blender counts muted curves too."""
    spans = {}
    for handle, _, holder in compat.curve_holders(action, of_objects=False):
        counted = (curve for curve in holder.fcurves[:] if curve not in without)
        spans[handle] = covering(map(_key_span, filter(_has_points, counted)))
    return spans


def _has_points(curve: FCurve) -> bool:
    return bool(len(curve.keyframe_points) or len(curve.sampled_points))


def _key_span(curve: FCurve) -> Frames:
    start, end = curve.range()[:]
    return start, end


def synced_strips() -> dict[Action, list[tuple[NlaStrip, int]]]:
    """By action, any data-block's strips that have Sync Length on, with their slot handles."""
    found: dict[Action, list[tuple[NlaStrip, int]]] = {}
    for block in all_blocks():
        if animation := getattr(block.data, "animation_data", None):
            for placed in nla.placements(animation):
                if placed.strip and placed.strip.use_sync_length:
                    found.setdefault(placed.action, []).append((placed.strip, placed.slot_handle))
    return found
