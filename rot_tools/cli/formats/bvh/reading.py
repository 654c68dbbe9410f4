"""Read a BVH file however it was saved, noting where each part stands in its text."""

import codecs
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....rotation.array_types import FloatGrid, Vectors
from .. import FileError, wide_codec
from ..clip import Node, labelled

_FALLBACK = "cp1252"
_PARTS = re.compile(
    r"^\s*HIERARCHY\b(?P<joints>.*?)^[ \t]*MOTION\s+Frames\s*:\s*(?P<count>\d+)\s+"
    r"Frame\s*Time\s*:\s*(?P<time>\S+)",
    re.IGNORECASE | re.DOTALL | re.MULTILINE,
)
_STATEMENT = re.compile(
    r"\s*(?:(?P<brace>[{}])|(?P<end>End\s+Site)\b[^{]*|(?P<kind>ROOT|JOINT)\b(?P<name>[^\n{]*)"
    r"|OFFSET\s+(?P<offset>\S+\s+\S+\s+[^\s}]+)"
    r"|CHANNELS\s+\d+(?P<channels>(?:\s+[XYZ](?:position|rotation|scale))*))",
    re.IGNORECASE,
)


class RotationChannel(NamedTuple):
    axis: str
    column: int
    position: int  # of its name in the text


Channels = dict[Node, list[RotationChannel]]  # of each joint, in the file's order


def order_of(axes: str) -> str:
    """Blender's name for the order of a CHANNELS line, which lists the axes the other way round.

    An axis that a joint lacks goes in the middle, since such a joint cannot lock.
    """
    lacking = "".join(axis for axis in "XYZ" if axis not in axes)
    return (axes[:1] + lacking + axes[1:])[::-1]


def axes_of(channels: list[RotationChannel]) -> str:
    """As the CHANNELS line lists them, such as "ZXY". There may be fewer than three."""
    return "".join(channel.axis for channel in channels)


@dataclass
class Bvh:
    data: bytes
    codec: str
    text: str
    statements: list[re.Match[str]]  # of the hierarchy; see _STATEMENT for their groups
    channels: Channels
    frame_time: float  # seconds
    values: FloatGrid  # (frames, channels), with angles in degrees
    values_span: slice  # where those stand in the text
    notes: list[str]  # warnings for the user

    def angles(self, joint: Node) -> Vectors:
        """(frames, 3): the joint's x, y and z in radians, with 0 for an axis that it lacks."""
        angles = np.zeros((len(self.values), 3))
        for axis, column, _ in self.channels[joint]:
            angles[:, "XYZ".index(axis)] = np.radians(self.values[:, column])
        return angles


def read_bvh(data: bytes, encoding: str | None) -> Bvh:
    """`encoding` is the code page to use if the text is not Unicode."""
    original, codec, notes = _decoded(data, encoding)
    # Each replacement keeps the length, so a position in this text holds in the original too.
    text = original.replace("\r\n", " \n").replace("\r", "\n")
    text = text.replace("\ufeff", " ").replace("\0", " ").rstrip("\x1a \t\n")
    parts = _PARTS.search(text)
    if not parts:
        if not re.search(r"^\s*HIERARCHY", text, re.IGNORECASE | re.MULTILINE):
            raise FileError("this is not a BVH file: it has no HIERARCHY line")
        raise FileError("it is cut off: MOTION, Frames or Frame Time is missing; export it again")
    statements = _statements(text, *parts.span("joints"))
    joints, width = _joints(statements, notes)
    (seconds,) = _numbers(parts["time"], _line_of(text, parts.start("time")))
    if seconds <= 0:
        raise FileError(f"its Frame Time is {seconds:g}; set it to the seconds between frames")
    span = slice(parts.end(), len(text))
    stated = int(parts["count"])
    rows = _motion(text[span], _line_of(text, span.start), width)
    if len(rows) < stated:
        raise FileError(
            f"it is cut off: it has {len(rows)} of its {stated} frames; "
            "export it again, or correct the Frames line"
        )
    if not len(rows):
        raise FileError("it holds a skeleton but no frames; export it again with its motion")
    if len(rows) > stated:
        notes.append(f"it has {len(rows)} frames, not the {stated} it states; all were read")
    return Bvh(data, codec, original, statements, joints, seconds, rows, span, notes)


