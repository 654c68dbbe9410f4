"""How an operator's work is run: with progress, with errors in words, and so that Esc stops it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import bpy
from bpy.types import Context, Event, Header, Operator, UILayout

from ...curves import progress
from ..blender import UNDOABLE, Outcome, present, redraw
from ..hooks import Hook, handler
from ..selection import ScopeError
from .turns import Turns

_FIRST_TURN, _TURN, _BETWEEN_TURNS = 0.5, 0.25, 0.001  # seconds


@dataclass(slots=True)
class _Job:
    """Work that has outlasted its first turn."""

    label: str
    turns: Turns
    started: float = field(default_factory=lambda: time.monotonic() - _FIRST_TURN)


@dataclass(slots=True)
class _State:
    job: _Job | None = None
    modal: type | None = None  # the operator that waits for events, until it has seen its job end
    # The file changed between two turns, through another window or an add-on's timer. As that
    # may happen again, the next work then runs in one go.
    disturbed: bool = False


state = _State()


def guarded(operator: Operator, work: Callable[[], Outcome | None]) -> Outcome:
    """Do the work, and turn an error into the operator's report."""
    outcome: Outcome = {"CANCELLED"}
    try:
        outcome = work() or {"FINISHED"}
    except ScopeError as error:
        operator.report({"ERROR"}, str(error))
    except Exception as error:
        reason = str(error) or type(error).__name__
        operator.report({"ERROR"}, f"{operator.bl_label} failed: {reason}")
    redraw(only_sidebars="RUNNING_MODAL" in outcome)
    return outcome


class Stoppable(Operator):
    """An operator whose work Esc can stop after a click. Scripts and redo run it in one go."""

    bl_options = UNDOABLE

    def prepare(self) -> Callable[[], None]:
        """Read the context and the properties, and return the work, which may use neither.

        The work may run on a helper thread, so all that it changes must be `on_main_thread`.
        """
        raise NotImplementedError

    def execute(self, _context: Context | None) -> Outcome:
        return guarded(self, self._run_in_one_go)

    def invoke(self, _context: Context | None, _event: Event | None) -> Outcome:
        in_one_go = bpy.app.background or not bpy.context.window or state.disturbed or state.modal
        return guarded(self, self._run_in_one_go if in_one_go else self._start)

    def modal(self, _context: Context | None, event: Event | None) -> Outcome:
        kind = present(event).type
        if kind not in ("ESC", "TIMER"):
            return {"RUNNING_MODAL"}  # nothing may change the file under the work
        # The work holds on to curves, so find out about any change before it goes on.
        present(bpy.context.view_layer).update()
        if kind == "ESC" or state.disturbed or not state.job:
            self.cancel(None)
            cause = ", as the file changed meanwhile" if state.disturbed else ""
            self.report({"WARNING"}, f"{self.bl_label} was stopped{cause}. It changed nothing")
            return {"CANCELLED"}
        outcome = guarded(self, self._go_on)
        if outcome != {"RUNNING_MODAL"}:
            self.cancel(None)
            state.disturbed = False  # by its own writing
        return outcome

    def cancel(self, _context: Context | None) -> None:
        _stop()
        present(bpy.context.window_manager).event_timer_remove(self._timer)
        state.modal = None

    def _run_in_one_go(self) -> None:
        manager = present(bpy.context.window_manager)
        state.disturbed &= state.job is not None
        manager.progress_begin(0, 100)
        try:
            with progress.listening(lambda share: manager.progress_update(100 * share)):
                self.prepare()()
        finally:
            manager.progress_end()

    def _start(self) -> Outcome:
        present(bpy.context.view_layer).update()
        turns = Turns(self.prepare())
        if turns.advance(_FIRST_TURN):
            return {"FINISHED"}
        manager = present(bpy.context.window_manager)
        self._timer = manager.event_timer_add(_BETWEEN_TURNS, window=bpy.context.window)
        state.job, state.modal = _Job(self.bl_label, turns), type(self)
        manager.modal_handler_add(self)
        present(bpy.context.workspace).status_text_set(_draw_status)
        return {"RUNNING_MODAL"}

    def _go_on(self) -> Outcome:
        if present(state.job).turns.advance(_TURN):
            return {"FINISHED"}
        present(bpy.context.workspace).status_text_set(_draw_status)  # which redraws it
        return {"RUNNING_MODAL"}


def draw_progress(layout: UILayout) -> None:
    if job := state.job:
        text = f"{time.monotonic() - job.started:.0f} s. Press Esc to stop"
        layout.progress(factor=job.turns.share_done, text=text)


def _draw_status(bar: Header, _context: Context) -> None:
    row = present(bar.layout).row()
    row.ui_units_x = 20
    row.label(text=state.job.label if state.job else "")
    draw_progress(row)


def _stop(*_: object) -> None:
    if not (job := state.job):
        return
    state.job = None
    job.turns.stop()
    if bpy.context.workspace:
        bpy.context.workspace.status_text_set(None)
    redraw()


def unregister_when_idle(each: Any) -> None:
    """Unregister a class. If it is a modal operator, first let it end, or Blender would crash."""

    def unregister() -> float | None:
        if each is state.modal:
            return _TURN
        bpy.utils.unregister_class(each)
        return None

    if unregister():
        bpy.app.timers.register(unregister, persistent=True)


def _note_change(*_: object) -> None:
    state.disturbed |= state.job is not None


HOOKS = (
    *(handler(event, _note_change) for event in ("depsgraph_update_post", "undo_pre", "redo_pre")),
    handler("load_pre", _stop),
    Hook(detach=_stop),
)
