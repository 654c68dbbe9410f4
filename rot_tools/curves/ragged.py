"""Index arithmetic for runs of different lengths that are laid end to end."""

from collections.abc import Iterator

import numpy as np

from ..rotation.array_types import AnyArray, Integers, Mask, Times


def starts_of(counts: AnyArray) -> AnyArray:
    return counts.cumsum() - counts


def spread(counts: Integers) -> tuple[Integers, Integers]:
    """For each element of runs of these lengths, its run and its position within that run."""
    run = np.arange(len(counts)).repeat(counts)
    return run, np.arange(len(run)) - starts_of(counts).repeat(counts)


def opens_run(labels: Integers) -> Mask:
    """Whether each label differs from the one before."""
    opens = np.ones(len(labels), dtype=bool)
    opens[1:] = labels[1:] != labels[:-1]
    return opens


def true_runs(mask: Mask) -> tuple[Integers, Integers]:
    """Where each run of True starts, and the index after its end."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def at_either_end(of_gaps: Mask) -> Mask:
    """From a mask over the n - 1 gaps between n items: which items border a gap that is True."""
    return np.append(of_gaps, False) | np.append(False, of_gaps)


def beside(mask: Mask) -> Mask:
    """For each entry, whether the one before it or the one after it is True."""
    return np.append(mask[1:], False) | np.append(False, mask[:-1])


def closes_run(labels: Integers) -> Mask:
    """Whether each label differs from the one after."""
    return opens_run(labels[::-1])[::-1]


def slices_of(counts: Integers) -> Iterator[slice]:
    """The place of each run of these lengths."""
    stops = counts.cumsum()
    return map(slice, (stops - counts).tolist(), stops.tolist())


def latest(mask: Mask) -> Integers:
    """For each index, the last True at or before it, or -1."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))


def earliest(mask: Mask) -> Integers:
    """For each index, the first True at or after it, or the length."""
    return len(mask) - 1 - latest(mask[::-1])[::-1]


def chunks(sizes: Integers, capacity: int) -> Iterator[slice]:
    """Slices of `sizes` that each add up to about `capacity`, to keep temporary arrays small."""
    edges = [*np.flatnonzero(opens_run(starts_of(sizes) // capacity)), len(sizes)]
    return map(slice, edges[:-1], edges[1:])


def even_chunks(count: int, capacity: int) -> Iterator[slice]:
    """`chunks` for so many items of one size, of which `capacity` fit."""
    return chunks(np.ones(count, dtype=int), capacity)


class Timeline:
    """Finds frames in many sorted series with one search. Every series has at least one frame."""

    def __init__(self, frames: Times, counts: Integers) -> None:
        self.first = starts_of(counts)
        self.last = self.first + counts - 1
        self.start, self.end = frames[self.first], frames[self.last]
        self._shift = starts_of(np.ceil(self.end - self.start) + 2) - np.floor(self.start)
        self._line = frames + np.repeat(self._shift, counts)
        self._index = np.arange(len(frames), dtype=np.float64)

    def locate(self, series: Integers, frames: Times) -> tuple[Times, Integers]:
        """The frames clamped to their series' range, and the entry at or before each."""
        inside = np.minimum(np.maximum(frames, self.start[series]), self.end[series])
        # Unlike searchsorted, interp starts each search where the last one ended.
        position = np.interp(inside + self._shift[series], self._line, self._index)
        return inside, position.astype(np.intp)
