"""Keys that were read from a file, in a form that Blender can hold."""

import numpy as np

from ...curves.keys import INTERPOLATION, KEY_TYPE, KEYFRAME, SELECTED, Keys
from ...rotation.array_types import Floats, Integers, Times

INSTANT = 2.0**-10  # frames between two keys that stand for a jump


def own_keys(frames: Times, values: Floats, interpolation: Integers | int) -> Keys:
    """Keys that count as the animator's, with automatic handles. Selected, as new keys are."""
    keys = Keys.plain(frames, values)
    keys.flags[INTERPOLATION], keys.flags[KEY_TYPE] = interpolation, KEYFRAME
    keys.flags[SELECTED:] = True
    return keys


def kept_apart(frames: Times, gap: float) -> Times:
    """The frames, with a key moved earlier wherever it is less than `gap` before the next.

    A cut in an otherwise smooth curve is often written as two keys at nearly the same time.
    """
    if len(frames) < 2 or (frames[1:] - frames[:-1]).min() >= gap:
        return frames
    gaps = np.maximum(gap, 2 * np.spacing(np.abs(frames).astype(np.float32)))
    needed = np.append(0, gaps[:-1].cumsum())  # the least time from the first key to each
    latest = np.minimum.accumulate((frames - needed)[::-1])[::-1] + needed
    return np.where(latest < frames - gap / 100, latest, frames)
