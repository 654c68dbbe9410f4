"""Clicks through the sidebar, and draws every panel, menu and overlay in each editor."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Panel
from numpy.typing import NDArray

from . import editing, long_work, scenes
from .driver import (
    PACKAGE,
    Steps,
    area_of,
    blender,
    caught_up,
    click,
    file_keys,
    find_button,
    grab,
    groups,
    inside,
    middle_of,
    module,
    only_parts,
    open_demo,
    open_sidebar,
    press,
    save,
    set_theme,
    settle,
    state,
    window,
)

_EDITORS = ("GRAPH_EDITOR", "DOPESHEET_EDITOR", "VIEW_3D")


def steps() -> Steps:
    # Or each move of the mouse over the sidebar would redraw the viewport beneath it.
    blender.context.preferences.system.use_region_overlap = False
    yield from open_demo()
    for part in (
        overlays,
        fix_keep_and_undo,
        playback_check,
        every_editor,
        long_list,
        spike,
        scene_frames,
        *editing.PARTS,
        settings_last,
        *long_work.PARTS,
    ):
        if not only_parts or part.__name__ in only_parts:
            yield from part()
            print(f"ok {part.__name__}", flush=True)


def _pixels_of(*colors: tuple[float, float, float]) -> list[bool]:
    """Return for each color whether the viewport shows it, beside the sidebar."""
    pixels = grab(area_of("VIEW_3D"))[:, 100:-400, :3]
    return [bool((np.abs(pixels - color).max(axis=2) < 0.05).sum() > 40) for color in colors]


def overlays() -> Steps:
    settings, space = blender.context.window_manager.rot_tools, area_of("VIEW_3D").spaces.active
    arcs = module("ui.overlays.arcs")
    colors = arcs.ORANGE, arcs.BLUE, module("ui.overlays.rings").LOCKED
    save("demo")
    yield from click(area_of("VIEW_3D"), "show_finding(index=0")
    with inside(area_of("VIEW_3D")):
        bpy.ops.pose.select_all(action="DESELECT")
    blender.context.scene.frame_set(module("cli.demo").LOCKED_FRAME)
    yield from settle()
    assert all(shown := _pixels_of(*colors)), f"The arcs and the rings should show: {shown}"
    for switches in (
        [(settings, "show_arcs"), (settings, "show_rings")],
        [(space.overlay, "show_overlays")],
    ):
        for holder, name in switches:
            setattr(holder, name, False)
        yield from settle()
        assert not any(_pixels_of(*colors)), f"They should go without {name}"
        for holder, name in switches:
            setattr(holder, name, True)
    yield from set_theme("Light")
    save("light")
    yield from set_theme("Dark")


def fix_keep_and_undo() -> Steps:
    view, keys = area_of("VIEW_3D"), file_keys()
    with inside(view):
        bpy.ops.pose.select_all(action="SELECT")
    yield from click(view, "scan(")
    found = groups()
    assert {"FAULT", "DOUBT"} <= set(found), found

    yield from click(view, "fix_finding(")
    assert groups().count("FAULT") < found.count("FAULT"), groups()
    fixed = file_keys()
    save("fixed")
    with inside(view):
        blender.ops.ed.undo_redo("EXEC_DEFAULT", True)  # as a change in the redo panel does
    assert file_keys() == fixed != keys, "A redo should mend the same finding"

    yield from click(view, f"show_finding(index={groups().index('DOUBT')}")
    save("doubt")
    left = groups()
    yield from click(view, "scan(")
    assert groups() == left, "The click on the baton should not narrow the scan"
    yield from click(view, f"show_finding(index={groups().index('DOUBT')}")
    yield from click(view, "keep_finding(", across=0.7)
    assert groups().count("KEPT") == 1, groups()
    blender.context.window_manager.rot_tools.show_kept = True
    yield from click(view, f"show_finding(index={groups().index('KEPT')}")
    save("kept")
    yield from click(view, "take_back_finding(", across=0.7)
    assert "KEPT" not in groups()

    for _ in range(7):
        yield from press("Z", *middle_of(view), ctrl=True)
    assert file_keys() == keys, "Seven clicks should be seven undo steps"
    yield from caught_up()
    assert groups() == found, "The list should follow an undo"
    yield from click(view, "fix_faults(")
    assert ("FAULT" in groups(), groups().count("DOUBT")) == (False, found.count("DOUBT"))


def playback_check() -> Steps:
    """Convert plays a copy of the scene, which must leave no trace in the window."""
    view, scene, rig = area_of("VIEW_3D"), window().scene, blender.data.objects["Wobbly Arm"]
    prop = blender.data.objects.new("Prop", None)
    scene.collection.objects.link(prop)
    follows = prop.constraints.new("COPY_ROTATION")
    follows.target, follows.subtarget, follows.use_x = rig, "forearm", False
    driver = prop.driver_add("location", 0).driver
    driver.type, variable = "SUM", driver.variables.new()
    variable.type, reads = "TRANSFORMS", variable.targets[0]
    reads.id, reads.bone_target, reads.transform_type = rig, "upper_arm", "ROT_X"
    scene.frame_set(20)
    yield from settle()
    rig.pose.bones["hand"].rotation_euler.x = 1  # a pose that is not keyed
    with inside(view):
        bpy.ops.pose.select_all(action="SELECT")
        bpy.ops.ed.undo_push()
    yield from settle()

    def shown() -> NDArray[np.float64]:
        objects = blender.data.objects
        bones = objects["Wobbly Arm"].pose.bones
        return np.array([objects["Prop"].matrix_world, *(bone.matrix for bone in bones)])

    before, keys = shown(), file_keys()
    yield from click(view, "convert(")
    assert file_keys() != keys and not state().last[1].skipped, state().last[1]
    assert reads.rotation_mode != "AUTO", "Convert should have had to edit the driver"
    assert np.abs(shown() - before).max() < 0.01, "The pose on screen should stay"
    with inside(view):
        blender.ops.ed.undo_redo("EXEC_DEFAULT", True)
    yield from settle()
    assert (len(bpy.data.scenes), window().scene.frame_current) == (1, 20)
    yield from press("Z", *middle_of(view), ctrl=True)
    assert file_keys() == keys and len(bpy.data.scenes) == 1, "It should be one undo step"


def every_editor() -> Steps:
    area, drawn = area_of("VIEW_3D"), set()

    def draw_all(panel: Panel, context: Context) -> None:
        """Draw the closed panels and the menu too."""
        for each in module("ui.sidebar.panels").CLASSES:
            if each.bl_space_type == area.type:
                each.draw(panel, context)
        module("ui.menus").ROT_TOOLS_MT_tools.draw(panel, context)
        module("ui.preferences").draw_preferences(panel.layout)
        drawn.add(area.type)

    for editor in _EDITORS:
        members = {"bl_space_type": editor, "bl_region_type": "UI", "bl_label": "Everything"}
        members |= {"bl_category": module("ui.blender").TAB}
        probe = type("CHECK_PT_everything", (Panel,), {**members, "draw": draw_all})
        bpy.utils.register_class(probe)
        area.type = editor
        yield from open_sidebar(area)
        save(editor.lower())
        bpy.utils.unregister_class(probe)
        state().last = None
        yield from _search(area, "Euler Filter unflip")
        assert state().last, f"F3 should find the tools in {editor}"
    assert drawn == set(_EDITORS)


def _search(area: Any, text: str) -> Steps:
    x, y = middle_of(area)
    yield from press("F3", x, y)
    for letter in text:
        window().event_simulate("A", "PRESS", unicode=letter, x=x, y=y)
    yield from settle()
    yield from press("RET", x, y)
    yield from settle()


def scene_frames() -> Steps:
    """A warning names the frames of the timeline, where a strip has moved and slowed the action."""
    scenes.clear()
    wheel = scenes.keyed_empty("Wheel", [1, 11, 21], [(0, 0, 0), (0, 0, 20), (0, 0, 740)])
    animation: Any = wheel.animation_data
    action, animation.action = animation.action, None
    animation.nla_tracks.new().strips.new("Roll", 101, action).scale = 2
    with inside(area_of("VIEW_3D")):
        blender.ops.rot_tools.unflip(actions="ALL")
    yield from settle()
    (warning,) = state().last[1].warnings
    assert "frames 121 to 141" in warning["message"], warning
    save("scene_frames")


def long_list() -> Steps:
    scenes.clear()
    for number in range(100):
        frames = np.arange(1, 60, 10) + number
        wrapping = [(0, 0, angle) for angle in (80, 120, 160, -160, -120, -80)]
        scenes.keyed_empty(f"Wheel {number}", frames, wrapping)
        scenes.keyed_empty(f"Dial {number}", frames[:2], [(0, 0, 0), (0, 0, 350)])
    yield from click(area_of("VIEW_3D"), "scan(")
    assert len(groups()) == 200
    save("long_list")


def spike() -> Steps:
    scenes.clear()
    scenes.capture("Capture", 120)
    yield from click(area_of("VIEW_3D"), "scan(")
    assert [finding.entry["kind"] for finding in state().scan.findings] == ["SPIKE"]
    save("spike")
    yield from click(area_of("VIEW_3D"), "smooth_finding(")
    assert not groups()


def settings_last() -> Steps:
    """A setting outlasts the file, and the shortcuts work without taking any of Blender's."""
    yield from open_demo()
    view, preferences = area_of("VIEW_3D"), blender.context.preferences.addons[PACKAGE].preferences
    yield from press("LEFTMOUSE", *(yield from find_button(view, "follow_edits", 0.3)))
    assert not preferences.follow_edits and blender.context.preferences.is_dirty
    yield from open_demo()
    assert not blender.context.window_manager.rot_tools.follow_edits, "The setting should last"
    preferences.follow_edits = preferences.use_shortcuts = True
    yield from settle()
    view, keymaps = area_of("VIEW_3D"), blender.context.window_manager.keyconfigs
    ours = [item for keymap in keymaps.addon.keymaps for item in keymap.keymap_items]
    ours = [item for item in ours if item.idname.startswith("rot_tools.")]
    theirs = (
        item for each in keymaps.active.keymaps if not each.is_modal for item in each.keymap_items
    )
    assert len(ours) == 12 and not [a.idname for a in theirs for b in ours if a.compare(b)]
    yield from press("F", *middle_of(view), ctrl=True, shift=True, alt=True)
    yield from caught_up()
    assert "FAULT" not in groups(), "The shortcut should fix the chosen finding"
    preferences.use_shortcuts = False
    menu = blender.types.VIEW3D_MT_object_animation.draw._draw_funcs
    assert module("ui.menus").draw_entry in menu, "Pose > Animation should have the tools"
