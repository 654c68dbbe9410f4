"""Colored bands over the flagged frames in the Timeline, Dope Sheet and Graph Editor."""

from collections.abc import Iterable

import bpy
import numpy as np

from ..tools.report import EULER_FLIP, GIMBAL, MODE_MISMATCH, QUATERNION_FLIP
from . import results
from .blender import present
from .settings import current_settings

_RED, _AMBER, _BLUE = (0.95, 0.22, 0.2), (1.0, 0.68, 0.1), (0.35, 0.6, 1.0)
_COLORS = {GIMBAL: _RED, EULER_FLIP: _AMBER, QUATERNION_FLIP: _AMBER, MODE_MISMATCH: _BLUE}
_LEAST_WIDTH, _EDGE_HEIGHT, _RULER_HEIGHT = 3, 4, 23  # pixels
_SPACES = ("SpaceDopeSheetEditor", "SpaceGraphEditor")

_handles: list[tuple[type[bpy.types.SpaceDopeSheetEditor], object]] = []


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
    scan = results.state.scan
    if not scan or not scan.findings:
        return
    if (
        not current_settings().show_bands
        or getattr(bpy.context.space_data, "mode", "") == "DRIVERS"
    ):
        return
    region, scale = present(bpy.context.region), present(bpy.context.preferences).system.ui_scale
    to_pixels = region.view2d.view_to_region
    spans: dict[tuple[float, ...], list[tuple[float, float]]] = {}
    for finding, start, _, end in results.shown_ranges(scan.findings):
        left, right = np.array([to_pixels(f, 0, clip=False) for f in (start, end)])[:, 0]
        left, right = max(left, -10), min(max(right, left + _LEAST_WIDTH * scale), region.width)
        if left < right:
            spans.setdefault(_COLORS[finding.entry["kind"]], []).append((left, right))
    strength = 0.4 if scan.stale else 1
    top = region.height - _RULER_HEIGHT * scale
    for color, each in spans.items():
        bands = merged(each)
        _fill(bands, 0, top, (*color, 0.16 * strength))
        _fill(bands, top - _EDGE_HEIGHT * scale, top, (*color, 0.9 * strength))


def _fill(
    bands: list[tuple[float, float]], bottom: float, top: float, color: tuple[float, ...]
) -> None:
    # Imported here, since a Blender without a window may have no GPU.
    import gpu
    from gpu_extras.batch import batch_for_shader

    corners = [(x, y) for band in bands for x in band for y in (bottom, top)]
    triangles = [(i, i + 1, i + 2) for i in range(len(corners)) if i % 4 < 2]
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    gpu.state.blend_set("ALPHA")
    shader.bind()
    shader.uniform_float("color", color)
    batch_for_shader(shader, "TRIS", {"pos": corners}, indices=triangles).draw(shader)
    gpu.state.blend_set("NONE")


def attach() -> None:
    for space in (getattr(bpy.types, name) for name in _SPACES):
        _handles.append((space, space.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL")))


def detach() -> None:
    while _handles:
        space, handle = _handles.pop()
        space.draw_handler_remove(handle, "WINDOW")
