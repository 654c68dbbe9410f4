"""Takes keys out of a spline, for as long as refitting their neighbours holds the tolerance.

Method: knot removal by local least squares. A *move* replaces a few spans in a row by three, and
fits the two keys between those. The keys at both ends stay as they are, so many moves can be tried
at once, and the time grows in step with the number of points. A span's *strain* is how far it
misses, as a share of what is allowed. A near miss is fitted again with more weight on its worst
points, which is Lawson's way of turning least squares into a least maximum.
"""

from typing import NamedTuple

import numpy as np

from ....rotation.array_types import ChannelValues, FloatGrid, Integers, Mask
from ...pausable import Pausable
from ...ragged import chunks, earliest, latest, opens_run
from .spans import ARRIVING, LEAVING, VALUE, Spans
from .spline import POINTS_AT_ONCE, Spline

_NEAR_MISSES = (1.4, 1.12)  # times the tolerance: worth a second fit, and a third
_WORTHWHILE = 0.93  # a shift saves no key, so it must leave at most this share of the strain


class Move(NamedTuple):
    spans: int  # how many it replaces
    keys: tuple[float, float]  # where its two keys go, counted in old keys from the first


_HALVE = Move(6, (2, 4))  # every second key goes
_DROP = Move(4, (1, 3))  # the middle key goes
_DROP_AND_SPREAD = Move(4, (1.33, 2.67))  # and the two that are left go to the thirds
_SHIFTS = (Move(3, (1.15, 2.15)), Move(3, (0.85, 1.85)))

# The moves of each stage, and the most times that they are gone through. Halving is quickest, and
# shifting keys sideways makes room for more drops.
_STAGES = (
    ((_HALVE,), 4),
    ((_DROP,), 7),
    ((_DROP_AND_SPREAD, *_SHIFTS, _DROP), 4),
    ((_DROP,), 30),
)


