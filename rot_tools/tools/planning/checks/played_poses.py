"""The key poses that an NLA stack plays, and whether a repair leaves them where they are.

Blender mixes the clips' channel values. So a repair that keeps each clip's own poses can still move
the mix: by storing a pose as other values, or by a new path in a layer that lies over a pose.

A played pose is a key pose of one clip, together with all that is layered on it. A key of a layer
is not a pose of what lies beneath: the layer rides on the motion there, repaired or not.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....curves.editing.mirror_layer import with_middle_negated
from ....curves.evaluation.motion import values_at
from ....curves.evaluation.nla_blending import (
    ADDITIVE,
    Layer,
    keyed_channels,
    layer_values,
    stacked_values,
    visible,
)
from ....curves.evaluation.outline import key_outline
from ....curves.limits import POSE_LIMIT_DEG, CurveError
from ....curves.modes import angles_apart, nearest_equivalence, rotations_from_values
from ....curves.track import Track
from ....rotation import EULER_ORDERS
from ....rotation.array_types import ChannelValues, Floats, Integers, Mask, QuaternionColumns, Times
from ....scene.sources import Source
from ..layers.stack import PlayedStack
from ..plan import Plan

MOST_PLAYED_MOVE = np.radians(0.05)  # a mix can magnify the rounding of its clips
_UNMOVED = np.radians(2 * POSE_LIMIT_DEG)
# Smooth and the like move keys. Beyond this they have replaced a key, not adjusted it.
_ADJUSTED = np.radians(20)
_MOST_MAGNIFIED, _UNNOTICED = 4, np.radians(1)
_NO_CLIP = -1


class PlayedPoses:
    """Samples one stack where a repair must not move it, and knows what is to play there.

    Each sample is a key pose of one clip, or else any frame on which no clip's own rotation moves.
    """

    def __init__(
        self,
        stack: PlayedStack,
        before: Plan,
        after: Plan,
        long_fades: Sequence[tuple[float, float]],
        *,
        moves_poses: bool,
    ) -> None:
        """`long_fades` are scene frames that went the long way round, so they are free to move."""
        self._stack = stack
        old, new = ([plan.track(source) for source in stack.sources] for plan in (before, after))
        self._mode = mode = old[0].mode
        changed = [before.change(source) is not after.change(source) for source in stack.sources]
        covering = keyed_channels(old).all(axis=1) & keyed_channels(new).all(axis=1)
        frames, posed_by = _samples(stack, before, changed, moves_poses=moves_poses)
        mixed = _is_mixed(_at_any_influence(stack, frames), covering)
        self.frames, posed_by = frames[mixed], posed_by[mixed]
        self._layers = layers = _at_any_influence(stack, self.frames)
        old_values, new_values = layer_values(layers, old), layer_values(layers, new)
        self._restored = [nearest_equivalence(mode, *pair) for pair in zip(new_values, old_values)]
        self._shown = visible(layers, keyed_channels(old).all(axis=1).tolist())
        self._is_pose = (posed_by != _NO_CLIP) & self._shown[posed_by, np.arange(len(posed_by))]
        self._posed_by = posed_by

        self._held = ~_within_fades(layers, self.frames, long_fades)
        self._own_move = 0.0  # the farthest that any clip moves alone
        for index in np.flatnonzero(changed).tolist():
            own = (rotations_from_values(mode, each[index]) for each in (old_values, new_values))
            apart = angles_apart(*own)
            self._own_move = max(self._own_move, apart.max(initial=0))
            moves = apart > (_ADJUSTED if moves_poses else _UNMOVED)
            if layers[index].blend != "REPLACE" and not moves_poses:
                over_a_pose = self._is_pose & (posed_by < index)
                moves &= ~over_a_pose | _beside_a_flip(old[index], new[index], layers[index].frames)
            self._held &= ~(moves & self._shown[index])

        # What the repair means is its new motion, stored the way the old one was.
        meant = [change.apply(values) for change, values in zip(self._restored, new_values)]
        self._before = self._mixed(old_values, old)
        self._wanted = self._mixed(meant, old)
        if not moves_poses:
            self._wanted[:, self._is_pose] = self._before[:, self._is_pose]

    def misses(self, plan: Plan) -> Floats:
        """For each of `frames`, the radians between what the plan plays and what is to play."""
        return angles_apart(self._wanted, self._played(plan)) * self._held

    def largest_move(self, plan: Plan) -> float:
        """How far the plan moves a played pose, in radians."""
        return float((angles_apart(self._before, self._played(plan)) * self._held).max(initial=0))

    def magnified_move(self, plan: Plan) -> tuple[float, float] | None:
        """The largest move of the mix and its frame, if that is far more than any clip's own.

        A clip's new keys are fitted as rotations. Near gimbal lock, those can take other values.
        """
        moves = angles_apart(self._before, self._played(plan))
        if moves.max(initial=0) <= _MOST_MAGNIFIED * self._own_move + _UNNOTICED:
            return None
        return float(moves.max()), float(self.frames[moves.argmax()])

    def matching_layers(self, plan: Plan) -> dict[Source, Track]:
        """New tracks for the additive layers over poses that now take the other Euler solution.

        That solution turns the middle angle the opposite way, so what is added to it must too.
        """
        if self._mode not in EULER_ORDERS:
            return {}
        middle = "XYZ".index(self._mode[1])
        lowest = self._shown.argmax(axis=0)
        mirrored = np.array([change.scale[middle] < 0 for change in self._restored])
        base_is_mirrored = mirrored[lowest, np.arange(len(lowest))]
        on_base_pose = self._is_pose & (self._posed_by == lowest)
        found = {}
        for index, (source, layer) in enumerate(zip(self._stack.sources, self._layers)):
            over = on_base_pose & (lowest < index) & self._shown[index]
            if layer.blend in ADDITIVE and base_is_mirrored[over].any():
                track = plan.keys(source)
                try:
                    new = with_middle_negated(track, layer.frames[over], base_is_mirrored[over])
                except CurveError:
                    continue  # the layer stays, and `misses` shows the result
                if new is not track:
                    found[source] = new
        return found

    def _played(self, plan: Plan) -> QuaternionColumns:
        tracks = [plan.track(source) for source in self._stack.sources]
        return self._mixed(layer_values(self._layers, tracks), tracks)

    def _mixed(self, values: Sequence[ChannelValues], tracks: Sequence[Track]) -> QuaternionColumns:
        """The rotations when these values are played in the channels that `tracks` key."""
        mode, pose = self._mode, self._stack.pose(self._mode)
        mixed = stacked_values(mode, self._layers, values, keyed_channels(tracks), pose)
        return rotations_from_values(mode, mixed)


def _samples(
    stack: PlayedStack, plan: Plan, changed: Sequence[bool], *, moves_poses: bool
) -> tuple[Times, Integers]:
    """Scene frames, and for each the index of the clip that has a key pose there, or _NO_CLIP.

    A clip that the call was told to leave out has none, so that a layer can be repaired alone.
    """
    asked = plan.reading.sources(stack.target)
    frames = [np.empty(0) if moves_poses else stack.frames]
    posed_by = [np.full(len(frames[0]), _NO_CLIP)]
    for index, source in enumerate(stack.sources):
        if changed[index] or (source in asked and plan.may_change(source)):
            frames.append(stack.showing(index, key_outline(plan.keys(source)).poses))
            posed_by.append(np.full(len(frames[-1]), index))
    return np.concatenate(frames), np.concatenate(posed_by)


def _is_mixed(layers: Sequence[Layer], covering: Mask) -> Mask:
    """On which frames the result is more than one clip's own rotation."""
    mixed = np.zeros(len(layers[0].frames), dtype=bool)
    for layer, shown, covers in zip(layers, visible(layers, covering.tolist()), covering):
        is_plain = covers and layer.blend == "REPLACE"
        mixed |= shown & (layer.influence * layer.share < 1 if is_plain else True)
    return mixed


