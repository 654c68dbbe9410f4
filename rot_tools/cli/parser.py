"""The commands and their flags."""

from __future__ import annotations

import argparse
import codecs
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..curves.choices import BEST_EULER, KEY_PLACEMENTS, MODES, PATHS, TIMINGS

_EPILOG = """\
examples:
  {prog} demo
  {prog} scan shots/
  {prog} convert walk.blend run.fbx --to quaternion -o converted
  {prog} fix-gimbal "shots/*.blend" --bones "arm*" --in-place
  {prog} reduce capture.bvh --tolerance-deg 0.25 -o thinned --json

exit status: 0 clean; 1 findings or skipped targets; 2 wrong usage; 3 a file failed"""

# For each command: what it does, an example, and the keywords of its function.
_COMMANDS = {
    "scan": (
        "find gimbal lock, flips and curves that do not play",
        "shots/ --threshold-deg 10",
        ("threshold_deg", "actions", "frames"),
    ),
    "convert": (
        "change the rotation mode and keep the motion",
        "walk.blend --to best_euler -o converted",
        ("mode", "keys", "tolerance_deg", "from_mode", "force"),
    ),
    "unflip": (
        "take out needless full turns and sign flips",
        "walk.blend --in-place",
        ("keep_spins", "actions", "frames"),
    ),
    "rebake": (
        "move between key poses by the shortest path",
        "walk.blend --keys every_frame -o export",
        ("path", "timing", "keys", "tolerance_deg", "keep_spins", "actions", "frames"),
    ),
    "reduce": (
        "thin dense capture out to few keys",
        "capture.bvh -o thinned",
        ("tolerance_deg", "actions", "frames"),
    ),
    "fix-gimbal": ("mend what scan finds", "shots/ --dry-run", ("threshold_deg",)),
}


def _choice(choices: Sequence[str], text: str) -> dict[str, Any]:
    def spelled(value: str) -> str:
        return value.upper().replace("-", "_")

    return {"type": spelled, "choices": choices, "help": f"{text}: {', '.join(choices)}"}


def _number(kind: type, allowed: Callable[[float], bool], wanted: str) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if allowed(value := kind(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}, not {text!r}")

    return parse


def _folder(name: str) -> Path:
    if not name:  # a variable that was not set, most likely
        raise argparse.ArgumentTypeError("must name a folder; use . for this one")
    return Path(name)


def _encoding(name: str) -> str:
    try:
        b"x".decode(name, errors="ignore")
        return codecs.lookup(name).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"{name!r} is unknown; try cp1252 or shift_jis") from None


class _RisingPair(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option: str | None = None) -> None:
        if values[0] > values[1]:
            parser.error(f"{option}: FIRST must not be after LAST")
        setattr(namespace, self.dest, values)


_KEYWORDS: dict[str, tuple[tuple[str, ...], dict[str, Any]]] = {
    "mode": (
        ("--to",),
        {**_choice((*MODES, BEST_EULER), "the new mode"), "required": True, "metavar": "MODE"},
    ),
    "from_mode": (
        ("--from-mode",),
        {**_choice(MODES, "read the curves as this mode"), "metavar": "MODE"},
    ),
    "keys": (("--keys",), {**_choice(KEY_PLACEMENTS, "where keys go"), "metavar": "KEYS"}),
    "path": (("--path",), {**_choice(PATHS, "between poses"), "metavar": "PATH"}),
    "timing": (("--timing",), {**_choice(TIMINGS, "along it"), "metavar": "TIMING"}),
    "tolerance_deg": (
        ("--tolerance-deg", "--tolerance"),
        {
            "type": _number(float, lambda n: 0 < n <= 180, "above 0 and up to 180"),
            "metavar": "DEG",
            "help": "how far the motion may stray (default 0.1; for reduce 0.5)",
        },
    ),
    "threshold_deg": (
        ("--threshold-deg", "--threshold"),
        {
            "type": _number(float, lambda n: 0 <= n <= 90, "from 0 to 90"),
            "metavar": "DEG",
            "help": "how near to lock counts as a finding (default 15)",
        },
    ),
    "force": (
        ("--force",),
        {"action": "store_true", "help": "convert even what will then move differently"},
    ),
    "keep_spins": (
        ("--keep-spins",),
        {"action": argparse.BooleanOptionalAction, "help": "leave deliberate full turns (default)"},
    ),
    "actions": (("--actions",), {"action": "append", "metavar": "GLOB", "help": "only these"}),
    "frames": (
        ("--frames",),
        {
            "action": _RisingPair,
            "nargs": 2,
            "type": _number(float, math.isfinite, "a frame number"),
            "metavar": ("FIRST", "LAST"),
            "help": "only these frames, in each action's own time",
        },
    ),
}


def build_parser(prog: str) -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog=prog,
        description="Convert and repair rotation animation without changing how it moves.",
        epilog=_EPILOG.format(prog=prog),
        formatter_class=raw,
    )
    parser.set_defaults(json=False, dry_run=False, in_place=False, output=None, jobs=1, timeout=600)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    text = "build a wobbling arm, convert it, fix it, and save a .blend to open"
    demo = commands.add_parser("demo", help=text, description=text)
    demo.add_argument(
        "-o", "--output", type=_folder, default=Path(), metavar="DIR", help="save here"
    )
    _add_verbose(demo)
    for name, (text, example, keywords) in _COMMANDS.items():
        epilog = f"example:\n  {prog} {name} {example}"
        command = commands.add_parser(
            name, help=text, description=text, epilog=epilog, formatter_class=raw
        )
        for keyword in keywords:
            flags, options = _KEYWORDS[keyword]
            command.add_argument(*flags, dest=keyword, default=None, **options)
        _add_files(command, writes=name != "scan")
    return parser


def _add_files(command: argparse.ArgumentParser, *, writes: bool) -> None:
    add = command.add_argument
    add("files", nargs="+", metavar="FILE", help=".blend, .bvh, .glb, .gltf, .fbx, or a folder")
    if writes:
        where = command.add_mutually_exclusive_group(required=True).add_argument
        where("-o", "--output", type=_folder, metavar="DIR", help="write DIR/<name>.blend")
        where("--in-place", action="store_true", help="overwrite, keeping a .blend1 backup")
        where("--dry-run", action="store_true", help="report, and write nothing")
    add("--objects", action="append", metavar="GLOB", help="only these objects and their bones")
    add("--bones", action="append", metavar="GLOB", help="only these bones")
    add("--encoding", type=_encoding, metavar="NAME", help="of BVH files that are not Unicode")
    add(
        "--jobs",
        type=_number(int, lambda n: n > 0, "a whole number above 0"),
        default=min(os.cpu_count() or 1, 4),
        metavar="N",
        help="files at a time (default %(default)s)",
    )
    add(
        "--timeout",
        type=_number(float, lambda n: 0 < n < math.inf, "a number of seconds above 0"),
        default=600,
        metavar="SECONDS",
        help="give up on a file after this long (default %(default)s)",
    )
    add("--json", action="store_true", help="print one JSON document and nothing else")
    _add_verbose(command)


def _add_verbose(command: argparse.ArgumentParser) -> None:
    command.add_argument("--verbose", action="store_true", help="show Blender's own messages")


def request_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """What a worker needs to know, the same for every file."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    options = {name: given[name] for name in _KEYWORDS if name in given}
    if arguments.dry_run:
        options["dry_run"] = True
    request = {name: given.get(name) for name in ("objects", "bones", "encoding", "in_place")}
    return {**request, "tool": arguments.command.replace("-", "_"), "options": options}
