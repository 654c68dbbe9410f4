"""Reading and writing each kind of file. This module is importable without Blender."""

from pathlib import Path

BLEND, BVH, FBX = ".blend", ".bvh", ".fbx"
SUFFIXES = (BLEND, BVH, ".glb", ".gltf", FBX)
WRITTEN = (BLEND, BVH)


class FileError(Exception):
    """A file that cannot be handled. The message names the cause and the way out."""


def read_file(path: Path, size: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise FileError(f"cannot read it: {error.strerror}") from None


def underscored(name: str) -> str:
    """A joint's name as Blender's BVH importer needs it, without spaces."""
    return "_".join(name.split())


def last_line(error: Exception) -> str:
    """The line of an operator's error that names the cause. The rest is a traceback."""
    lines = [line for line in str(error).splitlines() if line and not line.startswith("Location:")]
    return lines[-1].removeprefix("Error: ").strip() if lines else "no reason given"
