"""Open and save .blend files, keeping all that is in them."""

import gzip
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import bpy
import numpy as np

from . import FileError, last_line, read_file

_GZIP, _ZSTANDARD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
_HEADER = re.compile(rb"BLENDER(?:[-_][vV](\d{3})|\d\d-\d\dv(\d{4}))")


def load(path: Path) -> list[str]:
    """Open the file, without running its scripts. Returns warnings."""
    header = _header(path)
    if match := _HEADER.match(header or b""):
        _refuse_newer(divmod(int(match[1] or match[2]), 100))
    elif header and header.startswith(b"version https://git-lfs"):
        raise FileError("this is a Git LFS pointer, not the file; run `git lfs pull`")
    elif header is not None and not header.startswith(b"BLENDER"):
        raise FileError("this is not a .blend file, or its start is damaged; check its extension")
    assert bpy.context.preferences
    bpy.context.preferences.filepaths.use_scripts_auto_execute = False
    try:
        bpy.ops.wm.open_mainfile(filepath=str(path), use_scripts=False)
    except RuntimeError as error:
        # Blender raises for a missing library or a repaired fault too, with the file open.
        if not bpy.data.filepath or not path.samefile(bpy.data.filepath):
            raise FileError(_why_unopened(error, header_seen=header is not None)) from None
    _refuse_newer(_saved_by())
    return [
        f"the library {library.filepath} is missing, so what is linked from it was not seen"
        for library in bpy.data.libraries
        if library.is_missing
    ]


def _why_unopened(error: RuntimeError, *, header_seen: bool) -> str:
    cause = "it is cut off or damaged; restore it from a backup"
    if "newer version" in str(error):
        cause = "it was saved by a newer Blender than this one; use that version or a later one"
    elif not header_seen:
        cause = "it is cut off, damaged, or from a newer Blender; try a backup, or that version"
    return f"{cause} (Blender: {last_line(error)})"


def libraries() -> list[str]:
    return [os.path.normpath(bpy.path.abspath(each.filepath)) for each in bpy.data.libraries]


@contextmanager
def outside_edit_mode() -> Iterator[None]:
    """Leave a rig's Edit mode for a while, as pose bones cannot be changed in it."""
    if editing := bpy.context.mode == "EDIT_ARMATURE":
        bpy.ops.object.mode_set(mode="OBJECT")
    yield
    if editing:
        bpy.ops.object.mode_set(mode="EDIT")


def _refuse_newer(version: tuple[int, ...]) -> None:
    if version > bpy.app.version[:2]:
        raise FileError(
            f"it was saved by Blender {_dotted(version)}, newer than this one "
            f"({_dotted(bpy.app.version)}), which would lose data; use that version or a later one"
        )


def _saved_by() -> tuple[int, ...]:
    return tuple(np.array(bpy.data.version)[:2].tolist())


def _dotted(version: tuple[int, ...]) -> str:
    return f"{version[0]}.{version[1]}"


def is_compressed(path: Path) -> bool:
    return read_file(path, 32).startswith((_GZIP, _ZSTANDARD))


def _header(path: Path) -> bytes | None:
    """The file's first bytes, uncompressed, or None if we cannot uncompress them."""
    start = read_file(path, 32)
    if not start.startswith((_GZIP, _ZSTANDARD)):
        return start
    try:
        opener = gzip.open if start.startswith(_GZIP) else import_module("zstandard").open
        with opener(path, "rb") as file:
            return file.read(32) or None
    except Exception:  # not every Blender has zstandard, and each format has its own errors
        return None


def version_notes() -> list[str]:
    old, new = _saved_by(), bpy.app.version[:2]
    moved = f"saving moved the file from Blender {_dotted(old)} to the newer {_dotted(new)}"
    return [f"{moved}; older versions may not open it"] if old < new else []


def save(path: str, *, compress: bool, moved: bool) -> None:
    """Save a copy. If it has `moved` to another folder, relative paths are rewritten."""
    # Blender leaves out whatever has no user.
    for prop in bpy.data.bl_rna.properties:
        if prop.type == "COLLECTION" and prop.identifier not in ("all_ids", "libraries"):
            for block in getattr(bpy.data, prop.identifier):
                if not block.users and not block.library:
                    block.use_fake_user = True
    try:
        bpy.ops.wm.save_as_mainfile(
            filepath=path, compress=compress, relative_remap=moved, copy=True
        )
    except RuntimeError as error:
        raise FileError(f"saving failed: {last_line(error)}") from None
