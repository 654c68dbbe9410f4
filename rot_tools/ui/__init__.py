"""Operators, the sidebar, menus and timeline bands."""

import bpy

from . import bands, finding_operators, menus, panels, results, settings, tool_operators

_MODULES = (settings, tool_operators, finding_operators, menus, panels)
_CLASSES = [each for module in _MODULES for each in module.CLASSES]
_HOOKS = (settings, results, menus, bands)


def register() -> None:
    for each in _CLASSES:
        bpy.utils.register_class(each)
    for module in _HOOKS:
        module.attach()


def unregister() -> None:
    for module in reversed(_HOOKS):
        module.detach()
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)
