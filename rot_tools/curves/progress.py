"""Lets an interface follow long work, without a callback in every signature."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listeners: list[Callable[[float], None]] = []
_stages: list[tuple[float, float]] = []
_share = 0.0
_is_writing = False


@contextmanager
def listening(listener: Callable[[float], None]) -> Iterator[None]:
    """Call `listener` with the share done, several times a second. It may raise to stop work."""
    global _share, _is_writing
    _share, _is_writing = 0.0, False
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
    """Tell the listeners how much of the present stage is done, 0 to 1."""
    global _share
    for start, end in reversed(_stages):
        share_done = start + share_done * (end - start)
    _share = float(share_done)
    tick()


def start_writing() -> None:
    """Say that the work has begun to change the file, and has to be left to finish."""
    global _is_writing
    _is_writing = True


def may_stop() -> bool:
    return not _is_writing


def tick() -> None:
    """Call the listeners with the share last reported, so that they can stop long work."""
    for listener in _listeners:
        listener(_share)
