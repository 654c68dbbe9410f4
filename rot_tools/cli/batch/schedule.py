"""Hand files to worker processes, and put their results in place."""

import queue
import tempfile
import time
from argparse import Namespace
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from ...tools.report import file_warnings
from ..messages import Answer, Request
from .drafts import Draft, restore_backup
from .inputs import Item, absolute, identity
from .processes import Answers, Worker

_TICK = 0.2  # seconds between looks at the clock, and for Ctrl-C to get through on Windows


@dataclass
class _Task:
    item: Item
    deadline: float
    draft: Draft | None
    replaced: set[str]  # inputs that were overwritten before this task ended


def run_batch(
    items: list[Item], request: Request, arguments: Namespace, update: Callable[[], None]
) -> None:
    with tempfile.TemporaryDirectory(prefix="rot-tools-", ignore_cleanup_errors=True) as scratch:
        batch = _Batch(request, arguments, scratch)
        try:
            # A library that had to be restored (see _redo_before) is done again in the next round.
            while waiting := [item for item in items if not item.done]:
                batch.run_round(waiting, update)
        finally:
            batch.close()


class _Batch:
    def __init__(self, request: Request, arguments: Namespace, scratch: str) -> None:
        self._request, self._arguments, self._scratch = request, arguments, scratch
        self._answers: Answers = queue.SimpleQueue()
        self._workers: list[Worker] = []
        self._drafts: list[Draft] = []
        self._busy: dict[Worker, _Task] = {}
        self._waiting: deque[Item] = deque()
        self._replaced: dict[str, Item] = {}  # inputs overwritten in this round

    def run_round(self, items: list[Item], update: Callable[[], None]) -> None:
        self._waiting.extend(items)
        self._replaced.clear()
        while self._waiting or self._busy:
            while self._waiting and len(self._busy) < self._arguments.jobs:
                self._start(self._waiting.popleft())
            update()
            self._wait()

    def _start(self, item: Item) -> None:
        draft = Draft(item.destination) if item.destination else None
        if draft:
            self._drafts.append(draft)
            try:
                draft.try_folder()
            except OSError as error:
                folder = draft.path.parent
                item.fail(f"cannot write in {folder}: {error.strerror}; choose another folder")
                return
        worker = next((w for w in self._workers if w not in self._busy and w.alive), None)
        if not worker:
            worker = Worker(self._answers, self._scratch, verbose=self._arguments.verbose)
            self._workers.append(worker)
        deadline = time.monotonic() + self._arguments.timeout
        self._busy[worker] = _Task(item, deadline, draft, set(self._replaced))
        draft_path = absolute(draft.path) if draft else None
        worker.ask(replace(self._request, file=absolute(item.path), draft=draft_path))

    def _wait(self) -> None:
        with suppress(queue.Empty):
            worker, answer = self._answers.get(timeout=_TICK if self._busy else 0)
            if worker in self._busy:
                self._finish(worker, answer or Answer(error=worker.cause_of_death()))
        for worker, task in list(self._busy.items()):
            if time.monotonic() > task.deadline:
                limit = self._arguments.timeout
                self._finish(worker, Answer(error=f"timed out after {limit:g} s; raise --timeout"))

    def _finish(self, worker: Worker, answer: Answer) -> None:
        task = self._busy.pop(worker)
        item = task.item
        if answer.error:
            # Blender may be in any state now, so the next file gets a fresh one.
            worker.stop()
            self._workers.remove(worker)
            item.fail(answer.error)
        elif early := task.replaced.intersection(map(identity, answer.libraries)):
            self._redo_before(item, early)
        else:
            item.report, item.story = answer.report, answer.story
            item.report.warnings += file_warnings(item.notes)
            if answer.saved and task.draft:
                self._publish(item, task.draft)
            item.done = True
        if task.draft:
            task.draft.discard()
            self._drafts.remove(task.draft)

    def _redo_before(self, item: Item, libraries: set[str]) -> None:
        """Restore the libraries and queue the item again, as its overrides need their old modes."""
        for library in [self._replaced.pop(path) for path in libraries & self._replaced.keys()]:
            assert library.destination
            try:
                restore_backup(library.destination)
            except OSError as error:
                item.fail(f"cannot restore its library {library.path}: {error.strerror}")
                return
            library.done, library.written, library.report = False, False, None
        self._waiting.appendleft(item)

    def _publish(self, item: Item, draft: Draft) -> None:
        try:
            try:
                draft.publish()
            finally:
                item.done = item.written = not draft.path.exists()
        except OSError as error:
            item.fail(f"cannot write {draft.destination}: {error.strerror}")
            return
        if self._arguments.in_place:
            path = identity(draft.destination)
            self._replaced[path] = item
            for task in self._busy.values():
                task.replaced.add(path)

    def close(self) -> None:
        while self._workers or self._drafts:
            # A second Ctrl-C must leave no worker and no draft behind.
            with suppress(KeyboardInterrupt):
                if self._workers:
                    self._workers[-1].stop()
                    self._workers.pop()
                else:
                    self._drafts[-1].discard()
                    self._drafts.pop()
