"""An FBX file's objects, their properties and connections, and its clock."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....rotation.array_types import AnyArray, Integers, Times
from .. import FileError, wide_codec
from . import binary, text
from .records import FbxRecord, Long, Value, damaged
from .text_types import make_binary

_NTSC = 1000 / 1001
# Frames a second, by TimeMode. One more mode means that the file states a rate of its own.
_RATES = (30, 120, 100, 60, 50, 48, 30, 30, 30 * _NTSC, 30 * _NTSC, 25, 24, 1000, 24 * _NTSC)
_RATES_BY_MODE = dict(enumerate(_RATES)) | {15: 96, 16: 72, 17: 60 * _NTSC, 18: 120 * _NTSC}
CUSTOM_RATE, _DEFAULT_RATE = 14, 24
_OLD_TICKS, _NEW_TICKS = 46_186_158_000, 141_120_000  # in a second
_OLD_TICKS_MARK = 127
_ON_FRAME = 1e-4  # frames: a key this near to a whole frame was meant to be on it
_PROPERTY_HEAD = 4  # a property's name, type, label and flags come before its values


class Clock(NamedTuple):
    """Between the file's ticks and frames. Time 0 is frame 1, as after an import."""

    rate: float  # frames a second
    ticks_a_second: int

    def frames(self, ticks: AnyArray) -> Times:
        frames = 1 + ticks * (self.rate / self.ticks_a_second)
        whole = frames.round()
        return np.where(np.abs(frames - whole) < _ON_FRAME, whole, frames)

    def ticks(self, frames: Times) -> Integers:
        return np.rint((frames - 1) * (self.ticks_a_second / self.rate)).astype("<i8")


class Link(NamedTuple):
    """A connection from one object to another, or to one property of that."""

    source: FbxRecord
    target: FbxRecord
    property_name: bytes


@dataclass
class _Links:
    incoming: list[Link]
    outgoing: list[Link]


