"""Make what Blender's FBX importer brings in play as the file does.

The importer reads only binary files, takes each key as linear and each turn the short way, and
ignores extrapolation. So it is handed a binary copy whose curves have as many linear keys as follow
the motion. Afterwards the keys that were added are marked as Generated, jumps are made to hold, and
rotations are fitted with few keys again.
"""

import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from ....curves.keys import LINEAR
from ....curves.limits import CurveError
from ....curves.track import Channel
from ....tools.report import frame_range
from ..file_keys import own_keys
from ..imported_keys import KeyRoles, finish_imported_keys
from ..scene_time import LAST_SCENE_FRAME, set_rate
from .curve_writing import write_curve
from .curves import FbxCurve, channel_of
from .document import CUSTOM_RATE, Clock, FbxDocument, subtype_of
from .linear_samples import Samples, Turning, linear_samples
from .records import FbxRecord
from .takes import (
    AXES,
    ROTATION,
    Animated,
    CurveReader,
    animated_properties,
    order_of,
    take_frames,
    uses_own_order,
)

_SCALING = b"Lcl Scaling"
_TRANSFORM = {ROTATION: 0.0, b"Lcl Translation": 0.0, _SCALING: 1.0}  # with what is at rest
_OTHERS_IMPORTED = (b"DeformPercent", b"FocalLength", b"FocusDistance", b"DiffuseColor")
_PIVOTS = (b"RotationPivot", b"ScalingPivot", b"ScalingOffset")
_FILE_NAMES = ("RelativeFilename", "FileName", "Filename")
_MOST_NAMES = 3
_STILL = 1e-4  # a curve whose values spread no more than this does not move


