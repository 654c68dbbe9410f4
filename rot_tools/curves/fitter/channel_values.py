"""From a series of rotations to channel values that follow it without a jump.

The method is phase unwrapping. A quaternion is unwrapped by its sign, and axis-angle by the sign of
its axis and by whole turns. Euler angles are unwrapped as half the sum and half the difference of
the outer two, of which only one is lost at gimbal lock. What a singular pose leaves free is
interpolated from the samples around it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...rotation import make_continuous
from ...rotation.array_types import (
    ChannelValues,
    FloatGrid,
    Floats,
    Integers,
    Mask,
    QuaternionColumns,
    Times,
    VectorColumns,
)
from ...rotation.euler import euler_sequence
from ..choices import AXIS_ANGLE, QUATERNION
from ..modes import TURN, dots, lengths, nearest_equivalence, rest_values
from ..ragged import earliest, latest, opens_run

# Within this angle of a singular pose, single precision says nothing about the free direction.
_SINGULAR = 8e-6
_SHORT_AXIS = 1e-4
_TINY = 1e-12  # gives a singular pose a direction, without moving it


@dataclass(frozen=True, slots=True)
class Series:
    """Closely sampled motions, end to end."""

    run: Integers  # which motion each sample belongs to
    frames: Times
    rotations: QuaternionColumns
    exact: Mask  # which samples must be met exactly
    slack: Floats | float  # radians by which the others may be missed, to pass through lock
    first_values: Sequence[float] | None = None  # what the first sample has, if it is given


def continuous_values(mode: str, series: Series) -> ChannelValues:
    """Channel values (channels, n) without a jump in any run. Whole turns and sign are free."""
    if mode == QUATERNION:
        return make_continuous(series.rotations.T).T
    if mode == AXIS_ANGLE:
        return _axis_angle(series)
    return _euler(mode, series)


def nearest_values(
    mode: str, values: ChannelValues, run: Integers, jumps: Integers, references: ChannelValues
) -> ChannelValues:
    """The same rotations, each run starting nearest its reference, and each jump made short."""
    if len(jumps):
        steps = nearest_equivalence(mode, values[:, jumps + 1], values[:, jumps])
        passed = np.searchsorted(jumps, np.arange(len(run)))
        values = steps.accumulated().take(passed).apply(values)
    opens = opens_run(run)
    starts = nearest_equivalence(mode, values[:, opens], references[:, run[opens]])
    return starts.take(np.cumsum(opens) - 1).apply(values)


def values_from_poses(
    mode: str, rotations: QuaternionColumns, *, in_turn: bool = False
) -> ChannelValues:
    """Channel values (channels, n) for rotations (4, n), each nearest to rest.

    With `in_turn` only the first is, and each other is nearest to the one before it.
    """
    count = rotations.shape[1]
    index = np.arange(count)
    run, jumps = (0 * index, index[:-1]) if in_turn else (index, index[:0])
    values = continuous_values(
        mode, Series(run, index.astype(float), rotations, np.ones(count, dtype=bool), 0)
    )
    return nearest_values(mode, values, run, jumps, np.tile(starting_reference(mode), (count, 1)).T)


def starting_reference(mode: str) -> tuple[float, ...]:
    """The values that new curves start nearest to. Axis-angle has no favoured axis."""
    return (0.0,) * 4 if mode == AXIS_ANGLE else rest_values(mode)


def _euler(order: str, series: Series) -> ChannelValues:
    """A quaternion's four numbers make two points in a plane, so the arrays here are (2, n).

    The points' directions are half the sum and half the difference of the outer angles, and the
    ratio of their radii gives the middle angle. At gimbal lock, one of them is at the origin.
    """
    layout = euler_sequence(order)
    x, y = np.array(layout.points(series.rotations.T)).transpose(1, 0, 2)
    radii, bearings = np.sqrt(x * x + y * y), np.arctan2(y, x)
    least_radius = np.where(series.exact, _SINGULAR, np.maximum(series.slack, _SINGULAR)) / 2
    known = radii > least_radius
    if series.first_values:  # a first sample at lock takes its direction from those
        first, _, last = (series.first_values[slot] for slot in layout.slots)
        given = (last * layout.handedness + np.array([first, -first])) / 2
        free = ~known[:, 0]
        radii[free, 0], bearings[free, 0], known[free, 0] = _TINY, given[free], True
    # Through lock a point crosses zero: keep its direction, and let its radius go negative.
    directions = np.zeros(x.shape)
    never_known = np.zeros(x.shape, dtype=bool)
    for point, own in enumerate(known):
        directions[point][own] = _unwrapped(bearings[point][own], np.pi)
        never_known[point] = _bridge(directions[point, None], own, series)
    directions[never_known] = directions[::-1][never_known]  # which leaves the first angle at 0
    # Where a direction is known it is whole half turns off the bearing, and needs no slow cosine.
    off = directions - bearings
    is_opposite = np.rint(off / np.pi).astype(np.int64) & 1
    cosines = 1.0 - 2 * is_opposite
    cosines[~known] = np.cos(off[~known])
    radii *= cosines
    opening = _unwrapped(2 * np.arctan2(radii[1], radii[0]), TURN)
    return layout.angles(directions[0], directions[1], opening).T


def _axis_angle(series: Series) -> ChannelValues:
    rotations = series.rotations * np.where(series.rotations[0] < 0, -1, 1)
    sine = lengths(rotations[1:])
    known = sine > _SINGULAR / 2
    if series.first_values and not known[0]:
        rotations[1:, 0] = _TINY * np.array(series.first_values[1:])
        sine[0], known[0] = lengths(rotations[1:, 0]), True
    axes = rotations[1:, known] / sine[known]
    # Negate each axis that points away from the one before, and leave each run's first as it is.
    reverses = dots(axes[:, 1:], axes[:, :-1]) < 0
    signs = np.ones(axes.shape[1])
    signs[1:] = np.cumprod(np.where(reverses, -1.0, 1.0))
    signs = signs * signs[latest(opens_run(series.run[known]))]
    axis = np.zeros((3, len(sine)))
    axis[:, known] = axes * signs
    never_turns = _bridge(axis, known, series)
    axis[1, never_turns] = 1  # Blender's own axis at rest
    axis /= lengths(axis)
    angle = _unwrapped(2 * np.arctan2(dots(rotations[1:], axis), rotations[0]), TURN)
    return np.vstack([angle, axis * _axis_lengths(axis, known, series)])


def _axis_lengths(axis: VectorColumns, known: Mask, series: Series) -> FloatGrid | float:
    """The axis's length: 1, but near 0 at a rest pose where it must change direction at once."""
    inner = np.flatnonzero(series.exact[1:-1] & ~known[1:-1]) + 1
    before, after = inner - 1, inner + 1
    turning = dots(axis[:, before], axis[:, after]) < np.cos(0.01)
    pivots = inner[turning & (series.run[before] == series.run[after])]
    if not len(pivots):
        return 1.0
    size = np.ones((1, len(known)))
    size[0, pivots] = _SHORT_AXIS
    _bridge(size, series.exact, series)
    return np.maximum(size * size * (3 - 2 * size), _SHORT_AXIS)


def _unwrapped(angles: Floats, period: float) -> Floats:
    """The angles, changed in place by whole periods so that each is nearest to the one before."""
    periods_jumped = np.rint((angles[1:] - angles[:-1]) / period)
    angles[1:] -= period * periods_jumped.cumsum()
    return angles


def _bridge(values: FloatGrid, known: Mask, series: Series) -> Mask:
    """Interpolate the samples that are not `known`, in place. Returns those it could not fill."""
    unknown = np.zeros(len(known), dtype=bool)
    if known.all():
        return unknown
    gaps = np.flatnonzero(~known)
    run, frames = np.append(series.run, -1), series.frames
    before, after = latest(known)[gaps], earliest(known)[gaps]
    has_before, has_after = run[before] == run[gaps], run[after] == run[gaps]
    unknown[gaps] = ~(has_before | has_after)
    before = np.where(has_before, before, np.where(has_after, after, gaps))
    after = np.where(has_after, after, before)
    duration = np.maximum(frames[after] - frames[before], 1e-30)
    share = (frames[gaps] - frames[before]) / duration
    first, last = values[:, before], values[:, after]
    values[:, gaps] = first + (last - first) * share
    return unknown
