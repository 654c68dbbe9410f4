"""Hangs, crashes and Ctrl-C, with real processes. A named pipe is a file that never finishes."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from .conftest import COMMAND, ENVIRONMENT, listing, open_file, run_json, save_rig

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs named pipes and /proc")
ARGUMENTS = ["convert", "a.blend", "hang.blend", "z.blend", "--to", "ZYX", "--in-place"]


@pytest.fixture(autouse=True)
def files(in_own_folder):
    save_rig("a.blend")
    save_rig("z.blend")
    os.mkfifo("hang.blend")


@pytest.fixture
def hanging(files):
    """A batch that has done its first file, and its worker, which is stuck on the second."""
    command = [*COMMAND, *ARGUMENTS, "--jobs", "1", "--json"]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE) as batch:
        with open("hang.blend", "wb"):  # returns once the worker has the other end
            children = Path(f"/proc/{batch.pid}/task/{batch.pid}/children").read_text().split()
            (worker,) = (
                pid for pid in children if "entry.py" in Path(f"/proc/{pid}/cmdline").read_text()
            )
            yield batch, int(worker)
        batch.kill()


def has_ended(pid):
    for _ in range(200):
        try:
            if Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] == "Z":
                return True
        except OSError:
            return True
        time.sleep(0.05)
    return False


def test_a_hang_costs_one_file():
    status, files = run_json(*ARGUMENTS, "--jobs", "2", "--timeout", "12")
    assert status == 3
    assert [file["error"] and "--timeout" in file["error"] for file in files] == [None, True, None]


@pytest.mark.parametrize("blow", ["SIGSEGV", "SIGKILL"])
def test_a_crash_costs_one_file(hanging, blow):
    batch, worker = hanging
    os.kill(worker, getattr(signal, blow))
    files = json.loads(batch.communicate()[0])["files"]
    assert batch.returncode == 3
    assert [file["error"] and "crashed" in file["error"] for file in files] == [None, True, None]
    assert listing() == ["a.blend", "a.blend1", "z.blend", "z.blend1"]


@pytest.mark.parametrize("blow", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_when_the_batch_is_stopped_files_are_whole_and_no_worker_is_left(hanging, blow):
    batch, worker = hanging
    batch.send_signal(getattr(signal, blow))
    assert batch.wait() == (-9 if blow == "SIGKILL" else 130)
    assert has_ended(worker)
    assert listing() == ["a.blend", "a.blend1", "z.blend"]
    assert set(open_file("a.blend").values()) == {"ZYX"}
    assert set(open_file("z.blend").values()) == {"XYZ"}


def test_a_script_that_loads_every_tool_exits_cleanly():
    # Blender 4 crashes or hangs on exit if a cache, such as typing's, still refers to `bpy`.
    code = "import rot_tools as tools; [getattr(tools, name) for name in tools.__all__]"
    assert (
        subprocess.run([sys.executable, "-c", code], env=ENVIRONMENT, timeout=120).returncode == 0
    )


def test_a_terminal_shows_progress():
    controller, terminal = os.openpty()
    subprocess.run([*COMMAND, "scan", "a.blend", "z.blend"], env=ENVIRONMENT, stderr=terminal)
    os.close(terminal)
    assert b"[0/2] a.blend" in os.read(controller, 4096)
    os.close(controller)
