"""Works Blender's window from a generator, in which each `yield` lets Blender handle and redraw."""

import importlib
import os
import subprocess
import sys
import traceback
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from time import monotonic
from types import ModuleType
from typing import Any

import bpy
import numpy as np
from bpy.types import Area, Region
from numpy.typing import NDArray

Steps = Iterator[None]
Pixels = NDArray[np.float32]

# The stubs know nothing of what an add-on registers, and take every member of a window as optional.
blender: Any = bpy
PACKAGE = "bl_ext.window.rot_tools"
_KEY_NAMES = {"-": "MINUS", "1": "ONE", "5": "FIVE", "6": "SIX", "8": "EIGHT"}
_folders: dict[str, Path] = {}
only_parts: list[str] = []  # of the check, if not all are wanted


def start(
    job: str, only: list[str], scratch: str, output: str | None, first_words: str, last_words: str
) -> None:
    blender.context.preferences.view.show_splash = False
    only_parts.extend(only)
    _folders["scratch"] = Path(scratch)
    if output:
        _folders["output"] = Path(output)

    def steps() -> Steps:
        print(f"{first_words}, on Blender {bpy.app.version_string}", flush=True)
        _install()
        yield from importlib.import_module(f"{__package__}.{job}").steps()
        print(last_words, flush=True)

    remaining = steps()
    bpy.app.timers.register(lambda: _advance(remaining), first_interval=1, persistent=True)


def _advance(remaining: Steps) -> float | None:
    try:
        next(remaining)
    except StopIteration:
        bpy.ops.wm.quit_blender()  # as a user would, so that a crash on leaving shows too
        return None
    except Exception:
        traceback.print_exc()
        sys.stderr.flush()
        os._exit(1)
    return 0.01


def _install() -> None:
    """Install the zip into a repository of its own, so that the user's set-up is not touched."""
    preferences, folder = blender.context.preferences, _folders["scratch"] / "repository"
    preferences.use_preferences_save = preferences.view.show_tooltips = False
    preferences.view.smooth_view = 0
    # Or leaving would replace the user's own last session.
    preferences.filepaths.temporary_directory = str(_folders["scratch"])
    folder.mkdir()
    preferences.extensions.repos.new(name="Window", module="window", custom_directory=str(folder))
    archive = str(next(_folders["scratch"].glob("*.zip")))
    bpy.ops.extensions.package_install_files(
        filepath=archive, repo="window", enable_on_install=True
    )


def module(name: str) -> ModuleType:
    """Return a module of the installed extension, such as "ui.menus"."""
    return importlib.import_module(f"{PACKAGE}.{name}")


def window() -> Any:
    return bpy.data.window_managers[0].windows[0]


def area_of(kind: str) -> Any:
    return next(area for area in window().screen.areas if area.type == kind)


def region_of(area: Area, kind: str = "WINDOW") -> Region:
    return next(region for region in area.regions if region.type == kind)


def inside(area: Area, kind: str = "WINDOW") -> AbstractContextManager[object]:
    return blender.context.temp_override(window=window(), area=area, region=region_of(area, kind))


def settle() -> Steps:
    module("ui.blender").redraw()
    yield from (None, None, None)


def until(condition: Callable[[], object], what: str, seconds: float = 60) -> Steps:
    deadline = monotonic() + seconds
    while not condition():
        assert monotonic() < deadline, f"Waited in vain until {what}"
        yield


def open_demo() -> Steps:
    """Save the demo's file and open it, as a user would."""
    path, demo = str(_folders["scratch"] / "demo.blend"), module("cli.demo")
    if not Path(path).exists():
        with inside(area_of("VIEW_3D")):
            bpy.data.batch_remove(list(bpy.data.objects))
            demo.build_and_tell()
        yield
        bpy.ops.wm.save_as_mainfile(filepath=path)
    bpy.ops.wm.open_mainfile(filepath=path)
    yield from until(lambda: module("ui.findings.results").state.scan, "the demo was scanned")
    yield from settle()


def open_sidebar(area: Any) -> Steps:
    area.spaces.active.show_region_ui = True
    yield from settle()
    region_of(area, "UI").active_panel_category = module("ui.blender").TAB
    yield from settle()


def set_theme(name: str) -> Steps:
    """Switch to "Light" or "Dark"."""
    with inside(area_of("VIEW_3D")):
        if name == "Dark":
            bpy.ops.preferences.reset_default_theme()
        else:
            preset = blender.utils.preset_find("Blender_Light", "interface_theme", ext=".xml")
            menu = "USERPREF_MT_interface_theme_presets"
            bpy.ops.script.execute_preset(filepath=preset, menu_idname=menu)
    yield from settle()


