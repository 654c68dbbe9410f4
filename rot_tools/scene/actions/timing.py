"""Maps the scene's frames to an action's own, and back. An NLA strip moves and scales them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from bpy.types import Action, AnimData, NlaStrip, Object

from .nla import Placement, placements
from .nla_layers import JUST_INSIDE, action_frames

_SAMPLES = 1001  # to follow a keyed Strip Time


class SceneFrames(NamedTuple):
    """A range on the scene's timeline, where a plain pair of frames is in the action's time."""

    first: float
    last: float


def action_range(owner: Object, action: Action, frames: SceneFrames) -> tuple[float, float]:
    """The first and last frame of the action that the object shows during these scene frames.

    If no strip of it reaches them, both are the frame that the nearest strip would hold.
    An action that is in no strip has the scene's time.
    """
    if not (animation := owner.animation_data):
        return frames
    found = showing(animation, action) or placements(animation, of=action)  # muted ones, at least
    if not found:
        return frames

    def frames_away(placed: Placement) -> float:
        if not (strip := placed.strip):
            return 0
        return max(strip.frame_start - frames.last, frames.first - strip.frame_end, 0)

    nearest = min(map(frames_away, found))
    ends = [end for p in found if frames_away(p) == nearest for end in _ends_shown(p.strip, frames)]
    # Rounded, so that a strip's scale does not leave a key just outside the range.
    return round(min(ends), 3), round(max(ends), 3)


def _ends_shown(strip: NlaStrip | None, frames: SceneFrames) -> tuple[float, float]:
    if not strip:
        return frames
    first, last = np.clip(frames, strip.frame_start, strip.frame_end)
    inset = min(JUST_INSIDE, (last - first) / 2)
    own = action_frames(strip, np.linspace(first + inset, last - inset, _SAMPLES))
    forwards = np.diff(own) * (-1 if strip.use_reverse else 1)
    if not strip.use_animated_time and (forwards < 0).any():  # it starts again on the way
        return strip.action_frame_start, strip.action_frame_end
    return float(own.min()), float(own.max())


def showing(animation: AnimData, action: Action) -> list[Placement]:
    """Where the action plays, from the top down. While a strip is tweaked, that one alone."""
    own = placements(animation, of=action)[::-1]
    tweaked = animation.use_tweak_mode and animation.action == action
    edited = [placed for placed in own if tweaked and placed.strip and placed.strip.active]
    return edited or [placed for placed in own if placed.playing]


def scene_ranges(
    owner: Object, action: Action, ranges: Sequence[tuple[float, float, float]]
) -> Iterator[tuple[int, float, float, float]]:
    """Map ranges of an action, each (start, a frame within, end), to scene frames.

    Yields (index of the range, start, within, end), once for every strip and repeat that plays it.
    """
    for placed in showing(owner.animation_data, action) if owner.animation_data else ():
        for index, frames in enumerate(ranges):
            for shown in strip_ranges(placed.strip, frames) if placed.strip else [frames]:
                yield index, *shown


def strip_ranges(
    strip: NlaStrip, frames: tuple[float, float, float]
) -> Iterator[tuple[float, float, float]]:
    """A range of the strip's action in scene frames, once for each repeat that plays it."""
    first, last = strip.action_frame_start, strip.action_frame_end
    if frames[2] < first or frames[0] > last:
        return
    clipped = [min(max(frame, first), last) for frame in frames]
    elapsed = (
        [last - f for f in clipped[::-1]] if strip.use_reverse else [f - first for f in clipped]
    )
    for repeat in range(math.ceil(strip.repeat)):
        origin = strip.frame_start + repeat * (last - first) * strip.scale
        start, within, end = (origin + each * strip.scale for each in elapsed)
        if start <= strip.frame_end:
            yield start, min(within, strip.frame_end), min(end, strip.frame_end)
