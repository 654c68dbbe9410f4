"""Finds the seams at which a clip that repeats pops, or jumps in speed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...rotation.array_types import Floats, Integers, Times
from ...rotation.arrays import length
from ...rotation.interpolation import turn_between
from ..evaluation.motion import KeyedMotion
from ..modes import angles_apart
from ..ragged import chunks, spread, starts_of
from ..track import REPEAT, REPEAT_OFFSET, Track

_BESIDE = 1e-3  # frames from the seam, where each side still shows its own pose
_FEWEST_STRIDES, _MOST_STRIDES = 8, 2000  # over which speed is measured in one clip
_SAMPLES_AT_ONCE = 100_000


class Loop(NamedTuple):
    """The frames of a clip that repeat."""

    start: float
    end: float
    # The frame where the curves' own Cycles modifiers join. None where playback jumps back instead.
    cycles_at: float | None = None


class Seam(NamedTuple):
    gap: float  # radians between the poses on its two sides
    speed_jump: float  # radians a frame by which the angular velocity changes across it
    usual_jump: float  # the most by which it changes, over as short a time, within the clip


def own_loops(track: Track) -> list[Loop]:
    """The frames that Cycles modifiers repeat. A mirrored cycle turns back, and has no seam."""
    found = []
    for channel in track.channels:
        if channel.cycle and len(channel.keys) > 1 and channel.moves():
            start, end = channel.keys.frames[[0, -1]].tolist()
            if channel.cycle.after in (REPEAT, REPEAT_OFFSET):
                found.append(Loop(start, end, end))
            elif channel.cycle.before in (REPEAT, REPEAT_OFFSET):
                found.append(Loop(start, end, start))
    return list(dict.fromkeys(found))


def seams(tracks: Sequence[Track], loops: Sequence[Loop]) -> list[Seam]:
    """How each track joins at the seam of its loop."""
    if not tracks:
        return []
    motion, index = KeyedMotion(tracks), np.arange(len(tracks))
    start, end = np.array([loop[:2] for loop in loops]).T
    strides = np.clip(np.round(end - start), _FEWEST_STRIDES, _MOST_STRIDES).astype(int)
    stride = (end - start) / strides

    arrives, leaves = np.array([_sides(loop) for loop in loops]).T
    times = (arrives - stride, arrives - _BESIDE, leaves + _BESIDE, leaves + stride)
    earlier, last, first, later = (motion.rotations(index, each).T for each in times)
    speed_jumps = length(turn_between(first, later) - turn_between(earlier, last)) / stride
    gaps = angles_apart(last.T, first.T)

    usual = np.zeros(len(tracks))
    for part in chunks(2 * strides, _SAMPLES_AT_ONCE):
        usual[part] = _largest_jumps(motion, index[part], start[part], stride[part], strides[part])
    return [*map(Seam, gaps.tolist(), speed_jumps.tolist(), usual.tolist())]


def _sides(loop: Loop) -> tuple[float, float]:
    """The frame that plays last before the seam, and the one that plays first after it."""
    return (loop.end, loop.start) if loop.cycles_at is None else (loop.cycles_at, loop.cycles_at)


def _largest_jumps(
    motion: KeyedMotion, index: Integers, start: Times, stride: Floats, strides: Integers
) -> Floats:
    """For each track, the largest change of angular velocity from one stride to the next."""
    # Samples are half a stride apart, so that a corner is met squarely wherever it lies.
    counts = 2 * strides + 1
    clip, position = spread(counts)
    half_strides = np.clip(position, _BESIDE, counts[clip] - 1 - _BESIDE)
    frames = start[clip] + half_strides * stride[clip] / 2
    rotations = motion.rotations(index[clip], frames).T
    turns = turn_between(rotations[:-2], rotations[2:])
    jumps = np.zeros(len(clip))
    jumps[:-4] = length(turns[2:] - turns[:-2])
    jumps[position + 4 >= counts[clip]] = 0  # these reach into the next clip
    return np.maximum.reduceat(jumps, starts_of(counts)) / stride
