"""Ranges of frames, each a first and a last frame."""

import math
from collections.abc import Iterable

from ..rotation.array_types import Times

Frames = tuple[float, float]

ALL_FRAMES = (-math.inf, math.inf)


def overlap(one: Frames, other: Frames) -> bool:
    """Whether they have more than an end in common."""
    return one[0] < other[1] and other[0] < one[1]


def covering(ranges: Iterable[Frames | None]) -> Frames | None:
    """The shortest range that holds all of these, or None if there are none."""
    ends = [frame for each in ranges if each for frame in each]
    return (min(ends), max(ends)) if ends else None


def as_ranges(start: Times, end: Times) -> list[Frames]:
    """Each first frame paired with its last."""
    return [*zip(start.tolist(), end.tolist())]
