"""What every operator's work is wrapped in: progress, a redraw, and errors in words."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..curves import progress
from . import results
from .selection import ScopeError


def guarded(operator: Any, context: Any, work: Callable[[], None]) -> set[str]:
    manager = context.window_manager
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
    results.redraw(context)
    return {"FINISHED"}
