"""Goes on animating after a tool, by real keystrokes: added keys and findings have to follow."""

import time
from functools import partial
from typing import Any

import bpy
import numpy as np

from . import scenes
from .driver import (
    Steps,
    area_of,
    blender,
    caught_up,
    click,
    file_keys,
    groups,
    inside,
    middle_of,
    module,
    open_demo,
    open_sidebar,
    press,
    save,
    settle,
    state,
    type_in,
    until,
)


def _curves(bone: str | None, name: str = "Wobbly Arm") -> list[Any]:
    action = blender.data.objects[name].animation_data.action
    ((*_, holder),) = module("scene.compat").curve_holders(action)
    return [curve for curve in holder.fcurves if not bone or f'"{bone}"' in curve.data_path]


def _frames(bone: str, *, added: bool) -> list[float]:
    points = (point for curve in _curves(bone) for point in curve.keyframe_points)
    return sorted({point.co.x for point in points if (point.type == "GENERATED") == added})


def _select_keys(curves: list[Any], first: float, last: float) -> None:
    for point in (point for curve in curves for point in curve.keyframe_points):
        selected = first <= point.co.x <= last
        point.select_control_point = point.select_left_handle = point.select_right_handle = selected


def _kinds() -> list[str]:
    bones = blender.data.objects["Wobbly Arm"].pose.bones
    return [finding["kind"] for finding in module("tools.scan").scan(bones).findings]


def drag_and_undo() -> Steps:
    yield from open_demo()
    view, sheet = area_of("VIEW_3D"), area_of("DOPESHEET_EDITOR")
    sheet.ui_type = "DOPESHEET"
    yield from click(view, "fix_finding(")
    assert _frames("upper_arm", added=True), "Fix should have added keys"
    _select_keys(_curves(None), 0, 0)
    _select_keys(_curves("upper_arm"), 32, 32)
    with inside(view):
        bpy.ops.ed.undo_push()
    fixed, added = file_keys(), _frames("upper_arm", added=True)

    yield from type_in(sheet, "G", "-", "8")
    for _ in range(3):
        yield from settle()
    assert _frames("upper_arm", added=False) == [1, 12, 24, 48, 60], "The key should be dragged"
    assert set(added) - {24} <= set(_frames("upper_arm", added=True)), "Nothing runs in a drag"
    yield from type_in(sheet, "RET")
    yield from caught_up()
    assert "STALE" not in _kinds(), "Our keys should have followed"
    assert blender.context.window_manager.operators[-1].bl_idname.startswith("TRANSFORM_OT")
    dragged = file_keys()
    save("dragged")

    yield from press("Z", *middle_of(view), ctrl=True)
    yield from caught_up()
    assert file_keys() == fixed, "One Ctrl+Z should take back the edit and the refit"
    yield from press("Z", *middle_of(view), ctrl=True, shift=True)
    yield from caught_up()
    assert file_keys() == dragged, "Redo should give the same keys"


def key_over_ours() -> Steps:
    view, frame = area_of("VIEW_3D"), _frames("upper_arm", added=True)[-1]
    bones = blender.data.objects["Wobbly Arm"].pose.bones
    for bone in bones:
        module("scene.compat").select_bone(bone, bone.name == "upper_arm")
    blender.context.scene.frame_set(int(frame))
    bones["hand"].rotation_euler.x = 1  # a pose that is not keyed
    blender.context.preferences.edit.key_insert_channels = {"ROTATION"}
    yield from type_in(view, "R", "1", "5", "RET", "I")
    yield from caught_up()
    assert frame in _frames("upper_arm", added=False), "The key should be the animator's now"
    assert "STALE" not in _kinds() and bones["hand"].rotation_euler.x == 1


