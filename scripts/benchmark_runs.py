"""The measurements of benchmark.py."""

from __future__ import annotations

import gc
import sys
import time
import tracemalloc
from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from operator import methodcaller
from pathlib import Path
from statistics import median

import benchmark_clips as clips
import bpy
import numpy as np
from benchmark_clips import bones_of
from bpy.types import Object

from rot_tools import convert, reduce, scan
from rot_tools.curves.choices import MODES
from rot_tools.rotation import angle_between

Open = Callable[[], Object]
Work = Callable[[Object], object]

_DENSE, _SPARSE = {"bones": 60, "keys": 3000, "actions": 1}, {"bones": 60, "keys": 5, "actions": 20}


def main(options: Namespace) -> None:
    if bpy.app.version < (5, 3):
        sys.exit("Only Blender 5.3 has the converter to compare with. Run this with Python 3.13.")
    print(f"Blender {bpy.app.version_string}, numpy {np.__version__}; medians of {options.repeat}")
    for name in options.files:
        path, _, mode = name.rpartition(":")
        path, mode = (path, mode.upper()) if mode.upper() in MODES else (name, "")
        compare(Path(path).name, partial(clips.load, Path(path).absolute()), mode, options)
    if options.scaling:
        scaling(options.repeat)
    elif not options.files:
        compare("generated dense clip", partial(clips.generate, **_DENSE, dense=True), "", options)
        compare(
            "generated sparse rig", partial(clips.generate, **_SPARSE, dense=False), "", options
        )


def timed(open_rig: Open, work: Work) -> tuple[float, Object]:
    rig = open_rig()
    gc.collect()
    start = time.perf_counter()
    work(rig)
    return time.perf_counter() - start, rig


def compare(title: str, open_rig: Open, mode: str, options: Namespace) -> None:
    rig = open_rig()
    mode = mode or _other_mode(rig)
    print(f"\n{title}: {len(bones_of(rig))} bones, {clips.key_count(rig):,} keys, to {mode}")
    times = clips.sample_times(rig)
    before = clips.play(rig, times)

    def blenders(rig: Object, bake: bool) -> None:
        # By name, since the stubs are of Blender 5.2, which has no such method.
        convert_bone = methodcaller("convert_rotation_mode", mode, bake=bake)
        for bone in bones_of(rig):
            convert_bone(bone)

    works: dict[str, Work] = {
        "Rot Tools convert": lambda rig: convert(bones_of(rig), mode),
        "Blender convert": partial(blenders, bake=False),
        "Blender bake=True": partial(blenders, bake=True),
        "Rot Tools scan": lambda rig: scan(bones_of(rig)),
    }
    if options.reduce:
        works |= {
            "Rot Tools reduce": lambda rig: reduce(bones_of(rig)),
            "Blender Decimate": _decimate,
        }
    runs: dict[str, list[float]] = {name: [] for name in works}
    results = {}
    # In turns, so that a busy machine slows all alike.
    for turn in range(options.repeat):
        for name, work in works.items():
            if turn and work is _decimate:
                continue
            seconds, rig = timed(open_rig, work)
            runs[name].append(seconds)
            if not turn:
                keys, error = (
                    clips.key_count(rig),
                    angle_between(before, clips.play(rig, times)).max(),
                )
                results[name] = f"{keys:>9,} keys {np.degrees(error):>8.3f}°"
    seconds_of = {name: median(each) for name, each in runs.items()}
    for name, seconds in seconds_of.items():
        print(f"  {name:<18} {seconds:>7.3f} s {results[name]}")
    for ours, theirs in (
        ("Rot Tools convert", "Blender convert"),
        ("Rot Tools convert", "Blender bake=True"),
        ("Rot Tools scan", "Blender convert"),
        ("Rot Tools reduce", "Blender Decimate"),
    ):
        if ours in works:
            print(f"  {ours} / {theirs}: {seconds_of[ours] / seconds_of[theirs]:.2f}")


def _other_mode(rig: Object) -> str:
    return "XYZ" if bones_of(rig)[0].rotation_mode == "QUATERNION" else "QUATERNION"


def _decimate(rig: Object) -> None:
    """The active action's rotation curves, with a margin of 0.2° in each channel."""
    clips.activate(rig)
    assert bpy.context.window
    area = bpy.context.window.screen.areas[0]
    area.type = "GRAPH_EDITOR"
    editor = area.spaces.active
    assert isinstance(editor, bpy.types.SpaceGraphEditor) and editor.dopesheet
    sheet = editor.dopesheet
    sheet.show_only_selected, sheet.filter_text = False, "Rotation"
    region = next(region for region in area.regions if region.type == "WINDOW")
    in_editor = bpy.context.temp_override(area=area, region=region)
    assert isinstance(in_editor, AbstractContextManager)  # the stubs do not say so
    with in_editor, clips.quiet():
        bpy.ops.graph.select_all(action="SELECT")
        bpy.ops.graph.decimate(mode="ERROR", remove_error_margin=np.radians(0.2))


def scaling(repeat: int) -> None:
    def work(rig: Object) -> None:
        convert(bones_of(rig), _other_mode(rig))

    print("\nTen times as much")
    for sizes, dense, grown in (
        (_DENSE, True, "keys"),
        (_DENSE, True, "bones"),
        (_SPARSE, False, "actions"),
    ):
        small, large = (
            partial(clips.generate, **{**sizes, grown: sizes[grown] * factor}, dense=dense)
            for factor in (1, 10)
        )
        pairs = [(timed(small, work)[0], timed(large, work)[0]) for _ in range(repeat)]
        short, long = map(median, zip(*pairs))
        rig = large()
        tracemalloc.start()
        work(rig)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"  {sizes[grown]:>5,} to {sizes[grown] * 10:>6,} {grown:<8} {short:.3f} s to "
            f"{long:.3f} s: {long / short:.1f} times; {peak / 1e6:.0f} MB more in Python and numpy"
        )
