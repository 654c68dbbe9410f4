"""An NLA stack as layers: each strip's time and strength, at any scene frames."""

from collections.abc import Sequence

import numpy as np
from bpy.types import AnimData, NlaStrip

from ...curves.evaluation.nla_blending import Layer
from ...curves.frames import ALL_FRAMES
from ...rotation.array_types import Floats, Mask, Times
from ..fcurves import evaluate
from .nla import Placement, Spot, control_curve, is_fade
from .slots import Slot

JUST_INSIDE = 1e-6  # on the very frame where a strip repeats, both ends of its action play
ON_A_KEY = 1e-4  # frames: within this of a key, Blender plays the key's own value


def sample_frames(stack: Sequence[Placement], played: tuple[float, float]) -> Times:
    """Scene frames that densely cover each strip, the active action and the `played` range."""
    ranges = [played, *((p.strip.frame_start, p.strip.frame_end) for p in stack if p.strip)]
    ranges += [(p.action.frame_range[0], p.action.frame_range[1]) for p in stack if not p.strip]
    rows = []
    for start, end in ranges:
        count = np.clip((end - start) * 4.3, 50, 4000)  # not in step with whole frames
        rows.append(np.linspace(start - 1, end + 1, int(count)))
    # The offset avoids frames where a strip jumps, since rounding decides which side plays there.
    return np.unique(np.concatenate(rows)) + 0.0013


def active_frames(animation: AnimData, slot: Slot) -> tuple[float, float]:
    """The scene frames on which the active action plays, or holds, over the strips."""
    if animation.action_extrapolation == "HOLD":
        return ALL_FRAMES
    start, end = slot.active_range
    return start, end if animation.action_extrapolation == "NOTHING" else np.inf


def layer(animation: AnimData, slot: Slot, placement: Placement, frames: Times) -> Layer:
    share = np.full(len(frames), float(placement.playing))
    if not (strip := placement.strip):
        start, end = active_frames(animation, slot)
        present = (frames >= start) & (frames <= end)
        influence = np.full(len(frames), 1.0 if placement.plain else animation.action_influence)
        blend = "REPLACE" if placement.plain else animation.action_blend_type
        return Layer(blend, placement.level, frames, influence, share * present)
    for spot in placement.spots:
        share = share * _share(spot, frames)
        frames = np.clip(frames, spot.strip.frame_start, spot.strip.frame_end)
    own, influence = action_frames(strip, frames), _influence(strip, frames)
    return Layer(strip.blend_type, placement.level, own, influence, share)


def own_frames(placement: Placement, frames: Times) -> Times:
    """The frames of its action that a placement plays on these scene frames, or would hold."""
    for spot in placement.spots:
        frames = np.clip(frames, spot.strip.frame_start, spot.strip.frame_end)
    return action_frames(placement.strip, frames) if placement.strip else frames


def first_showing(placement: Placement, own: Times) -> Times:
    """The scene frames on which a placement first plays these frames of its action.

    A frame that a strip leaves out gets its nearer end. A keyed Strip Time is not followed.
    """
    if not (strip := placement.strip):
        return own
    first, last = strip.action_frame_start, strip.action_frame_end
    length = last - first - (JUST_INSIDE if strip.repeat > 1 else 0)
    end = min(strip.frame_start + max(length, 0) * abs(strip.scale), strip.frame_end)
    elapsed = last - own if strip.use_reverse else own - first
    scene = strip.frame_start + elapsed * abs(strip.scale)
    # A key of a scaled strip misses a whole frame by its rounding, but Blender plays it there.
    is_whole = np.abs(scene - scene.round()) < ON_A_KEY * abs(strip.scale)
    return np.clip(np.where(is_whole, scene.round(), scene), strip.frame_start, end)


def _share(spot: Spot, frames: Times) -> Floats:
    """The strip's share of its NLA track on each frame: 0 or 1, and between in a transition."""
    before, strip, after = spot
    present = _extended(
        strip.extrapolation, frames, strip.frame_start, strip.frame_end, first=not before
    )
    # On the frame where two strips meet, Blender plays the earlier one.
    if after:
        present &= (frames < after.frame_start) | (frames <= strip.frame_end)
    if before and not is_fade(before):
        present &= frames > before.frame_end
    share = 1.0 * present
    for fade, ends in ((before, (0, 1)), (after, (1, 0))):
        if is_fade(fade):
            inside = (frames > fade.frame_start) & (frames < fade.frame_end)
            share[inside] = np.interp(frames[inside], (fade.frame_start, fade.frame_end), ends)
    return share


def _extended(extrapolation: str, frames: Times, start: float, end: float, *, first: bool) -> Mask:
    holds_before = first and extrapolation == "HOLD"
    holds_after = extrapolation != "NOTHING"
    return ((frames >= start) | holds_before) & ((frames <= end) | holds_after)


def action_frames(strip: NlaStrip, frames: Times) -> Times:
    """The frames of its action that a strip plays on these scene frames within it."""
    first, last = strip.action_frame_start, strip.action_frame_end
    length = (last - first) or 1.0
    if strip.use_animated_time:
        time = _controlled(strip, "strip_time", frames)
        return np.fmod(time - first, length) + first if strip.use_animated_time_cyclic else time
    elapsed = np.fmod((frames - strip.frame_start) / (abs(strip.scale) or 1.0), length)
    if strip.repeat == int(strip.repeat):
        elapsed[frames >= strip.frame_end] = last - first
    return last - elapsed if strip.use_reverse else first + elapsed


def _influence(strip: NlaStrip, frames: Times) -> Floats:
    if strip.use_animated_influence:
        return np.clip(_controlled(strip, "influence", frames), 0, 1)
    influence = np.ones(len(frames))
    if strip.blend_out:
        influence = np.minimum((strip.frame_end - frames) / strip.blend_out, 1)
    if strip.blend_in:
        rising = (frames - strip.frame_start) / strip.blend_in
        influence = np.where(rising <= 1, rising, influence)
    return influence


def _controlled(strip: NlaStrip, name: str, frames: Times) -> Floats:
    if curve := control_curve(strip, name):
        return evaluate(curve, frames)
    return np.full(len(frames), getattr(strip, name))
