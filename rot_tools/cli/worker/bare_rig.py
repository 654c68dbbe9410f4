"""A bare rig whose curves are a clip's own, for the tools to work on.

Blender's importers give each bone other axes and another mode, so their rigs lock and flip where
the file does not. This one has a bone for each node, and no offsets, parents or positions.
"""

from collections.abc import Iterable, Mapping

import bpy
import numpy as np
from bpy.types import Action, FCurve, Object, PoseBone

from ...curves.keys import BEZIER, KEY, KEY_TYPE, KEYFRAME, LEFT, RIGHT
from ...curves.track import Channel, Track
from ...scene.compat import CurveHolder, assign_action, curve_holders, new_curve
from ...scene.fcurves import CurveState, Settings, key_points, write_curve
from ...scene.modifiers import Modifier
from ..formats.clip import Clip, ClipTake, Node
from ..formats.file_keys import own_keys
from ..formats.scene_time import set_range, set_rate

_MARK = "rot_tools_bare_rig"  # a property of the scene that holds one
# Blender compares each new bone and each new curve with all before it, in time that grows with the
# square of their number. So a large clip is spread over several armatures.
_BONES_AN_ARMATURE = 400


class BareRig:
    """It is all that the open file holds. Each take is an action, on each armature."""

    def __init__(self, clip: Clip, name: str) -> None:
        _clear_file()
        set_rate(clip.rate)
        # A cycle that must be baked is baked over the scene's frames.
        set_range([frame for take in clip.takes for frame in take.frames or ()] or [1])
        animated = {node for take in clip.takes for node in take.tracks}
        nodes = [node for node in clip.nodes if node in animated]
        bones: dict[Node, PoseBone] = {}
        for group in _groups(nodes):
            bones.update(zip(group, _new_bones(name, [node.label for node in group])))
        self.bones = {node: bones[node] for node in nodes}
        self._nodes = {(_armature(b).name, b.name): node for node, b in self.bones.items()}
        self.takes: dict[Action, ClipTake] = {}
        self._holders: dict[tuple[ClipTake, Object], CurveHolder] = {}
        for take in reversed(clip.takes):  # so that the first is left playing
            self._key(take, take.tracks)

    def node_named(self, owner: str | None, bone: str | None) -> Node | None:
        """The node that an object and a bone of a report stand for."""
        return self._nodes.get((owner or "", bone or ""))

    def bones_of(self, nodes: Iterable[Node]) -> list[PoseBone]:
        return [self.bones[node] for node in nodes]

    def rekey(self, tracks: Mapping[ClipTake, Mapping[Node, Track]]) -> None:
        """Give the nodes these tracks, and their modes, in place of what they have."""
        for take, own in tracks.items():
            for node, curves in self._curves(take, own).items():
                for curve in curves:
                    self._holders[take, _armature(self.bones[node])].fcurves.remove(curve)
            self._key(take, own)
        # What a tool has noted about its keys would make the new ones look like an edit.
        for action in self.takes:
            for name in list(action.keys()):
                del action[name]

    def tracks(self, nodes: Iterable[Node]) -> dict[Node, dict[ClipTake, Track]]:
        """What these nodes play now, in each take that they are in."""
        found: dict[Node, dict[ClipTake, Track]] = {node: {} for node in nodes}
        for take in dict.fromkeys(self.takes.values()):
            for node, curves in self._curves(take, found).items():
                by_index = {c.array_index: c for c in curves if c.data_path.endswith("_euler")}
                channels = tuple(_read(by_index[index]) for index in range(3))
                found[node][take] = Track(self.bones[node].rotation_mode, channels)
        return found

    def _key(self, take: ClipTake, tracks: Mapping[Node, Track]) -> None:
        for node, track in tracks.items():
            bone = self.bones[node]
            holder = self._holder(take, _armature(bone))
            pose = [channel.keys.values[0] for channel in track.channels]
            for name, value in (("rotation_mode", track.mode), ("rotation_euler", pose)):
                setattr(bone, name, value)
            path = bone.path_from_id("rotation_euler")
            for index, channel in enumerate(track.channels):
                _write(new_curve(holder, path, index, bone.name), channel)

    def _holder(self, take: ClipTake, armature: Object) -> CurveHolder:
        if (take, armature) not in self._holders:
            action, self._holders[take, armature] = _new_action(take, armature)
            self.takes[action] = take
        return self._holders[take, armature]

    def _curves(self, take: ClipTake, nodes: Iterable[Node]) -> dict[Node, list[FCurve]]:
        paths: dict[Object, dict[str, Node]] = {}
        for node in (each for each in nodes if each in take.tracks):
            bone = self.bones[node]
            paths.setdefault(_armature(bone), {})[bone.path_from_id()] = node
        found: dict[Node, list[FCurve]] = {}
        for armature, by_path in paths.items():
            for curve in self._holders[take, armature].fcurves:
                if owner := by_path.get(curve.data_path.rpartition(".")[0]):
                    found.setdefault(owner, []).append(curve)
        return found


