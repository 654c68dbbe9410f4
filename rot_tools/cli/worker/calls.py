"""From a request to a call of its tool."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from importlib import import_module
from typing import TypeVar

import bpy
from bpy.types import Action, Object, PoseBone

from ...tools.animated import animated
from ...tools.report import Report
from ..formats import FileError, underscored
from ..messages import Request

_MOST_NAMES = 100  # that an error lists
_Thing = TypeVar("_Thing")
_Named = TypeVar("_Named", Action, Object, PoseBone)


def call_tool(request: Request, targets: Sequence[Object | PoseBone]) -> Report:
    options = dict(request.options)
    if request.actions:
        options["actions"] = matching("--actions", request.actions, by_name(bpy.data.actions))
    tool = getattr(import_module(f"...tools.{request.tool}", __package__), request.tool)
    return tool(targets, **options)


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