class FbxDocument:
    def __init__(self, data: bytes) -> None:
        self.is_text = not data.startswith(binary.MAGIC)
        self._codec = wide_codec(data) if self.is_text else None
        self._data = _in_utf8(data, self._codec) if self._codec else data
        self._binary = None if self.is_text else binary.BinaryFile(data)
        if self._binary:
            self.root, self.version = self._binary.root, self._binary.version
        elif version := text.stated_version(self._data):
            self.root, self.version = text.read(self._data, version), version
        elif data.startswith(b"version https://git-lfs"):
            raise FileError("this is a Git LFS pointer, not the file; run `git lfs pull`")
        else:
            raise FileError("this is not an FBX file, or its start is damaged; check its extension")
        objects, connections = self.root.find("Objects"), self.root.find("Connections")
        if not objects or not connections:
            raise damaged(f"it has no {'Connections' if objects else 'Objects'}")
        self._objects, self._connections = objects, connections
        self._by_id = {
            each.values[0]: each
            for each in objects.children
            if len(each.values) >= 3 and isinstance(each.values[0], int)
        }
        self._links = {each: _Links([], []) for each in self._by_id.values()}
        for connection in connections.all("C"):
            self._note(connection.values)
        self._properties: dict[FbxRecord, dict[bytes, FbxRecord]] = {}
        self._templates = self._read_templates()
        self._next_id = 1_000_000
        self.clock = self._read_clock()

    def to_bytes(self) -> bytes:
        """The file with its changes, in the form that it came in."""
        if not self.is_text:
            return self.to_binary()
        data = text.write(self.root, self.version, self._data)
        return data.decode().encode(self._codec) if self._codec else data

    def to_binary(self) -> bytes:
        """The file with its changes. A text file's records are of no use after this."""
        if self.is_text:
            make_binary(self.root)
        return binary.write(self.root, self.version, self._binary)

    def objects(self, kind: str) -> list[FbxRecord]:
        return [each for each in self._by_id.values() if each.name == kind]

    def name_of(self, thing: FbxRecord) -> bytes:
        """An object's name without its class. Text puts the class first, and binary last."""
        name = thing.values[1] if isinstance(thing.values[1], bytes) else b""
        return name.split(b"::", 1)[-1] if self.is_text else name.partition(b"\0\1")[0]

    def incoming(self, target: FbxRecord, kind: str) -> list[Link]:
        """The links to an object from objects of this kind, in the file's order."""
        return [link for link in self._links[target].incoming if link.source.name == kind]

    def outgoing(self, source: FbxRecord) -> list[Link]:
        return self._links[source].outgoing

    def number(self, thing: FbxRecord, name: bytes, default: float) -> float:
        return self.numbers(thing, name, (default,))[0]

    def numbers(self, thing: FbxRecord, name: bytes, default: Sequence[float]) -> Sequence[float]:
        """A property's values: the object's own, or else those of its kind's template."""
        found = self._own(thing).get(name) or self._templates.get(thing.name, {}).get(name)
        values = found.values[_PROPERTY_HEAD : _PROPERTY_HEAD + len(default)] if found else ()
        are_numbers = all(isinstance(value, int | float) for value in values)
        return values if are_numbers and len(values) == len(default) else default

    def set_property(
        self, thing: FbxRecord, head: Sequence[bytes], values: Sequence[Value]
    ) -> None:
        """`head` is the name, type, label and flags, for a property that the object lacks."""
        if found := self._own(thing).get(head[0]):
            found.rewrite([*found.values[:_PROPERTY_HEAD], *values])
            return
        holder = thing.find("Properties70") or thing.add(FbxRecord("Properties70", []))
        self._own(thing)[head[0]] = holder.add(FbxRecord("P", [*head, *values]))

    def new_curve(self, curve_node: FbxRecord, property_name: bytes) -> FbxRecord:
        """Add an AnimationCurve, as yet without keys, that animates a curve node's property."""
        while self._next_id in self._by_id:
            self._next_id += 1
        name = b"AnimCurve::" if self.is_text else b"\0\1AnimCurve"
        curve = self._objects.add(FbxRecord("AnimationCurve", [Long(self._next_id), name, b""]))
        self._by_id[self._next_id], self._links[curve] = curve, _Links([], [])
        link = [b"OP", curve.values[0], Long(curve_node.values[0]), property_name]
        self._note(self._connections.add(FbxRecord("C", link)).values)
        self._count_one_more(b"AnimationCurve")
        return curve

    def _count_one_more(self, kind: bytes) -> None:
        """The Definitions say how many objects there are of each kind, and in all."""
        if not (definitions := self.root.find("Definitions")):
            return
        entry = next((e for e in definitions.all("ObjectType") if _first_string(e) == kind), None)
        entry = entry or definitions.add(FbxRecord("ObjectType", [kind], [FbxRecord("Count", [0])]))
        for holder in (entry, definitions):
            if (count := holder.find("Count")) and isinstance(holder.first_value("Count"), int):
                count.rewrite([count.values[0] + 1])

    def _note(self, connection: Sequence[Value]) -> None:
        """Note a connection: its type, its source's id, its target's id, and maybe a property."""
        if len(connection) < 3 or not all(isinstance(each, int) for each in connection[1:3]):
            return
        source, target = self._by_id.get(connection[1]), self._by_id.get(connection[2])
        if source and target:
            has_name = len(connection) > 3 and isinstance(connection[3], bytes)
            link = Link(source, target, connection[3] if has_name else b"")
            self._links[source].outgoing.append(link)
            self._links[target].incoming.append(link)

    def _own(self, thing: FbxRecord) -> dict[bytes, FbxRecord]:
        if thing not in self._properties:
            holder = thing.find("Properties70")
            listed = holder.all("P") if holder else ()
            self._properties[thing] = {_first_string(each): each for each in listed}
        return self._properties[thing]

    def _read_templates(self) -> dict[str, dict[bytes, FbxRecord]]:
        definitions = self.root.find("Definitions")
        return {
            _first_string(kind).decode("latin-1"): self._own(template)
            for kind in (definitions.all("ObjectType") if definitions else ())
            if (template := kind.find("PropertyTemplate"))
        }

    def _read_clock(self) -> Clock:
        settings = self.root.find("GlobalSettings") or FbxRecord("GlobalSettings", [])
        mode = self.number(settings, b"TimeMode", -1)
        rate = _RATES_BY_MODE.get(int(mode) if math.isfinite(mode) else -1, _DEFAULT_RATE)
        if mode == CUSTOM_RATE:
            stated = self.number(settings, b"CustomFrameRate", _DEFAULT_RATE)
            rate = stated if 0.01 <= stated <= 32767 else _DEFAULT_RATE
        header = self.root.find("FBXHeaderExtension") or FbxRecord("", [])
        header_version = header.first_value("FBXHeaderVersion")
        mark = header.first_value("OtherFlags", "TCDefinition")
        is_stated = isinstance(header_version, int) and header_version >= 1004
        is_new = is_stated and isinstance(mark, int) and mark != _OLD_TICKS_MARK
        return Clock(float(rate), _NEW_TICKS if is_new else _OLD_TICKS)


def subtype_of(thing: FbxRecord) -> bytes:
    """What an object is within its kind, such as LimbNode for a Model."""
    return thing.values[2] if isinstance(thing.values[2], bytes) else b""


def _first_string(record: FbxRecord) -> bytes:
    return record.values[0] if record.values and isinstance(record.values[0], bytes) else b""


def _in_utf8(data: bytes, codec: str) -> bytes:
    try:
        return data.decode(codec).encode()
    except UnicodeError:
        raise FileError(
            "this is not an FBX file, or its text is damaged; export it again"
        ) from None
