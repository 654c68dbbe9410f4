"""Checks on the arguments of the public functions, made before anything is read or changed."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from numbers import Real
from typing import NamedTuple, TypeVar

import bpy
import numpy as np

from ..curves.frames import ALL_FRAMES, Frames
from ..scene.actions.timing import SceneFrames, action_range
from ..scene.sources import Source
from ..scene.targets import Rotatable, Target
from .report import KIND_LABELS, FindingEntry

FrameScope = Callable[[Source], Frames]  # the frames to work on, in each source's own time
_Item = TypeVar("_Item")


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
    """The angle in radians."""
    allowed = (
        f"{name} must be a number of degrees {'from 0' if zero else 'above 0 and up'} to {most}"
    )
    if not isinstance(degrees, Real) or isinstance(degrees, bool):
        raise TypeError(f"{allowed}, not {degrees!r}")
    if not 0 <= float(degrees) <= most or (degrees == 0 and not zero):
        raise ValueError(f"{allowed}, not {degrees!r}")
    return math.radians(degrees)


def amount(
    name: str, value: object, unit: str, *, most: float = math.inf, zero: bool = False
) -> float:
    """A finite number of `unit`, up to `most`."""
    allowed = f"{name} must be a finite number of {unit} {'from' if zero else 'above'} 0"
    allowed += f" up to {most}" if math.isfinite(most) else ""
    if not isinstance(value, Real) or isinstance(value, bool):
        raise TypeError(f"{allowed}, not {value!r}")
    if not 0 <= float(value) <= most or math.isinf(value) or (value == 0 and not zero):
        raise ValueError(f"{allowed}, not {value!r}")
    return float(value)


def all_frames(_source: Source) -> Frames:
    return ALL_FRAMES


class FramesBySource(NamedTuple):
    """In the place of `frames`, for the interface: each source has its own selected keys."""

    scope: FrameScope


def frame_scope(frames: Sequence[float] | None) -> FrameScope:
    """A plain pair is in each action's own time. The interface gives `SceneFrames` instead."""
    if frames is None:
        return all_frames
    if isinstance(frames, FramesBySource):
        return frames.scope
    if isinstance(frames, SceneFrames):
        return lambda source: action_range(source.target.owner, source.slot.action, frames)
    pair = _frame_pair(frames)
    return lambda _source: pair


def _frame_pair(frames: Sequence[float]) -> Frames:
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


def action_set(actions: Iterable[bpy.types.Action] | None) -> frozenset[bpy.types.Action] | None:
    if actions is None:
        return None
    listed = _listed("actions", actions, "None or a list of actions, such as [bpy.data.actions[0]]")
    for action in listed:
        if not isinstance(action, bpy.types.Action):
            raise TypeError(f"actions must hold actions from bpy.data.actions, not {action!r}")
    return frozenset(listed)


def finding_list(findings: Iterable[FindingEntry] | None) -> list[FindingEntry] | None:
    if findings is None:
        return None
    wanted = "None or a list of entries from scan(...).findings"
    listed = _listed("findings", findings, wanted)
    for entry in listed:
        fields = entry if isinstance(entry, dict) else {}
        frames = (fields.get(name) for name in ("start", "end", "worst_frame"))
        has_names = {"object", "bone", "action"} <= fields.keys()
        if not (has_names and all(isinstance(frame, Real) for frame in frames)):
            raise TypeError(f"findings must be {wanted}, and cannot hold {entry!r}")
        choice("the kind of a finding", fields.get("kind"), list(KIND_LABELS))
    return listed


def target_list(targets: Iterable[Rotatable]) -> tuple[list[Target], bool]:
    """Each target once, and whether any was left out because it has been deleted."""
    listed = _listed("targets", targets, "a list of objects and pose bones, such as [obj]")
    for item in listed:
        if not issubclass(type(item), bpy.types.Object | bpy.types.PoseBone):
            raise TypeError(
                "targets must hold objects and pose bones (rig.pose.bones), "
                f"not {type(item).__name__}"
            )
    # Touching a bone of a deleted rig can crash Blender, so only its address is looked at.
    alive = {b.as_pointer() for rig in bpy.data.objects if rig.pose for b in rig.pose.bones}
    found: list[Target] = []
    for item in listed:
        with suppress(ReferenceError):
            address = bpy.types.bpy_struct.as_pointer(item)
            if address in alive:
                found.append(Target.of(item))
            elif issubclass(type(item), bpy.types.Object) and isinstance(item, bpy.types.Object):
                found.append(Target.of(item.original or item))
    return list(dict.fromkeys(found)), len(found) < len(listed)


def _listed(name: str, values: Iterable[_Item], wanted: str) -> list[_Item]:
    if not issubclass(type(values), str | bpy.types.ID | bpy.types.PoseBone):
        try:
            iterator = iter(values)
        except TypeError:
            pass
        else:
            return list(iterator)
    raise TypeError(f"{name} must be {wanted}, not a {type(values).__name__}")
