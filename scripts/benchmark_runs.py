"""For benchmark.py: the tools beside Blender's own, on one clip."""

import gc
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from operator import methodcaller
from statistics import median

import benchmark_clips as clips
import bpy
import numpy as np
from benchmark_clips import bones_of
from bpy.types import Object

from rot_tools import close_loop, convert, reduce, scan, smooth
from rot_tools.rotation import angle_between

Open = Callable[[], Object]
Work = Callable[[Object], object]


def timed(open_rig: Open, work: Work) -> tuple[float, Object]:
    rig = open_rig()
    gc.collect()
    start = time.perf_counter()
    work(rig)
    return time.perf_counter() - start, rig


def compare(title: str, open_rig: Open, mode: str, options: Namespace) -> None:
    rig = open_rig()
    mode = mode or other_mode(rig)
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
        "Rot Tools unverified": lambda rig: convert(bones_of(rig), mode, verify=False),
        "Blender convert": partial(blenders, bake=False),
        "Blender bake=True": partial(blenders, bake=True),
        "Rot Tools scan": lambda rig: scan(bones_of(rig)),
    }
    if options.reduce:
        works |= {
            "Rot Tools smooth": lambda rig: smooth(bones_of(rig)),
            "Rot Tools close_loop": lambda rig: close_loop(bones_of(rig)),
            "Rot Tools reduce": lambda rig: reduce(bones_of(rig)),
            "Rot Tools reduce FREE": lambda rig: reduce(bones_of(rig), tangents="FREE"),
            "Rot Tools reduce 5 mm": reduce_within_5_mm,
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
        print(f"  {name:<22} {seconds:>7.3f} s {results[name]}")
    for ours, theirs in (
        ("Rot Tools convert", "Blender convert"),
        ("Rot Tools convert", "Blender bake=True"),
        ("Rot Tools scan", "Blender convert"),
        ("Rot Tools smooth", "Rot Tools convert"),
        ("Rot Tools close_loop", "Rot Tools smooth"),
        ("Rot Tools reduce", "Blender Decimate"),
        ("Rot Tools reduce FREE", "Blender Decimate"),
        ("Rot Tools reduce 5 mm", "Blender Decimate"),
    ):
        if ours in works:
            print(f"  {ours} / {theirs}: {seconds_of[ours] / seconds_of[theirs]:.2f}")


def other_mode(rig: Object) -> str:
    return "XYZ" if bones_of(rig)[0].rotation_mode == "QUATERNION" else "QUATERNION"


def reduce_within_5_mm(rig: Object) -> None:
    """As if the rig's rest pose were 1.75 m across, as a human figure is."""
    bones = bones_of(rig)
    ends = [point[:] for bone in bones for point in (bone.bone.head_local, bone.bone.tail_local)]
    size = np.ptp(ends, axis=0).max() * max(map(abs, rig.matrix_world.to_scale()[:]))
    reduce(bones, max_drift=size * 5 / 1750)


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
