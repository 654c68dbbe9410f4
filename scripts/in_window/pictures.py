"""Takes the manual's pictures."""

from typing import Any

import bpy
import numpy as np

from . import scenes
from .driver import Steps, area_of, blender, grab, inside, open_demo, save, settle, window


def steps() -> Steps:
    yield from open_demo()
    view, timeline, operators = (
        area_of("VIEW_3D"),
        area_of("DOPESHEET_EDITOR"),
        blender.ops.rot_tools,
    )
    with inside(view):
        operators.show_finding()
    blender.context.scene.frame_set(25)
    with inside(timeline):
        bpy.ops.action.view_all()
    yield from settle()
    save("panel", grab(view, timeline))

    with inside(view):
        operators.scan(scope="SELECTED")
        bpy.ops.screen.area_split(direction="HORIZONTAL", factor=0.45)
    yield from settle()
    graph = min((a for a in window().screen.areas if a.type == "VIEW_3D"), key=lambda a: a.y)
    graph.type = "GRAPH_EDITOR"
    yield from _frame_curves(graph)
    before = grab(graph)
    with inside(area_of("VIEW_3D")):
        operators.fix_gimbal(scope="RIG")
    yield from settle()
    save("curves", np.vstack([grab(graph), before]))

    scenes.clear()
    scenes.capture("Capture", 150)
    blender.context.scene.frame_end = 150
    blender.context.scene.frame_set(1)
    graph.spaces.active.show_handles = False
    with inside(area_of("VIEW_3D")):
        operators.scan()
    yield from _frame_curves(graph)
    before = grab(graph)
    with inside(area_of("VIEW_3D")):
        operators.smooth()
        operators.reduce()
    graph.spaces.active.show_handles = True
    yield from settle()
    save("capture", np.vstack([grab(graph), before]))


def _frame_curves(graph: Any) -> Steps:
    yield from settle()
    graph.spaces.active.show_region_ui = graph.spaces.active.show_region_channels = False
    yield from settle()
    with inside(graph):
        bpy.ops.graph.view_all()
    yield from settle()
