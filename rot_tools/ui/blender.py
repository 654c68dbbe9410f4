"""Small helpers for the parts of Blender's interface that every module here uses."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, TypeVar

import bpy

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import OperatorTypeFlagItems

T = TypeVar("T")
TAB: Any = "Animation"  # of the sidebar; the stubs know no tab by name
UNDOABLE: set[OperatorTypeFlagItems] = {"REGISTER", "UNDO"}
Outcome = set[Literal["RUNNING_MODAL", "CANCELLED", "FINISHED", "PASS_THROUGH", "INTERFACE"]]


def present(value: T | None) -> T:
    """Return a member that Blender calls optional, but that the caller's context always has."""
    assert value is not None
    return value


def ui_scale() -> float:
    return present(bpy.context.preferences).system.ui_scale or 1


def redraw(*, only_sidebars: bool = False) -> None:
    for window in present(bpy.context.window_manager).windows:
        for area in window.screen.areas:
            for region in area.regions:
                if region.type == "UI" or not only_sidebars:
                    region.tag_redraw()
