"""An object's NLA stack: which strips play, when, and how strongly."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..curves.blending import Layer
from ..rotation.arrays import Array
from . import compat
from .fcurves import evaluate


@dataclass(frozen=True, slots=True)
class Placement:
    """A clip in the stack, or the active action on top of it."""

    action: Any
    slot: int
    playing: bool
    plain: bool  # it replaces all below at full strength, or is absent
    strip: Any = None
    neighbours: tuple[Any, Any] = (None, None)
    obscure: str | None = None  # what about it `layer` cannot follow


def placements(animation: Any) -> list[Placement]:
    """From the bottom of the stack up."""
    heard = _heard_tracks(animation)
    found: list[Placement] = []
    for track in animation.nla_tracks:
        found += _clips(track.strips, track in heard, None, nested=False)
    action, slot = compat.active_action(animation)
    if action:
        # Without strips, Blender ignores how the active action is set to blend.
        replaces = animation.action_blend_type == "REPLACE" and animation.action_influence == 1
        playing = not any(track.is_solo for track in heard)
        found.append(Placement(action, slot, playing, replaces or not has_strips(animation)))
    return found


def has_strips(animation: Any) -> bool:
    """Whether the NLA is evaluated, and so resets whatever a strip leaves unkeyed."""
    return any(len(track.strips) for track in _heard_tracks(animation))


def _heard_tracks(animation: Any) -> list[Any]:
    tracks = list(animation.nla_tracks) if animation.use_nla else []
    return [t for t in tracks if t.is_solo] or [t for t in tracks if not t.mute]


def _clips(strips: Any, playing: bool, obscure: str | None, *, nested: bool) -> Iterator[Placement]:
    row = [None, *strips, None]
    for before, strip, after in zip(row, row[1:-1], row[2:]):
        assert strip
        heard, cause = playing and not strip.mute, obscure
        if any(
            other and other.type == "TRANSITION" and not other.mute for other in (before, after)
        ):
            cause = "a transition"
        if any(not modifier.mute and modifier.type != "STEPPED" for modifier in strip.modifiers):
            cause = "a strip modifier"
        if strip.type == "META":
            yield from _clips(strip.strips, heard, cause, nested=True)
        elif strip.action:
            plain = not cause and strip.blend_type == "REPLACE" and _at_full_strength(strip)
            cause = cause or ("a meta strip" if nested else None)
            slot = compat.slot_of(strip)
            yield Placement(strip.action, slot, heard, plain, strip, (before, after), cause)


def _at_full_strength(strip: Any) -> bool:
    if not strip.use_animated_influence:
        return strip.blend_in == 0 and strip.blend_out == 0
    curve = _control_curve(strip, "influence")
    if not curve:
        return strip.influence >= 1
    points = curve.keyframe_points
    heights = [spot.y for key in points for spot in (key.handle_left, key.co, key.handle_right)]
    return not curve.modifiers and min(heights, default=0) >= 1


def _control_curve(strip: Any, name: str) -> Any:
    curve = strip.fcurves.find(name)
    return curve if curve and not curve.mute and not curve.is_empty else None


def played_frames(strip: Any) -> tuple[float, float]:
    """The frames of its action that a strip can show."""
    frames = [strip.action_frame_start, strip.action_frame_end]
    if strip.use_animated_time:
        curve = _control_curve(strip, "strip_time")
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


def sample_frames(stack: Sequence[Placement], played: tuple[float, float]) -> Array:
    """Scene frames that cover each strip closely, and all else that is played."""
    ranges = [played, *((p.strip.frame_start, p.strip.frame_end) for p in stack if p.strip)]
    ranges += [p.action.frame_range[:] for p in stack if not p.strip]
    rows = [np.linspace(a - 1, b + 1, int(np.clip((b - a) * 4.3, 50, 4000))) for a, b in ranges]
    return np.unique(np.concatenate(rows))


def layer(animation: Any, placement: Placement, frames: Array) -> Layer:
    strip = placement.strip
    if not strip:
        start, end = placement.action.frame_range
        present = _extended(animation.action_extrapolation, frames, start, end, first=True)
        influence = 1.0 if placement.plain else animation.action_influence
        blend = "REPLACE" if placement.plain else animation.action_blend_type
        return Layer(blend, frames, present * influence)
    before, after = placement.neighbours
    start, end = strip.frame_start, strip.frame_end
    present = _extended(strip.extrapolation, frames, start, end, first=not before)
    if after:
        present &= frames < after.frame_start
    inside = np.clip(frames, start, end)
    return Layer(
        strip.blend_type, _action_frames(strip, inside), present * _influence(strip, inside)
    )


def _extended(extrapolation: str, frames: Array, start: float, end: float, *, first: bool) -> Array:
    holds_before, holds_after = first and extrapolation == "HOLD", extrapolation != "NOTHING"
    return ((frames >= start) | holds_before) & ((frames <= end) | holds_after)


def _action_frames(strip: Any, frames: Array) -> Array:
    first, last = strip.action_frame_start, strip.action_frame_end
    length = (last - first) or 1.0
    if strip.use_animated_time:
        time = _controlled(strip, "strip_time", frames)
        return np.fmod(time - first, length) + first if strip.use_animated_time_cyclic else time
    elapsed = np.fmod((frames - strip.frame_start) / (abs(strip.scale) or 1.0), length)
    if strip.repeat == int(strip.repeat):
        elapsed[frames >= strip.frame_end] = last - first
    return last - elapsed if strip.use_reverse else first + elapsed


def _influence(strip: Any, frames: Array) -> Array:
    if strip.use_animated_influence:
        return np.clip(_controlled(strip, "influence", frames), 0, 1)
    influence = np.ones(len(frames))
    if strip.blend_out:
        influence = np.minimum((strip.frame_end - frames) / strip.blend_out, 1)
    if strip.blend_in:
        rising = (frames - strip.frame_start) / strip.blend_in
        influence = np.where(rising <= 1, rising, influence)
    return influence


def _controlled(strip: Any, name: str, frames: Array) -> Array:
    if curve := _control_curve(strip, name):
        return evaluate(curve, frames)
    return np.full(len(frames), getattr(strip, name))
