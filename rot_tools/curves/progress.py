"""Lets an interface follow long work, without a callback in every signature."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listeners: list[Callable[[float], None]] = []


@contextmanager
def listening(listener: Callable[[float], None]) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def report(share_done: float) -> None:
    for listener in _listeners:
        listener(share_done)
