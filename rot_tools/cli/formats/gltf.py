"""Make what Blender's glTF importer brings in play as the specification says.

The importer plays a LINEAR rotation channel by channel where the file means slerp, drops
CUBICSPLINE tangents, and merges keys that are close together. It lets add-ons watch an import, so
we watch as one, and then give those curves the keys of `gltf_keys`.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, FCurve
from mathutils import Quaternion, Vector

from ...rotation.arrays import Array
from ...scene.compat import curve_holders, slot_of
from ...scene.fcurves import read_curve, write_curve
from .gltf_keys import CUBICSPLINE, NTSC, Sampler, keyed_rate, specified_keys

_Importers = Any  # an object of the importer's own, for which there are no stubs
_ADD_ON = "rot_tools_gltf_watcher"
_PROPERTIES = {"translation": "location", "rotation": "rotation_quaternion", "scale": "scale"}


@contextmanager
def played_as_specified() -> Iterator[list[str]]:
    """Wrap an import. Yields a list that holds the warnings afterwards."""
    assert bpy.context.preferences
    add_ons, watcher, notes = bpy.context.preferences.addons, _Watcher(), list[str]()
    sys.modules[_ADD_ON] = module = ModuleType(_ADD_ON)
    vars(module)["glTF2ImportUserExtension"] = lambda: watcher
    entry = add_ons.new()
    entry.module = _ADD_ON
    try:
        yield notes
    finally:
        add_ons.remove(entry)
        del sys.modules[_ADD_ON]
    # Only now, since the importer would swallow an error that is raised in a hook.
    for channel in watcher.channels.values():
        _rekey(watcher.rate, *channel)
    bpy.data.scenes[0].render.fps_base = NTSC if watcher.rate % 1 else 1
    if watcher.other_splines:
        notes.append(
            "its CUBICSPLINE curves of shape keys or properties get Blender's automatic tangents, "
            "so they may differ between keys; export it with sampled animation"
        )


class _Watcher:
    """The importer calls these methods by name."""

    def __init__(self) -> None:
        self.rate = 24.0
        self.channels: dict[tuple[object, ...], tuple[_Importers, ...]] = {}
        self.other_splines = 0  # channels that are not a node's translation, rotation or scale

    def gather_import_animations(self, animations: _Importers, _: object, gltf: _Importers) -> None:
        samplers = [a.samplers[c.sampler] for a in animations or () for c in a.channels]
        self.other_splines = sum(sampler.interpolation == CUBICSPLINE for sampler in samplers)
        times = {index: _numbers(gltf, index)[:, 0] for index in {s.input for s in samplers}}
        self.rate = keyed_rate([times[sampler.input] for sampler in samplers])
        render = bpy.data.scenes[0].render
        # The importer multiplies these two, where Blender divides.
        render.fps, render.fps_base = round(self.rate), self.rate / round(self.rate)

    def gather_import_animation_channel_after_hook(self, *arguments: _Importers) -> None:
        animation, node, path, channel, action, gltf = arguments
        sampler = animation.samplers[channel.sampler]
        self.other_splines -= sampler.interpolation == CUBICSPLINE
        self.channels.setdefault((action, id(node), path), (gltf, node, path, sampler, action))


def _numbers(gltf: _Importers, accessor: int) -> Array:
    """(count, width). The importer resolves buffers, normalised integers and sparse accessors."""
    binary = import_module("io_scene_gltf2.io.imp.gltf2_io_binary").BinaryData
    return np.array(binary.decode_accessor(gltf, accessor), dtype=np.float64)


def _rekey(
    rate: float, gltf: _Importers, node: _Importers, path: str, sampler: _Importers, action: Action
) -> None:
    frames = _numbers(gltf, sampler.input)[:, 0] * rate
    rows = _numbers(gltf, sampler.output) @ _axis_change(gltf, node, path)
    interpolation = sampler.interpolation or "LINEAR"
    if interpolation == CUBICSPLINE:
        arriving, values, leaving = rows[0::3] / rate, rows[1::3], rows[2::3] / rate
    else:
        arriving = leaving = values = rows
    in_order = len(values) == len(frames) > 0 and (np.diff(frames) >= 0).all()
    has_no_pose = path == "rotation" and not values.any(axis=1).all()
    if not in_order or has_no_pose or not np.isfinite(rows).all():
        return  # the specification does not say how this plays, so the importer's reading stands
    curves = _curves(gltf, node, path, action)
    if path == "translation":  # the importer also takes off a bone's rest position
        values = values - values[-1] + [curve.keyframe_points[-1].co[1] for curve in curves]
    keys = specified_keys(Sampler(interpolation, frames, values, arriving, leaving))
    for curve, new in zip(curves, keys):
        write_curve(curve, replace(read_curve(curve), keys=new))


def _axis_change(gltf: _Importers, node: _Importers, path: str) -> Array:
    """The matrix that takes rows of the file's values or tangents to Blender's channels."""
    rest = getattr(node, "editbone_rot", Quaternion()).conjugated()
    if path == "rotation":
        rows = [gltf.quaternion_gltf_to_blender(row) for row in np.eye(4).tolist()]
        return np.array([rest @ row for row in node.base_rots_to_final_rots(rows)])
    if path == "translation":
        rows = [gltf.loc_gltf_to_blender(row) for row in np.eye(3).tolist()]
        return np.array([rest @ Vector(row) for row in node.base_locs_to_final_locs(rows)])
    rows = [gltf.scale_gltf_to_blender(row) for row in np.eye(3).tolist()]
    return np.array(node.base_scales_to_final_scales(rows))


def _curves(gltf: _Importers, node: _Importers, path: str, action: Action) -> list[FCurve]:
    if node.type == node.Bone:
        owner = gltf.vnodes[node.bone_arma].blender_object
        target = owner.pose.bones[node.blender_bone_name]
    else:
        owner = target = node.blender_object
    # The importer puts each animation in a strip, which tells whose slot is whose.
    strips = (strip for nla_track in owner.animation_data.nla_tracks for strip in nla_track.strips)
    slot = next(slot_of(strip) for strip in strips if strip.action == action)
    holder = next(each for handle, _, each in curve_holders(action) if handle == slot)
    data_path = target.path_from_id(_PROPERTIES[path])
    return [curve for index in range(4) if (curve := holder.fcurves.find(data_path, index=index))]
