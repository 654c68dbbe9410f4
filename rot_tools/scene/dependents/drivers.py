"""Drivers that set a rotation, or read it in a way that depends on its mode."""

import re
from collections.abc import Collection, Iterator

import bpy
import numpy as np
from bpy.types import ID, Driver, DriverTarget, DriverVariable, FCurve, Object
from mathutils import Matrix

from ...curves.modes import rotations_from_values
from ...rotation import multiply
from ..actions.slots import bone_name, parse_path
from ..targets import DELTA, Target
from .paths import named_bones, properties_in, split_rotation, strings_in, targets_at


def drivers_of(block: ID) -> Iterator[tuple[FCurve, Driver]]:
    if animation := getattr(block, "animation_data", None):
        yield from ((curve, curve.driver) for curve in animation.drivers if curve.driver)


def driver_label(block: ID, curve: FCurve) -> str:
    return f'the driver of {curve.data_path} on "{block.name}"'


def raw_reads(block: ID, curve: FCurve, driver: Driver) -> Iterator[tuple[Target, str]]:
    """Each target and rotation property that a driver reads by name."""
    scripted = driver.type == "SCRIPTED"
    mentioned = properties_in(driver.expression) if scripted else set()
    reached: list[Target] = []
    for variable in driver.variables:
        if variable.type in ("SINGLE_PROP", "CONTEXT_PROP"):
            path, name = split_rotation(variable.targets[0].data_path)
            if name:
                yield from ((target, name) for target in targets_at(_roots(variable), path))
            elif mentioned:
                reached += targets_at(_roots(variable), path)
    if mentioned:
        for target in (*reached, *_reached_by_expression(block, curve, driver)):
            yield from ((target, name) for name in mentioned)


def automatic_reads(driver: Driver) -> Iterator[tuple[Target, DriverTarget]]:
    """The Transform Channel variables that read an angle in their target's own Euler order."""
    for variable in driver.variables:
        source = variable.targets[0]
        if variable.type != "TRANSFORMS" or not isinstance(source.id, Object):
            continue
        if source.transform_type in ("ROT_X", "ROT_Y", "ROT_Z") and source.rotation_mode == "AUTO":
            bone = source.bone_target if source.id.pose else None
            if target := Target.find(source.id, bone):
                yield target, source


def reads_rotation(driver: Driver, blocks: Collection[ID]) -> bool:
    """Whether a variable reads an angle of one of these, or a rotation property of anything."""
    for variable in driver.variables:
        source = variable.targets[0]
        if variable.type == "TRANSFORMS":
            if source.id in blocks and source.transform_type.startswith("ROT"):
                return True
        elif variable.type == "SINGLE_PROP" and split_rotation(source.data_path)[1]:
            return True
    return False


def frame_of(target: Target, space: str) -> tuple[float, ...]:
    """The present rotation that a target's own is relative to, in a driver's space."""
    owner, outer = target.owner, Matrix()
    if space == "WORLD_SPACE" and isinstance(target.struct, bpy.types.PoseBone):
        bone, parent = target.struct, target.struct.parent
        moved = parent.matrix @ parent.bone.matrix_local.inverted_safe() if parent else outer
        outer = owner.matrix_world @ moved @ bone.bone.matrix_local
    elif space == "WORLD_SPACE" and owner.parent:
        outer = owner.parent.matrix_world @ owner.matrix_parent_inverse
    if target.bone:
        return outer.to_quaternion()[:]
    delta = rotations_from_values(target.mode, np.array(target.pose(target.mode, DELTA))[:, None])
    return tuple(multiply(outer.to_quaternion()[:], delta[:, 0]))


def _roots(variable: DriverVariable) -> list[bpy.types.bpy_struct | None]:
    """Where a variable's path starts. Any scene or view layer can be the active one."""
    source = variable.targets[0]
    if variable.type == "SINGLE_PROP":
        return [source.id]
    if source.context_property == "ACTIVE_SCENE":
        return list(bpy.data.scenes)
    return [layer for scene in bpy.data.scenes for layer in scene.view_layers]


def _reached_by_expression(block: ID, curve: FCurve, driver: Driver) -> Iterator[Target]:
    """The targets that an expression may reach by `self`, or by their names."""
    strings = strings_in(driver.expression)
    for owner in (each for each in bpy.data.objects if each.name in strings):
        yield from named_bones(owner, strings) or [Target.of(owner)]
    holders = [variable.targets[0].id for variable in driver.variables]
    if driver.use_self and re.search(r"\bself\b", driver.expression):
        holders.append(block)
        if target := driven_target(block, curve):
            yield target
    for holder in holders:
        if isinstance(holder, Object):
            yield from named_bones(holder, strings)


def driven_target(owner: ID, curve: FCurve) -> Target | None:
    """The object or the pose bone that a driver's property belongs to."""
    if not isinstance(owner, Object):
        return None
    bone = parse_path(curve.data_path)[0]
    return Target.find(owner, bone_name(owner, bone) if isinstance(bone, int) else bone)
