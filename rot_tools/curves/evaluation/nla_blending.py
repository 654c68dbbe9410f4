"""The rotation that an NLA stack plays. Blender blends channel values, not rotations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...rotation import multiply, power
from ...rotation.array_types import ChannelValues, Floats, Integers, Mask, QuaternionColumns, Times
from ..choices import AXIS_ANGLE, QUATERNION
from ..modes import rest_values, rotations_from_values
from ..track import Track
from .motion import KeyedMotion

ADDITIVE = ("COMBINE", "ADD", "SUBTRACT")  # the blends that put a layer on top of what is beneath


@dataclass(frozen=True, slots=True)
class Layer:
    """One strip, at each of a common series of scene frames."""

    blend: str
    level: int  # the index of its NLA track
    frames: Times  # in the action's own time
    influence: Floats
    share: Floats  # its weight within that NLA track: below 1 during a transition

    @property
    def active(self) -> Integers:
        """The indices of the frames on which it plays."""
        return np.flatnonzero((self.influence > 0) & (self.share > 0))


def reset_values(mode: str) -> tuple[float, ...]:
    """The values that the lowest strip blends onto: rest, but all zeros for axis-angle."""
    return (0.0,) * 4 if mode == AXIS_ANGLE else rest_values(mode)


def blended(
    layers: Sequence[Layer], tracks: Sequence[Track], pose: Sequence[float]
) -> QuaternionColumns:
    """The rotations (4, n) of these layers, lowest first. Unkeyed channels stay at `pose`."""
    mode, own = tracks[0].mode, layer_values(layers, tracks)
    return rotations_from_values(
        mode, stacked_values(mode, layers, own, keyed_channels(tracks), pose)
    )


def keyed_channels(tracks: Sequence[Track]) -> Mask:
    """(layers, channels): which channels each sets. A quaternion's four always go together."""
    keyed = np.array([[len(c.keys) > 0 or c.opaque for c in track.channels] for track in tracks])
    return keyed | (tracks[0].mode == QUATERNION)


def visible(layers: Sequence[Layer], covering: Sequence[bool]) -> Mask:
    """(layers, n): where each has a part in the result. `covering` ones key every channel."""
    shown = np.zeros((len(layers), len(layers[0].frames)), dtype=bool)
    hidden = np.zeros(shown.shape[1], dtype=bool)
    for index, layer in reversed(list(enumerate(layers))):
        weight = layer.influence * layer.share
        shown[index] = (weight > 0) & ~hidden
        if covering[index] and layer.blend == "REPLACE":
            hidden |= weight == 1
    return shown


def layer_values(layers: Sequence[Layer], tracks: Sequence[Track]) -> list[ChannelValues]:
    """Each layer's own channel values, (channels, n). They are zero where it does not play."""
    return played_values(layers, KeyedMotion([replace(track, switches=()) for track in tracks]))


def played_values(layers: Sequence[Layer], motion: KeyedMotion) -> list[ChannelValues]:
    """`layer_values` for a motion that has a track for each layer."""
    found = []
    for index, (layer, track) in enumerate(zip(layers, motion.tracks)):
        active = layer.active
        values = np.zeros((len(track.channels), len(layer.frames)))
        values[:, active] = motion.values(
            np.full(len(active), index), layer.frames[active], len(values)
        )
        found.append(values)
    return found


def stacked_values(
    mode: str,
    layers: Sequence[Layer],
    own: Sequence[ChannelValues],
    keyed: Mask,
    pose: Sequence[float],
) -> ChannelValues:
    """The channel values that come out when each layer's own are blended onto those below."""
    start = np.where(keyed.any(axis=0), reset_values(mode), pose)
    values = start[:, None] * np.ones(len(layers[0].frames))
    level, below = -1, values
    for layer, its_own, sets in zip(layers, own, keyed):
        if layer.level != level:
            level, below = layer.level, values.copy()
        if len(active := layer.active):
            lower = below[:, active]
            mixed = _mixed(mode, layer.blend, lower, its_own[:, active], layer.influence[active])
            values[:, active] += (mixed - lower) * layer.share[active] * sets[:, None]
    return values


def _mixed(
    mode: str, blend: str, lower: ChannelValues, own: ChannelValues, influence: Floats
) -> ChannelValues:
    if blend == "COMBINE" and mode == QUATERNION:
        lower, own = (rotations_from_values(mode, values).T for values in (lower, own))
        return multiply(lower, power(own, influence)).T
    change = {
        "REPLACE": own - lower,
        "COMBINE": own - np.array(reset_values(mode))[:, None],
        "ADD": own,
        "SUBTRACT": -own,
        "MULTIPLY": lower * (own - 1),
    }[blend]
    return lower + change * influence
