"""A worker process as the batch sees it.

Requests go down the worker's standard input, and each answer comes back as a file. Looking for a
file never blocks, on any system, so one thread can wait for many workers.
"""

from __future__ import annotations

import json
import os
import secrets
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...tools.report import Report
from ..messages import ANSWER_VARIABLE, Answer, Request

_PACKAGE = Path(__file__).parents[2]
_SCRIPTS = _PACKAGE / "cli" / "worker"
_NEW_PROCESS_GROUP = 0x200  # subprocess has a name for it only on Windows
_STANDARD_ERROR = 2


class Worker:
    def __init__(self, scratch: str, *, verbose: bool) -> None:
        self._answer_path = Path(scratch, f"answer-{secrets.token_hex(6)}.json")
        blender = _running_blender()
        environment = _environment(scratch, in_blender=bool(blender))
        environment[ANSWER_VARIABLE] = str(self._answer_path)
        entry = str(_SCRIPTS / "entry.py")
        command = [sys.executable, "-P", entry]
        if blender:
            options = ["--background", "--factory-startup", "--disable-autoexec"]
            command = [blender, *options, "--python-use-system-env", "--python", entry]
        self._process = _start(command, environment, verbose=verbose)
        guard = [sys.executable, "-I", "-S", str(_SCRIPTS / "guard.py"), str(self._process.pid)]
        self._guard: subprocess.Popen[bytes] | None = None
        with suppress(OSError, TypeError):  # a Blender may have been built without a Python to run
            self._guard = _start(guard, dict(os.environ), verbose=False)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: Request) -> None:
        assert self._process.stdin
        with suppress(OSError):  # if it has died, `answer` says so
            self._process.stdin.write(json.dumps(asdict(request)).encode() + b"\n")
            self._process.stdin.flush()

    def answer(self) -> Answer | None:
        """The answer to the last request, or None while the worker is busy with it."""
        was_alive = self.alive  # asked first, as it may answer and then end
        try:
            fields = json.loads(self._answer_path.read_bytes())
            self._answer_path.unlink()
        except OSError:  # not there yet, or on Windows still held by a virus scanner
            return None if was_alive else Answer(error=self._cause_of_death())
        return Answer(Report(**fields.pop("report")), **fields)

    def _cause_of_death(self) -> str:
        status = self._process.returncode or 0
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return f"Blender crashed or was killed ({how}); try --verbose, or another Blender version"

    def stop(self) -> None:
        # The guard goes first: it must not outlive the process id that it watches.
        for process in filter(None, (self._guard, self._process)):
            process.kill()
            process.wait()
            assert process.stdin
            with suppress(OSError):
                process.stdin.close()


def _running_blender() -> str:
    """The program that we run in, or "" in a plain Python."""
    bpy = sys.modules.get("bpy")
    return bpy.app.binary_path if bpy else ""


def _environment(scratch: str, *, in_blender: bool) -> dict[str, str]:
    """The worker finds this package by PYTHONPATH, as a factory start knows no extensions."""
    variables = dict(os.environ)
    if in_blender:  # which would otherwise take no notice of the user's Python
        variables = {name: value for name, value in variables.items() if name[:6] != "PYTHON"}
        variables["PYTHONNOUSERSITE"] = "1"
    folders = filter(None, (str(_PACKAGE.parent), variables.get("PYTHONPATH")))
    return {
        **variables,
        **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), scratch),
        "PYTHONPATH": os.pathsep.join(folders),
        "PYTHONUTF8": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }


def _start(
    command: list[str], environment: dict[str, str], *, verbose: bool
) -> subprocess.Popen[bytes]:
    output = _STANDARD_ERROR if verbose else subprocess.DEVNULL
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
        env=environment,
        **out_of_reach_of_ctrl_c(sys.platform),
    )


def out_of_reach_of_ctrl_c(platform: str) -> dict[str, Any]:
    """Keywords for Popen. Ctrl-C is the batch's to handle, and a terminal sends it to a group."""
    if platform == "win32":
        return {"creationflags": _NEW_PROCESS_GROUP}
    return {"start_new_session": True}
