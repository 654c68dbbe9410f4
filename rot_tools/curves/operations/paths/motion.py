"""The motion that keeps tracks' poses, and follows arcs between them."""

import numpy as np

from ....rotation import conjugate, multiply, quaternion_from_rotation_vector
from ....rotation.array_types import Floats, Integers, QuaternionColumns, Times, VectorColumns
from ....rotation.interpolation import curved_turn, turn_between
from ...evaluation.motion import KeyedMotion, Pieces
from ...keys import BEZIER, LINEAR
from ...modes import TURN, angles_apart, dots, lengths
from ...ragged import Timeline
from .arcs import AS_PLAYED, CUBIC, EASED, EVEN, EVENED_SPIN, KEPT_PATH, Arcs

_SPIN_STRIDE = np.radians(0.5)  # between the samples that measure how far a spin has come
_MOST_SPIN_SAMPLES = 500_000


class ArcMotion:
    """Follows the arcs, and elsewhere the keyed motion."""

    def __init__(self, keyed: KeyedMotion, arcs: Arcs) -> None:
        self.keyed, self.arcs = keyed, arcs
        with_arcs, counts = np.unique(arcs.track_index, return_counts=True)
        self._series = np.zeros(len(keyed.tracks), dtype=int)
        self._series[with_arcs] = np.arange(len(with_arcs))
        self._timeline = Timeline(arcs.start, counts)
        self._widths = np.array([len(track.channels) for track in keyed.tracks])
        self._reach = lengths(arcs.turn) + lengths(arcs.leaving) + lengths(arcs.arriving)
        spins = np.flatnonzero(arcs.timing == EVENED_SPIN).tolist()
        self._spins = {arc: self._travel_of_spin(arc) for arc in spins}
        self._reach[spins] = [travelled[-1] for travelled, _ in self._spins.values()]

    def _travel_of_spin(self, arc: int) -> tuple[Floats, Times]:
        """The angle that the keyed motion has travelled, and the frames by which it has."""
        count = 4096
        for _ in range(2):  # the first pass tells how many samples it takes
            frames = np.linspace(self.arcs.start[arc], self.arcs.end[arc], count)
            rotations = self.keyed.rotations(np.full(count, self.arcs.track_index[arc]), frames)
            travelled = np.append(0, np.cumsum(angles_apart(rotations[:, :-1], rotations[:, 1:])))
            count = int(np.clip(travelled[-1] / _SPIN_STRIDE, count, _MOST_SPIN_SAMPLES))
        return travelled, frames

    def _locate(self, track_index: Integers, frames: Times) -> tuple[Integers, Integers]:
        """The samples that lie on an arc, and their arcs."""
        arcs = self.arcs
        _, arc = self._timeline.locate(self._series[track_index], frames)
        inside = (arcs.start[arc] <= frames) & (frames < arcs.end[arc])
        inside &= arcs.track_index[arc] == track_index
        return np.flatnonzero(inside), arc[inside]

    def rotations(self, track_index: Integers, frames: Times) -> QuaternionColumns:
        inside, arc = self._locate(track_index, frames)
        if self._spins:
            frames = frames.copy()
            for spin, (travelled, when) in self._spins.items():
                own = inside[arc == spin]
                share = (frames[own] - when[0]) / (when[-1] - when[0])
                frames[own] = np.interp(share * travelled[-1], travelled, when)
            on_arc = self.arcs.timing[arc] != EVENED_SPIN
            inside, arc = inside[on_arc], arc[on_arc]
        rotations = self.keyed.rotations(track_index, frames)
        arcs = self.arcs.take(arc)
        turn = self._turns(arcs, frames[inside], rotations[:, inside])
        rotations[:, inside] = multiply(arcs.origin.T, quaternion_from_rotation_vector(turn.T)).T
        return rotations

    def _turns(self, arcs: Arcs, frames: Times, played: QuaternionColumns) -> VectorColumns:
        """The turn from each arc's first pose, on one frame for each."""
        elapsed = (frames - arcs.start) / arcs.duration
        from_rest = elapsed * elapsed * (3 - 2 * elapsed)
        share = np.where(arcs.timing == CUBIC, from_rest, elapsed)
        for width in (3, 4):
            own = np.flatnonzero((arcs.timing == EASED) & (self._widths[arcs.track_index] == width))
            values = self.keyed.values(arcs.track_index[own], frames[own], width)
            share[own] = dots(values - arcs.first_values[:width, own], arcs.chord[:width, own])
        turn = arcs.turn * share
        if (own := np.flatnonzero(arcs.timing == AS_PLAYED)).size:
            turn[:, own] = _along(arcs.take(own), played[:, own])
        if (own := np.flatnonzero(arcs.timing == KEPT_PATH)).size:
            turn[:, own] = turn_between(arcs.origin[:, own].T, played[:, own].T).T
        if (own := np.flatnonzero(arcs.leaving.any(axis=0) | arcs.arriving.any(axis=0))).size:
            # What the added velocities do is a cubic that has them, less one that starts at rest.
            bent = arcs.take(own)
            cubic = curved_turn(bent.turn.T, bent.leaving.T, bent.arriving.T, elapsed[own]).T
            turn[:, own] += cubic - bent.turn * from_rest[own]
        return turn

    def pieces(self, track_index: Integers, start: Times, end: Times) -> Pieces:
        pieces = self.keyed.pieces(track_index, start, end)
        inside, arc = self._locate(track_index, (start + end) / 2)
        timing = self.arcs.timing[arc]
        travel = self._reach[arc] * (end - start)[inside] / self.arcs.duration[arc]
        travel += pieces.travel[inside] * (timing == KEPT_PATH)
        even = (timing == EVEN) | (timing == EVENED_SPIN)
        retimed = even | (timing == CUBIC)
        pieces.travel[inside] = np.where(retimed | (pieces.travel[inside] > 0), travel, 0)
        pieces.interpolation[inside[retimed]] = np.where(even, LINEAR, BEZIER)[retimed]
        least = np.where(retimed, 4, pieces.samples[inside])
        least[pieces.interpolation[inside] == LINEAR] = 1
        pieces.samples[inside] = np.maximum(least, 2 * travel)
        return pieces


def _along(arcs: Arcs, rotations: QuaternionColumns) -> VectorColumns:
    """The turn along each arc that comes nearest to the rotation, overshooting by 60° at most."""
    angle = lengths(arcs.turn)
    axis = arcs.turn / np.maximum(angle, 1e-12)
    relative = multiply(conjugate(arcs.origin.T), rotations.T).T
    reached = 2 * np.arctan2(dots(relative[1:], axis), relative[0])
    reached -= TURN * np.round((reached - angle / 2) / TURN)
    return axis * np.clip(reached, -TURN / 6, angle + TURN / 6)
