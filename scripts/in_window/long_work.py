"""Long work: its progress, Esc, and a file that changes while it is paused."""

import threading

import bpy
import numpy as np

from . import scenes
from .driver import (
    PACKAGE,
    Steps,
    area_of,
    blender,
    file_keys,
    find_button,
    inside,
    middle_of,
    module,
    press,
    save,
    until,
    window,
)


def _long_captures() -> None:
    scenes.clear()
    for seed in range(12):
        scenes.capture(f"Capture {seed}", 3000, seed)
    with inside(area_of("VIEW_3D")):
        bpy.ops.ed.undo_push()


def escape() -> Steps:
    view, running = area_of("VIEW_3D"), module("ui.operators.running").state
    _long_captures()
    keys = file_keys()
    x, y = yield from find_button(view, "reduce(", across=0.55)
    yield from press("LEFTMOUSE", x, y)
    assert running.job, "This should be long work"
    assert threading.active_count() == 1, "It should need no thread"
    # X would delete the objects, if it got through.
    for key in ("X", "RET", "ESC"):
        window().event_simulate(key, "PRESS", x=view.x + 200, y=y)
    yield from (None, None)
    assert not running.job, "Esc should stop it at once"
    assert file_keys() == keys, "Esc should change nothing"

    yield from press("LEFTMOUSE", x, y)
    save("progress")
    shares = set()
    while running.job:
        assert file_keys() == keys, "Nothing should be written before the end"
        shares.add(running.job.share_done)
        yield
    assert len(shares) > 2 and file_keys() != keys, f"Left alone, it should finish: {shares}"
    yield from press("Z", *middle_of(view), ctrl=True)
    assert file_keys() == keys, "It should be one undo step"


def escape_with_max_drift() -> Steps:
    """With Max Drift, Reduce cannot take the targets one by one."""
    view, running = area_of("VIEW_3D"), module("ui.operators.running").state
    keys = file_keys()
    with inside(view):
        blender.ops.rot_tools.reduce("INVOKE_DEFAULT", max_drift=0.001)
    yield from until(lambda: not running.job or running.job.share_done > 0.1, "it was under way")
    assert running.job and not running.job.is_rehearsed, "It should pause on its way"
    yield from press("ESC", *middle_of(view))
    assert not running.job and file_keys() == keys, "Esc should stop it, and change nothing"


def changed_meanwhile() -> Steps:
    """Another add-on's timer may do anything between two turns."""
    view, running = area_of("VIEW_3D"), module("ui.operators.running").state
    with inside(view):
        blender.ops.rot_tools.convert("INVOKE_DEFAULT", tolerance=np.radians(0.01))
    yield from until(lambda: running.job and running.job.share_done, "it had planned some")
    edited, emptied, removed = (blender.data.objects[f"Capture {n}"] for n in (0, 1, 11))
    edited.rotation_euler = pose = (1.0, 0.5, 0.25)
    edited.keyframe_insert("rotation_euler", frame=50)
    ((*_, holder),) = module("scene.compat").curve_holders(emptied.animation_data.action)
    holder.fcurves.remove(holder.fcurves[0])
    bpy.data.objects.remove(removed)
    blender.context.scene.frame_set(50)
    yield from until(lambda: not running.job, "Convert was done", seconds=240)
    assert {owner.rotation_mode for owner in bpy.data.objects} == {"QUATERNION"}
    blender.context.scene.frame_set(50)
    assert np.allclose(edited.matrix_basis.to_euler(), pose, atol=1e-3), "The edit should stay"


def disabled_meanwhile() -> Steps:
    view, running = area_of("VIEW_3D"), module("ui.operators.running").state
    with inside(view):
        blender.ops.rot_tools.reduce("INVOKE_DEFAULT")
        assert running.job, "This should be long work"
        bpy.ops.preferences.addon_disable(module=PACKAGE)
    yield from until(lambda: not dir(blender.ops.rot_tools), "the extension was gone")
    yield from press("G", *middle_of(view))  # a modal operator, which a stale handler would crash
    yield from press("ESC", *middle_of(view))


PARTS = (escape, escape_with_max_drift, changed_meanwhile, disabled_meanwhile)
