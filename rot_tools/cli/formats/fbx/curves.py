"""One AnimationCurve record as arrays, and as a channel that Blender plays the same way."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from ....curves.keys import (
    BEZIER,
    CONSTANT,
    FREE,
    GENERATED,
    HANDLE_TYPES,
    INTERPOLATION,
    KEY_TYPE,
    LEFT,
    LINEAR,
    RIGHT,
)
from ....curves.limits import LAST_FRAME, MOST_ADDED_KEYS, CurveError
from ....curves.track import MIRROR, NO_CYCLE, REPEAT, REPEAT_OFFSET, Channel, Cycle
from ....rotation.array_types import AnyArray, FloatGrid, Floats, Integers, Mask, Times
from ..file_keys import INSTANT, kept_apart, own_keys
from .document import Clock
from .records import FbxRecord, damaged
from .tangents import (
    ARRIVING,
    CONSTANT_FLAG,
    CUBIC_FLAG,
    LEAVING,
    NEXT_FLAG,
    THIRD,
    is_auto,
    tangents_of,
)

HOLD_NEXT = 255  # an interpolation that Blender lacks: the next key's value shows at once
HOLD, SLOPE = b"C", b"K"
CYCLES = {b"R": REPEAT, b"A": REPEAT_OFFSET, b"M": MIRROR}
SIDES = ("Pre-Extrapolation", "Post-Extrapolation")
ENDLESS = -1
_LARGEST = 1e9  # of values and slopes that single precision still has room to work on


class Extrapolation(NamedTuple):
    kind: bytes = HOLD
    repeats: int = ENDLESS


HOLDS = Extrapolation()


@dataclass(frozen=True)
class FbxCurve:
    """Keys in the file's own units. The last axis of each array has an entry for each key."""

    ticks: Integers
    values: Floats
    kinds: Integers  # Blender's CONSTANT, LINEAR or BEZIER, or HOLD_NEXT
    slopes: FloatGrid  # as in Tangents
    weights: FloatGrid
    auto_flags: Integers  # the flags of a key with an Auto tangent, and 0 for any other
    before: Extrapolation = HOLDS
    after: Extrapolation = HOLDS

    @classmethod
    def straight(cls, ticks: Integers, values: Floats, *sides: Extrapolation) -> FbxCurve:
        count = len(ticks)
        kinds = np.full(count, LINEAR, np.uint8)
        weights = np.full((2, count), THIRD)
        return cls(
            ticks, values, kinds, np.zeros((2, count)), weights, np.zeros(count, "<i4"), *sides
        )

    def arrays(self) -> dict[str, AnyArray]:
        named = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: value for name, value in named if isinstance(value, np.ndarray)}

    def take(self, index: Integers | slice) -> FbxCurve:
        taken = (array[..., index] for array in self.arrays().values())
        ticks, values, kinds, slopes, weights, auto_flags = taken
        return FbxCurve(ticks, values, kinds, slopes, weights, auto_flags, self.before, self.after)


def read_curve(record: FbxRecord, clock: Clock) -> FbxCurve | None:
    """None if it has no keys. Raises CurveError for keys that cannot be played."""
    ticks = _array(record, "KeyTime", "<i8")
    values = _array(record, "KeyValueFloat", "<f8")
    if len(ticks) != len(values):
        raise damaged("a curve does not have as many values as times")
    if not len(ticks):
        return None
    if (ticks[1:] < ticks[:-1]).any():
        raise CurveError("its keys are out of order; export it again with baked animation")
    if np.abs(clock.frames(ticks[[0, -1]])).max() > LAST_FRAME:
        raise CurveError(f"it has a key past frame {LAST_FRAME:,}, our limit; delete that key")
    _check_finite(values)
    before, after = (_extrapolation(record.find(side)) for side in SIDES)
    flags, numbers = _attributes(record, len(ticks))
    if not (flags & (CONSTANT_FLAG | CUBIC_FLAG)).any() and SLOPE not in (before.kind, after.kind):
        return FbxCurve.straight(ticks, values, before, after)
    with np.errstate(all="ignore"):
        slopes, weights = tangents_of(ticks / clock.ticks_a_second, values, flags, numbers)
    slopes[ARRIVING, 0], slopes[LEAVING, -1] = slopes[LEAVING, 0], slopes[ARRIVING, -1]
    _check_finite(slopes, _LARGEST**2)
    held = np.where(flags & NEXT_FLAG, HOLD_NEXT, CONSTANT)
    kinds = np.where(flags & CONSTANT_FLAG, held, np.where(flags & CUBIC_FLAG, BEZIER, LINEAR))
    weights = np.minimum(weights, 1)
    auto_flags = flags * is_auto(flags)
    return FbxCurve(
        ticks, values, kinds.astype(np.uint8), slopes, weights, auto_flags, before, after
    )


