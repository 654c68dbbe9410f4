"""Dense tracks as importers key them, built without Blender."""

import numpy as np
from scipy.spatial.transform import Rotation

from rot_tools.curves.capture.glitch import Shot
from rot_tools.curves.keys import LINEAR
from rot_tools.curves.track import Channel, Track
from rot_tools.curves.troubles.diagnose import troubles

from .tracks import keyed

FRAMES = np.arange(1.0, 121)


def glide(frames=FRAMES):
    """XYZ degrees (n, 3) of a calm motion."""
    return np.stack([30 * np.sin(frames / 9), 20 * np.sin(frames / 13), frames / 2], axis=1)


def jitter(degrees, count=None, seed=1):
    return np.random.default_rng(seed).normal(0, degrees, (count or len(FRAMES), 3))


def poses(degrees):
    return Rotation.from_euler("xyz", degrees, degrees=True)


def captured(degrees, mode="QUATERNION", frames=FRAMES, kind=LINEAR, **settings):
    """Each key on its own, with no regard for the one before, so angles wrap and signs flip."""
    rotations = poses(degrees)
    if mode == "QUATERNION":
        values = np.roll(rotations.as_quat(), 1, axis=1).T
        values *= np.where(values[0] < 0, -1, 1)
    elif mode == "AXIS_ANGLE":
        angle = rotations.magnitude()
        values = np.vstack([angle, rotations.as_rotvec().T / np.maximum(angle, 1e-12)])
    else:
        values = rotations.as_euler(mode.lower()).T[[mode.index(axis) for axis in "XYZ"]]
    return Track(mode, tuple(Channel(keyed(frames, row, kind), **settings) for row in values))


def troubles_of(track, shot=None):
    """All that Scan finds on the keys, but for nearness to lock."""
    return troubles([track], [()], [shot or Shot()], np.radians(15))[0]


def glitches_of(track, shot=None):
    return [each for each in troubles_of(track, shot) if each.kind in ("SPIKE", "SNAP")]


def posed(mode, frames, values):
    """Linear keys on these values: degrees in an Euler mode, and else as they are."""
    rows = np.radians(values).T if len(mode) == 3 else np.transpose(values)
    return Track(mode, tuple(Channel(keyed(np.array(frames, float), row, LINEAR)) for row in rows))
