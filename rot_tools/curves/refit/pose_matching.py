"""Which pose is which after an edit. Blender gives a key no identity, so this is a diff.

A key that was moved in time keeps its values, and one that was posed anew keeps its frame. Where
neither has stayed, as many poses as before between two known ones are taken to be the same poses.
"""

from collections.abc import Callable, Iterator
from difflib import SequenceMatcher
from functools import partial
from typing import NamedTuple

import numpy as np

from ...rotation.array_types import Integers, Mask, Times
from .key_table import KeyTable

NEW = -1
_MOST_PAIRS = 250_000  # that a diff may compare: it takes time by the square of the poses


class Poses(NamedTuple):
    frames: Times
    values: Integers  # (n, channels): the bits of the animator's own keys, which compare exactly

    @classmethod
    def of(cls, table: KeyTable, columns: Integers) -> "Poses":
        own = table.own[:, columns]
        counts = own | ~own.any(axis=0)
        values = np.where(counts, table.values[:, columns] + 0, np.float32("inf"))  # no -0.0
        return cls(table.frames[columns], np.ascontiguousarray(values.T).view(np.int32))

    def part(self, first: int, stop: int) -> "Poses":
        return Poses(self.frames[first:stop], self.values[first:stop])


Matches = tuple[Integers, Integers]  # the indices of old poses, and of the same poses among the new


def matched_poses(old: Poses, new: Poses) -> Integers:
    """For each new pose, the index of the old pose that it is, or NEW. Matches keep their order."""
    was = np.full(len(new.frames), NEW)
    # From the surest way to match to the least sure, each on what the earlier ones have left.
    for match in (_unchanged_ends, _shifted_ends, _same_values, _same_frames, _same_count):
        for old_range, new_range in [*_gaps(was, len(old.frames))]:
            olds, news = match(old.part(*old_range), new.part(*new_range))
            was[news + new_range[0]] = olds + old_range[0]
    return was


def _gaps(was: Integers, old_count: int) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """Between each two matches, the ranges of old and of new poses, where both have some left."""
    known = np.flatnonzero(was != NEW)
    news = np.concatenate([[-1], known, [len(was)]])
    olds = np.concatenate([[-1], was[known], [old_count]])
    for gap in np.flatnonzero((np.diff(news) > 1) & (np.diff(olds) > 1)).tolist():
        yield (olds[gap] + 1, olds[gap + 1]), (news[gap] + 1, news[gap + 1])


def _common_ends(old: Poses, new: Poses, same: Callable[[Integers, Integers], Mask]) -> Matches:
    """The poses at the start and at the end for which `same` holds, given their indices."""
    old_count, new_count = len(old.frames), len(new.frames)
    index = np.arange(min(old_count, new_count))
    head = index[np.logical_and.accumulate(same(index, index))]
    back = index[: len(index) - len(head)]
    tail = back[np.logical_and.accumulate(same(old_count - 1 - back, new_count - 1 - back))]
    return np.append(head, old_count - 1 - tail), np.append(head, new_count - 1 - tail)


def _unchanged_ends(old: Poses, new: Poses) -> Matches:
    def same(olds: Integers, news: Integers) -> Mask:
        return _have_same_values(old, new, olds, news) & (old.frames[olds] == new.frames[news])

    return _common_ends(old, new, same)


def _shifted_ends(old: Poses, new: Poses) -> Matches:
    if np.array_equal(old.frames, new.frames):
        return _same_count(old, new)  # whatever their values, as when one is pasted over another
    return _common_ends(old, new, partial(_have_same_values, old, new))


def _have_same_values(old: Poses, new: Poses, olds: Integers, news: Integers) -> Mask:
    return (old.values[olds] == new.values[news]).all(axis=1)


def _same_values(old: Poses, new: Poses) -> Matches:
    pairs: list[tuple[int, int]] = []
    if len(old.frames) * len(new.frames) <= _MOST_PAIRS:
        olds, news = ([row.tobytes() for row in poses.values] for poses in (old, new))
        for a, b, size in SequenceMatcher(None, olds, news, autojunk=False).get_matching_blocks():
            pairs += [(a + step, b + step) for step in range(size)]
    found = np.array(pairs, dtype=int).reshape(-1, 2)
    return found[:, 0], found[:, 1]


def _same_frames(old: Poses, new: Poses) -> Matches:
    _, olds, news = np.intersect1d(old.frames, new.frames, return_indices=True)
    return olds, news


def _same_count(old: Poses, new: Poses) -> Matches:
    index = np.arange(len(old.frames) if len(old.frames) == len(new.frames) else 0)
    return index, index
