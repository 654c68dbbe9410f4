"""Where Blender puts automatic handles, so that keys can be played before they are written."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...rotation.array_types import Integers, Mask, Points
from ..keys import ALIGNED, AUTO, AUTO_CLAMPED, HANDLE_TYPES, KEY, LEFT, VECTOR, Keys
from ..ragged import starts_of
from ..track import REPEAT, REPEAT_OFFSET, Channel, Track
from .handle_smoothing import KeyRows, align_handles, smooth_handles

_SMOOTH, _NOT_SMOOTH = "CONT_ACCEL", "NONE"  # the values of FCurve.auto_smoothing
# Without smoothing, a handle covers this share of the time to the neighbouring key, and that
# time counts for no more than five times the one on the key's other side.
_UNSMOOTHED_REACH, _MOST_LOPSIDED = 1 / 2.5614, 5
_OUTWARDS = np.array([-1, 1])[:, None, None]


def with_auto_handles(track: Track) -> Track:
    """The track with every handle that is NaN where `FCurve.update()` would put it.

    The other handle of such a key follows as it does in Blender. All other handles stay, and a
    channel that has no NaN handle comes back as the same object.
    """
    return all_with_auto_handles([track])[0]


def all_with_auto_handles(tracks: Sequence[Track]) -> list[Track]:
    """`with_auto_handles` for many tracks, in far less time than one by one."""
    channels = [channel for track in tracks for channel in track.all_channels()]
    placed = iter(channels_with_auto_handles(channels))

    def rebuilt(track: Track) -> Track:
        own = tuple(next(placed) for _ in track.channels)
        return Track(track.mode, own, tuple((at, rebuilt(later)) for at, later in track.switches))

    return [rebuilt(track) for track in tracks]


def with_auto_handles_unplaced(channel: Channel) -> Channel:
    """A copy whose automatic handles are all NaN, to be placed anew after its keys have changed."""
    keys = channel.keys.copy()
    keys.points[LEFT:][keys.automatic] = np.nan
    return replace(channel, keys=keys, playback=channel.playback if channel.opaque else None)


def channels_with_auto_handles(channels: Sequence[Channel]) -> list[Channel]:
    """`with_auto_handles` for channels of any tracks. Each names the smoothing that was used."""
    results = list(channels)
    chosen = [index for index, each in enumerate(channels) if np.isnan(each.keys.points).any()]
    if not chosen:
        return results
    unplaced = [channels[index] for index in chosen]
    keys = Keys.joined([channel.keys for channel in unplaced])
    counts = np.array([len(channel.keys) for channel in unplaced])
    settings = handle_settings(unplaced)
    missing = np.isnan(keys.points[LEFT:, :, 0])
    changes = missing | (missing[::-1] & ~keys.automatic)
    keys.points[LEFT:][changes] = updated_handles(keys, counts, settings)[changes]
    for index, channel, start in zip(chosen, unplaced, starts_of(counts).tolist()):
        own = keys[start : start + len(channel.keys)]
        results[index] = replace(
            channel, keys=own, auto_smoothing=channel.auto_smoothing or _SMOOTH
        )
    return results


def same_axes(old_width: int, new_width: int) -> list[int]:
    """For each channel of a converted track, the old one whose handle settings it takes on.

    That is the one for the same of W, X, Y and Z. A W that is new takes those of X.
    """
    return [max(index + old_width - new_width, 0) for index in range(new_width)]


def handle_settings(channels: Sequence[Channel]) -> Mask:
    """(3, channels): whether each extrapolates, repeats for ever, and smooths its handles."""
    return np.array(
        [(c.extrapolates, _repeats_for_ever(c), c.auto_smoothing != _NOT_SMOOTH) for c in channels]
    ).T


def updated_handles(keys: Keys, counts: Integers, settings: Mask) -> Points:
    """(2, n, 2): the left and right handles of curves laid end to end, after `FCurve.update()`.

    Each curve has `counts` keys, and a column of `settings` from `handle_settings`. A key with two
    Aligned handles is taken to be in line already.
    """
    types = keys.flags[HANDLE_TYPES]
    auto = (types == AUTO) | (types == AUTO_CLAMPED)
    extrapolates, repeats, smoothed = settings
    first = starts_of(counts)
    last = first + counts - 1
    both_auto = auto.all(axis=0)
    cyclic = repeats & both_auto[first] & both_auto[last] & (counts > 1)
    points = keys.points.astype(np.float64)
    to_neighbours = _offsets_to_neighbours(points[KEY], first, last, cyclic)

    # From here on, a handle is measured from its key. Blender keeps it on its own side.
    handles = points[LEFT:] - points[KEY]
    handles = np.where(np.isnan(handles), _OUTWARDS * (1 / 3, 0), handles)
    handles[..., 0] = np.maximum(handles[..., 0] * _OUTWARDS[..., 0], 0) * _OUTWARDS[..., 0]
    open_ends = np.append(first[~cyclic], last[~cyclic])
    clamps = types == AUTO_CLAMPED
    clamps[:, open_ends] = False
    flat = _aim_auto_handles(handles, to_neighbours, auto, clamps, np.repeat(smoothed, counts))
    handles[types == VECTOR] = to_neighbours[types == VECTOR] / 3
    align_handles(handles, (types == ALIGNED) & keys.automatic[::-1])

    # A curve eases out of a constant extrapolation, and a cycle is flat at both ends or neither.
    level = np.where(cyclic, flat[first] | flat[last], ~extrapolates)
    ends = np.append(first[level], last[level])
    ends = ends[both_auto[ends]]
    handles[:, ends, 1], flat[ends] = 0, True

    curves = KeyRows(first, last, cyclic & ~flat[first], to_neighbours, types, flat)
    smooth_handles(handles, curves, smoothed & (counts > 1))
    return points[KEY] + handles


def _repeats_for_ever(channel: Channel) -> bool:
    """Whether it has the kind of cycle that Blender carries automatic handles through."""
    cycle = channel.cycle
    if not cycle or cycle.count_before or cycle.count_after:
        return False
    return {cycle.before, cycle.after} <= {REPEAT, REPEAT_OFFSET}


def _offsets_to_neighbours(keys: Points, first: Integers, last: Integers, cyclic: Mask) -> Points:
    """(2, n, 2): the frames and the change of value from each key to the one before and after.

    An end key looks round the cycle, or else mirrors its only neighbour.
    """
    ahead = np.diff(keys, axis=0, append=keys[-1:])
    ahead[last] = ahead[ahead[:, 0] <= 0] = 1, 0
    back = -np.roll(ahead, 1, axis=0)
    back[first] = -ahead[first]
    ahead[last] = -back[last]
    # Rounded as in Blender, where the rounding decides whether a hold at the seam is flat.
    first, last, single = first[cyclic], last[cyclic], keys.astype(np.float32)
    period = single[last] - single[first]
    back[first] = (single[last - 1] - period) - keys[first]
    ahead[last] = (single[first + 1] + period) - keys[last]
    return np.array([back, ahead])


def _aim_auto_handles(
    handles: Points, to_neighbours: Points, auto: Mask, clamps: Mask, smoothed: Mask
) -> Mask:
    """Set Auto handles on the mean slope to both neighbours, and clamp them, in place.

    Returns which keys are held flat, as a peak, a trough or the end of a hold.
    """
    times, changes = to_neighbours[..., 0], to_neighbours[..., 1]
    slope = (changes / times).mean(axis=0)
    limited = np.minimum(np.abs(times), _MOST_LOPSIDED * np.abs(times[::-1]))
    reach = np.where(smoothed, times / 3, np.copysign(limited * _UNSMOOTHED_REACH, times))
    flat = clamps & (changes[0] * changes[1] >= 0)
    overshoots = clamps & ~flat & (np.abs(reach * slope) > np.abs(changes))
    height = np.where(flat, 0, np.where(overshoots, changes, reach * slope))
    np.copyto(handles[..., 0], reach, where=auto)
    np.copyto(handles[..., 1], height, where=auto)
    # A handle that was cut short turns the other with it. Where both were, the left one leads.
    for side, leads in enumerate((overshoots[0], overshoots[1] & ~overshoots[0])):
        run, rise = handles[side, leads].T
        handles[1 - side, leads, 1] = handles[1 - side, leads, 0] * rise / run
    return flat.any(axis=0)
