"""A number that changes whenever an F-Curve is edited.

Every rotation curve of an action is looked at after each edit, so this reads as little as it can,
and is quicker than `read_curve`.
"""

from functools import lru_cache
from operator import attrgetter

import numpy as np
from bpy.types import FCurve, FCurveKeyframePoints

from ...curves.keys import AUTO, AUTO_CLAMPED, BEZIER, CONSTANT, LINEAR, VECTOR
from ...rotation.array_types import AnyArray
from ...scene.modifiers import Modifier

_WITHOUT_EASING = bytes([CONSTANT, LINEAR, BEZIER])
_AUTOMATIC_HANDLES = bytes([AUTO, VECTOR, AUTO_CLAMPED])
_read_settings = attrgetter(
    "data_path", "array_index", "extrapolation", "auto_smoothing", "mute", "lock"
)


def curve_digest(curve: FCurve) -> int:
    """Selecting keys or hiding a curve is no edit, and leaves this as it is."""
    keyframes, group, stack = curve.keyframe_points, curve.group, curve.modifiers
    keys = _keys(keyframes) if len(keyframes) else _samples(curve)
    modifiers = [(m.effect, m.envelope) for m in map(Modifier.read, stack)] if len(stack) else ()
    return hash((*keys, _read_settings(curve), group and (group.mute, group.lock), *modifiers))


def _keys(keyframes: FCurveKeyframePoints) -> list[bytes]:
    get = keyframes.foreach_get
    flag_row, point_row, number_row = _reused_rows(len(keyframes))

    def read(name: str, row: AnyArray) -> bytes:
        get(name, row)
        return row.tobytes()

    interpolations = read("interpolation", flag_row)
    handle_types = read("handle_left_type", flag_row) + read("handle_right_type", flag_row)
    parts = [read("co", point_row), read("type", flag_row), interpolations, handle_types]
    # Handles are slow to read, and automatic ones follow from the rest.
    if handle_types.translate(None, _AUTOMATIC_HANDLES):
        parts += [read("handle_left", point_row), read("handle_right", point_row)]
    if interpolations.translate(None, _WITHOUT_EASING):
        parts.append(read("easing", flag_row))
        parts += [read(name, number_row) for name in ("back", "amplitude", "period")]
    return parts


@lru_cache(maxsize=16)
def _reused_rows(count: int) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Room for a flag, for a point and for a number of each of so many keys."""
    return np.empty(count, np.uint8), np.empty(2 * count, np.float32), np.empty(count, np.float32)


def _samples(curve: FCurve) -> list[tuple[float, ...]]:
    return [sample.co[:] for sample in curve.sampled_points]
