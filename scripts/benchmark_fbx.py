"""For benchmark.py: giving FBX files back as themselves, beside importing them."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import benchmark_clips as clips
import bpy
from environment import ROOT

from rot_tools.cli.parser import parse, request_of
from rot_tools.cli.worker import job

_COPIES = 50
_BONES, _FRAMES = 60, 120
_CONVERT = ["convert", "--to", "ZXY"]
_IMPORT_ALONE = """
import bpy, os, pathlib, sys
for path in pathlib.Path(sys.argv[1]).iterdir():
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.ops.import_scene.fbx(filepath=str(path))
os._exit(0)
"""


def batch(sample: Path | None) -> None:
    """Whole commands, with Blender's start, on copies of the sample or of a generated clip."""
    with tempfile.TemporaryDirectory() as scratch:
        sample = sample or _generated(Path(scratch, "generated.fbx"), _BONES, _FRAMES)
        folder = Path(scratch, "in")
        folder.mkdir()
        for number in range(_COPIES):
            shutil.copy(sample, folder / f"{number}.fbx")
        print(f"\n{_COPIES} copies of {sample.name}, {sample.stat().st_size / 1e6:.1f} MB each")
        for tool in (_CONVERT, ["fix-gimbal"]):
            command = ["-m", "rot_tools", *tool, str(folder), "--jobs", "1", "-o"]
            same = _processor_time([*command, f"{scratch}/same", "--format", "same"])
            imported = _processor_time([*command, f"{scratch}/blend"])
            times = f"--format same {same:.1f} s, to .blend {imported:.1f} s"
            print(f"  {tool[0]:<11} {times}: {same / imported:.2f}")
        alone = _processor_time(["-c", _IMPORT_ALONE, str(folder)])
        print(f"  Blender's importer alone, with no tool and no saving: {alone:.1f} s")


def growth() -> None:
    print("\nconvert --format same on a generated FBX; memory is what Python and numpy hold")
    with tempfile.TemporaryDirectory() as scratch:
        for bones, frames in ((_BONES, _FRAMES), (10 * _BONES, _FRAMES), (_BONES, 10 * _FRAMES)):
            path = _generated(Path(scratch, "clip.fbx"), bones, frames)
            arguments = parse([*_CONVERT, str(path), "-o", scratch, "--format", "same"], "")
            request = replace(request_of(arguments), file=str(path), draft=f"{scratch}/new.fbx")
            tracemalloc.start()  # in a run of its own, since tracing slows the work
            job.run(request)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            start = time.process_time()
            job.run(request)
            seconds, size = time.process_time() - start, path.stat().st_size
            title = f"{bones:>4} bones, {frames:>5,} frames, {size / 1e6:>4.1f} MB"
            print(f"  {title}: {seconds:.2f} s, {peak / 1e6:.0f} MB")


def _generated(path: Path, bones: int, frames: int) -> Path:
    clips.generate(bones, frames, actions=1, dense=True)
    bpy.data.scenes[0].frame_end = frames
    with clips.quiet():
        bpy.ops.export_scene.fbx(
            filepath=str(path),
            add_leaf_bones=False,
            bake_anim_use_all_actions=False,
            bake_anim_use_nla_strips=False,
        )
    return path


def _processor_time(arguments: list[str]) -> float:
    """Of a Python process and its workers. Windows does not count those, and gives 0."""
    before = os.times()
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True)
    if done.returncode > 1:
        raise RuntimeError(f"nothing to time: {done.stdout.decode()[-500:]}")
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
