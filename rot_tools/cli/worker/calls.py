"""From a request to a call of its tool."""

from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from importlib import import_module
from typing import TypeVar

import bpy
from bpy.types import Action, Object, PoseBone

from ...curves.choices import ADVICE
from ...tools.animated import animated
from ...tools.report import FindingEntry, Report, can_fix, can_smooth
from ..formats import FileError, underscored
from ..messages import Request

_MOST_NAMES = 100  # that an error lists
_Thing = TypeVar("_Thing")
_Named = TypeVar("_Named", Action, Object, PoseBone)


def call_tool(request: Request, targets: Sequence[Object | PoseBone], **more: object) -> Report:
    """`more` holds keywords that take the place of the request's."""
    options = _options(request) | more
    if request.doubts:
        found = scan_for(request, targets, "actions", "frames")
        mends = can_smooth if request.tool == "smooth" else can_fix
        options["findings"] = [f for f in found if f["severity"] != ADVICE and mends(f)]
    return _tool(request.tool)(targets, **options)


def scan_for(
    request: Request, targets: Sequence[Object | PoseBone], *also: str
) -> list[FindingEntry]:
    """What scan finds with the request's threshold, and with its options that `also` names."""
    options = {k: v for k, v in _options(request).items() if k in ("threshold_deg", *also)}
    return _tool("scan")(targets, **options).findings


def _tool(name: str) -> Callable[..., Report]:
    return getattr(import_module(f"...tools.{name}", __package__), name)


def _options(request: Request) -> dict[str, object]:
    options = dict(request.options)
    if request.actions:
        options["actions"] = matching("--actions", request.actions, by_name(bpy.data.actions))
    return options


def chosen_targets(request: Request) -> Sequence[Object | PoseBone]:
    """What --objects and --bones name in the open file, or else all that is animated."""
    owners = chosen_objects(request)
    if request.bones:
        bones = [bone for owner in owners if owner.pose for bone in owner.pose.bones]
        return matching("--bones", request.bones, by_name(bones))
    wanted = set(owners)
    # An object that is asked for by name counts even without curves; a rig means its bones.
    named = [owner for owner in owners if not owner.pose] if request.objects else []
    return [target for target in animated() if target.id_data in wanted] + named


def chosen_objects(request: Request) -> list[Object]:
    if not request.objects:
        return list(bpy.data.objects)
    return matching("--objects", request.objects, by_name(bpy.data.objects))


def by_name(things: Iterable[_Named]) -> list[tuple[str, _Named]]:
    return [(thing.name, thing) for thing in things]


def matching(flag: str, patterns: Sequence[str], named: list[tuple[str, _Thing]]) -> list[_Thing]:
    """The things that the patterns name. Each pattern must match something."""
    found = []
    for pattern in patterns:
        matches = (
            # The exact name first, since a name may hold brackets, which a pattern reads as a set.
            [thing for name, thing in named if name == pattern]
            or [thing for name, thing in named if fnmatchcase(name, pattern)]
            # A BVH joint has spaces in its name, where its imported bone has underscores.
            or [t for name, t in named if fnmatchcase(underscored(name), underscored(pattern))]
        )
        if not matches:
            names = sorted({name for name, _ in named})
            more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
            listed = ", ".join(names[:_MOST_NAMES]) + more or "none"
            raise FileError(f'{flag} "{pattern}" matches nothing; this file has {listed}')
        found += matches
    return found
