"""Rot Tools: convert and repair rotation animation in Blender without changing how it moves."""

from __future__ import annotations

import atexit
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .tools.animated import animated
    from .tools.close_loop import close_loop
    from .tools.convert import convert
    from .tools.fix_gimbal import fix_gimbal
    from .tools.keep import keep
    from .tools.rebake import rebake
    from .tools.reduce import reduce
    from .tools.refit import refit
    from .tools.report import Report
    from .tools.scan import scan
    from .tools.smooth import smooth
    from .tools.unflip import unflip

__all__ = [
    "Report",
    "animated",
    "close_loop",
    "convert",
    "fix_gimbal",
    "keep",
    "rebake",
    "reduce",
    "refit",
    "scan",
    "smooth",
    "unflip",
]


def __getattr__(name: str) -> Any:
    # On first use, so that the maths and --help work without Blender.
    if name in __all__:
        return getattr(import_module(f".tools.{name.lower()}", __name__), name)
    if name == "rotation":
        return import_module(".rotation", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def register() -> None:
    import bpy

    from . import cli, ui

    ui.register()
    cli.register()
    if not bpy.app.binary_path:
        # As a Python module, Blender 4 crashes on leaving while classes are registered.
        atexit.register(unregister)


def unregister() -> None:
    from . import cli, ui

    atexit.unregister(unregister)
    cli.unregister()
    ui.unregister()
