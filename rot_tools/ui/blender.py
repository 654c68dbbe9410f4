"""Small helpers for the parts of Blender's interface that every module here uses."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, TypeVar

import bpy

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import OperatorTypeFlagItems

T = TypeVar("T")
UNDOABLE: set[OperatorTypeFlagItems] = {"REGISTER", "UNDO"}
Outcome = set[Literal["RUNNING_MODAL", "CANCELLED", "FINISHED", "PASS_THROUGH", "INTERFACE"]]


def present(value: T | None) -> T:
    """Return a member that Blender calls optional, but that the caller's context always has."""
    assert value is not None
    return value


def redraw() -> None:
    for window in present(bpy.context.window_manager).windows:
        for area in window.screen.areas:
            area.tag_redraw()
