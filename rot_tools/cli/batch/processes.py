"""A worker process as the batch sees it."""

from __future__ import annotations

import json
import os
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from ...tools.report import Report
from ..messages import ANSWER_MARK, Answer, Request

Answers = queue.SimpleQueue[tuple["Worker", Answer | None]]


class Worker:
    """Puts each answer in the queue, and None when the process has ended."""

    def __init__(self, answers: Answers, scratch: str, *, verbose: bool) -> None:
        environment = {
            **os.environ,
            **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), scratch),
            "PYTHONUTF8": "1",
            "OPENBLAS_NUM_THREADS": "1",
        }
        self._process = subprocess.Popen(
            _command(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if verbose else subprocess.DEVNULL,
            env=environment,
            start_new_session=True,  # Ctrl-C is the batch's to handle
        )
        threading.Thread(target=self._listen, args=(answers, verbose), daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: Request) -> None:
        assert self._process.stdin
        with suppress(OSError):  # if it has died, the listener says so
            self._process.stdin.write(json.dumps(asdict(request)).encode() + b"\n")
            self._process.stdin.flush()

    def _listen(self, answers: Answers, verbose: bool) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                _, marked, answer = line.partition(ANSWER_MARK)
                if marked and answer.endswith(b"\n"):
                    fields = json.loads(answer)
                    answers.put((self, Answer(Report(**fields.pop("report")), **fields)))
                elif verbose:
                    sys.stderr.write(line.decode(errors="replace"))
        answers.put((self, None))

    def cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=5)
        status = self._process.returncode or 0
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return f"Blender crashed or was killed ({how}); try --verbose, or another Blender version"

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()


def _command() -> list[str]:
    entry = str(Path(__file__).parents[1] / "worker" / "entry.py")
    bpy = sys.modules.get("bpy")
    if bpy and bpy.app.binary_path:
        options = ["--background", "--factory-startup", "--disable-autoexec"]
        return [bpy.app.binary_path, *options, "--python", entry]
    return [sys.executable, "-P", entry]
