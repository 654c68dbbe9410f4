"""Binary FBX to records, and back. Records that were not changed keep their bytes.

A record is its end's offset in the file, the count and the length of its values, its name, its
values, and its children. A record of all zeros closes the children.
"""

from __future__ import annotations

import struct
import zlib
from array import array

import numpy as np

from ....rotation.array_types import AnyArray, Integers
from .. import FileError
from .records import (
    MOST_NUMBERS,
    MOST_UNPACKED,
    Blob,
    FbxRecord,
    Letter,
    Long,
    Place,
    Value,
    check_tree_size,
    check_version,
    damaged,
    past_limit,
)

MAGIC = b"Kaydara FBX Binary  \0\x1a"
_START = len(MAGIC) + 5  # then come a byte for the byte order, and the version
_NARROW, _WIDE = struct.Struct("<IIIB"), struct.Struct("<QQQB")
_FIRST_WIDE_VERSION = 7500
_LENGTH, _ARRAY_HEAD = struct.Struct("<I"), struct.Struct("<III")
_NUMBERS = {ord(code): struct.Struct(f"<{form}") for code, form in zip("ZBYILFD", "b?hiqfd")}
_ARRAYS = dict(zip(b"bcilfd", map(np.dtype, ("?", "u1", "<i4", "<i8", "<f4", "<f8"))))
_ARRAY_CODES = {dtype: code for code, dtype in _ARRAYS.items()}
_STRING, _BLOB, _LETTER, _LONG = b"SRCL"
_LEAST_PACKED = 1024  # bytes: packing a shorter array takes more time than it is worth
# The footer is an id, zeros up to a multiple of 16, and an ending that starts with the version.
_FOOTER_ID, _FOOTER_ENDING, _FEWEST_ZEROS = 16, 140, 5


def _version(data: bytes) -> int:
    if len(data) < _START:
        raise damaged("it ends in its header")
    is_big_endian = data[len(MAGIC)] == 1
    version = int.from_bytes(data[_START - 4 : _START], "big" if is_big_endian else "little")
    check_version(version)
    if is_big_endian:
        raise FileError("it is a big-endian FBX, as from a PowerPC; export it again")
    return version


def _walk(data: bytes, head: struct.Struct) -> tuple[array[int], int]:
    """Check that the records nest. Returns where each starts, and where the last one ends."""
    starts, ends = array("q"), [len(data)]  # the ends are those of the records that are open
    position, size, unpack = _START, head.size, head.unpack_from
    while True:
        if position == ends[-1] and len(ends) > 1:
            ends.pop()
            continue
        if position == len(data):
            return starts, position
        if position + size > ends[-1]:
            raise damaged(f"a record at byte {position:,} is incomplete")
        end, _, length, name_length = unpack(data, position)
        if not end and not name_length:
            if len(ends) == 1:
                return starts, position
            position = ends.pop()
            continue
        values_end = position + size + name_length + length
        if not values_end <= (end or values_end) <= ends[-1]:
            raise damaged(f"a record at byte {position:,} reaches past its end")
        starts.append(position)
        if values_end < end:
            ends.append(end)
        position = values_end
        check_tree_size(len(starts), len(ends))


def _head(version: int) -> struct.Struct:
    return _WIDE if version >= _FIRST_WIDE_VERSION else _NARROW


class BinaryFile:
    """Checks how the records nest at once, and reads each when it is asked for."""

    def __init__(self, data: bytes) -> None:
        self.data, self.version = data, _version(data)
        self._head, self._unpacked = _head(self.version), 0
        self.starts, self.end = _walk(data, self._head)
        self.root = FbxRecord("", [], None, Place(0, _START, _START, self.end), self)

    def children(self, record: FbxRecord) -> list[FbxRecord]:
        assert record.place
        data, head, position = self.data, self._head, record.place.values_end
        children = []
        while position < record.place.end:
            end, _, length, name_length = head.unpack_from(data, position)
            if not end and not name_length:
                break
            values_start = position + head.size + name_length
            values_end = values_start + length
            end = end or values_end  # some writers leave out the end of a record without children
            name = data[position + head.size : values_start].decode("latin-1")
            child = FbxRecord(
                name, None, None, Place(position, values_start, values_end, end), self
            )
            child.is_block = values_end < end
            children.append(child)
            position = end
        return children

    def values(self, record: FbxRecord) -> list[Value]:
        assert record.place
        data, (start, position, end, _) = self.data, record.place
        values: list[Value] = []
        try:
            while position < end:
                code, position = data[position], position + 1
                if code in (_STRING, _BLOB):
                    first = position + _LENGTH.size
                    position = first + _LENGTH.unpack_from(data, position)[0]
                    content = data[first:position]
                    values.append(content if code == _STRING else Blob(content))
                elif form := _NUMBERS.get(code):
                    (number,) = form.unpack_from(data, position)
                    values.append(Long(number) if code == _LONG else number)
                    position += form.size
                elif code == _LETTER:
                    values.append(Letter(data[position : position + 1]))
                    position += 1
                else:
                    numbers, position = self._array(position, _ARRAYS[code])
                    values.append(numbers)
        except (KeyError, ValueError, struct.error, zlib.error):
            position = -1
        if position != end:
            raise damaged(f"the values of the record at byte {start:,} cannot be read")
        return values

    def _array(self, position: int, dtype: np.dtype) -> tuple[AnyArray, int]:
        """The array that starts here, and the position after it."""
        count, is_packed, length = _ARRAY_HEAD.unpack_from(self.data, position)
        if count > MOST_NUMBERS:
            raise past_limit(f"an array of over {MOST_NUMBERS:,} numbers")
        start = position + _ARRAY_HEAD.size
        content = self.data[start : start + length]
        if is_packed and count:
            self._unpacked += count
            if self._unpacked > MOST_UNPACKED:
                raise past_limit(f"over {MOST_UNPACKED:,} numbers in its curves")
            content = zlib.decompressobj().decompress(content, count * dtype.itemsize)
        return np.frombuffer(content, dtype, count), start + length


