"""The rotation that an NLA stack plays. Blender blends channel values, not rotations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...rotation import multiply, power
from ...rotation.arrays import Array
from ..choices import AXIS_ANGLE, QUATERNION
from ..modes import rest_values, rotations_from_values
from ..track import Track
from .motion import KeyedMotion


@dataclass(frozen=True, slots=True)
class Layer:
    """One strip, at each of a common series of scene frames."""

    blend: str
    level: int  # the index of its NLA track
    frames: Array  # in the action's own time
    influence: Array
    share: Array  # its weight within that NLA track: below 1 during a transition


def reset_values(mode: str) -> tuple[float, ...]:
    """The values that the lowest strip blends onto: rest, but all zeros for axis-angle."""
    return (0.0,) * 4 if mode == AXIS_ANGLE else rest_values(mode)


def blended(layers: Sequence[Layer], tracks: Sequence[Track], pose: Sequence[float]) -> Array:
    """The rotations (4, n) of these layers, lowest first. Unkeyed channels stay at `pose`."""
    mode = tracks[0].mode
    base = np.array(reset_values(mode))[:, None]
    # Which channels each layer sets. A quaternion's four always go together.
    keyed = np.array([[len(c.keys) > 0 or c.opaque for c in track.channels] for track in tracks])
    keyed |= mode == QUATERNION
    untouched = np.array(pose)[:, None]
    values = np.where(keyed.any(axis=0)[:, None], base, untouched) * np.ones(len(layers[0].frames))
    motion = KeyedMotion([replace(track, switches=()) for track in tracks])
    level, below = -1, values
    for index, layer in enumerate(layers):
        if layer.level != level:
            level, below = layer.level, values.copy()
        active = np.flatnonzero((layer.influence > 0) & (layer.share > 0))
        own = motion.values(np.full(len(active), index), layer.frames[active], len(base))
        lower = below[:, active]
        mixed = _mixed(mode, layer.blend, lower, own, layer.influence[active])
        values[:, active] += (mixed - lower) * layer.share[active] * keyed[index, :, None]
    return rotations_from_values(mode, values)


def _mixed(mode: str, blend: str, lower: Array, own: Array, influence: Array) -> Array:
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
