"""Colored bands over the flagged frames in the Timeline, Dope Sheet and Graph Editor."""

from collections.abc import Iterable
from typing import NamedTuple

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ...curves.choices import ADVICE, DOUBT, FAULT
from ..blender import present, ui_scale
from ..findings import listing, results
from ..hooks import overlay
from ..settings import current_settings
from .strokes import Color


class _Look(NamedTuple):
    color: Color
    opacity: float
    edge_height: float  # pixels; it tells the severities apart without color


# In drawing order, so that the worst lies on top.
_STYLES = {
    listing.KEPT: _Look((0.6, 0.6, 0.6), 0.07, 2),
    ADVICE: _Look((0.35, 0.6, 1.0), 0.07, 1.5),
    DOUBT: _Look((1.0, 0.8, 0.15), 0.13, 3.5),
    FAULT: _Look((0.95, 0.22, 0.2), 0.18, 7),
}
_LEAST_WIDTH, _RULER_HEIGHT = 3, 23  # pixels


def merged(ranges: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return the ranges with overlaps joined, so that translucent bands do not add up."""
    found: list[tuple[float, float]] = []
    for start, end in sorted(ranges):
        if found and start <= found[-1][1]:
            found[-1] = found[-1][0], max(end, found[-1][1])
        else:
            found.append((start, end))
    return found


def _draw() -> None:
    scan, settings = results.state.scan, current_settings()
    if not scan or not settings.show_bands:
        return
    if getattr(bpy.context.space_data, "mode", "") == "DRIVERS":
        return
    ranges: dict[str, list[tuple[float, float]]] = {group: [] for group in _STYLES}
    for finding, start, _, end in scan.shown:
        ranges[listing.group_of(finding)].append((start, end))
    if not settings.show_kept:
        ranges[listing.KEPT].clear()
    region, scale = present(bpy.context.region), ui_scale()
    to_view = region.view2d.region_to_view
    first, last = np.array([to_view(x, 0) for x in (0, region.width)])[:, 0]
    top = region.height - _RULER_HEIGHT * scale
    for group, style in _STYLES.items():
        if not ranges[group] or last <= first:
            continue
        pixels = (np.array(ranges[group]) - first) * region.width / (last - first)
        pixels[:, 1] = np.maximum(pixels[:, 1], pixels[:, 0] + _LEAST_WIDTH * scale)
        bands = merged(pixels.clip(0, region.width).tolist())
        _fill(bands, 0, top, style.color, style.opacity)
        _fill(bands, top - style.edge_height * scale, top, style.color, 0.9)


def _fill(
    bands: list[tuple[float, float]], bottom: float, top: float, color: Color, opacity: float
) -> None:
    corners = [(x, y) for band in bands for x in band for y in (bottom, top)]
    triangles = [(i, i + 1, i + 2) for i in range(len(corners)) if i % 4 < 2]
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    gpu.state.blend_set("ALPHA")
    shader.bind()
    shader.uniform_float("color", (*color, opacity))
    batch_for_shader(shader, "TRIS", {"pos": corners}, indices=triangles).draw(shader)
    gpu.state.blend_set("NONE")


HOOKS = (overlay("SpaceDopeSheetEditor", _draw), overlay("SpaceGraphEditor", _draw))
