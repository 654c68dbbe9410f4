"""Hand files to worker processes, and put each result in place whole or not at all."""

from __future__ import annotations

import os
import queue
import secrets
import shutil
import tempfile
import time
from argparse import Namespace
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..tools.report import Report
from .inputs import Item
from .processes import Answers, Worker

_TICK = 0.2  # seconds between looks at the clock, and for Ctrl-C to get through on Windows


@dataclass
class _Task:
    item: Item
    deadline: float
    draft: Path | None = None  # where the worker saves


def run_batch(
    items: list[Item], request: dict[str, Any], arguments: Namespace, update: Callable[[], None]
) -> None:
    waiting = deque(item for item in items if not item.done)
    with tempfile.TemporaryDirectory(prefix="rot-tools-", ignore_cleanup_errors=True) as scratch:
        batch = _Batch(request, arguments, scratch)
        try:
            while waiting or batch.busy:
                while waiting and len(batch.busy) < arguments.jobs:
                    batch.start(waiting.popleft())
                update()
                batch.wait()
        finally:
            batch.close()


class _Batch:
    def __init__(self, request: dict[str, Any], arguments: Namespace, scratch: str) -> None:
        self._request, self._arguments, self._scratch = request, arguments, scratch
        self._answers: Answers = queue.SimpleQueue()
        self._workers: list[Worker] = []
        self._drafts: list[Path] = []
        self.busy: dict[Worker, _Task] = {}

    def start(self, item: Item) -> None:
        task = _Task(item, time.monotonic() + self._arguments.timeout)
        if item.destination:
            folder = item.destination.parent
            task.draft = folder / f".rot-tools-{secrets.token_hex(6)}.tmp"
            self._drafts.append(task.draft)
            try:
                folder.mkdir(parents=True, exist_ok=True)
                task.draft.touch()
                task.draft.unlink()
            except OSError as error:
                item.fail(f"cannot write in {folder}: {error.strerror}; choose another folder")
                return
        worker = next((w for w in self._workers if w not in self.busy and w.alive), None)
        if not worker:
            worker = Worker(self._answers, self._scratch, verbose=self._arguments.verbose)
            self._workers.append(worker)
        self.busy[worker] = task
        draft = task.draft and os.path.abspath(task.draft)
        worker.ask({**self._request, "path": os.path.abspath(item.path), "draft": draft})

    def wait(self) -> None:
        with suppress(queue.Empty):
            worker, answer = self._answers.get(timeout=_TICK if self.busy else 0)
            if worker in self.busy:
                self._finish(worker, answer or {"error": worker.cause_of_death()})
        for worker, task in list(self.busy.items()):
            if time.monotonic() > task.deadline:
                limit = self._arguments.timeout
                self._finish(worker, {"error": f"timed out after {limit:g} s; raise --timeout"})

    def _finish(self, worker: Worker, answer: dict[str, Any]) -> None:
        task = self.busy.pop(worker)
        item = task.item
        if error := answer.get("error"):
            # Blender may be in any state now, so the next file gets a fresh one.
            worker.stop()
            self._workers.remove(worker)
            item.fail(error)
        else:
            item.report, item.story = Report(**answer["report"]), answer.get("story", "")
            item.report.warnings += [
                {"object": None, "bone": None, "message": n} for n in item.notes
            ]
            if answer["saved"] and task.draft:
                self._publish(item, task.draft)
            item.done = True
        if task.draft:
            _discard(task.draft)
            self._drafts.remove(task.draft)

    def _publish(self, item: Item, draft: Path) -> None:
        destination = item.destination
        assert destination
        try:
            with draft.open("rb+") as saved:
                os.fsync(saved.fileno())
            if self._arguments.in_place:
                shutil.copymode(destination, draft)
                shutil.copy2(destination, _sibling(draft))
                os.replace(_sibling(draft), f"{destination}1")
            try:
                os.replace(draft, destination)
            finally:
                item.done = item.written = not draft.exists()
        except OSError as error:
            item.fail(f"cannot write {destination}: {error.strerror}")

    def close(self) -> None:
        while self._workers or self._drafts:
            # A second Ctrl-C must leave no worker and no draft behind.
            with suppress(KeyboardInterrupt):
                if self._workers:
                    self._workers[-1].stop()
                    self._workers.pop()
                else:
                    _discard(self._drafts[-1])
                    self._drafts.pop()


def _sibling(draft: Path) -> Path:
    """The name that Blender writes to first. We use it for the backup too."""
    return draft.with_name(f"{draft.name}@")


def _discard(draft: Path) -> None:
    for path in (draft, _sibling(draft)):
        with suppress(OSError):
            path.unlink()
