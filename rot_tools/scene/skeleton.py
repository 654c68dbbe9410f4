"""Read hierarchies of objects and bones as nodes, to work out where their tips go."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import bpy
import numpy as np
from bpy.types import FCurve, Object, PoseBone

from ..curves.capture.reduction.skeleton import Inheritance, Transform
from ..curves.choices import QUATERNION
from ..curves.limits import CurveError
from ..curves.modes import rest_values
from ..curves.track import Channel, Track
from ..rotation.array_types import Matrices
from .actions.catalog import Catalog
from .actions.slots import Slot
from .fcurves import read_curve
from .sources import Source, read_source
from .targets import DELTA, Target, rotatables
from .vetting import vetted

_NO_TIPS = np.empty((0, 3))
_NO_LOCATION, _NO_SCALE = [Channel.still(0.0)] * 3, [Channel.still(1.0)] * 3
_NO_ROTATION = Track(QUATERNION, tuple(map(Channel.still, rest_values(QUATERNION))))
_TRANSFORMS = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale")


class Hierarchies:
    """The file's objects, with their children and what follows them by a constraint."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._children: dict[Object, list[Object]] = {}
        self._followers: dict[Object, list[Target]] = {}
        for owner in bpy.data.objects:
            if owner.parent:
                self._children.setdefault(owner.parent, []).append(owner)
            for struct in rotatables(owner):
                for constraint in filter(_in_effect, struct.constraints):
                    if isinstance(followed := getattr(constraint, "target", None), Object):
                        self._followers.setdefault(followed, []).append(Target.of(struct))

    def playing_together(self, sources: Iterable[Source]) -> list[list[Source]]:
        """The sources by hierarchy: those of its active actions, and those of each other action."""
        groups: dict[object, list[Source]] = {}
        for source in sources:
            owner = source.target.owner
            take = None if source.slot is self._active(owner) else source.slot.action
            groups.setdefault((_lineage(owner)[0], take), []).append(source)
        return list(groups.values())

    def nodes(self, sources: Mapping[Source, Track]) -> tuple[list[Transform], dict[Source, int]]:
        """All that carries these sources' targets or hangs from them, and the node of each source.

        The sources play together, and are given with their tracks.
        """
        slots = {source.target.owner: source.slot for source in sources}
        builder = _Builder(self._catalog, sources)
        for owner in self._relatives(slots):
            builder.add_object(owner, slots.get(owner) or self._active(owner))
        return builder.nodes, builder.source_nodes

    def unmeasured(self, sources: Iterable[Source]) -> list[Target]:
        """What a constraint or a driver moves, among these sources' nodes or by following them."""
        found: list[Target] = []
        for owner in self._descendants(source.target.owner for source in sources):
            drivers = owner.animation_data.drivers if owner.animation_data else ()
            driven = {curve.data_path for curve in drivers if not curve.mute}
            for struct in rotatables(owner):
                target = Target.of(struct)
                is_driven = any(target.path(name) in driven for name in _TRANSFORMS)
                if is_driven or any(map(_in_effect, struct.constraints)):
                    found.append(target)
            found += self._followers.get(owner, ())
        return list(dict.fromkeys(found))

    def layered(self, sources: Iterable[Source]) -> list[Object]:
        """The objects that play one of these sources beneath or above another action."""
        found = []
        for owner, slot in dict.fromkeys((each.target.owner, each.slot) for each in sources):
            stack = self._catalog.stack(owner)
            if len({placed.level for _, placed in stack}) > 1 and slot in dict(stack):
                found.append(owner)
        return found

    def _active(self, owner: Object) -> Slot | None:
        """The slot on top of the object's NLA stack."""
        stack = self._catalog.stack(owner)
        return stack[-1][0] if stack else None

    def _descendants(self, owners: Iterable[Object]) -> list[Object]:
        """With the objects themselves."""
        found = list(dict.fromkeys(owners))
        known = set(found)
        for owner in found:
            found += [child for child in self._children.get(owner, ()) if child not in known]
        return found

    def _relatives(self, owners: Iterable[Object]) -> list[Object]:
        """The objects with their ancestors and descendants, each after its parent."""
        return list(dict.fromkeys(o for each in self._descendants(owners) for o in _lineage(each)))


def _lineage(owner: Object) -> list[Object]:
    """From the root of its hierarchy down to the object."""
    lineage = [owner]
    while parent := lineage[-1].parent:
        lineage.append(parent)
    return lineage[::-1]


def _in_effect(constraint: bpy.types.Constraint) -> bool:
    return not constraint.mute


