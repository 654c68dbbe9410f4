"""All that is wrong with tracks' keys, with each trouble told once."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..capture.dense_runs import dense_runs
from ..capture.glitch import Shot
from ..capture.glitches import glitches, is_own, stray
from ..choices import ADVICE, DOUBT, FAULT, GIMBAL
from ..evaluation.motion import KeyedMotion
from ..evaluation.outline import key_outline
from ..frames import ALL_FRAMES, as_ranges
from ..limits import CurveError
from ..operations.flips import key_pairs, may_flip, moves_far, suspect_pairs
from ..operations.gimbal import LockRange
from ..operations.paths.arcs import pose_arcs
from ..operations.unflipping import unflipped
from ..track import Track
from .blocking import splined
from .long_way import flips_on_fitted_keys, flips_on_keys
from .reach import with_new_paths_tried, with_unflipping_tried
from .too_fast import too_fast
from .trouble import Trouble
from .wobble import wobbles

_HOVERING = 10  # frames: passes near lock that are no farther apart are told as one


def troubles(
    tracks: Sequence[Track],
    locks: Sequence[Sequence[LockRange]],
    shots: Sequence[Shot],
    threshold: float,
) -> list[list[Trouble]]:
    """For each track, its troubles in order of time. `locks` are its passes near gimbal lock."""
    parts = [
        (index, part.bare(), frames)
        for index, track in enumerate(tracks)
        for part, frames in track.phases()
    ]
    bare = [part for _, part, _ in parts]
    played = _on_keys(bare, [_glitches(part, shots[index]) for index, part, _ in parts], threshold)
    coming = _once_splined(bare, played, threshold)
    found = [_lock_advice(track, passes) for track, passes in zip(tracks, locks)]
    for (index, part, frames), now, later in zip(parts, played, coming):
        own = now + later + _unexplained(too_fast(part), now)
        found[index] += [trouble for trouble in own if trouble.lies_within(*frames)]
    return [sorted(own, key=lambda each: (each.frames, each.kind)) for own in found]


def _unexplained(fast: list[Trouble], others: list[Trouble]) -> list[Trouble]:
    """A flip is a fast turn too, but what it needs is mending, and not more samples."""
    causes = [other for other in others if other.severity != ADVICE]
    return [each for each in fast if not any(c.overlaps(each.start, each.end) for c in causes)]


def _on_keys(
    tracks: Sequence[Track], glitching: Sequence[list[Trouble]], threshold: float
) -> list[list[Trouble]]:
    """For each track, its flips and wobbles, and the glitches that are given for it."""
    flipped = [flips(track, with_reach=True) for track in tracks]
    # A flip bends its neighbours' handles, so wobbles are sought as Fix will find them.
    steady = [_without_faults(track, found) for track, found in zip(tracks, flipped)]
    return [*map(_told_once, flipped, wobbles(steady, threshold), glitching)]


def _once_splined(
    tracks: Sequence[Track], played: Sequence[list[Trouble]], threshold: float
) -> list[list[Trouble]]:
    """For each track, advice on the flips and wobbles that splining its blocking will add."""
    blocked = {index: later for index, track in enumerate(tracks) if (later := splined(track))}
    found: list[list[Trouble]] = [[] for _ in tracks]
    splined_troubles = _on_keys([*blocked.values()], [[]] * len(blocked), threshold)
    for index, coming in zip(blocked, splined_troubles):
        for each in coming:
            plays_now = any(trouble.overlaps(*each.frames) for trouble in played[index])
            if each.severity != ADVICE and not plays_now:
                advice = each._replace(severity=ADVICE, needs_path=False, spread=None)
                found[index].append(advice._replace(once_splined=True))
    return found


def flips(track: Track, *, with_reach: bool = False) -> list[Trouble]:
    """Wherever a track's keys, in its first mode, go the long way between two poses."""
    is_fitted = any(channel.keys.has_generated for channel in track.channels)
    if not may_flip(track) and not (is_fitted and moves_far(track)):
        return []
    pairs = suspect_pairs(track.bare())
    arcs = pose_arcs(0, pairs, keep_spins=True) if is_fitted else None
    on_keys = flips_on_keys(pairs)
    on_paths = flips_on_fitted_keys(track.mode, arcs, pairs) if arcs else []
    if with_reach and on_keys:
        on_keys = with_unflipping_tried(on_keys, pairs)
    if with_reach and on_paths and arcs:
        on_paths = with_new_paths_tried(on_paths, KeyedMotion([pairs.track]), arcs)
    return on_keys + on_paths


def spins(track: Track) -> list[tuple[float, float]]:
    """The intervals in which the track makes a full turn or more."""
    arcs = pose_arcs(0, key_pairs(track, keep_spins=True, frames=ALL_FRAMES), keep_spins=True)
    return as_ranges(arcs.start[arcs.spin], arcs.end[arcs.spin]) if arcs else []


def _without_faults(track: Track, found: Sequence[Trouble]) -> Track:
    if ranges := [(t.start, t.end) for t in found if t.severity == FAULT and t.needs_unflip]:
        pairs = suspect_pairs(track)
        with suppress(CurveError):
            return unflipped(pairs.only(ranges), ALL_FRAMES)[0]
    return track


def _glitches(track: Track, shot: Shot) -> list[Trouble]:
    return [
        Trouble(
            *glitch.frames(run),
            glitch.kind,
            DOUBT,
            float(run.frames[glitch.worst]),
            glitch.size,
            stray(glitch, run),
            needs_smooth=len(glitch.moved) > 0,
            spread=glitch.reach(run),
        )
        for run in dense_runs(track)
        for glitch in glitches(run, shot)
        if is_own(glitch, run)
    ]


def _told_once(
    flipped: list[Trouble], wobbling: list[Trouble], glitching: list[Trouble]
) -> list[Trouble]:
    """Where several kinds describe the same frames, the one that best says what to do."""
    # Keys that spin on the long way play as they should, though their poses seem to reverse.
    spinning = [flip for flip in flipped if flip.severity == ADVICE]
    glitching = [
        each
        for each in glitching
        if each.needs_smooth or not any(spin.overlaps(*each.frames) for spin in spinning)
    ]

    def is_glitch(trouble: Trouble) -> bool:
        # A sure flip stays one: it is still there when the glitch is gone.
        sure_flip = trouble.severity == FAULT and trouble.needs_unflip
        return not sure_flip and any(trouble.lies_within(*each.frames) for each in glitching)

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
    return [*glitching, *(trouble for trouble in others if not is_glitch(trouble))]


def _lock_advice(track: Track, passes: Sequence[LockRange]) -> list[Trouble]:
    """One for each pass near lock, or for all the passes in an interval, as a wheel makes them."""
    if not passes:
        return []
    poses = key_outline(track).poses

    def is_one(end: float, start: float) -> bool:
        same_interval = np.searchsorted(poses, end) == np.searchsorted(poses, start)
        return bool(same_interval) or start - end <= _HOVERING

    found: list[Trouble] = []
    for each in sorted(passes, key=lambda each: each.start):
        new = Trouble(each.start, each.end, GIMBAL, ADVICE, each.worst_frame, each.clearance)
        if found and is_one(found[-1].end, new.start):
            nearest = min(found[-1], new, key=lambda trouble: round(trouble.angle or 0, 4))
            found[-1] = nearest._replace(start=found[-1].start, end=new.end)
        else:
            found.append(new)
    return [each._replace(needs_mode=True) for each in found]
