"""Long work in short turns, so that Blender can redraw and notice Esc between them.

Blender handles no event while Python runs, and a function cannot be paused. So the tool is
*rehearsed*: each turn plans it for a few targets, and keeps only the results of the slow maths, in
a memo. The last turn is an ordinary call. It reads the file as it is by then, finds those results
ready for all curves that have not changed meanwhile, and writes everything or nothing.

Maths that is written as `Pausable` work is handed over by the rehearsal, and takes several turns.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import accumulate, islice

from ...curves import memo, progress
from ...curves.pausable import Pausable, as_part
from ...tools.report import Report
from ..addresses import Address
from .request import ToolCall

_TURN = 0.25  # seconds
_FIRST_BATCH = 500  # keys, until it is known how long they take
_MOST_GROWTH = 4  # from one batch to the next, since targets differ
_REHEARSING = 0.85  # of the whole: the rest is reading once more, and writing


class _OutOfTime(BaseException):
    """Unwinds a tool. It is no Exception, so that the tool cannot take it for its own error."""


class Job:
    def __init__(self, request: ToolCall) -> None:
        self.request, self.share_done, self.is_rehearsed = request, 0.0, False
        self._memo: memo.Memo = {}
        self._rehearsals = as_part(0, _REHEARSING, _rehearsals(request, self._memo))

    def rehearse(self, seconds: float = 0.8 * _TURN) -> None:
        """Take a turn, in which no slice of the work is begun after so many seconds."""
        deadline = time.monotonic() + seconds
        for share_done, _ in self._rehearsals:
            self.share_done = share_done
            if time.monotonic() >= deadline:
                return
        self.share_done, self.is_rehearsed = _REHEARSING, True

    def finish(self) -> Report:
        with memo.using(self._memo):
            return self.request.run()


def _rehearsals(request: ToolCall, results: memo.Memo) -> Pausable[None]:
    """Plan the targets in batches that grow until a slice of the work takes about one turn."""
    waiting = {address: keys + 1 for address, keys in request.key_counts().items()}
    done, total = 0, sum(waiting.values())
    room = total if request.in_one_piece else _FIRST_BATCH
    while waiting:
        batch = _first_targets(waiting, room)
        keys = sum(waiting.pop(address) for address in batch)
        start, end = done / total, (done + keys) / total
        # Between slices Blender may draw, which must not count.
        resumed, longest = time.monotonic(), _TURN / _MOST_GROWTH
        for part in as_part(start, end, _rehearsal(request, batch, results)):
            longest = max(longest, time.monotonic() - resumed)
            yield part
            resumed = time.monotonic()
        done, room = done + keys, int(keys * _TURN / longest)


def _first_targets(key_counts: Mapping[Address, int], room: int) -> list[Address]:
    """As many as have no more keys than there is room for, but at least one."""
    fitting = sum(keys <= room for keys in accumulate(key_counts.values()))
    return [*islice(key_counts, max(fitting, 1))]


def _rehearsal(request: ToolCall, batch: Sequence[Address], results: memo.Memo) -> Pausable[None]:
    """Plan the call for these targets, and then do the work that it has postponed."""
    work = None
    try:
        with memo.using(results, postpones=True):
            request.rehearse(batch)
    except memo.Postponed as postponed:
        work = postponed.work  # for outside this block, as the traceback holds Blender's data
    if work:
        yield from work
    yield 1, 1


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
