"""From the names on the command line to files, each with an output of its own."""

from __future__ import annotations

import glob
import os
import unicodedata
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ...tools.report import Report
from ..formats import BLEND, SUFFIXES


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


def demo_item(folder: Path) -> Item:
    return Item(Path("demo"), destination=folder / "rot-tools-demo.blend")


def plan_items(arguments: Namespace) -> list[Item]:
    found: dict[str, Item] = {}
    for name in arguments.files:
        for item in _expanded(name, arguments.output):
            found.setdefault(identity(item.path), item)
    items = list(found.values())
    files = [item for item in items if not item.done]
    for item in files:
        if problem := _problem(item.path, arguments.in_place):
            item.fail(problem)
    if arguments.in_place:
        for item in files:
            item.destination = Path(
                os.path.realpath(item.path) if item.path.is_symlink() else item.path
            )
    elif arguments.output:
        # A bad file reserves its output name too, so that names are the same in every run.
        known = [item for item in files if item.path.suffix.lower() in SUFFIXES]
        _assign_outputs(known, arguments.output, set(found))
    return items


def identity(path: Path | str) -> str:
    return os.path.normcase(os.path.realpath(path))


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
    for parent, folders, names in os.walk(folder, onerror=unreadable.append):
        # Hidden folders and the results of an earlier run are no input.
        folders[:] = sorted(
            name
            for name in folders
            if name[0] != "." and not (output and identity(Path(parent, name)) == identity(output))
        )
        for name in sorted(names):
            if name[0] != "." and Path(name).suffix.lower() in SUFFIXES:
                yield Item(Path(parent, name), Path(parent).relative_to(folder))
    for error in unreadable:
        yield Item(Path(error.filename)).fail(f"cannot list this folder: {error.strerror}")


def _problem(path: Path, in_place: bool) -> str | None:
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
    if in_place and path.suffix.lower() != BLEND:
        return "only .blend files can be changed in place; use -o DIR"
    if in_place and not status.st_mode & 0o222:
        return "the file is read-only; make it writable, or use -o DIR"
    return None


def _assign_outputs(items: list[Item], folder: Path, inputs: set[str]) -> None:
    def loosely(path: Path) -> str:
        # As the most forgiving file system compares names.
        return unicodedata.normalize("NFC", str(path)).casefold()

    plain = {item: folder / item.subfolder / (item.path.stem + BLEND) for item in items}
    reserved, taken = set(map(loosely, plain.values())), set()
    for item in sorted(items, key=lambda each: each.path.suffix.lower() != BLEND):
        path, number = plain[item], 1
        while loosely(path) in taken or (number > 1 and loosely(path) in reserved):
            number += 1
            path = plain[item].with_stem(f"{item.path.stem}-{number}")
        taken.add(loosely(path))
        item.destination = path
        if number > 1:
            item.notes.append(f"another input has the same name, so this one is {path.name}")
        if identity(path) in inputs and not item.done:
            item.fail(f"the output {path} is an input; choose another folder, or use --in-place")
