"""Operators, the sidebar, menus and overlays."""

import bpy

from . import menus, opening, preferences, settings
from .findings import borrowing, chosen, results
from .following import follow
from .operators import decisions, markers, navigation, running, tools
from .overlays import bands, viewport
from .sidebar import panels, rows

_WITH_CLASSES = (settings, preferences, tools, decisions, navigation, markers, menus, rows, panels)
_WITH_HOOKS = (
    *(settings, preferences, results, chosen, borrowing, follow),
    *(running, opening, menus, bands, viewport),
)
_CLASSES = [each for module in _WITH_CLASSES for each in module.CLASSES]
_HOOKS = [hook for module in _WITH_HOOKS for hook in module.HOOKS]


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
