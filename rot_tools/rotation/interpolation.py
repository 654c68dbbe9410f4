"""Paths between rotations."""

import numpy as np
from numpy.typing import ArrayLike

from .array_types import Floats, Quaternions, Vectors
from .arrays import cross, dot, length
from .axis_angle import quaternion_from_rotation_vector, rotation_vector_from_quaternion
from .quaternion import conjugate, make_continuous, multiply, normalize


def slerp(start: ArrayLike, end: ArrayLike, fraction: ArrayLike) -> Quaternions:
    """The shortest path at constant speed. Fractions outside 0 to 1 carry on along it."""
    origin = normalize(start)
    share = np.asarray(fraction, dtype=np.float64)[..., None]
    return multiply(origin, quaternion_from_rotation_vector(turn_between(origin, end) * share))


def nlerp(start: ArrayLike, end: ArrayLike, fraction: ArrayLike) -> Quaternions:
    """The same path as slerp, but faster in the middle than at the ends."""
    origin, goal = normalize(start), normalize(end)
    goal = np.where(dot(origin, goal)[..., None] < 0, -goal, goal)
    return normalize(origin + (goal - origin) * np.asarray(fraction, dtype=np.float64)[..., None])


def spline(times: ArrayLike, quaternions: ArrayLike, at: ArrayLike) -> Quaternions:
    """A path through rotations (n, 4) at rising `times`, with no corner in angular velocity.

    Before the first time and after the last it holds still.
    """
    knots = np.asarray(times, dtype=np.float64)
    poses = make_continuous(normalize(quaternions))
    if knots.ndim != 1 or poses.shape != (len(knots), 4) or len(knots) < 2:
        raise ValueError("spline needs at least two times, and one quaternion for each")
    durations = np.diff(knots)
    if not np.all(durations > 0):
        raise ValueError("times must rise strictly; sort them and remove duplicates")
    turns = turn_between(poses[:-1], poses[1:])
    velocities = pose_velocities(turns, durations)
    when = np.clip(np.asarray(at, dtype=np.float64), knots[0], knots[-1])
    index = np.minimum(np.searchsorted(knots, when, side="right"), len(knots) - 1) - 1
    duration = durations[index][..., None]
    offset = curved_turn(
        turns[index],
        velocities[index] * duration,
        velocities[index + 1] * duration,
        (when - knots[index]) / durations[index],
    )
    return multiply(poses[index], quaternion_from_rotation_vector(offset))


def turn_between(start: ArrayLike, end: ArrayLike) -> Vectors:
    """The shortest turn as a rotation vector in local axes, which is the same at both ends."""
    return rotation_vector_from_quaternion(multiply(conjugate(start), end))


def pose_velocities(turns: Vectors, durations: Floats) -> Vectors:
    """At each pose, the mean angular velocity over the intervals on either side."""
    padded_turns = np.pad(turns, ((1, 1), (0, 0)))
    padded_durations = np.pad(durations, 1)
    both_durations = padded_durations[:-1] + padded_durations[1:]
    return (padded_turns[:-1] + padded_turns[1:]) / both_durations[:, None]


def rate_of_turn(turn: Vectors, velocity: Vectors) -> Vectors:
    """How fast a rotation vector changes at this local angular velocity. At zero they are equal."""
    angle = np.maximum(length(turn), 1e-4)[..., None]
    across = cross(turn, velocity)
    curl = (1 - angle / 2 / np.tan(angle / 2)) / angle**2
    return velocity + across / 2 + curl * cross(turn, across)


def curved_turn(turn: Vectors, leaving: Vectors, arriving: Vectors, fraction: Floats) -> Vectors:
    """A cubic rotation vector from zero to `turn`, with these local velocities at its ends."""
    end_rate = rate_of_turn(turn, arriving)
    done = np.asarray(fraction)[..., None]
    left = 1 - done
    return done * (left * left * leaving + done * ((3 - 2 * done) * turn - left * end_rate))
