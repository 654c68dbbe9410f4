"""Convert tracks that have nothing between their poses, and so need no fitting.

Most bones of a rig hold one pose through most of its actions, and a BVH is converted as stepped
keys. The fitter gives the same motion for both, but takes a quarter longer on such files.
"""

from collections.abc import Sequence

import numpy as np

from ...rotation.array_types import ChannelValues, Floats
from ..fitter.channel_values import values_from_poses
from ..fitter.whole_tracks import FittedTrack, TrackRequest
from ..keys import BEZIER, CONSTANT, GENERATED, KEY, KEY_TYPE, Keys, same_bytes
from ..modes import angles_apart, rotations_from_values
from ..ragged import starts_of
from ..track import Channel, Track

_MOST_STILL_KEYS = 256  # for longer curves, the fitter is as fast as `_still_tracks`


def converted_without_fitting(requests: Sequence[TrackRequest]) -> dict[int, FittedTrack]:
    """By their numbers, the results for those requests whose tracks hold still or only step."""
    results: dict[int, FittedTrack] = {}
    maybe_still: dict[tuple[str, str], list[int]] = {}
    for number, request in enumerate(requests):
        track = request.track
        if not _is_keyed_alike(track):
            continue
        if len(track.channels[0].keys) <= _MOST_STILL_KEYS:
            maybe_still.setdefault((track.mode, request.mode), []).append(number)
        elif not request.keyed and _is_stepped(track):
            results[number] = _stepped_track(track, request.mode)
    for (_, mode), numbers in maybe_still.items():
        still = _still_tracks([requests[number].track for number in numbers], mode)
        results.update((numbers[index], found) for index, found in still.items())
    return results


def _is_keyed_alike(track: Track) -> bool:
    """Whether it plays by its keys alone, and all channels have keys of the same kinds."""
    first = track.channels[0].keys
    return (
        len(first) > 0
        and not track.switches
        and all(not c.opaque and same_bytes(c.keys.flags, first.flags) for c in track.channels)
    )


def _is_stepped(track: Track) -> bool:
    """Whether each key is a pose in all channels, and holds until the next."""
    first = track.channels[0].keys
    is_held_pose = (first.interpolation == CONSTANT) & (first.flags[KEY_TYPE] != GENERATED)
    return bool(is_held_pose.all()) and all(
        channel.plain and np.array_equal(channel.keys.frames, first.frames)
        for channel in track.channels
    )


def _new_values(
    old: ChannelValues, old_mode: str, mode: str, *, in_turn: bool
) -> tuple[ChannelValues, Floats]:
    """Poses (channels, n) in another mode as Blender stores them, and each one's error."""
    rotations = rotations_from_values(old_mode, old.astype(np.float64))
    values = values_from_poses(mode, rotations, in_turn=in_turn).astype(np.float32) + 0  # no -0.0
    return values, angles_apart(rotations, rotations_from_values(mode, values.astype(np.float64)))


def _stepped_track(track: Track, mode: str) -> FittedTrack:
    """Each pose gets the values nearest to the last pose's."""
    old = np.array([channel.keys.values for channel in track.channels])
    values, errors = _new_values(old, track.mode, mode, in_turn=True)
    curves = [track.channels[0].keys.copy() for _ in values]
    for keys, row in zip(curves, values):
        keys.points[..., 1] += row - keys.values  # the handles move with their keys
        keys.points[KEY, :, 1] = row
    return FittedTrack(Track(mode, tuple(map(Channel, curves))), float(errors.max()))


def _still_tracks(tracks: Sequence[Track], mode: str) -> dict[int, FittedTrack]:
    """By index, those of the tracks that hold one pose. Only their keys' values change."""
    counts = np.array([len(track.channels[0].keys) for track in tracks])
    starts = starts_of(counts)
    # All tracks' keys end to end: `model` has the first channel's, and `points` every channel's.
    model = Keys.joined([track.channels[0].keys for track in tracks])
    channels = zip(*(track.channels for track in tracks))
    points = np.array([np.concatenate([c.keys.points for c in same], axis=1) for same in channels])
    poses = points[:, KEY, starts, 1]
    is_level = (points[..., 1] == np.repeat(poses, counts, axis=1)[:, None]).all(axis=(0, 1))
    is_in_line = (points[:, KEY, :, 0] == model.frames).all(axis=0)
    is_ordinary = (model.interpolation <= BEZIER) & (model.flags[KEY_TYPE] != GENERATED)
    is_still = np.logical_and.reduceat(is_level & is_in_line & is_ordinary, starts)

    values, errors = _new_values(poses, tracks[0].mode, mode, in_turn=False)
    new_points = np.repeat(model.points[None], len(values), axis=0)
    new_points[..., 1] = np.repeat(values, counts, axis=1)[:, None]
    found = {}
    for index in np.flatnonzero(is_still).tolist():
        old, start = tracks[index].channels, starts.item(index)
        own = new_points[:, :, start : start + len(old[0].keys)].copy()
        curves = [Keys(each, old[0].keys.flags, old[0].keys.dynamics) for each in own]
        cycle = next((channel.cycle for channel in old if channel.cycle), None)
        track = Track(mode, tuple([Channel(keys, cycle=cycle) for keys in curves]))
        found[index] = FittedTrack(track, float(errors[index]))
    return found
