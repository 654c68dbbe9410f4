"""Constraints and drivers whose result depends on how a rotation is stored."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import ID, ActionConstraint, ChildOfConstraint, DriverTarget, FCurve, Object
from mathutils import Euler, Matrix

from .actions.slots import parse_path
from .targets import Rotatable, Target, rotatables

_PROPERTY = r"(?:delta_)?rotation_(?:euler|quaternion|axis_angle|mode)"
_ENDS_IN_ROTATION = re.compile(rf"(?:(.*)\.)?({_PROPERTY})(?:\[-?\d+\]|\.[wxyz])?", re.DOTALL)
_MENTIONS_ROTATION = re.compile(rf"\.({_PROPERTY})\b")
_ORDER_SETTINGS = {
    "LIMIT_ROTATION": (("euler_order", None),),
    "COPY_ROTATION": (("euler_order", None),),
    "TRANSFORM": (("from_rotation_mode", "map_from"), ("to_euler_order", "map_to")),
}


@dataclass(frozen=True, slots=True)
class Pin:
    """A setting that follows the target's Euler order while it is AUTO."""

    struct: bpy.types.bpy_struct
    name: str
    label: str
    axis: int | None = None  # of a driver variable: the Euler channel whose full turns it follows


class Dependents:
    """All drivers in the file, and Child Of constraints, by the target that they depend on."""

    def __init__(self) -> None:
        self.driven: dict[Target, set[str]] = defaultdict(set)  # properties
        self.readers: dict[Target, list[tuple[str, str]]] = defaultdict(list)  # property, who
        self.driver_pins: dict[Target, list[Pin]] = defaultdict(list)
        self.split_parents: dict[Target, list[str]] = defaultdict(list)
        for block in _animatable_blocks():
            if block.animation_data:
                for curve in block.animation_data.drivers:
                    self._add_driver(block, curve)
        for owner in bpy.data.objects:
            for holder in rotatables(owner):
                for constraint in holder.constraints:
                    if isinstance(constraint, ChildOfConstraint):
                        self._add_child_of(holder, constraint)

    def _add_driver(self, block: ID, curve: FCurve) -> None:
        label = f'the driver of {curve.data_path} on "{block.name}"'
        if not curve.mute and isinstance(block, Object):
            bone, name = parse_path(curve.data_path)
            if name and (driven := Target.find(block, bone)):
                self.driven[driven].add(name)
        driver, reached = curve.driver, []
        assert driver
        for variable in driver.variables:
            source = variable.targets[0]
            if variable.type == "TRANSFORMS":
                self._add_transform(source, label)
            elif variable.type in ("SINGLE_PROP", "CONTEXT_PROP"):
                root = source.id if variable.type == "SINGLE_PROP" else _context_root(source)
                match = _ENDS_IN_ROTATION.fullmatch(source.data_path)
                target = _resolve(root, (match[1] or "") if match else source.data_path)
                if target and match and not curve.mute:
                    self.readers[target].append((match[2], label))
                elif target:
                    reached.append(target)
        if driver.type == "SCRIPTED" and not curve.mute:
            for name in set(_MENTIONS_ROTATION.findall(driver.expression)):
                for target in (*reached, *_named_in_expression(block, curve)):
                    self.readers[target].append((name, label))

    def _add_transform(self, source: DriverTarget, label: str) -> None:
        reads_euler = source.transform_type in ("ROT_X", "ROT_Y", "ROT_Z")
        if reads_euler and source.rotation_mode == "AUTO" and isinstance(source.id, Object):
            bone = source.bone_target if source.id.pose else None
            if target := Target.find(source.id, bone):
                axis = "XYZ".index(source.transform_type[-1])
                self.driver_pins[target].append(Pin(source, "rotation_mode", label, axis))

    def _add_child_of(self, holder: Rotatable, constraint: ChildOfConstraint) -> None:
        """With only some rotation axes on, it depends on the Euler order of both of its ends."""
        axes = {constraint.use_rotation_x, constraint.use_rotation_y, constraint.use_rotation_z}
        if len(axes) == 1 or constraint.mute or not constraint.target:
            return
        label = f'the Child Of constraint "{constraint.name}" on "{holder.name}"'
        parent = Target.find(
            constraint.target, constraint.subtarget if constraint.target.pose else None
        )
        inverse = constraint.inverse_matrix.to_quaternion()
        for target in (parent, Target.of(holder) if abs(inverse.angle) > 1e-6 else None):
            if target:
                self.split_parents[target].append(label)


