"""An object's NLA stack: which strips play, when, and how strongly."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeGuard

import bpy
import numpy as np
from bpy.types import Action, AnimData, FCurve, NlaStrip, NlaTrack

from .. import compat

MODIFIED = "a strip modifier"
_VARYING = "a keyed or driven NLA setting"
# Settings of the stack, of an NLA track or of a strip, by what they decide.
_SWITCHES = {"use_nla", "is_solo", "mute"}
_BLENDING = {"influence", "blend_type", "blend_in", "blend_out", "use_animated_influence"}
_ACTION_BLENDING = {"action_influence", "action_blend_type"}
_TIMING = {"strip_time", "use_animated_time", "action_frame_start", "action_frame_end"}
_MOST_TIME_SAMPLES = 4000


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
    frames_vary: bool = False  # a key or a driver in its object chooses the action's frames

    @property
    def strip(self) -> NlaStrip | None:
        return self.spots[-1].strip if self.spots else None


def placements(
    animation: AnimData, varying: Collection[str] = (), *, of: Action | None = None
) -> list[Placement]:
    """Every action strip and the active action, or those `of` one action, from the bottom up.

    `varying` holds the object's data paths that are keyed or driven. They may take any value.
    """
    nla_tracks = _playing_nla_tracks(animation)
    # Whatever may be switched on counts as playing, and so does whatever it may silence.
    of_stack = _settings(varying, "animation_data")
    switched = [t for t in animation.nla_tracks if _settings(varying, "nla_tracks", t) & _SWITCHES]
    solo_varies = "use_nla" in of_stack or any(path.endswith(".is_solo") for path in varying)
    may_play = list(animation.nla_tracks) if solo_varies else nla_tracks + switched
    found: list[Placement] = []
    for level, nla_track in enumerate(animation.nla_tracks):
        for spots in _clips(nla_track.strips[:], ()):
            if of and spots[-1].strip.action != of:
                continue
            names = {n for spot in spots for n in _settings(varying, "strips", spot.strip)}
            placed = _placement(spots, nla_track in may_play, level)
            found.append(_varied(placed, names) if names or switched or solo_varies else placed)
    action, slot_handle = compat.active_action(animation)
    if action and of in (None, action):
        # Without strips, Blender ignores how the active action is set to blend.
        replaces = animation.action_blend_type == "REPLACE" and animation.action_influence == 1
        playing = solo_varies or not any(each.is_solo for each in nla_tracks)
        alone = not any(len(each.strips) for each in may_play)
        level = len(animation.nla_tracks)
        placed = Placement(action, slot_handle, playing, True, replaces or alone, level)
        found.append(_varied(placed, of_stack) if of_stack and not alone else placed)
    return found


def _settings(
    paths: Collection[str], kind: str, item: NlaTrack | NlaStrip | None = None
) -> set[str]:
    """The names of the settings in these paths that belong to `kind`, or to `kind["item"]`."""
    if not paths:
        return set()
    holder = f'{kind}["{bpy.utils.escape_identifier(item.name)}"]' if item else kind
    parts = (path.rpartition(".") for path in paths)
    return {name for start, _, name in parts if start.endswith(holder)}


def _varied(placed: Placement, names: set[str]) -> Placement:
    """The placement, given that these of its settings may take any value."""
    return replace(
        placed,
        playing=placed.playing or (placed.resets and "mute" in names),
        plain=placed.plain and not names & (_BLENDING | _ACTION_BLENDING),
        obscure=placed.obscure or _VARYING,
        frames_vary=bool(names & _TIMING),
    )


def always_plays(animation: AnimData, placed: Placement) -> bool:
    """Whether it replaces what is below it on every frame."""
    if not placed.spots:
        return placed.plain and (
            animation.action_extrapolation == "HOLD" or not has_strips(animation)
        )
    alone = all(
        not s.before and not s.after and s.strip.extrapolation == "HOLD" for s in placed.spots
    )
    return alone and placed.plain and not placed.obscure


def uncovered(stack: Sequence[Placement]) -> Iterator[Placement]:
    """Those of a playing stack, bottom up, that nothing above them may hide at any time."""
    for index, placed in enumerate(stack):
        if not any(_may_hide(above, placed) for above in stack[index + 1 :]):
            yield placed


def _may_hide(above: Placement, below: Placement) -> bool:
    """The active action counts as playing on all frames, and a strip also where it holds."""
    if not above.plain or above.level == below.level:
        return False
    if not (above.strip and below.strip):
        return True
    start = -math.inf if above.strip.extrapolation == "HOLD" else above.strip.frame_start
    end = above.strip.frame_end if above.strip.extrapolation == "NOTHING" else math.inf
    return below.strip.frame_start < end and start < below.strip.frame_end


def has_strips(animation: AnimData | None) -> bool:
    """Whether the NLA is evaluated, and so resets whatever a strip leaves unkeyed."""
    return any(len(each.strips) for each in _playing_nla_tracks(animation))


def _playing_nla_tracks(animation: AnimData | None) -> list[NlaTrack]:
    found = list(animation.nla_tracks) if animation and animation.use_nla else []
    return [t for t in found if t.is_solo] or [t for t in found if not t.mute]


def _clips(strips: Sequence[NlaStrip], metas: tuple[Spot, ...]) -> Iterator[tuple[Spot, ...]]:
    row = [None, *strips, None]
    for spot in map(Spot, row, strips, row[2:]):
        if spot.strip.type == "META":
            yield from _clips(spot.strip.strips[:], (*metas, spot))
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
        frames += _values_taken(curve, strip) if curve else [strip.strip_time]
    return min(frames), max(frames)


def _values_taken(curve: FCurve, strip: NlaStrip) -> list[float]:
    """The least and greatest value of a strip's own curve, which may overshoot or extrapolate."""
    count = min(4 * math.ceil(strip.frame_end - strip.frame_start) + 1, _MOST_TIME_SAMPLES)
    values = [*map(curve.evaluate, np.linspace(strip.frame_start, strip.frame_end, count).tolist())]
    values = [
        v for v in (*values, *(key.co.y for key in curve.keyframe_points)) if math.isfinite(v)
    ]
    return [math.floor(min(values)), math.ceil(max(values))] if values else []
