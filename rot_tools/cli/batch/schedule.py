"""Hand files to worker processes, and put their results in place."""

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
from .processes import Worker

_TICK = 0.005  # seconds between looks for an answer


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
            self._finish_one()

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
        for dead in [w for w in self._workers if w not in self._busy and not w.alive]:
            dead.stop()
            self._workers.remove(dead)
        worker = next((w for w in self._workers if w not in self._busy), None)
        if not worker:
            worker = Worker(self._scratch, verbose=self._arguments.verbose)
            self._workers.append(worker)
        deadline = time.monotonic() + self._arguments.timeout
        self._busy[worker] = _Task(item, deadline, draft, set(self._replaced))
        draft_path = absolute(draft.path) if draft else None
        worker.ask(replace(self._request, file=absolute(item.path), draft=draft_path))

    def _finish_one(self) -> None:
        """Wait until a busy worker answers, dies or runs out of time."""
        while self._busy:
            for worker, task in self._busy.items():
                answer = worker.answer()
                if not answer and time.monotonic() > task.deadline:
                    limit = self._arguments.timeout
                    answer = Answer(error=f"timed out after {limit:g} s; raise --timeout")
                if answer:
                    self._finish(worker, answer)
                    return
            time.sleep(_TICK)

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