class _Builder:
    def __init__(self, catalog: Catalog, sources: Mapping[Source, Track]) -> None:
        self.nodes: list[Transform] = []
        self.source_nodes: dict[Source, int] = {}
        self._catalog, self._tracks = catalog, sources
        self._sources = {(source.target, source.prefix): source for source in sources}
        self._node_of: dict[Target, int] = {}
        self._slot: Slot | None = None
        self._curves: dict[tuple[str, int], FCurve] = {}

    def add_object(self, owner: Object, slot: Slot | None) -> None:
        """The object and its bones, as they play the slot. Its parent has been added."""
        target, parent, rest = Target.of(owner), -1, np.eye(4)
        self._slot = slot
        curves = slot.holder.fcurves if slot else ()
        self._curves = {
            (c.data_path, c.array_index): c for c in curves if not (c.is_empty or c.mute)
        }
        if owner.parent:
            carrier = target.parent() or Target.of(owner.parent)
            parent = self._node_of[carrier]
            rest = np.array(owner.matrix_parent_inverse)
            if isinstance(carrier.struct, PoseBone):
                rest = _bone_mount(carrier.struct.bone) @ rest
        # Blender applies both locations, the delta rotation, the rotation, and then both scales.
        location, scale = (partial(self._channels, target, name) for name in ("location", "scale"))
        parent = self._add(
            Transform(
                parent, rest, rest[:3, :3], location(DELTA), _NO_ROTATION, _NO_SCALE, _NO_TIPS
            )
        )
        plain = np.eye(4), np.eye(3)
        parent = self._add(
            Transform(
                parent, *plain, location(), self._rotation(target, DELTA), _NO_SCALE, _NO_TIPS
            )
        )
        parent = self._add(
            Transform(parent, *plain, _NO_LOCATION, self._rotation(target), scale(), _NO_TIPS)
        )
        corners = [] if owner.pose else [corner[:] for corner in owner.bound_box]
        tips = np.unique([(0.0, 0.0, 0.0), *corners], axis=0)
        own = self._add(Transform(parent, *plain, _NO_LOCATION, _NO_ROTATION, scale(DELTA), tips))
        self._node_of[target] = own
        for bone in sorted(
            owner.pose.bones if owner.pose else (), key=lambda b: len(b.parent_recursive)
        ):
            self._node_of[Target.of(bone)] = self._add(self._bone_node(bone, own))

    def _add(self, node: Transform) -> int:
        self.nodes.append(node)
        return len(self.nodes) - 1

    def _bone_node(self, pose_bone: PoseBone, armature: int) -> Transform:
        target, bone = Target.of(pose_bone), pose_bone.bone
        parent, rest, inheritance = armature, np.array(bone.matrix_local), None
        if pose_bone.parent:
            parent_rest = np.array(pose_bone.parent.bone.matrix_local)
            parent = self._node_of[Target.of(pose_bone.parent)]
            rest = np.linalg.solve(parent_rest, rest)
            scales = bone.inherit_scale not in ("NONE", "NONE_LEGACY")
            if not (scales and bone.use_inherit_rotation):
                hinge = None if bone.use_inherit_rotation else parent_rest[:3, :3]
                inheritance = Inheritance(armature, hinge, scales)
        axes = (rest[:3, :3] if bone.use_local_location else np.eye(3)) * (not bone.use_connect)
        location, scale = (self._channels(target, name) for name in ("location", "scale"))
        tail = np.array([[0, bone.length, 0]])
        return Transform(
            parent, rest, axes, location, self._rotation(target), scale, tail, inheritance
        )

    def _rotation(self, target: Target, prefix: str = "") -> Track:
        """The rotation of the node that is added next."""
        if source := self._sources.get((target, prefix)):
            self.source_nodes[source] = len(self.nodes)
            return self._tracks[source]
        if self._slot and target.bone in self._slot.rotations:
            with suppress(CurveError):
                source = read_source(self._catalog, target, self._slot, prefix)
                if source.track and not source.muted:
                    switches = tuple((frame, each.bare()) for frame, each in source.track.switches)
                    return replace(source.track.bare(), switches=switches)
        return Track(target.mode, tuple(map(Channel.still, target.pose(target.mode, prefix))))

    def _channels(self, target: Target, name: str, prefix: str = "") -> list[Channel]:
        """The keys of a location or a scale, or its present value where it has none."""
        channels = [Channel.still(value) for value in getattr(target.struct, prefix + name)]
        for index in range(len(channels)):
            if curve := self._curves.get((target.path(prefix + name), index)):
                with suppress(CurveError):
                    state = read_curve(curve, self._catalog.known_keys)
                    cycle = state.modifiers[0].cycle if state.modifiers else None
                    channels[index] = Channel(vetted(state, curve), cycle=cycle)
        return channels


def _bone_mount(bone: bpy.types.Bone) -> Matrices:
    """(4, 4): where an object that is parented to the bone hangs from, in the bone's space."""
    if bone.use_relative_parent:
        return np.linalg.inv(np.array(bone.matrix_local))
    mount = np.eye(4)
    mount[1, 3] = bone.length
    return mount