def point_at(x: int, y: int) -> Steps:
    window().event_simulate("MOUSEMOVE", "NOTHING", x=x, y=y)
    yield


def press(key: str, x: int, y: int, **more: object) -> Steps:
    """Press and release a key or a mouse button at a point of the window."""
    yield from point_at(x, y)
    window().event_simulate(key, "PRESS", x=x, y=y, **more)
    yield
    window().event_simulate(key, "RELEASE", x=x, y=y)
    yield


def middle_of(area: Area) -> tuple[int, int]:
    return area.x + area.width // 3, area.y + area.height // 2


def find_button(area: Area, command: str, across: float) -> Generator[None, None, tuple[int, int]]:
    """Move down the sidebar, at a share of its width, to the button for this command or setting."""
    yield from settle()
    sidebar = region_of(area, "UI")
    x = sidebar.x + int(sidebar.width * across)
    for y in range(sidebar.y + sidebar.height - 40, sidebar.y, -17):
        yield from point_at(x, y)
        yield  # Blender leaves one button and enters the next in two steps
        if f"rot_tools.{command}" in _hovered_command(area):
            return x, y
    raise AssertionError(f"The sidebar has no button for {command}")


def _hovered_command(area: Area) -> str:
    manager = bpy.data.window_managers[0]
    manager.clipboard = ""
    with inside(area, "UI"):
        if blender.ops.ui.copy_python_command_button.poll():
            bpy.ops.ui.copy_python_command_button()
        elif blender.ops.ui.copy_data_path_button.poll():
            bpy.ops.ui.copy_data_path_button()
    return manager.clipboard


def click(area: Area, command: str, across: float = 0.3) -> Steps:
    x, y = yield from find_button(area, command, across)
    yield from press("LEFTMOUSE", x, y)
    yield from until(lambda: not module("ui.operators.running").state.job, f"{command} was done")
    yield from caught_up()


def caught_up() -> Steps:
    """Wait until added keys and findings have followed the last edit."""
    timer = module("ui.following.follow").on_timer
    yield from settle()
    yield from until(lambda: not bpy.app.timers.is_registered(timer), "it had followed the edit")
    yield from settle()


def type_in(area: Area, *keys: str) -> Steps:
    """Press these keys over the area. One that is given as its character also types that."""
    x, y = middle_of(area)
    for key in keys:
        typed = {"unicode": key} if key in _KEY_NAMES else {}
        yield from press(_KEY_NAMES.get(key, key), x, y, **typed)


def state() -> Any:
    return module("ui.findings.results").state


def groups() -> list[str]:
    return [*map(module("ui.findings.listing").group_of, state().scan.findings)]


def file_keys() -> list[object]:
    """Return every object's rotation mode, and the keys of every curve in the file."""
    holders = (each for a in bpy.data.actions for each in module("scene.compat").curve_holders(a))
    found: list[object] = [owner.rotation_mode for owner in bpy.data.objects]
    for curve in (curve for *_, holder in holders for curve in holder.fcurves):
        found.append((curve.data_path, module("scene.fcurves").key_points(curve).tobytes()))
    return found


def grab(*areas: Area) -> Pixels:
    """Return the pixels of the box around these areas, or of the window, from the bottom up."""
    path = str(_folders["scratch"] / "window.png")
    with inside(window().screen.areas[0]):
        bpy.ops.screen.screenshot(filepath=path)
    if (pixels := _load(path))[..., :3].max() == 0:
        # On a virtual X screen Blender's own screenshot comes out black.
        quickly = ["-quality", "10", f"PNG32:{path}"]
        subprocess.run(["import", "-silent", "-window", "root", *quickly], check=True)
        pixels = _load(path)
    if not areas:
        return pixels
    rows = slice(min(a.y for a in areas), max(a.y + a.height for a in areas))
    return pixels[rows, min(a.x for a in areas) : max(a.x + a.width for a in areas)]


def _load(path: str) -> Pixels:
    image = blender.data.images.load(path)
    pixels = np.empty((image.size[1], image.size[0], 4), dtype=np.float32)
    image.pixels.foreach_get(pixels.ravel())
    bpy.data.images.remove(image)
    return pixels


def save(name: str, pixels: Pixels | None = None) -> None:
    """Save a picture, by default of the whole window, if pictures were asked for."""
    if "output" not in _folders:
        return
    pixels = grab() if pixels is None else pixels
    image = blender.data.images.new(name, pixels.shape[1], pixels.shape[0])
    image.pixels.foreach_set(np.ascontiguousarray(pixels).ravel())
    image.save(filepath=str(_folders["output"] / f"{name}.png"))
    bpy.data.images.remove(image)
