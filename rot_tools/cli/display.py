"""What a person sees: progress while files are handled, and a table at the end."""

import errno
import io
import os
import re
import shutil
import sys
import unicodedata
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy

from ..tools.report import Report, counted
from .batch.inputs import Item

# Control characters, Unicode's line breaks, and the marks that reverse the text after them.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def tolerate_any_text() -> None:
    """Print escapes for characters that the console cannot show, instead of raising."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def show(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives the second
            raise
        # The pipe was closed, as by `head`. Python would flush to it again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def progress(items: Sequence[Item], *, shown: bool) -> Iterator[Callable[[], None]]:
    """One line that rewrites itself, on a terminal only. Yields the function that updates it."""
    last = ""

    def rewrite(line: str) -> None:
        nonlocal last
        if shown and line != last and sys.stderr.isatty():
            print(f"\r{' ' * _width(last)}\r{line}", end="", file=sys.stderr, flush=True)
            last = line

    def update() -> None:
        waiting = [printable(item.path.name) for item in items if not item.done]
        line = f"[{len(items) - len(waiting)}/{len(items)}] {waiting[0] if waiting else ''}"
        rewrite(line[: shutil.get_terminal_size().columns // 2])

    try:
        yield update
    finally:
        rewrite("")


def table(items: Sequence[Item], arguments: Namespace) -> str:
    """Each file's details, then a row for each."""
    lines, rows = [], [("File", "Result")]
    for item in items:
        name = printable(str(item.path))
        result = f"FAILED: {item.error}"
        if item.report and not item.error:
            result, *details = _lines(item.report)
            if arguments.command == "scan" and not (item.report.orders or item.report.skipped):
                result = "No rotation curves to scan"
            if details:
                lines += [name, *(f"  {detail}" for detail in details), ""]
            result += f" -> {item.destination}" if item.written else ""
        rows.append((name, printable(result)))
    column = max(_width(name) for name, _ in rows)
    lines += [f"{name}{' ' * (column - _width(name))}  {result}" for name, result in rows]
    failed = sum(bool(i.error) for i in items)
    written = sum(i.written for i in items)
    totals = f"{counted(len(items), 'file')}: {written} written, {failed} failed"
    return "\n".join([*lines, "", totals + (" (dry run)" if arguments.dry_run else "")])


def _lines(report: Report) -> list[str]:
    """The report as text. Names are escaped first, so that none can begin a line."""
    safe = deepcopy(report)
    for entries in vars(safe).values():
        for entry in entries:
            entry.update({k: printable(text) for k, text in entry.items() if isinstance(text, str)})
    return str(safe).split("\n")


def story(item: Item) -> str:
    ending = f"Open {item.destination}. It shows the wobbly arm, and the other two stand beside it."
    return f"The demo failed: {item.error}" if item.error else f"{item.story}\n\n{ending}"


def printable(text: str) -> str:
    """The text with control characters escaped, so that no name can steer the terminal."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)


def _width(text: str) -> int:
    """How many columns of a terminal the text takes."""
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))
