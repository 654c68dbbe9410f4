"""From the names on the command line to files, each with an output of its own."""

from __future__ import annotations

import glob
import os
import unicodedata
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ...curves.choices import AXIS_ANGLE, QUATERNION
from ...tools.report import Report
from ..formats import BLEND, BVH, SUFFIXES, WRITTEN

_DEMO_NAME = "rot-tools-demo.blend"


@dataclass(eq=False)
class Item:
    """One input file, and what became of it."""

    path: Path
    subfolder: Path = Path()  # below the folder that was named
    destination: Path | None = None
    notes: list[str] = field(default_factory=list)
    done: bool = False
    written: bool = False
    error: str | None = None
    report: Report | None = None
    story: str = ""  # the demo's

    def fail(self, error: str) -> Item:
        self.done, self.error, self.report = True, error, None
        return self

    def to_dict(self) -> dict[str, object]:
        return {
            "path": str(self.path),
            "output": str(self.destination) if self.written else None,
            "error": self.error,
            "report": self.report.to_dict() if self.report else None,
        }


class UsageError(Exception):
    """The flags do not go with the files that were found."""


def demo_item(arguments: Namespace) -> Item:
    output = arguments.output
    return Item(Path("demo"), destination=output if arguments.to_file else output / _DEMO_NAME)


def plan_items(arguments: Namespace) -> list[Item]:
    found: dict[str, Item] = {}
    for name in arguments.files:
        for item in _expanded(name, arguments.output):
            found.setdefault(identity(item.path), item)
    items = list(found.values())
    files = [item for item in items if not item.done]
    for item in files:
        if problem := _problem(item.path, arguments):
            item.fail(problem)
    if arguments.in_place:
        for item in files:
            item.destination = Path(
                os.path.realpath(item.path) if item.path.is_symlink() else item.path
            )
    elif arguments.to_file:
        _assign_file(items, arguments)
    elif arguments.output:
        # A bad file reserves its output name too, so that names are the same in every run.
        known = [item for item in files if item.path.suffix.lower() in SUFFIXES]
        _assign_outputs(known, arguments.output, arguments.same_format)
    for item in files if arguments.output else ():
        if item.destination and identity(item.destination) in found and not item.done:
            way_out = (
                f"choose another {'name' if arguments.to_file else 'folder'}, or use --in-place"
            )
            item.fail(f"the output {item.destination} is an input; {way_out}")
        elif item.destination and _is_read_only(item.destination) and not item.done:
            item.fail(f"the output {item.destination} is read-only; make it writable, or move it")
    return items


def identity(path: Path | str) -> str:
    """A name that is equal for all ways to spell one path, also on a disk that ignores case."""
    anchor, *names = Path(os.path.normcase(os.path.realpath(path))).parts
    spelled = Path(anchor)
    for name in names:
        exact, loose = spelled / name, spelled / _loosely(name)
        spelled = loose if _is_same_entry(exact, loose) else exact
    return str(spelled)


def _is_same_entry(first: Path, second: Path) -> bool:
    try:
        return first == second or os.path.samestat(os.lstat(first), os.lstat(second))
    except OSError:
        return False


