"""From a channel to an FBX curve that plays the same, and into its AnimationCurve record."""

from dataclasses import replace

import numpy as np

from ....curves.keys import BEZIER, CONSTANT, KEY, LEFT, LINEAR, RIGHT, Keys
from ....curves.track import Channel
from ....rotation.array_types import FloatGrid, Integers, Mask, Times
from ..file_keys import INSTANT
from .curves import CYCLES, ENDLESS, HOLD_NEXT, HOLDS, SIDES, SLOPE, Extrapolation, FbxCurve
from .document import Clock
from .records import FbxRecord, Letter
from .tangents import (
    ARRIVING,
    AUTO_FLAG,
    BROKEN_FLAG,
    CONSTANT_FLAG,
    CUBIC_FLAG,
    LEAVING,
    LINEAR_FLAG,
    NEXT_FLAG,
    NEXT_LEFT_WEIGHTED,
    RIGHT_WEIGHTED,
    THIRD,
    USER_FLAG,
    WEIGHT_UNIT,
    tangents_of,
)

_KEY_VERSION = 4009
_CYCLE_LETTERS = {mode: letter for letter, mode in CYCLES.items()}
_FLAGS = np.zeros(256, "<i4")  # by the kind of a key
_FLAGS[[CONSTANT, HOLD_NEXT]] = CONSTANT_FLAG, CONSTANT_FLAG | NEXT_FLAG
_FLAGS[[LINEAR, BEZIER]] = LINEAR_FLAG | AUTO_FLAG, CUBIC_FLAG | USER_FLAG
_UNSEEN = 1e-3  # degrees that a handle may move, for a simpler tangent to take its place


def curve_of(channel: Channel, clock: Clock, olds: list[FbxCurve]) -> FbxCurve:
    """The channel in degrees. A key on the frame of a key of `olds` gets that key's very tick."""
    keys = channel.keys
    frames = keys.frames.astype(np.float64)
    curve = FbxCurve.straight(
        _ticks(keys.frames, clock, olds), np.degrees(keys.values, dtype=float)
    )
    curve.kinds[:] = keys.interpolation
    if (curved := np.flatnonzero(keys.interpolation[:-1] == BEZIER)).size:
        _set_tangents(curve, keys, curved, clock)
    if CONSTANT in keys.interpolation:
        curve = _with_hold_next(curve, frames)
    return _with_extrapolation(curve, channel, clock)


def _ticks(frames: Times, clock: Clock, olds: list[FbxCurve]) -> Integers:
    ticks = clock.ticks(frames.astype(np.float64))
    for old in olds:
        old_frames = clock.frames(old.ticks).astype(np.float32)
        nearest = np.searchsorted(old_frames, frames).clip(max=len(old_frames) - 1)
        ticks = np.where(old_frames[nearest] == frames, old.ticks[nearest], ticks)
    return ticks


def _set_tangents(curve: FbxCurve, keys: Keys, curved: Integers, clock: Clock) -> None:
    """Fill in the slopes and weights of the segments that start on the `curved` keys."""
    points = keys.points.astype(np.float64)
    spans = points[KEY, curved + 1, 0] - points[KEY, curved, 0]
    # A handle's frame has only single precision, which is coarse late in a long clip.
    rounding = 2 * WEIGHT_UNIT + np.spacing(np.abs(keys.frames[curved + 1])) / spans
    for row, side, index, sign in ((LEAVING, RIGHT, curved, 1), (ARRIVING, LEFT, curved + 1, -1)):
        run, rise = sign * (points[side, index] - points[KEY, index]).T
        run = np.maximum(run, spans * WEIGHT_UNIT)  # FBX has no upright handle
        weights = np.minimum(run / spans, 1 - WEIGHT_UNIT)
        is_third = np.abs(weights - THIRD) < np.minimum(rounding, 0.01)
        curve.weights[row, index] = np.where(is_third, THIRD, weights)
        curve.slopes[row, index] = np.degrees(rise) / run * clock.rate


def _with_hold_next(curve: FbxCurve, frames: Times) -> FbxCurve:
    """A jump an instant after a key becomes the HOLD_NEXT key that it stands for."""
    instant = np.maximum(INSTANT, 2 * np.spacing(np.abs(frames[:-1]).astype(np.float32)))
    jumps = np.flatnonzero((curve.kinds[:-1] == CONSTANT) & (np.diff(frames) <= 1.01 * instant))
    curve.kinds[jumps] = HOLD_NEXT
    landings = jumps[jumps < len(frames) - 2] + 1
    is_flat = np.abs(curve.values[landings + 1] - curve.values[landings]) < _UNSEEN / 10
    is_flat &= np.abs(curve.slopes[LEAVING, landings]) < _UNSEEN
    is_flat &= np.abs(curve.slopes[ARRIVING, landings + 1]) < _UNSEEN
    is_flat &= ~np.isin(landings, jumps)
    return curve.take(np.delete(np.arange(len(frames)), landings[is_flat]))


def _with_extrapolation(curve: FbxCurve, channel: Channel, clock: Clock) -> FbxCurve:
    if len(curve.ticks) < 2 or channel.plain:
        return curve
    sides = [HOLDS, HOLDS]
    if cycle := channel.cycle:
        settings = (cycle.before, cycle.count_before), (cycle.after, cycle.count_after)
        for side, (mode, count) in enumerate(settings):
            if mode in _CYCLE_LETTERS:
                sides[side] = Extrapolation(_CYCLE_LETTERS[mode], count or ENDLESS)
    for side, slope in enumerate(channel.slopes()):
        if slope and sides[side] == HOLDS:
            sides[side] = Extrapolation(SLOPE)
            if not cycle:  # another key would lengthen the cycle
                curve = _with_end_slope(curve, side, np.degrees(slope) * clock.rate, clock)
    return replace(curve, before=sides[0], after=sides[1])


