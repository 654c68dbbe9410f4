"""The text of a BVH's motion as a table of words, in which some are replaced and the rest stay.

A capture has hundreds of thousands of numbers, so words are never Python strings here: each is a
start and an end in an array of bytes.
"""

import re

import numpy as np

from ....curves.ragged import starts_of
from ....rotation.array_types import FloatGrid, Floats, Integers

_MOST_DECIMALS = 10  # beyond these, the rounding of our own arithmetic would show
_ROWS_SAMPLED = 50  # to learn how the file writes its numbers
_PIECES_AT_ONCE = 8192  # small arrays stay in the processor's cache
_FRACTION = re.compile(rb"[.,](\d*)")
_SPACE = ord(" ")


class Table:
    def __init__(
        self, text: str, values: FloatGrid, angle_columns: list[int], decimals: int
    ) -> None:
        """`values` (frames, channels) is what the text says. New words get at least `decimals`."""
        self._data, self._values = text.encode(), values
        # The reader also takes white space that is not ASCII, such as no-break spaces.
        plain = self._data
        if not text.isascii():
            plain = re.sub(
                r"[\s\ufeff]", lambda space: "\t" * len(space[0].encode()), text
            ).encode()
        self._starts, self._ends = (each.reshape(values.shape) for each in _word_bounds(plain))

        sample = np.s_[:: max(1, len(values) // _ROWS_SAMPLED), angle_columns]
        shown = values[sample] != 0  # many exporters write 0 without the decimals of the rest
        bounds = zip(self._starts[sample][shown].tolist(), self._ends[sample][shown].tolist())
        fractions = [_FRACTION.search(self._data, start, end) for start, end in bounds]
        counts = [len(found[1]) if found else 0 for found in fractions]
        self._decimals = min(max([decimals, *counts]), _MOST_DECIMALS)
        self._least_decimals = min([self._decimals, *counts])

    def rewritten(self, values: FloatGrid, sources: Integers) -> tuple[str, FloatGrid]:
        """The text with new values, and those values as it gives them.

        `sources` (channels,) is the column that each had before. A number that is the same as
        there, to the file's precision, keeps its text.
        """
        old = self._values[:, sources]
        changed = np.abs(values - old) > 10.0**-self._decimals / 2
        values = np.where(changed, np.round(values, self._decimals) + 0.0, old)  # no -0.0
        spelled, new_starts, new_ends = self._spelled(values[changed])
        starts, ends = self._starts[:, sources], self._ends[:, sources]
        starts[changed] = new_starts + len(self._data)
        ends[changed] = new_ends + len(self._data)

        # Each cell is three pieces: the white space before it, spaces added to that, and its word.
        gap_starts = np.append(0, self._ends.ravel()[:-1])
        gap_ends = self._starts.ravel()
        padding = self._padding((self._ends - self._starts) - (ends - starts))
        source = self._data + spelled + b" " * max(padding.max(), 0)
        pieces = (
            (gap_starts, gap_ends - gap_starts + np.minimum(padding, 0)),
            (np.full(len(padding), len(self._data) + len(spelled)), np.maximum(padding, 0)),
            (starts.ravel(), (ends - starts).ravel()),
        )
        firsts, lengths = (np.stack(each, axis=1).ravel() for each in zip(*pieces))
        return _joined(source, firsts, lengths).decode(), values

    def _spelled(self, numbers: Floats) -> tuple[bytes, Integers, Integers]:
        """The numbers in the style of the file's own, and where each starts and ends."""
        wholes, fractions = np.divmod(np.abs(numbers), 1)
        point = len(f"{wholes.max(initial=0):.0f}") + 1  # one place is for the sign
        # A row for each number, with the decimal points in line: formatting each is much slower.
        characters = np.empty((len(numbers), point + 1 + self._decimals), np.uint8)
        characters[:, :point] = _digits(wholes, point)
        characters[:, point] = ord("," if b"," in self._data else ".")
        characters[:, point + 1 :] = _digits(fractions * 10**self._decimals, self._decimals)
        flat = characters.ravel()
        points = np.arange(point, characters.size, len(characters.T))
        starts = points - 1 - np.searchsorted(10.0 ** np.arange(1, point), wholes, "right")
        flat[starts - 1] = ord("-")
        starts -= numbers < 0
        ends = points + 1 + self._decimals
        for _ in range(self._decimals - self._least_decimals):
            ends -= flat[ends - 1] == ord("0")
        ends -= ends == points + 1
        return flat.tobytes(), starts, ends

    def _padding(self, shortening: Integers) -> Integers:
        """For each cell, the spaces to add before it (or take away) to keep columns aligned."""
        padding = np.zeros_like(shortening)
        if b"  " not in self._data:
            return padding.ravel()
        if _are_in_line(self._ends):
            padding = shortening
        elif _are_in_line(self._starts):
            padding[:, 1:] = shortening[:, :-1]
        # Only spaces may go, and one character must still part each word from the last.
        characters = np.frombuffer(self._data, np.uint8)
        starts = self._starts.ravel()
        spare = np.zeros_like(starts)
        gaps = starts - np.append(0, self._ends.ravel()[:-1])
        for _ in range(-padding.min()):
            spare += (characters[starts - spare - 1] == _SPACE) & (spare < gaps - 1)
        return np.maximum(padding.ravel(), -spare)


def _digits(numbers: Floats, count: int) -> Integers:
    """(n, count): the last digits of these numbers, rounded to whole ones, as characters."""
    digits = np.empty((count, len(numbers)), np.uint8)
    left = np.rint(numbers).astype(np.int64)
    for row in digits[::-1]:
        tens = left // 10
        row[:], left = left - 10 * tens, tens
    return (digits + ord("0")).T


def _word_bounds(data: bytes) -> tuple[Integers, Integers]:
    in_word = np.concatenate([[False], np.frombuffer(data, np.uint8) > _SPACE, [False]])
    edges = np.flatnonzero(in_word[1:] != in_word[:-1])
    return edges[::2], edges[1::2]


def _are_in_line(positions: Integers) -> bool:
    """Whether these are equally far apart in most rows. A long number may overflow its column."""
    widths = np.diff(positions, axis=1)
    return bool(widths.size and np.mean(widths == np.median(widths, axis=0)) > 0.95)


def _joined(source: bytes, starts: Integers, lengths: Integers) -> bytes:
    """These pieces of the source, end to end."""
    data, parts = np.frombuffer(source, np.uint8), []
    for first in range(0, len(starts), _PIECES_AT_ONCE):
        part = slice(first, first + _PIECES_AT_ONCE)
        places = np.repeat(starts[part] - starts_of(lengths[part]), lengths[part])
        places += np.arange(len(places))
        parts.append(data.take(places).tobytes())
    return b"".join(parts)
