"""Make what Blender's glTF importer brings in play as the specification says.

The importer plays a LINEAR rotation channel by channel where the file means slerp, drops
CUBICSPLINE tangents, and merges keys that are close together. But only it knows which curves a
channel becomes, and how it turns the axes. So it is handed a copy in which each channel has a few
probe keys: their time tells which channel it is, and their values show the change of axes. Those
curves then get the channel's real keys.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import FCurve

from ....rotation.array_types import FloatGrid, Floats
from ....scene.compat import curve_holders
from ....scene.fcurves import key_points, read_curve, write_curve
from .. import FileError, read_file
from ..scene_time import set_rate
from .document import MALFORMED, GltfDocument, Json, Unreadable
from .keys import CUBICSPLINE, NTSC, GltfCurve, keyed_rate, specified_keys

_PROPERTIES = ("location", "rotation_quaternion", "scale")
# The probes of each path. Rotations are all on one side, so that the importer negates none.
_ROTATION_PROBES = (np.eye(4) + 1) / 7**0.5
_VECTOR_PROBES = np.vstack([np.zeros(3), 1024 * np.eye(3)])  # long, to stand out from rounding
_PROBES = {"rotation": _ROTATION_PROBES, "translation": _VECTOR_PROBES, "scale": _VECTOR_PROBES}
# Channel n has its probes from frame -(n + 1) on, where no real key of a glTF may be.
_PROBE_FRAMES = np.arange(4)[:, None] / 4
_COMPRESSIONS = {"draco": "Draco", "meshopt": "meshopt"}


class _Probed(NamedTuple):
    path: str
    interpolation: str
    seconds: Floats
    rows: FloatGrid


class GltfStandIn:
    def __init__(self, path: Path) -> None:
        self._probed: list[_Probed] = []
        self._other_splines = self._unread = 0
        self._rate, self._extensions = 24.0, ""
        self.data: bytes | None = None  # None if only the importer can tell what is wrong with it
        with suppress(*MALFORMED, RecursionError):
            document = GltfDocument(path)
            self._extensions = str(document.json.get("extensionsUsed", "")).lower()
            self._put_in_probes(document)
            self.data = document.portable_bytes()
        if self.data is None and read_file(path, 64).startswith(b"version https://git-lfs"):
            raise FileError("this is a Git LFS pointer, not the file; run `git lfs pull`")
        # The importer multiplies by the rate's base where Blender divides, so it gets none.
        set_rate(round(self._rate))

    def _put_in_probes(self, document: GltfDocument) -> None:
        places: list[tuple[Json, Json]] = []
        times, others = [], []
        for animation in document.json.get("animations", ()):
            for channel in animation["channels"]:
                sampler = animation["samplers"][channel["sampler"]]
                try:
                    times.append(seconds := document.numbers(sampler["input"])[:, 0])
                    probed = _probed(document, sampler, _path(channel["target"]), seconds)
                except MALFORMED:
                    self._unread += 1
                    continue
                if probed:
                    self._probed.append(probed)
                    places.append((animation, channel))
                else:
                    others.append((animation, channel, seconds))
                    self._other_splines += sampler.get("interpolation") == CUBICSPLINE
        self._rate = keyed_rate([each for each in times if np.isfinite(each).all()])
        if not times:
            return
        fps, count = round(self._rate), len(places)
        inputs = [(_PROBE_FRAMES - number - 1) / fps for number in range(count)]
        # At a rate such as 29.97, the other channels get the times that put them on their frames.
        inputs += [seconds[:, None] * (self._rate / fps) for *_, seconds in others]
        indices = document.add_accessors([*inputs, *_PROBES.values()])
        outputs = dict(zip(_PROBES, indices[len(inputs) :]))
        for (animation, channel), probed, index in zip(places, self._probed, indices):
            _set_sampler(animation, channel, {"input": index, "output": outputs[probed.path]})
        for (animation, channel, _), index in zip(others, indices[count:]):
            sampler = animation["samplers"][channel["sampler"]]
            _set_sampler(animation, channel, {**sampler, "input": index})

    def why_refused(self, reason: str) -> str | None:
        """The true cause, if the importer's `reason` is about a compression that it lacks."""
        for word, name in _COMPRESSIONS.items():
            if word in self._extensions and word in reason.lower():
                return (
                    f"it uses {name} compression, which this Blender cannot read; export it "
                    "without compression, or unpack it with `gltf-transform copy`"
                )
        return None

    def finish(self) -> list[str]:
        """After the import, put the real keys in place of the probes. Returns warnings."""
        if self.data:
            for curves in _curves_by_property():
                number = round(-curves[0].keyframe_points[0].co[0]) - 1
                if 0 <= number < len(self._probed) and len(curves[0].keyframe_points) == 4:
                    _rekey(curves, self._probed[number], self._rate)
            _fit_strips()
        # Blender's exporter gives 30.03 for 29.97, so either means the second.
        set_rate(round(self._rate) / NTSC if self._rate % 1 else self._rate)
        notes = []
        if self._other_splines:
            notes.append(
                "its CUBICSPLINE curves of shape keys or properties get Blender's automatic "
                "tangents, so they may differ between keys; export it with sampled animation"
            )
        if self._unread:
            notes.append(
                "its animation is compressed, and plays as Blender's importer reads it, which may "
                "differ between keys; export it without compression"
            )
        return notes


