"""One F-Curve to and from arrays, completely enough to put it back as it was."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from bpy.types import FCurve, FCurveKeyframePoints

from ..curves import progress
from ..curves.keys import (
    AUTO_CLAMPED,
    BEZIER,
    EASE_AUTO,
    KEY,
    KEYFRAME,
    LEFT,
    LINEAR,
    RIGHT,
    SELECTED,
    Keys,
    same_bytes,
)
from ..rotation.array_types import AnyArray, Floats, Mask, Points, Times
from .modifiers import Modifier

_POINTS = ("co", "handle_left", "handle_right")
_ENUMS = ("interpolation", "easing", "handle_left_type", "handle_right_type", "type")
_SELECTIONS = ("select_control_point", "select_left_handle", "select_right_handle")
_FLAGS = _ENUMS + _SELECTIONS
_DYNAMICS = ("back", "amplitude", "period")

# Positions and selections take some forty times as long to read and write as other properties.
# So on curves with more keys than this, handles that Blender can work out itself are left out.
_DENSE = 256
_HANDFUL = 6  # up to so many keys, their properties are read faster key by key
_FEW = 1 / 16  # below this share of the keys, setting them one by one beats setting all at once
_HANDLE_ROWS = 4  # the position and the selection of both handles
# Setting these makes Blender sort the keys, merge those on one frame, and move automatic handles.
_UPDATING_SETTINGS = ("extrapolation", "auto_smoothing")


class Settings(NamedTuple):
    extrapolation: str = "CONSTANT"
    mute: bool = False
    lock: bool = False
    hide: bool = False
    select: bool = True
    color_mode: str = "AUTO_RAINBOW"
    auto_smoothing: str = "CONT_ACCEL"


_read_settings = attrgetter(*Settings._fields)
shared_settings = cache(Settings._make)  # there are few, and making one is slow
_read_style = attrgetter(*_FLAGS, *_DYNAMICS)  # all of a key but its points

KnownKeys = dict[object, Keys]


@dataclass(slots=True)
class CurveState:
    keys: Keys
    settings: Settings
    group: str | None = None
    color: tuple[float, ...] | None = None
    modifiers: tuple[Modifier, ...] = ()
    sampled: bool = False
    lean: bool = False  # the handles were not read


def evaluate(curve: FCurve, frames: Times) -> Floats:
    return np.nan_to_num([*map(curve.evaluate, frames.tolist())], posinf=1e30, neginf=-1e30)


def key_points(curve: FCurve) -> Points:
    """Frames and values, as (n, 2)."""
    points = np.empty((len(curve.keyframe_points), 2), np.float32)
    curve.keyframe_points.foreach_get("co", points.ravel())
    return points


def read_curve(curve: FCurve, known: KnownKeys | None = None) -> CurveState:
    """The curve's state. Short curves with equal keys share one Keys, which `known` caches."""
    keyframes = curve.keyframe_points
    count, known = len(keyframes), {} if known is None else known
    if count > _DENSE:
        progress.tick()
        keys, lean = _read_dense_keys(keyframes)
    else:
        keys, lean = _read_keys(keyframes, count, known), False
    if sampled := not count and len(curve.sampled_points) > 0:
        points = np.empty(2 * len(curve.sampled_points), dtype=np.float32)
        curve.sampled_points.foreach_get("co", points)
        keys = Keys.plain(points[::2], points[1::2])
    settings = shared_settings(_read_settings(curve))
    group = curve.group
    stack = curve.modifiers
    color = curve.color[:] if settings.color_mode == "CUSTOM" else None
    modifiers = tuple(map(Modifier.read, stack[:])) if len(stack) else ()
    name = None if group is None else group.name
    return CurveState(keys, settings, name, color, modifiers, sampled, lean)


