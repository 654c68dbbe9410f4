"""Takes glitches and jitter out of the dense keys of a track."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...rotation import conjugate, multiply, quaternion_from_rotation_vector
from ...rotation.array_types import FloatGrid, Integers, Mask, QuaternionColumns
from ..choices import SNAP
from ..frames import Frames
from ..modes import lengths
from ..operations.jumps import cuts
from ..track import Track
from .dense_runs import DenseRun, dense_runs
from .glitch import Glitch, Shot
from .glitches import glitches
from .jitter import jitter
from .reposing import Reposing, Smoothed
from .spikes import SMALLEST

_UNMOVED = 1e-6  # radians: single precision cannot tell a smaller move from none


def smoothed(
    track: Track, width: float, span: Frames, shot: Shot, spared: Sequence[Frames] = ()
) -> Smoothed | None:
    """The track without spikes, and without jitter over `width` frames, on the same key frames.

    No pose outside `span` moves, nor any within the `spared` frames. None if the track has no
    dense keys in `span`.
    """
    if not any(channel.moves() for channel in track.channels):
        return Smoothed(track, 0.0, 0, is_changed=False)
    runs = [run for run in dense_runs(track) if _within(run, [span]).any()]
    if not runs:
        return None
    reposing = Reposing(track)
    for run in runs:
        keys, in_span = run.keys[run.own], _within(run, [span])
        inside = in_span & ~_within(run, spared)
        mended, like = _mended(run, glitches(run, shot, only_spikes=True), inside)
        rotations, moves = mended.rotations[:, run.own], like != keys
        joined = np.zeros(len(keys) - 1, dtype=bool)
        if width and inside.sum() > 2:
            offsets = jitter(mended, width, in_span) * inside
            rotations, hidden_like = _without_jitter(mended, offsets, shot, inside)
            like = np.where(hidden_like != keys, hidden_like, like)
            moves = (like != keys) | (lengths(offsets) > _UNMOVED)
            is_cut = cuts(mended.angles, np.diff(run.frames), np.inf)[run.own.start :][
                : len(joined)
            ]
            joined = inside[:-1] & inside[1:] & ~is_cut
        if moves.any():
            reposing.allow(run, inside, joined | _beside(like != keys))
            reposing.move(run, rotations, moves, like)
    return reposing.result()


def without_glitches(track: Track, named: Sequence[Frames], span: Frames, shot: Shot) -> Smoothed:
    """The track without the spikes and snaps over these frames. No other key moves."""
    reposing = Reposing(track)
    for run in dense_runs(track):
        chosen = [glitch for glitch in glitches(run, shot) if _is_named(glitch, run, named)]
        mended, like = _mended(run, chosen, _within(run, [span]))
        changes = (mended.rotations != run.rotations).any(axis=0)[run.own]
        if changes.any():
            inside = _within(run, [glitch.reach(run) for glitch in chosen])
            reposing.allow(run, inside, _beside(changes))
            reposing.move(run, mended.rotations[:, run.own], changes, like)
    return reposing.result()


def _is_named(glitch: Glitch, run: DenseRun, named: Sequence[Frames]) -> bool:
    """In a loop, a glitch is named with its other copies, as one on the seam shows at both ends."""
    first, last = run.frames[run.own][[0, -1]]
    worst = run.frames[glitch.worst]
    if run.loops:
        worst = first + (worst - first) % (last - first)
    return any(start <= worst < end for start, end in named)


def _within(run: DenseRun, ranges: Iterable[Frames]) -> Mask:
    """Which of the run's own keys lie in one of these frame ranges."""
    frames = run.frames[run.own]
    inside = np.zeros(len(frames), dtype=bool)
    for start, end in ranges:
        inside[np.searchsorted(frames, start) : np.searchsorted(frames, end, "right")] = True
    return inside


def _beside(keys: Mask) -> Mask:
    """(n - 1,): the intervals on either side of these keys."""
    return keys[:-1] | keys[1:]


def _mended(run: DenseRun, found: Sequence[Glitch], inside: Mask) -> tuple[DenseRun, Integers]:
    """The run without those glitches that move only keys `inside`.

    Second comes, for each of its own keys, a key of the track whose values are sound.
    """
    if not found:
        return run, run.keys[run.own]
    rotations, like = run.rotations.copy(), run.keys.copy()
    seam = (0, len(inside) - 1) if run.loops else ()
    for glitch in found:
        moved = glitch.moved
        places = run.keys[moved] - run.keys[run.own.start]
        # A spike on the seam goes at both ends or at neither, or the loop would open.
        on_seam = np.isin(places, seam).any()
        is_asked_for = inside[[*places, *seam]].any() if on_seam else inside[places].all()
        if not is_asked_for:
            continue
        # As a turn on top of earlier ones, since the keys that two snaps move can overlap.
        turns = multiply(conjugate(run.rotations[:, moved].T), glitch.rotations.T)
        rotations[:, moved] = multiply(rotations[:, moved].T, turns).T
        if glitch.kind != SNAP:
            # Never a key from across the seam of a loop, which may have gained whole turns.
            crossed = run.keys[moved] < run.keys[glitch.before]
            like[moved] = run.keys[np.where(crossed, glitch.after, glitch.before)]
    return replace(run, rotations=rotations), like[run.own]


def _without_jitter(
    run: DenseRun, offsets: FloatGrid, shot: Shot, inside: Mask
) -> tuple[QuaternionColumns, Integers]:
    """The run's own rotations less the `offsets`, and less any spike that the jitter had hidden.

    Second come the keys with sound values, as from `_mended`.
    """
    keys = run.keys[run.own]
    rotations = multiply(run.rotations[:, run.own].T, quaternion_from_rotation_vector(-offsets.T)).T
    bends = lengths(np.diff(run.path[:, run.own] - offsets, 2))
    if np.count_nonzero(bends > SMALLEST) < 2:  # few runs are still so rough
        return rotations, keys
    calm = replace(run, rotations=rotations.take(run.keys - keys[0], axis=1))
    calm, like = _mended(calm, glitches(calm, shot, only_spikes=True), inside)
    return calm.rotations[:, run.own], like
