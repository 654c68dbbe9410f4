"""Closes a loop: its last pose becomes its first, and its speed carries across the seam.

Each key is turned by a correction that grows evenly from nothing at the start to the whole gap at
the end. Where handles cannot carry the speed across, a second correction fades out on both sides of
the seam. Keys stay on their frames, and Auto handles are placed as Blender would place them.

The corrections are composed by `rotation/`, so rotations here are (n, 4), and not (4, n).
"""

from dataclasses import dataclass, replace

import numpy as np

from ...rotation import conjugate, multiply, quaternion_from_rotation_vector, rotate
from ...rotation.array_types import ChannelValues, FloatGrid, Floats, Quaternions, Times, Vectors
from ...rotation.arrays import length
from ...rotation.axis_angle import rotation_vector_from_quaternion
from ...rotation.interpolation import turn_between
from ..capture.dense_runs import WIDEST_SPACING
from ..capture.reposing import values_near
from ..editing.insert_keys import nearest_keys, with_closed_cycle, with_keys_at
from ..evaluation.motion import values_at
from ..evaluation.outline import key_outline
from ..keys import (
    BEZIER,
    CONSTANT,
    FREE,
    GENERATED,
    HANDLE_TYPES,
    KEY_TYPE,
    KEYFRAME,
    LEFT,
    RIGHT,
    Keys,
    storable,
)
from ..limits import FINEST_GAP, CurveError
from ..modes import Equivalence, nearest_equivalence, rotations_from_values, whole_turns
from ..track import Channel, Track
from .handles import with_handles_joined

_UNMOVED = 1e-6  # in a channel's value: single precision cannot tell less from nothing
_FADE_FRAMES, _FADE_KEYS = 12, 3  # the speed is evened out over so many frames, or keys if more
_NEIGHBOURS = 3  # keys on each side, whose corners the seam is compared with
_LEAST_JUMP = np.radians(0.01)  # a frame
_CLOSE = 0.5  # in a channel's value, from one key to the next
_NUDGE = 1e-3  # frames, over which a handle's slope is followed

# A clip goes on turning, and is no loop, if its gap is above all of these.
_LEAST_ONWARD_GAP = np.radians(20)
_GAP_TO_SWAY = 3
_GAP_TO_WHOLE_TURN = 1 / 6  # a wheel that falls a little short of its full turn is a loop
_SWAY_SAMPLES = 200


@dataclass(frozen=True, slots=True)
class Correction:
    """A rotation for each time of a loop, in the parent's axes. It is none at the start."""

    start: float
    end: float
    gap: Vectors  # (3,): the rotation vector that takes the last pose to the first
    jump: Vectors  # (3,): the angular velocity that the arriving side gains, and the leaving loses
    fade: float  # frames from the seam over which that gain fades out

    def at(self, frames: Times) -> Quaternions:
        share = (frames - self.start) / (self.end - self.start)
        beside_seam = _bump(frames - self.start, self.fade) + _bump(self.end - frames, self.fade)
        spread = quaternion_from_rotation_vector(share[:, None] * self.gap)
        return multiply(quaternion_from_rotation_vector(-beside_seam[:, None] * self.jump), spread)


def _bump(frames: Times, width: float) -> Floats:
    """Leaves zero with a slope of one, and comes back to rest at `width`."""
    return frames * np.maximum(1 - frames / width, 0) ** 2


