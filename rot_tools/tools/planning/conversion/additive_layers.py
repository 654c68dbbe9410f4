"""Additive NLA layers, which get new keys to match the converted clips beneath them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....curves.evaluation.nla_blending import (
    ADDITIVE,
    Layer,
    blended,
    keyed_channels,
    reset_values,
)
from ....curves.evaluation.outline import Outline, key_outline, motion_outline
from ....curves.fitter.whole_tracks import FittedTrack
from ....curves.keys import CONSTANT, MERGE_DISTANCE
from ....curves.limits import CurveError
from ....curves.memo import remembered
from ....curves.modes import angles_apart
from ....curves.operations.layer_fitting.matching import (
    LEAST_INFLUENCE,
    LayerRequest,
    matched_layer,
)
from ....curves.track import Track
from ....curves.troubles.diagnose import flips
from ....rotation.array_types import Times
from ....scene.actions import nla_layers
from ....scene.sources import Identity, Source
from ..layers.stack import PlayedStack, in_one_mode
from ..plan import Change, Plan
from ..problems import Code

_BESIDE_A_JUMP = 0.01  # frames: no fit places a jump more exactly
_SHARES_BETWEEN_CORNERS = np.array([[0.3], [0.7]])
_LOOKS_AT_A_FADE = 24


def matched_layers(
    plan: Plan,
    stack: PlayedStack,
    converted: Mapping[Identity, Track],
    tolerances: Mapping[Identity, float],
) -> dict[Source, FittedTrack]:
    """New keys for the stack's additive layers, in the place of their `converted` ones.

    They suit the frames on which each layer first plays. Whether that keeps all that the stack
    plays, as it may not where a layer holds or repeats, is for the caller to measure.
    """
    if stack.obscure or any(s.rescued or s.identity not in converted for s in stack.sources):
        return {}
    old = [plan.track(source) for source in stack.sources]
    new = [converted[source.identity] for source in stack.sources]
    if not in_one_mode(old):
        return {}
    found = {}
    # From the bottom up, so that the mix stays as it was if the upper layers are muted.
    for index, (source, layer) in enumerate(zip(stack.sources, stack.layers(stack.frames))):
        # What plays elsewhere too lies on other motion there.
        if layer.blend not in ADDITIVE or not len(layer.active) or len(source.slot.uses) > 1:
            continue
        try:
            request = _request(stack, index, old, new, tolerances[source.identity])
        except CurveError:
            return {}
        fitted = remembered(matched_layer, request)
        if isinstance(fitted, CurveError) or not _is_sound(old[index], fitted.track):
            return {}
        if not old[index].plain:
            first, last = request.outline.frames[[0, -1]].tolist()
            fitted = replace(fitted, baked=(first, last))
        found[source], new[index] = fitted, fitted.track
    return found


def mix_error(plan: Plan, stack: PlayedStack, tracks: Mapping[Identity, Track]) -> float:
    """The most by which these tracks, with matched layers among them, would move the mix.

    A matched layer cancels what is beneath it, so it can be far off for a mere moment: on the frame
    where the two jump apart, or where it has all but faded out. Even samples pass over that.
    """
    old = [plan.track(source) for source in stack.sources]
    new = [tracks[source.identity] for source in stack.sources]
    corners = _scene_corners(stack, old, new)
    spaced = np.flatnonzero(np.diff(corners) > 4 * _BESIDE_A_JUMP)
    between = corners[spaced] + np.diff(corners)[spaced] * _SHARES_BETWEEN_CORNERS
    frames = np.union1d(stack.frames, between)
    fading = _faint_frames(stack, frames)
    early, late = (np.searchsorted(corners, fading + side * _BESIDE_A_JUMP) for side in (-1, 1))
    fading = fading[early == late]
    frames = np.unique(np.concatenate([frames, fading, np.floor(corners), np.ceil(corners)]))
    layers = stack.layers(frames)
    before, after = (
        blended([*map(_on_near_keys, layers, clips)], clips, stack.pose(clips[0].mode))
        for clips in (old, new)
    )
    return float(angles_apart(before, after).max())


def _on_near_keys(layer: Layer, track: Track) -> Layer:
    """The layer as Blender times it, which decides on what side of a jump a frame falls."""
    keyed = np.append(key_outline(track).frames, np.inf)
    following = keyed[np.searchsorted(keyed, layer.frames - nla_layers.ON_A_KEY)]
    is_on_key = following < layer.frames + nla_layers.ON_A_KEY
    return replace(layer, frames=np.where(is_on_key, following, layer.frames))


def _scene_corners(stack: PlayedStack, old: Sequence[Track], new: Sequence[Track]) -> Times:
    """The scene frames on which any old or new key plays, and the ends of the strips."""
    found = [stack.frames[[0, -1]]]
    for index, placed in enumerate(stack.placements):
        keyed = np.union1d(key_outline(old[index]).frames, key_outline(new[index]).frames)
        found.append(stack.showing(index, keyed))
        if placed.strip:
            found.append(np.array([placed.strip.frame_start, placed.strip.frame_end]))
    return np.unique(np.concatenate(found))


def _faint_frames(stack: PlayedStack, frames: Times) -> Times:
    """Closer samples between these, where a layer fades and is too faint to match."""
    influence = np.array([layer.influence for layer in stack.layers(frames)])
    before, after = influence[:, :-1], influence[:, 1:]
    is_fading = (before != after) & (np.minimum(before, after) < LEAST_INFLUENCE)
    gaps = np.flatnonzero(is_fading.any(axis=0))
    return np.linspace(frames[gaps], frames[gaps + 1], _LOOKS_AT_A_FADE).ravel()


def is_matched_layer(change: Change) -> bool:
    """Whether it keeps the motion of the mix, and not that of its own clip."""
    return any(problem.code is Code.MATCHED_LAYER for problem in change.warnings)


def _is_sound(old: Track, new: Track) -> bool:
    """Whether the layer's new keys can be left to the animator.

    Where the angles beneath it race past gimbal lock, it has to race the other way. That can be too
    fast for anything but a row of jumps, or look like a flip, which a repair would take out.
    """
    for keys in (channel.keys for channel in new.channels):
        jumps = (np.diff(keys.frames) < MERGE_DISTANCE) & (keys.interpolation[:-1] == CONSTANT)
        if (jumps[:-1] & jumps[1:]).any():
            return False
    return all(any(flip.overlaps(*each.frames) for each in flips(old)) for flip in flips(new))


def _request(
    stack: PlayedStack, index: int, old: list[Track], new: list[Track], tolerance: float
) -> LayerRequest:
    placed, mode = stack.placements[index], old[0].mode
    lower = [number for number in range(index) if stack.placements[number].level < placed.level]

    def layers_at(frames: Times) -> list[Layer]:
        layers = stack.layers(nla_layers.first_showing(placed, frames))
        own = replace(layers[index], frames=frames, share=np.ones(len(frames)))
        return [*(layers[number] for number in lower), own]

    outline = _outline(stack, index, {number: (old[number], new[number]) for number in lower}, old)
    # The NLA resets a channel that any clip keys, also one above this layer.
    pose = np.where(keyed_channels(old).any(axis=0), reset_values(mode), stack.pose(mode))
    return LayerRequest(
        old=[old[number] for number in (*lower, index)],
        beneath=[new[number] for number in lower],
        layers_at=layers_at,
        on_outline=layers_at(outline.frames),
        pose=pose.tolist(),
        outline=outline,
        mode=new[index].mode,
        tolerance=tolerance,
    )


def _outline(
    stack: PlayedStack, index: int, beneath: Mapping[int, tuple[Track, Track]], old: list[Track]
) -> Outline:
    """The layer's keys, and those of the old and new clips beneath it, in the layer's own time."""
    placed, keyed = stack.placements[index], key_outline(old[index])
    corners = [np.empty(0)]
    for number, tracks in beneath.items():
        played = stack.sources[number].played_frames()
        for track in tracks:
            frames = motion_outline(track, key_outline(track), *played).frames
            corners.append(stack.showing(number, frames))
        if strip := stack.placements[number].strip:
            corners.append(np.array([strip.frame_start, strip.frame_end]))
    in_scene = np.concatenate(corners)
    if placed.strip:
        shown = [placed.strip.action_frame_start, placed.strip.action_frame_end]
    else:
        # Where the active action holds, what is beneath it moves on. Where it does not, a new key
        # would make it play.
        source, animation = stack.sources[index], stack.target.owner.animation_data
        assert animation
        wanted = in_scene if old[index].plain else np.append(in_scene, source.played_frames())
        shown = np.clip(wanted, *nla_layers.active_frames(animation, source.slot)).tolist()
    ends = [*shown, *keyed.frames.tolist()] or stack.sources[index].played_frames()
    keyed = keyed.with_frames(nla_layers.own_frames(placed, in_scene), keep=False)
    return motion_outline(old[index], keyed, min(ends), max(ends))
