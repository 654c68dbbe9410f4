"""Spikes: a few dense keys that leave the motion abruptly, and come back to it as abruptly.

Method: outlier detection on second differences. Two rough keys with calm on their outer sides may
enclose a spike. A cubic through the sound keys on both sides bridges the gap, and the keys inside
are a spike if they miss that bridge by much more than the clip's usual roughness.
"""

from typing import NamedTuple

import numpy as np

from ...rotation import multiply, quaternion_from_rotation_vector
from ...rotation.array_types import Floats, Integers, Mask, QuaternionColumns, Quaternions, Vectors
from ...rotation.interpolation import nlerp, turn_between
from ..choices import SPIKE
from ..modes import angles_apart, lengths
from .dense_runs import DenseRun, usual_roughness
from .glitch import Glitch

SMALLEST = np.radians(3)  # a smaller pop is jitter
MOST_KEYS = 10  # a pose that is held for longer has stayed, unless it leapt: see `bursts`
COMES_BACK = 1 / 3  # of a spike's size: the most by which the motion after it may be displaced
_ABOVE_NOISE = 2.5  # times the usual roughness, which noise alone does not reach
_ABRUPT = 0.4  # of its size: the least roughness where it leaves and where it comes back
_JAGGED = 0.7  # and at one of its own keys, which tells it from a quick but smooth gesture
_SHAKES = 4.5  # times its size: out, across and back is four, and a longer way is a shake
_SPOILED = 0.15  # of its size: a key that is nearer to the bridge is a sound one between two pops
_NOISE_KEYS = 12  # on each side, from which the roughness nearby is judged
SOUND_KEYS = 3  # on each side, through which the motion is bridged


class _SoundMotion(NamedTuple):
    """The keys on both sides of a gap."""

    centre: Quaternions  # a rotation amid the gap
    times: Floats  # see `_elapsed`
    offsets: Vectors  # (n, 3): their turns from the centre


def spikes(run: DenseRun) -> list[Glitch]:
    """The run's short spikes."""
    # One rough key is a corner. A spike has at least two, even beside an end of the run.
    if np.count_nonzero(run.rough > _ABRUPT * SMALLEST) < 2:
        return []
    found, taken = [], np.zeros(len(run.keys), dtype=bool)
    for before, after, least_size in zip(*(column.tolist() for column in _candidates(run))):
        if not taken[before:after].any() and (spike := _spike(run, before, after, least_size)):
            found.append(spike)
            taken[before:after] = True
    return found


def _candidates(run: DenseRun) -> tuple[Integers, Integers, Floats]:
    """The keys before and after each possible spike, and its least size. The briefest first."""
    rough = run.rough.copy()
    noise = usual_roughness(run.rough[1:-1])
    rough[[0, -1]] = rough[[1, -2]] / 2  # what a pop on the key beside an end would give it
    is_abrupt = rough > _ABRUPT * max(SMALLEST, _ABOVE_NOISE * noise)
    # Calm means that the two keys on that side are under half as rough.
    padded = np.pad(run.rough, 2)
    leaves = np.flatnonzero(is_abrupt & (np.maximum(padded[:-4], padded[1:-3]) < rough / 2))
    returns = is_abrupt & (np.maximum(padded[4:], padded[3:-1]) < rough / 2)
    after = leaves + np.arange(2, MOST_KEYS + 2)[:, None]
    paired = np.append(returns, False)[np.minimum(after, len(rough))]
    before, after = np.broadcast_to(leaves, after.shape)[paired], after[paired]
    if not len(before):
        return before, after, np.zeros(0)

    noise = np.maximum(noise, _roughness_around(rough, before, after))
    least_size = np.maximum(SMALLEST, _ABOVE_NOISE * noise)
    # The motion is up to twice as uncertain across a longer gap, and beside an end of the run.
    least_size *= np.minimum(np.sqrt(after - before - 1), 2)
    least_size[(before < SOUND_KEYS - 1) | (after > len(rough) - SOUND_KEYS)] *= 2
    likely = np.minimum(rough[before], rough[after]) >= _ABRUPT * least_size
    likely &= _may_be_spikes(run, before, after, least_size)
    return before[likely], after[likely], least_size[likely]


