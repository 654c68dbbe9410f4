"""Which frames mending a trouble would move, found by mending it on trial."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...rotation.array_types import Times
from ..evaluation.comparison import Stretches, stretch_differences
from ..evaluation.motion import KeyedMotion
from ..frames import ALL_FRAMES
from ..limits import CurveError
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
_PROBES = 17  # in each interval: an odd number, so that one lies in the middle


def with_new_paths_tried(found: Sequence[Trouble], keyed: KeyedMotion, arcs: Arcs) -> list[Trouble]:
    """The troubles of one track, each with how far its new path strays, and how far it spreads."""
    if not found:
        return []
    arcs = arcs.take(np.arange(len(arcs.start)))  # a copy, since they are bent in place
    chosen = arcs.touching([each.frames for each in found])
    mended = arcs.take(np.flatnonzero(make_seamless(arcs, keyed, chosen, ~chosen)))
    new = ArcMotion(keyed, mended)
    intervals = Stretches(mended.track_index, mended.start, mended.end)
    apart = stretch_differences(keyed, new, intervals, _PROBES)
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
    if not any(channel.extrapolates or channel.keys.curved for channel in channels):
        return tried
    frames = pairs.outline.frames
    for batch in _far_apart(found, frames):
        try:
            mended, _ = unflipped(pairs.only([found[n].frames for n in batch]), ALL_FRAMES)
        except CurveError:
            continue  # Fix will say why it leaves them
        old = KeyedMotion([pairs.track])
        new = KeyedMotion([mended])
        for number in batch:
            tried[number] = found[number]._replace(spread=_spread(old, new, frames, found[number]))
    return tried


def _far_apart(found: Sequence[Trouble], frames: Times) -> Iterator[list[int]]:
    """The numbers of the flips, in batches whose members cannot affect the same keys."""
    waiting = [number for number, each in enumerate(found) if each.needs_unflip]
    while waiting:
        batch, later, free_from = [], [], 0
        for number in waiting:
            first, last = np.searchsorted(frames, found[number].frames).tolist()
            if first >= free_from:
                batch.append(number)
                free_from = last + 2 * _HANDLE_KEYS
            else:
                later.append(number)
        yield batch
        waiting = later


def _spread(
    old: KeyedMotion, new: KeyedMotion, frames: Times, flip: Trouble
) -> tuple[float, float]:
    """The keys around all that differs near the flip between a track and the same one mended."""
    channels = old.tracks[0].channels
    first, last = np.searchsorted(frames, flip.frames).tolist()
    first, last = first - _HANDLE_KEYS, last + _HANDLE_KEYS
    if old.tracks[0].cyclic and not 0 <= first < last < len(frames):
        first, last = 0, len(frames)  # the handles at its seam join both ends
    elif any(channel.extrapolates and not channel.cycle for channel in channels):
        # A new slope at an end moves all that lies beyond, and shows the more the farther out.
        frames = np.concatenate([frames[:1] - _FAR_BEYOND, frames, frames[-1:] + _FAR_BEYOND])
        last += 2
    near = frames[max(first, 0) : last + 1]
    apart = stretch_differences(old, new, Stretches.between([near]), _PROBES)
    moved = np.flatnonzero(apart > _UNMOVED)
    if not len(moved):
        return flip.start, flip.end
    start = float(near[moved[0]])
    end = float(near[moved[-1] + 1])
    keyed = old.tracks[0].key_range() or (start, end)
    # What differs beyond the keys goes on differing for ever.
    start = -math.inf if start < keyed[0] else start
    end = math.inf if end > keyed[1] else end
    return start, end
