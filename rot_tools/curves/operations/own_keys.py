"""Tracks on the animator's own keys alone, with Auto Clamped handles.

The poses stay. The motion between them may change, and each result's error says by how much.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...rotation.array_types import ChannelValues, Integers, Mask
from ..choices import QUATERNION
from ..editing.drop_generated import Intervals, cleaned, joined_interpolation
from ..editing.insert_keys import with_closed_cycle
from ..evaluation.auto_handles import all_with_auto_handles, same_axes
from ..evaluation.comparison import Stretches, largest_differences
from ..evaluation.motion import KeyedMotion
from ..evaluation.outline import key_outline
from ..fitter.channel_values import Series, continuous_values, nearest_values, starting_reference
from ..fitter.whole_tracks import FittedTrack, TrackRequest
from ..frames import ALL_FRAMES
from ..keys import BEZIER, EASING, INTERPOLATION, MARKS, Keys
from ..limits import CurveError
from ..modes import angles_apart, channel_count, dots, nearest_equivalence, rotations_from_values
from ..ragged import chunks, opens_run, slices_of, spread, starts_of
from ..track import Channel, Track

_KEYS_AT_ONCE = 20_000
_LEAST_SAMPLES = 6  # between two keys, to see which way the motion goes
_LOCK_SLACK = 1e-3  # radians: a motion this near to lock is taken to pass through it
_CLEAR_GAIN = 0.9  # of the error, for the short way to replace the one that the channels went
_OPPOSITE = -0.999  # between quaternions with a lower dot product, Blender only stalls and jumps

Ranges = Sequence[tuple[float, float]]


def on_own_keys(
    tracks: Sequence[Track], ranges: Sequence[Ranges], played: Ranges | None = None
) -> list[FittedTrack | CurveError]:
    """Each track on its own keys in the intervals that lie within its ranges, in its own mode.

    The rest plays as it did, and modifiers stay. A channel or a track that needs no change comes
    back as the same object. The error covers the keys, and the frames that each is `played` on.
    """
    results: list[FittedTrack | CurveError] = [FittedTrack(track, 0.0) for track in tracks]
    work = {n: _intervals(track, ranges[n]) for n, track in enumerate(tracks) if track.key_range()}
    modes = {
        n: tracks[n].mode
        for n, intervals in work.items()
        if not all(intervals.is_clean(channel.keys) for channel in tracks[n].channels)
    }
    for batch in _batches(tracks, modes):
        new = {}
        poses = _own_values([tracks[n] for n in batch], [work[n] for n in batch])
        for n, (values, better) in zip(batch, poses):
            try:
                new[n] = _cleaned_track(tracks[n], work[n], values, better)
            except CurveError as error:
                results[n] = error
        placed = all_with_auto_handles([*new.values()])
        compared = [played[n] if played else work[n].poses.frames[[0, -1]].tolist() for n in new]
        olds = [tracks[n].bare() for n in new]
        news = [track.bare() for track in placed]
        errors = largest_differences(olds, news, compared)
        for n, track, difference in zip(new, placed, errors.tolist()):
            if not all(map(_is_unchanged, tracks[n].channels, track.channels)):
                results[n] = FittedTrack(track, difference)
    return results


def converted_on_own_keys(
    requests: Sequence[TrackRequest],
) -> dict[int, FittedTrack | CurveError]:
    """By their numbers, the tracks in their requested modes, on their own keys.

    One that changes its mode loses all modifiers but a cycle, and is left out if it has no keys.
    """
    tracks = [request.track for request in requests]
    same = [n for n, r in enumerate(requests) if r.track.mode == r.mode and not r.track.switches]
    whole = [[ALL_FRAMES]] * len(same)
    played = [requests[n].played for n in same]
    results = dict(zip(same, on_own_keys([tracks[n] for n in same], whole, played)))
    modes = {n: r.mode for n, r in enumerate(requests) if n not in results and r.track.key_range()}
    for batch in _batches(tracks, modes):
        old = [tracks[n] for n in batch]
        new = all_with_auto_handles(_in_mode(old, modes[batch[0]]))
        errors = largest_differences(old, new, [requests[n].played for n in batch])
        results.update(zip(batch, map(FittedTrack, new, errors.tolist())))
    return results


def _batches(tracks: Sequence[Track], modes: dict[int, str]) -> Iterator[list[int]]:
    """The numbers in `modes`, in groups that share a mode and do not take too much memory."""
    for mode in dict.fromkeys(modes.values()):
        numbers = [n for n, each in modes.items() if each == mode]
        sizes = [tracks[n].key_count for n in numbers]
        yield from (numbers[part] for part in chunks(np.array(sizes), _KEYS_AT_ONCE))


def _intervals(track: Track, ranges: Ranges) -> Intervals:
    return Intervals.within(key_outline(track), ranges, cyclic=track.cyclic)


def _is_unchanged(old: Channel, new: Channel) -> bool:
    return np.array_equal(old.keys.flags, new.keys.flags) and np.allclose(
        old.keys.points, new.keys.points, 1e-6, 1e-6, equal_nan=True
    )


def _cleaned_track(
    track: Track, intervals: Intervals, values: ChannelValues, better: ChannelValues
) -> Track:
    """`values` are the channels' own at the poses, and `better` the equivalent ones to take."""
    change = nearest_equivalence(track.mode, values, better)
    channels = []
    for channel, own, scale, offset in zip(track.channels, values, *change):
        stays = (scale == 1).all() and not offset.any() and intervals.is_clean(channel.keys)
        channels.append(channel if stays else cleaned(channel, intervals, own, scale, offset))
    return with_closed_cycle(track, channels)