def _read_keys(keyframes: FCurveKeyframePoints, count: int, known: KnownKeys) -> Keys:
    """A short curve's keys, as the same object for all curves with the same content.

    `known` holds keys by their content, and also by their *style*, which is all but the points.
    Most curves of a rig have one of a few styles, and then share those arrays.
    """
    get = keyframes.foreach_get
    blank, rows = _reused_rows(count)
    if count <= _HANDFUL:
        style: object = tuple(map(_read_style, keyframes[:]))
    else:
        style = _filled_style(keyframes, count).flags.tobytes(), blank.dynamics.tobytes()
    if (model := known.get(style)) is None:
        model = known[style] = _filled_style(keyframes, count).copy()
    get("co", rows["co"])
    get("handle_left", rows["handle_left"])
    get("handle_right", rows["handle_right"])
    content = model, blank.points.tobytes()
    if (keys := known.get(content)) is None:
        keys = known[content] = Keys(blank.points.copy(), model.flags, model.dynamics)
    return keys


def _filled_style(keyframes: FCurveKeyframePoints, count: int) -> Keys:
    """The reused keys of this length, with the flags and dynamics of these."""
    blank, rows = _reused_rows(count)
    for name in _FLAGS + _DYNAMICS:
        keyframes.foreach_get(name, rows[name])
    return blank


def _read_dense_keys(keyframes: FCurveKeyframePoints) -> tuple[Keys, bool]:
    """The keys, and whether their handles were left out."""
    get = keyframes.foreach_get
    keys, by_name = _empty_rows(len(keyframes))
    rows = [*by_name.items()]
    for name, row in rows[:-_HANDLE_ROWS]:
        get(name, row)
    if keys.interpolation.max() <= LINEAR and keys.automatic.all():
        keys.points[LEFT:], keys.flags[SELECTED + 1 :] = np.nan, keys.flags[SELECTED]
        return keys, True
    for name, row in rows[-_HANDLE_ROWS:]:
        get(name, row)
    return keys, False


def _empty_rows(count: int) -> tuple[Keys, dict[str, memoryview]]:
    """Blank keys, and a buffer into them for each property (handles last)."""
    points = np.empty((3, 2 * count), np.float32)
    dynamics = np.empty((3, count), np.float32)
    flags = np.empty((8, count), np.uint8)
    rows: list[tuple[str, AnyArray]] = [*zip(_ENUMS, flags), *zip(_DYNAMICS, dynamics)]
    for pair in zip(zip(_POINTS, points), zip(_SELECTIONS, flags[SELECTED:].view(bool))):
        rows += pair
    keys = Keys(points.reshape(3, count, 2), flags, dynamics)
    return keys, {name: row.data for name, row in rows}


# On a short curve, making the rows would take a third as long as filling them.
_reused_rows = cache(_empty_rows)


def write_curve(curve: FCurve, state: CurveState, old: CurveState | None = None) -> None:
    """Make the curve what `state` says, but for its path and its group.

    Given the `old` state that it is known to be in, only what differs is written.
    """
    if old is None or old.sampled:
        old = None
        if len(curve.sampled_points):
            curve.convert_to_keyframes(0, 1)
    settings = old.settings if old else shared_settings(_read_settings(curve))
    keys, old_keys = state.keys, old.keys if old else None
    for name, value in _changed_settings(settings, state.settings):
        setattr(curve, name, value)
        if name in _UPDATING_SETTINGS:
            old_keys = None  # they are no longer known to be as they were
    if state.color:
        curve.color = state.color
    if old is None or old.modifiers != state.modifiers or state.sampled:
        for present in list(curve.modifiers):
            curve.modifiers.remove(present)
        if state.sampled:
            _write_keys(curve.keyframe_points, keys, None)
            curve.convert_to_samples(int(keys.frames[0]), int(keys.frames[-1]) + 1)
        # Before the keys, since adding a cycle moves automatic handles.
        for modifier in state.modifiers:
            modifier.add_to(curve)
    elif old_keys is not None and old_keys.same_as(keys):
        return
    if not state.sampled:
        _write_keys(curve.keyframe_points, keys, old_keys)


