"""Runs a function in short turns, so that Blender can redraw and notice Esc between them.

Blender handles no event while Python runs, and a function cannot be paused but on a thread of its
own. That helper thread and the main thread take strict turns: one always waits for the other, so
Blender's data is never used by both at once. The helper pauses where the work reports progress,
and hands whatever is marked `on_main_thread` back to the main thread.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import TypeVar

from ...curves import progress
from ...scene.main_thread import relay
from ...tools.planning.reading import without_collector

T = TypeVar("T")


class _Stopped(BaseException):
    """Unwinds the work. It is no Exception, so that the work cannot take it for its own error."""


class Turns:
    def __init__(self, work: Callable[[], None]) -> None:
        self.share_done = 0.0
        self._outcome: Future[None] = Future()
        self._errand: Callable[[], None] | None = None  # what the main thread is asked to do
        self._deadline = 0.0
        self._has_paused = self._is_stopping = self._is_writing = False
        self._helpers_turn, self._mains_turn = threading.Semaphore(0), threading.Semaphore(0)
        self._helper = threading.Thread(target=self._help, args=(work,), daemon=True)
        self._helper.start()

    def advance(self, seconds: float) -> bool:
        """Let the work run for about this long, and return whether it is done. Raises its error."""
        self._deadline = time.monotonic() + seconds
        self._give_turn()
        while errand := self._errand:
            self._errand = None
            errand()
            self._give_turn()
        if not self._outcome.done():
            return False
        self._outcome.result()
        return True

    def stop(self) -> None:
        """End work that is paused, which has then written nothing."""
        self._is_stopping = True
        if not self._outcome.done():
            self._give_turn()

    def _give_turn(self) -> None:
        # The collector could free Blender's objects, such as GPU batches, on the wrong thread.
        with without_collector():
            self._helpers_turn.release()
            self._mains_turn.acquire()

    # The rest runs on the helper thread.

    def _help(self, work: Callable[[], None]) -> None:
        self._helpers_turn.acquire()
        relay.set(self._relay)
        with progress.listening(self._listen):
            _settle(self._outcome, work)
        self._mains_turn.release()

    def _wait_for_turn(self) -> None:
        self._mains_turn.release()
        self._helpers_turn.acquire()

    def _pause(self) -> None:
        self._has_paused = True
        if not self._is_stopping:
            self._wait_for_turn()
        if self._is_stopping:
            raise _Stopped

    def _listen(self, share_done: float) -> None:
        if threading.current_thread() is self._helper and not self._is_writing:
            self.share_done = share_done
            if time.monotonic() > self._deadline:
                self._pause()

    def _relay(self, work: Callable[[], T]) -> T:
        if not self._is_writing and (self._has_paused or time.monotonic() > self._deadline):
            self._pause()  # for an Esc that was pressed during the last turn
        self._is_writing = True
        outcome: Future[T] = Future()
        self._errand = partial(_settle, outcome, work)
        self._wait_for_turn()
        return outcome.result()


def _settle(outcome: Future[T], work: Callable[[], T]) -> None:
    try:
        outcome.set_result(work())
    except BaseException as error:
        outcome.set_exception(error)
