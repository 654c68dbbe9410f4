"""Take keys out of a spline, for as long as refitting their neighbours holds the tolerance.

Every move replaces a few spans in a row by three, and leaves the keys at both ends as they are. So
many moves can be tried at once, and the time grows in step with the number of points.
"""

from typing import NamedTuple

import numpy as np

from ....rotation.arrays import Array
from ... import progress
from ...ragged import chunks, earliest, latest, opens_run
from .spans import ARRIVING, LEAVING, VALUE, Spans
from .spline import POINTS_AT_ONCE, Spline

_NEAR_MISSES = (1.4, 1.12)  # times the tolerance: worth a second fit, and a third
_WORTHWHILE = 0.93  # a shift saves no key, so it must leave at most this share of the strain


class Move(NamedTuple):
    spans: int  # how many it replaces
    keys: tuple[float, float]  # where its two keys go, counted in old keys from the first


_HALVE, _DROP, _DROP_AND_SPREAD = Move(6, (2, 4)), Move(4, (1, 3)), Move(4, (1.33, 2.67))
_SHIFTS = (Move(3, (1.15, 2.15)), Move(3, (0.85, 1.85)))

# The moves of each stage, and the most times that they are gone through.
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

    def thin(self, changed: Array) -> None:
        """Work on the surroundings of the `changed` points."""
        self._now += 1
        self._changed_at[:] = np.where(changed, self._now, 0)
        self._strain[changed] = 1
        for number, (moves, most) in enumerate(_STAGES):
            for turn in range(most):
                progress.report((number + turn / most) / len(_STAGES))
                if not sum(self._sweep(move) for move in moves):
                    break

    def _sweep(self, move: Move) -> int:
        """Try the move in as many places as do not overlap, and return how many those were."""
        old, new = self._places(move)
        self._now += 1
        self._tried_at[move][old[0]] = self._now
        for part in chunks(old[-1] - old[0], POINTS_AT_ONCE):
            self._try(move, old[:, part], new[:, part])
        return old.shape[1]

    def _places(self, move: Move) -> tuple[Array, Array]:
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
        possible = (np.diff(new, axis=0) > 0).all(axis=0)
        possible &= (~spline.pinned[inner] | (inner == new[1]) | (inner == new[2])).all(axis=0)
        if self._unbroken:
            outer = keys[np.clip([first - 1, first + len(rows)], 0, len(keys) - 1)]
            before, after = (outer[0], old[-2]), (old[1], outer[1])
            could = self._may_break(np.array(before), old[[0, -1]], np.array(after))
            can = self._may_break(
                np.array([outer[0], new[2]]), new[[0, 3]], np.array([new[1], outer[1]])
            )
            possible &= (can | ~could | ~spline.broken[new[[0, 3]]]).all(axis=0)
        chosen = np.flatnonzero(possible)
        # Every so many of each run of neighbours, unless that reaches into the run before.
        place = np.arange(len(chosen))
        run_start = latest(opens_run(first[chosen] - place))
        chosen = chosen[(place - run_start) % move.spans == 0]
        chosen = chosen[np.diff(first[chosen], prepend=-move.spans) >= move.spans]
        return old[:, chosen], new[:, chosen]

    def _may_break(self, before: Array, points: Array, after: Array) -> Array:
        """Whether keys may stay broken between these neighbours.

        A real corner may. So may a key next to another, since short handles will round it off.
        """
        return self._spline.corners[points] | (np.minimum(points - before, after - points) == 1)

    def _point_at(self, old: Array, place: float) -> Array:
        """The source's key at this place among the old keys, rounded away from the nearest one."""
        index, share = int(place), place % 1
        point = old[index] + (old[index + 1] - old[index]) * share
        if share < 0.5:
            return self._key_after[np.ceil(point).astype(int)]
        return self._key_before[point.astype(int)]

    def _try(self, move: Move, old: Array, new: Array) -> None:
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

    def _freedom(self, inner: Array, broken: Array) -> Array:
        """(n, 6, 6): for each key, columns that move it, tilt it and break its tangent."""
        freedom = np.zeros((len(inner), 6, 6))
        for key in range(2):
            own = freedom[:, 3 * key : 3 * key + 3, 3 * key : 3 * key + 3]
            tilts = ~self._spline.fixed_slope[inner[:, key]]
            own[:, VALUE, 0] = ~self._spline.pinned[inner[:, key]]
            own[:, ARRIVING, 1] = own[:, LEAVING, 1] = tilts
            own[:, LEAVING, 2] = tilts & broken[:, key]
        return freedom

    def _fit(self, new: Array, states: Array, freedom: Array, persists: bool) -> Array:
        """Refit the inner keys' `states` in place, and return each span's strain, (n, 3).

        If it `persists`, near misses are fitted again with more weight on their worst points.
        """
        strain, chosen = np.empty((len(freedom), 3)), np.arange(len(freedom))
        spans = self._spans(new)
        allowed = self._spline.allowed(spans.points)
        loosest = spans.each(
            np.repeat(-spans.largest(-allowed).reshape(-1, 3).max(axis=1).clip(max=1), 3)
        )
        weights = np.minimum(loosest / allowed, 1e3) ** 2
        shortfall = self._shortfall(spans, self._values(spans, states))
        for near_miss in (*_NEAR_MISSES[: 2 * persists], 0):
            states[:, :, chosen, 1:3] += spans.best_steps(shortfall, weights, freedom[chosen])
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

    def _accepted(self, new: Array, states: Array) -> Array:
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

    def _spans(self, new: Array) -> Spans:
        return self._spline.spans(new[:-1].T.ravel(), new[1:].T.ravel())

    def _values(self, spans: Spans, states: Array) -> Array:
        return spans.values(spans.cubics(*_span_ends(states)))

    def _shortfall(self, spans: Spans, values: Array) -> Array:
        return spans.pieces.controls[0].take(spans.points, axis=1) - values


def _span_ends(states: Array) -> tuple[Array, Array]:
    """From the states of four keys in a row, (3, channels, n, 4), those at each span's two ends."""
    shape = *states.shape[:2], -1
    return states[..., :-1].reshape(shape), states[..., 1:].reshape(shape)