def _clear_file() -> None:
    if not bpy.data.filepath and bpy.data.scenes[0].get(_MARK):
        # Removing the last clip's rig is many times quicker than opening an empty file.
        bpy.data.batch_remove([*bpy.data.objects, *bpy.data.armatures, *bpy.data.actions])
    else:
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        bpy.data.scenes[0][_MARK] = True


def _groups(nodes: list[Node]) -> list[list[Node]]:
    """The nodes of each armature. Mirrors stay together, since the tools give them one order."""
    groups: list[list[Node]] = []
    group_of: dict[str, list[Node]] = {}
    for node in nodes:
        if not groups or len(groups[-1]) >= _BONES_AN_ARMATURE:
            groups.append([])
        group_of[node.label] = group_of.get(bpy.utils.flip_name(node.label), groups[-1])
        group_of[node.label].append(node)
    return [group for group in groups if group]


def _new_bones(name: str, labels: list[str]) -> list[PoseBone]:
    """The bones of a new armature. Blender shortens a name of over 63 bytes."""
    scene, data = bpy.data.scenes[0], bpy.data.armatures.new(name)
    armature = bpy.data.objects.new(name, data)
    scene.collection.objects.link(armature)
    scene.view_layers[0].objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    names = []
    for label in labels:
        bone = data.edit_bones.new(label)
        bone.tail = (0, 1, 0)
        names.append(bone.name)
    bpy.ops.object.mode_set(mode="OBJECT")
    assert armature.pose
    return [armature.pose.bones[each] for each in names]


def _armature(bone: PoseBone) -> Object:
    owner = bone.id_data
    assert isinstance(owner, Object)
    return owner


def _new_action(take: ClipTake, armature: Object) -> tuple[Action, CurveHolder]:
    # A first key makes the action, with the slot and the layer that this Blender needs.
    assign_action(armature, None)
    armature.keyframe_insert("location", index=0)
    assert armature.animation_data and armature.animation_data.action
    action = armature.animation_data.action
    action.name = take.name
    ((_, _, holder),) = curve_holders(action)
    holder.fcurves.remove(holder.fcurves[0])
    if take.frames and take.frames[0] < 0:  # a scene cannot start there
        action.use_frame_range = True
        action.frame_start, action.frame_end = take.frames
    return action, holder


def _write(curve: FCurve, channel: Channel) -> None:
    keys = channel.keys
    is_simple = channel.plain and (keys.flags[KEY_TYPE] == KEYFRAME).all()
    if is_simple and BEZIER not in keys.interpolation:
        # Linear and constant keys need no handles, and setting those would take longest.
        points = curve.keyframe_points
        points.add(len(keys))
        points.foreach_set("co", keys.points[KEY].ravel())
        points.foreach_set("interpolation", np.ascontiguousarray(keys.interpolation))
        return
    settings = Settings("LINEAR" if channel.extrapolates else "CONSTANT")
    modifiers = (Modifier.cycling(channel.cycle),) if channel.cycle else ()
    write_curve(curve, CurveState(keys, settings, modifiers=modifiers))


def _read(curve: FCurve) -> Channel:
    """Only what a file can store is read, which takes a fraction of the time of `read_curve`."""
    frames, values = key_points(curve).T
    interpolation = np.empty(len(frames), np.uint8)
    curve.keyframe_points.foreach_get("interpolation", interpolation)
    keys = own_keys(frames, values, interpolation)
    if BEZIER in interpolation:
        curve.keyframe_points.foreach_get("handle_left", keys.points[LEFT].ravel())
        curve.keyframe_points.foreach_get("handle_right", keys.points[RIGHT].ravel())
    cycle = Modifier.read(curve.modifiers[0]).cycle if len(curve.modifiers) else None
    return Channel(keys, extrapolates=curve.extrapolation == "LINEAR", cycle=cycle)
