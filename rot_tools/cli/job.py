"""One file, from opening to saving."""

from __future__ import annotations

from collections.abc import Sequence
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path
from typing import Any

import bpy

from ..tools.animated import animated
from ..tools.report import Report, file_warnings
from . import blend_files, demo, importing
from .inputs import BLEND
from .worker import FileError

_MOST_NAMES = 100


def run(request: dict[str, Any]) -> dict[str, Any]:
    name, draft = request["tool"], request["draft"]
    if name == "demo":
        story = demo.tell()
        blend_files.save(draft, compress=True, moved=True)
        return {"report": Report().to_dict(), "saved": True, "libraries": [], "story": story}

    path = Path(request["path"])
    is_blend = path.suffix.lower() == BLEND
    notes = blend_files.load(path) if is_blend else importing.load(path, request["encoding"])
    options = request["options"]
    if "actions" in options:
        options["actions"] = _matching("--actions", options["actions"], list(bpy.data.actions))
    tool = getattr(import_module(f"..tools.{name}", __package__), name)
    with blend_files.outside_edit_mode():
        report: Report = tool(_targets(request["objects"], request["bones"]), **options)
    if saved := bool(draft and (report.changed or not request["in_place"])):
        notes += blend_files.version_notes() if is_blend else []
        compress = is_blend and blend_files.is_compressed(path)
        blend_files.save(draft, compress=compress, moved=not request["in_place"])
    report.warnings += file_warnings(notes)
    return {"report": report.to_dict(), "saved": saved, "libraries": blend_files.libraries()}


def _targets(objects: Sequence[str] | None, bones: Sequence[str] | None) -> list[Any]:
    owners = list(bpy.data.objects)
    if objects:
        owners = _matching("--objects", objects, owners)
    if bones:
        return _matching("--bones", bones, [b for o in owners if o.pose for b in o.pose.bones])
    wanted = set(owners)
    # An object that is asked for by name counts even without curves; a rig means its bones.
    named = [owner for owner in owners if not owner.pose] if objects else []
    return [target for target in animated() if target.id_data in wanted] + named


def _matching(flag: str, patterns: Sequence[str], things: list[Any]) -> list[Any]:
    found = []
    for pattern in patterns:
        # A name may hold brackets itself.
        matches = [thing for thing in things if thing.name == pattern]
        matches = matches or [thing for thing in things if fnmatchcase(thing.name, pattern)]
        if not matches:
            names = sorted({thing.name for thing in things})
            more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
            listed = ", ".join(names[:_MOST_NAMES]) + more or "none"
            raise FileError(f'{flag} "{pattern}" matches nothing; this file has {listed}')
        found += matches
    return found
