"""Divide a track that is too long to fit at once into parts, and join the keys of the parts.

The work that a track takes is estimated from short trials spread over it, so that the parts come
out about equal, and a track past our limits is refused before it is fitted.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...rotation.array_types import Floats, Points
from .. import progress
from ..evaluation.motion import Motion
from ..evaluation.outline import Outline
from ..keys import FREE, HANDLE_TYPES, LEFT, RIGHT, Keys, storable
from ..limits import MOST_FITTED_SAMPLES
from ..ragged import even_chunks
from .sampling import Sampler, TooManySamples

_FRAMES_AT_ONCE = 50_000
_TRIALS, _TRIAL_GAPS = 32, 8
_MOST_TRIAL_SAMPLES = 50_000
_EXCERPTS, _EXCERPT_SAMPLES = 16, 400


def estimated_samples(
    motion: Motion, track_index: int, outline: Outline, mode: str, tolerance: float
) -> Floats:
    """For each frame of the outline, about how many samples a fit takes up to there.

    The motion knows only the fewest that can show its shape. Short trials, spread over the whole,
    tell how many times that number the tolerance asks for.
    """
    frames, counts = outline.frames, [np.zeros(1)]
    for part in even_chunks(len(frames) - 1, _FRAMES_AT_ONCE):
        start, end = frames[:-1][part], frames[1:][part]
        counts.append(motion.pieces(np.full(len(start), track_index), start, end).samples)
        progress.tick()
    fewest = np.cumsum(np.concatenate(counts))
    if not fewest[-1] <= MOST_FITTED_SAMPLES:
        return fewest
    starts = fewest[-1] * np.arange(_TRIALS) / _TRIALS
    bounds = storable(np.interp([starts, starts + _TRIAL_GAPS], fewest, frames))
    trials = [outline.between(start, end) for start, end in bounds.T]
    track_indices = np.full(_TRIALS, track_index)
    tolerances = np.full(_TRIALS, tolerance)
    sampler = Sampler(motion, track_indices, trials, mode, tolerances)
    try:
        # Each trial has five samples for its two ends that a long fit would not have.
        found = len(sampler.grid(_MOST_TRIAL_SAMPLES)) - 5 * _TRIALS
    except TooManySamples:
        found = 2 * _MOST_TRIAL_SAMPLES
    return fewest * max(found / (_TRIALS * _TRIAL_GAPS), 1)


def excerpts(outline: Outline, samples: Floats) -> tuple[list[Outline], float]:
    """Short pieces, spread over the outline, and how many times their samples the whole takes."""
    # Unevenly, or all might fall on the same moment of a cycle.
    number = np.arange(_EXCERPTS)
    starts = samples[-1] * (number + number * 2**0.5 % 1) / _EXCERPTS
    start, end = storable(np.interp([starts, starts + _EXCERPT_SAMPLES], samples, outline.frames))
    taken = np.diff(np.interp([start, end], outline.frames, samples), axis=0).sum()
    return [*map(outline.between, start, end)], samples[-1] / max(taken, 1)


def part_edges(outline: Outline, samples: Floats, size: int, *, on_kept_keys: bool) -> list[float]:
    """The frames that divide the outline into two or more parts of up to about `size` samples.

    They are whole frames or frames of the outline, and fewer where there are not enough of those.
    """
    frames = outline.frames
    count = max(int(np.ceil(samples[-1] / size)), 2)
    edges = np.round(np.interp(samples[-1] * np.arange(1, count) / count, samples, frames))
    given = frames[outline.keep] if on_kept_keys else frames
    nearest = given[np.interp(edges, given, np.arange(len(given))).round().astype(int)]
    edges = np.where(on_kept_keys | (np.abs(nearest - edges) < 1), nearest, edges)
    return np.union1d(edges, frames[[0, -1]]).tolist()


def joined_parts(parts: Sequence[list[Keys]]) -> list[Keys]:
    """Each channel's keys from all parts. Each part starts on the last key of the one before."""
    seams = np.cumsum([len(part[0]) - 1 for part in parts[:-1]])
    channels = []
    for curves in zip(*parts):
        keys = Keys.joined([*(each[:-1] for each in curves[:-1]), curves[-1]])
        for seam, (before, after) in zip(seams, pairwise(curves)):
            _join_handles(keys, seam, before.points[:, -1], after.points[:, 0])
        channels.append(keys)
    return channels


def _join_handles(keys: Keys, index: int, arriving: Points, leaving: Points) -> None:
    """Give a key the left handle of the points (3, 2) that arrive, unless that is automatic."""
    if np.isnan(arriving[LEFT, 0]):
        return
    keys.points[LEFT, index] = arriving[LEFT]
    if np.isnan(leaving[RIGHT, 0]):
        keys.points[RIGHT, index] = arriving[RIGHT]
    # The two were fitted apart, and Blender would turn one to align them.
    keys.flags[HANDLE_TYPES, index] = FREE
