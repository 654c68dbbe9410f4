"""Tracks and motions that are known in closed form, built without Blender."""

import numpy as np
from scipy.spatial.transform import Rotation

from rot_tools.curves.choices import FIT
from rot_tools.curves.evaluation.motion import KeyedMotion, Pieces
from rot_tools.curves.evaluation.table import CurveTable
from rot_tools.curves.fitter.whole_tracks import TrackRequest
from rot_tools.curves.keys import (
    ALIGNED,
    BEZIER,
    HANDLE_TYPES,
    INTERPOLATION,
    KEY,
    KEY_TYPE,
    KEYFRAME,
    LEFT,
    RIGHT,
    Keys,
)
from rot_tools.curves.operations.convert import converted
from rot_tools.curves.track import Channel, Track

TOLERANCE = np.radians(0.1)
TUMBLE = {1: (0, 0, 0), 11: (70, 30, -40), 25: (-20, 65, 100), 40: (10, -45, 30)}
TIMES = np.arange(-4, 45, 0.073)


def keyed(frames, values, kind=BEZIER):
    """An animator's keys. Handles are flat, and reach a third of the way to the next key."""
    keys = Keys.plain(np.array(frames, dtype=float), np.array(values, dtype=float))
    keys.flags[INTERPOLATION], keys.flags[KEY_TYPE] = kind, KEYFRAME
    keys.flags[HANDLE_TYPES] = ALIGNED
    thirds = np.diff(keys.frames, prepend=keys.frames[0] - 3, append=keys.frames[-1] + 3) / 3
    keys.points[LEFT] = keys.points[RIGHT] = keys.points[KEY]
    keys.points[LEFT, :, 0] -= thirds[:-1]
    keys.points[RIGHT, :, 0] += thirds[1:]
    return keys


def track_of(mode, poses, kind=BEZIER, **settings):
    """From channel values by frame. Euler angles are in degrees."""
    values = np.array([*poses.values()], dtype=float).T
    values = np.radians(values) if len(values) == 3 else values
    return Track(mode, tuple(Channel(keyed([*poses], row, kind), **settings) for row in values))


def values_of(channel, frames):
    frames = np.array(frames, dtype=float)
    return CurveTable([channel]).values(np.zeros(len(frames), dtype=int), frames)


def play(track, frames=TIMES):
    frames = np.array(frames, dtype=float)
    return as_scipy(KeyedMotion([track]).rotations(np.zeros(len(frames), dtype=int), frames))


def as_scipy(quaternions):
    return Rotation.from_quat(np.roll(quaternions.T, -1, axis=1))


def degrees_apart(first, second):
    return np.degrees((first.inv() * second).magnitude()).max()


def drift(first, second, frames=TIMES):
    return degrees_apart(play(first, frames), play(second, frames))


def key_frames(track):
    return track.channels[0].keys.frames.tolist()


def convert(track, mode, placement=FIT, played=(1.0, 40.0), tolerance=TOLERANCE):
    (result,) = converted([TrackRequest(0, track, mode, tolerance, played)], placement)
    return result


class Formula:
    """A motion from a function that gives SciPy rotations, and turns about `speed` a frame."""

    def __init__(self, function, speed=0.2):
        self.function, self.speed = function, speed

    def rotations(self, track_index, frames):
        if not len(frames):
            return np.empty((4, 0))
        return np.roll(self.function(frames).as_quat(), 1, axis=1).T

    def pieces(self, track_index, start, end):
        travel, model = self.speed * (end - start), Keys.plain(start, start)
        kind, steps = np.full(len(start), BEZIER), np.maximum(4, 2 * travel)
        return Pieces(kind, kind * 0, model.dynamics, travel, steps, np.zeros(len(start), bool))
