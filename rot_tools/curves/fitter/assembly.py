"""Turn fitted spans into keys."""

from __future__ import annotations

import numpy as np

from ...rotation.arrays import Array
from ..keys import ALIGNED, FREE, HANDLE_TYPES, KEY, LEFT, RIGHT, SHORTEST_HANDLE, Keys
from .handles import Handles


def assemble(
    template: Keys, values: Array, curved: Array, handles: Handles, smooth: Array
) -> list[Keys]:
    """Keys for each channel, on the template's frames. `handles` belong to the keys at `curved`.

    Keys that touch no Bezier segment keep automatic handles, ready to be splined.
    """
    width = len(values)
    points = np.repeat(template.points[None], width, axis=0)
    points[:, KEY, :, 1] = values
    touched = np.union1d(curved, curved + 1)
    leaves, arrives = np.searchsorted(touched, curved), np.searchsorted(touched, curved + 1)
    frames = template.frames.astype(np.float64)
    duration = frames[curved + 1] - frames[curved]
    left, right = np.full((2, width, len(touched), 2), np.nan)
    right[:, leaves] = np.stack([handles.lead * duration, handles.rise], axis=-1)
    left[:, arrives] = -np.stack([handles.trail * duration, handles.fall], axis=-1)
    lone_left, lone_right = np.isnan(right[0, :, 0]), np.isnan(left[0, :, 0])
    right[:, lone_left], left[:, lone_right] = -left[:, lone_left], -right[:, lone_right]
    centre = points[:, KEY, touched].astype(np.float64)
    points[:, LEFT, touched], points[:, RIGHT, touched] = centre + left, centre + right
    long_enough = (np.minimum(right[..., 0], -left[..., 0]) > SHORTEST_HANDLE).all(axis=0)
    aligned = (smooth[touched] | lone_left | lone_right) & long_enough
    template.flags[HANDLE_TYPES, touched] = np.where(aligned, ALIGNED, FREE)
    return [Keys(channel, template.flags, template.dynamics) for channel in points]
