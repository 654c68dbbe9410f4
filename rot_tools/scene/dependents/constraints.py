"""Constraints whose result depends on a rotation mode. A keyed or driven setting can vary."""

from collections.abc import Iterator, Sequence

import bpy
from bpy.types import (
    Action,
    ActionConstraint,
    ChildOfConstraint,
    Constraint,
    Object,
    PivotConstraint,
)

from .. import compat
from ..actions.uses import Varying
from ..targets import Rotatable, Target, rotatables
from .drivers import drivers_of

# By type: each setting that follows the owner's Euler order while it is AUTO, and the setting
# that must be ROTATION for it to matter.
_ORDER_SETTINGS = {
    "LIMIT_ROTATION": (("euler_order", None),),
    "COPY_ROTATION": (("euler_order", None),),
    "TRANSFORM": (("from_rotation_mode", "map_from"), ("to_euler_order", "map_to")),
}
_STRETCHERS = {"STRETCH_TO", "SPLINE_IK", "MAINTAIN_VOLUME", "COPY_SCALE"}
_ROTATION_AXES = ("use_rotation_x", "use_rotation_y", "use_rotation_z")
_OTHER_AXES = tuple(f"use_{kind}_{axis}" for kind in ("location", "scale") for axis in "xyz")


def automatic_orders(target: Target, varying: Varying) -> Iterator[tuple[Constraint, str]]:
    """The constraints of a target that take its Euler order, each with the setting for that."""
    for constraint in target.struct.constraints:
        for name, mapping in _ORDER_SETTINGS.get(constraint.type, ()):
            if varying.can_be(constraint, name, "AUTO") and (
                not mapping or varying.can_be(constraint, mapping, "ROTATION")
            ):
                yield constraint, name


def action_constraints(owner: Object, varying: Varying) -> list[ActionConstraint]:
    """The Action constraints on the object and its bones that play an action's object curves."""
    return [
        each
        for holder in rotatables(owner)
        for each in holder.constraints
        if isinstance(each, ActionConstraint)
        and each.action
        and varying.can_be_enabled(each)
        and (holder == owner or varying.can_be(each, "use_bone_object_action", True))
    ]


def order_readers(
    holder: Rotatable, constraint: Constraint, varying: Varying
) -> Iterator[tuple[Target, bool]]:
    """The targets whose Euler order a constraint uses, with no setting that could hold it.

    With each comes whether the order matters for nearly every pose. If not, it matters for some.
    """
    if isinstance(constraint, PivotConstraint):
        # It acts only while one Euler angle has a certain sign.
        always = constraint.rotation_range == "ALWAYS_ACTIVE"
        if varying.can_be_enabled(constraint) and (
            not always or varying.has(constraint, "rotation_range")
        ):
            yield Target.of(holder), False
    elif isinstance(constraint, ChildOfConstraint) and varying.can_be_enabled(constraint):
        # With any channel off it rebuilds both matrices from Euler angles, which loses shear.
        off = [varying.can_be(constraint, name, False) for name in _ROTATION_AXES]
        picks_axes = any(off) and any(varying.can_be(constraint, n, True) for n in _ROTATION_AXES)
        loses_shear = not any(off) and any(
            varying.can_be(constraint, n, False) for n in _OTHER_AXES
        )
        if (parent := constraint.target) and (picks_axes or loses_shear):
            found = Target.find(parent, constraint.subtarget if parent.pose else None)
            turned = abs(constraint.inverse_matrix.to_quaternion().angle) > 1e-6
            for target in filter(None, (found, Target.of(holder) if turned else None)):
                yield target, picks_axes


def can_be_stretched(target: Target) -> bool:
    """Whether it, or a parent, can be scaled unevenly or mirrored at any time, as shear needs."""
    chain = target.lineage()
    paths = {each.path(name) for each in chain for name in ("scale", "delta_scale")}
    return (
        any(_is_uneven(each.struct.scale[:]) for each in chain)
        or any(c.type in _STRETCHERS for each in chain for c in each.struct.constraints)
        or any(c.data_path in paths for each in chain for c, _ in drivers_of(each.owner))
        or any(_keys_uneven_scale(action, paths) for action in bpy.data.actions)
    )


def _is_uneven(scale: Sequence[float]) -> bool:
    return max(scale) - min(scale) > 1e-3 * max(scale)


def _keys_uneven_scale(action: Action, paths: set[str]) -> bool:
    for _, _, holder in compat.curve_holders(action):
        for path in paths:
            curves = [holder.fcurves.find(path, index=axis) for axis in range(3)]
            frames = {key.co.x for curve in curves if curve for key in curve.keyframe_points}
            for frame in frames:
                if _is_uneven([curve.evaluate(frame) if curve else 1 for curve in curves]):
                    return True
    return False
