"""Bring clips in through Blender's importers, with their frame rate and their length."""

from __future__ import annotations

import math
import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..scene.compat import curve_holders
from .bvh import cleaned_bvh
from .worker import FileError, last_line

_RATES = (24, 25, 30, 48, 50, 60, 120)


def load(path: Path, encoding: str | None) -> list[str]:
    """Returns warnings."""
    notes: list[str] = []
    suffix = path.suffix.lower()
    if suffix == ".bvh":
        text, notes = cleaned_bvh(path.read_bytes(), encoding)
        with tempfile.TemporaryDirectory() as folder:
            # Under the same name, which the rig takes.
            clean = Path(folder, path.name)
            clean.write_text(text, encoding="utf-8")
            _import(bpy.ops.import_anim.bvh, clean, update_scene_fps=True)
    elif suffix == ".fbx":
        _import(bpy.ops.import_scene.fbx, path)
    else:
        _import(bpy.ops.import_scene.gltf, path)
        if (rate := _keyed_rate()) != _RATES[0]:
            _import(bpy.ops.import_scene.gltf, path, rate)
    if frames := [frame for action in bpy.data.actions for frame in action.frame_range]:
        scene = bpy.context.scene
        scene.frame_start = math.floor(min(frames) + 1e-3)
        scene.frame_end = math.ceil(max(frames) - 1e-3)
    return notes


def _import(importer: Any, path: Path, rate: int = _RATES[0], **options: Any) -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.render.fps = rate
    try:
        reason = None if "FINISHED" in importer(filepath=str(path), **options) else "it gave up"
    except RuntimeError as error:
        reason = last_line(error)
    if reason:
        raise FileError(
            f"Blender's importer cannot read it, so it may be cut off or damaged ({reason}); "
            "export it again"
        )


def _keyed_rate() -> int:
    """glTF holds seconds and no frame rate. This is the usual one that puts its keys on frames."""
    frames = [np.empty(0, dtype=np.float32)]
    for action in bpy.data.actions:
        for _, _, holder in curve_holders(action):
            for curve in holder.fcurves:
                points = np.empty(2 * len(curve.keyframe_points), dtype=np.float32)
                curve.keyframe_points.foreach_get("co", points)
                frames.append(points[::2])
    seconds = np.unique(np.concatenate(frames)).astype(float) / _RATES[0]
    fitting = (
        r for r in _RATES if np.allclose(seconds * r, np.round(seconds * r), rtol=0, atol=0.01)
    )
    return next(fitting, _RATES[0])
