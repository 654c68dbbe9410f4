"""Bring files in through Blender's importers, with their frame rate and their length.

No importer is changed or watched. Each is handed a stand-in: a copy of the file in a form that it
reads correctly. The stand-in then finishes what the importer has made.
"""

import tempfile
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

import bpy

from . import BVH, FBX, FileError, last_line, read_file
from .bvh.reading import read_bvh
from .bvh.writing import text_for_importer
from .fbx.records import read_fbx_file
from .fbx.stand_in import FbxStandIn
from .gltf.stand_in import GltfStandIn
from .scene_time import set_range

_Importer = Callable[..., Collection[str]]


def load(path: Path, encoding: str | None, data: bytes | None = None) -> list[str]:
    """Import the file into an empty one. `data` takes the place of a clip's. Returns warnings."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    suffix = path.suffix.lower()
    if suffix == BVH:
        notes = _load_bvh(path, data or read_file(path), encoding)
    elif suffix == FBX:
        notes = _load_fbx(path, data or read_fbx_file(path))
    else:
        notes = _load_gltf(path)
    set_range([frame for action in bpy.data.actions for frame in action.frame_range[:]])
    scene = bpy.data.scenes[0]
    scene.frame_set(scene.frame_current)  # to show the pose of the finished curves
    return notes


def _load_bvh(path: Path, data: bytes, encoding: str | None) -> list[str]:
    bvh = read_bvh(data, encoding)
    importer = partial(bpy.ops.import_anim.bvh, update_scene_fps=True)
    if reason := _import(importer, path, text_for_importer(bvh).encode()):
        raise _maybe_damaged(reason)
    return bvh.notes


def _load_fbx(path: Path, data: bytes) -> list[str]:
    stand_in = FbxStandIn(data, path.absolute().parent)
    if reason := _import(bpy.ops.import_scene.fbx, path, stand_in.data):
        raise FileError(
            f"Blender's importer fails on it ({last_line(reason)}); "
            "use --format same, which needs no importer, or export it again"
        )
    return stand_in.finish()


def _load_gltf(path: Path) -> list[str]:
    stand_in = GltfStandIn(path)
    if reason := _import(bpy.ops.import_scene.gltf, path, stand_in.data):
        cause = stand_in.why_refused(reason)
        raise FileError(cause) if cause else _maybe_damaged(reason)
    return stand_in.finish()


def _import(importer: _Importer, path: Path, stand_in: bytes | None) -> str | None:
    """Import the stand-in, or else the file itself. Returns the importer's error, if it fails."""
    with tempfile.TemporaryDirectory() as folder:
        if stand_in is not None:
            path = Path(folder, path.name)  # under the same name, which a rig may take
            path.write_bytes(stand_in)
        try:
            return None if "FINISHED" in importer(filepath=str(path)) else "it gave up"
        except RuntimeError as error:
            return str(error)


def _maybe_damaged(reason: str) -> FileError:
    return FileError(
        "Blender's importer cannot read it, so it may be cut off or damaged "
        f"({last_line(reason)}); export it again"
    )