def constraint_pins(target: Target) -> list[Pin]:
    return [
        Pin(constraint, name, f'the constraint "{constraint.name}"')
        for constraint in target.struct.constraints
        for name, mapping in _ORDER_SETTINGS.get(constraint.type, ())
        if getattr(constraint, name) == "AUTO"
        and (not mapping or getattr(constraint, mapping) == "ROTATION")
    ]


def action_constraints(owner: Object) -> list[ActionConstraint]:
    """The Action constraints on the object and its bones that play an action's object curves."""
    return [
        each
        for holder in rotatables(owner)
        for each in holder.constraints
        if isinstance(each, ActionConstraint)
        and each.action
        and not each.mute
        and (holder == owner or each.use_bone_object_action)
    ]


def frame_of(target: Target, space: str) -> tuple[float, ...]:
    """The present rotation that an Euler target's own is relative to, in a driver's space."""
    owner, outer = target.owner, Matrix()
    if space == "WORLD_SPACE" and isinstance(target.struct, bpy.types.PoseBone):
        bone, parent = target.struct, target.struct.parent
        moved = parent.matrix @ parent.bone.matrix_local.inverted_safe() if parent else outer
        outer = owner.matrix_world @ moved @ bone.bone.matrix_local
    elif space == "WORLD_SPACE" and owner.parent:
        outer = owner.parent.matrix_world @ owner.matrix_parent_inverse
    delta = Euler((0, 0, 0) if target.bone else owner.delta_rotation_euler[:], target.mode)
    return (outer.to_quaternion() @ delta.to_quaternion())[:]


def _animatable_blocks() -> Iterator[Any]:
    for prop in bpy.data.bl_rna.properties:
        if prop.type != "COLLECTION" or prop.identifier == "all_ids":
            continue
        for block in getattr(bpy.data, prop.identifier):
            # Materials, worlds, lights and scenes own a node tree that no collection lists.
            tree = getattr(block, "node_tree", None)
            for each in (block, tree if tree and tree.is_embedded_data else None):
                if hasattr(each, "animation_data"):
                    yield each


def _context_root(source: DriverTarget) -> bpy.types.bpy_struct | None:
    context = bpy.context
    return context.scene if source.context_property == "ACTIVE_SCENE" else context.view_layer


def _resolve(root: bpy.types.bpy_struct | None, path: str) -> Target | None:
    try:
        struct = root.path_resolve(path) if root and path else root
    except ValueError:
        return None
    return Target.of(struct) if isinstance(struct, Rotatable) else None


def _named_in_expression(block: ID, curve: FCurve) -> Iterator[Target]:
    """The targets that a driver's expression may reach without a variable."""
    assert curve.driver
    expression = curve.driver.expression
    names = {text for _, text in re.findall(r"""(["'])(.*?)\1""", expression)}
    owners = [owner for owner in bpy.data.objects if owner.name in names]
    if curve.driver.use_self and isinstance(block, Object):
        bone = parse_path(curve.data_path)[0]
        if re.search(r"\bself\b", expression) and (target := Target.find(block, bone)):
            yield target
        owners += [block] if block.pose and names & set(block.pose.bones.keys()) else []
    for owner in owners:
        bones = [bone for bone in (owner.pose.bones if owner.pose else ()) if bone.name in names]
        yield from map(Target.of, bones) if bones else [Target.of(owner)]
