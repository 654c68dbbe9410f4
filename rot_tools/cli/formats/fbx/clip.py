"""An FBX file as a clip: the Euler curves of its Models, take by take.

A Model turns by Pre · R · Post⁻¹, where only R is animated. Angles between poses are the same with
and without the other two, so the tools need to see only R.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from ....curves.fitter.channel_values import values_from_poses
from ....curves.keys import AUTO_CLAMPED, BEZIER, HANDLE_TYPES, KEY, LEFT, LINEAR, RIGHT, key_range
from ....curves.limits import CurveError
from ....curves.modes import rotations_from_values
from ....curves.track import Channel, Track
from ..clip import Clip, ClipTake, Node, Tracks, labelled
from ..file_keys import own_keys
from .curve_writing import curve_of, write_curve
from .curves import FbxCurve, channel_of
from .document import FbxDocument, subtype_of
from .records import FbxRecord
from .takes import (
    AXES,
    ORDERS,
    ROTATION,
    Animated,
    CurveReader,
    animated_properties,
    order_of,
    take_frames,
    unkeyed_values,
    uses_own_order,
)

_BONES = (b"LimbNode", b"Limb")
_LIMITS = [b"Rotation" + end + axis for end in (b"Min", b"Max") for axis in (b"X", b"Y", b"Z")]
_ZEROS = (0.0, 0.0, 0.0)
_RADIANS = math.pi / 180
_WIDE_STRIDE = 150  # degrees from one key to the next, as at a wrap or a change of Euler solution

Pose = list[float]  # x, y and z in degrees


class FbxClip(Clip):
    format_name = "an FBX"

    def __init__(self, data: bytes, encoding: str | None) -> None:
        self.data, self._encoding = data, encoding
        self._document = document = FbxDocument(data)
        self._reader = CurveReader(document)
        self.rate, self.notes, self.unread = document.clock.rate, [], {}
        self._owners: dict[FbxRecord, str] = {}
        self._models = {self._node(model): model for model in document.objects("Model")}
        self.nodes = labelled([*self._models])
        # For each node, what plays in each take; and for each of those, its three curves.
        self._played: dict[Node, dict[FbxRecord, Animated]] = {}
        self._curves: dict[Animated, list[FbxCurve | None]] = {}
        node_of = {model: node for node, model in self._models.items()}
        for animated in animated_properties(document):
            if animated.property_name == ROTATION and (node := node_of.get(animated.target)):
                try:
                    self._add(node, animated)
                except CurveError as error:
                    self.unread.setdefault(node, f'in "{self._name(animated.take)}", {error}')
        self._takes = {take: self._take(take) for take in document.objects("AnimationStack")}
        self.takes = [*self._takes.values()]
        self._fill_takes()

    def _name(self, thing: FbxRecord) -> str:
        name = self._document.name_of(thing)
        try:
            return name.decode()
        except UnicodeDecodeError:
            return name.decode(self._encoding or "cp1252", "replace")

    def _node(self, model: FbxRecord) -> Node:
        name = self._name(model) or "Model"
        order = order_of(self._document, model)
        return Node(name, order, owner=self._rig_name(model) if _is_bone(model) else None)

    def _rig_name(self, bone: FbxRecord) -> str:
        """What Blender's importer would call its armature: after the Null above the skeleton."""
        chain: dict[FbxRecord, None] = {}
        above: FbxRecord | None = bone
        while above and _is_bone(above) and above not in self._owners and above not in chain:
            chain[above] = None
            parents = (link.target for link in self._document.outgoing(above))
            above = next((parent for parent in parents if parent.name == "Model"), None)
        name = self._owners.get(above, "Armature") if above else "Armature"
        if above and subtype_of(above) in (b"Null", b"Root"):
            name = self._name(above)
        self._owners.update(dict.fromkeys(chain, name))
        return name

    def _add(self, node: Node, animated: Animated) -> None:
        if self._reader.adds_nothing(animated):
            return
        played = self._played.setdefault(node, {})
        if animated.is_blended or animated.take in played:
            raise CurveError(
                "its rotation is mixed from animation layers; merge the layers, and export it again"
            )
        played[animated.take] = animated
        self._curves[animated] = [self._reader.read(animated.curves.get(axis)) for axis in AXES]
        angles = [*unkeyed_values(self._document, animated), *self._rest(node)]
        if not all(abs(angle) < 1e9 for angle in angles):
            raise CurveError("its rotation is infinite or not a number (NaN); type values into it")

    def _rest(self, node: Node) -> Pose:
        """The angles that it has where no take animates it."""
        return [*map(float, self._document.numbers(self._models[node], ROTATION, _ZEROS))]

    def _take(self, record: FbxRecord) -> ClipTake:
        layers = self._document.incoming(record, "AnimationLayer")
        name = self._name(record) or "Take"
        frames = take_frames(self._document, record)
        return ClipTake(name, frames, {}, self._name(layers[0].source) if layers else name)

    def _fill_takes(self) -> None:
        for node in (node for node in self._played if node not in self.unread):
            try:
                tracks = {
                    take: self._track(node, each) for take, each in self._played[node].items()
                }
            except CurveError as error:
                self.unread[node] = str(error)
                continue
            for take, track in tracks.items():
                if track:
                    self._takes[take].tracks[node] = track

    def _track(self, node: Node, animated: Animated) -> Track | None:
        curves, clock = self._curves[animated], self._document.clock
        played = self._takes[animated.take].frames or (1, 1)
        keyed = [channel_of(each, clock, played, _RADIANS) if each else None for each in curves]
        if not (frames := key_range(channel.keys for channel in keyed if channel)):
            return None
        first_frame = np.array(frames[:1])
        unkeyed = unkeyed_values(self._document, animated)
        channels = [
            channel or Channel(own_keys(first_frame, np.radians([angle]), LINEAR))
            for channel, angle in zip(keyed, unkeyed)
        ]
        _free_spoiled_tangents([(c, k) for c, k in zip(curves, channels) if c])
        return Track(node.order, tuple(channels))

    def why_not_held(self, node: Node, track: Track, tolerance: float) -> str | None:
        return self._shared.get(node)

    @cached_property
    def _shared(self) -> dict[Node, str]:
        """The nodes whose curves something else plays too, each with the reason to give."""
        text = "other objects or takes play the same curves; export it with baked animation"
        outgoing = self._document.outgoing

        def is_shared(animated: Animated) -> bool:
            # A curve node leads to its layer and its Model, and a curve to its curve node.
            limits = [(animated.curve_node, 2), (animated.layer, 1)]
            limits += [(curve, 1) for curve in animated.curves.values()]
            return any(len(set(outgoing(record))) > most for record, most in limits)

        played = self._played.items()
        return {node: text for node, own in played if any(map(is_shared, own.values()))}

    def warnings_for(self, node: Node, order: str) -> list[str]:
        document, model = self._document, self._models[node]
        has_limits = any(document.number(model, limit, 0) for limit in _LIMITS)
        if (
            order == node.order
            or not has_limits
            or not document.number(model, b"RotationActive", 1)
        ):
            return []
        return [f"its rotation limits were set for {node.order}; check them, or switch them off"]

    def rewritten(self, changes: Mapping[Node, Tracks], tolerance: float) -> bytes:
        record_of = {take: record for record, take in self._takes.items()}
        by_orders: dict[tuple[str, str], list[Node]] = {}
        for node, tracks in changes.items():
            order = next(iter(tracks.values())).mode
            if order != node.order:
                by_orders.setdefault((node.order, order), []).append(node)
        for (old_order, order), nodes in by_orders.items():
            # Converting them all at once takes no longer than one.
            olds = [pose for node in nodes for pose in self._unkeyed_poses(node)]
            pairs = zip(olds, _in_order(olds, old_order, order))
            for node in nodes:
                self._change_order(node, order, pairs)
        for node, tracks in changes.items():
            for take, track in tracks.items():
                self._write_track(self._played[node][record_of[take]], take.tracks[node], track)
        return self._document.to_bytes()

    def read_again(self, data: bytes) -> FbxClip:
        return FbxClip(data, self._encoding)

    def _unkeyed_poses(self, node: Node) -> list[Pose]:
        """The angles that are not on curves: its own, and then those of each take."""
        played = self._played[node].values()
        return [self._rest(node), *(unkeyed_values(self._document, each) for each in played)]

    def _change_order(self, node: Node, order: str, poses: Iterator[tuple[Pose, Pose]]) -> None:
        """`poses` yields the node's `_unkeyed_poses` next, each in the old order and the new."""
        document, model = self._document, self._models[node]
        if not uses_own_order(document, model):
            self._activate_order(model)
        document.set_property(model, (b"RotationOrder", b"enum", b"", b""), [ORDERS.index(order)])
        old, new = next(poses)
        if new != old:
            document.set_property(model, (ROTATION, ROTATION, b"", b"A+"), new)
        for animated, (old, new) in zip(self._played[node].values(), poses):
            for axis, angle in zip(AXES, new) if new != old else ():
                document.set_property(animated.curve_node, (axis, b"Number", b"", b"A"), [angle])

    def _activate_order(self, model: FbxRecord) -> None:
        """Make its order count, and clear the settings that would start to count along with it."""
        document = self._document
        switches = [b"RotationSpaceForLimitOnly"]
        switches += [] if document.number(model, b"RotationActive", 1) else _LIMITS
        for name in switches:
            if document.number(model, name, 0):
                document.set_property(model, (name, b"bool", b"", b""), [0])
        for name in (b"PreRotation", b"PostRotation"):
            if any(document.numbers(model, name, _ZEROS)):
                document.set_property(model, (name, b"Vector3D", b"Vector", b""), _ZEROS)
        document.set_property(model, (b"RotationActive", b"bool", b"", b""), [1])

    def _write_track(self, animated: Animated, old: Track, new: Track) -> None:
        clock, curves = self._document.clock, self._curves[animated]
        # Usually all three have their keys on the same ticks.
        olds = [*{curve.ticks.tobytes(): curve for curve in curves if curve}.values()]
        for axis, curve, before, after in zip(AXES, curves, old.channels, new.channels):
            if _plays_alike(before, after) and (curve or old.mode == new.mode):
                continue
            record = animated.curves.get(axis)
            record = record or self._document.new_curve(animated.curve_node, axis)
            write_curve(record, curve_of(after, clock, olds), clock, curve)


