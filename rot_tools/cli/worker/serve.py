"""Answer one request after another."""

import ctypes
import json
import os
import signal
import sys
import traceback
from dataclasses import asdict

from ..formats import FileError, last_line
from ..messages import ANSWER_MARK, Answer, Request

_PR_SET_PDEATHSIG = 1


def serve() -> None:
    if sys.platform == "linux":
        # Even while Blender hangs, we must not outlive a batch that is killed.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what Blender prints goes to stderr
    for line in os.fdopen(0, "rb"):
        answer = _answer(Request(**json.loads(line)))
        sys.stdout.flush()
        answers.write(ANSWER_MARK + json.dumps(asdict(answer)).encode() + b"\n")
        answers.flush()
    os._exit(0)  # some versions of Blender hang on a normal exit


def _answer(request: Request) -> Answer:
    try:
        from .job import run
    except ImportError as error:
        return Answer(error=f"Blender's Python module does not load ({error}); reinstall bpy")
    try:
        return run(request)
    except FileError as error:
        return Answer(error=str(error))
    except Exception as error:
        traceback.print_exc()
        return Answer(error=f"{type(error).__name__}: {last_line(error)}; --verbose shows more")