class Thinner:
    def __init__(self, spline: Spline, *, unbroken: bool) -> None:
        """Without `unbroken`, every key may have a corner."""
        self._spline, self._unbroken = spline, unbroken
        count, is_key = len(spline.keyed), spline.pieces.key >= 0
        self._key_before, self._key_after = latest(is_key), earliest(is_key)
        self._strain = np.ones(count)  # of the span from each key: its miss over what is allowed
        # Times are counts of sweeps. A move is tried again only once one of its keys has changed.
        self._now, self._changed_at = 0, np.zeros(count, dtype=np.int32)
        moves = (move for stage, _ in _STAGES for move in stage)
        self._tried_at = {move: np.zeros(count, dtype=np.int32) for move in moves}

    def thin(self, changed: Mask) -> Pausable[None]:
        """Work on the surroundings of the `changed` points."""
        self._now += 1
        self._changed_at[:] = np.where(changed, self._now, 0)
        self._strain[changed] = 1
        for number, (moves, most) in enumerate(_STAGES):
            for turn in range(most):
                done = (number + turn / most) / len(_STAGES)
                tried = 0
                for move in moves:
                    yield done, done
                    tried += self._sweep(move)
                if not tried:
                    break

    def _sweep(self, move: Move) -> int:
        """Try the move in as many places as do not overlap, and return how many those were."""
        old, new = self._places(move)
        self._now += 1
        self._tried_at[move][old[0]] = self._now
        for part in chunks(old[-1] - old[0], POINTS_AT_ONCE):
            self._try(move, old[:, part], new[:, part])
        return old.shape[1]

    def _places(self, move: Move) -> tuple[Integers, Integers]:
        """The points of the old keys (spans + 1, n) and of the new ones (4, n), ends included."""
        spline = self._spline
        keys = np.flatnonzero(spline.keyed)
        count = max(len(keys) - move.spans, 0)
        rows = np.arange(move.spans + 1)[:, None]
        changed = self._changed_at[keys]
        newest = np.max([changed[row : row + count] for row in range(len(rows))], axis=0)
        first = np.flatnonzero(newest > self._tried_at[move][keys[:count]])
        old = keys[first + rows]
        new = np.array([old[0], *(self._point_at(old, place) for place in move.keys), old[-1]])
        inner = old[1:-1]
        in_order = (np.diff(new, axis=0) > 0).all(axis=0)
        stays = (inner == new[1]) | (inner == new[2])
        possible = in_order & (stays | ~spline.pinned[inner]).all(axis=0)
        if self._unbroken:
            outer = keys[np.clip([first - 1, first + len(rows)], 0, len(keys) - 1)]
            possible &= ~self._strands_a_break(outer, old, new)
        chosen = np.flatnonzero(possible)
        chosen = chosen[_not_overlapping(first[chosen], move.spans)]
        return old[:, chosen], new[:, chosen]

    def _strands_a_break(self, outer: Integers, old: Integers, new: Integers) -> Mask:
        """Which moves take away the close neighbour that lets one of their end keys be broken.

        `outer` (2, n) are the keys just before and after each move's own.
        """

        def ends_may_break(keys: Integers) -> Mask:
            before, after = np.array([outer[0], keys[-2]]), np.array([keys[1], outer[1]])
            return self._may_break(before, keys[[0, -1]], after)

        is_broken = self._spline.broken[new[[0, -1]]]
        return (is_broken & ends_may_break(old) & ~ends_may_break(new)).any(axis=0)

    def _may_break(self, before: Integers, points: Integers, after: Integers) -> Mask:
        """Whether keys may stay broken between these neighbours.

        A real corner may. So may a key next to another, since short handles will round it off.
        """
        return self._spline.corners[points] | (np.minimum(points - before, after - points) == 1)

    def _point_at(self, old: Integers, place: float) -> Integers:
        """The source's key at this place among the old keys, rounded away from the nearest one."""
        index, share = int(place), place % 1
        point = old[index] + (old[index + 1] - old[index]) * share
        if share < 0.5:
            return self._key_after[np.ceil(point).astype(int)]
        return self._key_before[point.astype(int)]

    def _try(self, move: Move, old: Integers, new: Integers) -> None:
        spline, inner = self._spline, new[1:3].T
        states = spline.states_at(new.T.ravel()).reshape(3, -1, len(inner), 4)
        broken = np.ones(inner.shape, dtype=bool)
        if self._unbroken:
            may_break = self._may_break(new[:-2], new[1:-1], new[2:]).T
            broken = spline.broken[inner] & spline.keyed[inner] & may_break
            slopes = states[ARRIVING:, ..., 1:3]
            slopes[:] = np.where(broken, slopes, slopes.mean(axis=0))
        limit = np.ones(len(inner))
        if move in _SHIFTS:
            limit = _WORTHWHILE * self._strain[old[:-1]].max(axis=0)
        strain = self._fit(new, states, self._freedom(inner, broken), move not in _SHIFTS)

        good = np.flatnonzero(strain.max(axis=1) < limit)
        if len(good):
            good = good[self._accepted(new[:, good], states[:, :, good])]
            spline.keyed[old[1:-1, good]] = False
            spline.set_keys(inner[good], states[:, :, good, 1:3], broken[good])
            self._strain[new[:3, good]] = strain[good].T
            self._changed_at[inner[good]] = self._now + 1

    def _freedom(self, inner: Integers, broken: Mask) -> FloatGrid:
        """(n, 6, 6): for each key, columns that move it, tilt it and break its tangent."""
        freedom = np.zeros((len(inner), 6, 6))
        for key in range(2):
            own = freedom[:, 3 * key : 3 * key + 3, 3 * key : 3 * key + 3]
            tilts = ~self._spline.fixed_slope[inner[:, key]]
            own[:, VALUE, 0] = ~self._spline.pinned[inner[:, key]]
            own[:, ARRIVING, 1] = own[:, LEAVING, 1] = tilts
            own[:, LEAVING, 2] = tilts & broken[:, key]
        return freedom

    def _fit(
        self, new: Integers, states: FloatGrid, freedom: FloatGrid, persists: bool
    ) -> FloatGrid:
        """Refit the inner keys' `states` in place, and return each span's strain, (n, 3).

        If it `persists`, near misses are fitted again with more weight on their worst points.
        """
        strain = np.empty((len(freedom), 3))
        chosen = np.arange(len(freedom))
        spans = self._spans(new)
        allowed = self._spline.allowed(spans.points)
        # Points with a closer tolerance weigh more, relative to the closest of their move.
        closest = -spans.largest(-allowed).reshape(-1, 3).max(axis=1)
        scale = spans.each(np.repeat(closest, 3))
        weights = np.minimum(scale / allowed, 1e3) ** 2
        shortfall = self._shortfall(spans, self._values(spans, states))
        retries = _NEAR_MISSES if persists else ()
        for near_miss in (*retries, 0):  # no miss is under 0, so that fit is the last
            states[:, :, chosen, 1:3] += spans.best_changes(shortfall, weights, freedom[chosen])
            values = self._values(spans, states[:, :, chosen])
            misses = spans.misses(values) / allowed
            strain[chosen] = spans.largest(misses).reshape(-1, 3)
            worst = strain[chosen].max(axis=1)
            again = (worst > 0.98) & (worst < near_miss)
            if not again.any():
                break
            points = spans.each(np.repeat(again, 3))
            chosen, allowed = chosen[again], allowed[points]
            weights = weights[points] * (0.1 + misses[points] ** 2)
            spans = self._spans(new[:, chosen])
            shortfall = self._shortfall(spans, values[:, points])
        return strain

    def _accepted(self, new: Integers, states: FloatGrid) -> Mask:
        """(n,): whether the three spans hold between the points too, and so their bounds count."""
        spline, spans = self._spline, self._spans(new)
        first, last = _span_ends(states)
        bounds = spans.bounds(spans.cubics(first, last))
        fails = spans.largest(bounds > spline.allowed(spans.points))
        fails |= spline.too_far_apart(first[VALUE], last[VALUE]) & ~spline.left_alone[spans.start]
        holds = ~fails.reshape(-1, 3).any(axis=1)
        kept = spans.each(np.repeat(holds, 3))
        spline.bounds[spans.points[kept]] = bounds[kept]
        return holds

    def _spans(self, new: Integers) -> Spans:
        return self._spline.spans(new[:-1].T.ravel(), new[1:].T.ravel())

    def _values(self, spans: Spans, states: FloatGrid) -> ChannelValues:
        return spans.values(spans.cubics(*_span_ends(states)))

    def _shortfall(self, spans: Spans, values: ChannelValues) -> ChannelValues:
        return spans.pieces.controls[0].take(spans.points, axis=1) - values


def _not_overlapping(starts: Integers, length: int) -> Integers:
    """The indices of some of these rising starts, such that no two are under `length` apart."""
    index = np.arange(len(starts))
    # Among consecutive starts, take the first and then every `length`-th.
    first_of_run = latest(opens_run(starts - index))
    taken = index[(index - first_of_run) % length == 0]
    # The first of a run can still be too near to the last one taken from the run before.
    return taken[np.diff(starts[taken], prepend=-length) >= length]


def _span_ends(states: FloatGrid) -> tuple[FloatGrid, FloatGrid]:
    """From the states of four keys in a row, (3, channels, n, 4), those at each span's two ends."""
    shape = *states.shape[:2], -1
    return states[..., :-1].reshape(shape), states[..., 1:].reshape(shape)
