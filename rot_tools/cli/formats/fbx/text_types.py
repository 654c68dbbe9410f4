"""Give a text FBX's values the types of a binary one, which is all that the importer reads."""

import base64
import binascii

import numpy as np

from .records import Blob, FbxRecord, Long, Value

_WHOLE_TYPES = {b"int", b"Integer", b"enum", b"Enum", b"bool", b"Bool", b"Visibility Inheritance"}
_LONG_TYPES = {b"KTime", b"ULongLong", b"LongLong"}
_FLOAT_RECORDS = {"Default", "DeformPercent", "Link_DeformAcuracy"}
_RECORDS_OF_IDS = {"C", "Node", "RootNode"}


def make_binary(root: FbxRecord) -> None:
    for top in root.children:
        _retype(top, is_object=False)
        for child in top.children:
            _retype_all(child, is_object=top.name == "Objects")


def _retype_all(record: FbxRecord, *, is_object: bool = False) -> None:
    _retype(record, is_object=is_object)
    for child in record.children:
        _retype_all(child)


def _retype(record: FbxRecord, *, is_object: bool) -> None:
    values = record.values
    if record.name == "P" and len(values) >= 4:
        values = _property_values(values)
    elif record.name == "Content":
        values = [_decoded(values)]
    elif record.name in _FLOAT_RECORDS:
        values = _as(float, values)
    elif is_object or record.name in _RECORDS_OF_IDS:
        values = _as(Long, values)
    if is_object and len(values) > 1 and isinstance(values[1], bytes):
        kind, _, name = values[1].partition(b"::")
        values[1] = name + b"\0\1" + kind
    record.rewrite(values)


def _property_values(values: list[Value]) -> list[Value]:
    kind = values[1] if isinstance(values[1], bytes) else b""
    if kind in (b"Float", b"float"):
        return [values[0], b"Number", *_as(float, values[2:])]  # we write no single precision
    return _as(int if kind in _WHOLE_TYPES else Long if kind in _LONG_TYPES else float, values)


def _as(kind: type, values: list[Value]) -> list[Value]:
    """The values, with each number as this kind."""
    if kind is not float:
        values = [0 if isinstance(v, float) and not np.abs(v) < 2**63 else v for v in values]
    return [kind(value) if isinstance(value, int | float) else value for value in values]


def _decoded(values: list[Value]) -> Blob:
    try:
        return Blob(b"".join(base64.b64decode(each) for each in values if isinstance(each, bytes)))
    except binascii.Error:
        return Blob()
