"""Rewrite a BVH file in the one layout that Blender's importer reads correctly."""

import codecs
import math
import re

from . import FileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FALLBACK = "cp1252"
_ROTATIONS = ("Xrotation", "Yrotation", "Zrotation")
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


def cleaned_bvh(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text to import, and warnings."""
    text, notes = _decoded(data, encoding)
    text = re.sub(r"\r\n?", "\n", text).rstrip("\0\x1a \t\n")
    parts = _PARTS.search(text)
    if not parts:
        if not re.search(r"^\s*HIERARCHY", text, re.IGNORECASE | re.MULTILINE):
            raise FileError("this is not a BVH file: it has no HIERARCHY line")
        raise FileError("it is cut off: MOTION, Frames or Frame Time is missing; export it again")
    joints, width, gaps = _hierarchy(text, parts, notes)
    (seconds,) = _numbers(parts["time"], _line_of(text, parts.start("time")))
    if float(seconds) <= 0:
        raise FileError(f"its Frame Time is {seconds}; set it to the seconds between frames")
    rows = _motion(text[parts.end() :], _line_of(text, parts.end()), width)
    if len(rows) < int(parts["count"]):
        raise FileError(
            f"it is cut off: it has {len(rows)} of its {parts['count']} frames; "
            "export it again, or correct the Frames line"
        )
    if not rows:
        raise FileError("it holds a skeleton but no frames; export it again with its motion")
    if len(rows) > int(parts["count"]):
        notes.append(
            f"it has {len(rows)} frames, not the {parts['count']} it states; all were read"
        )
    for row in rows:
        for column in reversed(gaps):
            row.insert(column, "0")
    head = ["HIERARCHY", *joints, "MOTION", f"Frames: {len(rows)}", f"Frame Time: {seconds}"]
    return "\n".join([*head, *map(" ".join, rows), ""]), notes


def _decoded(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and b"\0" in data[:2]:
        marked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    for name in [marked] if marked else ["utf-8", encoding or _FALLBACK]:
        try:
            text = data.decode(name)
        except UnicodeDecodeError:
            continue
        guessed = name == _FALLBACK and not encoding
        note = (
            "it is not Unicode, and was read as cp1252; if joint names look wrong, use --encoding"
        )
        return text, [note] if guessed else []
    way_out = "it may be cut off" if marked else "name its code page with --encoding"
    raise FileError(f"its text is not valid {name}; {way_out}")


def _line_of(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _hierarchy(
    text: str, parts: re.Match[str], notes: list[str]
) -> tuple[list[str], int, list[int]]:
    """One statement a line, how many channels there are, and before which ones we added any."""
    lines: list[str] = []
    gaps: list[int] = []
    names: set[str] = set()
    position, end = parts.span("joints")
    width = 0
    while match := _STATEMENT.match(text, position, end):
        position = match.end()
        if match["kind"]:
            name = wanted = "_".join(match["name"].split()) or "Joint"
            while name in names:  # the importer would let one overwrite the other
                name += "_"
            if name != wanted:
                notes.append(f'two joints are called "{wanted}"; the second is now "{name}"')
            names.add(name)
            lines.append(f"{match['kind'].upper()} {name}")
        elif match["offset"]:
            lines.append(" ".join(["OFFSET", *_numbers(match["offset"], _line_of(text, position))]))
        elif match["channels"] is not None:
            channels = match["channels"].split()
            width += len(channels)
            # The importer wants a hinge to have all three rotations too.
            lacking = [name for name in _ROTATIONS if name not in map(str.capitalize, channels)]
            if len(lacking) < len(_ROTATIONS):
                channels += lacking
                gaps += [width] * len(lacking)
            lines.append(" ".join(["CHANNELS", str(len(channels)), *channels]))
        else:
            lines.append(match["brace"] or "End Site")
    if rest := text[position:end].split():
        line = _line_of(text, text.index(rest[0], position))
        raise FileError(f'line {line} has "{rest[0]}", which is not part of a BVH hierarchy')
    if not width or lines.count("{") != lines.count("}"):
        raise FileError("its hierarchy has no channels, or a brace is missing; export it again")
    return lines, width, gaps


def _motion(text: str, first_line: int, width: int) -> list[list[str]]:
    """The values of each frame, which some exporters wrap over several lines."""
    rows: list[list[str]] = []
    row: list[str] = []
    for number, line in enumerate(text.split("\n"), first_line):
        row += _numbers(line, number)
        if len(row) > width:
            raise FileError(f"the frame ending on line {number} does not have {width} values")
        if len(row) == width:
            rows.append(row)
            row = []
    if row:
        raise FileError(f"it is cut off in frame {len(rows) + 1}; export it again")
    return rows


def _numbers(text: str, line: int) -> list[str]:
    # Values are set apart by spaces, so a comma can only be a decimal one.
    words = text.replace(",", ".").split()
    for word in words:
        try:
            if math.isfinite(float(word)):
                continue
        except ValueError:
            pass
        raise FileError(f'line {line} has "{word[:30]}" where a number should be; correct it')
    return words
