"""Reading and writing each kind of file. This module is importable without Blender."""

import codecs
from pathlib import Path

BLEND, BVH, FBX = ".blend", ".bvh", ".fbx"
SUFFIXES = (BLEND, BVH, ".glb", ".gltf", FBX)
CLIPS = (BVH, FBX)  # see clip.py
WRITTEN = (BLEND, *CLIPS)

# These codecs keep the byte-order mark as a character, so it is written back too.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


class FileError(Exception):
    """A file that cannot be handled. The message names the cause and the way out."""


def read_file(path: Path, size: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise FileError(f"cannot read it: {error.strerror}") from None


def wide_codec(data: bytes) -> str | None:
    """The codec of text in UTF-16 or UTF-32, or None for any other."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return marked


def underscored(name: str) -> str:
    """A joint's name as Blender's BVH importer needs it, without spaces."""
    return "_".join(name.split())


def last_line(error: Exception | str) -> str:
    """The line of an operator's error that names the cause. The rest is a traceback."""
    lines = [line for line in str(error).splitlines() if line and not line.startswith("Location:")]
    return lines[-1].removeprefix("Error: ").strip() if lines else "no reason given"
