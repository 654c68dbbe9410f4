"""Text FBX to records, and back. All text outside the records that were changed stays as it is.

A record is `Name: value, value`, and may be followed by its children in braces. An array is
`Name: *count { a: number,number }`. A comment runs from a semicolon to the end of its line.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....rotation.array_types import AnyArray
from .records import (
    MOST_NUMBERS,
    MOST_RECORDS,
    FbxRecord,
    Letter,
    Place,
    Value,
    check_tree_size,
    check_version,
    damaged,
    past_limit,
)

# Quantifiers with a + after them never give back what they took, so no text makes a match slow.
_GAP = rb"(?:[\s\0\x1a]++|;[^\r\n]*+|\xef\xbb\xbf)*+"
_VALUES = rb'(?:[ \t]*+(?:"[^"]*+"|[^\s,{}";:]++(?!:)|,\s*+|[\r\n]\s*+(?=,)))*+'
_STATEMENT = re.compile(
    _GAP + rb'(?:(?P<close>\})|(?P<name>[^\s,{}";:]++)[ \t]*+:[ \t]*+'
    rb"(?:(?P<array>\*\d++\s*+\{[^}]*+\})|(?P<values>" + _VALUES + rb")(?P<open>\s*+\{)?)"
    rb"|(?P<end>\Z))"
)
_RECORD_LINE = re.compile(rb"[\r\n][ \t]*+(?!a:)\w++:")  # "a:" only opens an array's numbers
_VALUE = re.compile(rb'"([^"]*)"|([^\s,"]+)')
_COMMENT = re.compile(rb";[^\r\n]*")
_VERSION = re.compile(rb"FBXVersion\s*:\s*(\d{1,9})|; FBX (\d)\.(\d)\.\d project file")
_LINE_END = re.compile(rb"\r\n|\r|\n")
_HEADER_LENGTH = 65536  # bytes in which the version is looked for
_NUMBERS_A_LINE = 128  # Autodesk's programs break long arrays over lines too

_WHOLE_ARRAYS = {"Edges", "Materials", "Smoothing", "KeyAttrFlags", "KeyAttrRefCount"}
_WHOLE_ARRAY_ENDINGS = ("Index", "Indexes", "Indices")
_ESCAPES = {b"&quot;": b'"', b"&cr;": b"\r", b"&lf;": b"\n"}
_FIRST_VERSION_WITH_BITS = 7200  # from here on, KeyAttrDataFloat spells a float's bits as an int


def stated_version(data: bytes) -> int | None:
    """The version that a text FBX states, or None if this is no such file."""
    versions = list(_VERSION.finditer(data, 0, _HEADER_LENGTH))
    if stated := [int(found[1]) for found in versions if found[1]]:
        return stated[0]
    if not versions:
        return None
    major, minor = versions[0].group(2, 3)
    return int(major + minor) * 100


def read(data: bytes, version: int) -> FbxRecord:
    """The record that holds all others."""
    check_version(version)
    _check_line_count(data)
    source = _TextFile(data, version)
    root = FbxRecord("", [], place=Place(0, 0, 0, len(data)))
    root.is_block = True
    parents, position, count = [root], 0, 0
    while (found := _STATEMENT.match(data, position)) and found["end"] is None:
        if found["close"]:
            if len(parents) == 1:
                break
            closed = parents.pop()
            assert closed.place
            closed.place = closed.place._replace(end=found.end())
        else:
            values_start, values_end = found.span("values" if found.start("array") < 0 else "array")
            place = Place(found.start("name"), values_start, values_end, values_end)
            record = FbxRecord(found["name"].decode("latin-1"), None, None, place, source)
            parents[-1].children.append(record)
            if found["open"]:
                record.is_block = True
                parents.append(record)
            count += 1
            check_tree_size(count, len(parents))
        position = found.end()
    if not found or found["end"] is None:
        rest = data[position : position + 4096]
        position += len(rest) - len(rest.lstrip())
        raise damaged(f"line {_line_of(data, position)} is not a complete record")
    if len(parents) > 1:
        raise damaged(f"it ends before {parents[1].name[:40]} is closed")
    return root


def _check_line_count(data: bytes) -> None:
    """Refuse too many records before any is built. Exporters start each on a line of its own."""
    if data.count(b":") > MOST_RECORDS:
        starts = islice(_RECORD_LINE.finditer(data), MOST_RECORDS + 1)
        check_tree_size(sum(1 for _ in starts), 1)


def _line_of(data: bytes, position: int) -> int:
    return max(data.count(b"\n", 0, position), data.count(b"\r", 0, position)) + 1


class _TextFile(NamedTuple):
    data: bytes
    version: int

    def values(self, record: FbxRecord) -> list[Value]:
        assert record.place
        text = self.data[record.place.values_start : record.place.values_end]
        try:
            if text.startswith(b"*") and text.endswith(b"}"):
                return [_array(text, record.name, self.version)]
            return [
                _word(word) if word else _string(quoted) for quoted, word in _VALUE.findall(text)
            ]
        except (ValueError, OverflowError):
            where = f"{record.name[:40]} on line {_line_of(self.data, record.place.start)}"
            raise damaged(f"{where} has something that is no number") from None

    def children(self, record: FbxRecord) -> list[FbxRecord]:
        return []  # `read` adds them as it comes to them


def _string(text: bytes) -> bytes:
    for escape, character in _ESCAPES.items() if b"&" in text else ():
        text = text.replace(escape, character)
    return text


def _word(word: bytes) -> Value:
    if word.lstrip(b"+-").isdigit():
        return int(np.int64(int(word)))
    return Letter(word) if len(word) == 1 else _float(word)


def _float(word: bytes) -> float:
    return np.nan if b"#" in word else float(word)  # old programs on Windows write 1.#IND


def _array(text: bytes, name: str, version: int) -> AnyArray:
    body = _COMMENT.sub(b"", text[:-1]).partition(b":")[2]
    if body.count(b",") > MOST_NUMBERS:
        raise past_limit(f"an array of over {MOST_NUMBERS:,} numbers")
    words = body.replace(b",", b" ").split()
    if name == "KeyTime":
        return np.fromiter(map(int, words), "<i8", len(words))
    numbers = np.fromiter(map(_float if b"#" in body else float, words), "<f8", len(words))
    holds_bits = name == "KeyAttrDataFloat" and version >= _FIRST_VERSION_WITH_BITS
    with np.errstate(all="ignore"):  # whoever reads the numbers checks them
        if holds_bits and b"." not in body:
            return numbers.astype("<i8").astype("<i4").view("<f4")
        if name in _WHOLE_ARRAYS or name.endswith(_WHOLE_ARRAY_ENDINGS):
            return numbers.astype("<i8").astype("<i4")
        return numbers.astype("<f4") if name.startswith("Key") else numbers


def write(root: FbxRecord, version: int, original: bytes) -> bytes:
    """The `original` text, with the new records spelled out in it."""
    line_end = _LINE_END.search(original)
    speller = _Speller(original, version, line_end[0] if line_end else b"\n")
    parts, position = [], 0
    for start, end, text in speller.replacements(root, 0):
        parts += [original[position:start], text]
        position = end
    return b"".join([*parts, original[position:]])


class _Speller:
    def __init__(self, original: bytes, version: int, line_end: bytes) -> None:
        self._original, self._version, self._line_end = original, version, line_end

    def replacements(self, parent: FbxRecord, depth: int) -> Iterator[tuple[int, int, bytes]]:
        """In order, each stretch of the original within this record, and its new text."""
        assert parent.place
        for record in parent.children:
            if not record.place:
                # Before the parent's closing brace, which is already indented one less.
                brace = parent.place.end - 1
                text = self._record(record, depth)
                yield brace, brace, b"\t" + text + self._new_line(depth - 1)
            elif record.is_new:
                yield record.place.start, record.place.end, self._record(record, depth)
            elif not record.is_untouched:
                yield from self.replacements(record, depth + 1)

    def _new_line(self, depth: int) -> bytes:
        return self._line_end + b"\t" * depth

    def _record(self, record: FbxRecord, depth: int) -> bytes:
        if record.place and not record.is_new:
            return self._original[record.place.start : record.place.end]
        text = record.name.encode("latin-1") + b": "
        for index, value in enumerate(record.values):
            if isinstance(value, np.ndarray):
                text += self._array(record.name, value, depth)
            elif isinstance(value, bytes) and not isinstance(value, Letter):
                for escape, character in _ESCAPES.items():
                    value = value.replace(character, escape)
                text += b', "%s"' % value if index else b'"%s"' % value
            else:
                spelled = value if isinstance(value, Letter) else _number(value).encode()
                text += b"," + spelled if index else spelled
        if not record.is_block:
            return text
        inner = (self._new_line(depth + 1) + self._record(c, depth + 1) for c in record.children)
        return text + b" {" + b"".join(inner) + self._new_line(depth) + b"}"

    def _array(self, name: str, numbers: AnyArray, depth: int) -> bytes:
        if name == "KeyAttrDataFloat" and self._version >= _FIRST_VERSION_WITH_BITS:
            numbers = numbers.view("<i4")
        # Nine digits tell any two single-precision numbers apart.
        words = [*map((b"%d" if numbers.dtype.kind == "i" else b"%.9g").__mod__, numbers.tolist())]
        starts = range(0, len(words), _NUMBERS_A_LINE)
        lines = (b",".join(words[start : start + _NUMBERS_A_LINE]) for start in starts)
        body = (b"," + self._line_end).join(lines)
        inside = self._new_line(depth + 1)
        outside = self._new_line(depth)
        return b"*%d {%sa: %s%s}" % (len(words), inside, body, outside)


def _number(value: float) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(int(value))
