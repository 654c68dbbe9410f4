"""Bring clips in through Blender's importers, with their frame rate and their length."""

import math
import tempfile
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

import bpy

from . import BVH, FBX, FileError, fbx, gltf, last_line, read_file
from .bvh.reading import read_bvh
from .bvh.writing import text_for_importer


def load(path: Path, encoding: str | None) -> list[str]:
    """Import the clip into an empty file. Returns warnings."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    suffix = path.suffix.lower()
    if suffix == BVH:
        bvh = read_bvh(read_file(path), encoding)
        with tempfile.TemporaryDirectory() as folder:
            clean = Path(folder, path.name)  # under the same name, which the rig takes
            clean.write_text(text_for_importer(bvh), encoding="utf-8")
            _import(partial(bpy.ops.import_anim.bvh, update_scene_fps=True), clean)
        notes = bvh.notes
    elif suffix == FBX:
        with fbx.keeping_turns() as notes:
            _import(bpy.ops.import_scene.fbx, path)
    else:
        with gltf.played_as_specified() as notes:
            _import(bpy.ops.import_scene.gltf, path)
    if frames := [frame for action in bpy.data.actions for frame in action.frame_range[:]]:
        scene = bpy.data.scenes[0]
        scene.frame_start = math.floor(min(frames) + 1e-3)
        scene.frame_end = math.ceil(max(frames) - 1e-3)
    return notes


def _import(importer: Callable[..., Collection[str]], path: Path) -> None:
    try:
        reason = None if "FINISHED" in importer(filepath=str(path)) else "it gave up"
    except RuntimeError as error:
        reason = last_line(error)
    if reason:
        raise FileError(
            f"Blender's importer cannot read it, so it may be cut off or damaged ({reason}); "
            "export it again"
        )
