"""Work that can be paused: a generator, which does a slice of it at each `next`.

Before each slice it yields which part of the whole that slice is, such as (0.25, 0.5). It must not
yield inside a `progress.stage`, which would then stay open through the pause.
"""

from collections.abc import Generator
from typing import TypeVar

from . import progress

Result = TypeVar("Result")
Pausable = Generator[tuple[float, float], None, Result]


def as_part(start: float, end: float, work: Pausable[Result]) -> Pausable[Result]:
    """The same work, counted as the part from `start` to `end` of a larger whole."""
    while True:
        try:
            first, last = next(work)
        except StopIteration as stop:
            return stop.value
        yield start + first * (end - start), start + last * (end - start)


def completed(work: Pausable[Result]) -> Result:
    """The result of the work, done without a pause. Its progress is reported."""
    part = 0.0, 0.0
    while True:
        with progress.stage(*part):
            progress.report(0)
            try:
                part = next(work)
            except StopIteration as stop:
                return stop.value
