"""Shaders, keying sets and scripts that name a rotation property."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import bpy
from bpy.types import ID, KeyingSet, KeyingSetPath, Object, Scene, ShaderNodeAttribute, Text

from ...curves.choices import MODES
from ..data_blocks.blocks import Block
from ..data_blocks.users import Users
from ..targets import Target, rotatables
from .paths import named_bones, properties_in, split_rotation, strings_in, targets_at

# An assignment to a rotation mode, and the test of the present mode on the line before, if any.
_SETS_MODE = re.compile(
    r"(?:^[ \t]*(?:el)?if [^\n]*rotation_mode (?:in|==)([^\n]*):\s*)?"
    r"^[^#\n]*\.rotation_mode[ \t]*=(?!=)([^\n]*)",
    re.MULTILINE,
)
_SETS_MODE_BY_NAME = re.compile(r"""setattr\(([^\n]{1,200}?),\s*["']rotation_mode["']\s*,""")


class KeyedPath(NamedTuple):
    """A rotation property in a keying set."""

    keying_set: KeyingSet
    path: KeyingSetPath
    name: str


class Script(NamedTuple):
    name: str
    properties: set[str]  # the rotation properties that it mentions
    overwritten: set[str]  # the modes that it may replace by another


def shader_reads(block: Block, users: Users) -> Iterator[tuple[Target, str]]:
    """Each target and rotation property that an Attribute node in this block reads."""
    for node in block.data.nodes if isinstance(block.data, bpy.types.ShaderNodeTree) else ():
        if not isinstance(node, ShaderNodeAttribute) or node.attribute_type == "GEOMETRY":
            continue
        path, name = split_rotation(node.attribute_name)
        if name and not node.mute:
            roots = _attribute_roots(node.attribute_type, block.listed, users)
            yield from ((target, name) for target in targets_at(roots, path))


def _attribute_roots(kind: str, shader: ID, users: Users) -> list[bpy.types.bpy_struct]:
    """Where Blender looks up an attribute of this kind for the objects that have the shader."""
    if kind == "VIEW_LAYER":
        return [each for scene in bpy.data.scenes for each in (scene, *scene.view_layers)]
    reached = users.reached_from([shader], lambda block, _: not isinstance(block, Object | Scene))
    owners = [each for each in reached if isinstance(each, Object)]
    if kind == "INSTANCER":
        holders = users.reached_from(owners, lambda block, _: not isinstance(block, Scene))
        parents = [owner.parent for owner in owners if owner.parent]
        owners += [each for each in holders if isinstance(each, Object) and each.is_instancer]
        owners += [parent for parent in parents if parent.is_instancer]
    return list(owners)


def keyed_paths() -> Iterator[tuple[Target, KeyedPath]]:
    for scene in bpy.data.scenes:
        for keying_set in scene.keying_sets:
            for each in keying_set.paths:
                path, name = split_rotation(each.data_path)
                for target in targets_at([each.id], path) if name else ():
                    yield target, KeyedPath(keying_set, each, name or "")


def scripts() -> Iterator[tuple[Target, Script]]:
    """The file's texts that mention a rotation property, each with the targets that it is about."""
    for text in bpy.data.texts:
        if properties := properties_in(code := text.as_string()):
            script = Script(text.name, properties, _overwritten_modes(code))
            subjects = list(_subjects(text, code))
            if not subjects and text.use_module and "rig_id" not in code:
                # A registered script that names nobody works on whichever bone is selected.
                bones = (b for owner in bpy.data.objects if owner.pose for b in owner.pose.bones)
                subjects = list(map(Target.of, bones))
            yield from ((target, script) for target in subjects)


def _overwritten_modes(code: str) -> set[str]:
    found: set[str] = set()
    code = _SETS_MODE_BY_NAME.sub(r"\1.rotation_mode =", code)
    for test, value in _SETS_MODE.findall(code) if ".rotation_mode" in code else ():
        found |= ((strings_in(test) & set(MODES)) or set(MODES)) - strings_in(value)
    return found


def _subjects(text: Text, code: str) -> Iterator[Target]:
    """The bones that a text names, or else all of an object that it names or is attached to."""
    strings, for_any_rig = strings_in(code), "rig_id" not in code
    for owner in bpy.data.objects:
        # Rigify keeps its script in "rig_ui", and the script knows the rig by "rig_id".
        rig_id = owner.data.get("rig_id") if owner.pose and owner.data else None
        attached = any(isinstance(each, Text) and each == text for each in owner.values())
        own = attached or owner.name in strings or (isinstance(rig_id, str) and rig_id in strings)
        bones = named_bones(owner, strings) if own or for_any_rig else []
        yield from bones or map(Target.of, rotatables(owner) if own else ())
