"""Who is told when a setting changes, or another finding is chosen.

This module must not import `bpy`: Blender 4.2 never lets go of a property's callback, and crashes
on leaving while anything still holds `bpy`.
"""

from collections.abc import Callable

watchers: list[Callable[[object], None]] = []  # each is given the group that the setting is in


def tell_watchers(settings: object, _context: object) -> None:
    for watcher in watchers:
        watcher(settings)
