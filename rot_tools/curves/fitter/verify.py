"""Measure keys as they will be stored, at times that the fit has not seen."""

import numpy as np

from ...rotation import slerp
from ..keys import LINEAR, storable
from ..limits import FINEST_STEP
from ..modes import angles_apart, rotations_from_values
from ..playback.segments import Segments
from ..ragged import opens_run, spread
from .place_keys import PlacedKeys
from .sampling import Grid, Sampler

_ACCEPT = 0.97  # of the tolerance: the rest is for peaks between probes, and Blender's rounding
_PROBES = 24  # at least, in a span that comes near the tolerance


def probe(sampler: Sampler, grid: Grid, placed: PlacedKeys) -> Grid:
    """Play the keys at new times and update `placed.errors`. Returns samples of failing spans."""
    keyed, channels, errors, probed = placed.keyed, placed.channels, placed.errors, placed.unsure
    steps = keyed[probed + 1] - keyed[probed]
    span, position = spread(steps)
    step = keyed[probed][span] + position
    # Evenly over the steps, and over time too, since samples crowd where the motion is fast.
    duration = (grid.frames[keyed[probed + 1]] - grid.frames[keyed[probed]])[span]
    share = np.maximum((grid.frames[step + 1] - grid.frames[step]) / duration, 1 / steps[span])
    counts = np.ceil(_PROBES * share - 1e-6).astype(int)
    # Where many samples show half the tolerance to spare, a few probes confirm it.
    easy = ((steps >= _PROBES // 2) & (errors[probed] < sampler.tolerance / 2))[span]
    counts[easy] = np.maximum(position[easy] % 3 == 1, counts[easy] // 4)
    counts[grid.jump[step] & np.isnan(grid.known_error[step])] = 0
    which, position = spread(counts)
    step, span = step[which], span[which]
    start, end = grid.frames[step], grid.frames[step + 1]
    # Off the middle, so that probes do not fall in step with the motion.
    frames = storable(start + (end - start) * (position + 0.47) / counts[which])
    clear = np.flatnonzero(np.minimum(frames - start, end - frames) >= FINEST_STEP)
    frames, key, request = frames[clear], probed[span[clear]], grid.request[step[clear]]
    probes = sampler.at(request, frames)

    used = np.union1d(probed, probed + 1)
    ends = np.flatnonzero(~np.isin(used, probed))
    index = np.searchsorted(used, key)
    played = np.array([Segments(keys[used], ends).values(index, frames) for keys in channels])
    miss = angles_apart(rotations_from_values(sampler.mode, played), probes.rotations)
    if sampler.for_engines:
        before, after = keyed[key], keyed[key + 1]
        share = (frames - grid.frames[before]) / (grid.frames[after] - grid.frames[before])
        share *= channels[0].interpolation[key] == LINEAR
        in_engine = slerp(grid.rotations[:, before].T, grid.rotations[:, after].T, share).T
        miss = np.maximum(miss, angles_apart(in_engine, probes.rotations))
    firsts = np.flatnonzero(opens_run(key))
    if len(firsts):
        errors[key[firsts]] = np.maximum(errors[key[firsts]], np.maximum.reduceat(miss, firsts))
    limit = _ACCEPT * sampler.tolerance
    missed = np.flatnonzero(np.isin(key, key[miss > limit]))
    grid.known_error[step[clear[missed]]] = np.nan
    # Add the whole frames near them, so that the next round can put keys there.
    whole = np.round(frames[missed])
    inside = (whole > start[clear[missed]]) & (whole < end[clear[missed]])
    wholes = sampler.at(request[missed][inside], whole[inside])
    return probes.take(missed).merged([wholes]) if len(missed) else wholes
