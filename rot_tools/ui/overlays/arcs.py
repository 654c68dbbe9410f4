"""The chosen finding's path in the viewport: as it plays now, and as it will once mended."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import bpy
import numpy as np
from gpu.types import GPUBatch
from mathutils import Matrix, Vector

from ...rotation import matrix_from_quaternion
from ...rotation.array_types import Times, Vectors
from ...rotation.arrays import length
from ...scene.targets import Target
from ..blender import present, ui_scale
from ..findings.chosen import Outlook, Timing
from . import strokes
from .placing import pivot_of
from .strokes import WHITE, Color, Stroke

# Orange and sky blue stay apart in every common kind of color blindness.
ORANGE, BLUE = (1.0, 0.55, 0.1), (0.3, 0.75, 1.0)
_COLORS = ORANGE, BLUE
_SHORT_RIB, _LONG_RIBS = 0.06, (0.3, 0.2)  # as shares of the target's reach
_LEAST_RADIUS = 150  # pixels
_MOST_SEGMENTS, _MOST_DOTS = 200, 150
_MOST_DIAMONDS = 12  # on capture, one for each key would hide the paths
_ROOM_FOR_A_DIAMOND = 0.25  # of the target's reach: the length of path that each one needs
_VISIBLE_TWIST, _SAME_PATH = np.radians(10), np.radians(0.5)


class TipPaths(NamedTuple):
    """The paths about the target's pivot. Each first axis of 2 is: now, and once mended."""

    frames: Times
    axis: int  # the target's own axis whose tip is followed
    tips: Vectors  # (2, n, 3)
    # The tip cannot show a twist about that axis, so ribs across the path do. Where the twist
    # outweighs the swing they are long, and joined by a rim.
    rib_ends: Vectors | None  # (2, n, 3)
    has_rim: bool
    differ: bool  # else only the path as it is now is drawn
    length: float  # of the path as it is now, or of its rim, in reaches of the target


@lru_cache(maxsize=1)
def arcs_of(outlook: Outlook, inner: Matrix) -> TipPaths:
    """Return the paths of a target whose pivot has this inner matrix."""
    preview = outlook.preview
    rotations = matrix_from_quaternion(np.array([preview.before, preview.after]))
    change = rotations[0].transpose(0, 2, 1) @ rotations[1]
    axis = 1  # a bone's length
    if outlook.finding.address.bone is None:
        # The axis that the fix moves most, with a tie going to Z, along which a camera looks.
        axis = int(np.argmin(change.diagonal(axis1=1, axis2=2).min(axis=0) - (0, 0, 0.01)))
    i, j = (axis + 1) % 3, (axis + 2) % 3
    # The 1e-3 is for half a turn of pure swing, where both sums are rounding errors.
    sines = change[:, j, i] - change[:, i, j]
    cosines = change[:, i, i] + change[:, j, j] + 1e-3
    twists = np.arctan2(sines, cosines)
    twist = np.abs(twists).max()
    swing = np.arccos(change[:, axis, axis].min().clip(-1, 1))
    tips, sides = (rotations @ np.array(inner.copy())[:, each] for each in (axis, i))
    has_rim = bool(twist > max(2 * swing, _VISIBLE_TWIST))
    lengths = np.reshape(_LONG_RIBS, (2, 1, 1)) if has_rim else _SHORT_RIB
    rib_ends = tips + sides * lengths if twist > _VISIBLE_TWIST else None
    outermost = rib_ends[0] if rib_ends is not None and has_rim else tips[0]
    way = length(np.diff(outermost, axis=0)).sum() / max(length(tips[0, 0]), 1e-12)
    differ = bool(max(twist, swing) > _SAME_PATH)
    return TipPaths(preview.frames, axis, tips, rib_ends, has_rim, differ, float(way))


def playhead(outlook: Outlook, scene_frame: float) -> tuple[Timing, float]:
    """Return the timing of the nearest strip or repeat, and the preview's frame that it plays."""
    timing = min(outlook.timings, key=lambda each: abs(each.scene_frame - scene_frame))
    return timing, timing.frame + (scene_frame - timing.scene_frame) / timing.scale


