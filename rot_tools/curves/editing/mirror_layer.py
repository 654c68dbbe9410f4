"""Make an additive Euler layer suit poses beneath it that have taken the other Euler solution."""

from dataclasses import replace

import numpy as np

from ...rotation.array_types import Mask, Times
from ..evaluation.outline import key_outline
from ..keys import GENERATED, KEY_TYPE, KEYFRAME, storable
from ..track import Track
from .insert_keys import freeze, nearest_keys, transform, with_keys_at


def with_middle_negated(layer: Track, frames: Times, negated: Mask) -> Track:
    """The layer with its middle angle negated on the `frames` that are `negated`, and between them.

    Where the sign changes from one of the frames to the next, both get a key, and the angle passes
    from one value to the other. Raises InexactError where a key cannot be added.
    """
    middle = "XYZ".index(layer.mode[1])
    channel = layer.channels[middle]
    if not len(channel.keys) or not np.nanmax(np.abs(channel.keys.points[..., 1])):
        return layer
    frames, first = np.unique(storable(frames), return_index=True)
    signs = np.where(negated[first], -1.0, 1.0)
    changes = np.flatnonzero(np.diff(signs))
    edges = np.union1d(frames[changes], frames[changes + 1])

    channel = with_keys_at(channel, edges, key_outline(layer), None)
    keys = channel.keys
    on_edge = nearest_keys(keys.frames, edges)
    keys.flags[KEY_TYPE, on_edge[keys.flags[KEY_TYPE, on_edge] == GENERATED]] = KEYFRAME
    freeze(keys, np.clip(on_edge[:, None] + np.arange(-1, 2), 0, len(keys) - 1).ravel())
    factors = np.interp(keys.frames, frames, signs)
    factors[on_edge] = np.sign(factors[on_edge])
    transform(keys, factors, 0)
    # Keys that were fitted to the old path would bend the passage.
    in_passage = (np.abs(factors) < 1) & (keys.flags[KEY_TYPE] == GENERATED)

    channels = list(layer.channels)
    channels[middle] = replace(channel, keys=keys[~in_passage].copy())
    return Track(layer.mode, tuple(channels))
