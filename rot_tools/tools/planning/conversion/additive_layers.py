"""Additive NLA layers, which get new keys to match the converted clips beneath them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....curves.evaluation.nla_blending import ADDITIVE, Layer, keyed_channels, reset_values
from ....curves.evaluation.outline import Outline, key_outline, motion_outline
from ....curves.fitter.whole_tracks import FittedTrack
from ....curves.keys import CONSTANT, MERGE_DISTANCE
from ....curves.limits import CurveError
from ....curves.memo import remembered
from ....curves.operations.layer_fitting.matching import LayerRequest, matched_layer
from ....curves.track import Track
from ....curves.troubles.diagnose import flips
from ....rotation.array_types import Times
from ....scene.actions import nla_layers
from ....scene.sources import Identity, Source
from ..layers.stack import PlayedStack, in_one_mode
from ..plan import Change, Plan
from ..problems import Code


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
        if not all(channel.plain for channel in old[index].channels):
            first, last = request.outline.frames[[0, -1]].tolist()
            fitted = replace(fitted, baked=(first, last))
        found[source], new[index] = fitted, fitted.track
    return found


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
    return all(any(flip.overlaps(*each[:2]) for each in flips(old)) for flip in flips(new))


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
    elif all(channel.plain for channel in old[index].channels):
        shown = in_scene.tolist()  # the active action holds, but what is beneath it moves on
    else:
        shown = [*in_scene.tolist(), *stack.sources[index].played_frames()]
    ends = [*shown, *keyed.frames.tolist()] or stack.sources[index].played_frames()
    keyed = keyed.with_frames(nla_layers.own_frames(placed, in_scene), keep=False)
    return motion_outline(old[index], keyed, min(ends), max(ends))
