"""The commands, and the flags that say which files to read and where to write."""

import argparse
import codecs
import math
import os
import sys
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from ..curves.choices import DOUBT, SEVERITIES
from .flags import KEYWORDS, choice, number
from .formats import BLEND, CLIPS, SUFFIXES, WRITTEN
from .messages import Request
from .version import version

_JOBS, _TIMEOUT = min(os.cpu_count() or 1, 4), 600
_EPILOG = """\
examples:
  {prog} demo
  {prog} scan shots/
  {prog} convert walk.blend run.fbx --to quaternion -o converted
  {prog} fix-gimbal "shots/*.blend" --bones "arm*" --in-place
  {prog} unflip captures/ --format same -o mended
  {prog} reduce capture.bvh --tolerance-deg 0.25 -o thinned --json

exit status: 0 clean; 1 a fault, a doubt or a skipped target; 2 wrong usage; 3 a file failed"""

# For each command: what it does, an example, and the keywords of its function.
_COMMANDS = {
    "scan": (
        "find flips, wobbles, spikes, gimbal lock and curves that do not play",
        "shots/ --threshold-deg 10",
        ("threshold_deg", "actions", "frames"),
    ),
    "convert": (
        "change the rotation mode and keep the motion",
        "walk.blend --to best_euler -o converted",
        ("mode", "keys", "tolerance_deg", "from_mode", "force", "verify"),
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
        ("tolerance_deg", "tangents", "max_drift", "actions", "frames"),
    ),
    "smooth": (
        "take spikes and jitter out of dense capture",
        "capture.bvh --width 0 --format same -o clean",
        ("width", "actions", "frames"),
    ),
    "close-loop": (
        "make a clip end as it begins, in pose and in speed",
        "walk.bvh --frames 200 340 --format same -o looped",
        ("actions", "frames"),
    ),
    "refit": (
        "make the keys that we added follow edited poses",
        "walk.blend --in-place",
        ("actions",),
    ),
    "fix-gimbal": (
        "mend the faults that scan finds",
        "shots/ --dry-run",
        ("threshold_deg", "keep_mode", "keys", "verify", "actions", "frames"),
    ),
}


def _output(name: str) -> str:
    if not name:  # a variable that was not set, most likely
        raise argparse.ArgumentTypeError("must name a folder; use . for this one")
    return name


def _encoding(name: str) -> str:
    try:
        b"x".decode(name, errors="ignore")
        return codecs.lookup(name).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"{name!r} is unknown; try cp1252 or shift_jis") from None


def build_parser(prog: str) -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    text = "Convert and repair rotation animation without changing how it moves."
    parser = argparse.ArgumentParser(prog, description=text, formatter_class=raw)
    parser.epilog = _EPILOG.format(prog=prog)
    parser.set_defaults(json=False, dry_run=False, in_place=False, output=None, format=None)
    parser.add_argument("--version", action="version", version=f"Rot Tools {version()}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    text = "build a wobbling arm, convert it, fix it, and save a .blend to open"
    demo = commands.add_parser("demo", help=text, description=text)
    demo.add_argument("-o", "--output", type=_output, default=".", metavar="DIR", help="save here")
    for name, (text, example, keywords) in _COMMANDS.items():
        command = commands.add_parser(name, help=text, description=text, formatter_class=raw)
        command.epilog = f"example:\n  {prog} {name} {example}"
        for keyword in keywords:
            flags, options = KEYWORDS[keyword]
            command.add_argument(*flags, dest=keyword, default=None, **options)
        _add_severities(command, name)
        _add_files(command, writes=name != "scan")
    for command in commands.choices.values():
        command.set_defaults(jobs=_JOBS, timeout=_TIMEOUT, fail_on=DOUBT)
        command.add_argument("--verbose", action="store_true", help="show Blender's own messages")
    return parser


def _add_severities(command: argparse.ArgumentParser, name: str) -> None:
    if name == "fix-gimbal":
        command.add_argument("--doubts", action="store_true", help="also mend what may be meant")
    if name == "smooth":
        text = "take out only the spikes and snaps that scan lists, and move no other key"
        command.add_argument("--doubts", action="store_true", help=text)
    if name in ("scan", "fix-gimbal"):
        text = "exit with 1 for a finding this bad or worse (default DOUBT)"
        flags, options = choice("--fail-on", "SEVERITY", text, SEVERITIES)
        command.add_argument(*flags, **options)


def _add_files(command: argparse.ArgumentParser, *, writes: bool) -> None:
    add = command.add_argument
    add("files", nargs="+", metavar="FILE", help=".blend, .bvh, .glb, .gltf, .fbx, or a folder")
    if writes:
        where = command.add_mutually_exclusive_group(required=True).add_argument
        text = "write DIR/<name>.blend; with one input, this may be the name of the file"
        where("-o", "--output", type=_output, metavar="DIR", help=text)
        where("--in-place", action="store_true", help="overwrite, keeping a backup such as .blend1")
        where("--dry-run", action="store_true", help="report, and write nothing")
        text = "write .blend files (default), or give a BVH or an FBX back as itself"
        add("--format", type=str.lower, choices=("blend", "same"), help=text)
    add("--objects", action="append", metavar="GLOB", help="only these objects and their bones")
    add("--bones", action="append", metavar="GLOB", help="only these bones")
    add(
        "--encoding",
        type=_encoding,
        metavar="NAME",
        help="of a BVH or FBX not in Unicode",
    )
    count = number(int, lambda n: n > 0, "a whole number above 0")
    add("--jobs", type=count, metavar="N", help=f"files at a time (default {_JOBS})")
    seconds = number(float, lambda n: 0 < n < math.inf, "a number of seconds above 0")
    add("--timeout", type=seconds, metavar="SECONDS", help=f"for each file (default {_TIMEOUT})")
    add("--json", action="store_true", help="print one JSON document and nothing else")


def parse(argv: Sequence[str] | None, prog: str) -> argparse.Namespace:
    parser = build_parser(prog)
    if not (sys.argv[1:] if argv is None else argv):
        parser.print_help()
        parser.exit(2)
    arguments = parser.parse_args(argv)
    if (frames := getattr(arguments, "frames", None)) and frames[0] > frames[1]:
        parser.error("--frames: FIRST must not be after LAST")
    # A name that ends like a file's is one, unless a slash follows or such a folder exists.
    name = arguments.output or ""
    arguments.to_file = name.lower().endswith(SUFFIXES) and not os.path.isdir(name)
    arguments.output = Path(name) if name else None
    suffix = Path(name).suffix.lower() if arguments.to_file else BLEND
    if suffix not in ((BLEND,) if arguments.command == "demo" else WRITTEN):
        parser.error(f"-o: we do not write {suffix} files; name a .blend file or a folder")
    arguments.same_format = arguments.format == "same" if arguments.format else suffix in CLIPS
    return arguments


def request_of(arguments: argparse.Namespace) -> Request:
    """What a worker needs to know, the same for every file."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    options = {name: given[name] for name in KEYWORDS if name in given and name != "actions"}
    if arguments.dry_run:
        options["dry_run"] = True
    shared = {field.name: given[field.name] for field in fields(Request) if field.name in given}
    return Request(arguments.command.replace("-", "_"), options, **shared)