def _is_bone(model: FbxRecord) -> bool:
    return subtype_of(model) in _BONES


def _in_order(angles: list[Pose], old: str, new: str) -> list[Pose]:
    """These poses in another order."""
    if not np.any(angles):
        return angles
    rotations = rotations_from_values(old, np.radians(angles).T)
    return (np.degrees(values_from_poses(new, rotations)).round(10) + 0).T.tolist()


def _free_spoiled_tangents(pairs: list[tuple[FbxCurve, Channel]]) -> None:
    """Make the Auto tangents beside a possible flip automatic handles, to follow when it is mended.

    Other Auto tangents are fixed handles, since Blender would place them in another way.
    """
    if not any(curve.auto_flags.any() for curve, _ in pairs):
        return
    steps = [np.flatnonzero(np.abs(np.diff(curve.values)) > _WIDE_STRIDE) for curve, _ in pairs]
    if not any(map(len, steps)):
        return
    ticks = np.concatenate([c.ticks[np.r_[at, at + 1]] for (c, _), at in zip(pairs, steps)])
    for curve, channel in pairs:
        if len(curve.ticks) == len(channel.keys):
            spoiled = (curve.auto_flags != 0) & np.isin(curve.ticks, ticks)
            channel.keys.flags[HANDLE_TYPES, spoiled] = AUTO_CLAMPED


def _plays_alike(first: Channel, second: Channel) -> bool:
    """Whether the two have the same keys, in all that an FBX can store."""
    if (first.extrapolates, first.cycle) != (second.extrapolates, second.cycle):
        return False
    one, other = first.keys, second.keys
    if not np.array_equal(one.points[KEY], other.points[KEY]):
        return False
    curved = np.flatnonzero(one.interpolation[:-1] == BEZIER)
    return (
        np.array_equal(one.interpolation[:-1], other.interpolation[:-1])
        and np.array_equal(one.points[RIGHT, curved], other.points[RIGHT, curved])
        and np.array_equal(one.points[LEFT, curved + 1], other.points[LEFT, curved + 1])
        and first.slopes() == second.slopes()
    )