def _check_finite(numbers: FloatGrid, largest: float = _LARGEST) -> None:
    if not np.abs(numbers).max() < largest:
        raise CurveError("it has a key that is infinite or not a number (NaN); delete that key")


def _array(record: FbxRecord, name: str, dtype: str) -> AnyArray:
    found = record.find(name)
    values = found.values if found else []
    if len(values) == 1 and isinstance(values[0], np.ndarray):
        with np.errstate(all="ignore"):
            return values[0].astype(dtype, copy=False)
    if not all(isinstance(value, int | float) and math.isfinite(value) for value in values):
        raise damaged(f"the {name} of a curve is not a list of numbers")
    with np.errstate(all="ignore"):
        return np.array(values).astype(dtype)


def _attributes(record: FbxRecord, count: int) -> tuple[Integers, FloatGrid]:
    """Each key's flags and four numbers. The file has them once for each run of like keys."""
    flags = _array(record, "KeyAttrFlags", "<i4")
    runs = _array(record, "KeyAttrRefCount", "<i8")
    numbers = _array(record, "KeyAttrDataFloat", "<f4")
    if not len(flags) or not len(runs):  # some simple exporters leave them out, and mean linear
        return np.zeros(count, "<i4"), np.zeros((count, 4), "<f4")
    if len(flags) != len(runs) or len(numbers) != 4 * len(runs) or runs.min() < 0:
        raise damaged("the tangents of a curve do not match its keys")
    run = np.minimum(np.searchsorted(runs.cumsum(), np.arange(count), "right"), len(runs) - 1)
    return flags[run], numbers.reshape(-1, 4)[run]


def _extrapolation(record: FbxRecord | None) -> Extrapolation:
    if not record:
        return HOLDS
    kind, repeats = record.first_value("Type"), record.first_value("Repetition")
    kind = bytes([kind % 256]) if isinstance(kind, int) else kind
    repeats = max(repeats, ENDLESS) if isinstance(repeats, int) else ENDLESS
    if not isinstance(kind, bytes) or not (kind == SLOPE or (kind in CYCLES and repeats)):
        return HOLDS
    return Extrapolation(bytes(kind), repeats if kind in CYCLES else ENDLESS)


def channel_of(curve: FbxCurve, clock: Clock, played: tuple[float, float], scale: float) -> Channel:
    """A channel that plays as the curve does, with its values multiplied by `scale`.

    A cycle that Blender cannot express is written out as keys, over the frames that are `played`.
    """
    if curve.ticks[0] == curve.ticks[-1]:
        return Channel(own_keys(clock.frames(curve.ticks[-1:]), curve.values[-1:] * scale, LINEAR))
    sides = (curve.before, curve.after)
    if any(side.repeats != ENDLESS and side.kind != b"R" for side in sides):
        # After the last repeat Blender goes back to the last key's value, where FBX stays.
        curve = _unrolled(curve, *clock.ticks(np.array(played)).tolist())
    curve, frames, is_added = _without_hold_next(curve, clock.frames(curve.ticks))
    apart = kept_apart(frames, INSTANT)
    keys = own_keys(apart, curve.values * scale, curve.kinds)
    keys.flags[KEY_TYPE, is_added] = GENERATED
    keys.flags[INTERPOLATION, :-1][frames[1:] == frames[:-1]] = CONSTANT

    is_sloped = np.array([curve.before.kind == SLOPE, curve.after.kind == SLOPE])
    if is_sloped.any() or BEZIER in curve.kinds[:-1]:
        slopes = curve.slopes / clock.rate
        weights = curve.weights.copy()
        spans = np.diff(apart)
        if is_sloped.any():
            _prepare_end_slopes(keys.flags[INTERPOLATION], slopes, weights, is_sloped)
        runs = weights * [np.append(spans[0], spans), np.append(spans, spans[-1])] * [[-1], [1]]
        keys.points[LEFT : RIGHT + 1, :, 0] = apart + runs
        keys.points[LEFT : RIGHT + 1, :, 1] = (curve.values + runs * slopes) * scale
        keys.flags[HANDLE_TYPES] = FREE
    return Channel(keys, extrapolates=bool(is_sloped.any()), cycle=_cycle(curve))


