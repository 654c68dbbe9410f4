"""How fast, and which way, a new path passes through each pose.

A path is a cubic Hermite spline of rotation vectors, so it is given by an angular velocity at each
pose. All functions here take the n arcs of one track, which have n + 1 poses.
"""

from typing import NamedTuple, Self

import numpy as np

from ....rotation.array_types import Floats, Integers, Mask, Times, VectorColumns
from ....rotation.interpolation import pose_velocities, turn_between
from ...evaluation.cycles import cycle_closes
from ...evaluation.motion import KeyedMotion, Motion
from ...modes import across, angles_apart, directions, dots, lengths
from ...ragged import at_either_end
from ..flips import spans_a_frame
from ..jumps import cuts
from .arcs import CUBIC, KEPT_PATH, Arcs
from .motion import ArcMotion

_NUDGE = 2.0**-14  # of an arc's duration: the step over which a velocity is measured
_ASTRAY = np.radians(20)  # a velocity that is this far off, over a whole arc, bends it by 3°
_HINGE = np.radians(0.5)  # velocities this far off, over a whole arc, bend it by under 0.1°
_LEAST_BEND = 2e-3  # radians over a whole arc: less comes from measuring the velocities
_NO_OVERSHOOT = 2.5  # times an arc's mean speed. A cubic that leaves at 3 times can overshoot
_GOES_ON = 0.5  # the cosine between two turns from which on a stop between them is a stall


def make_spline(arcs: Arcs, keyed: KeyedMotion, *, keep_timing: bool) -> Mask:
    """Gives the arcs the velocities of a spline. Kept timing stops where the keys stop.

    Returns which arcs are camera cuts. The spline ends before each, and starts again after it.
    """
    duration, is_cut = arcs.duration, camera_cuts(arcs)
    velocity = pose_velocities(arcs.turn.T * ~is_cut[:, None], np.where(is_cut, 1e-9, duration))
    if loops := cycle_closes(keyed.tracks[arcs.track_index[0]]):
        velocity[[0, -1]] = (arcs.turn[:, 0] + arcs.turn[:, -1]) / (duration[0] + duration[-1])
    if keep_timing:
        leaves = _is_at_rest(arcs, keyed, arcs.start, 1) | is_cut
        arrives = _is_at_rest(arcs, keyed, arcs.end, -1) | is_cut
        stops = np.append(leaves, leaves[0] or not loops)
        stops &= np.append(arrives[-1] or not loops, arrives)
        held = arcs.held & ~is_cut
        velocity[stops | at_either_end(held)] = 0
    arcs.timing[:] = CUBIC
    arcs.leaving, arcs.arriving = velocity[:-1].T * duration, velocity[1:].T * duration
    return is_cut


def camera_cuts(arcs: Arcs) -> Mask:
    """Which arcs jump, within a frame, far faster than the motion on both sides."""
    return cuts(lengths(arcs.turn), arcs.duration)


def _is_at_rest(arcs: Arcs, keyed: KeyedMotion, frames: Times, direction: int) -> Mask:
    """From rest, twice the time gives four times the angle or more; in motion, only twice."""
    nudge = direction * arcs.duration / 1024
    here, near, far = (keyed.rotations(arcs.track_index, frames + n * nudge) for n in range(3))
    return angles_apart(here, far) >= 3 * angles_apart(here, near) - 1e-12


def flowing_velocities(arcs: Arcs) -> VectorColumns:
    """(3, n + 1): at each pose, the angular velocity that Auto handles would give a smooth path.

    It is zero at both ends and where the motion turns back, and never so high as to overshoot.
    """
    velocity = pose_velocities(arcs.turn.T, arcs.duration).T
    velocity[:, [0, -1]] = 0
    speed = lengths(arcs.turn) / arcs.duration
    inner = velocity[:, 1:-1]
    fastest = _NO_OVERSHOOT * np.minimum(speed[:-1], speed[1:])
    inner *= np.minimum(1, fastest / (lengths(inner) + 1e-12))
    inner *= np.clip(1 + _alignment(arcs)[1:-1], 0, 1)
    return velocity


def _alignment(arcs: Arcs) -> Floats:
    """At each pose, the cosine between the turns before and after: 1 going straight on."""
    direction = np.pad(directions(arcs.turn), ((0, 0), (1, 1)))
    return dots(direction[:, :-1], direction[:, 1:])


