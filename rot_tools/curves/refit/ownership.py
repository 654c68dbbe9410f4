"""Whose key is it? Blender leaves a key's type Generated, whatever the animator does to it."""

import numpy as np

from ...rotation.array_types import FloatGrid, Floats, Integers, Mask
from ..keys import FREE, HANDLE_TYPES, INTERPOLATION, KEY, VECTOR
from .comparison import Comparison
from .key_table import is_fixed, totals_between
from .pose_matching import NEW
from .record import PLAIN

_ROUNDING = 1e-5  # of a value that Blender has shifted or scaled in single precision
_SAME_HANDLE = 1e-3  # of a handle's length: Blender realigns handles whenever it updates a curve


def adopted_columns(seen: Comparison) -> Integers:
    """The new columns, not poses yet, in which the animator has made one of our keys theirs."""
    new = seen.new
    taken = new.generated & ~seen.unmoved
    if taken.any():
        taken &= _where_ours_lie(seen) & ~_only_snapped(seen)
    along = seen.beside_displaced()
    for channel in np.flatnonzero((taken & along).any(axis=1)).tolist():
        suspects = np.flatnonzero(taken[channel] & along)
        taken[channel, suspects] = ~_moved_along(seen, channel, new.values[channel, suspects])
    adopted = (taken | _restyled_alone(seen)).any(axis=0)
    adopted[seen.poses] = False
    return np.flatnonzero(adopted)


def _where_ours_lie(seen: Comparison) -> Mask:
    """Which new columns are on the frame of one of our keys, or in one of our intervals."""
    on_ours = (seen.same_frame >= 0) & seen.added.any(axis=0)[seen.same_frame]
    known = seen.was != NEW
    before = np.searchsorted(seen.poses[known], np.arange(len(seen.new.frames))) - 1
    recorded = np.append(seen.intervals["path"] != PLAIN, False)  # nothing follows the last pose
    return on_ours | ((before >= 0) & recorded[seen.was[known][before]])


def _only_snapped(seen: Comparison) -> Mask:
    """(channels, new columns): our keys that snapping took to a whole frame next to their own.

    When keys are scaled a little, one of ours can move by a frame while the poses beside it stay.
    """
    old, new = seen.old, seen.new
    old_columns, new_columns = seen.matches
    any_retimed = not np.array_equal(old.frames[old_columns], new.frames[new_columns])
    following = np.searchsorted(old.frames, new.frames)
    snapped = np.zeros(new.values.shape, dtype=bool)
    for column in np.clip([following - 1, following, following + 1], 0, len(old.frames) - 1):
        is_near = np.abs(old.frames[column] - new.frames) <= (1.5 if any_retimed else 0.5)
        snapped |= is_near & old.generated[:, column] & (old.values[:, column] == new.values)
    return snapped & (new.frames == np.round(new.frames))


def _moved_along(seen: Comparison, channel: int, values: Floats) -> Mask:
    """Which of a channel's values are those of our keys, as they were or as their poses moved."""
    old_values = seen.old.values[channel]
    kept_value = np.isin(values, old_values[seen.old.generated[channel]])
    still_there = seen.same_frame[seen.unmoved[channel]]
    gone = np.setdiff1d(np.flatnonzero(seen.added[channel]), still_there)
    expected = np.sort(_carried_values(seen, channel, gone).ravel())
    if not len(expected := expected[np.isfinite(expected)]):
        return kept_value
    place = np.searchsorted(expected, values)
    nearest = expected[np.clip([place - 1, place], 0, len(expected) - 1)]
    miss = np.abs(nearest - values).min(axis=0)
    return kept_value | (miss <= _ROUNDING * (1 + np.abs(values)))


def _carried_values(seen: Comparison, channel: int, columns: Integers) -> FloatGrid:
    """(4, n): the values of these old keys if they were dragged or scaled along with poses.

    That is with the pose before, with the pose after, with both, or with the whole curve.
    """
    old_columns, new_columns = seen.matches
    before = seen.old.values[channel, old_columns].astype(np.float64)
    now = seen.new.values[channel, new_columns].astype(np.float64)
    keyed = np.isfinite(before + now)
    if not keyed.any():
        return np.full((4, len(columns)), np.nan)
    old_columns, before, now = old_columns[keyed], before[keyed], now[keyed]
    values = seen.old.values[channel, columns].astype(np.float64)
    following = np.searchsorted(old_columns, columns)
    left, right = np.clip([following - 1, following], 0, len(before) - 1)

    def scaled(one: Integers | np.intp, other: Integers | np.intp) -> Floats:
        spread = before[other] - before[one]
        factor = (now[other] - now[one]) / np.where(spread == 0, np.nan, spread)
        return now[one] + (values - before[one]) * factor

    shift = now - before
    whole_curve = scaled(before.argmin(), before.argmax())
    return np.array([values + shift[left], values + shift[right], scaled(left, right), whole_curve])


