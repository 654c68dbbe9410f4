"""An object's NLA stack: which strips play, when, and how strongly."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeGuard

from bpy.types import Action, AnimData, FCurve, NlaStrip, NlaTrack, Object

from .. import compat

MODIFIED = "a strip modifier"


class Spot(NamedTuple):
    """A strip, between its neighbours in the NLA track."""

    before: NlaStrip | None
    strip: NlaStrip
    after: NlaStrip | None


@dataclass(frozen=True, slots=True)
class Placement:
    """An action strip in the stack, or the active action on top of it."""

    action: Action
    slot_handle: int
    playing: bool
    resets: bool  # the channels that it keys go to rest where nothing plays, even if it is muted
    plain: bool  # wherever it plays, it replaces all below at full strength
    level: int  # the index of its NLA track
    spots: tuple[Spot, ...] = ()  # the meta strips around the clip, then the clip
    obscure: str | None = None  # what it uses that our own NLA evaluation lacks

    @property
    def strip(self) -> NlaStrip | None:
        return self.spots[-1].strip if self.spots else None


def placements(animation: AnimData) -> list[Placement]:
    """Every action strip and the active action, from the bottom of the stack up."""
    nla_tracks = _playing_nla_tracks(animation)
    found: list[Placement] = []
    for level, nla_track in enumerate(animation.nla_tracks):
        plays = nla_track in nla_tracks
        found += (_placement(spots, plays, level) for spots in _clips(nla_track.strips, ()))
    action, slot_handle = compat.active_action(animation)
    if action:
        # Without strips, Blender ignores how the active action is set to blend.
        replaces = animation.action_blend_type == "REPLACE" and animation.action_influence == 1
        playing = not any(each.is_solo for each in nla_tracks)
        plain = replaces or not has_strips(animation)
        level = len(animation.nla_tracks)
        found.append(Placement(action, slot_handle, playing, True, plain, level))
    return found


def has_strips(animation: AnimData | None) -> bool:
    """Whether the NLA is evaluated, and so resets whatever a strip leaves unkeyed."""
    return any(len(each.strips) for each in _playing_nla_tracks(animation))


def _playing_nla_tracks(animation: AnimData | None) -> list[NlaTrack]:
    found = list(animation.nla_tracks) if animation and animation.use_nla else []
    return [t for t in found if t.is_solo] or [t for t in found if not t.mute]


def _clips(strips: Iterable[NlaStrip], metas: tuple[Spot, ...]) -> Iterator[tuple[Spot, ...]]:
    row = [None, *strips, None]
    for spot in map(Spot, row, strips, row[2:]):
        if spot.strip.type == "META":
            yield from _clips(spot.strip.strips, (*metas, spot))
        elif spot.strip.action:
            yield (*metas, spot)


def _placement(spots: tuple[Spot, ...], nla_track_plays: bool, level: int) -> Placement:
    clip = spots[-1].strip
    assert clip.action
    fades = [other for spot in spots for other in (spot.before, spot.after) if is_fade(other)]
    obscure = None
    if any(is_fade(other) for meta in spots[:-1] for other in (meta.before, meta.after)):
        obscure = "a transition from a meta strip"
    retimed = [*fades, *(meta.strip for meta in spots[:-1])]
    if any(s.use_animated_time or (s.use_reverse and s.type == "META") for s in retimed):
        obscure = "a retimed transition or meta strip"
    modifiers = (modifier for strip in (*retimed, clip) for modifier in strip.modifiers)
    if any(not modifier.mute and modifier.type != "STEPPED" for modifier in modifiers):
        obscure = MODIFIED
    plain = not fades and obscure != MODIFIED and clip.blend_type == "REPLACE"
    playing = nla_track_plays and not any(spot.strip.mute for spot in spots)
    plain = plain and _at_full_strength(clip)
    handle = compat.slot_of(clip)
    return Placement(clip.action, handle, playing, nla_track_plays, plain, level, spots, obscure)


def is_fade(strip: NlaStrip | None) -> TypeGuard[NlaStrip]:
    return strip is not None and strip.type == "TRANSITION" and not strip.mute


def _at_full_strength(strip: NlaStrip) -> bool:
    if not strip.use_animated_influence:
        return strip.blend_in == 0 and strip.blend_out == 0
    curve = control_curve(strip, "influence")
    if not curve:
        return strip.influence >= 1
    points = curve.keyframe_points
    heights = [spot.y for key in points for spot in (key.handle_left, key.co, key.handle_right)]
    return not curve.modifiers and min(heights, default=0) >= 1


def control_curve(strip: NlaStrip, name: str) -> FCurve | None:
    curve = strip.fcurves.find(name)
    return curve if curve and not curve.mute and not curve.is_empty else None


def played_frames(strip: NlaStrip) -> tuple[float, float]:
    """The frames of its action that a strip can show."""
    frames = [strip.action_frame_start, strip.action_frame_end]
    if strip.use_animated_time:
        curve = control_curve(strip, "strip_time")
        frames += [key.co.y for key in curve.keyframe_points] if curve else [strip.strip_time]
    return min(frames), max(frames)


def scene_ranges(
    owner: Object, action: Action, ranges: Sequence[tuple[float, float, float]]
) -> Iterator[tuple[int, float, float, float]]:
    """Map ranges of an action, each (start, a frame within, end), to scene frames.

    Yields (index of the range, start, within, end), once for every strip and repeat that plays it.
    """
    if not (animation := owner.animation_data):
        return
    tweaked = animation.use_tweak_mode and animation.action == action
    for placed in reversed(placements(animation)):
        edited = tweaked and placed.strip and placed.strip.active
        if placed.action != action or not (placed.playing or edited):
            continue
        for index, frames in enumerate(ranges):
            for shown in _strip_ranges(placed.strip, frames) if placed.strip else [frames]:
                yield index, *shown


def _strip_ranges(
    strip: NlaStrip, frames: tuple[float, float, float]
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
