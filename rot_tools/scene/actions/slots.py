"""Slots: the curves of one slot of an action, or of a whole action before Blender 4.4."""

import re
from functools import cached_property, lru_cache

import bpy
from bpy.types import Action, FCurve

from ..compat import CurveHolder

_BONE_PATH = re.compile(r'pose\.bones\["((?:[^"\\]|\\.)*)"\]\.?(.*)', re.DOTALL)
_ROTATION_PROPERTIES = frozenset(
    ("rotation_euler", "rotation_quaternion", "rotation_axis_angle", "rotation_mode")
) | {"delta_rotation_euler", "delta_rotation_quaternion"}


@lru_cache(maxsize=16384)
def parse_path(path: str) -> tuple[str | None, str | None]:
    """The bone that a data path names, and the rotation property, where it has them."""
    bone = None
    if match := _BONE_PATH.fullmatch(path):
        bone, path = bpy.utils.unescape_identifier(match[1]), match[2]
    return bone, path if path in _ROTATION_PROPERTIES else None


class Slot:
    def __init__(self, action: Action, slot_name: str | None, holder: CurveHolder) -> None:
        self.action, self.slot_name, self.holder = action, slot_name, holder
        self.name: str = action.name
        self.bones: set[str] = set()
        # By bone (None for the object itself), then by property.
        self.rotations: dict[str | None, dict[str, list[FCurve]]] = {}
        for curve in holder.fcurves:
            bone, name = parse_path(curve.data_path)
            if bone is not None:
                self.bones.add(bone)
            if name:
                self.rotations.setdefault(bone, {}).setdefault(name, []).append(curve)

    def curves(self, bone: str | None, name: str) -> list[FCurve]:
        return self.rotations.get(bone, {}).get(name, [])

    def playing(self, bone: str | None, name: str) -> list[FCurve]:
        return [curve for curve in self.curves(bone, name) if plays(curve)]

    @cached_property
    def endless(self) -> bool:
        """Whether a curve has modifiers, which make the NLA play the action on all frames."""
        return any(len(curve.modifiers) for curve in self.holder.fcurves)

    @cached_property
    def frame_range(self) -> tuple[float, float]:
        start, end = self.action.frame_range[:]
        return start, end


def plays(curve: FCurve) -> bool:
    return not (curve.is_empty or curve.mute or (curve.group and curve.group.mute))
