"""Spikes: a few dense keys that leave the motion abruptly, and come back to it as abruptly."""

from typing import NamedTuple

import numpy as np

from ...rotation import multiply, quaternion_from_rotation_vector, slerp
from ...rotation.arrays import Array
from ...rotation.interpolation import turn_between
from ..modes import angles_apart, lengths
from ..track import Track
from .dense_runs import DenseRun, dense_runs

SMALLEST = np.radians(3)
MOST_KEYS = 10  # a pose that is held for longer has stayed
_ABOVE_NOISE = 2.5  # times the noise
_ABOVE_MEDIAN = 4  # jitter alone puts its upper quartile at under twice its median
_NOISE_KEYS = 12  # on each side, from which the noise nearby is judged
_SOUND_KEYS = 3  # on each side, through which the motion is bridged
_ABRUPT = 0.4  # of a spike's size: the least roughness where it leaves and where it comes back
_JAGGED = 0.7  # and at one of its own keys, which tells it from a quick but smooth gesture
_COMES_BACK = 1 / 3  # of its size: the most by which the motion after it may be displaced
_EITHER_WAY = np.radians(150)  # from here on, the turn back can look like more of the turn out
_WILD = np.radians(30)  # nothing shakes this far from one key to the next


class Spike(NamedTuple):
    start: float  # the last sound key before it
    end: float  # the first sound key after it
    worst_frame: float
    size: float  # radians from the motion around it, at the worst frame


class Bridge(NamedTuple):
    """A spike as positions in a run, and the rotations that the motion around it passes through."""

    before: int
    after: int
    rotations: Array  # (4, n), for the keys between the two
    misses: Array  # (n,) radians from those keys

    @property
    def spoiled(self) -> Array:
        """(n,): which keys are off the motion. A sound key can lie between two pops."""
        return self.misses > 0.15 * self.misses.max()


def spikes(track: Track) -> list[Spike]:
    """The spikes in the track's own keys, in order. Sparse keys have none."""
    found = []
    for run in dense_runs(track):
        first, last = run.frames[run.own][[0, -1]]
        for bridge in spike_bridges(run):
            worst = run.frames[bridge.before + 1 + bridge.misses.argmax()]
            if first <= worst < last:
                start, end = np.clip(run.frames[[bridge.before, bridge.after]], first, last)
                found.append(Spike(*map(float, (start, end, worst, bridge.misses.max()))))
    return found


def spike_bridges(run: DenseRun) -> list[Bridge]:
    """A bridge over each of the run's spikes, in order."""
    # One rough key is a corner. A spike has at least two, even beside an end of the run.
    if np.count_nonzero(run.rough > _ABRUPT * SMALLEST) < 2:
        return []
    bridges, taken = [], np.zeros(len(run.keys), dtype=bool)
    for before, after, least_size in zip(*_candidates(run)):
        if not taken[before:after].any() and (bridge := _bridge(run, before, after, least_size)):
            bridges.append(bridge)
            taken[before:after] = True
    return sorted(bridges, key=lambda bridge: bridge.before)


