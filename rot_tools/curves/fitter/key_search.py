"""Choose where to add keys: each as far from the last as the tolerance allows.

All spans are searched at once, so the number of numpy calls follows the longest, not their sum.
"""

from collections.abc import Callable

import numpy as np

from ...rotation.arrays import Array
from ..keys import MERGE_DISTANCE
from ..ragged import earliest, latest, opens_run
from .sampling import Grid

_LONGEST_SEARCH = 768  # samples: a longer span is halved first
_NEAR_ENOUGH = 0.03  # of a span's length
_THIRDS = np.array([1, 2, 3])[:, None]

Fits = Callable[[Array, Array], Array]


class KeySearch:
    """`fits(start, end)` says which spans of samples one segment can follow."""

    def __init__(self, grid: Grid, fits: Fits, *, on_source_keys: bool) -> None:
        self._fits = fits
        given = grid.keep | grid.added
        whole = grid.frames == np.round(grid.frames)
        corner = grid.corner >= 0
        self._preferred = given | whole | (corner & on_source_keys)
        landmark = self._preferred | corner
        before, after = latest(landmark), earliest(landmark)
        room = np.minimum(grid.frames - grid.frames[before], grid.frames[after] - grid.frames)
        # Whole frames first, then frames that Blender would not merge with one, then any.
        tiers = (self._preferred, landmark | (room >= MERGE_DISTANCE), np.ones(len(grid), bool))
        self._at_or_before = np.array([latest(tier) for tier in tiers])
        self._at_or_after = np.array([earliest(tier) for tier in tiers])

    def find(self, start: Array, end: Array) -> Array:
        """The samples to put keys on, for spans that one segment cannot follow."""
        bounds = np.concatenate([start, end])
        midpoints = [start[:0]]
        searched_start, searched_end = [start[:0]], [end[:0]]
        while len(start):
            middle = self._at_or_before[0, (start + end) // 2]
            halves = np.flatnonzero(middle > start)
            fit = np.zeros((2, len(start)), dtype=bool)
            pairs = np.array([start, middle, end])[:, halves]
            fit[:, halves] = self._fits(pairs[:2].ravel(), pairs[1:].ravel()).reshape(2, -1)
            halved = fit.all(axis=0) | ((middle > start) & (end - start > _LONGEST_SEARCH))
            midpoints.append(middle[halved])
            searched_start.append(start[~halved])
            searched_end.append(end[~halved])
            again = halved & ~fit
            start, end = np.array([start, middle])[again], np.array([middle, end])[again]
        found = self._search(np.concatenate(searched_start), np.concatenate(searched_end))
        return self._without_needless(bounds, np.concatenate(midpoints), found)

    def _search(self, front: Array, end: Array) -> Array:
        """Walk along each span from `front`, keying `good`: the farthest sample found to fit."""
        keys = [front[:0]]
        good, bad, tier = front.copy(), end.copy(), np.zeros(len(front), dtype=int)
        reach = np.minimum(end - front, 128)
        while len(front):
            following = self._at_or_after[tier, good + 1]
            close = (tier == 0) & (bad - good <= _NEAR_ENOUGH * (good - front))
            over = (following >= bad) | close
            if over.any():
                finer = over & (good == front) & (tier < 2)
                moved = over & ~finer
                key = np.maximum(good, front + 1)
                keys.append(key[moved & (key < end)])
                reach = np.where(moved, (key - front) * 3 // 2 + 1, reach)
                front, good = np.where(moved, key, front), np.where(moved, key, good)
                bad, tier = np.where(moved, end + 1, bad), np.where(moved, 0, tier + finer)
            else:
                good, bad = self._narrow(front, end, good, bad, tier, reach)
                reach = reach * 3
            alive = (good < end).nonzero()[0]
            front, end, good, bad, tier, reach = (
                column[alive] for column in (front, end, good, bad, tier, reach)
            )
        return np.concatenate(keys)

    def _narrow(
        self, front: Array, end: Array, good: Array, bad: Array, tier: Array, reach: Array
    ) -> tuple[Array, Array]:
        """Try three samples between the farthest that fits and the nearest that does not."""
        open_ended = (bad > end) | (good + reach < bad)
        width = np.minimum(np.where(open_ended, reach, bad - good), end - good)
        tries = self._at_or_before[tier, good + width * _THIRDS // np.where(open_ended, 3, 4)]
        tries = np.maximum(tries, self._at_or_after[tier, good + 1])
        new = np.ones(tries.shape, dtype=bool)
        new[1:] = tries[1:] != tries[:-1]
        fit = np.zeros(tries.shape, dtype=bool)
        fit[new] = self._fits(np.broadcast_to(front, tries.shape)[new], tries[new])
        good = np.where(fit, tries, good).max(axis=0)
        return good, np.where(new & (tries > good), tries, bad).min(axis=0)

    def _without_needless(self, bounds: Array, midpoints: Array, found: Array) -> Array:
        """All keys, less those not needed among the `midpoints` and beside keys on subframes."""
        keyed = np.unique(np.concatenate([bounds, midpoints, found]))
        between_frames = ~self._preferred[keyed]
        beside = np.roll(between_frames, 1) | np.roll(between_frames, -1)
        fixed = np.isin(keyed, bounds)
        # The only key in a span is needed, since the span as a whole has failed.
        fixed |= np.roll(fixed, 1) & np.roll(fixed, -1)
        doubtful = (np.isin(keyed, midpoints) | (beside & ~between_frames)) & ~fixed
        while doubtful.any():
            # Try every second one, since each trial relies on its neighbours staying.
            run_start = latest(opens_run(doubtful))
            tried = np.flatnonzero(doubtful & ((np.arange(len(keyed)) - run_start) % 2 == 0))
            doubtful[tried] = False
            needless = tried[self._fits(keyed[tried - 1], keyed[tried + 1])]
            keyed, doubtful = np.delete(keyed, needless), np.delete(doubtful, needless)
        return keyed