def _prepare_end_slopes(
    kinds: Integers, slopes: FloatGrid, weights: FloatGrid, is_sloped: Mask
) -> None:
    """Blender extrapolates on both sides or neither, along the outer handles of Bezier keys."""
    slopes[ARRIVING, 0] *= is_sloped[0]
    slopes[LEAVING, -1] *= is_sloped[1]
    weights[ARRIVING, 0] = weights[LEAVING, -1] = THIRD
    kinds[-1] = BEZIER
    if kinds[0] == LINEAR and not is_sloped[0]:
        kinds[0], slopes[ARRIVING, 1] = BEZIER, slopes[LEAVING, 0]


def _cycle(curve: FbxCurve) -> Cycle | None:
    before, after = (CYCLES.get(side.kind, NO_CYCLE) for side in (curve.before, curve.after))
    if before == after == NO_CYCLE:
        return None
    counts = (min(max(side.repeats, 0), 32767) for side in (curve.before, curve.after))
    return Cycle(before, after, *counts)


def _without_hold_next(curve: FbxCurve, frames: Times) -> tuple[FbxCurve, Times, Mask]:
    """With a key an instant after each HOLD_NEXT key. Also the frames, and which keys are added."""
    jumps = curve.kinds == HOLD_NEXT
    if not jumps.any():
        return curve, frames, jumps
    instant = np.maximum(INSTANT, 2 * np.spacing(np.abs(frames).astype(np.float32)))
    jumps &= np.diff(frames, append=-np.inf) > 2 * instant
    index = np.repeat(np.arange(len(frames)), 1 + jumps)
    is_added = np.append(False, index[1:] == index[:-1])
    longer = curve.take(index)
    longer.values[is_added] = curve.values[index[is_added] + 1]
    longer.kinds[longer.kinds == HOLD_NEXT] = CONSTANT
    return longer, frames[index] + instant[index] * is_added, is_added


def _unrolled(curve: FbxCurve, first_tick: int, last_tick: int) -> FbxCurve:
    """With its repeats as keys. Those of an endless cycle reach to these ticks."""
    backwards = _backwards(curve)
    earlier = [*map(_backwards, _repeats(backwards, -first_tick))][::-1]
    parts = [part.arrays().values() for part in (*earlier, curve, *_repeats(curve, last_tick))]
    ticks, values, kinds, slopes, weights, _ = (np.concatenate(each, -1) for each in zip(*parts))
    # Where one repeat ends on the value that the next starts on, one key does for both.
    twins = np.flatnonzero((np.diff(ticks) == 0) & np.isclose(values[:-1], values[1:], 1e-9))
    for array in (slopes, weights):
        array[ARRIVING, twins + 1] = array[ARRIVING, twins]
    before, after = (side if side.kind == SLOPE else HOLDS for side in (curve.before, curve.after))
    joined = FbxCurve(ticks, values, kinds, slopes, weights, 0 * ticks, before, after)
    return joined.take(np.delete(np.arange(len(ticks)), twins))


def _repeats(curve: FbxCurve, last_tick: int) -> list[FbxCurve]:
    """The copies of a curve that play after it."""
    kind, count = curve.after
    if kind not in CYCLES:
        return []
    start, end = curve.ticks[[0, -1]].tolist()
    period = end - start
    if count == ENDLESS:
        count = max(math.ceil((last_tick - end) / period), 0)
    overflows = abs(end + count * period) >= 2**62  # ticks are 64-bit integers
    if overflows or count * len(curve.ticks) > MOST_ADDED_KEYS:
        raise CurveError(
            f"its repeats come to over {MOST_ADDED_KEYS:,} keys, our limit; make the cycle endless"
        )
    gain = curve.values[-1] - curve.values[0] if CYCLES[kind] == REPEAT_OFFSET else 0
    mirrored, copies = _backwards(curve), []
    for number in range(1, count + 1):
        copy = mirrored if CYCLES[kind] == MIRROR and number % 2 else curve
        ticks = copy.ticks - copy.ticks[0] + start + number * period
        copies.append(replace(copy, ticks=ticks, values=copy.values + number * gain))
    return copies


def _backwards(curve: FbxCurve) -> FbxCurve:
    """The curve mirrored about time 0."""
    turned = curve.take(slice(None, None, -1))
    kinds = np.roll(turned.kinds, -1)  # a segment's kind is on its first key
    holds, holds_next = kinds == CONSTANT, kinds == HOLD_NEXT
    kinds[holds], kinds[holds_next] = HOLD_NEXT, CONSTANT
    slopes, weights = -turned.slopes[::-1], turned.weights[::-1]
    return FbxCurve(
        -turned.ticks,
        turned.values,
        kinds,
        slopes,
        weights,
        turned.auto_flags,
        curve.after,
        curve.before,
    )
