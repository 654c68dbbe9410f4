"""Lets an interface follow long work, without a callback in every signature."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listeners: list[Callable[[float], None]] = []
_stages: list[tuple[float, float]] = []


@contextmanager
def listening(listener: Callable[[float], None]) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@contextmanager
def stage(start: float, end: float) -> Iterator[None]:
    """Reports made within count as the part from `start` to `end` of the whole, 0 to 1."""
    _stages.append((start, end))
    try:
        yield
    finally:
        _stages.pop()


def report(share_done: float) -> None:
    for start, end in reversed(_stages):
        share_done = start + share_done * (end - start)
    for listener in _listeners:
        listener(share_done)
