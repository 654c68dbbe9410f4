"""A motion that keeps a track's poses, and takes the shortest path or a spline between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ...rotation import conjugate, log, multiply, quaternion_from_rotation_vector
from ...rotation.arrays import Array
from ...rotation.interpolation import curved_turn, pose_velocities, turn_between
from ..keys import BEZIER, GENERATED, LINEAR
from ..modes import (
    TURN,
    angle_channels,
    angles_apart,
    dots,
    is_spin,
    lengths,
    rotations_from_values,
)
from ..playback.motion import KeyedMotion, Pieces
from ..ragged import Timeline
from .flips import Steps

# How an arc is timed: at constant speed, by the ease of its keys, by the spline, or as it plays.
EVEN, EASED, SPLINE, AS_PLAYED = range(4)


@dataclass(slots=True)
class Arcs:
    """Intervals between poses, by track and then by frame."""

    track: Array
    start: Array
    end: Array
    timing: Array
    origin: Array  # (4, n): the first pose
    turn: Array  # (3, n): the rotation vector to the second
    leaving: Array  # (3, n): a spline's velocities, in turns of the whole arc's duration
    arriving: Array
    first_values: Array  # (4, n): an ease is how far the channels have come along their chord
    chord: Array
    spin: Array  # a deliberate full turn or more
    flipped: Array
    held: Array
    shaped: Array  # has generated keys, or handles that Blender did not place

    def take(self, index: Array) -> Arcs:
        return Arcs(*(getattr(self, field.name).take(index, axis=-1) for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence[Arcs]) -> Arcs:
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts], -1) for name in names))


def pose_arcs(index: int, steps: Steps, *, keep_spins: bool) -> Arcs | None:
    """Eased arcs between all of a track's poses. None if it has fewer than two."""
    track, frames = steps.track, steps.outline.frames
    poses = np.flatnonzero(steps.outline.marks[0] != GENERATED)
    if len(poses) < 2:
        return None
    start, end = poses[:-1], poses[1:]

    def total(per_step: Array) -> Array:
        return np.add.reduceat(per_step[..., : end[-1]], start, axis=-1)

    rotations = rotations_from_values(track.mode, steps.values)
    origin, goal = rotations[:, start], rotations[:, end]
    relative = multiply(conjugate(origin.T), goal.T)
    # Of two equally short ways, the one that the curves take.
    turn = 2 * log(relative * np.where(relative[:, :1] < -1e-6, -1, 1))[:, 1:].T
    spin = total(steps.spins.any(axis=0)) > 0
    generated = end - start > 1
    if keep_spins and generated.any():
        turns = turn_between(rotations[:, :-1].T, rotations[:, 1:].T).T
        # A shake travels far too, but gets nowhere.
        wound = (total(lengths(turns)) > 0.99 * TURN) & (lengths(total(turns)) > TURN / 2)
        duration, angles = frames[end] - frames[start], steps.values[angle_channels(track.mode)]
        wound |= is_spin(angles[:, end] - angles[:, start], duration).any(axis=0)
        spin |= generated & wound & (duration > 1)
    shaped = generated.copy()
    for keys in (channel.keys for channel in track.channels if len(channel.keys)):
        by_hand = ~(keys.automatic[1, :-1] & keys.automatic[0, 1:]) & (
            keys.interpolation[:-1] == BEZIER
        )
        arc = np.searchsorted(frames[poses], keys.frames[:-1][by_hand], side="right") - 1
        shaped[arc[(arc >= 0) & (arc < len(start))]] = True
    values = np.pad(steps.values, ((0, 4 - len(steps.values)), (0, 0)))
    chord = values[:, end] - values[:, start]
    return Arcs(
        np.full(len(start), index),
        frames[start],
        frames[end],
        np.full(len(start), EASED),
        origin,
        turn,
        np.zeros(turn.shape),
        np.zeros(turn.shape),
        values[:, start],
        chord / np.maximum(dots(chord, chord), 1e-12),
        spin,
        total(steps.flipped & ~steps.held) > 0,
        total(~steps.held) == 0,
        shaped,
    )


def make_spline(arcs: Arcs, motion: KeyedMotion, *, keep_timing: bool) -> None:
    """Give one track's arcs the velocities of a spline. Kept timing stops where the keys stop."""
    duration = arcs.end - arcs.start
    velocity = pose_velocities(arcs.turn.T, duration)
    track = motion.tracks[arcs.track[0]]
    ends = motion.rotations(arcs.track[[0, 0]], np.array([arcs.start[0], arcs.end[-1]]))
    cycles = {(c.cycle.before, c.cycle.after) for c in track.channels if c.cycle}
    loops = (
        any("MIRROR" not in modes for modes in cycles)
        and angles_apart(*ends.T[..., None])[0] < 1e-4
    )
    if loops:
        velocity[[0, -1]] = (arcs.turn[:, 0] + arcs.turn[:, -1]) / (duration[0] + duration[-1])
    if keep_timing:
        leaves, arrives = (
            _is_at_rest(arcs, motion, *side) for side in ((arcs.start, 1), (arcs.end, -1))
        )
        stops = np.append(leaves, leaves[0] or not loops) & np.append(
            arrives[-1] or not loops, arrives
        )
        velocity[stops | np.append(arcs.held, False) | np.append(False, arcs.held)] = 0
    arcs.timing[:] = SPLINE
    arcs.leaving, arcs.arriving = velocity[:-1].T * duration, velocity[1:].T * duration


