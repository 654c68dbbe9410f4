"""Reading and writing each kind of file. This module is importable without Blender."""

BLEND = ".blend"
SUFFIXES = (BLEND, ".bvh", ".glb", ".gltf", ".fbx")


class FileError(Exception):
    """A file that cannot be handled. The message names the cause and the way out."""


def last_line(error: Exception) -> str:
    """The line of an operator's error that names the cause. The rest is a traceback."""
    lines = [line for line in str(error).splitlines() if line and not line.startswith("Location:")]
    return lines[-1].removeprefix("Error: ").strip() if lines else "no reason given"
