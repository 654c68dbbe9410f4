"""The tree of records that a binary and a text FBX both are, and the limits of what we read."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from .. import FileError, read_file

MOST_BYTES = 2**31
MOST_RECORDS = 4_000_000
MOST_DEPTH = 32  # ordinary files nest their records five deep
MOST_NUMBERS = 50_000_000  # in one array
MOST_UNPACKED = 200_000_000  # numbers, in all the compressed arrays that we open

# A value is bytes for a string, an int, a float, a numpy array, or one of the three classes below.
Value = Any


class Long(int):
    """A whole number of 64 bits, such as an object's id."""


class Letter(bytes):
    """One character without quotes, such as the T that stands for true."""


class Blob(bytes):
    """Bytes that are not text, such as an embedded picture."""


class Place(NamedTuple):
    """Where a record stands in its file, in bytes."""

    start: int
    values_start: int
    values_end: int
    end: int


class RecordFile(Protocol):
    """The file that records stand in."""

    def values(self, record: FbxRecord) -> list[Value]: ...

    def children(self, record: FbxRecord) -> list[FbxRecord]: ...


class FbxRecord:
    """A name, values and child records. Those in a file are read only when they are asked for."""

    __slots__ = ("_children", "_source", "_values", "is_block", "is_new", "name", "place")

    def __init__(
        self,
        name: str,
        values: Iterable[Value] | None = None,
        children: Iterable[FbxRecord] | None = None,
        place: Place | None = None,
        source: RecordFile | None = None,
    ) -> None:
        self.name, self.place, self._source = sys.intern(name), place, source
        self._values = None if values is None else list(values)
        self._children = None if children is None else list(children)
        self.is_block = bool(self._children)  # it encloses its children, even if there are none
        self.is_new = place is None  # it is to be written from its values, and not copied

    @property
    def values(self) -> list[Value]:
        if self._values is None:
            self._values = self._source.values(self) if self._source else []
        return self._values

    @property
    def children(self) -> list[FbxRecord]:
        if self._children is None:
            self._children = self._source.children(self) if self._source else []
        return self._children

    @children.setter
    def children(self, children: list[FbxRecord]) -> None:
        self._children = children

    @property
    def is_untouched(self) -> bool:
        """Whether it is sure that nothing in it has changed, since nobody has looked inside."""
        return not self.is_new and self._children is None

    def rewrite(self, values: Iterable[Value]) -> None:
        self._values, self.is_new = list(values), True

    def add(self, child: FbxRecord) -> FbxRecord:
        if not self.is_block:
            self.rewrite(self.values)
            self.is_block = True
        self.children.append(child)
        return child

    def find(self, *path: str) -> FbxRecord | None:
        """The first child of this name, or with more names the first child of that, and so on."""
        for child in self.children:
            if child.name == path[0]:
                return child.find(*path[1:]) if len(path) > 1 else child
        return None

    def all(self, name: str) -> Iterator[FbxRecord]:
        return (child for child in self.children if child.name == name)

    def first_value(self, *path: str) -> Value:
        """The first value of the record that `find` finds, or None."""
        found = self.find(*path)
        return found.values[0] if found and found.values else None


def damaged(what: str) -> FileError:
    return FileError(f"it is cut off or damaged: {what}; export it again")


def past_limit(what: str) -> FileError:
    return FileError(f"it has {what}, which is our limit for an FBX; export it in parts")


def read_fbx_file(path: Path) -> bytes:
    if path.is_file() and path.stat().st_size > MOST_BYTES:
        raise past_limit(f"over {MOST_BYTES:,} bytes")
    return read_file(path)


def check_tree_size(records: int, depth: int) -> None:
    if records > MOST_RECORDS:
        raise past_limit(f"over {MOST_RECORDS:,} records")
    if depth > MOST_DEPTH:
        raise damaged(f"its records nest over {MOST_DEPTH} deep, which is our limit")


def check_version(version: int) -> None:
    if not 7000 <= version < 8000:
        age = "an old" if version < 7000 else "a newer"
        raise FileError(
            f"it is {age} FBX, of version {version / 1000:.1f}, and we read only version 7; "
            "export it again as FBX 2011 to 2020, or convert it with Autodesk's FBX Converter"
        )
