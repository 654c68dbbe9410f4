"""An object's NLA stack: which strips play, when, and how strongly."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .. import compat

MODIFIED = "a strip modifier"


class Spot(NamedTuple):
    """A strip, between its neighbours in the track."""

    before: Any
    strip: Any
    after: Any


@dataclass(frozen=True, slots=True)
class Placement:
    """A clip in the stack, or the active action on top of it."""

    action: Any
    slot_handle: int
    playing: bool
    resets: bool  # the channels that it keys go to rest where nothing plays, even if it is muted
    plain: bool  # it replaces all below at full strength, or is absent
    level: int
    spots: tuple[Spot, ...] = ()  # the meta strips around the clip, then the clip
    obscure: str | None = None  # what about it we cannot follow

    @property
    def strip(self) -> Any:
        return self.spots[-1].strip if self.spots else None


def placements(animation: Any) -> list[Placement]:
    """From the bottom of the stack up."""
    heard = _heard_tracks(animation)
    found: list[Placement] = []
    for level, track in enumerate(animation.nla_tracks):
        found += (_placement(spots, track in heard, level) for spots in _clips(track.strips, ()))
    action, slot_handle = compat.active_action(animation)
    if action:
        # Without strips, Blender ignores how the active action is set to blend.
        replaces = animation.action_blend_type == "REPLACE" and animation.action_influence == 1
        playing = not any(track.is_solo for track in heard)
        plain = replaces or not has_strips(animation)
        found.append(
            Placement(action, slot_handle, playing, True, plain, len(animation.nla_tracks))
        )
    return found


def has_strips(animation: Any) -> bool:
    """Whether the NLA is evaluated, and so resets whatever a strip leaves unkeyed."""
    return any(len(track.strips) for track in _heard_tracks(animation))


def _heard_tracks(animation: Any) -> list[Any]:
    tracks = list(animation.nla_tracks) if animation.use_nla else []
    return [t for t in tracks if t.is_solo] or [t for t in tracks if not t.mute]


def _clips(strips: Any, metas: tuple[Spot, ...]) -> Iterator[tuple[Spot, ...]]:
    row = [None, *strips, None]
    for spot in map(Spot, row, row[1:-1], row[2:]):
        if spot.strip.type == "META":
            yield from _clips(spot.strip.strips, (*metas, spot))
        elif spot.strip.action:
            yield (*metas, spot)


def _placement(spots: tuple[Spot, ...], heard: bool, level: int) -> Placement:
    clip = spots[-1].strip
    fades = [other for spot in spots for other in (spot.before, spot.after) if is_fade(other)]
    obscure = None
    if any(is_fade(other) for meta in spots[:-1] for other in (meta.before, meta.after)):
        obscure = "a transition from a meta strip"
    retimed = [*fades, *(meta.strip for meta in spots[:-1])]
    if any(
        each.use_animated_time or (each.use_reverse and each.type == "META") for each in retimed
    ):
        obscure = "a retimed transition or meta strip"
    modifiers = (modifier for strip in (*retimed, clip) for modifier in strip.modifiers)
    if any(not modifier.mute and modifier.type != "STEPPED" for modifier in modifiers):
        obscure = MODIFIED
    plain = not fades and obscure != MODIFIED and clip.blend_type == "REPLACE"
    playing = heard and not any(spot.strip.mute for spot in spots)
    plain = plain and _at_full_strength(clip)
    return Placement(
        clip.action, compat.slot_of(clip), playing, heard, plain, level, spots, obscure
    )


def is_fade(strip: Any) -> bool:
    return bool(strip) and strip.type == "TRANSITION" and not strip.mute


def _at_full_strength(strip: Any) -> bool:
    if not strip.use_animated_influence:
        return strip.blend_in == 0 and strip.blend_out == 0
    curve = control_curve(strip, "influence")
    if not curve:
        return strip.influence >= 1
    points = curve.keyframe_points
    heights = [spot.y for key in points for spot in (key.handle_left, key.co, key.handle_right)]
    return not curve.modifiers and min(heights, default=0) >= 1


def control_curve(strip: Any, name: str) -> Any:
    curve = strip.fcurves.find(name)
    return curve if curve and not curve.mute and not curve.is_empty else None


def played_frames(strip: Any) -> tuple[float, float]:
    """The frames of its action that a strip can show."""
    frames = [strip.action_frame_start, strip.action_frame_end]
    if strip.use_animated_time:
        curve = control_curve(strip, "strip_time")
        frames += [key.co.y for key in curve.keyframe_points] if curve else [strip.strip_time]
    return min(frames), max(frames)


def scene_ranges(
    owner: Any, action: Any, ranges: Sequence[tuple[float, float, float]]
) -> Iterator[tuple[int, float, float, float]]:
    """When the scene shows ranges of an action, each a start, a frame within and an end.

    Yields the range's index with them, once for every strip and repeat that plays it.
    """
    stack = placements(owner.animation_data) if owner.animation_data else []
    tweaked = (
        stack and owner.animation_data.use_tweak_mode and owner.animation_data.action == action
    )
    for placed in reversed(stack):
        if placed.action != action or not (
            placed.playing or (tweaked and placed.strip and placed.strip.active)
        ):
            continue
        for index, frames in enumerate(ranges):
            for shown in _strip_ranges(placed.strip, frames) if placed.strip else [frames]:
                yield index, *shown


def _strip_ranges(
    strip: Any, frames: tuple[float, float, float]
) -> Iterator[tuple[float, float, float]]:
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
