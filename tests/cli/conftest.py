import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import bpy
import pytest

from rot_tools.cli.parser import parse, request_of
from rot_tools.cli.worker import job

from ..support.scenes import WAVE, key, new_rig

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "rot_tools"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
BVH = """\
HIERARCHY
ROOT Hüfte
{
  OFFSET 0 0 0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  JOINT Épaule
  {
    OFFSET 0 1.5 0
    CHANNELS 3 Zrotation Xrotation Yrotation
    End Site
    {
      OFFSET 0 1 0
    }
  }
}
MOTION
Frames: 3
Frame Time: 0.02
0 0 0 0 0 0 5 10 15
0 0.5 0 10 20 30 6 12 18
0 1 0 15.5 25 35 7 14 21
"""


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, env=ENVIRONMENT, capture_output=True, encoding="utf-8")


def run_json(*arguments):
    done = run(*arguments, "--json")
    assert done.stderr == ""
    return done.returncode, json.loads(done.stdout)["files"]


def run_here(command, path, *flags, draft=None):
    """The report of a worker's job, done in this process, which is much quicker."""
    request = request_of(parse([command, str(path), *map(str, flags)], "rot-tools"))
    return job.run(replace(request, file=str(Path(path).absolute()), draft=draft)).report


def save(path, **options):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(path.absolute()), **{"compress": False, **options})
    return path


def save_rig(path, **options):
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    for bone in new_rig(bones=("hand", "foot[L]")).pose.bones:
        key(bone, WAVE)
    return save(path, **options)


def open_file(path):
    bpy.ops.wm.open_mainfile(filepath=str(Path(path).absolute()))
    return {b.name: b.rotation_mode for o in bpy.data.objects if o.pose for b in o.pose.bones}


def listing(folder="."):
    return sorted(p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file())
