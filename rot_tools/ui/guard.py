"""What every operator's work is wrapped in: progress, a redraw, and errors in words."""

from collections.abc import Callable

import bpy
from bpy.types import Operator

from ..curves import progress
from .blender import Outcome, present, redraw
from .selection import ScopeError


def guarded(operator: Operator, work: Callable[[], None]) -> Outcome:
    manager = present(bpy.context.window_manager)
    manager.progress_begin(0, 100)
    try:
        with progress.listening(lambda share: manager.progress_update(100 * share)):
            work()
    except ScopeError as error:
        operator.report({"ERROR"}, str(error))
        return {"CANCELLED"}
    except Exception as error:
        reason = str(error) or type(error).__name__
        operator.report({"ERROR"}, f"{operator.bl_label} failed: {reason}")
        return {"CANCELLED"}
    finally:
        manager.progress_end()
    redraw()
    return {"FINISHED"}
