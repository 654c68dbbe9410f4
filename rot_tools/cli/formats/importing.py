"""Bring clips in through Blender's importers, with their frame rate and their length."""

import math
import tempfile
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

import bpy
import numpy as np

from ...scene.compat import curve_holders
from . import FileError, last_line
from .bvh import cleaned_bvh

_RATES = (24, 25, 30, 48, 50, 60)
_NTSC = 1.001
_Importer = Callable[..., Collection[str]]


def load(path: Path, encoding: str | None) -> list[str]:
    """Import the clip into an empty file. Returns warnings."""
    notes: list[str] = []
    suffix = path.suffix.lower()
    if suffix == ".bvh":
        text, notes = cleaned_bvh(path.read_bytes(), encoding)
        with tempfile.TemporaryDirectory() as folder:
            # Under the same name, which the rig takes.
            clean = Path(folder, path.name)
            clean.write_text(text, encoding="utf-8")
            _import(partial(bpy.ops.import_anim.bvh, update_scene_fps=True), clean)
    elif suffix == ".fbx":
        _import(bpy.ops.import_scene.fbx, path)
    else:
        _import(bpy.ops.import_scene.gltf, path)
        if (rate := _keyed_rate()) != _RATES[0]:
            _import(bpy.ops.import_scene.gltf, path, rate)
            bpy.data.scenes[0].render.fps_base = _NTSC if rate % 1 else 1
    if frames := [frame for action in bpy.data.actions for frame in action.frame_range[:]]:
        scene = bpy.data.scenes[0]
        scene.frame_start = math.floor(min(frames) + 1e-3)
        scene.frame_end = math.ceil(max(frames) - 1e-3)
    return notes


def _import(importer: _Importer, path: Path, rate: float = _RATES[0]) -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    render = bpy.data.scenes[0].render
    render.fps, render.fps_base = round(rate), rate / round(rate)  # glTF's importer multiplies them
    try:
        reason = None if "FINISHED" in importer(filepath=str(path)) else "it gave up"
    except RuntimeError as error:
        reason = last_line(error)
    if reason:
        raise FileError(
            f"Blender's importer cannot read it, so it may be cut off or damaged ({reason}); "
            "export it again"
        )


def _keyed_rate() -> float:
    """The likeliest frame rate that puts the keys on whole frames. glTF holds only seconds."""
    rows = [np.empty(0)]
    for action in bpy.data.actions:
        for _, _, holder in curve_holders(action):
            for curve in holder.fcurves:
                points = np.empty(2 * len(curve.keyframe_points), dtype=np.float32)
                curve.keyframe_points.foreach_get("co", points)
                rows.append(points[::2].astype(float) / _RATES[0])
    seconds, steps = np.concatenate(rows), np.concatenate([np.diff(row) for row in rows])
    if not (steps > 0).any():
        return _RATES[0]
    sampled = round(1 / np.median(steps[steps > 0]))
    whole = [sampled, *_RATES] if 12 <= sampled <= 1000 else _RATES
    # Blender's own exporter multiplies by the base where it should divide.
    rates = [rate * factor for rate in whole for factor in (1, 1 / _NTSC, _NTSC)]
    shares = [np.mean(np.abs(seconds * rate - np.round(seconds * rate)) < 0.01) for rate in rates]
    enough = max(0.5, max(shares) - 0.1)
    return next((rate for rate, share in zip(rates, shares) if share >= enough), _RATES[0])
