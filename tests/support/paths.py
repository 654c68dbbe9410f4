"""The shape of what Blender plays between keys, and the findings on it."""

import numpy as np
from mathutils import Matrix

import rot_tools

from .playback import degrees_apart, play, untouched


def travel(target, first, last):
    """Degrees turned, all told."""
    matrices = play(target, np.linspace(first, last, 321))
    return degrees_apart(matrices[1:], matrices[:-1]).sum()


def off_the_arc(target, first, last):
    """How far the path strays from the shortest one, whatever its timing."""
    path = play(target, np.linspace(first, last, 25))
    start, end = (Matrix(each).to_quaternion() for each in path[[0, -1]])
    arc = np.array([start.slerp(end, share).to_matrix() for share in np.linspace(0, 1, 400)])
    return degrees_apart(path[:, None], arc[None]).min(axis=1).max()


def corner(target, frame, step=1 / 64):
    """By how many degrees a frame the angular velocity jumps."""
    before, at, after = play(target, [frame - step, frame, frame + step])
    return degrees_apart(before.T @ at, at.T @ after) / step


def verdicts(target, **options):
    """The kind and severity of each finding, but for nearness to lock."""
    with untouched():
        findings = rot_tools.scan([target], **options).findings
    return [(f["kind"], f["severity"]) for f in findings if f["kind"] != "GIMBAL"]


def to_decide(*targets):
    return [f for f in rot_tools.scan(targets).findings if f["severity"] != "ADVICE"]
