"""Take spikes and jitter out of the dense keys of a track."""

from dataclasses import dataclass, replace

import numpy as np

from ...rotation import euler_from_quaternion, multiply, quaternion_from_rotation_vector
from ...rotation.arrays import Array
from ..choices import AXIS_ANGLE, QUATERNION
from ..editing.insert_keys import (
    common_cycle,
    nearest_keys,
    transform,
    with_closed_cycle,
    with_keys_at,
)
from ..fitter.channel_values import values_from_poses
from ..keys import BEZIER, KEY, LEFT, LINEAR, Keys
from ..modes import Equivalence, angles_apart, lengths, nearest_equivalence, rotations_from_values
from ..playback.auto_handles import with_auto_handles
from ..playback.comparison import Stretches, peaks
from ..playback.motion import KeyedMotion, values_at
from ..playback.outline import Outline, key_outline
from ..track import Track
from .dense_runs import DenseRun, dense_runs
from .jitter import jitter
from .spikes import SMALLEST, spike_bridges

_UNMOVED = 1e-6  # radians: single precision cannot tell a smaller move from none
_HARMLESS = np.radians(0.05)  # what may be lost by leaving a channel that holds still as it is
_SMALLEST_CUT = np.radians(20)
_SHORT_STEP = 0.2  # of channel values: between two keys this near, a straight line bends nowhere


@dataclass(frozen=True, slots=True)
class Smoothed:
    track: Track
    moved: float  # radians: the most that the motion differs from before, between keys too
    flips: int  # wraps, sign flips and changes of Euler solution that went with the jitter


def smoothed(track: Track, width: float, span: tuple[float, float]) -> Smoothed | None:
    """The track without spikes, and without jitter over `width` frames, on the same key frames.

    No pose outside `span` moves. The track comes back itself if there is nothing to take out, and
    None does if it has no dense keys in `span`.
    """
    if not any(channel.moves() for channel in track.channels):
        return Smoothed(track, 0.0, 0)
    runs = [run for run in dense_runs(track) if _within(run.frames[run.own], span).any()]
    if not runs:
        return None
    outline = key_outline(track)
    old = values_at(track, outline.frames)
    values, moved = old.copy(), 0.0
    joined = np.zeros(len(outline.frames) - 1, dtype=bool)  # the intervals that must not flip
    inner = np.zeros(len(outline.frames), dtype=bool)  # keys whose handles shape nothing else
    for run in runs:
        keys, inside = run.keys[run.own], _within(run.frames[run.own], span)
        beside = np.concatenate([[keys[0] == 0], inside, [keys[-1] == len(inner) - 1]])
        inner[keys] = beside[:-2] & inside & beside[2:]
        mended, reference = _without_spikes(run, span)
        rotations, moves = mended.rotations[:, run.own], reference[run.own] != keys
        if width and inside.sum() > 2:
            offsets = jitter(mended, width, inside)
            rotations = multiply(rotations.T, quaternion_from_rotation_vector(-offsets.T)).T
            # With the jitter gone, a spike that it hid can stand out. Few runs are still so rough.
            bends = lengths(np.diff(mended.path[:, run.own] - offsets, 2))
            if np.count_nonzero(bends > SMALLEST) > 1:
                calm = replace(run, rotations=rotations.take(run.keys - keys[0], axis=1))
                calm, sound = _without_spikes(calm, span)
                rotations = calm.rotations[:, run.own]
                reference = np.where(sound != run.keys, sound, reference)
            moves = (reference[run.own] != keys) | (lengths(offsets) > _UNMOVED)
            joined[keys[:-1]] = inside[:-1] & inside[1:] & ~_cuts(mended) & moves.any()
        if moves.any():
            near = old.take(reference[run.own], axis=1)
            found, rotations = _values_near(track.mode, rotations, near)
            values[:, keys[0] : keys[-1] + 1] = np.where(moves, found, near)
            moved = max(moved, angles_apart(run.rotations[:, run.own], rotations).max())
    if np.array_equal(values, old):
        return Smoothed(track, 0.0, 0)

    shifts, flips = _unflipping(track.mode, values, joined), _flips(track.mode, old, joined)
    if shifts:
        values = shifts.apply(values)
    new = _with_values(track, outline, old, values, shifts, inner)
    moved = max(moved, _moved_between_keys(track, new, outline.frames, old, values))
    return Smoothed(new, float(moved), len(flips))


def _cuts(run: DenseRun) -> Array:
    """(n - 1,): the run's own intervals in which the pose jumps, as it does after a T-pose."""
    turns = lengths(run.turns)
    beside = np.maximum(np.append(0, turns[:-1]), np.append(turns[1:], 0))
    return (turns > np.maximum(3 * beside, _SMALLEST_CUT))[run.own.start : run.own.stop - 1]


def _within(frames: Array, span: tuple[float, float]) -> Array:
    return (frames >= span[0]) & (frames <= span[1])


def _without_spikes(run: DenseRun, span: tuple[float, float]) -> tuple[DenseRun, Array]:
    """The run with its spikes in `span` bridged, and for each key one whose values are sound."""
    bridges, reference = spike_bridges(run), run.keys.copy()
    if not bridges:
        return run, reference
    rotations, inside = run.rotations.copy(), _within(run.frames[run.own], span)
    seam = (0, len(inside) - 1) if run.loops else ()
    for bridge in bridges:
        spoiled = bridge.before + 1 + np.flatnonzero(bridge.spoiled)
        places = run.keys[spoiled] - run.keys[run.own.start]
        # A spike on the seam goes at both ends or at neither, or the loop would open.
        on_seam = np.isin(places, seam).any()
        if inside[[*places, *seam]].any() if on_seam else inside[places].all():
            rotations[:, spoiled] = bridge.rotations[:, bridge.spoiled]
            # Never a key from across the seam of a loop, which may have gained whole turns.
            crossed = run.keys[spoiled] < run.keys[bridge.before]
            reference[spoiled] = run.keys[np.where(crossed, bridge.after, bridge.before)]
    return replace(run, rotations=rotations), reference


