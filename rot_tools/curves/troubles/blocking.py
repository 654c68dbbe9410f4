"""Stepped blocking, as it will play once the animator splines it."""

from dataclasses import replace

import numpy as np

from ..capture.dense_runs import FEWEST_KEYS
from ..evaluation.auto_handles import channels_with_auto_handles
from ..keys import BEZIER, CONSTANT, INTERPOLATION
from ..ragged import beside
from ..track import Channel, Track


def splined(track: Track) -> Track | None:
    """The track with Bezier keys in place of its blocking. None if it has none."""
    if not any(CONSTANT in channel.keys.interpolation[:-1].tobytes() for channel in track.channels):
        return None
    channels = [_splined(channel) for channel in track.channels]
    if all(new is old for new, old in zip(channels, track.channels)):
        return None
    return Track(track.mode, tuple(channels_with_auto_handles(channels)))


def _splined(channel: Channel) -> Channel:
    """Blocking is Constant keys in a row. One among others is a cut, and dense ones are a bake."""
    keys = channel.keys
    stepped = keys.interpolation[:-1] == CONSTANT
    blocked = stepped & beside(stepped)
    blocked |= stepped.all()
    if len(keys) >= FEWEST_KEYS and np.diff(keys.frames).max() <= 1:
        return channel
    if not blocked.any():
        return channel
    keys = keys.copy()
    keys.flags[INTERPOLATION, np.flatnonzero(blocked)] = BEZIER
    return replace(channel, keys=keys, playback=None)
