"""Finds paths that leave the arc between two poses, and tells them from moves that should.

Method: sample each interval, and measure how far it gets from the great circle through its poses.
Take off the bow that any smooth path through those poses has; the rest is the *harm*. How much
harm makes a wobble depends on its cause, and a pan with a tilt is none.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...rotation import EULER_ORDERS, conjugate, euler_from_quaternion, multiply
from ...rotation.array_types import (
    ChannelValues,
    FloatGrid,
    Floats,
    Integers,
    Mask,
    QuaternionColumns,
    Times,
)
from ...rotation.euler import euler_sequence
from ..choices import DOUBT, FAULT, QUATERNION, WOBBLE
from ..evaluation.motion import KeyedMotion, values_at
from ..evaluation.outline import key_outline
from ..evaluation.segments import bezier
from ..frames import ALL_FRAMES
from ..keys import LINEAR
from ..modes import across, directions, lengths, straight_paths
from ..operations.flips import key_pairs, spans_a_frame
from ..operations.gimbal import clearances
from ..operations.paths.arcs import Arcs, pose_arcs
from ..operations.paths.velocities import camera_cuts, flowing_velocities
from ..ragged import even_chunks, slices_of, spread, true_runs
from ..track import Track
from .reach import with_new_paths_tried
from .trouble import Trouble

# The harm that is listed: near lock, where the rotation mode causes it, and where the curves do.
# The less the animator had a hand in it, the less it takes.
_NEAR_LOCK, _BY_MODE, _BY_CURVES = np.radians([5, 12, 25])
_FAULT_AT_LOCK = np.radians(8)  # beyond doubt, since nobody aims for a detour that lock causes
_JOINS = np.radians(3)  # a neighbour that is this far off belongs to the same wobble
_SLOW = 24  # frames: a bow that takes longer catches the eye that much less
_WIDEST_PASS = np.radians(120)  # a middle angle that sweeps more tumbles through lock, as if meant
_STILL = np.radians(15)  # a channel that moves less than this holds, as in a camera held by hand
_FAR = np.radians(45)  # outer angles that each travel this far, only to cancel, were not typed
_CANCELS = 0.4  # the share of the outer angles' travel that they undo between them, near lock
_SHARES = np.linspace(0, 1, 17)  # of an interval: where its path is sampled
_BULGE_SHARES = np.array([1 / 3, 1 / 2, 2 / 3])  # where a cubic between two zeros can peak
_INTERVALS_AT_ONCE = 4000


class _Departures(NamedTuple):
    """For some of a track's intervals: the first frame, the most off the arc, and on what frame."""

    start: Times
    angle: Floats
    frame: Times


class _Causes(NamedTuple):
    """For each of a track's intervals, why it leaves its arc."""

    by_mode: Mask  # the way that the rotation mode interpolates, and not the curves' shape
    at_lock: Mask
    fights: Mask  # at lock, the outer angles travel far and cancel each other
    pan_and_tilt: Mask  # it turns about two axes, as it was meant to


def wobbles(tracks: Sequence[Track], threshold: float) -> list[list[Trouble]]:
    """For each track, its wobbles. Within `threshold` radians of lock, one can be a fault."""
    found: list[list[Trouble]] = [[] for _ in tracks]
    intervals = {i: ends for i, track in enumerate(tracks) if (ends := _wide_intervals(track)).size}
    if not intervals:
        return found
    keyed = KeyedMotion([tracks[index] for index in intervals])
    departures = _departures(keyed, [*intervals.values()])
    for own, (index, departure) in enumerate(zip(intervals, departures)):
        track = tracks[index]
        by_curves_only = track.mode == QUATERNION and key_outline(track).keep.all()
        if departure.angle.max() >= (_BY_CURVES if by_curves_only else _NEAR_LOCK):
            pairs = key_pairs(track, keep_spins=True, frames=ALL_FRAMES)
            if arcs := pose_arcs(own, pairs, keep_spins=True):
                found[index] = _wobbles_of(track, keyed, arcs, departure, threshold)
    return found


def _wide_intervals(track: Track) -> FloatGrid:
    """(2, n): the first and last frame of each interval in which the channels move enough."""
    # Channels that move less, all together, cannot wobble. A quaternion's move by half the angle.
    least = _BY_CURVES / (2 if track.mode == QUATERNION else 1)
    curved = any(channel.keys.interpolation.max(initial=0) > LINEAR for channel in track.channels)
    heights = (channel.keys.height for channel in track.channels if len(channel.keys) > 1)
    if curved and sum(heights) < least:
        return np.empty((2, 0))
    outline = key_outline(track)
    poses = outline.poses
    wide = np.diff(np.flatnonzero(outline.keep)) > 1
    if curved:
        wide |= np.diff(poses) > 1  # handles can take it anywhere
    if not wide.all():
        wide |= np.abs(np.diff(values_at(track, poses))).sum(axis=0) >= least
    return np.array([poses[:-1], poses[1:]])[:, wide]