def write(root: FbxRecord, version: int, original: BinaryFile | None = None) -> bytes:
    """The file. Records that are not new are copied from the `original` that they were read in."""
    head = _head(version)
    closing = bytes(head.size)
    source = memoryview(original.data if original else b"")
    out = bytearray(MAGIC + b"\0" + _LENGTH.pack(version))

    copies: list[tuple[int, int, int]] = []

    def put(record: FbxRecord) -> None:
        start = len(out)
        if record.is_untouched and record.place:
            out.extend(source[record.place.start : record.place.end])
            copies.append((record.place.start, record.place.end, start - record.place.start))
            return
        if record.is_new or not record.place:
            name = record.name.encode("latin-1")
            encoded = b"".join(map(_encoded, record.values))
            out.extend(head.pack(0, len(record.values), len(encoded), len(name)) + name + encoded)
        else:
            out.extend(source[record.place.start : record.place.values_end])
        for child in record.children:
            put(child)
        if record.is_block:
            out.extend(closing)
        struct.pack_into(head.format[:2], out, start, len(out))

    for record in root.children:
        put(record)
    if not original:
        return bytes(out + closing)
    if copies:
        _move_ends(out, np.array(original.starts), np.array(copies), head)
    footer = original.data[original.end + head.size :]
    return bytes(out + closing + _realigned(footer, len(out) - original.end))


def _move_ends(out: bytearray, starts: Integers, copies: Integers, head: struct.Struct) -> None:
    """Correct the ends that the records in copied stretches state.

    `starts` are those of all records in the original. `copies` (n, 3) has, for each stretch, its
    start and its end there, and how far it has moved.
    """
    first, end, shift = copies[copies[:, 0].argsort()].T
    stretch = np.searchsorted(first, starts, "right") - 1
    was_copied = (stretch >= 0) & (starts < end[stretch])
    shifts = shift[stretch[was_copied]]
    dtype = np.dtype(head.format[:2])
    places = starts[was_copied] + shifts
    characters = np.frombuffer(out, np.uint8)
    index = places[:, None] + np.arange(dtype.itemsize)
    ends = characters[index].view(dtype)[:, 0].astype(np.int64)
    moved = np.where(ends, ends + shifts, 0).astype(dtype)
    characters[index] = moved.view(np.uint8).reshape(index.shape)


def _realigned(footer: bytes, shift: int) -> bytes:
    """The footer for a file that has grown by `shift` bytes. One of another shape stays."""
    zeros = footer[_FOOTER_ID:-_FOOTER_ENDING]
    if not zeros or any(zeros) or not shift % 16:
        return footer
    count = (len(zeros) - shift - _FEWEST_ZEROS) % 16 + _FEWEST_ZEROS
    return footer[:_FOOTER_ID] + bytes(count) + footer[-_FOOTER_ENDING:]


def _encoded(value: Value) -> bytes:
    if isinstance(value, np.ndarray):
        content = value.tobytes()
        if is_packed := len(content) >= _LEAST_PACKED:
            content = zlib.compress(content, 1)
        code = bytes([_ARRAY_CODES[value.dtype]])
        return code + _ARRAY_HEAD.pack(len(value), is_packed, len(content)) + content
    if isinstance(value, Letter):
        return b"C" + value[:1]
    if isinstance(value, bytes):
        return (b"R" if isinstance(value, Blob) else b"S") + _LENGTH.pack(len(value)) + value
    if isinstance(value, float):
        return struct.pack("<cd", b"D", value)
    if isinstance(value, Long) or not -(2**31) <= value < 2**31:
        return struct.pack("<cq", b"L", value)
    return struct.pack("<ci", b"I", value)
