"""Checks on the arguments of the public functions, made before anything is read or changed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import bpy
import numpy as np

from ..curves.limits import ALL_FRAMES
from ..scene.targets import Target
from .report import Report

Frames = tuple[float, float]


def choice(name: str, value: object, choices: Sequence[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def flag(name: str, value: object) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def angle(name: str, degrees: object, *, most: float = 180, zero: bool = False) -> float:
    """In radians."""
    allowed = (
        f"{name} must be a number of degrees {'from 0' if zero else 'above 0 and up'} to {most}"
    )
    if not isinstance(degrees, Real) or isinstance(degrees, bool):
        raise TypeError(f"{allowed}, not {degrees!r}")
    if not 0 <= float(degrees) <= most or (degrees == 0 and not zero):
        raise ValueError(f"{allowed}, not {degrees!r}")
    return math.radians(degrees)


def frame_pair(frames: Any) -> Frames:
    if frames is None:
        return ALL_FRAMES
    allowed = f"frames must be None or two numbers (first, last) in rising order, not {frames!r}"
    try:
        first, last = frames
    except (TypeError, ValueError) as error:
        raise type(error)(allowed) from None
    if not isinstance(first, Real) or not isinstance(last, Real):
        raise TypeError(allowed)
    if not float(first) <= float(last):
        raise ValueError(allowed)
    return float(first), float(last)


def action_set(actions: Any) -> set[Any] | None:
    if actions is None:
        return None
    listed = _listed("actions", actions, "None or a list of actions, such as [bpy.data.actions[0]]")
    for action in listed:
        if not isinstance(action, bpy.types.Action):
            raise TypeError(f"actions must hold actions from bpy.data.actions, not {action!r}")
    return set(listed)


def target_list(targets: Any, report: Report) -> list[Target]:
    """Each once. Those that have been deleted go into the report."""
    listed = _listed("targets", targets, "a list of objects and pose bones, such as [obj]")
    for item in listed:
        if not issubclass(type(item), bpy.types.Object | bpy.types.PoseBone):
            raise TypeError(
                "targets must hold objects and pose bones (rig.pose.bones), "
                f"not {type(item).__name__}"
            )
    # Touching a bone of a deleted rig can crash Blender, so only its address is looked at.
    rigs = (owner for owner in bpy.data.objects if owner.pose)
    alive = {bone.as_pointer() for rig in rigs for bone in rig.pose.bones}
    found: dict[Target, None] = {}
    for item in listed:
        try:
            address = bpy.types.bpy_struct.as_pointer(item)
            if issubclass(type(item), bpy.types.Object):
                found[Target.of(item.original)] = None
                continue
            if address in alive:
                found[Target.of(item)] = None
                continue
        except ReferenceError:
            pass
        reason = (
            "it has been deleted, or is an evaluated copy; look it up again in bpy.data.objects"
        )
        report.skipped.append({"object": "(deleted)", "bone": None, "reason": reason})
    return list(found)


def _listed(name: str, values: Any, wanted: str) -> list[Any]:
    single = issubclass(type(values), str | bpy.types.ID | bpy.types.PoseBone)
    if not single:
        try:
            iterator: Iterable[Any] = iter(values)
        except TypeError:
            pass
        else:
            return list(iterator)
    raise TypeError(f"{name} must be {wanted}, not a {type(values).__name__}")
