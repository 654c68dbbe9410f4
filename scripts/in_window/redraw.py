"""Times a redraw of the viewport on Rigify's human, with and without the arcs and the rings."""

from statistics import median
from time import perf_counter, thread_time

import bpy
import numpy as np

from . import scenes
from .driver import Steps, area_of, blender, inside, module, save, settle

_ROUNDS, _REDRAWS = 10, 3


def steps() -> Steps:
    scenes.clear()
    rig, view = scenes.rigify_human(), area_of("VIEW_3D")
    bone = blender.data.objects[rig.name].pose.bones["upper_arm_fk.L"]
    module("cli.demo").key_poses(bone, module("cli.demo").POSES["upper_arm"])
    with inside(view):
        bpy.ops.pose.select_all(action="SELECT")
        blender.ops.rot_tools.scan()
        blender.ops.rot_tools.show_finding()
        bpy.ops.view3d.view_all()
    yield from settle()
    assert module("ui.findings.chosen").outlook()
    save("rigify")

    settings, times = blender.context.window_manager.rot_tools, []
    for _ in range(_ROUNDS):
        for is_on in (False, True):
            settings.show_arcs = settings.show_rings = is_on
            with inside(view):
                started = perf_counter()
                bpy.ops.wm.redraw_timer(type="DRAW", iterations=_REDRAWS)
                times.append((perf_counter() - started) / _REDRAWS * 1000)
    without, with_overlays = np.reshape(times, (-1, 2)).T
    print(f"{len(bone.id_data.pose.bones)} bones")
    print(f"A redraw takes {median(without):.2f} ms, and {median(with_overlays):.2f} ms with them")

    # The difference is within the noise of a redraw, so also time the overlay's own function.
    viewport, own = module("ui.overlays.viewport"), []

    def timed() -> None:
        started = np.array([perf_counter(), thread_time()])
        viewport.draw()
        own.append((np.array([perf_counter(), thread_time()]) - started) * 1000)

    viewport.HOOKS[-1].detach()
    handle = bpy.types.SpaceView3D.draw_handler_add(timed, (), "WINDOW", "POST_PIXEL")
    with inside(view):
        bpy.ops.wm.redraw_timer(type="DRAW", iterations=_ROUNDS * _REDRAWS)
    bpy.types.SpaceView3D.draw_handler_remove(handle, "WINDOW")
    viewport.HOOKS[-1].attach()
    elapsed, working = np.median(own, axis=0)
    print(f"The overlays' own drawing takes {elapsed:.2f} ms, with {working:.2f} ms of CPU time")