def _departures(keyed: KeyedMotion, intervals: Sequence[FloatGrid]) -> list[_Departures]:
    counts = np.array([each.shape[1] for each in intervals])
    track_index, _ = spread(counts)
    start, end = np.hstack(intervals)
    angle, share = np.empty((2, len(start)))
    for part in even_chunks(len(start), _INTERVALS_AT_ONCE):
        off = _off_the_arc(_paths(keyed, track_index[part], start[part], end[part]))
        angle[part] = off.max(axis=1)
        share[part] = _SHARES[off.argmax(axis=1)]
    frame = start + (end - start) * share
    return [_Departures(start[own], angle[own], frame[own]) for own in slices_of(counts)]


def _paths(
    keyed: KeyedMotion, track_index: Integers, start: Times, end: Times
) -> QuaternionColumns:
    """(4, n, samples): the rotations through each frame range, at even times, ends included."""
    frames = start[:, None] * (1 - _SHARES) + end[:, None] * _SHARES
    rotations = keyed.rotations(np.repeat(track_index, len(_SHARES)), frames.ravel())
    return rotations.reshape(4, *frames.shape)


def _off_the_arc(paths: QuaternionColumns) -> FloatGrid:
    """(n, samples): the angle from the circle through both ends. Overshooting along it is none."""
    swing = multiply(conjugate(paths[..., :1].T), paths.T).T[1:]
    farthest = swing[:, np.arange(swing.shape[1]), lengths(swing).argmax(axis=1)]
    # Equal poses have no arc, so a path that goes out and comes back sets the axis itself.
    has_arc = lengths(swing[..., -1]) > math.sin(_JOINS / 2)
    axis = np.where(has_arc, swing[..., -1], farthest)
    off_axis = across(swing, directions(axis)[..., None])
    return 2 * np.arcsin(np.minimum(lengths(off_axis), 1))


def _wobbles_of(
    track: Track, keyed: KeyedMotion, arcs: Arcs, departures: _Departures, threshold: float
) -> list[Trouble]:
    off, worst_frame = np.zeros((2, len(arcs.start)))
    measured = np.searchsorted(arcs.start, departures.start)
    off[measured], worst_frame[measured] = departures.angle, departures.frame
    off[arcs.spin | arcs.held | camera_cuts(arcs)] = 0
    # `off` is measured from the whole circle. A path that goes round its far side is farther from
    # the arc itself: by half of the long way, at its middle.
    long_way = arcs.over_half | (arcs.flipped & arcs.fitted)
    far = np.maximum(off, np.pi - lengths(arcs.turn) / 2)
    off = np.where(long_way & (off >= _NEAR_LOCK), far, off)
    harm = off - _flow(keyed, arcs)
    causes = _causes(track, keyed, arcs, off, harm, threshold)
    harm[causes.pan_and_tilt] = 0
    # Between two whole frames only motion blur shows it, so it counts half.
    harm[~spans_a_frame(np.append(arcs.start, arcs.end[-1]))] /= 2

    def wobble(part: slice, severity: str, *, at_lock: bool) -> Trouble:
        peak = part.start + int(np.where(causes.pan_and_tilt, 0, off)[part].argmax())
        frames = float(arcs.start[part][0]), float(arcs.end[part][-1])
        measures = float(worst_frame[peak]), float(off[peak])
        return Trouble(*frames, WOBBLE, severity, *measures, needs_path=True, needs_mode=at_lock)

    # Near lock, the trouble spreads through Auto handles to the intervals around it. It is no
    # fault where mending it would reverse a turn.
    found, left = [], np.ones(len(off), dtype=bool)
    is_meant = causes.pan_and_tilt & (causes.by_mode | arcs.fitted)
    belongs = (((off >= _JOINS) & ~is_meant) | causes.at_lock) & ~long_way
    # A slow bow is less striking. Where the outer angles fight, half the harm is proof enough.
    striking = harm * np.minimum(_SLOW / arcs.duration, 1) * np.where(causes.fights, 2, 1)
    for part in map(slice, *true_runs(belongs)):
        if causes.at_lock[part].any() and harm[part].max() >= _NEAR_LOCK:
            is_sure = striking[part].max() >= _FAULT_AT_LOCK
            found.append(wobble(part, FAULT if is_sure else DOUBT, at_lock=True))
            left[part] = False
    wobbling = harm >= np.where(causes.by_mode, _BY_MODE, _BY_CURVES)
    belongs = left & (wobbling | (causes.by_mode & (harm >= _JOINS)))
    for part in map(slice, *true_runs(belongs)):
        if wobbling[part].any():
            found.append(wobble(part, DOUBT, at_lock=False))
    return with_new_paths_tried(sorted(found), keyed, arcs)


