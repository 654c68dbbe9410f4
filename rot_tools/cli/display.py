"""What a person sees: progress while files are handled, and a table at the end."""

from __future__ import annotations

import io
import os
import shutil
import sys
import unicodedata
from argparse import Namespace
from collections.abc import Sequence

from ..tools.report import counted
from .inputs import Item


def tolerate_any_text() -> None:
    """A console that cannot show a name must not stop the run."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def show(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:
        # The reader has seen enough. Python would try once more on leaving.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class Progress:
    """One line that rewrites itself, on a terminal only."""

    def __init__(self, items: Sequence[Item], *, shown: bool) -> None:
        self._items, self._shown, self._line = items, shown and sys.stderr.isatty(), ""

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        self._show("")

    def update(self) -> None:
        waiting = [item for item in self._items if not item.done]
        done = len(self._items) - len(waiting)
        name = _printable(waiting[0].path.name) if waiting else ""
        self._show(f"[{done}/{len(self._items)}] {name}"[: shutil.get_terminal_size().columns // 2])

    def _show(self, line: str) -> None:
        if self._shown and line != self._line:
            sys.stderr.write(f"\r{' ' * _width(self._line)}\r{line}")
            sys.stderr.flush()
            self._line = line


def table(items: Sequence[Item], arguments: Namespace) -> str:
    """Each file's details, then a row for each."""
    lines, rows = [], [("File", "Result")]
    for item in items:
        name, result = _printable(str(item.path)), f"FAILED: {item.error}"
        if item.report and not item.error:
            result, *details = str(item.report).split("\n")
            if arguments.command == "scan" and not (item.report.orders or item.report.skipped):
                result = "No rotation curves to scan"
            lines += (
                [name, *(f"  {_printable(detail)}" for detail in details), ""] if details else []
            )
            result += f" -> {item.destination}" if item.written else ""
        rows.append((name, _printable(result)))
    column = max(_width(name) for name, _ in rows)
    lines += [f"{name}{' ' * (column - _width(name))}  {result}" for name, result in rows]
    failed, written = sum(bool(i.error) for i in items), sum(i.written for i in items)
    totals = f"{counted(len(items), 'file')}: {written} written, {failed} failed"
    return "\n".join([*lines, "", totals + (" (dry run)" if arguments.dry_run else "")])


def story(item: Item) -> str:
    if item.error:
        return f"The demo failed: {item.error}"
    return (
        f"{item.story}\n\nOpen {item.destination} and play it: the three arms stand side by side."
    )


def _printable(text: str) -> str:
    """Names from a file cannot steer the terminal."""
    return "".join(c if unicodedata.category(c) != "Cc" else repr(c)[1:-1] for c in text)


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))
