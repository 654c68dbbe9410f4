"""A target's NLA stack: the one model of what its clips play together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....curves.evaluation.nla_blending import (
    Layer,
    blended,
    keyed_channels,
    layer_values,
    stacked_values,
)
from ....curves.limits import CurveError
from ....curves.ragged import spread
from ....curves.track import Track
from ....rotation.array_types import ChannelValues, QuaternionColumns, Times
from ....scene.actions import nla_layers
from ....scene.actions.nla import Placement
from ....scene.actions.slots import Slot
from ....scene.sources import Source, read_source
from ....scene.targets import Target
from ..reading import Reading

_MOST_SHOWINGS = 200_000  # of one clip's frames, in a strip that repeats many times


@dataclass(frozen=True)
class PlayedStack:
    """The clips that rotate one target, from the bottom up. A clip is a source in its place."""

    sources: Sequence[Source]
    placements: Sequence[Placement]

    @property
    def target(self) -> Target:
        return self.sources[0].target

    @property
    def obscure(self) -> str | None:
        """What a playing clip uses that this model cannot follow, if anything."""
        return next(
            (each.obscure for each in self.placements if each.playing and each.obscure), None
        )

    @cached_property
    def frames(self) -> Times:
        """Scene frames that densely cover all that the stack plays."""
        played = self.sources[0].catalog.scene_frames(self.target.owner)
        return nla_layers.sample_frames(self.placements, played)

    def layers(self, frames: Times) -> list[Layer]:
        """Each clip's own time and weight on these scene frames."""
        layers = [self._layer(index, frames) for index in range(len(self.placements))]
        for index, source in enumerate(self.sources):
            # A track leaves out the Stepped modifiers that all its curves share.
            for modifier in reversed(source.carried):
                layers[index] = replace(
                    layers[index], frames=modifier.stepped(layers[index].frames)
                )
        return layers

    def pose(self, mode: str) -> tuple[float, ...]:
        """The values that stay in the channels which no clip keys."""
        return self.target.pose(mode, self.sources[0].prefix)

    def rotations(self, tracks: Sequence[Track], frames: Times) -> QuaternionColumns:
        """What plays on these scene frames, if the clips have these tracks."""
        return blended(self.layers(frames), tracks, self.pose(tracks[0].mode))

    def values(self, tracks: Sequence[Track], frames: Times) -> ChannelValues:
        """The same as channel values."""
        mode, layers = tracks[0].mode, self.layers(frames)
        own = layer_values(layers, tracks)
        return stacked_values(mode, layers, own, keyed_channels(tracks), self.pose(mode))

    def showing(self, index: int, own_frames: Times) -> Times:
        """The scene frames on which a clip passes through any of these rising frames of its own."""
        scene = self.frames
        if strip := self.placements[index].strip:
            ends = strip.frame_start, strip.frame_end
            scene = np.union1d(scene[(scene > ends[0]) & (scene < ends[1])], ends)
        own = self._layer(index, scene).frames
        # Between two samples the clip's time runs evenly, so each frame there can be interpolated.
        first = np.searchsorted(own_frames, np.minimum(own[:-1], own[1:]))
        stop = np.searchsorted(own_frames, np.maximum(own[:-1], own[1:]), "right")
        counts = np.where(own[:-1] != own[1:], stop - first, 0)
        step, position = spread(np.where(counts.cumsum() <= _MOST_SHOWINGS, counts, 0))
        wanted = own_frames[first[step] + position]
        share = (wanted - own[step]) / (own[step + 1] - own[step])
        found = scene[step] + share * (scene[step + 1] - scene[step])
        # Where a strip jumps back to repeat, it does not pass through the frames between.
        return np.unique(found[np.abs(self._layer(index, found).frames - wanted) < 0.01])

    def _layer(self, index: int, frames: Times) -> Layer:
        animation = self.target.owner.animation_data
        assert animation
        return nla_layers.layer(animation, self.sources[index].slot, self.placements[index], frames)


def played_stack(
    reading: Reading, target: Target, prefix: str, *, silent: bool = False
) -> PlayedStack | None:
    """None unless the target is in a strip, and all of its clips can be read.

    `silent` adds muted strips, which still reset the channels that they key.
    """
    catalog = reading.catalog
    whole = catalog.stack(target.owner, silent=silent)
    if all(placed.plain and not placed.strip for _, placed in whole):
        return None
    own = [(slot, placed) for slot, placed in whole if target.bone in slot.rotations]
    read = {source.slot: source for source in reading.sources(target) if source.prefix == prefix}
    # Actions that the call was told to leave alone are still part of the stack.
    for slot in {slot for slot, _ in own} - read.keys():
        try:
            read[slot] = read_source(catalog, target, slot, prefix)
        except CurveError:
            return None
    clips = [(read[s], placed) for s, placed in own if read[s].track and not read[s].muted]
    return PlayedStack(*zip(*clips)) if clips else None


def fellow_players(reading: Reading, target: Target) -> list[Target]:
    """The target, and all in its mode whose stacks a change to its clips can reach."""
    players, catalog = [target], reading.catalog
    seen = {target}
    asked: set[Slot] = set()
    for player in players:
        for slot in [slot for slot, _ in catalog.stack(player.owner) if slot not in asked]:
            asked.add(slot)
            others = [other for other in catalog.sharers(slot, player) if other not in seen]
            seen.update(others)
            players += others
    return [player for player in players if player.mode == target.mode]


def in_one_mode(tracks: Sequence[Track]) -> bool:
    """Whether they can be blended here. Under a keyed rotation mode they cannot."""
    return not any(track.switches or track.mode != tracks[0].mode for track in tracks)