def make_seamless(arcs: Arcs, keyed: KeyedMotion, chosen: Mask, allowed: Mask) -> Mask:
    """Gives the chosen arcs velocities that leave no new corner, and no stall, at any pose.

    Where the keyed motion has a corner, as Linear keys do, it stays, and where it stops it still
    stops. But a trouble also spoils the Auto handles at its ends. An `allowed` neighbour that they
    have bent keeps its path, and takes on the new velocity at the pose that they share. A hinge or
    a hold is not bent, and stays. Returns the chosen arcs with those neighbours.
    """
    played = _PlayedPoses.of(arcs, keyed)
    flow = flowing_velocities(arcs)
    seen = chosen & spans_a_frame(played.frames)
    beside_flip = at_either_end(seen & arcs.flipped)

    # Handles that the animator set are meant, and stay. Those beside a flip that a conversion kept
    # are fixed too, but in the shape that the flip gave to Auto handles, which may be a stall.
    automatic = played.is_smooth & (~at_either_end(arcs.shaped) | beside_flip)
    stalls = automatic & beside_flip & played.is_resting & (_alignment(arcs) > _GOES_ON)
    # A handle is spoiled if it stalls the motion, or would bend the new path off its arc.
    seen_duration = arcs.duration * seen
    longest = np.maximum(np.append(0, seen_duration), np.append(seen_duration, 0))
    is_astray = lengths(played.leaving - flow) * longest > _ASTRAY
    spoiled = stalls | (automatic & ~played.is_resting & is_astray)

    # The neighbours that could take on a new velocity, and the poses where they have to.
    yields = allowed & ~chosen & ~(arcs.spin | arcs.held | arcs.flipped | arcs.over_half)
    bend = _sideways(arcs, played.leaving[:, :-1]) + _sideways(arcs, played.arriving[:, 1:])
    yields &= (bend > _HINGE) | beside_flip[:-1] | beside_flip[1:]
    is_shared = spoiled & at_either_end(chosen) & at_either_end(yields)
    yields &= is_shared[:-1] | is_shared[1:]

    # Inside the new path the motion flows. At its ends it meets the old motion's velocity.
    ends_chosen, starts_chosen = np.append(False, chosen), np.append(chosen, False)
    flows = is_shared | (ends_chosen & starts_chosen & (stalls | ~played.is_resting))
    wanted = np.where(flows, flow, np.where(ends_chosen, played.leaving, played.arriving))

    # The channels of these arcs do not travel along their chord, and so have no ease to keep.
    cubic = (arcs.fitted | arcs.flipped) & chosen
    arcs.timing[cubic], arcs.timing[yields] = CUBIC, KEPT_PATH
    _bend(arcs, keyed, played, wanted, cubic)
    return chosen | yields


class _PlayedPoses(NamedTuple):
    """How the keyed motion passes through each pose. Velocities are in radians a frame."""

    frames: Times
    arriving: VectorColumns
    leaving: VectorColumns
    slow: Floats  # a speed up to this counts as none
    is_smooth: Mask  # it has no corner
    is_resting: Mask

    @classmethod
    def of(cls, arcs: Arcs, keyed: KeyedMotion) -> Self:
        frames = np.append(arcs.start, arcs.end[-1])
        nudge = _NUDGE * arcs.duration
        index = np.full(len(frames), arcs.track_index[0])
        arriving = _velocities(keyed, index, frames, -np.append(nudge[0], nudge))
        leaving = _velocities(keyed, index, frames, np.append(nudge, nudge[-1]))
        pace = np.pad((lengths(arcs.turn) + 0.1) / arcs.duration, 1, mode="edge")
        slow = 0.02 * np.minimum(pace[:-1], pace[1:])
        is_smooth = lengths(arriving - leaving) <= 0.05 * lengths(leaving) + slow
        is_resting = is_smooth & (lengths(leaving) <= slow)
        return cls(frames, arriving, leaving, slow, is_smooth, is_resting)


def _bend(
    arcs: Arcs, keyed: KeyedMotion, played: _PlayedPoses, wanted: VectorColumns, cubic: Mask
) -> None:
    """Add to both ends of each arc what it lacks of the `wanted` velocity at a smooth pose.

    At a corner, a `cubic` arc that is not at rest there goes at its mean speed. Others stay.
    """
    unbent = ArcMotion(keyed, arcs)
    mean = arcs.turn / arcs.duration
    nudge = _NUDGE * arcs.duration

    def lacking(pose: slice, old: VectorColumns, step: Floats) -> VectorColumns:
        own = _velocities(unbent, arcs.track_index, played.frames[pose], step)
        is_moving = lengths(old[:, pose]) > played.slow[pose]
        at_corner = np.where(cubic & is_moving, mean, own)
        goal = np.where(played.is_smooth[pose], wanted[:, pose], at_corner)
        added = (goal - own) * arcs.duration
        return np.where(lengths(added) > _LEAST_BEND, added, 0)

    at_start = lacking(slice(-1), played.leaving, nudge)
    at_end = lacking(slice(1, None), played.arriving, -nudge)
    arcs.leaving, arcs.arriving = at_start, at_end


def _sideways(arcs: Arcs, velocity: VectorColumns) -> Floats:
    """Radians by which a velocity (3, n), kept up for each arc's duration, would leave that arc."""
    return lengths(across(velocity, directions(arcs.turn))) * arcs.duration


def _velocities(
    motion: Motion, track_index: Integers, frames: Times, step: Floats
) -> VectorColumns:
    """Radians a frame, in the target's own axes, between each frame and one step on."""
    here, there = (motion.rotations(track_index, frames + n * step).T for n in (0, 1))
    return turn_between(here, there).T / step