@cache
def _changed_settings(old: Settings, new: Settings) -> list[tuple[str, object]]:
    return [(name, value) for name, was, value in zip(Settings._fields, old, new) if was != value]


def _write_keys(keyframes: FCurveKeyframePoints, keys: Keys, old: Keys | None) -> None:
    count, put = len(keys), keyframes.foreach_set
    if old is None or len(old) != count:
        old = None
        keyframes.clear()
        keyframes.add(count)
    if not count:
        return
    if old is None or not same_bytes(keys.flags, old.flags):
        _write_flags(keyframes, keys, old)
    if old is None or not same_bytes(keys.dynamics, old.dynamics):
        for name, row in zip(_DYNAMICS, np.ascontiguousarray(keys.dynamics)):
            put(name, row)
    points = keys.points.ravel()
    rows, size = points.data, 2 * count
    put("co", rows[:size])
    if math.isnan(points.dot(points)):  # the quickest test for any NaN
        _write_some_handles(keyframes, keys)
    else:
        put("handle_left", rows[size:-size])
        put("handle_right", rows[-size:])


def _write_flags(keyframes: FCurveKeyframePoints, keys: Keys, old: Keys | None) -> None:
    count, flags = len(keys), keys.flags.tobytes()
    old_flags = _flags_of_new_keys(count) if old is None else old.flags.tobytes()
    put, numbers = keyframes.foreach_set, memoryview(flags)
    for name, start in zip(_FLAGS, range(0, len(flags), count)):
        row = slice(start, start + count)
        if flags[row] == old_flags[row]:
            continue
        if name in _ENUMS:
            put(name, numbers[row])
        elif count * _FEW <= 1:
            put(name, numbers[row].cast("?"))
        else:
            _write_selection(keyframes, name, np.frombuffer(flags[row], bool), old_flags[row])


@lru_cache(maxsize=_DENSE)
def _flags_of_new_keys(count: int) -> bytes:
    """What `keyframe_points.add` gives, whatever the user's preferences."""
    flags = BEZIER, EASE_AUTO, AUTO_CLAMPED, AUTO_CLAMPED, KEYFRAME, True, True, True
    return b"".join(bytes([flag]) * count for flag in flags)


def _write_selection(keyframes: FCurveKeyframePoints, name: str, new: Mask, old: bytes) -> None:
    changed = np.flatnonzero(new != np.frombuffer(old, bool))
    if len(changed) < len(new) * _FEW:
        for index in changed.tolist():
            setattr(keyframes[index], name, bool(new[index]))
    else:
        keyframes.foreach_set(name, new)


def _write_some_handles(keyframes: FCurveKeyframePoints, keys: Keys) -> None:
    """Write the handles that are not NaN. Blender places the rest, if the motion stays the same."""
    handles = keys.points[LEFT:]
    given = ~np.isnan(handles[..., 0])
    if len(keys) > _DENSE and given.mean() < _FEW:
        for side, index in np.argwhere(given).tolist():
            setattr(keyframes[index], _POINTS[LEFT + side], handles[side, index])
    else:
        handles = np.where(given[..., None], handles, keys.points[KEY] + _FLAT_HANDLES)
        for side in (LEFT, RIGHT):
            keyframes.foreach_set(_POINTS[side], handles[side - LEFT].ravel())
    if not _shapes_a_segment(keys, keys.automatic & given):
        keyframes.handles_recalc()
        for index in np.flatnonzero(keys.stubby).tolist() if given.any() else ():
            keyframes[index].handle_left, keyframes[index].handle_right = handles[:, index]


_FLAT_HANDLES = np.array([[[-1 / 3, 0]], [[1 / 3, 0]]], dtype=np.float32)


def _shapes_a_segment(keys: Keys, handles: Mask) -> bool:
    """Whether any of these handles, (2, n), is part of a Bezier segment."""
    left, right = handles
    is_bezier = keys.interpolation[:-1] == BEZIER
    return bool(np.any(is_bezier & (right[:-1] | left[1:])))