def _path(target: Json) -> str | None:
    """Which of a node's translation, rotation and scale a channel animates, if any."""
    if target["path"] != "pointer":
        return target["path"] if target["path"] in _PROBES else None
    _, kind, *rest = target["extensions"]["KHR_animation_pointer"]["pointer"].split("/")
    if kind != "nodes" or len(rest) != 2:
        return None
    _, name = rest
    return name if name in _PROBES else None


def _probed(
    document: GltfDocument, sampler: Json, path: str | None, seconds: Floats
) -> _Probed | None:
    """None where the importer's reading stands, as the specification does not say how it plays."""
    if not path:
        return None
    rows = document.numbers(sampler["output"])
    interpolation = sampler.get("interpolation", "LINEAR")
    if rows.shape[1] != _PROBES[path].shape[1]:
        raise Unreadable
    values = rows[1::3] if interpolation == CUBICSPLINE else rows
    is_whole = len(rows) == len(seconds) * (3 if interpolation == CUBICSPLINE else 1) > 0
    is_finite = np.isfinite(rows).all() and np.isfinite(seconds).all()
    has_no_pose = path == "rotation" and not values.any(axis=1).all()
    if not is_whole or not is_finite or has_no_pose or (np.diff(seconds) < 0).any():
        return None
    return _Probed(path, interpolation, seconds, rows)


def _set_sampler(animation: Json, channel: Json, sampler: Json) -> None:
    channel["sampler"] = len(animation["samplers"])
    animation["samplers"].append(sampler)


def _curves_by_property() -> list[list[FCurve]]:
    found: dict[object, list[FCurve]] = {}
    for action in bpy.data.actions:
        for slot_handle, _, holder in curve_holders(action):
            for curve in holder.fcurves:
                if curve.data_path.rpartition(".")[2] in _PROPERTIES and curve.keyframe_points:
                    found.setdefault((action, slot_handle, curve.data_path), []).append(curve)
    return [sorted(curves, key=lambda curve: curve.array_index) for curves in found.values()]


def _rekey(curves: list[FCurve], probed: _Probed, rate: float) -> None:
    # Blender's values are the file's times a matrix, plus an offset such as a bone's rest position.
    seen = np.array([key_points(curve)[:, 1] for curve in curves], dtype=np.float64).T
    if probed.path == "rotation":
        matrix = np.linalg.solve(_ROTATION_PROBES, seen)
        offset = np.zeros(4)
    else:
        matrix = np.linalg.solve(_VECTOR_PROBES[1:], seen[1:] - seen[0])
        offset = seen[0]
    # What is all but a whole number was one, and a channel that is 0 in the file should stay 0.
    matrix = np.where(np.abs(matrix - matrix.round()) < 1e-6, matrix.round(), matrix)
    rows = probed.rows @ matrix
    if probed.interpolation == CUBICSPLINE:
        arriving = rows[0::3] / rate
        values = rows[1::3]
        leaving = rows[2::3] / rate
    else:
        arriving = leaving = values = rows
    real = GltfCurve(
        probed.interpolation, probed.seconds * rate, values + offset, arriving, leaving
    )
    state = read_curve(curves[0])  # the importer gives all of them the same settings
    for curve, keys in zip(curves, specified_keys(real)):
        write_curve(curve, replace(state, keys=keys))


def _fit_strips() -> None:
    """The importer puts each animation in a strip, which has the length of the probes."""
    data = bpy.data
    trees = [material.node_tree for material in data.materials if material.node_tree]
    owners = (*data.objects, *data.shape_keys, *data.materials, *trees, *data.cameras, *data.lights)
    for animation in filter(None, (owner.animation_data for owner in owners)):
        for strip in (strip for nla_track in animation.nla_tracks for strip in nla_track.strips):
            if strip.action:
                first, last = strip.action.frame_range[:]
                # The end comes first, as the start may not pass it.
                strip.action_frame_end = last if last > first else first + 1
                strip.action_frame_start = first
