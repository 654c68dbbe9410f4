"""A glTF file's JSON, and the numbers in its buffers."""

import base64
import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from ....rotation.array_types import AnyArray, FloatGrid
from .. import read_file

Json = dict[str, Any]

_MAGIC, _JSON_CHUNK, _BINARY_CHUNK = b"glTF", b"JSON", b"BIN\0"
_FLOAT = 5126
_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", _FLOAT: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}
_MOST_UNSTORED = 1_000_000  # rows of an accessor that is all zeros but for a few


class Unreadable(Exception):
    """Numbers that only the importer can read, or judge."""


# What looking things up in JSON of the wrong shape raises.
MALFORMED = (Unreadable, LookupError, TypeError, ValueError, AttributeError, struct.error)


class GltfDocument:
    """Raises one of MALFORMED for what is not glTF."""

    def __init__(self, path: Path) -> None:
        data = read_file(path)
        self._folder = path.absolute().parent
        self._chunks: dict[bytes, bytes] = {}
        position = 12 if data.startswith(_MAGIC) else len(data)
        while position < len(data):
            length, kind = struct.unpack_from("<I4s", data, position)
            self._chunks.setdefault(kind, data[position + 8 : position + 8 + length])
            position += 8 + length
        self.json: Json = dict(json.loads(self._chunks.get(_JSON_CHUNK, data)))
        self._buffers: dict[int, bytes] = {}

    def numbers(self, index: int) -> FloatGrid:
        """(count, width): an accessor's numbers, however they are stored."""
        accessor = self.json["accessors"][index]
        count, width = accessor["count"], _WIDTHS[accessor["type"]]
        dtype = np.dtype(_TYPES[accessor["componentType"]])
        if "bufferView" in accessor:
            rows = self._rows(accessor, dtype, count, width)
        elif count > _MOST_UNSTORED:
            raise Unreadable
        else:
            rows = np.zeros((count, width))
        if sparse := accessor.get("sparse"):
            index_type = np.dtype(_TYPES[sparse["indices"]["componentType"]])
            indices = self._rows(sparse["indices"], index_type, sparse["count"], 1)[:, 0]
            rows[indices.astype(int)] = self._rows(sparse["values"], dtype, len(indices), width)
        if accessor.get("normalized") and dtype.kind != "f":
            rows = np.maximum(rows / np.iinfo(dtype).max, -1)
        return rows

    def _rows(self, place: Json, dtype: np.dtype, count: int, width: int) -> AnyArray:
        view = self.json["bufferViews"][place["bufferView"]]
        if view.get("extensions"):  # compressed
            raise Unreadable
        offset = view.get("byteOffset", 0) + place.get("byteOffset", 0)
        strides = view.get("byteStride") or width * dtype.itemsize, dtype.itemsize
        stored = np.ndarray((count, width), dtype, self._buffer(view["buffer"]), offset, strides)
        with np.errstate(invalid="ignore"):
            return stored.astype(np.float64)

    def _buffer(self, index: int) -> bytes:
        if index not in self._buffers:
            uri = self.json["buffers"][index].get("uri")
            if uri is None:
                self._buffers[index] = self._chunks[_BINARY_CHUNK]
            elif uri.startswith("data:"):
                self._buffers[index] = base64.b64decode(uri.partition(",")[2])
            elif (path := self._folder / unquote(uri)).is_file():
                self._buffers[index] = read_file(path)
            else:
                raise Unreadable
        return self._buffers[index]

    def add_accessors(self, arrays: list[FloatGrid]) -> range:
        """Store these arrays, (count, width) each, in a new buffer. Returns their indices."""
        buffers, views, accessors = (
            self.json.setdefault(name, []) for name in ("buffers", "bufferViews", "accessors")
        )
        kinds = {width: name for name, width in _WIDTHS.items()}
        data = bytearray()
        for array in arrays:
            count, width = array.shape
            fields = {"count": count, "type": kinds[width], "componentType": _FLOAT}
            accessors.append({"bufferView": len(views), "byteOffset": len(data), **fields})
            data += array.astype("<f4").tobytes()
        views.append({"buffer": len(buffers), "byteLength": len(data)})
        uri = f"data:application/octet-stream;base64,{base64.b64encode(data).decode()}"
        buffers.append({"byteLength": len(data), "uri": uri})
        return range(len(accessors) - len(arrays), len(accessors))

    def portable_bytes(self) -> bytes:
        """The file as a GLB that can stand in any folder, and still finds the files it names."""
        for holder in (*self.json.get("buffers", ()), *self.json.get("images", ())):
            if (uri := holder.get("uri")) and not uri.startswith("data:"):
                holder["uri"] = quote(
                    (self._folder / unquote(uri)).as_posix(), errors="surrogatepass"
                )
        text = json.dumps(self.json).encode()
        chunks = self._chunks | {_JSON_CHUNK: text + b" " * (-len(text) % 4)}
        body = b"".join(
            struct.pack("<I4s", len(each), kind) + each for kind, each in chunks.items()
        )
        return _MAGIC + struct.pack("<II", 2, len(body) + 12) + body
