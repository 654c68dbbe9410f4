"""Snaps: dense keys that jump and stay, or that reverse at full speed.

Method: a jump is eased by taking the turn that it has in excess of the motion around it, and
spreading that over the keys on both sides. Of a roll, only the twist about its axis is spread, so
the axis points where it did.
"""

import math

import numpy as np

from ...rotation import multiply, quaternion_from_rotation_vector
from ...rotation.interpolation import turn_between
from ..choices import SNAP
from ..modes import dots, lengths
from ..operations.jumps import jumps
from ..ragged import true_runs
from .dense_runs import DenseRun, eased
from .glitch import LEAP, Glitch, Shot

_MOST_INTERVALS = 3  # an aim that passes a little beside its pole rolls over in up to three
_EASED_TURN = np.radians(10)  # the mean turn from key to key that easing adds: a third of a leap
_OFF_AXIS = np.radians(15)  # the most that a roll's own axis swings during the jump
_STEADY_KEYS = 3  # turns in a row that show a wheel at speed; fewer are a shake
_STRAIGHT_ON = 0.7  # the cosine between two turns from which on they go the same way


def snaps(run: DenseRun, shot: Shot) -> list[Glitch]:
    """The run's jumps that are no cuts, the briefest first. They may overlap."""
    found, gaps = [], np.diff(run.frames)
    for count in range(1, _MOST_INTERVALS + 1):
        turned = np.convolve(run.angles, np.ones(count), "valid")
        starts = np.flatnonzero(jumps(run.angles, gaps, count) & (turned >= count * LEAP))
        for before in starts.tolist():
            after = before + count
            # A jump from the first pose or to the last is that of a T-pose.
            if not run.own.start < before < after < run.own.stop - 1:
                continue
            # A blow that was keyed by hand is as quick, but an aim rolls into it and out of it.
            if (
                count > 1
                and turned[before] < _MOST_INTERVALS * LEAP
                and not _rolls_on(run, before, after)
            ):
                continue
            axis = roll_axis(run, before, after)
            start, end = run.frames[[before, after]].tolist()
            is_meant = run.is_posed(before, after, always=True) or run.stepped[before:after].any()
            if not is_meant and not shot.is_cut(start, end, axis):
                found += _eased_jump(run, before, after, axis)
    return found


def _rolls_on(run: DenseRun, before: int, after: int) -> bool:
    """Whether the moves just before and just after these keys turn the way that they do."""
    jump = run.path[:, after] - run.path[:, before]
    return bool(np.all(jump @ run.turns[:, [before - 1, after]] > 0))


def roll_axis(run: DenseRun, before: int, after: int) -> int | None:
    """The target's own axis, 0 to 2, that still points the same way after a jump, if one does."""
    turn = turn_between(run.rotations[:, before], run.rotations[:, after])
    axis = int(np.abs(turn).argmax())
    parts = quaternion_from_rotation_vector(turn)
    swing = 2 * math.acos(min(math.hypot(parts[0], parts[axis + 1]), 1))
    return axis if swing <= _OFF_AXIS else None


def _eased_jump(run: DenseRun, before: int, after: int, axis: int | None) -> list[Glitch]:
    """The snap between two keys, or nothing if it only goes out and comes back."""
    gaps = np.diff(run.frames[before - 1 : after + 2])
    turns = run.turns[:, before - 1 : after + 1]
    velocity = (turns[:, 0] + turns[:, -1]) / (gaps[0] + gaps[-1])
    excess = np.cumsum(turns[:, 1:-1] - np.outer(velocity, gaps[1:-1]), axis=1)
    if axis is not None:
        excess[np.arange(3) != axis] = 0
    size = float(lengths(run.path[:, after] - run.path[:, before]))
    if size < LEAP:
        return []
    side = math.ceil(size / _EASED_TURN / 2)
    first = max(before - side, run.own.start)
    last = min(after + side, run.own.stop - 1)
    moved = np.arange(first + 1, last)
    # How much of the excess each key has now, and how much it has once that is spread.
    present = np.pad(excess, ((0, 0), (1, 0)))[:, np.clip(moved - before, 0, after - before)]
    elapsed = (run.frames[moved] - run.frames[first]) / (run.frames[last] - run.frames[first])
    offsets = np.outer(excess[:, -1], eased(elapsed)) - present
    rotations = multiply(run.rotations[:, moved].T, quaternion_from_rotation_vector(offsets.T)).T
    worst = before + int(run.angles[before:after].argmax())
    return [Glitch(SNAP, before, after, worst, size, moved, rotations)]


def reversals(run: DenseRun) -> list[Glitch]:
    """Where a fast, steady turn runs backwards from one key to the next. Nothing mends these.

    A wheel does so as it passes half a turn a key, since its keys hold only the poses.
    """
    direction = run.turns / np.maximum(run.angles, LEAP)
    is_fast = run.angles >= LEAP
    is_straight = dots(direction[:, :-1], direction[:, 1:]) > _STRAIGHT_ON
    goes_on = is_fast[:-1] & is_fast[1:] & is_straight
    first, last = true_runs(goes_on)  # the first and the last turn of each steady stretch
    is_steady = last + 1 - first >= _STEADY_KEYS
    found = []
    for out, back in zip(last[is_steady].tolist(), first[is_steady][1:].tolist()):
        reverses = direction[:, out] @ direction[:, back] < -_STRAIGHT_ON
        # If it reverses between two keys, and not on one, a slow turn parts the stretches.
        if reverses and back - out <= 2:
            size = float(run.angles[out])
            nothing = np.empty(0, dtype=int)
            found.append(Glitch(SNAP, out, back + 1, out + 1, size, nothing, np.empty((4, 0))))
    return found
