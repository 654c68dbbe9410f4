"""Runs inside Blender, for screenshots.py: install the zip, set the demo up, take the pictures."""

from __future__ import annotations

import importlib
import os
import subprocess
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import bpy
import numpy as np
from bpy.types import Area, Region
from mathutils import Euler
from numpy.typing import NDArray

Pixels = NDArray[np.float32]
_NAME, _TAB = "rot_tools", ("active_panel_category", "Animation")
_PAUSE = 1.0  # seconds for the window to redraw


def install(scratch: Path) -> ModuleType:
    """Into a repository of its own, so that the user's set-up is not touched."""
    preferences = bpy.context.preferences
    assert preferences
    preferences.use_preferences_save = preferences.view.show_splash = False
    (scratch / "repo").mkdir()
    preferences.extensions.repos.new(
        name="Shots", module="shots", custom_directory=str(scratch / "repo")
    )
    archive = str(next(scratch.glob("*.zip")))
    bpy.ops.extensions.package_install_files(filepath=archive, repo="shots", enable_on_install=True)
    return importlib.import_module("bl_ext.shots.rot_tools")


def area_of(kind: str) -> Area:
    return next(a for a in bpy.data.window_managers[0].windows[0].screen.areas if a.type == kind)


def region_of(area: Area, kind: str = "WINDOW") -> Region:
    return next(region for region in area.regions if region.type == kind)


def inside(area: Area) -> Any:
    window = bpy.data.window_managers[0].windows[0]
    return bpy.context.temp_override(window=window, area=area, region=region_of(area))


def grab(scratch: Path) -> Pixels:
    """The window's pixels, from the bottom row up."""
    path = str(scratch / "window.png")
    with inside(area_of("VIEW_3D")):
        bpy.ops.screen.screenshot(filepath=path)
    if (pixels := _pixels(path))[..., :3].max() == 0:
        # On a virtual X screen Blender's own comes out black.
        subprocess.run(["import", "-window", "root", f"PNG32:{path}"], check=True)
        pixels = _pixels(path)
    return pixels


def _pixels(path: str) -> Pixels:
    image = bpy.data.images.load(path)
    pixels = np.array(image.pixels, dtype=np.float32).reshape(*np.array(image.size)[::-1], 4)
    bpy.data.images.remove(image)
    return pixels


def crop(pixels: Pixels, *areas: Area) -> Pixels:
    left, bottom = min(a.x for a in areas), min(a.y for a in areas)
    return pixels[
        bottom : max(a.y + a.height for a in areas), left : max(a.x + a.width for a in areas)
    ]


def save(pixels: Pixels, path: Path) -> None:
    image = bpy.data.images.new(path.name, pixels.shape[1], pixels.shape[0])
    image.pixels.foreach_set(pixels.ravel().tolist())
    image.save(filepath=str(path))


def steps(scratch: Path, output: Path) -> Iterator[None]:
    """Each yield lets Blender redraw."""
    package = install(scratch)
    view, operators = area_of("VIEW_3D"), getattr(bpy.ops, _NAME)
    with inside(view):
        bpy.data.batch_remove(list(bpy.data.objects))
        rig = importlib.import_module(f"{package.__name__}.cli.demo").build_arm("Arm")
        rig.show_name = False
        rig.select_set(True)
        bpy.ops.object.mode_set(mode="POSE")
        package.ui.settings.current_settings().scope = "RIG"
        operators.scan(scope="RIG")
        operators.show_finding(index=0)
        space = view.spaces.active
        assert isinstance(space, bpy.types.SpaceView3D) and space.region_3d
        space.show_region_ui, camera = True, space.region_3d
        camera.view_location, camera.view_distance = (0.55, 0.2, 1.3), 2.6
        camera.view_rotation = Euler((1.1, 0, 0.1)).to_quaternion()
    yield
    setattr(region_of(view, "UI"), *_TAB)
    timeline = area_of("DOPESHEET_EDITOR")
    with inside(timeline):
        bpy.ops.action.view_all()
    view.tag_redraw()
    yield
    save(crop(grab(scratch), view, timeline), output / "panel.png")

    with inside(view):
        operators.scan(scope="SELECTED")
        bpy.ops.screen.area_split(direction="HORIZONTAL", factor=0.45)
    yield
    areas = bpy.data.window_managers[0].windows[0].screen.areas
    graph = min((a for a in areas if a.type == "VIEW_3D"), key=lambda area: area.y)
    graph.type = "GRAPH_EDITOR"
    yield
    editor = graph.spaces.active
    assert isinstance(editor, bpy.types.SpaceGraphEditor)
    editor.show_region_ui = editor.show_region_channels = False
    yield
    with inside(graph):
        bpy.ops.graph.view_all()
    yield
    before = crop(grab(scratch), graph)
    with inside(area_of("VIEW_3D")):
        operators.fix_gimbal(scope="RIG")
    yield
    save(np.vstack([crop(grab(scratch), graph), before]), output / "curves.png")


def advance(remaining: Iterator[None]) -> float:
    try:
        next(remaining)
    except StopIteration:
        os._exit(0)
    except Exception:
        traceback.print_exc()
        os._exit(1)
    return _PAUSE


if __name__ == "__main__":
    assert bpy.context.preferences
    bpy.context.preferences.view.show_splash = False
    script = steps(*map(Path, sys.argv[sys.argv.index("--") + 1 :]))
    bpy.app.timers.register(lambda: advance(script), first_interval=_PAUSE)
