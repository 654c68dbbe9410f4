"""A bare rig whose curves are a clip's own, for the tools to work on.

Blender's importers give each bone other axes and another mode, so their rigs lock and flip where
the file does not. This one has a bone for each node, and no offsets, parents or positions.
"""

from collections.abc import Iterable, Mapping

import bpy
import numpy as np
from bpy.types import Action, FCurve, Object, PoseBone

from ...curves.keys import BEZIER, KEY, KEY_TYPE, KEYFRAME
from ...curves.track import Channel, Track
from ...scene.compat import CurveHolder, assign_action, curve_holders, new_curve
from ...scene.fcurves import CurveState, Settings, read_curve, write_curve
from ...scene.modifiers import Modifier
from ..formats.clip import Clip, Node, Take
from ..formats.scene_time import set_range, set_rate

_MARK = "rot_tools_bare_rig"  # a property of the scene that holds one


class BareRig:
    """It is all that the open file holds. Each take is an action."""

    def __init__(self, clip: Clip, name: str) -> None:
        _clear_file()
        set_rate(clip.rate)
        # A cycle that must be baked is baked over the scene's frames.
        set_range([frame for take in clip.takes for frame in take.frames or ()] or [1])
        nodes = list({node: None for take in clip.takes for node in take.tracks})
        self.object, names = _new_armature(name, [node.label for node in nodes])
        assert self.object.pose
        by_name = dict(self.object.pose.bones.items())
        self.bones = {node: by_name[name] for node, name in zip(nodes, names)}
        self.actions = {take: self._new_action(take) for take in clip.takes if take.tracks}
        assign_action(self.object, next(iter(self.actions.values()), None))
        self._holders = {take: _holder(action) for take, action in self.actions.items()}
        for take in self.actions:
            self._key(take, take.tracks)

    def _new_action(self, take: Take) -> Action:
        # A first key makes the action, with the slot and the layer that this Blender needs.
        assign_action(self.object, None)
        self.object.keyframe_insert("location", index=0)
        assert self.object.animation_data and self.object.animation_data.action
        action = self.object.animation_data.action
        action.name = take.name
        curves = _holder(action).fcurves
        curves.remove(curves[0])
        if take.frames and take.frames[0] < 0:  # a scene cannot start there
            action.use_frame_range = True
            action.frame_start, action.frame_end = take.frames
        return action

    def bones_of(self, nodes: Iterable[Node]) -> list[PoseBone]:
        return [self.bones[node] for node in nodes]

    def rekey(self, tracks: Mapping[Take, Mapping[Node, Track]]) -> None:
        """Give the nodes these tracks, and their modes, in place of what they have."""
        for take, own in tracks.items():
            if own:
                for curves in self._curves(take, own).values():
                    for curve in curves:
                        self._holders[take].fcurves.remove(curve)
                self._key(take, own)

    def _key(self, take: Take, tracks: Mapping[Node, Track]) -> None:
        holder = self._holders[take]
        for node, track in tracks.items():
            bone = self.bones[node]
            pose = [channel.keys.values[0] for channel in track.channels]
            for name, value in (("rotation_mode", track.mode), ("rotation_euler", pose)):
                setattr(bone, name, value)
            path = bone.path_from_id("rotation_euler")
            for index, channel in enumerate(track.channels):
                _write(new_curve(holder, path, index, bone.name), channel)

    def tracks(self, nodes: Iterable[Node]) -> dict[Node, dict[Take, Track]]:
        """What these nodes play now, in each take that they are in."""
        found: dict[Node, dict[Take, Track]] = {node: {} for node in nodes}
        for take in self.actions:
            for node, curves in self._curves(take, found).items():
                by_index = {c.array_index: c for c in curves if c.data_path.endswith("_euler")}
                channels = tuple(_read(by_index[index]) for index in range(3))
                found[node][take] = Track(self.bones[node].rotation_mode, channels)
        return found

    def _curves(self, take: Take, nodes: Iterable[Node]) -> dict[Node, list[FCurve]]:
        by_path = {self.bones[node].path_from_id(): node for node in nodes if node in take.tracks}
        found: dict[Node, list[FCurve]] = {}
        for curve in self._holders[take].fcurves:
            if node := by_path.get(curve.data_path.rpartition(".")[0]):
                found.setdefault(node, []).append(curve)
        return found


def _clear_file() -> None:
    if not bpy.data.filepath and bpy.data.scenes[0].get(_MARK):
        # Removing the last clip's rig is many times quicker than opening an empty file.
        bpy.data.batch_remove([*bpy.data.objects, *bpy.data.armatures, *bpy.data.actions])
    else:
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        bpy.data.scenes[0][_MARK] = True


def _new_armature(name: str, labels: list[str]) -> tuple[Object, list[str]]:
    """The object, and its bones' names, which Blender shortens if they have over 63 bytes."""
    scene, armature = bpy.data.scenes[0], bpy.data.armatures.new(name)
    rig = bpy.data.objects.new(name, armature)
    scene.collection.objects.link(rig)
    scene.view_layers[0].objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    names = []
    for label in labels:
        bone = armature.edit_bones.new(label)
        bone.tail = (0, 1, 0)
        names.append(bone.name)
    bpy.ops.object.mode_set(mode="OBJECT")
    return rig, names


def _holder(action: Action) -> CurveHolder:
    ((_, _, holder),) = curve_holders(action)
    return holder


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
    state = read_curve(curve)
    cycle = state.modifiers[0].cycle if state.modifiers else None
    return Channel(state.keys, extrapolates=state.settings.extrapolation == "LINEAR", cycle=cycle)
