"""Targets: objects and pose bones, treated alike."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np

from ..curves.choices import AXIS_ANGLE, QUATERNION
from ..rotation import conjugate, multiply, quaternion_from_axis_angle, quaternion_from_matrix
from ..rotation.axis_angle import axis_angle_from_quaternion

MODE_PROPERTY = "rotation_mode"
DELTA = "delta_"
_PROPERTIES = {QUATERNION: "rotation_quaternion", AXIS_ANGLE: "rotation_axis_angle"}


def rotation_property(mode: str, prefix: str = "") -> str:
    return prefix + _PROPERTIES.get(mode, "rotation_euler")


@dataclass(frozen=True, slots=True)
class Target:
    owner: Any  # the object, or the bone's armature object
    bone: str | None
    struct: Any = field(compare=False)  # what has the rotation properties

    @classmethod
    def of(cls, struct: Any) -> Target:
        if isinstance(struct, bpy.types.PoseBone):
            return cls(struct.id_data, struct.name, struct)
        return cls(struct, None, struct)

    @classmethod
    def find(cls, owner: Any, bone: str | None) -> Target | None:
        if not bone:
            return cls(owner, None, owner)
        struct = owner.pose.bones.get(bone) if owner.pose else None
        return cls(owner, bone, struct) if struct else None

    @property
    def mode(self) -> str:
        return self.struct.rotation_mode

    @property
    def prefixes(self) -> tuple[str, ...]:
        """An object has a delta rotation too, which follows its mode."""
        return ("",) if self.bone else ("", DELTA)

    def path(self, name: str) -> str:
        if self.bone is None:
            return name
        return f'pose.bones["{bpy.utils.escape_identifier(self.bone)}"].{name}'

    def pose(self, mode: str, prefix: str = "") -> tuple[float, ...]:
        if prefix and mode == AXIS_ANGLE:
            return self._hidden_delta()
        return getattr(self.struct, rotation_property(mode, prefix))[:]

    def _hidden_delta(self) -> tuple[float, ...]:
        """Python cannot reach the axis-angle delta, but it shows in the object's matrix."""
        thing = self.struct
        scale = np.array(thing.scale) * np.array(thing.delta_scale)
        matrix = np.array(thing.matrix_basis)[:3, :3]
        if self.mode != AXIS_ANGLE or np.abs(scale).min() < 1e-9 or not np.isfinite(matrix).all():
            return (0.0, 0.0, 1.0, 0.0)
        angle, *axis = thing.rotation_axis_angle
        own = quaternion_from_axis_angle(axis, angle)
        delta = multiply(quaternion_from_matrix(matrix / scale), conjugate(own))
        direction, turn = axis_angle_from_quaternion(delta)
        return (float(turn), *direction) if turn > 1e-5 else (0.0, 0.0, 1.0, 0.0)


def is_editable(block: Any) -> bool:
    """Whether a change to an overridable property of this data-block is saved."""
    override = block.override_library
    return not block.library and not (override and override.is_system_override)


def is_local(block: Any) -> bool:
    return not block.library and not block.override_library
