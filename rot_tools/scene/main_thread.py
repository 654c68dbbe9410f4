"""Lets a tool plan on a helper thread, while all that changes the file stays on the main one.

The sidebar runs a tool in turns with Blender's main thread, so that Esc can stop it. Reading
Blender's data is safe there. Writing it, and evaluating a scene, are not.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial, wraps
from typing import ParamSpec, Protocol, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Relay(Protocol):
    def __call__(self, work: Callable[[], T]) -> T:
        """Have the main thread do the work, and return its result."""


relay: ContextVar[Relay | None] = ContextVar("relay", default=None)  # set by a helper thread


def on_main_thread(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a function that writes Blender's data. Once it starts, Esc no longer stops the tool."""

    @wraps(function)
    def relayed(*args: P.args, **keywords: P.kwargs) -> T:
        work, send = partial(function, *args, **keywords), relay.get()
        return send(work) if send else work()

    return relayed
