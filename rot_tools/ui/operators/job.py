"""Long work in short turns, so that Blender can redraw and notice Esc between them.

Blender handles no event while Python runs, and a function cannot be paused. So the tool is
*rehearsed*: each turn plans it for a few targets, and keeps only the results of the slow maths, in
a memo. The last turn is an ordinary call. It reads the file as it is by then, finds those results
ready for all curves that have not changed meanwhile, and writes everything or nothing.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from ...curves import memo, progress
from ...tools.report import Report
from .request import ToolCall

_TURN = 0.25  # seconds
_FIRST_BATCH = 500  # keys, until it is known how long they take
_MOST_GROWTH = 4  # from one batch to the next, since targets differ
_REHEARSING = 0.85  # of the whole: the rest is reading once more, and writing


class _OutOfTime(BaseException):
    """Unwinds a tool. It is no Exception, so that the tool cannot take it for its own error."""


class Job:
    def __init__(self, request: ToolCall) -> None:
        self.request, self.share_done = request, 0.0
        self._memo: memo.Memo = {}
        self._waiting = request.key_counts()
        self._total = sum(self._waiting.values()) + len(self._waiting)
        self._batch = float("inf") if request.in_one_piece else float(_FIRST_BATCH)

    @property
    def is_rehearsed(self) -> bool:
        return not self._waiting

    def rehearse(self) -> None:
        """Plan as many of the targets as take about one turn, and at least one."""
        batch, keys = [], 0
        for address, count in self._waiting.items():
            if keys and keys + count > self._batch:
                break
            batch.append(address)
            keys += count
        started = time.monotonic()
        with memo.using(self._memo):
            self.request.rehearse(batch)
        taken = max(time.monotonic() - started, _TURN / _MOST_GROWTH)
        self._batch = max(keys, 1) * _TURN / taken
        for address in batch:
            del self._waiting[address]
        left = sum(self._waiting.values()) + len(self._waiting)
        self.share_done = _REHEARSING * (1 - left / self._total)

    def finish(self) -> Report:
        with memo.using(self._memo):
            return self.request.run()


def run_if_quick(request: ToolCall, seconds: float) -> Report | None:
    """Run the tool, unless it has not begun to write within this time. It then changes nothing."""
    try:
        with _time_limit(seconds):
            return request.run()
    except _OutOfTime:
        return None


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    deadline = time.monotonic() + seconds

    def check(_share: float) -> None:
        if time.monotonic() > deadline and progress.may_stop():
            raise _OutOfTime

    with progress.listening(check):
        yield
