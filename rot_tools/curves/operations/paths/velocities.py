"""How fast, and which way, a new path passes through each pose. All take one track's arcs."""

import numpy as np

from ....rotation.array_types import Floats, Integers, Mask, Times, VectorColumns
from ....rotation.interpolation import pose_velocities, turn_between
from ...evaluation.motion import KeyedMotion, Motion
from ...modes import angles_apart, dots, lengths
from ...track import MIRROR
from ..flips import spans_a_frame
from ..jumps import cuts
from .arcs import CUBIC, KEPT_PATH, Arcs
from .motion import ArcMotion

_NUDGE = 2.0**-14  # of an arc's duration: the step over which a velocity is measured
_ASTRAY = np.radians(20)  # a velocity that is this far off, over a whole arc, bends it by 3°
_HINGE = np.radians(0.5)  # velocities this far off, over a whole arc, bend it by under 0.1°
_GOES_ON = 0.5  # the cosine between two turns from which on a stop between them is a stall


def make_spline(arcs: Arcs, keyed: KeyedMotion, *, keep_timing: bool) -> Mask:
    """Gives the arcs the velocities of a spline. Kept timing stops where the keys stop.

    Returns which arcs are camera cuts. The spline ends before each, and starts again after it.
    """
    duration, is_cut = arcs.duration, camera_cuts(arcs)
    velocity = pose_velocities(arcs.turn.T * ~is_cut[:, None], np.where(is_cut, 1e-9, duration))
    track = keyed.tracks[arcs.track_index[0]]
    ends = keyed.rotations(arcs.track_index[[0, 0]], np.array([arcs.start[0], arcs.end[-1]]))
    cycles = {(c.cycle.before, c.cycle.after) for c in track.channels if c.cycle}
    closed = angles_apart(*ends.T[..., None])[0] < 1e-4
    if loops := closed and any(MIRROR not in modes for modes in cycles):
        velocity[[0, -1]] = (arcs.turn[:, 0] + arcs.turn[:, -1]) / (duration[0] + duration[-1])
    if keep_timing:
        leaves = _is_at_rest(arcs, keyed, arcs.start, 1) | is_cut
        arrives = _is_at_rest(arcs, keyed, arcs.end, -1) | is_cut
        stops = np.append(leaves, leaves[0] or not loops)
        stops &= np.append(arrives[-1] or not loops, arrives)
        held = arcs.held & ~is_cut
        velocity[stops | np.append(held, False) | np.append(False, held)] = 0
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
    inner *= np.minimum(1, 2.5 * np.minimum(speed[:-1], speed[1:]) / (lengths(inner) + 1e-12))
    inner *= np.clip(1 + _alignment(arcs)[1:-1], 0, 1)
    return velocity


def _alignment(arcs: Arcs) -> Floats:
    """At each pose, the cosine between the turns before and after: 1 going straight on."""
    direction = np.pad(arcs.turn / np.maximum(lengths(arcs.turn), 1e-9), ((0, 0), (1, 1)))
    return dots(direction[:, :-1], direction[:, 1:])


def make_seamless(arcs: Arcs, keyed: KeyedMotion, chosen: Mask, allowed: Mask) -> Mask:
    """Gives the chosen arcs velocities that leave no new corner, and no stall, at any pose.

    Where the keyed motion has a corner, as Linear keys do, it stays, and where it stops it still
    stops. But a trouble also spoils the Auto handles at its ends. An `allowed` neighbour that they
    have bent keeps its path, and takes on the new velocity at the pose that they share. A hinge or
    a hold is not bent, and stays. Returns the chosen arcs with those neighbours.
    """
    frames, nudge = np.append(arcs.start, arcs.end[-1]), _NUDGE * arcs.duration
    index = np.full(len(frames), arcs.track_index[0])
    before = _velocities(keyed, index, frames, -np.append(nudge[0], nudge))
    after = _velocities(keyed, index, frames, np.append(nudge, nudge[-1]))
    pace = (lengths(arcs.turn) + 0.1) / arcs.duration
    slow = 0.02 * np.minimum(np.append(pace[0], pace), np.append(pace, pace[-1]))
    smooth = lengths(before - after) <= 0.05 * lengths(after) + slow
    resting, flow = smooth & (lengths(after) <= slow), flowing_velocities(arcs)
    # Handles that the animator set are meant, and stay. Those beside a flip that a conversion kept
    # are fixed too, but in the shape that the flip gave to Auto handles, which may be a stall.
    seen = chosen & spans_a_frame(frames)
    beside_flip = _at_either_side(seen & arcs.flipped)
    automatic = smooth & (~_at_either_side(arcs.shaped) | beside_flip)
    stalls = automatic & beside_flip & resting & (_alignment(arcs) > _GOES_ON)
    # A handle is spoiled if it stalls the motion, or would bend the new path off its arc.
    longest = np.maximum(np.append(0, arcs.duration * seen), np.append(arcs.duration * seen, 0))
    spoiled = stalls | (automatic & ~resting & (lengths(after - flow) * longest > _ASTRAY))
    # Neighbours that take on a new velocity (`yields`), and poses that get the flowing one.
    yields = allowed & ~chosen & ~(arcs.spin | arcs.held | arcs.flipped | arcs.over_half)
    is_bent = _sideways(arcs, after[:, :-1]) + _sideways(arcs, before[:, 1:]) > _HINGE
    yields &= is_bent | beside_flip[:-1] | beside_flip[1:]
    flows = np.append(False, chosen) & np.append(chosen, False) & (stalls | ~resting)
    flows |= (follows := spoiled & _at_either_side(chosen) & _at_either_side(yields))
    yields &= follows[:-1] | follows[1:]

    wanted = np.where(flows, flow, np.where(np.append(False, chosen), after, before))
    # The channels of these arcs do not travel along their chord, and so have no ease to keep.
    cubic = (arcs.fitted | arcs.flipped) & chosen
    arcs.timing[cubic], arcs.timing[yields] = CUBIC, KEPT_PATH
    unbent, steady = ArcMotion(keyed, arcs), arcs.turn / arcs.duration
    added = []
    for pose, played, step in ((slice(-1), after, nudge), (slice(1, None), before, -nudge)):
        eased = _velocities(unbent, arcs.track_index, frames[pose], step)
        at_corner = np.where(cubic & (lengths(played[:, pose]) > slow[pose]), steady, eased)
        added.append((np.where(smooth[pose], wanted[:, pose], at_corner) - eased) * arcs.duration)
    arcs.leaving, arcs.arriving = (np.where(lengths(each) > 2e-3, each, 0) for each in added)
    return chosen | yields


def _sideways(arcs: Arcs, velocity: VectorColumns) -> Floats:
    """Radians by which a velocity (3, n), kept up for each arc's duration, would leave that arc."""
    axis = arcs.turn / np.maximum(lengths(arcs.turn), 1e-12)
    return lengths(velocity - axis * dots(velocity, axis)) * arcs.duration


def _at_either_side(of_arcs: Mask) -> Mask:
    """For each pose, whether this holds for the arc before it or the one after."""
    return np.append(False, of_arcs) | np.append(of_arcs, False)


def _velocities(
    motion: Motion, track_index: Integers, frames: Times, step: Floats
) -> VectorColumns:
    """Radians a frame, in the target's own axes, between each frame and one step on."""
    here, there = (motion.rotations(track_index, frames + n * step).T for n in (0, 1))
    return turn_between(here, there).T / step
