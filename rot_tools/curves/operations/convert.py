"""Convert tracks to another rotation mode, keeping their motion."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import progress
from ..choices import AUTO, EVERY_FRAME, FEWEST, FIT, LINEAR_KEYS
from ..fitter.channel_values import values_from_poses
from ..fitter.whole_tracks import FittedTrack, TrackRequest, fit_tracks
from ..keys import BEZIER, CONSTANT, GENERATED, KEY, KEY_TYPE, LINEAR, Keys, same_bytes
from ..limits import ALL_FRAMES, CurveError
from ..modes import angles_apart, rotations_from_values
from ..playback.motion import KeyedMotion
from ..playback.outline import Outline, key_outline
from ..ragged import chunks, starts_of
from ..track import Channel, Track
from .keep_auto import with_auto_kept
from .own_keys import converted_on_own_keys, on_own_keys

_KEYS_AT_ONCE = 400_000  # bounds the memory that evaluating takes
_MOST_STILL_KEYS = 256  # for longer curves, the fitter is as fast as `_held_poses`


def converted(requests: Sequence[TrackRequest], placement: str) -> list[FittedTrack | CurveError]:
    """Each track in its requested mode, or why not. Equal requests share one result.

    With the placement AUTO, a track that is already as asked for comes back as the same object.
    """
    signatures = [*map(_signature, requests)]
    distinct = dict(zip(signatures, requests))
    unique = [*distinct.values()]
    found = _on_own_keys(unique) if placement == AUTO else _converted(unique, placement)
    results = dict(zip(distinct, found))
    return [results[signature] for signature in signatures]


def _signature(request: TrackRequest) -> tuple[object, ...]:
    """A value that equal requests share. The frames that play count only where they can matter."""
    channels = request.track.all_channels()
    on_keys_alone = all(c.plain for c in channels) and any(len(c.keys) for c in channels)
    return request.track, request.mode, request.tolerance, on_keys_alone or request.played


def _is_self_contained(track: Track) -> bool:
    """Whether it plays in one mode, and has no modifier that only Blender can evaluate."""
    return not track.switches and not any(channel.opaque for channel in track.channels)


def _on_own_keys(requests: Sequence[TrackRequest]) -> list[FittedTrack | CurveError]:
    same: dict[int, TrackRequest] = {}
    keyed: dict[int, TrackRequest] = {}
    unkeyed: dict[int, TrackRequest] = {}
    for number, request in enumerate(requests):
        track = request.track
        if track.mode == request.mode and not track.switches:
            same[number] = request
        else:
            (keyed if track.key_range() else unkeyed)[number] = request
    tracks, played = [r.track for r in same.values()], [r.played for r in same.values()]
    results = dict(zip(same, on_own_keys(tracks, [[ALL_FRAMES]] * len(same), played)))
    results.update(zip(keyed, converted_on_own_keys([*keyed.values()])))
    # A motion made by modifiers alone has no keys to keep, so it is fitted.
    results.update(zip(unkeyed, _converted([*unkeyed.values()], FIT)))
    return [results[number] for number in range(len(requests))]


def _converted(requests: Sequence[TrackRequest], placement: str) -> list[FittedTrack | CurveError]:
    results: dict[int, FittedTrack | CurveError] = {}
    if placement not in (EVERY_FRAME, LINEAR_KEYS):
        # Most bones of a rig hold one pose through most of its actions, and need no fitting.
        alike: dict[tuple[str, str], list[int]] = {}
        for number, request in enumerate(requests):
            if _is_self_contained(request.track) and _is_keyed_alike(request.track):
                alike.setdefault((request.track.mode, request.mode), []).append(number)
        for (_, mode), numbers in alike.items():
            held = _held_poses([requests[number].track for number in numbers], mode)
            results.update((numbers[index], found) for index, found in held.items())
        for number, request in enumerate(requests):
            if number not in results and not request.keyed and _is_long_and_stepped(request.track):
                results[number] = _stepped_poses(request.track, request.mode)
    moving = [number for number in range(len(requests)) if number not in results]
    sizes = [sum(len(c.keys) for c in requests[number].track.channels) for number in moving]
    for part in chunks(np.array(sizes, dtype=int), _KEYS_AT_ONCE):
        with progress.stage(part.start / len(moving), part.stop / len(moving)):
            results.update(
                zip(moving[part], _fitted([requests[n] for n in moving[part]], placement))
            )
    return [results[number] for number in range(len(requests))]


def _fitted(requests: Sequence[TrackRequest], placement: str) -> list[FittedTrack | CurveError]:
    batch = [
        TrackRequest(index, r.track, r.mode, r.tolerance, r.played, _outline(r, placement))
        for index, r in enumerate(requests)
    ]
    motion = KeyedMotion([request.track for request in batch])
    results = fit_tracks(motion, batch, placement)
    if placement not in (FEWEST, LINEAR_KEYS):
        fits = {index: fit for index, fit in enumerate(results) if isinstance(fit, FittedTrack)}
        kept = with_auto_kept(motion, [batch[index] for index in fits], [*fits.values()])
        for index, fit in zip(fits, kept):
            results[index] = fit
    return results


def _outline(request: TrackRequest, placement: str) -> Outline:
    track, outline = request.track, request.keyed or key_outline(request.track)
    if placement == LINEAR_KEYS and track.mode == request.mode and _has_no_curves(track):
        # Fitting Linear keys to Linear keys afresh would only add to the error.
        return replace(outline, keep=np.ones(len(outline.frames), dtype=bool))
    return outline


def _has_no_curves(track: Track) -> bool:
    return all(channel.keys.interpolation.max(initial=0) <= LINEAR for channel in track.channels)


def _is_keyed_alike(track: Track) -> bool:
    first = track.channels[0].keys
    return 0 < len(first) <= _MOST_STILL_KEYS and all(
        same_bytes(channel.keys.flags, first.flags) for channel in track.channels
    )


def _is_long_and_stepped(track: Track) -> bool:
    """Whether it has many keys, alike in all channels, and each holds until the next."""
    first = track.channels[0].keys
    return (
        len(first) > _MOST_STILL_KEYS
        and not track.switches
        and bool(np.all((first.interpolation == CONSTANT) & (first.flags[KEY_TYPE] != GENERATED)))
        and all(
            channel.plain
            and np.array_equal(channel.keys.frames, first.frames)
            and np.array_equal(channel.keys.flags, first.flags)
            for channel in track.channels
        )
    )


def _stepped_poses(track: Track, mode: str) -> FittedTrack:
    """Convert a track that has nothing between its poses. Each gets the values nearest the last."""
    old = np.array([channel.keys.values for channel in track.channels], dtype=np.float64)
    rotations = rotations_from_values(track.mode, old)
    values = values_from_poses(mode, rotations, in_turn=True).astype(np.float32) + 0  # no -0.0
    error = angles_apart(rotations, rotations_from_values(mode, values.astype(np.float64))).max()
    curves = [track.channels[0].keys.copy() for _ in values]
    for keys, row in zip(curves, values):
        keys.points[..., 1] += row - keys.values
        keys.points[KEY, :, 1] = row
    return FittedTrack(Track(mode, tuple(map(Channel, curves))), float(error))


def _held_poses(tracks: Sequence[Track], mode: str) -> dict[int, FittedTrack]:
    """Convert those tracks that hold one pose, by index. Only their keys' values change."""
    old_mode, counts = tracks[0].mode, np.array([len(t.channels[0].keys) for t in tracks])
    starts = starts_of(counts)
    model = Keys.joined([track.channels[0].keys for track in tracks])
    channels = zip(*(track.channels for track in tracks))
    points = np.array([np.concatenate([c.keys.points for c in same], axis=1) for same in channels])
    poses = points[:, KEY, starts, 1]
    steady = (points[..., 1] == np.repeat(poses, counts, axis=1)[:, None]).all(axis=(0, 1))
    steady &= (points[:, KEY, :, 0] == model.frames).all(axis=0)
    steady &= (model.interpolation <= BEZIER) & (model.flags[KEY_TYPE] != GENERATED)

    rotations = rotations_from_values(old_mode, poses.astype(np.float64))
    values = values_from_poses(mode, rotations).astype(np.float32) + 0  # no -0.0
    errors = angles_apart(rotations, rotations_from_values(mode, values.astype(np.float64)))
    held = np.repeat(model.points[None], len(values), axis=0)
    held[..., 1] = np.repeat(values, counts, axis=1)[:, None]
    found = {}
    for index in np.flatnonzero(np.logical_and.reduceat(steady, starts)).tolist():
        first, start = tracks[index].channels[0].keys, starts.item(index)
        own = held[:, :, start : start + len(first)].copy()
        cycle = next((c.cycle for c in tracks[index].channels if c.cycle), None)
        curves = [Keys(each, first.flags, first.dynamics) for each in own]
        track = Track(mode, tuple([Channel(keys, cycle=cycle) for keys in curves]))
        found[index] = FittedTrack(track, float(errors[index]))
    return found