def _own_values(
    tracks: Sequence[Track], work: Sequence[Intervals]
) -> list[tuple[ChannelValues, ChannelValues]]:
    """For each track, its channel values (channels, poses), and those that suit own keys best."""
    mode = tracks[0].mode
    motion = KeyedMotion([track.bare() for track in tracks])
    series = _sampled(motion, work)
    along = motion.values(series.run, series.frames, channel_count(mode))
    values, run = along[:, series.exact], series.run[series.exact]
    # Between two keys of the animator's, the way that the values go was the animator's choice.
    fitted = np.concatenate([*map(_fitted_intervals, tracks, work)])
    jumps = _better_the_short_way(mode, series, along)
    better = nearest_values(mode, values, run, jumps[fitted[jumps]], values[:, opens_run(run)])
    edges = np.flatnonzero(opens_run(run))[1:]
    return [*zip(np.split(values, edges, axis=1), np.split(better, edges, axis=1))]


def _fitted_intervals(track: Track, intervals: Intervals) -> Mask:
    """For each pose, whether the next interval loses keys, and all later keys can be shifted."""
    has_added_keys = np.diff(np.flatnonzero(intervals.on_pose), append=0) > 1
    cycling = [channel.keys for channel in track.channels if channel.cycle and len(channel.keys)]
    can_shift = not track.opaque and all(map(intervals.is_spanned_by, cycling))
    return has_added_keys & intervals.chosen[1:] & can_shift


def _in_mode(tracks: Sequence[Track], mode: str) -> list[Track]:
    """With a key on each pose, whose handles are yet to be placed."""
    motion = KeyedMotion(tracks)
    work = [_intervals(track, [ALL_FRAMES]) for track in tracks]
    series = _sampled(motion, work)
    along = continuous_values(mode, series)
    references = np.tile(starting_reference(mode), (len(tracks), 1)).T
    jumps = _better_the_short_way(mode, series, along)
    values = nearest_values(
        mode, along[:, series.exact], series.run[series.exact], jumps, references
    )
    model = _model_keys(motion, work)
    curves = [model.copy() for _ in values]
    for keys, row in zip(curves, values):
        keys.values[:] = row + 0  # no -0.0
    counts = np.array([len(intervals.poses.frames) for intervals in work])
    return [
        _with_settings_of(track, mode, [keys[own] for keys in curves])
        for track, own in zip(tracks, slices_of(counts))
    ]


