"""Whose rotation a data path or a piece of Python names."""

import re
from collections.abc import Iterable, Iterator

import bpy
from bpy.types import Object

from ..targets import Rotatable, Target

_PROPERTY = r"(?:delta_)?rotation_(?:euler|quaternion|axis_angle|mode)"
_ENDS_IN_ROTATION = re.compile(rf"(?:(.*)\.)?({_PROPERTY})(?:\[[^\]]*\]|\.\w)?", re.DOTALL)
_MENTION = re.compile(rf"""[."']({_PROPERTY})\b""")
_STRING = re.compile(r"""(["'])(.*?)\1""")


def split_rotation(path: str) -> tuple[str, str | None]:
    """The path without the rotation property that it ends in, and that property, if any."""
    match = _ENDS_IN_ROTATION.fullmatch(path)
    return (match[1] or "", match[2]) if match else (path, None)


def targets_at(roots: Iterable[bpy.types.bpy_struct | None], path: str) -> Iterator[Target]:
    """The objects and pose bones that a data path leads to from each of these."""
    for root in roots:
        try:
            struct = root.path_resolve(path) if root and path else root
        except ValueError:
            continue
        if isinstance(struct, Rotatable):
            yield Target.of(struct)
        if isinstance(root, bpy.types.Scene) and path == "camera":
            # Markers switch the scene's camera as it plays.
            yield from (Target.of(each.camera) for each in root.timeline_markers if each.camera)


def properties_in(code: str) -> set[str]:
    """The rotation properties that Python code mentions."""
    return set(_MENTION.findall(code))


def strings_in(code: str) -> set[str]:
    return {text for _, text in _STRING.findall(code)}


def named_bones(owner: Object, strings: set[str]) -> list[Target]:
    bones = owner.pose.bones if owner.pose else ()
    return [Target.of(bone) for bone in bones if bone.name in strings]
