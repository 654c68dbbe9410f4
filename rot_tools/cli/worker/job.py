"""One file, from opening to saving."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path
from typing import TypeVar

import bpy
from bpy.types import Action, Object, PoseBone

from ...tools.animated import animated
from ...tools.report import Report, file_warnings
from .. import demo
from ..formats import BLEND, FileError, blend, importing
from ..messages import Answer, Request

_MOST_NAMES = 100  # that an error lists
_Named = TypeVar("_Named", Action, Object, PoseBone)


def run(request: Request) -> Answer:
    if request.tool == "demo" and request.draft:
        story = demo.tell()
        blend.save(request.draft, compress=True, moved=True)
        return Answer(saved=True, story=story)

    path, options = Path(request.file), dict(request.options)
    is_blend = path.suffix.lower() == BLEND
    notes = blend.load(path) if is_blend else importing.load(path, request.encoding)
    if request.actions:
        options["actions"] = _matching("--actions", request.actions, list(bpy.data.actions))
    tool = getattr(import_module(f"...tools.{request.tool}", __package__), request.tool)
    with blend.outside_edit_mode():
        report: Report = tool(_targets(request.objects, request.bones), **options)
    draft = request.draft if report.changed or not request.in_place else None
    if draft:
        notes += blend.version_notes() if is_blend else []
        compress = is_blend and blend.is_compressed(path)
        blend.save(draft, compress=compress, moved=not request.in_place)
    report.warnings += file_warnings(notes)
    return Answer(report, saved=bool(draft), libraries=blend.libraries())


def _targets(
    objects: Sequence[str] | None, bones: Sequence[str] | None
) -> Sequence[Object | PoseBone]:
    owners = list(bpy.data.objects)
    if objects:
        owners = _matching("--objects", objects, owners)
    if bones:
        return _matching("--bones", bones, [b for o in owners if o.pose for b in o.pose.bones])
    wanted = set(owners)
    # An object that is asked for by name counts even without curves; a rig means its bones.
    named = [owner for owner in owners if not owner.pose] if objects else []
    return [target for target in animated() if target.id_data in wanted] + named


def _matching(flag: str, patterns: Sequence[str], things: list[_Named]) -> list[_Named]:
    found = []
    for pattern in patterns:
        # The exact name first, since a name may hold brackets, which a pattern reads as a set.
        matches = [thing for thing in things if thing.name == pattern]
        matches = matches or [thing for thing in things if fnmatchcase(thing.name, pattern)]
        if not matches:
            names = sorted({thing.name for thing in things})
            more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
            listed = ", ".join(names[:_MOST_NAMES]) + more or "none"
            raise FileError(f'{flag} "{pattern}" matches nothing; this file has {listed}')
        found += matches
    return found