def _roughness_around(rough: Floats, before: Integers, after: Integers) -> Floats:
    """The usual roughness of the keys on both sides of each candidate, without its own.

    Near an end of the run, the keys that one side lacks are taken from the other.
    """
    count, own = len(rough), (after - before + 1)[:, None]
    width = min(2 * _NOISE_KEYS, count - 3)
    others = np.maximum(count - own, 1)
    # Count among the other keys first, and then skip the candidate's own.
    first = np.clip(before[:, None] - width // 2, 0, np.maximum(others - width, 0))
    around = first + np.arange(width) % others
    around += own * (around >= before[:, None])
    return usual_roughness(rough[np.minimum(around, count - 1)])


def _may_be_spikes(run: DenseRun, before: Integers, after: Integers, least_size: Floats) -> Mask:
    """A quick first look at all candidates at once, with straight lines in place of bridges."""
    frames, path = run.frames, run.path
    duration = frames[after] - frames[before]
    gain = path[:, after] - path[:, before]
    inside = np.minimum(before + np.arange(1, MOST_KEYS + 1)[:, None], after - 1)
    elapsed = frames[inside] - frames[before]
    chord = path[:, None, before] + gain[:, None] * elapsed / duration
    size = lengths(path[:, inside] - chord).max(axis=0)

    first = np.maximum(before + 1 - SOUND_KEYS, 0)
    last = np.minimum(after - 1 + SOUND_KEYS, len(frames) - 1)
    time_around = np.maximum(frames[last] - frames[first] - duration, 1e-9)
    speed_around = (path[:, last] - path[:, first] - gain) / time_around
    # Half as lenient again as the real test, since a straight line is a rough guide.
    comes_back = lengths(gain - speed_around * duration) < 1.5 * COMES_BACK * size
    is_jagged = run.rough[inside].max(axis=0) >= _JAGGED * least_size
    return (size >= least_size) & comes_back & is_jagged


def _spike(run: DenseRun, before: int, after: int, least_size: float) -> Glitch | None:
    """None unless the keys between these two are a spike."""
    rough, inside = run.rough, np.arange(before + 1, after)
    if len(_sound_keys(run, before, after)) <= SOUND_KEYS or run.is_posed(before, after):
        return None
    sound = _sound_motion(run, before, after)
    rotations = _bridged(sound, _elapsed(run, before, after, inside))
    misses = angles_apart(rotations, run.rotations[:, inside])
    size = float(misses.max())
    edges = [rough[key] for key in (before, after) if 0 < key < len(rough) - 1]
    is_jagged = rough[inside].max() >= _JAGGED * size
    if size < least_size or min(edges) < _ABRUPT * size or not is_jagged:
        return None
    strays = turn_between(rotations.T, run.rotations[:, inside].T).T
    travel = lengths(np.diff(strays, prepend=0, append=0)).sum()
    if travel > _SHAKES * size or _displacement(sound) > COMES_BACK * size:
        return None
    spoiled = misses > _SPOILED * size
    worst = int(inside[misses.argmax()])
    return Glitch(SPIKE, before, after, worst, size, inside[spoiled], rotations[:, spoiled])


def bridge(run: DenseRun, before: int, after: int) -> QuaternionColumns:
    """For the keys between these two, a cubic fitted to the sound keys on both sides."""
    inside = np.arange(before + 1, after)
    return _bridged(_sound_motion(run, before, after), _elapsed(run, before, after, inside))


def _bridged(sound: _SoundMotion, times: Floats) -> QuaternionColumns:
    powers = min(len(sound.times), 4)
    cubic = np.linalg.lstsq(np.vander(sound.times, powers), sound.offsets, rcond=None)[0]
    offsets = np.vander(times, powers) @ cubic
    return multiply(sound.centre, quaternion_from_rotation_vector(offsets)).T


def _displacement(sound: _SoundMotion) -> float:
    """Radians: the jump in the parabola with a jump that best fits the sound keys on both sides."""
    model = np.column_stack([np.vander(sound.times, 3), sound.times >= 1])
    return float(lengths(np.linalg.lstsq(model, sound.offsets, rcond=None)[0][-1]))


def _sound_motion(run: DenseRun, before: int, after: int) -> _SoundMotion:
    keys = _sound_keys(run, before, after)
    centre = nlerp(run.rotations[:, before], run.rotations[:, after], 0.5)
    offsets = turn_between(centre, run.rotations[:, keys].T)
    return _SoundMotion(centre, _elapsed(run, before, after, keys), offsets)


def _sound_keys(run: DenseRun, before: int, after: int) -> Integers:
    first = max(before + 1 - SOUND_KEYS, 0)
    stop = min(after + SOUND_KEYS, len(run.keys))
    return np.r_[first : before + 1, after:stop]


def _elapsed(run: DenseRun, before: int, after: int, keys: Integers) -> Floats:
    """The times of these keys, from 0 on the key `before` to 1 on the key `after`."""
    return (run.frames[keys] - run.frames[before]) / (run.frames[after] - run.frames[before])