def _candidates(run: DenseRun) -> tuple[Array, Array, Array]:
    """Pairs of rough keys with calm on their outer sides, and the least size of a spike between.

    The nearest pairs come first.
    """
    rough = run.rough.copy()
    count, noise = len(rough), _noise(rough[1:-1])
    rough[[0, -1]] = rough[[1, -2]] / 2  # what a pop on the key beside an end would give it
    abrupt = rough > _ABRUPT * max(SMALLEST, _ABOVE_NOISE * noise)
    padded = np.concatenate([[0, 0], run.rough, [0, 0]])
    leaves = np.flatnonzero(abrupt & (np.maximum(padded[:-4], padded[1:-3]) < rough / 2))
    returns = abrupt & (np.maximum(padded[4:], padded[3:-1]) < rough / 2)
    after = leaves + np.arange(2, MOST_KEYS + 2)[:, None]
    paired = np.append(returns, False)[np.minimum(after, count)]
    before, after = np.broadcast_to(leaves, after.shape)[paired], after[paired]
    if not len(before):
        return before, after, np.zeros(0)
    # Near an end of the run, the keys that one side lacks are taken from the other.
    width = min(2 * _NOISE_KEYS, count - 3)
    outside = np.maximum(count - (after - before + 1), 1)[:, None]
    first = np.clip(before[:, None] - width // 2, 0, np.maximum(outside - width, 0))
    around = first + np.arange(width) % outside
    around += (around >= before[:, None]) * (after - before + 1)[:, None]
    nearby = _noise(rough[np.minimum(around, count - 1)])
    least_size = np.maximum(SMALLEST, _ABOVE_NOISE * np.maximum(noise, nearby))
    # The motion is less certain across a longer gap, and beside an end of the run.
    least_size *= np.minimum(np.sqrt(after - before - 1), 2)
    least_size[(before < _SOUND_KEYS - 1) | (after > count - _SOUND_KEYS)] *= 2
    likely = np.minimum(rough[before], rough[after]) >= _ABRUPT * least_size
    likely &= _may_be_spikes(run, before, after, least_size) | (rough[before] > _EITHER_WAY)
    return before[likely], after[likely], least_size[likely]


def _may_be_spikes(run: DenseRun, before: Array, after: Array, least_size: Array) -> Array:
    """A first look at all candidates at once, with straight lines in place of bridges."""
    frames, path = run.frames, run.path
    duration, gain = frames[after] - frames[before], path[:, after] - path[:, before]
    inside = np.minimum(before + np.arange(1, MOST_KEYS + 1)[:, None], after - 1)
    chord = path[:, None, before] + gain[:, None] * (frames[inside] - frames[before]) / duration
    size = lengths(path[:, inside] - chord).max(axis=0)
    first, last = np.maximum(before - 2, 0), np.minimum(after + 2, len(frames) - 1)
    time_around = np.maximum(frames[last] - frames[first] - duration, 1e-9)
    speed_around = (path[:, last] - path[:, first] - gain) / time_around
    comes_back = lengths(gain - speed_around * duration) < 1.5 * _COMES_BACK * size
    jagged = run.rough[inside].max(axis=0) >= _JAGGED * least_size
    return (size >= least_size) & comes_back & jagged


def _noise(rough: Array) -> Array:
    """The roughness that three in four keys stay under, along the last axis.

    Frequent spikes would pass for the noise themselves, so the median limits it.
    """
    ranks = np.array([2, 3]) * (rough.shape[-1] - 1) // 4
    ordered = np.partition(rough, ranks, axis=-1)
    return np.minimum(ordered[..., ranks[1]], _ABOVE_MEDIAN * ordered[..., ranks[0]])


def _bridge(run: DenseRun, before: int, after: int, least_size: float) -> Bridge | None:
    """None unless the keys between these two are a spike."""
    rough, inside = run.rough, slice(before + 1, after)
    first, last = max(before + 1 - _SOUND_KEYS, 0), min(after + _SOUND_KEYS, len(rough))
    sound = np.r_[first : before + 1, after:last]
    if len(sound) <= _SOUND_KEYS:
        return None
    centre = slerp(run.rotations[:, before], run.rotations[:, after], 0.5)
    path = turn_between(centre, run.rotations[:, sound].T)
    start, duration = run.frames[before], run.frames[after] - run.frames[before]
    powers, inner_powers = (
        np.vander((run.frames[keys] - start) / duration, 4, increasing=True)
        for keys in (sound, inside)
    )
    offsets = inner_powers @ np.linalg.lstsq(powers, path, rcond=None)[0]
    rotations = multiply(centre, quaternion_from_rotation_vector(offsets)).T
    misses = angles_apart(rotations, run.rotations[:, inside])
    size = misses.max()
    edges = [rough[key] for key in (before, after) if 0 < key < len(rough) - 1]
    jagged = rough[inside].max() >= _JAGGED * size or size > _EITHER_WAY
    if size < least_size or min(edges) < _ABRUPT * size or not jagged:
        return None

    with_step = np.column_stack([powers[:, :3], sound >= after])
    displaced = lengths(np.linalg.lstsq(with_step, path, rcond=None)[0][-1])
    strays = turn_between(rotations.T, run.rotations[:, inside].T).T
    # Out, across to the other side and back is four times the size. More than that is a shake.
    shakes = size < _WILD and lengths(np.diff(strays, prepend=0, append=0)).sum() > 4.5 * size
    if shakes or displaced > _COMES_BACK * size:
        return None
    return Bridge(before, after, rotations, misses)
