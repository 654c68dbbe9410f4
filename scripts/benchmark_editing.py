"""For benchmark.py: what it costs to record added keys, and to follow an edit."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from operator import methodcaller
from statistics import median

import benchmark_clips as clips
import bpy
from benchmark_clips import bones_of
from benchmark_runs import Open, other_mode, timed
from bpy.types import FCurve, Object, PoseBone

import rot_tools
from rot_tools.scene.actions.catalog import Catalog
from rot_tools.scene.edit import Edit
from rot_tools.scene.targets import Target
from rot_tools.tools.convert import conversion_planner
from rot_tools.tools.planning.conversion.feedback import Feedback
from rot_tools.tools.planning.steps.conversion import Options
from rot_tools.tools.planning.steps.refitting import recorded
from rot_tools.ui.findings import scanning
from rot_tools.ui.following import follow

_EDITS = 20


def on_file(title: str, open_rig: Open, repeat: int) -> None:
    mode = other_mode(open_rig())
    bake = methodcaller("convert_rotation_mode", mode, bake=True)
    runs = [
        (
            timed(open_rig, lambda rig: rot_tools.convert(bones_of(rig), mode))[0],
            _recording_time(open_rig(), mode),
            timed(open_rig, lambda rig: [*map(bake, bones_of(rig))])[0],
            _following_time(open_rig()),
        )
        for _ in range(repeat)
    ]
    converting, recording, baking, following = map(median, zip(*runs))
    print(f"\n{title}")
    print(f"  Recording: {1000 * recording:.1f} ms, {recording / converting:.3f} of converting")
    print(
        f"  Refit and rescan: {1000 * following:.1f} ms, {following / baking:.2f} of Blender's bake"
    )


def _recording_time(rig: Object, mode: str) -> float:
    plan = conversion_planner(bones_of(rig), mode, Options(), None)(Feedback())
    start = time.perf_counter()
    plan.reading.records.store(Edit(), recorded(plan)[1])
    return time.perf_counter() - start


def _following_time(rig: Object) -> float:
    """What the timer does in a window, after one bone of a scanned and re-baked rig is posed."""
    clips.activate(rig)
    rot_tools.register()
    try:
        rot_tools.convert(bones_of(rig), "XYZ", verify=False)
        action = rig.animation_data.action if rig.animation_data else None
        assert action
        report = rot_tools.rebake(bones_of(rig), actions=[action], path="SMOOTH")
        name = max(report.changed, key=lambda entry: entry["keys_after"])["bone"]
        scanning.watch(bones_of(rig), threshold_deg=15)
        follow.start_watching()
        follow.catch_up()
        bone = next(each for each in bones_of(rig) if each.name == name)
        return median(_after_an_edit(bone, turn, follow.catch_up) for turn in range(_EDITS))
    finally:
        rot_tools.unregister()


def _curves(bone: PoseBone) -> list[FCurve]:
    target = Target.of(bone)
    slot, _ = Catalog().stack(target.owner)[-1]
    return slot.curves(bone.name, "rotation_euler")


def _after_an_edit(bone: PoseBone, turn: int, work: Callable[[], object]) -> float:
    """Pose the bone's middle key one way or the other, and time the work."""
    curve = _curves(bone)[0]
    points = curve.keyframe_points
    own = (points[index] for index in range(len(points) // 2, -1, -1))
    next(point for point in own if point.type != "GENERATED").co_ui.y += 0.3 * (-1) ** turn
    curve.update()
    assert bpy.context.view_layer
    bpy.context.view_layer.update()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def by_length() -> None:
    print("\nA refit after one key is posed, by the length of the clip")
    for poses in (10, 100, 1000, 10_000):
        (bone,) = bones_of(clips.generate(1, poses, 1, dense=False))
        rot_tools.convert([bone], "XYZ", verify=False)
        whole = time.perf_counter()
        rot_tools.rebake([bone])
        whole = time.perf_counter() - whole
        refit = partial(rot_tools.refit, [bone])
        seconds = median(_after_an_edit(bone, turn, refit) for turn in range(_EDITS))
        tracemalloc.start()
        _after_an_edit(bone, 0, refit)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"  {poses:>6,} poses: {1000 * seconds:.0f} ms, {peak:.1f} MB; re-bake {whole:.2f} s")