def _causes(
    track: Track, keyed: KeyedMotion, arcs: Arcs, off: Floats, harm: Floats, threshold: float
) -> _Causes:
    mode, own = track.mode, np.flatnonzero(off >= _JOINS)
    by_mode, at_lock, fights, pan_and_tilt = np.zeros((4, len(off)), dtype=bool)
    paths = _paths(keyed, arcs.track_index[own], arcs.start[own], arcs.end[own])
    values = values_at(track, np.append(arcs.start, arcs.end[-1]))
    # The mode is the cause where straight channels would do at least half of the harm.
    straight = straight_paths(mode, values[:, own], values[:, own + 1], len(_SHARES))
    by_mode[own] = _off_the_arc(straight).max(axis=1) >= harm[own] / 2
    by_mode &= ~arcs.fitted
    if mode in EULER_ORDERS:
        cancels = _cancels(mode, values) & ~arcs.fitted
        pan_and_tilt = _holds_a_channel(values) & ~cancels & ~arcs.fitted
        clearance = clearances(paths.reshape(4, -1))[EULER_ORDERS.index(mode)]
        at_lock[own] = clearance.reshape(-1, len(_SHARES)).min(axis=1) <= threshold
        at_lock &= np.abs(np.diff(values["XYZ".index(mode[1])])) <= _WIDEST_PASS
        at_lock &= cancels | (by_mode & ~pan_and_tilt & (harm >= _NEAR_LOCK))
        fights = at_lock & _cancels(mode, values, least=_FAR)
    # After a conversion, a pan with a tilt shows only in another Euler order.
    for arc, path in zip(own, paths.swapaxes(0, 1)):
        if not (by_mode[arc] or at_lock[arc] or arcs.over_half[arc]) and harm[arc] >= _BY_CURVES:
            pan_and_tilt[arc] |= _is_pan_and_tilt(path)
    return _Causes(by_mode, at_lock, fights, pan_and_tilt)


def _flow(keyed: KeyedMotion, arcs: Arcs) -> Floats:
    """How far any smooth path through these poses leaves each arc. None for Linear keys."""
    velocity = flowing_velocities(arcs)
    axis = directions(arcs.turn)
    leaving = across(velocity[:, :-1], axis) * arcs.duration
    arriving = across(velocity[:, 1:], axis) * arcs.duration
    bulges = [lengths(bezier(leaving / 3, arriving / 3, 0, share)) for share in _BULGE_SHARES]
    curved = keyed.pieces(arcs.track_index, arcs.start, arcs.end).interpolation != LINEAR
    return np.max(bulges, axis=0) * (curved | arcs.fitted)


def _cancels(order: str, values: ChannelValues, least: float = _STILL) -> Mask:
    """For each interval of these Euler angles, whether the outer two travel and undo each other."""
    layout = euler_sequence(order)
    first, middle, last = values[list(layout.slots)]
    one, other = np.diff(first), np.diff(last)
    # The cosine between the outer axes, where it is greatest during the interval.
    heights = np.sin(middle[:-1] + np.outer(_SHARES[::4], np.diff(middle)))
    undone = (2 * layout.handedness * heights * one * other).max(axis=0)
    far = np.minimum(np.abs(one), np.abs(other)) > least
    return far & (undone > _CANCELS * (one * one + other * other))


def _holds_a_channel(values: ChannelValues) -> Mask:
    """For each interval of these Euler angles, whether it is a pan with a tilt: one channel holds.

    It has to hold near a right angle, as a level horizon does, or over the next intervals too.
    Otherwise it is only passing through the same value.
    """
    still = np.abs(np.diff(values)) <= _STILL
    square = np.abs(np.sin(2 * values)) <= np.sin(_STILL)
    padded = np.pad(still, ((0, 0), (1, 1)), mode="edge")
    lasting = padded[:, :-2] & padded[:, 2:]
    return (still & ((square[:, :-1] & square[:, 1:]) | lasting)).any(axis=0)


def _is_pan_and_tilt(path: QuaternionColumns) -> bool:
    """Whether rotations (4, samples) are a pan with a tilt in any Euler order."""
    for order in EULER_ORDERS:
        angles = np.unwrap(euler_from_quaternion(path.T, order).T)
        holds = np.ptp(angles, axis=1).min() <= _NEAR_LOCK  # it wanders by less than any wobble
        if holds and not _cancels(order, angles[:, [0, -1]]):
            return True
    return False
