"""Measure keys as they will be stored, at times that the fit has not seen.

Each unsure span is probed between its samples, with the keys in single precision. The probes of a
span that misses become samples for the next round.
"""

import numpy as np

from ...rotation import slerp
from ...rotation.array_types import Integers, QuaternionColumns, Times
from ..evaluation.segments import Segments
from ..keys import LINEAR, storable
from ..limits import FINEST_GAP
from ..modes import angles_apart, rotations_from_values
from ..ragged import opens_run, spread
from .place_keys import PlacedKeys
from .sampling import Grid, Sampler

_ACCEPT = 0.97  # of the tolerance: the rest is for peaks between probes, and Blender's rounding
_PROBES = 24  # at least, in a span that comes near the tolerance


def probe(sampler: Sampler, grid: Grid, placed: PlacedKeys) -> Grid:
    """Play the keys at new times and update `placed.errors`. Returns samples of failing spans."""
    key, gap, frames = _probe_times(sampler, grid, placed)
    probes = sampler.at(grid.request[gap], frames)
    misses = angles_apart(_as_blender_plays(sampler.mode, placed, key, frames), probes.rotations)
    if sampler.for_engines:
        in_engine = _as_an_engine_plays(grid, placed, key, frames)
        misses = np.maximum(misses, angles_apart(in_engine, probes.rotations))
    if len(firsts := np.flatnonzero(opens_run(key))):
        worst = np.maximum.reduceat(misses, firsts)
        placed.errors[key[firsts]] = np.maximum(placed.errors[key[firsts]], worst)

    failing_keys = key[misses > _ACCEPT * sampler.tolerances[probes.request]]
    failed = np.flatnonzero(np.isin(key, failing_keys))
    gap = gap[failed]
    grid.known_error[gap] = np.nan
    # Add the whole frames near them, so that the next round can put keys there.
    whole = np.round(frames[failed])
    is_new = (whole > grid.frames[gap]) & (whole < grid.frames[gap + 1])
    wholes = sampler.at(grid.request[gap[is_new]], whole[is_new])
    return probes.take(failed).merged([wholes]) if len(failed) else wholes


def _probe_times(
    sampler: Sampler, grid: Grid, placed: PlacedKeys
) -> tuple[Integers, Integers, Times]:
    """For each probe: the key that starts its span, the sample that starts its gap, its frame."""
    first, last = placed.keyed[placed.unsure], placed.keyed[placed.unsure + 1]
    span, position = spread(last - first)
    gap = first[span] + position
    gaps_in_span = (last - first)[span]
    # Evenly over the gaps, and over time too, since samples crowd where the motion is fast.
    duration = (grid.frames[last] - grid.frames[first])[span]
    share = np.maximum((grid.frames[gap + 1] - grid.frames[gap]) / duration, 1 / gaps_in_span)
    counts = np.ceil(_PROBES * share - 1e-6).astype(int)
    # Where many samples show half the tolerance to spare, a few probes confirm it.
    has_spare = placed.errors[placed.unsure][span] < sampler.tolerances[grid.request[gap]] / 2
    is_easy = has_spare & (gaps_in_span >= _PROBES // 2)
    counts[is_easy] = np.maximum(position[is_easy] % 3 == 1, counts[is_easy] // 4)
    counts[grid.jump[gap] & np.isnan(grid.known_error[gap])] = 0

    which, position = spread(counts)
    key, gap = placed.unsure[span[which]], gap[which]
    start, end = grid.frames[gap], grid.frames[gap + 1]
    # Off the middle, so that probes do not fall in step with the motion.
    frames = storable(start + (end - start) * (position + 0.47) / counts[which])
    is_clear = np.minimum(frames - start, end - frames) >= FINEST_GAP
    return key[is_clear], gap[is_clear], frames[is_clear]


def _as_blender_plays(
    mode: str, placed: PlacedKeys, key: Integers, frames: Times
) -> QuaternionColumns:
    used = np.union1d(placed.unsure, placed.unsure + 1)
    ends = np.flatnonzero(~np.isin(used, placed.unsure))
    index = np.searchsorted(used, key)
    values = [Segments(keys[used], ends).values(index, frames) for keys in placed.channels]
    return rotations_from_values(mode, np.array(values))


def _as_an_engine_plays(
    grid: Grid, placed: PlacedKeys, key: Integers, frames: Times
) -> QuaternionColumns:
    before, after = placed.keyed[key], placed.keyed[key + 1]
    share = (frames - grid.frames[before]) / (grid.frames[after] - grid.frames[before])
    share *= placed.channels[0].interpolation[key] == LINEAR  # the moment before a jump holds
    return slerp(grid.rotations[:, before].T, grid.rotations[:, after].T, share).T