def _decoded(data: bytes, encoding: str | None) -> tuple[str, str, list[str]]:
    """The text, its codec, and warnings."""
    marked = "utf-8" if data.startswith(codecs.BOM_UTF8) else wide_codec(data)
    for name in [marked] if marked else ["utf-8", encoding or _FALLBACK]:
        try:
            text = data.decode(name)
        except UnicodeDecodeError:
            continue
        guessed = name == _FALLBACK and not encoding
        note = (
            "it is not Unicode, and was read as cp1252; if joint names look wrong, use --encoding"
        )
        return text, name, [note] if guessed else []
    way_out = "it may be cut off" if marked else "name its code page with --encoding"
    raise FileError(f"its text is not valid {name}; {way_out}")


def _line_of(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _statements(text: str, position: int, end: int) -> list[re.Match[str]]:
    statements = []
    while match := _STATEMENT.match(text, position, end):
        statements.append(match)
        position = match.end()
        if match["offset"] and _finite_numbers(match["offset"]) is None:
            _numbers(match["offset"], _line_of(text, position))
    if rest := text[position:end].split():
        line = _line_of(text, text.index(rest[0], position))
        raise FileError(f'line {line} has "{rest[0]}", which is not part of a BVH hierarchy')
    return statements


def _joints(statements: list[re.Match[str]], notes: list[str]) -> tuple[Channels, int]:
    """The joints in the file's order, and how many channels they have in all."""
    joints: list[tuple[str, list[RotationChannel]]] = []
    width = 0
    for match in statements:
        if match["kind"]:
            joints.append((match["name"].strip() or "Joint", []))
        elif match["channels"] and joints:
            for word in re.finditer(r"\S+", match["channels"]):
                if word[0].lower().endswith("rotation"):
                    position = match.start("channels") + word.start()
                    joints[-1][1].append(RotationChannel(word[0][0].upper(), width, position))
                width += 1
    braces = [match["brace"] for match in statements]
    if not width or braces.count("{") != braces.count("}"):
        raise FileError("its hierarchy has no channels, or a brace is missing; export it again")
    channels = {_node(name, axes_of(own)): own for name, own in joints}
    notes += [
        f'two joints are called "{node.name}"; the second goes by "{node.label}"'
        for node in labelled([*channels])
        if node.label != node.name
    ]
    return channels, width


def _node(name: str, axes: str) -> Node:
    if len(set(axes)) < len(axes):
        raise FileError(
            f'the joint "{name}" turns about one axis twice ({axes}), which no '
            "rotation mode of Blender does; export it with another order"
        )
    return Node(name, order_of(axes), axes=axes)


def _motion(text: str, first_line: int, width: int) -> FloatGrid:
    """(frames, width). Some exporters wrap a frame over several lines."""
    with suppress(ValueError):  # numpy is faster, but reads only a frame a line
        if text and text.isascii():
            table = np.loadtxt(text.replace(",", ".").split("\n"), comments=None, ndmin=2)
            if table.shape[-1] == width and np.isfinite(table).all():
                return table
    rows: list[list[float]] = []
    row: list[float] = []
    for number, line in enumerate(text.split("\n"), first_line):
        row += _numbers(line, number)
        if len(row) > width:
            raise FileError(f"the frame ending on line {number} does not have {width} values")
        if len(row) == width:
            rows.append(row)
            row = []
    if row:
        raise FileError(f"it is cut off in frame {len(rows) + 1}; export it again")
    return np.array(rows)


def _numbers(text: str, line: int) -> list[float]:
    if (numbers := _finite_numbers(text)) is not None:
        return numbers
    word = next(word for word in text.split() if _finite_numbers(word) is None)
    raise FileError(f'line {line} has "{word[:30]}" where a number should be; correct it')


def _finite_numbers(text: str) -> list[float] | None:
    try:
        # Values are set apart by spaces, so a comma can only be a decimal one.
        numbers = [*map(float, text.replace(",", ".").split())]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None