def _is_at_rest(arcs: Arcs, motion: KeyedMotion, frames: Array, direction: int) -> Array:
    """From rest, twice the time gives four times the angle or more; in motion, only twice."""
    nudge = direction * (arcs.end - arcs.start) / 1024
    here, near, far = (motion.rotations(arcs.track, frames + n * nudge) for n in range(3))
    return angles_apart(here, far) >= 3 * angles_apart(here, near) - 1e-12


class SlerpMotion:
    """Follows the arcs, and elsewhere the keyed motion."""

    def __init__(self, keyed: KeyedMotion, arcs: Arcs) -> None:
        self.keyed, self.arcs = keyed, arcs
        tracks, counts = np.unique(arcs.track, return_counts=True)
        self._series = np.zeros(len(keyed.tracks), dtype=int)
        self._series[tracks] = np.arange(len(tracks))
        self._timeline = Timeline(arcs.start, counts)
        self._widths = np.array([len(track.channels) for track in keyed.tracks])

    def _locate(self, track: Array, frames: Array) -> tuple[Array, Array]:
        """The samples that lie on an arc, and their arcs."""
        arcs, (_, arc) = self.arcs, self._timeline.locate(self._series[track], frames)
        inside = (arcs.track[arc] == track) & (arcs.start[arc] <= frames) & (frames < arcs.end[arc])
        return np.flatnonzero(inside), arc[inside]

    def rotations(self, track: Array, frames: Array) -> Array:
        rotations = self.keyed.rotations(track, frames)
        inside, arc = self._locate(track, frames)
        arcs, when = self.arcs.take(arc), frames[inside]
        share = (when - arcs.start) / (arcs.end - arcs.start)
        for width in (3, 4):
            eased = np.flatnonzero((arcs.timing == EASED) & (self._widths[arcs.track] == width))
            values = self.keyed.values(arcs.track[eased], when[eased], width)
            share[eased] = dots(
                values - arcs.first_values[:width, eased], arcs.chord[:width, eased]
            )
        turn = arcs.turn * share
        if (played := np.flatnonzero(arcs.timing == AS_PLAYED)).size:
            turn[:, played] = _along(arcs.take(played), rotations[:, inside[played]])
        if (curved := np.flatnonzero(arcs.timing == SPLINE)).size:
            on = arcs.take(curved)
            turn[:, curved] = curved_turn(on.turn.T, on.leaving.T, on.arriving.T, share[curved]).T
        rotations[:, inside] = multiply(arcs.origin.T, quaternion_from_rotation_vector(turn.T)).T
        return rotations

    def pieces(self, track: Array, start: Array, end: Array) -> Pieces:
        pieces = self.keyed.pieces(track, start, end)
        inside, arc = self._locate(track, (start + end) / 2)
        arcs = self.arcs.take(arc)
        reach = lengths(arcs.turn) + lengths(arcs.leaving) + lengths(arcs.arriving)
        travel = reach * (end - start)[inside] / (arcs.end - arcs.start)
        retimed = (arcs.timing == EVEN) | (arcs.timing == SPLINE)
        pieces.travel[inside] = np.where(retimed | (pieces.travel[inside] > 0), travel, 0)
        pieces.interpolation[inside[retimed]] = np.where(arcs.timing == EVEN, LINEAR, BEZIER)[
            retimed
        ]
        least = np.where(
            pieces.interpolation[inside] == LINEAR, 1, np.where(retimed, 4, pieces.steps[inside])
        )
        pieces.steps[inside] = np.maximum(least, 2 * travel)
        return pieces


def _along(arcs: Arcs, rotations: Array) -> Array:
    """The turn along each arc that comes nearest to the rotation, overshooting by 60° at most."""
    angle = lengths(arcs.turn)
    axis = arcs.turn / np.maximum(angle, 1e-12)
    relative = multiply(conjugate(arcs.origin.T), rotations.T).T
    reached = 2 * np.arctan2(dots(relative[1:], axis), relative[0])
    reached -= TURN * np.round((reached - angle / 2) / TURN)
    return axis * np.clip(reached, -TURN / 6, angle + TURN / 6)