def _loosely(path: Path | str) -> str:
    """As the most forgiving file system compares names."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def _is_read_only(path: Path) -> bool:
    return os.path.isfile(path) and not path.stat().st_mode & 0o222


def absolute(path: Path) -> str:
    """The absolute path. `link/..` is resolved here, as Blender would not follow the link."""
    folder = os.path.realpath(path.parent) if ".." in path.parts else os.path.abspath(path.parent)
    return os.path.join(folder, path.name)


def _expanded(name: str, output: Path | None) -> list[Item]:
    is_pattern = glob.has_magic(name) and not os.path.lexists(name)
    matches = _matches(Path(name), output) if is_pattern else [Path(name)]
    items: list[Item] = []
    for match in matches:
        items += _in_folder(match, output) if os.path.isdir(match) else [Item(match)]
    where = "is in this folder" if os.path.isdir(name) else "matches this name"
    return items or [Item(Path(name)).fail(f"no {', '.join(SUFFIXES)} file {where}")]


def _matches(pattern: Path, output: Path | None) -> list[Path]:
    """Expand a pattern, which Windows shells do not. Backups and earlier results are left out."""
    root = next((folder for folder in pattern.parents if os.path.isdir(folder)), Path())
    rest = str(pattern.relative_to(root))
    if (suffix := pattern.suffix.lower()) in SUFFIXES:
        rest = rest[: -len(suffix)] + "".join(f"[{c}{c.upper()}]" for c in suffix)
    found = [root / match for match in sorted(glob.glob(rest, root_dir=root, recursive=True))]
    if output and not _is_within(root, output):
        found = [path for path in found if not _is_within(path, output)] or found
    return [path for path in found if path.suffix.lower() in SUFFIXES or os.path.isdir(path)]


def _is_within(path: Path, folder: Path) -> bool:
    return Path(identity(path)).is_relative_to(identity(folder))


def _in_folder(folder: Path, output: Path | None) -> Iterator[Item]:
    unreadable: list[OSError] = []
    results = identity(output) if output else None
    for parent, folders, names in os.walk(folder, onerror=unreadable.append):
        # Hidden folders and the results of an earlier run are no input.
        folders[:] = sorted(name for name in folders if name[0] != ".")
        if results:
            folders[:] = [name for name in folders if identity(Path(parent, name)) != results]
        for name in sorted(names):
            if name[0] != "." and Path(name).suffix.lower() in SUFFIXES:
                yield Item(Path(parent, name), Path(parent).relative_to(folder))
    for error in unreadable:
        yield Item(Path(error.filename)).fail(f"cannot list this folder: {error.strerror}")


def _problem(path: Path, arguments: Namespace) -> str | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return "no such file; check the path"
    except OSError as error:
        return f"cannot read it: {error.strerror}"
    if path.suffix.lower() not in SUFFIXES:
        return f"not a format that we read; those are {', '.join(SUFFIXES)}"
    if not status.st_size and path.is_file():
        return "the file is empty; restore it from a backup"
    if arguments.in_place and _is_read_only(path):
        return "the file is read-only; make it writable, or use -o DIR"
    return _format_problem(path.suffix.lower(), arguments)


def _format_problem(suffix: str, arguments: Namespace) -> str | None:
    """Why the result cannot be written in the format of its input, if that is asked for."""
    if suffix == BLEND or not (arguments.same_format or arguments.in_place):
        return None
    way_out = "write a .blend with -o DIR --format blend"
    if suffix not in WRITTEN:
        return f"we read {suffix} files, but do not write them; {way_out}"
    name = "a BVH" if suffix == BVH else "an FBX"
    if not arguments.same_format:
        return f"to change {name} in place, add --format same; or write a .blend with -o DIR"
    if suffix == BVH and arguments.command == "reduce":
        return f"a BVH has a key on every frame, and cannot hold fewer; {way_out}"
    if suffix == BVH and arguments.command == "rebake":
        return f"a BVH holds nothing between its frames, so no path can be re-baked; {way_out}"
    if getattr(arguments, "max_drift", None):
        return f"--max-drift needs the whole rig, and --format same reads only rotations; {way_out}"
    if (mode := getattr(arguments, "mode", None)) in (QUATERNION, AXIS_ANGLE):
        return f"{name} holds only Euler angles, not {mode}; choose an Euler order, or {way_out}"
    return None


def _assign_file(items: list[Item], arguments: Namespace) -> None:
    output, (item, *others) = arguments.output, items
    if others:
        raise UsageError(
            f"-o {output} names a file, but for {len(items)} inputs it must be a folder"
        )
    item.destination = output
    suffix = item.path.suffix.lower() if arguments.same_format else BLEND
    if not item.done and output.suffix.lower() != suffix:
        raise UsageError(
            f"the result is a {suffix} file, so -o must end in {suffix} or be a folder"
        )


def _assign_outputs(items: list[Item], folder: Path, same_format: bool) -> None:
    def name(path: Path) -> str:
        return path.name if same_format and path.suffix.lower() != BLEND else path.stem + BLEND

    plain = {item: folder / item.subfolder / name(item.path) for item in items}
    reserved, taken = set(map(_loosely, plain.values())), set()
    for item in sorted(items, key=lambda each: each.path.suffix.lower() != BLEND):
        path, number = plain[item], 1
        while _loosely(path) in taken or (number > 1 and _loosely(path) in reserved):
            number += 1
            path = plain[item].with_stem(f"{item.path.stem}-{number}")
        taken.add(_loosely(path))
        item.destination = path
        if number > 1:
            item.notes.append(f"another input has the same name, so this one is {path.name}")