def _model_keys(motion: KeyedMotion, work: Sequence[Intervals]) -> Keys:
    """The keys of all tracks, end to end, with their marks and interpolation but no values."""
    track_index, position = spread(np.array([len(each.frames) for each in work]))
    frames = np.concatenate([each.frames for each in work])
    is_last = np.append(position[1:] == 0, True)
    # A last key leads nowhere, so it takes after the one before, if there is one.
    follows = is_last & (position > 0)
    index = np.arange(len(frames))
    pieces = motion.pieces(track_index, frames[index - follows], frames[index + ~is_last])
    firsts = np.flatnonzero(np.concatenate([each.on_pose for each in work]))
    keys = Keys.plain(frames[firsts], np.zeros(1))
    kinds = joined_interpolation(pieces.interpolation, firsts)
    keys.flags[INTERPOLATION] = kinds[np.arange(len(firsts)) - follows[firsts]]
    keys.flags[MARKS] = np.hstack([intervals.poses.marks for intervals in work])
    eased = keys.interpolation > BEZIER
    keys.flags[EASING, eased] = pieces.easing[firsts[eased]]
    keys.dynamics[:, eased] = pieces.dynamics[:, firsts[eased]]
    return keys


def _with_settings_of(old: Track, mode: str, curves: Sequence[Keys]) -> Track:
    """A track of these keys that cycles, extrapolates and smooths as the old one does."""
    leaders = old.all_channels()
    if not old.plain:
        leaders = tuple(channel for channel in leaders if channel.moves()) or leaders
    cycle = next((channel.cycle for channel in leaders if channel.cycle), None)
    extrapolates = any(channel.extrapolates for channel in leaders)
    channels = [
        Channel(keys, 0.0, extrapolates, cycle, auto_smoothing=old.channels[axis].auto_smoothing)
        for keys, axis in zip(curves, same_axes(len(old.channels), len(curves)))
    ]
    return Track(mode, with_closed_cycle(old, channels).channels)


def _sampled(motion: KeyedMotion, work: Sequence[Intervals]) -> Series:
    """Each track from its first pose to its last. The poses are the exact samples."""
    stretches = Stretches.between([intervals.frames for intervals in work])
    stretch, between = stretches.probes(stretches.probe_counts(motion, _LEAST_SAMPLES))
    keyed, _ = spread(np.array([len(intervals.frames) for intervals in work]))
    run = np.append(keyed, stretches.track_index[stretch])
    frames = np.concatenate([*(intervals.frames for intervals in work), between])
    exact = np.concatenate([*(each.on_pose for each in work), np.zeros(len(between), dtype=bool)])
    order = np.lexsort((frames, run))
    run, frames = run[order], frames[order]
    return Series(run, frames, motion.rotations(run, frames), exact[order], _LOCK_SLACK)


def _better_the_short_way(mode: str, series: Series, along: ChannelValues) -> Integers:
    """The poses after which the nearest equivalent values follow the motion better than `along`.

    Those are the values that the channels go through. Near lock they swing half a turn to get
    round it, which two keys follow far worse than a line straight through.
    """
    poses = np.flatnonzero(series.exact)
    before, after = along[:, poses[:-1]], along[:, poses[1:]]
    change = nearest_equivalence(mode, after, before)
    tried = np.flatnonzero(change.changes() & ~opens_run(series.run[poses])[1:])
    if not len(tried):
        return tried
    before = before[:, tried]
    ends = (after[:, tried], change.apply(after)[:, tried])
    start, counts = poses[tried], np.diff(poses)[tried]
    interval, position = spread(counts)
    sample = start[interval] + position
    # Each sample is compared with the same share of the way, whatever the timing.
    steps = angles_apart(series.rotations[:, :-1], series.rotations[:, 1:])
    travel = np.append(0, np.cumsum(steps))
    total = np.maximum(travel[start + counts] - travel[start], 1e-9)
    share = (travel[sample] - travel[start][interval]) / total[interval]
    errors = []
    for end in ends:
        line = rotations_from_values(
            mode, before[:, interval] + (end - before)[:, interval] * share
        )
        misses = angles_apart(line, series.rotations[:, sample])
        errors.append(np.maximum.reduceat(misses, starts_of(counts)))
    opposite = (mode == QUATERNION) & (dots(before, ends[0]) < _OPPOSITE)
    return tried[(errors[1] <= _CLEAR_GAIN * errors[0] + 1e-6) | opposite]