def _values_near(mode: str, rotations: Array, near: Array) -> tuple[Array, Array]:
    """Channel values for (4, n) rotations, nearest to `near`, and the rotations that they give."""
    if mode == QUATERNION:
        values = rotations * np.copysign(lengths(near), (rotations * near).sum(axis=0))
    elif mode == AXIS_ANGLE:
        values = values_from_poses(mode, rotations)
        size = lengths(near[1:])
        at_rest = np.abs(values[0]) < 1e-5  # any axis will do
        values[1:] = np.where(at_rest, near[1:], values[1:] * np.where(size > 0, size, 1))
        values = nearest_equivalence(mode, values, near).apply(values)
    else:
        values = euler_from_quaternion(rotations.T, mode, near=near.T).T
    # A hinge stays a hinge, and a pan with a tilt gains no roll.
    still = (near == near[:, :1]).all(axis=1)
    if still.any():
        held = np.where(still[:, None], near, values)
        poses = rotations_from_values(mode, held)
        if angles_apart(poses, rotations).max() < _HARMLESS:
            return held, poses
    return values, rotations


def _flips(mode: str, values: Array, joined: Array) -> Array:
    """The indices of the `joined` intervals that go the long way round."""
    wide = np.flatnonzero(joined & (np.abs(np.diff(values)).max(axis=0) > 0.5))
    if not len(wide):
        return wide
    return wide[nearest_equivalence(mode, values[:, wide + 1], values[:, wide]).changes()]


def _unflipping(mode: str, values: Array, joined: Array) -> Equivalence | None:
    """For each key, what takes the flips out of the `joined` intervals before it, if any."""
    if not len(flips := _flips(mode, values, joined)):
        return None
    steps = nearest_equivalence(mode, values[:, flips + 1], values[:, flips])
    return steps.accumulated().take(np.searchsorted(flips, np.arange(values.shape[1])))


def _with_values(
    track: Track,
    outline: Outline,
    old: Array,
    values: Array,
    shifts: Equivalence | None,
    inner: Array,
) -> Track:
    """The track with these values on the outline's frames. `shifts` is a part of the change.

    Blender places automatic handles anew only on the `inner` keys.
    """
    frames, channels = outline.frames, []
    moves = np.abs(values - (shifts.apply(old) if shifts else old)) > 1e-9
    reshaped = moves[:, :-1] | moves[:, 1:]
    if shifts:
        reshaped |= np.diff(shifts).any(axis=0)
    for index, (channel, after) in enumerate(zip(track.channels, values)):
        if np.abs(after - old[index]).max() < 1e-7:
            channels.append(channel)
            continue
        touched = np.append(reshaped[index], False) | np.append(False, reshaped[index])
        at: Array | slice = slice(None)
        if len(channel.keys) != len(frames):
            channel = with_keys_at(channel, frames[touched], outline, common_cycle(track, outline))
            at = nearest_keys(frames, channel.keys.frames)
        keys = channel.keys.copy()
        if shifts:
            transform(keys, shifts.scale[index, at], shifts.offset[index, at])
        if _is_curved(keys):
            keys.values[:] = after[at]
            _follow_with_handles(keys, moves[index, at], (touched & inner)[at])
        else:
            keys.points[LEFT:, :, 1] += after[at] - keys.values
            keys.values[:] = after[at]
        channels.append(replace(channel, keys=keys, playback=None))
    new = with_closed_cycle(track, channels)
    return with_auto_handles(new) if any(_is_curved(c.keys) for c in channels) else new


def _is_curved(keys: Keys) -> bool:
    return bool((keys.interpolation[:-1] == BEZIER).any())


def _follow_with_handles(keys: Keys, moved: Array, released: Array) -> None:
    """Aim the handles of `moved` keys anew. Automatic ones of `released` keys are unplaced."""
    frames, values = keys.points[KEY].astype(np.float64).T
    runs = keys.points[LEFT:, :, 0] - frames
    aimed = values + runs * np.gradient(values, frames)
    keys.points[LEFT:, moved, 1] = aimed[:, moved]
    keys.points[LEFT:][keys.automatic & released] = np.nan


def _moved_between_keys(
    old: Track, new: Track, frames: Array, before: Array, after: Array
) -> float:
    """The most radians, where that can be more than on the keys, given both tracks' values."""
    changed = (before != after).any(axis=0)
    bends = changed[:-1] | changed[1:]
    if all((c.keys.interpolation[:-1] == LINEAR).all() for c in (*old.channels, *new.channels)):
        bends &= (
            np.maximum(*(np.abs(np.diff(v)).max(axis=0) for v in (before, after))) > _SHORT_STEP
        )
    if not bends.any():
        return 0.0
    motion, stretches = KeyedMotion([old, new]), Stretches.between([frames]).take(bends)

    def difference(_: Array, when: Array) -> Array:
        return angles_apart(*(motion.rotations(np.full(len(when), n), when) for n in range(2)))

    counts = np.where(np.abs(np.diff(before - after)).max(axis=0)[bends] > 0.5, 16, 3)
    return float(peaks(difference, stretches, counts, 1)[0])
