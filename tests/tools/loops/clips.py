"""Clips that nearly loop, and how well Blender's playback joins at their seam."""

import math

import numpy as np

from ...support.playback import degrees_apart, play
from ...support.scenes import add_modifier, key, new_object

AJAR = {1: (5, 0, 0), 11: (35, 25, -15), 19: (10, 45, 25), 29: (-20, 10, 25), 41: (-5, 12, 8)}
SHUT = {**AJAR, 41: AJAR[1]}
END = 41


def swaying(period, jitter=0.0):
    """A key on each frame, with three angles that repeat after `period` frames."""
    noise = np.random.default_rng(3).normal(0, jitter, (END + 1, 3))
    phases = 2 * math.pi * (np.arange(END + 1) - 1) / period
    angles = np.array([30 * np.sin(phases), 20 * np.cos(phases), 10 * np.sin(2 * phases + 1)]).T
    return {frame: angles[frame] + noise[frame] for frame in range(1, END + 1)}


def clip(poses, mode="XYZ", kind=None, cycle=None):
    thing = key(new_object(mode), poses, kind)
    return add_modifier(thing, "CYCLES", mode_before=cycle, mode_after=cycle) if cycle else thing


def velocities(thing, starts, step):
    """Degrees a frame, in its own axes."""
    turns = play(thing, starts).swapaxes(1, 2) @ play(thing, np.add(starts, step))
    # For a small turn, its vector stands in the skew-symmetric part of its matrix.
    skew = (turns - turns.swapaxes(1, 2)) / 2
    return np.degrees(skew[:, [2, 0, 1], [1, 2, 0]]) / step


def gap(thing, first=1, last=END):
    return degrees_apart(*play(thing, [first, last]))


def speed_jump(thing, first=1, last=END, step=1 / 128):
    leaving, arriving = velocities(thing, [first, last - step], step)
    return np.linalg.norm(leaving - arriving)


def largest_corner(thing, first=1, last=END):
    """The largest change of velocity from one frame to the next, within the clip."""
    return np.linalg.norm(
        np.diff(velocities(thing, np.arange(first, last), 1), axis=0), axis=1
    ).max()