class FbxStandIn:
    def __init__(self, data: bytes, folder: Path) -> None:
        """`folder` is where the file stands, and so where its pictures are looked for."""
        self._document = document = FbxDocument(data)
        self._reader, self._folder = CurveReader(document), folder
        # The importer counts frames at a whole rate, so the copy's clock has one.
        self._clock = Clock(max(round(document.clock.rate), 1), document.clock.ticks_a_second)
        self._roles: list[KeyRoles] = []
        self._notes: list[str] = []
        self._warn_of_layers()
        for group in _groups(document):
            try:
                self._make_linear(group)
            except CurveError as error:
                self._notes.append(f"{self._about(group[0])} may not play as in the file: {error}")
        self._state_what_is_meant()
        for picture in (*document.objects("Texture"), *document.objects("Video")):
            self._name_in_full(picture)
        self.data = document.to_binary()

    def finish(self) -> list[str]:
        """Call after the import. Returns warnings."""
        set_rate(self._document.clock.rate)
        finish_imported_keys(self._roles)
        return self._notes

    def _name(self, thing: FbxRecord) -> str:
        return self._document.name_of(thing).decode(errors="replace")

    def _about(self, animated: Animated) -> str:
        return f'{self._name(animated.target)} in "{self._name(animated.take)}"'

    def _warn_of_layers(self) -> None:
        names: dict[str, None] = {}
        for animated in animated_properties(self._document):
            layers = self._document.incoming(animated.take, "AnimationLayer")
            if animated.layer is not layers[0].source:
                try:
                    is_idle = self._reader.adds_nothing(animated)
                except CurveError:
                    is_idle = False
                names |= {} if is_idle else {self._name(animated.target): None}
        if names:
            listed = ", ".join([*names][:_MOST_NAMES])
            more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
            self._notes.append(
                f"animation layers move {listed}{more}, but each layer becomes an action of its "
                "own and only one plays; merge the layers, and export it again"
            )

    def _make_linear(self, group: Sequence[Animated]) -> None:
        """Give all curves of a group linear keys, on the same frames."""
        document, first = self._document, group[0]
        played = take_frames(document, first.take) or (1, 1)
        places = [(each, axis) for each in group for axis in _axes(each)]
        curves = [self._reader.read(each.curves.get(axis)) for each, axis in places]
        keyed = [channel_of(each, document.clock, played, 1) if each else None for each in curves]
        start = min((float(each.keys.frames[0]) for each in keyed if each), default=None)
        values = [self._unkeyed_value(each, axis) for each, axis in places]
        if start is None and values == [self._rest_value(each, axis) for each, axis in places]:
            return
        frame = np.array([played[0] if start is None else start])
        channels = [
            channel or Channel(own_keys(frame, np.array([value]), LINEAR))
            for channel, value in zip(keyed, values)
        ]
        samples = linear_samples(channels, played, self._turning(first))
        ticks = self._clock.ticks(samples.frames)
        for (animated, axis), row in zip(places, samples.values):
            record = animated.curves.get(axis) or document.new_curve(animated.curve_node, axis)
            write_curve(record, FbxCurve.straight(ticks, row), self._clock)
        self._roles.append(KeyRoles(samples.frames, samples.is_own, samples.holds, samples.is_late))
        self._warn_of_what_is_lost(group, samples)

    def _unkeyed_value(self, animated: Animated, axis: bytes) -> float:
        value = self._document.number(animated.curve_node, axis, self._rest_value(animated, axis))
        return value if abs(value) < 1e9 else 0

    def _rest_value(self, animated: Animated, axis: bytes) -> float:
        if (rest := _TRANSFORM.get(animated.property_name)) is None:
            return 0
        values = self._document.numbers(animated.target, animated.property_name, [rest] * 3)
        return values[AXES.index(axis)]

    def _turning(self, animated: Animated) -> Turning | None:
        if animated.property_name != ROTATION:
            return None
        document, model = self._document, animated.target
        has_pivot = any(any(document.numbers(model, name, (0, 0, 0))) for name in _PIVOTS)
        return Turning(order_of(document, model), has_pivot)

    def _warn_of_what_is_lost(self, group: Sequence[Animated], samples: Samples) -> None:
        about = self._about(group[0])
        moves = np.ptp(samples.values, axis=1) > _STILL
        if len(samples.lost):
            frames = frame_range(samples.lost.min(), samples.lost.max())
            self._notes.append(
                f"{about} spins too fast to keep, {frames}, and takes the short way; "
                "slow it down, or raise the frame rate"
            )
        if moves.any() and np.abs(samples.frames).max() > LAST_SCENE_FRAME:
            self._notes.append(f"{about} has keys past frame {LAST_SCENE_FRAME:,}, Blender's last")
        names = [each.property_name for each in group]
        if names[0] not in _TRANSFORM or not moves.any():
            return
        if self._is_skinned(group[0].target):
            self._notes.append(
                f"{about} is a skinned mesh with animation of its own, which Blender's importer "
                "leaves out; animate its skeleton instead"
            )
        if _SCALING in names:
            signs = np.sign(samples.values.reshape(len(group), 3, -1)[names.index(_SCALING)])
            if not signs.all() or (signs != signs[:, :1]).any():
                self._notes.append(
                    f"{about} is scaled to zero or through it, where Blender's importer cannot "
                    "tell its rotation; use --format same, or keep the scale above zero"
                )

    def _is_skinned(self, model: FbxRecord) -> bool:
        incoming = self._document.incoming
        meshes = [link.source for link in incoming(model, "Geometry")]
        deformers = [link.source for mesh in meshes for link in incoming(mesh, "Deformer")]
        return any(subtype_of(deformer) == b"Skin" for deformer in deformers)

    def _state_what_is_meant(self) -> None:
        """Spell out the settings that the importer would read in another way."""
        document = self._document
        if settings := document.root.find("GlobalSettings"):
            document.set_property(settings, (b"TimeMode", b"enum", b"", b""), [CUSTOM_RATE])
            head = (b"CustomFrameRate", b"double", b"Number", b"")
            document.set_property(settings, head, [float(self._clock.rate)])
        for model in document.objects("Model"):
            is_active = uses_own_order(document, model)
            if is_active != document.number(model, b"RotationActive", 0):
                document.set_property(model, (b"RotationActive", b"bool", b"", b""), [+is_active])

    def _name_in_full(self, picture: FbxRecord) -> None:
        """The copy stands in another folder, so it names each picture by its whole path."""
        records = [record for name in _FILE_NAMES if (record := picture.find(name))]
        stated = [value for record in records for value in record.values[:1]]
        names = [each.decode(errors="replace") for each in stated if isinstance(each, bytes)]
        paths = [self._folder / name.replace("\\", "/") for name in names if name]
        if not paths:
            return
        found = next(filter(os.path.isfile, paths), None)
        found = found or self._files_below.get(paths[0].name.casefold(), paths[0])
        for record in records:
            record.rewrite([b""])
        full = picture.find("FileName") or picture.add(FbxRecord("FileName"))
        full.rewrite([os.path.normpath(found).encode(errors="replace")])

    @cached_property
    def _files_below(self) -> dict[str, Path]:
        """By name, the files in the FBX's folder and below, where the importer would search."""
        found: dict[str, Path] = {}
        for parent, _, names in os.walk(self._folder):
            for name in names:
                found.setdefault(name.casefold(), Path(parent, name))
        return found


def _groups(document: FbxDocument) -> Iterator[list[Animated]]:
    """The properties that the importer keys together. A rotation comes first in its group."""
    groups: dict[object, dict[bytes, Animated]] = {}
    done: set[FbxRecord] = set()
    for animated in animated_properties(document):
        name = animated.property_name
        if (name in _TRANSFORM or name in _OTHERS_IMPORTED) and animated.curve_node not in done:
            done.add(animated.curve_node)
            kind = "transform" if name in _TRANSFORM else name
            groups.setdefault((animated.layer, animated.target, kind), {}).setdefault(
                name, animated
            )
    for group in groups.values():
        yield sorted(group.values(), key=lambda each: each.property_name != ROTATION)


def _axes(animated: Animated) -> Sequence[bytes]:
    return AXES if animated.property_name in _TRANSFORM else [*animated.curves]
