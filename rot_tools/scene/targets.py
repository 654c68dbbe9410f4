"""Targets: objects and pose bones, treated alike."""

from __future__ import annotations

from dataclasses import dataclass, field

import bpy
import numpy as np
from bpy.types import ID, Object, PoseBone

from ..curves.choices import AXIS_ANGLE, QUATERNION
from ..rotation import conjugate, multiply, quaternion_from_axis_angle, quaternion_from_matrix
from ..rotation.axis_angle import axis_angle_from_quaternion

Rotatable = Object | PoseBone
MODE_PROPERTY = "rotation_mode"
DELTA = "delta_"
_PROPERTIES = {QUATERNION: "rotation_quaternion", AXIS_ANGLE: "rotation_axis_angle"}


def rotation_property(mode: str, prefix: str = "") -> str:
    return prefix + _PROPERTIES.get(mode, "rotation_euler")


@dataclass(frozen=True, slots=True)
class Target:
    owner: Object  # the object, or the bone's armature object
    bone: str | None
    struct: Rotatable = field(compare=False)  # what has the rotation properties

    @classmethod
    def of(cls, struct: Rotatable) -> Target:
        owner = struct.id_data
        assert isinstance(owner, Object)
        return cls(owner, struct.name if isinstance(struct, PoseBone) else None, struct)

    @classmethod
    def find(cls, owner: Object, bone: str | None) -> Target | None:
        if not bone:
            return cls(owner, None, owner)
        struct = owner.pose.bones.get(bone) if owner.pose else None
        return cls(owner, bone, struct) if struct else None

    @property
    def mode(self) -> str:
        return self.struct.rotation_mode

    @property
    def label(self) -> str:
        """How a sentence names it."""
        return f'"{self.bone}" of "{self.owner.name}"' if self.bone else f'"{self.owner.name}"'

    @property
    def default_mode(self) -> str:
        return QUATERNION if self.bone else "XYZ"

    @property
    def prefixes(self) -> tuple[str, ...]:
        """The prefixes of its rotation properties: an object also has a delta rotation."""
        return ("",) if self.bone else ("", DELTA)

    def lineage(self) -> list[Target]:
        """Itself, its parent, that one's parent and so on. A root bone's parent is its rig."""
        chain = [self]
        while parent := chain[-1].parent():
            chain.append(parent)
        return chain

    def parent(self) -> Target | None:
        owner = self.owner
        if self.bone:
            return Target.of(self.struct.parent or owner)
        on_bone = owner.parent_bone if owner.parent_type == "BONE" else None
        return Target.find(owner.parent, on_bone) if owner.parent else None

    def path(self, name: str) -> str:
        if self.bone is None:
            return name
        return f'pose.bones["{bpy.utils.escape_identifier(self.bone)}"].{name}'

    def pose(self, mode: str, prefix: str = "") -> tuple[float, ...]:
        """The values that the rotation property of this mode holds now."""
        if prefix and mode == AXIS_ANGLE:
            return self._hidden_delta()
        return getattr(self.struct, rotation_property(mode, prefix))[:]

    def _hidden_delta(self) -> tuple[float, ...]:
        """Python cannot reach the axis-angle delta, but it shows in the object's matrix."""
        scale = np.array(self.owner.scale) * np.array(self.owner.delta_scale)
        matrix = np.array(self.owner.matrix_basis)[:3, :3]
        if self.mode != AXIS_ANGLE or np.abs(scale).min() < 1e-9 or not np.isfinite(matrix).all():
            return (0.0, 0.0, 1.0, 0.0)
        angle, *axis = self.pose(AXIS_ANGLE)
        own = quaternion_from_axis_angle(axis, angle)
        delta = multiply(quaternion_from_matrix(matrix / scale), conjugate(own))
        direction, turn = axis_angle_from_quaternion(delta)
        return (float(turn), *direction) if turn > 1e-5 else (0.0, 0.0, 1.0, 0.0)


def rotatables(owner: Object) -> tuple[Rotatable, ...]:
    """The object, then its pose bones."""
    return owner, *(owner.pose.bones if owner.pose else ())


def is_editable(block: ID) -> bool:
    """Whether a change to an overridable property of this data-block is saved."""
    override = block.override_library
    return not block.library and not (override and override.is_system_override)


def is_local(block: ID) -> bool:
    return not block.library and not block.override_library
