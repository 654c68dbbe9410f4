"""One F-Curve to and from arrays, completely enough to put it back as it was."""

from __future__ import annotations

from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..curves.keys import BEZIER, KEY, LEFT, LINEAR, RIGHT, SELECTED, Keys
from ..rotation.arrays import Array
from .modifiers import Modifier

_POINTS = ("co", "handle_left", "handle_right")
_ENUMS = ("interpolation", "easing", "handle_left_type", "handle_right_type", "type")
_SELECTIONS = ("select_control_point", "select_left_handle", "select_right_handle")
_DYNAMICS = ("back", "amplitude", "period")

# Positions and selections cost some forty times what the rest does. On curves longer than this,
# we pass over those that Blender would work out the same.
_DENSE = 256
_FEW = 1 / 16


class Settings(NamedTuple):
    extrapolation: str = "CONSTANT"
    mute: bool = False
    lock: bool = False
    hide: bool = False
    select: bool = True
    color_mode: str = "AUTO_RAINBOW"
    auto_smoothing: str = "CONT_ACCEL"


_read_settings = attrgetter(*Settings._fields)


@dataclass(slots=True)
class CurveState:
    keys: Keys
    settings: Settings
    group: str | None = None
    color: tuple[float, ...] | None = None
    modifiers: tuple[Modifier, ...] = ()
    sampled: bool = False


def evaluate(curve: Any, frames: Array) -> Array:
    return np.array([*map(curve.evaluate, frames.tolist())])


def read_curve(curve: Any) -> CurveState:
    samples = curve.sampled_points
    if sampled := len(samples) > 0:
        points = np.empty(2 * len(samples), dtype=np.float32)
        samples.foreach_get("co", points)
        keys = Keys.plain(points[::2], points[1::2])
    else:
        keys = _read_keys(curve.keyframe_points)
    settings, group = Settings._make(_read_settings(curve)), curve.group
    color = curve.color[:] if settings.color_mode == "CUSTOM" else None
    modifiers = tuple(map(Modifier.read, curve.modifiers)) if len(curve.modifiers) else ()
    return CurveState(keys, settings, group.name if group else None, color, modifiers, sampled)


def _read_keys(keyframes: Any) -> Keys:
    count, get = len(keyframes), keyframes.foreach_get
    points = np.empty((3, 2 * count), dtype=np.float32)
    flags = np.empty((8, count), dtype=np.uint8)
    dynamics = np.empty((3, count), dtype=np.float32)
    keys = Keys(points.reshape(3, count, 2), flags, dynamics)
    for name, row in zip(_ENUMS, flags):
        get(name, row)
    for name, row in zip(_DYNAMICS, dynamics):
        get(name, row)
    selections = flags[SELECTED:].view(bool)
    lean = count > _DENSE and keys.interpolation.max() <= LINEAR and keys.automatic.all()
    for index in range(1 if lean else 3):
        get(_POINTS[index], points[index])
        get(_SELECTIONS[index], selections[index])
    if lean:
        points[LEFT:], selections[1:] = np.nan, selections[0]
    return keys


def write_curve(curve: Any, state: CurveState) -> None:
    """Make the curve what `state` says, but for its path and its group."""
    if len(curve.sampled_points):
        curve.convert_to_keyframes(0, 1)
    for name, old, new in zip(Settings._fields, _read_settings(curve), state.settings):
        if old != new:
            setattr(curve, name, new)
    if state.color:
        curve.color = state.color
    if len(curve.modifiers):
        for modifier in list(curve.modifiers):
            curve.modifiers.remove(modifier)
    if state.sampled:
        _write_keys(curve.keyframe_points, state.keys)
        curve.convert_to_samples(int(state.keys.frames[0]), int(state.keys.frames[-1]) + 1)
    # Before the keys, since adding a cycle moves automatic handles.
    for modifier in state.modifiers:
        modifier.add_to(curve)
    if not state.sampled:
        _write_keys(curve.keyframe_points, state.keys)


def _write_keys(keyframes: Any, keys: Keys) -> None:
    count, put = len(keys), keyframes.foreach_set
    keyframes.clear()
    if not count:
        return
    keyframes.add(count)
    for name, row in zip(_ENUMS, keys.flags):
        put(name, row.ravel())
    for name, row in zip(_DYNAMICS, keys.dynamics):
        put(name, row.ravel())
    put("co", keys.points[KEY].ravel())
    for name, row in zip(_SELECTIONS, keys.flags[SELECTED:]):
        # New keys come selected.
        if count > _DENSE and len(unselected := np.flatnonzero(row == 0)) < count * _FEW:
            for index in unselected.tolist():
                setattr(keyframes[index], name, False)
        else:
            put(name, row.ravel().view(bool))
    _write_handles(keyframes, keys)


def _write_handles(keyframes: Any, keys: Keys) -> None:
    handles = keys.points[LEFT:]
    missing = np.isnan(handles[..., 0])
    any_missing = missing.any()
    if any_missing and len(keys) > _DENSE and np.mean(~missing) < _FEW:
        for side, index in np.argwhere(~missing).tolist():
            setattr(keyframes[index], _POINTS[LEFT + side], handles[side, index])
    else:
        if any_missing:
            handles = np.where(missing[..., None], keys.points[KEY] + _FLAT_HANDLES, handles)
        for side in (LEFT, RIGHT):
            keyframes.foreach_set(_POINTS[side], handles[side - LEFT].ravel())
    if any_missing and not _shapes_a_segment(keys, keys.automatic & ~missing):
        keyframes.handles_recalc()
        for index in np.flatnonzero(keys.stubby).tolist():
            keyframes[index].handle_left, keyframes[index].handle_right = handles[:, index]


_FLAT_HANDLES = np.array([[[-1 / 3, 0]], [[1 / 3, 0]]], dtype=np.float32)


def _shapes_a_segment(keys: Keys, handles: Array) -> bool:
    """Whether any of these handles, (2, n), is part of a Bezier segment."""
    return bool(np.any((handles[1, :-1] | handles[0, 1:]) & (keys.interpolation[:-1] == BEZIER)))