def _with_end_slope(curve: FbxCurve, side: int, slope: float, clock: Clock) -> FbxCurve:
    """FBX carries on along an end key's inner tangent. Where that differs, one more key does it."""
    end, segment = ((0, 0), (-1, -2))[side]
    seconds = (curve.ticks[segment + 1] - curve.ticks[segment]) / clock.ticks_a_second
    chord = (curve.values[segment + 1] - curve.values[segment]) / seconds
    inner = {BEZIER: curve.slopes[(LEAVING, ARRIVING)[side], end], LINEAR: chord}
    present_slope = inner.get(int(curve.kinds[segment]), 0)
    if abs(present_slope - slope) <= 1e-6 * abs(slope):
        return curve
    index = np.arange(len(curve.ticks))
    longer = curve.take(np.append(index, index[-1]) if side else np.append(0, index))
    outwards = 1 if side else -1  # by a second: on a shorter way, rounding would bend the slope
    longer.ticks[end] += outwards * clock.ticks_a_second
    longer.values[end] += outwards * slope
    longer.kinds[[end, segment]] = LINEAR
    return longer


def write_curve(
    record: FbxRecord, curve: FbxCurve, clock: Clock, old: FbxCurve | None = None
) -> None:
    """Put the curve in the record. Keys of the `old` curve stay Auto wherever that plays alike."""
    flags, numbers = _attributes(curve)
    if old and old.auto_flags.any():
        _restore_auto(flags, numbers, curve, old, clock)
    rows = np.column_stack([flags, numbers.view("<i4")])
    starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))
    children = [
        FbxRecord("Default", [float(curve.values[0])]),
        record.find("KeyVer") or FbxRecord("KeyVer", [_KEY_VERSION]),
        FbxRecord("KeyTime", [curve.ticks.astype("<i8")]),
        FbxRecord("KeyValueFloat", [curve.values.astype("<f4")]),
        FbxRecord("KeyAttrFlags", [flags[starts]]),
        FbxRecord("KeyAttrDataFloat", [numbers[starts].ravel()]),
        FbxRecord("KeyAttrRefCount", [np.diff(starts, append=len(flags)).astype("<i4")]),
    ]
    replaced = {*SIDES, *(child.name for child in children)}
    children += [child for child in record.children if child.name not in replaced]
    for name, side in zip(SIDES, (curve.before, curve.after)):
        if side != HOLDS:
            settings = (
                FbxRecord("Type", [Letter(side.kind)]),
                FbxRecord("Repetition", [side.repeats]),
            )
            children.append(FbxRecord(name, [], settings))
    record.rewrite(record.values)
    record.children, record.is_block = children, True


def _attributes(curve: FbxCurve) -> tuple[Integers, FloatGrid]:
    """Each key's flags, and its four numbers."""
    flags = _FLAGS[curve.kinds]
    numbers = np.zeros((len(curve.ticks), 4), "<f4")
    weights = np.full((len(flags), 2), round(THIRD / WEIGHT_UNIT), "<u2")
    if (curved := np.flatnonzero(curve.kinds[:-1] == BEZIER)).size:
        sides = (LEAVING, curved, RIGHT_WEIGHTED), (ARRIVING, curved + 1, NEXT_LEFT_WEIGHTED)
        for column, (row, index, weighted) in enumerate(sides):
            numbers[curved, column] = curve.slopes[row, index]
            weights[curved, column] = np.rint(curve.weights[row, index] / WEIGHT_UNIT)
            flags[curved] |= weighted * (curve.weights[row, index] != THIRD)
        numbers[-1, 0] = curve.slopes[ARRIVING, -1]
        inner = curved[curved > 0]
        arriving, leaving = curve.slopes[:, inner]
        is_corner = np.abs(arriving - leaving) > 1e-3 * (1 + np.abs(leaving))
        flags[inner] |= BROKEN_FLAG * (is_corner | (curve.kinds[inner - 1] != BEZIER))
    numbers.view("<u4")[:, 2] = weights.view("<u4")[:, 0]
    return flags, numbers


def _restore_auto(
    flags: Integers, numbers: FloatGrid, curve: FbxCurve, old: FbxCurve, clock: Clock
) -> None:
    nearest = np.searchsorted(old.ticks, curve.ticks).clip(max=len(old.ticks) - 1)
    auto_flags = old.auto_flags[nearest] & ~(RIGHT_WEIGHTED | NEXT_LEFT_WEIGHTED)
    was_auto = (old.ticks[nearest] == curve.ticks) & (auto_flags != 0) & (curve.kinds == BEZIER)

    def make_auto(chosen: Mask, flags: Integers, numbers: FloatGrid) -> tuple[Integers, FloatGrid]:
        flags[chosen] = auto_flags[chosen] | flags[chosen] & (RIGHT_WEIGHTED | NEXT_LEFT_WEIGHTED)
        numbers[chosen, 0] = numbers[:-1][chosen[1:], 1] = 0  # no bias
        return flags, numbers

    seconds = curve.ticks / clock.ticks_a_second
    trial = make_auto(was_auto, flags.copy(), numbers.copy())
    slopes = tangents_of(seconds, curve.values, *trial).slopes
    # How far each handle would move. Only those of cubic segments are played.
    reach = np.diff(seconds) * (curve.kinds[:-1] == BEZIER) * THIRD
    moves = np.abs(slopes - curve.slopes) * [np.append(0, reach), np.append(reach, 0)]
    if SLOPE in (curve.before.kind, curve.after.kind):
        was_auto[[0, -1]] = False
    make_auto(was_auto & (moves.max(axis=0) < _UNSEEN), flags, numbers)
