"""Bursts: spikes that last up to a second, as when a tracker turns a body round and back.

Method: pair each leap out of the motion with the first leap that undoes it. Between the two, the
keys mostly still show the true motion, turned by a steady offset, so mending takes that offset
off. Where they are too rough for that, it bridges them as it does a short spike.
"""

import numpy as np

from ...rotation import conjugate, multiply, quaternion_from_rotation_vector, slerp
from ...rotation.array_types import QuaternionColumns, Quaternions
from ..choices import SPIKE
from ..modes import angles_apart
from ..operations.jumps import ABRUPT
from .dense_runs import DenseRun
from .glitch import LEAP, Glitch, Shot
from .snaps import roll_axis
from .spikes import COMES_BACK, MOST_KEYS, SOUND_KEYS, bridge


def bursts(run: DenseRun, shot: Shot) -> list[Glitch]:
    """The run's bursts, in order."""
    speeds = np.pad(run.angles / np.diff(run.frames), 1)
    leaps = run.angles >= LEAP
    departures = np.flatnonzero(leaps & (speeds[1:-1] > ABRUPT * speeds[:-2]))
    arrivals = np.flatnonzero(leaps & (speeds[1:-1] > ABRUPT * speeds[2:])) + 1
    found: list[Glitch] = []
    for before in departures.tolist():
        if found and before < found[-1].after:
            continue
        later = arrivals[arrivals > before + 1]
        in_time = later[run.frames[later - 1] - run.frames[before + 1] <= shot.second]
        candidates = (_burst(run, before, after, shot) for after in in_time.tolist())
        if burst := next(filter(None, candidates), None):
            found.append(burst)
    return found


def _burst(run: DenseRun, before: int, after: int, shot: Shot) -> Glitch | None:
    """None unless the keys between these two are a burst."""
    inside = np.arange(before + 1, after)
    size = min(run.angles[before], run.angles[after - 1])
    is_long = len(inside) > MOST_KEYS
    if _is_a_swing(run, before, after) or run.is_posed(before, after, always=is_long):
        return None
    if is_long and all(_is_a_cut(run, key, shot) for key in (before, after - 1)):
        return None  # a short shot, cut into a longer one
    unshifted, mismatch = _without_offset(run, before, after)
    displaced = angles_apart(run.rotations[:, before], run.rotations[:, after])
    if min(mismatch, displaced) > COMES_BACK * size:
        return None
    is_calm = run.rough[before + 2 : after - 1].max(initial=0) < COMES_BACK * size
    rotations = unshifted if is_long and is_calm else bridge(run, before, after)
    misses = angles_apart(rotations, run.rotations[:, inside])
    worst = int(inside[misses.argmax()])
    return Glitch(SPIKE, before, after, worst, float(misses.max()), inside, rotations)


def _is_a_swing(run: DenseRun, before: int, after: int) -> bool:
    """Whether either leap is only the first part of a fast move, which goes on as far again."""
    outer = run.rotations[:, [before, after]]
    inner = run.rotations[:, [before + 2, after - 2]]
    gained = angles_apart(outer, inner) / run.angles[[before, after - 1]]
    return bool(np.any(gained > 2 - COMES_BACK))


def _is_a_cut(run: DenseRun, key: int, shot: Shot) -> bool:
    start, end = run.frames[key : key + 2].tolist()
    return shot.is_cut(start, end, roll_axis(run, key, key + 1))


def _without_offset(run: DenseRun, before: int, after: int) -> tuple[QuaternionColumns, float]:
    """The rotations (4, n) between two keys, turned to carry on the motion on both sides.

    Second comes the angle between the offsets at both ends. The offset can be steady in the
    target's own axes or in its parent's, and the steadier of the two is used.
    """
    keyed = run.rotations[:, before + 1 : after].T
    wanted = np.array([_carried_on(run, before, 1), _carried_on(run, after, -1)])
    undone = conjugate(keyed[[0, -1]])
    own, parents = multiply(undone, wanted), multiply(wanted, undone)
    own_mismatch, parents_mismatch = (float(angles_apart(*ends)) for ends in (own, parents))
    shares = np.linspace(0, 1, len(keyed))
    if own_mismatch <= parents_mismatch:
        return multiply(keyed, slerp(own[0], own[1], shares)).T, own_mismatch
    return multiply(slerp(parents[0], parents[1], shares), keyed).T, parents_mismatch


def _carried_on(run: DenseRun, key: int, direction: int) -> Quaternions:
    """The rotation one key on from this one, had the motion kept the speed that it has there."""
    source = int(np.clip(key - direction * (SOUND_KEYS - 1), 0, len(run.frames) - 1))
    time = run.frames[key] - run.frames[source]
    velocity = (run.path[:, key] - run.path[:, source]) / (time or 1)
    turn = velocity * (run.frames[key + direction] - run.frames[key])
    return multiply(run.rotations[:, key], quaternion_from_rotation_vector(turn))
