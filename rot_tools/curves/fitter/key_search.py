"""Choose where to add keys: a greedy search, which puts each as far from the last as fits.

From the newest key, the search gallops ahead until a sample fails, and then narrows in on the
farthest one that fits. Samples come in tiers, and a lower tier is tried only where no sample of a
better one fits: whole frames, then frames that Blender would not merge with one, then any.

All spans are searched at once, so the number of numpy calls follows the longest, not their sum.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...rotation.array_types import Integers, Mask
from ..columns import Columns
from ..keys import MERGE_DISTANCE
from ..ragged import earliest, latest, opens_run
from .sampling import Grid

_LONGEST_SEARCH = 768  # samples: a longer span is halved first
_FIRST_REACH = 128  # samples
_NEAR_ENOUGH = 0.03  # of a span's length
_THREE_TRIES = np.array([1, 2, 3])[:, None]
_BEST_TIER, _LAST_TIER = 0, 2

Fits = Callable[[Integers, Integers], Mask]


@dataclass(slots=True)
class _Walks(Columns):
    """For each span that is being searched, how far the search has come. All are samples."""

    key: Integers  # the newest
    end: Integers
    good: Integers  # the farthest that is known to fit, from `key`
    bad: Integers  # the nearest that is known not to; past `end` if there is none yet
    tier: Integers
    reach: Integers  # how many to look ahead of `good`

    def unfinished(self) -> _Walks:
        return self.take(np.flatnonzero(self.good < self.end))


class KeySearch:
    """`fits(start, end)` says which spans of samples one segment can follow.

    With `on_source_keys` the old keys' frames are as good as whole ones, and with `anywhere` all
    frames are that Blender would not merge with one of those.
    """

    def __init__(
        self, grid: Grid, fits: Fits, *, on_source_keys: bool, anywhere: bool = False
    ) -> None:
        self._fits = fits
        is_whole = grid.frames == np.round(grid.frames)
        is_corner = grid.corner >= 0
        preferred = grid.keep | grid.added | is_whole | (is_corner & on_source_keys)
        landmark = preferred | is_corner
        before, after = grid.frames[latest(landmark)], grid.frames[earliest(landmark)]
        room = np.minimum(grid.frames - before, after - grid.frames)
        unmerged = landmark | (room >= MERGE_DISTANCE)
        self.preferred = unmerged if anywhere else preferred
        tiers = (self.preferred, unmerged, np.ones(len(grid), bool))
        self._at_or_before = np.array([latest(tier) for tier in tiers])
        self._at_or_after = np.array([earliest(tier) for tier in tiers])

    def find(self, start: Integers, end: Integers) -> Integers:
        """The samples to put keys on, ends included, for spans that one segment cannot follow."""
        bounds = np.concatenate([start, end])
        midpoints, start, end = self._halved(start, end)
        return self._without_needless(bounds, midpoints, self._walk(start, end))

    def _halved(self, start: Integers, end: Integers) -> tuple[Integers, Integers, Integers]:
        """Halve spans that are very long, or that one key in the middle mends.

        Returns the midpoints, and the starts and ends of the spans that are left to search.
        """
        midpoints, left_starts, left_ends = [start[:0]], [start[:0]], [end[:0]]
        while len(start):
            middle = self._at_or_before[_BEST_TIER, (start + end) // 2]
            has_middle = middle > start
            half_starts, half_ends = np.array([start, middle]), np.array([middle, end])
            half_fits = np.zeros((2, len(start)), dtype=bool)
            tried = half_starts[:, has_middle].ravel(), half_ends[:, has_middle].ravel()
            half_fits[:, has_middle] = self._fits(*tried).reshape(2, -1)
            is_halved = half_fits.all(axis=0) | (has_middle & (end - start > _LONGEST_SEARCH))
            midpoints.append(middle[is_halved])
            left_starts.append(start[~is_halved])
            left_ends.append(end[~is_halved])
            again = is_halved & ~half_fits
            start, end = half_starts[again], half_ends[again]
        return np.concatenate(midpoints), np.concatenate(left_starts), np.concatenate(left_ends)

    def _walk(self, start: Integers, end: Integers) -> Integers:
        """The keys that take each span from its start to its end."""
        keys = [start[:0]]
        reach = np.minimum(end - start, _FIRST_REACH)
        walks = _Walks(start, end, start.copy(), end.copy(), np.full(len(end), _BEST_TIER), reach)
        while len(walks.key):
            has_no_more = self._at_or_after[walks.tier, walks.good + 1] >= walks.bad
            is_near = walks.bad - walks.good <= _NEAR_ENOUGH * (walks.good - walks.key)
            is_settled = has_no_more | (is_near & (walks.tier == _BEST_TIER))
            if is_settled.any():
                keys.append(self._advance(walks, is_settled))
            else:
                self._narrow(walks)
            walks = walks.unfinished()
        return np.concatenate(keys)

    def _advance(self, walks: _Walks, is_settled: Mask) -> Integers:
        """Key the settled walks, or give them the next tier if nothing fitted. Returns the keys."""
        needs_finer = is_settled & (walks.good == walks.key) & (walks.tier < _LAST_TIER)
        moves = is_settled & ~needs_finer
        key = np.maximum(walks.good, walks.key + 1)
        # The next span is likely to be about as long as this one.
        walks.reach = np.where(moves, (key - walks.key) * 3 // 2 + 1, walks.reach)
        walks.key = np.where(moves, key, walks.key)
        walks.good = np.where(moves, key, walks.good)
        walks.bad = np.where(moves, walks.end + 1, walks.bad)
        walks.tier = np.where(moves, _BEST_TIER, walks.tier + needs_finer)
        return key[moves & (key < walks.end)]

    def _narrow(self, walks: _Walks) -> None:
        """Try three samples between the farthest that fits and the nearest that does not."""
        good, bad, tier = walks.good, walks.bad, walks.tier
        gallops = (bad > walks.end) | (good + walks.reach < bad)
        width = np.minimum(np.where(gallops, walks.reach, bad - good), walks.end - good)
        # The last try of a gallop is at its full width. Otherwise that sample is known to fail.
        tries = self._at_or_before[tier, good + width * _THREE_TRIES // np.where(gallops, 3, 4)]
        tries = np.maximum(tries, self._at_or_after[tier, good + 1])
        is_distinct = np.ones(tries.shape, dtype=bool)
        is_distinct[1:] = tries[1:] != tries[:-1]
        starts = np.broadcast_to(walks.key, tries.shape)
        fit = np.zeros(tries.shape, dtype=bool)
        fit[is_distinct] = self._fits(starts[is_distinct], tries[is_distinct])
        walks.good = np.where(fit, tries, good).max(axis=0)
        walks.bad = np.where(is_distinct & (tries > walks.good), tries, bad).min(axis=0)
        walks.reach = walks.reach * 3

    def _without_needless(self, bounds: Integers, midpoints: Integers, found: Integers) -> Integers:
        """All keys, less those not needed among the `midpoints` and beside keys on subframes."""
        keyed = np.unique(np.concatenate([bounds, midpoints, found]))
        on_subframe = ~self.preferred[keyed]
        beside_subframe = (np.roll(on_subframe, 1) | np.roll(on_subframe, -1)) & ~on_subframe
        is_needed = np.isin(keyed, bounds)
        # The only key in a span is needed, since the span as a whole has failed.
        is_needed |= np.roll(is_needed, 1) & np.roll(is_needed, -1)
        doubtful = (np.isin(keyed, midpoints) | beside_subframe) & ~is_needed
        while doubtful.any():
            # Try every second one, since each trial relies on its neighbours staying.
            place_in_run = np.arange(len(keyed)) - latest(opens_run(doubtful))
            tried = np.flatnonzero(doubtful & (place_in_run % 2 == 0))
            doubtful[tried] = False
            needless = tried[self._fits(keyed[tried - 1], keyed[tried + 1])]
            keyed, doubtful = np.delete(keyed, needless), np.delete(doubtful, needless)
        return keyed
