"""Which frames mending a trouble would move, found by mending it on trial."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...rotation.array_types import Floats, Integers, QuaternionColumns, Times
from ..evaluation.motion import KeyedMotion, Motion
from ..keys import BEZIER
from ..limits import ALL_FRAMES, CurveError
from ..modes import angles_apart
from ..operations.flips import KeyPairs
from ..operations.paths.arcs import Arcs
from ..operations.paths.motion import ArcMotion
from ..operations.paths.velocities import make_seamless
from ..operations.unflipping import unflipped
from .trouble import Trouble

_UNMOVED = math.radians(0.05)  # half the tolerance of a fit, since the samples can miss a peak
# Blender passes a quarter of a change of slope on to the next Auto key, so none gets this far.
_HANDLE_KEYS = 12
_FAR_BEYOND = 1000  # frames
SHARES = np.linspace(0, 1, 17)


def with_new_paths_tried(found: Sequence[Trouble], keyed: KeyedMotion, arcs: Arcs) -> list[Trouble]:
    """The troubles of one track, each with how far its new path strays, and how far it spreads."""
    if not found:
        return []
    arcs = arcs.take(np.arange(len(arcs.start)))  # a copy, since they are bent in place
    chosen = arcs.touching([each[:2] for each in found])
    mended = arcs.take(np.flatnonzero(make_seamless(arcs, keyed, chosen, ~chosen)))
    new = ArcMotion(keyed, mended)
    apart = _apart((keyed, new), (mended.track_index,) * 2, mended.start, mended.end)
    tried = []
    for each in found:
        # With the neighbours that take on its new speed.
        own = (mended.end >= each.start) & (mended.start <= each.end)
        spread = float(mended.start[own][0]), float(mended.end[own][-1])
        tried.append(each._replace(stray=max(each.stray, float(apart[own].max())), spread=spread))
    return tried


def with_unflipping_tried(found: Sequence[Trouble], pairs: KeyPairs) -> list[Trouble]:
    """The flips of one track, each with how far the handles that follow it spread its mending."""
    channels, tried = pairs.track.channels, list(found)
    if not any(c.extrapolates or BEZIER in c.keys.interpolation.tobytes() for c in channels):
        return tried
    frames = pairs.outline.frames
    for batch in _far_apart(found, frames):
        try:
            mended, _ = unflipped(pairs.only([found[n][:2] for n in batch]), ALL_FRAMES)
        except CurveError:
            continue  # Fix will say why it leaves them
        motion = KeyedMotion([pairs.track, mended])
        for number in batch:
            tried[number] = found[number]._replace(spread=_spread(motion, frames, found[number]))
    return tried


def _far_apart(found: Sequence[Trouble], frames: Times) -> Iterator[list[int]]:
    """The numbers of the flips, in batches whose members cannot affect the same keys."""
    waiting = [number for number, each in enumerate(found) if each.needs_unflip]
    while waiting:
        batch, later, free_from = [], [], 0
        for number in waiting:
            first, last = np.searchsorted(frames, found[number][:2]).tolist()
            if first >= free_from:
                batch.append(number)
                free_from = last + 2 * _HANDLE_KEYS
            else:
                later.append(number)
        yield batch
        waiting = later


def _spread(motion: KeyedMotion, frames: Times, flip: Trouble) -> tuple[float, float]:
    """The keys around all that differs near the flip between two tracks, the old and the mended."""
    channels = motion.tracks[0].channels
    first, last = np.searchsorted(frames, flip[:2]).tolist()
    first, last = first - _HANDLE_KEYS, last + _HANDLE_KEYS
    if any(channel.cycle for channel in channels) and not 0 <= first < last < len(frames):
        first, last = 0, len(frames)  # the handles at its seam join both ends
    elif any(channel.extrapolates and not channel.cycle for channel in channels):
        # A new slope at an end moves all that lies beyond, and shows the more the farther out.
        frames = np.concatenate([frames[:1] - _FAR_BEYOND, frames, frames[-1:] + _FAR_BEYOND])
        last += 2
    near = frames[max(first, 0) : last + 1]
    old = np.zeros(len(near) - 1, dtype=int)
    moved = np.flatnonzero(_apart((motion, motion), (old, old + 1), near[:-1], near[1:]) > _UNMOVED)
    if not len(moved):
        return flip.start, flip.end
    start, end = float(near[moved[0]]), float(near[moved[-1] + 1])
    keyed = motion.tracks[0].key_range() or (start, end)
    return (-math.inf if start < keyed[0] else start), (math.inf if end > keyed[1] else end)


def _apart(
    motions: Sequence[Motion], tracks: Sequence[Integers], start: Times, end: Times
) -> Floats:
    """For each of n frame ranges, how far two motions get apart on their tracks (n,)."""
    paths = (paths_of(motion, index, start, end) for motion, index in zip(motions, tracks))
    return (
        angles_apart(*(path.reshape(4, -1) for path in paths)).reshape(len(start), -1).max(axis=1)
    )


def paths_of(motion: Motion, track_index: Integers, start: Times, end: Times) -> QuaternionColumns:
    """(4, n, samples): the rotations through each frame range, at even times, ends included."""
    frames = start[:, None] * (1 - SHARES) + end[:, None] * SHARES
    rotations = motion.rotations(np.repeat(track_index, len(SHARES)), frames.ravel())
    return rotations.reshape(4, *frames.shape)
