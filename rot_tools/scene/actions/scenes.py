"""Which scenes show an object, and which frames of its animation they play."""

import math
from collections.abc import Iterable

import bpy
from bpy.types import ID, Object, Scene

from ..data_blocks.users import Users


def scenes_showing(owner: Object, users: Users) -> list[Scene]:
    """Also those that instance it, have it in their background, or have what it moves."""
    scenes = list(bpy.data.scenes)
    reached = users.reached_from([owner], _plays_in_sync) if len(scenes) > 1 else []
    return [each for each in reached if isinstance(each, Scene)] or scenes


def _plays_in_sync(block: ID, user: ID) -> bool:
    # Other users of a scene, such as the sequencer, play it over its own frames.
    return not isinstance(block, Scene) or (
        isinstance(user, Scene) and user.background_set == block
    )


def frames_played_by(scenes: Iterable[Scene]) -> tuple[float, float]:
    """The first and last time at which these scenes evaluate animation, rounded outwards."""
    frames: list[float] = []
    for scene in scenes:
        render = scene.render
        blur = render.motion_blur_shutter if render.use_motion_blur else 0
        shown = [scene.frame_start - blur, scene.frame_end + blur]
        if scene.use_preview_range:
            shown += [scene.frame_preview_start, scene.frame_preview_end]
        frames += (frame * render.frame_map_old / render.frame_map_new for frame in shown)
    return float(math.floor(min(frames))), float(math.ceil(max(frames)))
