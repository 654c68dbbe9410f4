"""Operators, the sidebar, menus and overlays."""

import bpy

from . import chosen, menus, opening, results, settings
from .operators import decisions, markers, navigation, running, tools
from .overlays import bands, viewport
from .sidebar import panels, rows

_MODULES = (settings, tools, decisions, navigation, markers, menus, rows, panels)
_CLASSES = [each for module in _MODULES for each in module.CLASSES]
_HOOKS = [
    hook
    for module in (settings, results, chosen, running, opening, menus, bands, viewport)
    for hook in module.HOOKS
]


def register() -> None:
    for each in _CLASSES:
        bpy.utils.register_class(each)
    for hook in _HOOKS:
        hook.attach()


def unregister() -> None:
    for hook in reversed(_HOOKS):
        hook.detach()
    for each in reversed(_CLASSES):
        running.unregister_when_idle(each)
