"""Hooks: what the add-on adds to Blender besides its classes, each with how to take it off."""

from collections.abc import Callable
from typing import NamedTuple

import bpy

from .watchers import watchers


class Hook(NamedTuple):
    attach: Callable[[], object] = lambda: None
    detach: Callable[[], object] = lambda: None


def handler(event: str, function: Callable[..., None]) -> Hook:
    """Call the function on an event of `bpy.app.handlers`, in every file that is opened."""
    handlers = getattr(bpy.app.handlers, event)
    function = bpy.app.handlers.persistent(function)
    return Hook(
        lambda: handlers.append(function),
        lambda: function in handlers and handlers.remove(function),
    )


def watching(function: Callable[[object], None]) -> Hook:
    """Call the function whenever one of our settings changes."""
    return Hook(lambda: watchers.append(function), lambda: watchers.remove(function))


def addition(name: str, draw: Callable[..., None]) -> Hook:
    """Draw more at the end of one of Blender's own menus or panels."""
    return Hook(
        lambda: getattr(bpy.types, name).append(draw), lambda: getattr(bpy.types, name).remove(draw)
    )


def overlay(space_name: str, draw: Callable[[], None]) -> Hook:
    """Draw, in pixels, over the main region of every editor of one type."""
    space, handles = getattr(bpy.types, space_name), []
    return Hook(
        lambda: handles.append(space.draw_handler_add(draw, (), "WINDOW", "POST_PIXEL")),
        lambda: space.draw_handler_remove(handles.pop(), "WINDOW"),
    )
