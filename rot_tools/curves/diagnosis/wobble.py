"""Finds paths that leave the arc between two poses, and tells them from moves that should."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...rotation import EULER_ORDERS, conjugate, euler_from_quaternion, multiply
from ...rotation.arrays import Array
from ...rotation.euler import euler_sequence
from ..choices import DOUBT, FAULT, QUATERNION, WOBBLE
from ..keys import LINEAR
from ..limits import ALL_FRAMES
from ..modes import angles_apart, dots, lengths, straight_paths
from ..operations.flips import key_pairs
from ..operations.gimbal import clearances
from ..operations.paths.arcs import Arcs, pose_arcs
from ..operations.paths.motion import ArcMotion
from ..operations.paths.velocities import camera_cuts, flowing_velocities, make_seamless
from ..playback.motion import KeyedMotion, values_at
from ..playback.outline import key_outline
from ..ragged import chunks, true_runs
from ..track import Track
from .trouble import Trouble

# How far off the arc is a wobble: near lock, where the rotation mode is the cause, and otherwise.
_NEAR_LOCK, _BY_MODE, _BY_CURVES = np.radians([5, 12, 25])
_FAULT_AT_LOCK = np.radians(8)
_JOINS = np.radians(3)  # a neighbour that is this far off belongs to the same wobble
_TUMBLE = np.radians(45)  # this far off and back within two frames is never meant
_WIDEST_PASS = np.radians(120)
_SMALL_STEP = np.radians(20)  # channels that move less than this, all together, cannot wobble
_SHARES = np.linspace(0, 1, 17)
_INTERVALS_AT_ONCE = 4000


class _Departures(NamedTuple):
    """For some of a track's intervals: the first frame, the most off the arc, and on what frame."""

    start: Array
    angle: Array
    frame: Array


class _Causes(NamedTuple):
    """For each of a track's intervals, why it leaves its arc."""

    by_mode: Array  # the way that the rotation mode interpolates, and not the curves' shape
    at_lock: Array
    fights: Array  # at lock, the outer angles travel far and cancel each other
    pan_and_tilt: Array  # it turns about two axes, as it was meant to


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


def _wide_intervals(track: Track) -> Array:
    """(2, n): the first and last frame of each interval in which the channels move enough."""
    least = _SMALL_STEP / (2 if track.mode == QUATERNION else 1)
    curved = any(channel.keys.interpolation.max(initial=0) > LINEAR for channel in track.channels)
    heights = [channel.keys.points[..., 1] for channel in track.channels if len(channel.keys) > 1]
    if curved and sum(np.fmax.reduce(h, None) - np.fmin.reduce(h, None) for h in heights) < least:
        return np.empty((2, 0))
    outline = key_outline(track)
    poses = outline.poses
    wide = np.diff(np.flatnonzero(outline.keep)) > 1
    if curved:
        wide |= np.diff(poses) > 1  # handles can take it anywhere
    if not wide.all():
        wide |= np.abs(np.diff(values_at(track, poses))).sum(axis=0) >= least
    return np.array([poses[:-1], poses[1:]])[:, wide]


def _departures(keyed: KeyedMotion, intervals: Sequence[Array]) -> list[_Departures]:
    counts = [each.shape[1] for each in intervals]
    track_index, (start, end) = np.repeat(np.arange(len(counts)), counts), np.hstack(intervals)
    angle, frame = np.empty((2, len(start)))
    for part in chunks(np.ones(len(start), dtype=int), _INTERVALS_AT_ONCE):
        off = _off_the_arc(_paths(keyed, track_index[part], start[part], end[part]))
        angle[part] = off.max(axis=1)
        frame[part] = start[part] + (end - start)[part] * _SHARES[off.argmax(axis=1)]
    columns = (np.split(column, np.cumsum(counts)[:-1]) for column in (start, angle, frame))
    return list(map(_Departures, *columns))


