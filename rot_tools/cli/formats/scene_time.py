"""Give the open file's scene a clip's frame rate and length."""

import math

import bpy

_MOST_FPS, LAST_SCENE_FRAME = 32767, 1_048_574  # that a scene can have


def set_rate(rate: float) -> None:
    render = bpy.data.scenes[0].render
    render.fps = round(min(max(rate, 1), _MOST_FPS))
    render.fps_base = render.fps / rate


def set_range(frames: list[float]) -> None:
    """Make the scene play all of these frames, as far as it can."""
    if frames:
        scene = bpy.data.scenes[0]
        scene.frame_start = math.floor(min(max(min(frames) + 1e-3, 0), LAST_SCENE_FRAME))
        scene.frame_end = math.ceil(min(max(max(frames) - 1e-3, 0), LAST_SCENE_FRAME))
