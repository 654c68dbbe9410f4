"""All that is wrong with tracks' keys, with each trouble told once."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..capture.spikes import spikes
from ..choices import ADVICE, DOUBT, FAULT, GIMBAL, SPIKE
from ..keys import GENERATED, KEY_TYPE
from ..limits import ALL_FRAMES, CurveError
from ..operations.flips import key_pairs, may_flip, moves_far, suspect_pairs
from ..operations.gimbal import LockRange
from ..operations.paths.arcs import pose_arcs
from ..operations.unflipping import unflipped
from ..playback.outline import key_outline
from ..track import Track
from .long_way import flips_on_fitted_keys, flips_on_keys
from .trouble import Trouble
from .wobble import wobbles

_HOVERING = 10  # frames: passes near lock that are no farther apart are told as one


def troubles(
    tracks: Sequence[Track], locks: Sequence[Sequence[LockRange]], threshold: float
) -> list[list[Trouble]]:
    """For each track, its troubles in order of time. `locks` are its passes near gimbal lock."""
    # Under a keyed rotation mode, each mode's curves count for the frames on which they play.
    parts = [
        (index, part.bare(), (start, end))
        for index, track in enumerate(tracks)
        for (start, part), end in zip(
            [(-np.inf, track), *track.switches], [*(at for at, _ in track.switches), np.inf]
        )
    ]
    flipped = [flips(part) for _, part, _ in parts]
    # A flip bends its neighbours' handles, so wobbles are sought as Fix will find them.
    steady = [_without_faults(part, found) for (_, part, _), found in zip(parts, flipped)]
    found: list[list[Trouble]] = [[] for _ in tracks]
    for (index, part, frames), own, wobbling in zip(parts, flipped, wobbles(steady, threshold)):
        told = _told_once(own, wobbling, _spikes(part))
        found[index] += [trouble for trouble in told if trouble.lies_within(*frames)]
    return [
        sorted([*own, *_lock_advice(track, passes, own)], key=lambda trouble: trouble[:3])
        for track, passes, own in zip(tracks, locks, found)
    ]


def flips(track: Track) -> list[Trouble]:
    """Wherever a track's keys, in its first mode, go the long way between two poses."""
    is_fitted = any(
        GENERATED in channel.keys.flags[KEY_TYPE].tobytes() for channel in track.channels
    )
    if not may_flip(track) and not (is_fitted and moves_far(track)):
        return []
    pairs = suspect_pairs(track.bare())
    arcs = pose_arcs(0, pairs, keep_spins=True) if is_fitted else None
    return flips_on_keys(pairs) + (flips_on_fitted_keys(track.mode, arcs, pairs) if arcs else [])


def spins(track: Track) -> list[tuple[float, float]]:
    """The intervals in which the track makes a full turn or more."""
    arcs = pose_arcs(0, key_pairs(track, keep_spins=True, frames=ALL_FRAMES), keep_spins=True)
    return [*zip(arcs.start[arcs.spin].tolist(), arcs.end[arcs.spin].tolist())] if arcs else []


def _without_faults(track: Track, found: Sequence[Trouble]) -> Track:
    if ranges := [(t.start, t.end) for t in found if t.severity == FAULT and t.needs_unflip]:
        pairs = suspect_pairs(track)
        with suppress(CurveError):
            return unflipped(pairs.only(ranges), ALL_FRAMES)[0]
    return track


def _spikes(track: Track) -> list[Trouble]:
    return [
        Trouble(s.start, s.end, SPIKE, DOUBT, s.worst_frame, s.size, s.size) for s in spikes(track)
    ]


def _told_once(
    flipped: list[Trouble], wobbling: list[Trouble], spiking: list[Trouble]
) -> list[Trouble]:
    """Where several kinds describe the same frames, the one that best says what to do."""

    def is_spike(trouble: Trouble) -> bool:
        # A sure flip stays one: it is still there when the spike is gone.
        sure_flip = trouble.severity == FAULT and trouble.needs_unflip
        return not sure_flip and any(trouble.lies_within(s.start, s.end) for s in spiking)

    def is_lock(flip: Trouble) -> bool:
        at_lock = any(w.needs_mode and flip.lies_within(w.start, w.end) for w in wobbling)
        # A flip that strays by half a turn goes the long way. That stays the animator's decision,
        # since straightening the wobble would reverse it.
        return at_lock and flip.needs_unflip and flip.needs_path and flip.stray < np.pi

    def is_flip(wobble: Trouble) -> bool:
        # Wobbles are sought with the sure flips undone, so those two can be separate troubles.
        beneath = (f for f in flipped if f.needs_path or f.severity != FAULT)
        return any(f.overlaps(wobble.start, wobble.end) for f in beneath)

    def is_wobble(flip: Trouble) -> bool:
        bent = any(flip.lies_within(w.start, w.end) for w in wobbling)
        return is_lock(flip) or (bent and flip.severity == ADVICE and not flip.needs_unflip)

    flipped = [flip for flip in flipped if not is_wobble(flip)]
    others = [*flipped, *(wobble for wobble in wobbling if not is_flip(wobble))]
    return [*spiking, *(trouble for trouble in others if not is_spike(trouble))]


def _lock_advice(
    track: Track, passes: Sequence[LockRange], others: Sequence[Trouble]
) -> list[Trouble]:
    """One for all the passes in an interval, as a wheel makes them; none for those of a flip."""
    if not passes:
        return []
    flipped = [t for t in others if t.needs_unflip and t.severity != ADVICE]
    poses = key_outline(track).poses

    def is_one(end: float, start: float) -> bool:
        same_interval = np.searchsorted(poses, end) == np.searchsorted(poses, start)
        return bool(same_interval) or start - end <= _HOVERING

    found: list[Trouble] = []
    for each in sorted(passes, key=lambda each: each.start):
        if any(flip.start < each.start and each.end < flip.end for flip in flipped):
            continue
        new = Trouble(each.start, each.end, GIMBAL, ADVICE, each.worst_frame, each.clearance)
        if found and is_one(found[-1].end, new.start):
            nearest = min(found[-1], new, key=lambda trouble: round(trouble.angle or 0, 4))
            found[-1] = nearest._replace(start=found[-1].start, end=new.end)
        else:
            found.append(new)
    return [each._replace(needs_mode=True) for each in found]