def closed(track: Track, start: float, end: float, *, as_rotation: bool = True) -> Track:
    """The track as a loop over these frames, or itself if it is one. Raises CurveError.

    Without `as_rotation`, each channel's own gap is spread, which suits keys near gimbal lock.
    """
    keyed = track.key_range()
    assert keyed
    # Beyond its keys a plain track holds still, so it has no speed to carry across there.
    holds = keyed[0] > start + FINEST_GAP or keyed[1] < end - FINEST_GAP
    start, end = storable(np.array([max(start, keyed[0]), min(end, keyed[1])])).tolist()
    if end - start < FINEST_GAP or not any(channel.moves() for channel in track.channels):
        return track
    frames = key_outline(track).between(start, end).frames
    old = values_at(track, frames)
    rotations = rotations_from_values(track.mode, old).T
    gap = rotation_vector_from_quaternion(multiply(rotations[0], conjugate(rotations[-1])))
    _check_is_a_loop(track, start, end, float(length(gap)))

    correction = Correction(start, end, gap, np.zeros(3), 1.0)
    if not holds and _keys_set_the_speed(track, frames):
        correction = _with_speed_evened(correction, frames, rotations)
    new = _without_new_flips(track.mode, old, _corrected(track.mode, old, frames, correction))
    new = new if as_rotation else old
    to_last = _first_pose_as_last(track, old[:, :1], new[:, -1:])
    # What still parts the last key from that, such as a quaternion's length, is spread too.
    share = (frames - start) / (end - start)
    new = new + (to_last.apply(old[:, :1]) - new[:, -1:]) * share
    new[:, 0] = old[:, 0]
    was_still = (old == old[:, :1]).all(axis=1)
    still = was_still & (np.abs(new[:, -1] - old[:, -1]) < _UNMOVED)
    new[still] = old[still]  # a pan with a tilt gains no roll

    channels = _keyed_at_ends(track, frames[[0, -1]])
    is_curved = any((channel.keys.interpolation[:-1] == BEZIER).any() for channel in channels)
    turning = correction if as_rotation else None
    slopes = _slope_changes(track, frames, old, new, turning) if is_curved else None
    for index, channel in enumerate(channels):
        if channel.moves():
            own_slopes = None if slopes is None else slopes[:, index]
            _move_keys(channel.keys, frames, new[index] - old[index], own_slopes)
    joined = with_handles_joined(channels, start, end, None if holds else to_last.scale[:, 0])
    channels = [a if _are_alike(a, b) else b for a, b in zip(track.channels, joined)]
    if all(a is b for a, b in zip(track.channels, channels)):
        return track
    return _with_offset_dropped(Track(track.mode, tuple(channels)), to_last)


def _check_is_a_loop(track: Track, start: float, end: float, gap: float) -> None:
    """Raise if the track goes on turning, as the root of a walk round a corner does."""
    if gap < _LEAST_ONWARD_GAP:
        return
    frames = np.linspace(start, end, _SWAY_SAMPLES)
    rotations = rotations_from_values(track.mode, values_at(track, frames)).T
    turns = rotate(rotations[:-1], turn_between(rotations[:-1], rotations[1:]))
    travelled = turns.cumsum(axis=0)
    steady = np.linspace(0, 1, _SWAY_SAMPLES)[1:, None] * travelled[-1]
    sway = length(travelled - steady).max()
    if gap > _GAP_TO_SWAY * sway and gap > _GAP_TO_WHOLE_TURN * length(travelled[-1]):
        raise CurveError(
            f"it goes on turning: it ends {np.degrees(gap):.0f}° from its first pose, and sways by "
            f"only {np.degrees(sway):.0f}°, so closing would undo the turn; to repeat the turn, "
            "give it a Cycles modifier with offset"
        )


def _keys_set_the_speed(track: Track, frames: Times) -> bool:
    """Whether the speed at the seam is that from key to key, so that no handle can change it."""
    if len(frames) < 4:
        return False
    leading = next(channel.keys for channel in track.channels if channel.moves())
    segments = np.searchsorted(leading.frames, frames[[0, -2]] + FINEST_GAP) - 1
    kinds = leading.interpolation[np.maximum(segments, 0)]
    is_dense = np.diff(frames)[[0, -1]].max() <= WIDEST_SPACING
    return CONSTANT not in kinds and (is_dense or BEZIER not in kinds)


def _with_speed_evened(correction: Correction, frames: Times, rotations: Quaternions) -> Correction:
    """The correction, also easing a corner at the seam that is sharper than those beside it."""
    sides = []  # the angular velocities from key to key, at the start and at the end
    for near in (slice(_NEIGHBOURS + 2), slice(-_NEIGHBOURS - 2, None)):
        spread = multiply(correction.at(frames[near]), rotations[near])
        turns = turn_between(spread[:-1], spread[1:])
        sides.append(turns / np.diff(frames[near])[:, None])
    usual = max(length(np.diff(velocities, axis=0)).max() for velocities in sides)
    jump = sides[0][0] - sides[1][-1]
    if length(jump) <= 1.1 * usual + _LEAST_JUMP:
        return correction
    outer = frames[[1, -1]] - frames[[0, -2]]
    fade = min(max(_FADE_FRAMES, _FADE_KEYS * outer.max()), correction.end - correction.start)
    # The speed of the first and last interval changes by the bump's mean slope over it.
    gain = (_bump(outer, fade) / outer).sum()
    excess = jump * (1 - 0.5 * usual / length(jump))
    return replace(correction, jump=rotate(rotations[0], excess) / gain, fade=fade)


def _corrected(
    mode: str, values: ChannelValues, frames: Times, correction: Correction
) -> ChannelValues:
    """The values (channels, n) for the corrected rotations, each nearest to its old ones."""
    rotations = multiply(correction.at(frames), rotations_from_values(mode, values).T)
    return values_near(mode, rotations.T, values)


