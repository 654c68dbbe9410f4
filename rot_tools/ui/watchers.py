"""Who is told when another finding is chosen, or an option changes what Fix would do to it.

This module must not import `bpy`: Blender 4.2 never lets go of a property's callback, and crashes
on leaving while anything still holds `bpy`.
"""

from collections.abc import Callable

watchers: list[Callable[[], None]] = []


def tell_watchers(_settings: object, _context: object) -> None:
    for watcher in watchers:
        watcher()
