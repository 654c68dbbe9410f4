"""How an operator's work is run: with progress, with errors in words, and so that Esc stops it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import Context, Event, Header, Operator, UILayout

from ...curves import progress
from ...tools.planning.frame_names import in_scene_time
from ...tools.report import Report
from ..blender import UNDOABLE, Outcome, present, redraw
from ..hooks import Hook, handler
from ..selection import ScopeError
from .job import Job, run_if_quick
from .request import ToolCall

_WITHOUT_PAUSE, _BETWEEN_TURNS, _UNTIL_IDLE = 0.5, 0.01, 0.25  # seconds


@dataclass(slots=True)
class _State:
    job: Job | None = None
    label: str = ""
    started: float = 0
    turn_ended: float = 0
    modal: type | None = None  # the operator that waits for events, until it has seen its job end


state = _State()


def guarded(operator: Operator, work: Callable[[], Outcome | None]) -> Outcome:
    """Do the work, with texts in the scene's time, and turn an error into the operator's report."""
    outcome: Outcome = {"CANCELLED"}
    try:
        with in_scene_time():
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

    def request(self) -> ToolCall:
        """Return the call of the tool that the context and the properties ask for."""
        raise NotImplementedError

    def finish(self, report: Report) -> None:
        raise NotImplementedError

    def execute(self, _context: Context | None) -> Outcome:
        return guarded(self, self._run_in_one_go)

    def invoke(self, _context: Context | None, _event: Event | None) -> Outcome:
        in_one_go = bpy.app.background or not bpy.context.window or state.modal
        return guarded(self, self._run_in_one_go if in_one_go else self._start)

    def modal(self, _context: Context | None, event: Event | None) -> Outcome:
        kind = present(event).type
        if kind == "ESC" or not state.job:
            self.cancel(None)
            self.report({"WARNING"}, f"{self.bl_label} was stopped. It changed nothing")
            return {"CANCELLED"}
        # A timer's event may be queued ahead of an Esc that was pressed during the last turn.
        if kind != "TIMER" or time.monotonic() < state.turn_ended + _BETWEEN_TURNS:
            return {"RUNNING_MODAL"}
        outcome = guarded(self, self._take_turn)
        if outcome != {"RUNNING_MODAL"}:
            self.cancel(None)
        return outcome

    def cancel(self, _context: Context | None) -> None:
        _stop()
        present(bpy.context.window_manager).event_timer_remove(self._timer)
        state.modal = None

    def _run_in_one_go(self) -> None:
        with _progress_cursor():
            report = self.request().run()
        self.finish(report)

    def _start(self) -> Outcome:
        state.started, request = time.monotonic(), self.request()
        if report := run_if_quick(request, _WITHOUT_PAUSE):
            self.finish(report)
            return {"FINISHED"}
        manager = present(bpy.context.window_manager)
        state.job = Job(request)
        state.label = self.bl_label
        state.modal = type(self)
        self._timer = manager.event_timer_add(_BETWEEN_TURNS, window=bpy.context.window)
        manager.modal_handler_add(self)
        return self._pause()

    def _take_turn(self) -> Outcome:
        job = present(state.job)
        if not job.is_rehearsed:
            job.rehearse()
            return self._pause()
        with _progress_cursor(job.share_done):
            report = job.finish()
        self.finish(report)
        return {"FINISHED"}

    def _pause(self) -> Outcome:
        present(bpy.context.workspace).status_text_set(_draw_status)  # which redraws it
        state.turn_ended = time.monotonic()
        return {"RUNNING_MODAL"}


@contextmanager
def _progress_cursor(done: float = 0) -> Iterator[None]:
    """Show Blender's progress cursor, from this share on. It never runs backwards."""
    manager, shown = present(bpy.context.window_manager), [done]

    def show(share: float) -> None:
        shown[0] = max(shown[0], done + share * (1 - done))
        manager.progress_update(100 * shown[0])

    manager.progress_begin(0, 100)
    try:
        show(0)
        with progress.listening(show):
            yield
    finally:
        manager.progress_end()


def draw_progress(layout: UILayout) -> None:
    if job := state.job:
        text = f"{time.monotonic() - state.started:.0f} s. Press Esc to stop"
        layout.progress(factor=job.share_done, text="Writing" if job.is_rehearsed else text)


def _draw_status(bar: Header, _context: Context) -> None:
    row = present(bar.layout).row()
    row.ui_units_x = 20
    row.label(text=state.label)
    draw_progress(row)


def _stop(*_: object) -> None:
    if not state.job:
        return
    state.job = None
    if bpy.context.workspace:
        bpy.context.workspace.status_text_set(None)
    redraw()


def unregister_when_idle(each: Any) -> None:
    """Unregister a class. If it is a modal operator, first let it end, or Blender would crash."""

    def unregister() -> float | None:
        if each is state.modal:
            return _UNTIL_IDLE
        bpy.utils.unregister_class(each)
        return None

    if unregister():
        bpy.app.timers.register(unregister, persistent=True)


HOOKS = (handler("load_pre", _stop), Hook(detach=_stop))