def _at_any_influence(stack: PlayedStack, frames: Times) -> list[Layer]:
    """The layers. One that a key or a driver can turn up counts even while it is turned off."""
    layers = stack.layers(frames)
    for index, (layer, placed) in enumerate(zip(layers, stack.placements)):
        if placed.obscure and layer.blend != "REPLACE":
            layers[index] = replace(layer, influence=np.where(layer.influence, layer.influence, 1))
    return layers


def _within_fades(
    layers: Sequence[Layer], frames: Times, fades: Sequence[tuple[float, float]]
) -> Mask:
    """Which frames lie in one of these fades, counting its faint beginning and end."""
    near = np.zeros(len(frames), dtype=bool)
    for start, end in fades:
        margin = 1 + 0.1 * (end - start)
        near |= (frames > start - margin) & (frames < end + margin)
    weights = np.array([layer.influence * layer.share for layer in layers])
    return near & ((weights > 0) & (weights < 1)).any(axis=0)


def _beside_a_flip(old: Track, new: Track, frames: Times) -> Mask:
    """Which of a clip's frames lie where a flip was taken out, or in the interval on either side.

    What a layer played there was the fault, so no pose beneath it needs to stay.
    """
    poses = key_outline(old).poses
    change = nearest_equivalence(old.mode, values_at(new, poses), values_at(old, poses))
    steps = np.abs(np.diff(np.vstack(change), axis=1))
    beside = np.zeros(len(frames), dtype=bool)
    for interval in np.flatnonzero((steps > 1).any(axis=0)).tolist():
        start, end = poses[np.clip([interval - 1, interval + 2], 0, len(poses) - 1)]
        beside |= (frames > start) & (frames < end)
    return beside
