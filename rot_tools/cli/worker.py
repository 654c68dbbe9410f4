"""Inside a worker process: answer one request after another."""

from __future__ import annotations

import ctypes
import json
import os
import signal
import sys
import traceback
from typing import Any

from .processes import ANSWER

_PR_SET_PDEATHSIG = 1


class FileError(Exception):
    """A file that cannot be handled. The message names the cause and the way out."""


def serve() -> None:
    if sys.platform == "linux":
        # Even while Blender hangs, we must not outlive a batch that is killed.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    for line in os.fdopen(0, "rb"):
        answer = _answer(json.loads(line))
        sys.stdout.flush()
        answers.write(ANSWER + json.dumps(answer).encode() + b"\n")
        answers.flush()
    os._exit(0)  # some versions of Blender hang on a normal exit


def _answer(request: dict[str, Any]) -> dict[str, Any]:
    try:
        from .job import run
    except ImportError as error:
        return {"error": f"Blender's Python module does not load ({error}); reinstall bpy"}
    try:
        return run(request)
    except FileError as error:
        return {"error": str(error)}
    except Exception as error:
        traceback.print_exc()
        return {"error": f"{type(error).__name__}: {last_line(error)}; --verbose shows more"}


def last_line(error: Exception) -> str:
    """An operator's error holds a whole traceback, of which this is the part that tells."""
    lines = [line for line in str(error).splitlines() if line and not line.startswith("Location:")]
    return lines[-1].removeprefix("Error: ").strip() if lines else "no reason given"
