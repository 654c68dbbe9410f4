"""Lines, dots and labels in the viewport, as wide on screen at any distance.

Each has a dark edge, so that it reads on any theme and over any model. A drawing is sent to the
GPU once, and a redraw only gives it a new matrix. Blender's own shaders would not do: their points
differ between versions and graphics back ends.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import blf
import bpy
import gpu
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d
from gpu.types import GPUBatch, GPUShader
from mathutils import Matrix, Vector

from ...rotation.array_types import Vectors
from ..blender import present, ui_scale

Color = tuple[float, float, float]  # sRGB

WHITE, _EDGE = (1.0, 1.0, 1.0), (0.06, 0.06, 0.06)
_EDGE_WIDTH, _TEXT_SIZE, _TEXT_GAP = 0.8, 14, 12  # pixels
_OUTLINE = 6  # the level at which the shadow of text is an outline
_CORNERS = np.array([(0, -1), (1, -1), (1, 1), (0, -1), (1, 1), (0, 1)])

# Each segment is a box on screen, and `spot` a place in it: pixels along and across the segment.
_VERTEX_SOURCE = """
void main() {
  vec4 head = toClip * vec4(start, 1.0), tail = toClip * vec4(end, 1.0);
  vec2 origin = head.xy / head.w * view.xy, run = tail.xy / tail.w * view.xy - origin;
  float span = length(run), radius = (corner.z + view.w) * view.z;
  vec2 along = span > 0.01 ? run / span : vec2(1.0, 0.0);
  spot = vec2(mix(-radius - 1.0, span + radius + 1.0, corner.x), corner.y * (radius + 1.0));
  vec2 pixel = origin + along * spot.x + vec2(-along.y, along.x) * spot.y;
  gl_Position = vec4(min(head.w, tail.w) > 0.0 ? pixel / view.xy : vec2(2.0), 0.0, 1.0);
  form = vec3(span, radius, corner.w);
  paint = pow((color * tint.rgb + 0.055) / 1.055, vec3(2.4));
}"""
_FRAGMENT_SOURCE = """
void main() {
  vec2 away = vec2(max(max(-spot.x, spot.x - form.x), 0.0), abs(spot.y));
  float gap = mix(length(away), away.x + away.y, form.z);
  result = vec4(paint, clamp(form.y - gap + 0.5, 0.0, 1.0));
}"""


class Stroke(NamedTuple):
    """Segments from `starts` to `ends`, both (n, 3). One of no length is a dot, or a diamond."""

    starts: Vectors
    ends: Vectors
    color: Color
    radius: float  # pixels
    is_diamond: bool = False


def line(points: Vectors, color: Color, width: float) -> Stroke:
    return Stroke(points[:-1], points[1:], color, width / 2)


def dots(points: Vectors, color: Color, radius: float, *, diamonds: bool = False) -> Stroke:
    return Stroke(points, points, color, radius, diamonds)


@cache
def shader() -> GPUShader:
    passed = gpu.types.GPUStageInterfaceInfo("rot_tools_strokes")
    passed.smooth("VEC2", "spot")
    passed.smooth("VEC3", "form")  # the segment's length, its radius, and 1 for a diamond
    passed.smooth("VEC3", "paint")  # linear, as the viewport's overlays are
    info = gpu.types.GPUShaderCreateInfo()
    info.push_constant("MAT4", "toClip")
    info.push_constant("VEC4", "view")  # half the region's size, the UI's scale, an added radius
    info.push_constant("VEC4", "tint")
    for index, name in enumerate(("start", "end", "color")):
        info.vertex_in(index, "VEC3", name)
    info.vertex_in(3, "VEC4", "corner")  # of the box, then the radius, and 1 for a diamond
    info.vertex_out(passed)
    info.fragment_out(0, "VEC4", "result")
    info.vertex_source(_VERTEX_SOURCE)
    info.fragment_source(_FRAGMENT_SOURCE)
    return gpu.shader.create_from_info(info)


def drawing_of(strokes: Iterable[Stroke]) -> GPUBatch:
    """Send strokes to the GPU. Later ones lie on top."""
    parts = []
    for stroke in strokes:
        for color, radius in ((_EDGE, stroke.radius + _EDGE_WIDTH), (stroke.color, stroke.radius)):
            part = np.empty((len(stroke.starts), len(_CORNERS), 13), dtype=np.float32)
            part[..., :6] = np.hstack([stroke.starts, stroke.ends])[:, None]
            part[..., 6:9], part[..., 9:11] = color, _CORNERS
            part[..., 11:] = radius, stroke.is_diamond
            parts.append(part.reshape(-1, 13))
    rows, layout = np.vstack(parts), gpu.types.GPUVertFormat()
    columns = dict(zip(("start", "end", "color", "corner"), np.hsplit(rows, [3, 6, 9])))
    for name, values in columns.items():
        layout.attr_add(id=name, comp_type="F32", len=values.shape[1], fetch_mode="FLOAT")
    vertices = gpu.types.GPUVertBuf(layout, len(rows))
    for name, values in columns.items():
        vertices.attr_fill(name, values.copy().data)
    return GPUBatch(type="TRIS", buf=vertices)


def draw(drawing: GPUBatch, to_world: Matrix, tint: Color = WHITE, added_width: float = 0) -> None:
    region = present(bpy.context.region)
    view = present(bpy.context.region_data)
    program = shader()
    gpu.state.blend_set("ALPHA")
    program.bind()
    to_clip: Any = view.perspective_matrix @ to_world  # the stubs allow no matrix as a uniform
    program.uniform_float("toClip", to_clip)
    program.uniform_float(
        "view", (region.width / 2, region.height / 2, ui_scale(), added_width / 2)
    )
    program.uniform_float("tint", (*tint, 1))
    drawing.draw(program)
    gpu.state.blend_set("NONE")


def on_screen(point: Vector) -> Vector | None:
    """Return the pixel of a point in the world, or None if it is behind the viewer."""
    region, view = present(bpy.context.region), present(bpy.context.region_data)
    return location_3d_to_region_2d(region, view, point)


def label(text: str, pixel: Vector, direction: Vector, color: Color) -> None:
    """Write beside a pixel, on the side that the unit vector `direction` points to."""
    scale = ui_scale()
    blf.size(0, _TEXT_SIZE * scale)
    half = Vector(blf.dimensions(0, text)) / 2
    corner = pixel + direction * half + direction * (_TEXT_GAP * scale) - half
    blf.enable(0, blf.SHADOW)
    blf.shadow(0, _OUTLINE, *_EDGE, 1)
    blf.shadow_offset(0, 0, 0)
    blf.color(0, *color, 1)
    blf.position(0, round(corner.x), round(corner.y), 0)
    blf.draw(0, text)
    blf.disable(0, blf.SHADOW)
