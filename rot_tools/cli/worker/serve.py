"""Answer one request after another."""

import json
import os
import sys
import traceback
from dataclasses import asdict
from pathlib import Path

from ..formats import FileError, last_line
from ..messages import ANSWER_VARIABLE, Answer, Request


def serve() -> None:
    path = Path(os.environ[ANSWER_VARIABLE])
    unfinished = path.with_suffix(".tmp")
    for line in os.fdopen(0, "rb"):
        answer = _answer(Request(**json.loads(line)))
        sys.stdout.flush()
        unfinished.write_text(json.dumps(asdict(answer)), encoding="utf-8")
        unfinished.replace(path)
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