def lifted_intervals(seen: Comparison) -> Integers:
    """The old intervals whose keys all moved with both poses, as when a whole curve is dragged."""
    old, new, found = seen.old, seen.new, []
    revalued = (new.generated & ~seen.unmoved).any(axis=0)
    same_poses = (seen.was[:-1] != NEW) & (np.diff(seen.was) == 1)
    has_revalued = totals_between(revalued, seen.poses) > 0
    if not has_revalued.any():
        return np.zeros(0, dtype=int)
    # An interval without keys of ours shows nothing by itself, and goes by the others.
    is_bare = (np.diff(seen.poses) == 1) & (seen.displaced[:-1] | seen.displaced[1:])
    for pose in np.flatnonzero(same_poses & (has_revalued | is_bare)).tolist():
        interval = seen.was[pose]
        before = old.points[KEY][:, old.poses[interval] : old.poses[interval + 1] + 1]
        now = new.points[KEY][:, seen.poses[pose] : seen.poses[pose + 1] + 1]
        if before.shape == now.shape and np.array_equal(before[..., 0], now[..., 0]):
            pairs = zip(before[..., 1].astype(np.float64), now[..., 1].astype(np.float64))
            found += [interval] if all(_is_affine(*pair) for pair in pairs) else []
    shown = has_revalued[np.isin(seen.was[:-1], found)].any()
    return np.array(found if shown else [], dtype=int)


def _is_affine(before: Floats, now: Floats) -> bool:
    low, high = before.argmin(), before.argmax()
    factor = (now[high] - now[low]) / ((before[high] - before[low]) or 1)
    return np.allclose(now, now[low] + (before - before[low]) * factor, _ROUNDING, _ROUNDING)


def _restyled_alone(seen: Comparison) -> Mask:
    """(channels, new columns): our keys that got other handles, or an interpolation of their own.

    A change that the pose before shares was made to a whole selection, and not to this key.
    """
    old, new, column = seen.old, seen.new, seen.same_frame
    ours = seen.unmoved & new.generated & seen.added[:, column]
    kinds = [INTERPOLATION, *range(HANDLE_TYPES.start, HANDLE_TYPES.stop)]
    restyled = new.flags[kinds] != old.flags[kinds][:, :, column]
    pose_before = seen.poses[np.maximum(np.searchsorted(seen.poses, np.arange(len(column))) - 1, 0)]
    restyled &= new.flags[kinds] != new.flags[kinds][:, :, pose_before]
    # Scaling in time turns a handle too, but leaves its height.
    before, now = old.handles[:, :, column], new.handles
    raised = np.abs(before[..., 1] - now[..., 1]) > _ROUNDING
    dragged = _turned(before, now) & raised & is_fixed(new.flags[HANDLE_TYPES])
    return ours & (restyled.any(axis=0) | (dragged.any(axis=0) & ~seen.beside_displaced()))


def pinned_poses(seen: Comparison) -> Mask:
    """For each new pose, whether the animator has set one of its handles, or their type."""
    old, new = seen.old, seen.new
    old_columns, new_columns = seen.matches
    known = seen.was != NEW
    types = new.flags[HANDLE_TYPES][:, :, new_columns]
    retyped = types != old.flags[HANDLE_TYPES][:, :, old_columns]
    before, now = old.handles[:, :, old_columns], new.handles[:, :, new_columns]
    set_by_hand = retyped | (is_fixed(types) & _dragged(seen, before, now))
    in_both = old.own[:, old_columns] & new.own[:, new_columns]
    pinned = np.zeros(len(seen.poses), dtype=bool)
    pinned[known] = (set_by_hand & in_both).any(axis=(0, 1))
    # Blender gives a new key Auto or Aligned handles.
    fresh_types = new.flags[HANDLE_TYPES][:, :, seen.poses[~known]]
    pinned[~known] = np.isin(fresh_types, (FREE, VECTOR)).any(axis=(0, 1))
    # A pasted key brings along the handles that we gave it elsewhere.
    revalued = ~known
    revalued[known] = (new.values[:, new_columns] != old.values[:, old_columns]).any(axis=0)
    for pose in np.flatnonzero(pinned & revalued).tolist():
        values = new.values[:, seen.poses[pose], None]
        pinned[pose] = not (np.abs(values - old.values) < _ROUNDING).all(axis=0).any()
    return pinned