def _strokes(arcs: TipPaths, key_frames: Times, timing: Timing) -> Iterator[Stroke]:
    frames = arcs.frames
    first, last = sorted(timing.scene_frame + (frames[[0, -1]] - timing.frame) * timing.scale)
    in_scene = np.arange(np.ceil(first - 1e-3), last + 1e-3, (last - first) // _MOST_DOTS + 1)
    dotted = timing.frame + (in_scene - timing.scene_frame) / timing.scale
    drawn = np.linspace(0, len(frames) - 1, _MOST_SEGMENTS + 1).round().astype(int)
    for index, color in enumerate(_COLORS[: 1 + arcs.differ]):
        dots = _at(dotted, frames, arcs.tips[index])
        if arcs.rib_ends is not None:
            yield Stroke(dots, _at(dotted, frames, arcs.rib_ends[index]), color, 0.5)
            if arcs.has_rim:
                yield strokes.line(arcs.rib_ends[index, drawn], color, 2)
        yield strokes.line(arcs.tips[index, drawn], color, 2.5)
        yield strokes.dots(dots, color, 3.2)
    keys = marked_keys(arcs, key_frames)
    yield strokes.dots(_at(keys, frames, arcs.tips[1]), WHITE, 7, diamonds=True)


def marked_keys(arcs: TipPaths, key_frames: Times) -> Times:
    """Return the frames that get a diamond: all keys', or the outer two, if the path has room."""
    keys = key_frames[(key_frames >= arcs.frames[0]) & (key_frames <= arcs.frames[-1])]
    room = min(arcs.length // _ROOM_FOR_A_DIAMOND, _MOST_DIAMONDS)
    if len(keys) <= room:
        return keys
    return keys[[0, -1]] if room > 2 else keys[:0]


def _at(when: Times | float, frames: Times, path: Vectors) -> Vectors:
    return np.array([np.interp(when, frames, values) for values in path.T]).T


@lru_cache(maxsize=1)
def _drawing(
    outlook: Outlook, inner: Matrix, timing: Timing
) -> tuple[GPUBatch, list[list[Vector]]]:
    """Return the drawing, and three points of each path where they lie farthest apart."""
    arcs = arcs_of(outlook, inner)
    outermost = arcs.rib_ends if arcs.rib_ends is not None and arcs.has_rim else arcs.tips
    gaps = np.linalg.norm(outermost[0] - outermost[1], axis=1)
    widest = gaps.argmax() if arcs.differ else len(gaps) // 2
    around = outermost.take(widest + np.array([-3, 0, 3]), axis=1, mode="clip")
    drawing = strokes.drawing_of(_strokes(arcs, np.array(outlook.preview.key_frames), timing))
    return drawing, [[Vector(point) for point in path] for path in around]


@cache
def _pointer(color: Color) -> GPUBatch:
    """Return a line from the origin to a dot at 1 on each axis."""
    ends = np.array([(0, 0, 0), (1, 1, 1)])
    return strokes.drawing_of([strokes.line(ends, color, 1.5), strokes.dots(ends[1:], color, 5.5)])


def draw(outlook: Outlook, target: Target, scene_frame: float) -> None:
    to_world, inner = pivot_of(target, outlook.preview.prefix)
    arcs, (timing, now) = arcs_of(outlook, inner), playhead(outlook, scene_frame)
    drawing, anchors = _drawing(outlook, inner, timing)
    if (enlargement := _enlargement(to_world, inner.transposed()[arcs.axis].length)) > 1:
        to_world = to_world @ Matrix.Scale(enlargement, 4)
        if arcs.frames[0] <= now <= arcs.frames[-1]:
            # The paths now lie beyond the tip, so a line leads from the target out to its own.
            tip = _at(now, arcs.frames, arcs.tips[0])
            strokes.draw(_pointer(ORANGE), to_world @ Matrix.Diagonal((*tip, 1)))
    if arcs.differ and arcs.frames[0] <= now <= arcs.frames[-1]:
        # Where the target will point on this frame once it is mended.
        tip = _at(now, arcs.frames, arcs.tips[1])
        strokes.draw(_pointer(BLUE), to_world @ Matrix.Diagonal((*tip, 1)))
    strokes.draw(drawing, to_world)
    points = (Vector(), *(point for path in anchors for point in path))
    found = (strokes.on_screen(to_world @ point) for point in points)
    if len(pixels := [pixel for pixel in found if pixel is not None]) < len(points):
        return  # part of them is behind the viewer
    pivot, now_path, mended_path = pixels[0], pixels[1:4], pixels[4:]
    tool = outlook.preview.mended_by
    if arcs.differ:
        _draw_label("Now", ORANGE, now_path, away_from=mended_path[1])
        _draw_label(f"After {tool}", BLUE, mended_path, away_from=now_path[1])
    else:
        _draw_label(f"Now, and After {tool}" if tool else "Now", ORANGE, now_path, away_from=pivot)


def _enlargement(to_world: Matrix, reach: float) -> float:
    """Return how much larger the paths must be drawn to be read, as on a hand in a full shot."""
    sideways = present(bpy.context.region_data).view_rotation @ Vector((1, 0, 0))
    pivot = to_world.translation
    ends = pivot, pivot + sideways * reach * abs(to_world.median_scale)
    near, far = map(strokes.on_screen, ends)
    if near is None or far is None or near == far:
        return 1
    return _LEAST_RADIUS * ui_scale() / (far - near).length


def _draw_label(text: str, color: Color, path: list[Vector], away_from: Vector) -> None:
    """Name a path beside the middle one of three of its pixels, at right angles to it."""
    before, anchor, after = path
    across = (after - before).orthogonal()
    away = anchor - away_from
    direction = across * across.dot(away) + away * 1e-3
    strokes.label(text, anchor, direction.normalized(), color)


def free() -> None:
    for cached in (arcs_of, _drawing, _pointer):
        cached.cache_clear()