def playback_and_the_switch() -> Steps:
    view, sheet = area_of("VIEW_3D"), area_of("DOPESHEET_EDITOR")
    _select_keys(_curves(None), 0, 0)
    _select_keys(_curves("upper_arm"), 24, 24)
    yield from type_in(view, "SPACE")
    yield from type_in(sheet, "G", "-", "6", "RET")
    for _ in range(3):
        yield from settle()
    assert "STALE" in _kinds(), "Nothing should run during playback"
    yield from type_in(view, "SPACE")
    yield from caught_up()
    assert "STALE" not in _kinds(), "It should catch up when playback stops"

    blender.context.window_manager.rot_tools.follow_edits = False
    yield from type_in(sheet, "G", "6", "RET")
    yield from caught_up()
    assert "STALE" in [each.entry["kind"] for each in state().scan.findings], "It should be listed"
    save("stale")
    yield from click(view, "fix_faults(")
    assert "FAULT" not in groups(), groups()
    blender.context.window_manager.rot_tools.follow_edits = True


def edit_in_a_render() -> Steps:
    """A render reads the keys on a thread of its own, so ours have to wait for its end."""
    view, sheet, scene = area_of("VIEW_3D"), area_of("DOPESHEET_EDITOR"), blender.context.scene
    if not scene.camera:
        scene.camera = blender.data.objects.new("Camera", blender.data.cameras.new("Camera"))
        scene.collection.objects.link(scene.camera)
    scene.render.engine, scene.render.resolution_percentage = "BLENDER_WORKBENCH", 2
    scene.render.filepath, scene.frame_step = bpy.app.tempdir, 20
    blender.context.preferences.view.render_display_type = "NONE"
    _select_keys(_curves(None), 0, 0)
    _select_keys(_curves("upper_arm"), 24, 24)
    is_rendering = partial(bpy.app.is_job_running, "RENDER")
    is_edited = False

    def wait_for_the_edit(*_: object) -> None:
        while not is_edited:
            time.sleep(0.05)

    bpy.app.handlers.render_post.append(wait_for_the_edit)
    yield from press("F12", *middle_of(view), ctrl=True)
    yield from until(is_rendering, "it rendered")
    yield from type_in(sheet, "G", "-", "6", "RET")
    for _ in range(3):
        yield from settle()
    assert is_rendering() and "STALE" in _kinds(), "Nothing should run during a render"
    is_edited = True
    yield from until(lambda: not is_rendering(), "the render had ended")
    bpy.app.handlers.render_post.remove(wait_for_the_edit)
    scene.frame_step = 1
    yield from caught_up()
    assert "STALE" not in _kinds(), "It should catch up when the render ends"


def flip_as_it_is_keyed() -> Steps:
    view = area_of("VIEW_3D")
    scenes.clear()
    dial = scenes.keyed_empty("Dial", [1, 11, 21], [(0, 0, 80), (0, 0, 120), (0, 0, 160)])
    yield from click(view, "scan(")
    assert not groups()
    blender.context.scene.frame_set(31)
    dial.rotation_euler.z = np.radians(-160)
    yield from type_in(view, "I")
    yield from caught_up()
    assert [each.entry["kind"] for each in state().scan.findings] == ["EULER_FLIP"]
    assert state().scan.shown, "It should have its band"


def selected_keys() -> Steps:
    area = area_of("VIEW_3D")
    for editor in ("FCURVES", "DOPESHEET"):
        area.ui_type = "VIEW_3D"
        scenes.clear()
        scenes.capture("Capture", 200)
        curves = _curves(None, "Capture")
        _select_keys(curves, 100, 140)
        read = module("scene.fcurves").key_points
        before = np.array([*map(read, curves)])
        area.ui_type = editor
        yield from open_sidebar(area)
        yield from click(area, "smooth(", across=0.2)
        save(editor.lower())
        moved = before[0, (before != [*map(read, curves)]).any(axis=(0, 2)), 0]
        assert len(moved) > 20 and moved.min() >= 100 and moved.max() <= 140, moved
    area.ui_type = "VIEW_3D"


PARTS = (
    drag_and_undo,
    key_over_ours,
    playback_and_the_switch,
    edit_in_a_render,
    flip_as_it_is_keyed,
    selected_keys,
)
