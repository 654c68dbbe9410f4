"""Slots: the curves of one slot of an action, or of a whole action before Blender 4.4."""

import math
import re
from functools import cached_property, lru_cache
from operator import attrgetter

import bpy
from bpy.types import Action, FCurve, FModifier, FModifierCycles, FModifierLimits, Object

from ..compat import CurveHolder, curve_holders
from .uses import Use

_BONE_PATH = re.compile(r'pose\.bones\[(?:"((?:[^"\\]|\\.)*)"|(\d+))\]\.?(.*)', re.DOTALL)
_ROTATION_PROPERTIES = frozenset(
    ("rotation_euler", "rotation_quaternion", "rotation_axis_angle", "rotation_mode")
) | {"delta_rotation_euler", "delta_rotation_quaternion"}
_NUMBERED_BONE = re.compile(r"bones\[\d")
_read_path = attrgetter("data_path")


@lru_cache(maxsize=16384)
def parse_path(path: str) -> tuple[str | int | None, str | None]:
    """The bone in a data path, by name or by index, and the rotation property, if it has them."""
    bone: str | int | None = None
    if match := _BONE_PATH.fullmatch(path):
        bone = int(match[2]) if match[2] else bpy.utils.unescape_identifier(match[1])
        path = match[3]
    return bone, path if path in _ROTATION_PROPERTIES else None


@lru_cache(maxsize=8)
def _rotation_places(paths: tuple[str, ...]) -> dict[str | None, dict[str, list[int]]]:
    """Where the rotations are among these paths, by bone and property. Edits seldom change that."""
    found: dict[str | None, dict[str, list[int]]] = {}
    for place, (bone, name) in enumerate(map(parse_path, paths)):
        if name and not isinstance(bone, int):
            found.setdefault(bone, {}).setdefault(name, []).append(place)
    return found


def _frames_reached(modifier: FModifier) -> list[float]:
    """The frames to which a curve's last modifier lengthens its action, for the NLA."""
    ends, reaches = (-math.inf, math.inf), (True, True)
    if isinstance(modifier, FModifierCycles):
        reaches = modifier.mode_before != "NONE", modifier.mode_after != "NONE"
    elif isinstance(modifier, FModifierLimits):
        ends = (modifier.min_x, modifier.max_x)
        reaches = (modifier.use_min_x, modifier.use_max_x)
    return [end for end, is_reached in zip(ends, reaches) if is_reached]


def bone_name(rig: Object, index: int) -> str | None:
    return rig.pose.bones[index].name if rig.pose and index < len(rig.pose.bones) else None


def is_setting(path: str) -> bool:
    """Whether a data path leads to a setting of a constraint or of the NLA."""
    return "constraints[" in path or path.startswith("animation_data.")


class Slot:
    def __init__(
        self, action: Action, handle: int, slot_name: str | None, holder: CurveHolder
    ) -> None:
        self.action, self.handle, self.slot_name, self.holder = action, handle, slot_name, holder
        self.name: str = action.name
        self.uses: list[Use] = []

    # The curves are read and sorted out only when asked for, since a call that follows one edit
    # has no need of most slots.

    @cached_property
    def _curves(self) -> list[FCurve]:
        return self.holder.fcurves[:]

    @cached_property
    def _paths(self) -> tuple[str, ...]:
        return tuple(map(_read_path, self._curves))

    @cached_property
    def _all_paths(self) -> str:
        """One search of this rules out the rare kinds of path, far faster than asking each."""
        return "\n" + "\n".join(self._paths)

    @cached_property
    def settings(self) -> list[FCurve]:
        """The curves of constraints and of the NLA."""
        if "constraints[" not in self._all_paths and "\nanimation_data." not in self._all_paths:
            return []
        return [curve for path, curve in zip(self._paths, self._curves) if is_setting(path)]

    @cached_property
    def numbered(self) -> list[tuple[int, str, FCurve]]:
        """The rotation curves of bones that are given by index: that, the property, the curve."""
        if not _NUMBERED_BONE.search(self._all_paths):
            return []
        parsed = ((*parse_path(path), curve) for path, curve in zip(self._paths, self._curves))
        return [(bone, name, c) for bone, name, c in parsed if isinstance(bone, int) and name]

    @cached_property
    def bones(self) -> set[str]:
        """The names of the bones that have any curve."""
        return {bone for bone, _ in map(parse_path, set(self._paths)) if isinstance(bone, str)}

    @cached_property
    def rotations(self) -> dict[str | None, dict[str, list[FCurve]]]:
        """The rotation curves by bone (None for the object itself), and then by property."""
        curves = self._curves
        return {
            bone: {name: [curves[place] for place in own] for name, own in by_name.items()}
            for bone, by_name in _rotation_places(self._paths).items()
        }

    def curves_by_path(self) -> dict[str, list[FCurve]]:
        """All of its curves, for any property."""
        found: dict[str, list[FCurve]] = {}
        for path, curve in zip(self._paths, self._curves):
            found.setdefault(path, []).append(curve)
        return found

    def name_bones(self, rig: Object) -> None:
        """Count the curves that give their bone by index as those of this rig's bones."""
        for index, name, curve in self.numbered:
            if bone := bone_name(rig, index):
                self.bones.add(bone)
                self.rotations.setdefault(bone, {}).setdefault(name, []).append(curve)

    def read_again(self, player: Object) -> "Slot":
        """The slot with the curves that it has now, after some were added or moved."""
        slot = Slot(self.action, self.handle, self.slot_name, self.holder)
        slot.name_bones(player)
        return slot

    def curves(self, bone: str | None, name: str) -> list[FCurve]:
        return self.rotations.get(bone, {}).get(name, [])

    def playing(self, bone: str | None, name: str) -> list[FCurve]:
        return [
            curve
            for curve in self.curves(bone, name)
            if not (curve.is_empty or curve.mute or self.is_silenced(bone, curve))
        ]

    def is_silenced(self, bone: str | None, curve: FCurve) -> bool:
        """Whether the group that a curve is in keeps it from playing, wherever the slot is used."""
        if not self.groups_matter:
            return False
        if uses := [use for use in self.uses if use.moves(bone)]:
            return not any(use.includes(curve, self.holder) for use in uses)
        return bool(curve.group and curve.group.mute)

    @cached_property
    def groups_matter(self) -> bool:
        """Whether it can depend on a curve's group that the curve plays."""
        constrained = any(use.constrained is not None for use in self.uses)
        return constrained or any(group.mute for group in self.holder.groups)

    @cached_property
    def active_range(self) -> tuple[float, float]:
        """The frames on which it plays over NLA strips as the active action, if it does not hold.

        Blender goes by the keys and modifiers of the whole action, and not by a manual range.
        """
        ends = [*self.action.curve_frame_range[:]]
        for _, _, holder in curve_holders(self.action, of_objects=False):
            for stack in (curve.modifiers for curve in holder.fcurves):
                ends += _frames_reached(stack[-1]) if len(stack) else []
        start, end = min(ends), max(ends)
        return start, end if end > start else start + 1

    @cached_property
    def frame_range(self) -> tuple[float, float]:
        start, end = self.action.frame_range[:]
        return start, end