def _dragged(seen: Comparison, before: FloatGrid, now: FloatGrid) -> Mask:
    """(2, channels, matched poses): handles that changed more than the keys around them explain.

    Scaling keys scales their handles, and Blender shortens those beside a key that it inserts.
    """
    old_columns, new_columns = seen.matches
    gaps = [
        np.diff(table.points[KEY][:, columns].astype(np.float64), axis=1)
        for table, columns in ((seen.old, old_columns), (seen.new, new_columns))
    ]
    ratio = gaps[1] / np.where(gaps[0] == 0, np.nan, gaps[0])
    padded = np.pad(ratio, ((0, 0), (1, 1), (0, 0)), constant_values=np.nan)
    sides = padded[:, :-1], padded[:, 1:]
    slack = _SAME_HANDLE * np.abs(before).max(axis=-1)
    # Frames snap, so the time by which a handle was scaled is known only roughly.
    retimed = np.any([np.abs(side[..., 0] - 1) > _ROUNDING for side in sides], axis=0)
    same_run = retimed | ~(np.abs(now[..., 0] - before[..., 0]) > slack)
    heights = [before[..., 1], *(before[..., 1] * side[..., 1] for side in sides)]
    same_rise = np.any([np.abs(now[..., 1] - rise) <= slack / 10 for rise in heights], axis=0)
    beside_new_key = _beside_new_key(seen)[new_columns] & ~_turned(before, now)
    return ~((same_run & same_rise) | beside_new_key) & np.isfinite(before[..., 0])


def _beside_new_key(seen: Comparison) -> Mask:
    is_new = np.pad(seen.same_frame < 0, 1)
    return is_new[:-2] | is_new[2:]


def _turned(before: FloatGrid, now: FloatGrid) -> Mask:
    """Which handles, (..., 2), point another way."""
    bend = before[..., 0] * now[..., 1] - before[..., 1] * now[..., 0]
    return np.abs(bend) > _SAME_HANDLE / 10 * np.abs(before[..., 0] * now[..., 0])


def abandoned_intervals(seen: Comparison, poses: Integers) -> Mask:
    """Which old intervals the animator has let go of, by deleting keys that we added to them.

    `poses` are the new columns that are poses, adopted ones too. A key of ours is also lost when
    one of the animator's lands on it, or when a stretch is squeezed onto fewer frames.
    """
    old, new = seen.old, seen.new
    abandoned = np.zeros(len(seen.intervals), dtype=bool)
    old_columns, new_columns = seen.matches
    had = totals_between(seen.added, old_columns)
    has = totals_between(new.keyed, new_columns)
    still_keyed = new.keyed[:, (column := new.columns_on(old.frames))] & (column >= 0)
    in_place = totals_between(seen.added & still_keyed, old_columns)
    is_pose = np.isin(np.arange(len(new.frames)), poses)
    moved_here = totals_between(new.generated & ~is_pose, new_columns)
    old_time, new_time = np.diff(old.frames[old_columns]), np.diff(new.frames[new_columns])
    as_it_was = (old_time == new_time) & (np.diff(np.searchsorted(old.poses, old_columns)) == 1)
    all_gone = (had > 0) & (in_place + moved_here == 0) & (new_time > 1)
    deleted = np.where(as_it_was, (has < had) & (in_place < had), all_gone).any(axis=0)
    for first, last in zip(old_columns[:-1][deleted], old_columns[1:][deleted]):
        abandoned[seen.old_interval[first] : seen.old_interval[last - 1] + 1] = True
    if not (seen.added & still_keyed).any() and not new.generated.any():
        abandoned |= abandoned.any()  # with none left, the intervals without keys go too
    return abandoned