def _without_new_flips(mode: str, old: ChannelValues, new: ChannelValues) -> ChannelValues:
    """Near gimbal lock, two close keys can come out on different solutions. Puts them on one."""
    were_close = np.abs(np.diff(old)).max(axis=0) < _CLOSE
    parted = np.flatnonzero(were_close & (np.abs(np.diff(new)).max(axis=0) > 2 * _CLOSE))
    if not len(parted):
        return new
    mends = nearest_equivalence(mode, new[:, parted + 1], new[:, parted])
    return mends.accumulated().take(np.searchsorted(parted, np.arange(new.shape[1]))).apply(new)


def _first_pose_as_last(track: Track, first: ChannelValues, last: ChannelValues) -> Equivalence:
    """What gives the first key's values the whole turns and the sign that the last has come to."""
    change = nearest_equivalence(track.mode, first, last)
    holds_still = np.array([[not channel.moves()] for channel in track.channels])
    if (np.abs(change.apply(first) - first) * holds_still < 10 * _UNMOVED).all():
        return change
    # A channel that holds still is left alone, so only the others can gain turns.
    turns = whole_turns(track.mode, last - first) * ~holds_still
    return Equivalence(np.ones(first.shape), turns)


def _keyed_at_ends(track: Track, ends: Times) -> list[Channel]:
    """Copies of the channels that move, with keys on the loop's first and last frame."""
    outline, channels = key_outline(track), list(track.channels)
    for index, channel in enumerate(channels):
        if not channel.moves():
            continue
        first, last = channel.keys.frames[[0, -1]]
        if channel.cycle and (first > ends[0] or last < ends[1]):
            raise CurveError("its channels cycle over different frames; key all at both ends")
        channels[index] = with_keys_at(channel, ends, outline, None)
        # The seam's poses are the animator's from now on, so that Refit leaves them.
        keys = channels[index].keys
        at = nearest_keys(keys.frames, ends)
        keys.flags[KEY_TYPE, at[keys.flags[KEY_TYPE, at] == GENERATED]] = KEYFRAME
    return channels


def _move_keys(keys: Keys, frames: Times, change: Floats, slopes: FloatGrid | None) -> None:
    """Move the keys that lie on the loop's frames, and turn their handles, in place.

    `change` (n,) is for the values on those frames, and `slopes` (2, n) for the slopes beside them.
    """
    first, last = nearest_keys(keys.frames, frames[[0, -1]]).tolist()
    inside = slice(first, last + 1)
    at = nearest_keys(frames, keys.frames[inside])
    arriving = keys.points[LEFT, first].copy()
    keys.points[:, inside, 1] += change[at]
    if slopes is None:
        return
    runs = keys.points[LEFT:, inside, 0] - keys.frames[inside]
    keys.points[LEFT:, inside, 1] += runs * slopes[:, at]
    if first and keys.interpolation[first - 1] == BEZIER:  # the motion before the loop stays
        keys.points[LEFT, first], keys.flags[HANDLE_TYPES, first] = arriving, FREE


def _slope_changes(
    track: Track,
    frames: Times,
    old: ChannelValues,
    new: ChannelValues,
    correction: Correction | None,
) -> FloatGrid:
    """(2, channels, n): by how much the correction changes the slope on each side of each key."""
    found = np.zeros((2, *old.shape))
    if not correction:
        return found + ((new - old)[:, -1:] / (frames[-1] - frames[0]))
    here = _corrected(track.mode, old, frames, correction) - old
    for side, nudge in ((LEFT, -_NUDGE), (RIGHT, _NUDGE)):
        beside = values_at(track, frames + nudge)
        there = _corrected(track.mode, beside, frames + nudge, correction) - beside
        found[side - LEFT] = (there - here) / nudge
    # The outer handles follow the inner ones, whatever plays beyond the loop.
    found[0, :, 0], found[1, :, -1] = found[1, :, 0], found[0, :, -1]
    # A stepped key has no slope to follow.
    return np.where(np.abs(found) < 1, found, 0)


def _are_alike(first: Channel, second: Channel) -> bool:
    one, other = first.keys.points, second.keys.points
    return one.shape == other.shape and not (np.abs(one - other) > 10 * _UNMOVED).any()


def _with_offset_dropped(track: Track, to_last: Equivalence) -> Track:
    """An offset of whole turns repeats the pose, but one to the other sign or solution does not."""
    if (to_last.scale > 0).all():
        return track
    return with_closed_cycle(Track(track.mode, ()), list(track.channels))