def _paths(motion: KeyedMotion | ArcMotion, track_index: Array, start: Array, end: Array) -> Array:
    """(4, n, samples): the rotations through each interval, from its first pose to its second."""
    frames = start[:, None] * (1 - _SHARES) + end[:, None] * _SHARES
    rotations = motion.rotations(np.repeat(track_index, len(_SHARES)), frames.ravel())
    return rotations.reshape(4, *frames.shape)


def _off_the_arc(paths: Array) -> Array:
    """(n, samples): the angle from the circle through both ends. Overshooting along it is none."""
    swing = multiply(conjugate(paths[..., :1].T), paths.T).T[1:]
    farthest = swing[:, np.arange(swing.shape[1]), lengths(swing).argmax(axis=1)]
    # Equal poses have no arc, so a path that goes out and comes back sets the axis itself.
    axis = np.where(lengths(swing[..., -1]) > 0.02, swing[..., -1], farthest)
    axis = (axis / np.maximum(lengths(axis), 1e-12))[..., None]
    return 2 * np.arcsin(np.minimum(lengths(swing - axis * dots(swing, axis)), 1))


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

    def wobble(part: slice, severity: str, *, at_lock: bool) -> Trouble:
        peak = part.start + int(np.where(causes.pan_and_tilt, 0, off)[part].argmax())
        frames = float(arcs.start[part][0]), float(arcs.end[part][-1])
        measures = float(worst_frame[peak]), float(off[peak])
        return Trouble(*frames, WOBBLE, severity, *measures, needs_path=True, needs_mode=at_lock)

    # Near lock, the trouble spreads through Auto handles to the intervals around it. It is no
    # fault where mending it would reverse a turn.
    found, left = [], np.ones(len(off), dtype=bool)
    spreads = (off >= _JOINS) & ~(causes.pan_and_tilt & (causes.by_mode | arcs.fitted))
    for part in map(slice, *true_runs((spreads | causes.at_lock) & ~long_way)):
        if causes.at_lock[part].any() and harm[part].max() >= _NEAR_LOCK:
            sure = harm[part].max() >= _FAULT_AT_LOCK or causes.fights[part].any()
            found.append(wobble(part, FAULT if sure else DOUBT, at_lock=True))
            left[part] = False
    # Within a single frame, only motion blur shows it.
    wobbling = harm >= np.where(causes.by_mode & (arcs.duration > 1), _BY_MODE, _BY_CURVES)
    tumbling = (
        (harm >= _TUMBLE) & (arcs.duration <= 2) & ~(arcs.flipped | long_way) & (len(off) > 1)
    )
    for part in map(slice, *true_runs(left & (wobbling | (causes.by_mode & (harm >= _JOINS))))):
        if wobbling[part].any():
            found.append(wobble(part, FAULT if tumbling[part].any() else DOUBT, at_lock=False))
    return _with_strays(sorted(found), keyed, arcs)


def _causes(
    track: Track, keyed: KeyedMotion, arcs: Arcs, off: Array, harm: Array, threshold: float
) -> _Causes:
    mode, own = track.mode, np.flatnonzero(off >= _JOINS / 3)
    by_mode, at_lock, fights, pan_and_tilt = np.zeros((4, len(off)), dtype=bool)
    paths = _paths(keyed, arcs.track_index[own], arcs.start[own], arcs.end[own])
    values = values_at(track, np.append(arcs.start, arcs.end[-1]))
    # What straight channels would do shows how much of it the rotation mode causes.
    straight = straight_paths(mode, values[:, own], values[:, own + 1], len(_SHARES))
    by_mode[own] = (_off_the_arc(straight).max(axis=1) >= harm[own] / 2) & ~arcs.fitted[own]
    if mode in EULER_ORDERS:
        cancels = _cancels(mode, values) & ~arcs.fitted
        pan_and_tilt = _holds_a_channel(values) & ~cancels & ~arcs.fitted
        clearance = clearances(paths.reshape(4, -1))[EULER_ORDERS.index(mode)]
        at_lock[own] = clearance.reshape(-1, len(_SHARES)).min(axis=1) <= threshold
        # A middle angle that sweeps this far is tumbling through lock, and may be meant to.
        at_lock &= np.abs(np.diff(values["XYZ".index(mode[1])])) <= _WIDEST_PASS
        at_lock &= cancels | (by_mode & ~pan_and_tilt & (harm >= _NEAR_LOCK))
        fights = at_lock & _cancels(mode, values, least=np.radians(45))
    for arc, path in zip(own, paths.swapaxes(0, 1)):
        if not (by_mode[arc] or at_lock[arc] or arcs.over_half[arc]) and harm[arc] >= _BY_CURVES:
            pan_and_tilt[arc] |= _is_pan_and_tilt(path)
    return _Causes(by_mode, at_lock, fights, pan_and_tilt)


