"""The command line: `rot-tools`, `python -m rot_tools` and `blender --command rot_tools`."""

import json
import signal
import sys
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec

from ..curves.choices import SEVERITIES
from . import display
from .batch.inputs import Item, UsageError, demo_item, plan_items
from .batch.schedule import run_batch
from .parser import parse, request_of

CLEAN, FINDINGS, WRONG_USAGE, FILE_FAILED, INTERRUPTED = 0, 1, 2, 3, 130

_NO_BLENDER = """\
rot-tools: Blender's Python module, bpy, is not installed for this Python ({version}). Either
  - install it with `pip install bpy`, on Python 3.11 (Blender 4.2 to 5.0) or 3.13 (5.1 on),
    and on an Intel Mac on Python 3.11 only (Blender 4.2 to 4.5); or
  - install the Rot Tools extension in Blender, and run `blender --command rot_tools ...`."""

_commands: list[object] = []  # Blender's handles, for unregistering


def main(argv: Sequence[str] | None = None, prog: str = "rot-tools") -> int:
    display.tolerate_any_text()
    try:
        arguments = parse(argv, prog)
    except SystemExit as leaving:
        return int(leaving.code or 0)
    if not (sys.modules.get("bpy") or find_spec("bpy")):
        print(_NO_BLENDER.format(version=sys.version.split()[0]), file=sys.stderr)
        return WRONG_USAGE
    is_demo = arguments.command == "demo"
    try:
        items = [demo_item(arguments)] if is_demo else plan_items(arguments)
    except UsageError as error:
        print(f"{prog}: error: {display.printable(str(error))}", file=sys.stderr)
        return WRONG_USAGE
    finished = _run(items, arguments)
    if arguments.json:
        display.show(json.dumps({"files": [item.to_dict() for item in items]}, indent=2))
    else:
        display.show(display.story(items[0]) if is_demo else display.table(items, arguments))
    if not finished:
        return INTERRUPTED
    if any(item.error for item in items):
        return FILE_FAILED
    reports = [item.report for item in items if item.report]
    failing = SEVERITIES[: SEVERITIES.index(arguments.fail_on) + 1]
    found = any(each["severity"] in failing for report in reports for each in report.findings)
    return FINDINGS if found or any(report.skipped for report in reports) else CLEAN


def _run(items: list[Item], arguments: Namespace) -> bool:
    """Handle all items. Returns False if Ctrl-C or a signal stopped that."""
    stops = (signal.SIGINT, signal.SIGTERM)
    earlier = [signal.signal(number, signal.default_int_handler) for number in stops]
    try:
        with display.progress(items, shown=not arguments.verbose) as update:
            run_batch(items, request_of(arguments), arguments, update)
    except KeyboardInterrupt:
        for item in items:
            if not item.done:
                item.error = "interrupted before it was done; the file is as it was"
        return False
    finally:
        for number, handler in zip(stops, earlier):
            signal.signal(number, handler or signal.SIG_DFL)
    return True


def register() -> None:
    import bpy

    execute = partial(main, prog="blender --command rot_tools")
    _commands.append(bpy.utils.register_cli_command("rot_tools", execute))


def unregister() -> None:
    import bpy

    while _commands:
        bpy.utils.unregister_cli_command(_commands.pop())