def _flow(keyed: KeyedMotion, arcs: Arcs) -> Array:
    """How far any smooth path through these poses leaves each arc. None for Linear keys."""
    velocity = flowing_velocities(arcs)
    axis = arcs.turn / np.maximum(lengths(arcs.turn), 1e-12)
    ends = (velocity[:, :-1], velocity[:, 1:])
    leaving, arriving = ((end - axis * dots(end, axis)) * arcs.duration for end in ends)
    bulges = [
        lengths(t * (1 - t) * ((1 - t) * leaving - t * arriving)) for t in (1 / 3, 0.5, 2 / 3)
    ]
    curved = keyed.pieces(arcs.track_index, arcs.start, arcs.end).interpolation != LINEAR
    return np.max(bulges, axis=0) * (curved | arcs.fitted)


def _cancels(order: str, values: Array, least: float = math.radians(10)) -> Array:
    """For each pair of these Euler angles, whether the outer two travel and undo each other."""
    layout = euler_sequence(order)
    first, middle, last = values[list(layout.slots)]
    one, other = np.diff(first), np.diff(last)
    # The cosine between the outer axes, where it is greatest during the pair.
    heights = np.sin(middle[:-1] + np.outer(_SHARES[::4], np.diff(middle)))
    undone = (2 * layout.handedness * heights * one * other).max(axis=0)
    far = np.minimum(np.abs(one), np.abs(other)) > least
    return far & (undone > 0.4 * (one * one + other * other))


def _holds_a_channel(values: Array) -> Array:
    """For each pair of these Euler angles, whether it is a pan with a tilt: one channel holds.

    It has to hold near a right angle, as a level horizon does, or over the next pairs too.
    Otherwise it is only passing through the same value.
    """
    still = np.abs(np.diff(values)) <= np.radians(15)
    square = np.abs(np.sin(2 * values)) <= np.sin(np.radians(20))
    padded = np.pad(still, ((0, 0), (1, 1)), mode="edge")
    lasting = padded[:, :-2] & padded[:, 2:]
    return (still & ((square[:, :-1] & square[:, 1:]) | lasting)).any(axis=0)


def _is_pan_and_tilt(path: Array) -> bool:
    """Whether rotations (4, samples) are a pan with a tilt in any Euler order."""
    for order in EULER_ORDERS:
        angles = np.unwrap(euler_from_quaternion(path.T, order).T)
        if np.ptp(angles, axis=1).min() <= np.radians(4) and not _cancels(
            order, angles[:, [0, -1]]
        ):
            return True
    return False


def _with_strays(found: list[Trouble], keyed: KeyedMotion, arcs: Arcs) -> list[Trouble]:
    """The wobbles, each with how far it lies from the path that mending gives it."""
    if not found:
        return found
    chosen = arcs.touching([(each.start, each.end) for each in found])
    mended = arcs.take(np.flatnonzero(make_seamless(arcs, keyed, chosen, ~chosen)))
    ends = mended.track_index, mended.start, mended.end
    old, new = (
        _paths(motion, *ends).reshape(4, -1) for motion in (keyed, ArcMotion(keyed, mended))
    )
    apart = angles_apart(old, new).reshape(-1, len(_SHARES)).max(axis=1)
    return [
        # A little wider, for the neighbours whose handles follow.
        each._replace(
            stray=float(apart[mended.touching([(each.start - 1e-3, each.end + 1e-3)])].max())
        )
        for each in found
    ]
