"""Tells which of our keys the animator has taken over or deleted, and which handles they have set.

Blender leaves a key's type Generated, whatever is done to it. So an edit of one of our keys counts
as the animator's own, unless it is a side effect of what they did to the poses around it: dragging,
scaling or snapping a whole selection.
"""

import numpy as np

from ...rotation.array_types import FloatGrid, Floats, Integers, Mask, Points
from ..keys import FREE, HANDLE_TYPES, INTERPOLATION, KEY, VECTOR
from ..ragged import beside
from .key_diff import KeyDiff
from .key_table import is_fixed, totals_between
from .pose_matching import NEW
from .record import is_recorded

_ROUNDING = 1e-5  # of a value that Blender has shifted or scaled in single precision
_SAME_HANDLE = 1e-3  # of a handle's length: Blender realigns handles whenever it updates a curve


def adopted_columns(diff: KeyDiff) -> Integers:
    """The new columns, not poses yet, in which the animator has made one of our keys theirs."""
    new = diff.new
    taken = new.generated & ~diff.unmoved
    if taken.any():
        taken &= _where_ours_lie(diff) & ~_only_snapped(diff)
    along = diff.beside_displaced()
    for channel in np.flatnonzero((taken & along).any(axis=1)).tolist():
        suspects = np.flatnonzero(taken[channel] & along)
        taken[channel, suspects] = ~_moved_along(diff, channel, new.values[channel, suspects])
    adopted = (taken | _restyled_alone(diff)).any(axis=0)
    adopted[diff.poses] = False
    return np.flatnonzero(adopted)


def _where_ours_lie(diff: KeyDiff) -> Mask:
    """Which new columns are on the frame of one of our keys, or in one of our intervals."""
    on_ours = (diff.same_frame >= 0) & diff.added.any(axis=0)[diff.same_frame]
    known = diff.was != NEW
    known_before = np.searchsorted(diff.poses[known], np.arange(len(diff.new.frames))) - 1
    recorded = np.append(is_recorded(diff.intervals), False)  # nothing follows the last pose
    old_interval = diff.was[known][known_before]
    return on_ours | ((known_before >= 0) & recorded[old_interval])


def _only_snapped(diff: KeyDiff) -> Mask:
    """(channels, new columns): our keys that snapping took to a whole frame next to their own.

    When keys are scaled a little, one of ours can move by a frame while the poses beside it stay.
    """
    old, new = diff.old, diff.new
    old_columns, new_columns = diff.matches
    any_retimed = not np.array_equal(old.frames[old_columns], new.frames[new_columns])
    following = np.searchsorted(old.frames, new.frames)
    snapped = np.zeros(new.values.shape, dtype=bool)
    farthest = 1.5 if any_retimed else 0.5  # frames
    for column in np.clip([following - 1, following, following + 1], 0, len(old.frames) - 1):
        is_near = np.abs(old.frames[column] - new.frames) <= farthest
        has_same_value = old.values[:, column] == new.values
        snapped |= is_near & has_same_value & old.generated[:, column]
    return snapped & (new.frames == np.round(new.frames))


def _moved_along(diff: KeyDiff, channel: int, values: Floats) -> Mask:
    """Which of a channel's values are those of our keys, as they were or as their poses moved."""
    old_values = diff.old.values[channel]
    kept_value = np.isin(values, old_values[diff.old.generated[channel]])
    still_there = diff.same_frame[diff.unmoved[channel]]
    gone = np.setdiff1d(np.flatnonzero(diff.added[channel]), still_there)
    expected = np.sort(_carried_values(diff, channel, gone).ravel())
    if not len(expected := expected[np.isfinite(expected)]):
        return kept_value
    place = np.searchsorted(expected, values)
    nearest = expected[np.clip([place - 1, place], 0, len(expected) - 1)]
    miss = np.abs(nearest - values).min(axis=0)
    return kept_value | (miss <= _ROUNDING * (1 + np.abs(values)))


def _carried_values(diff: KeyDiff, channel: int, columns: Integers) -> FloatGrid:
    """(4, n): the values of these old keys if they were dragged or scaled along with poses.

    That is with the pose before, with the pose after, with both, or with the whole curve.
    """
    old_columns, new_columns = diff.matches
    before = diff.old.values[channel, old_columns].astype(np.float64)
    now = diff.new.values[channel, new_columns].astype(np.float64)
    keyed = np.isfinite(before + now)
    if not keyed.any():
        return np.full((4, len(columns)), np.nan)
    old_columns, before, now = old_columns[keyed], before[keyed], now[keyed]
    values = diff.old.values[channel, columns].astype(np.float64)
    following = np.searchsorted(old_columns, columns)
    left, right = np.clip([following - 1, following], 0, len(before) - 1)

    def scaled(one: Integers | np.intp, other: Integers | np.intp) -> Floats:
        spread = before[other] - before[one]
        factor = (now[other] - now[one]) / np.where(spread == 0, np.nan, spread)
        return now[one] + (values - before[one]) * factor

    shift = now - before
    whole_curve = scaled(before.argmin(), before.argmax())
    return np.array([values + shift[left], values + shift[right], scaled(left, right), whole_curve])


def lifted_intervals(diff: KeyDiff) -> Integers:
    """The old intervals whose keys all moved with both poses, as when a whole curve is dragged."""
    old, new, found = diff.old, diff.new, []
    revalued = (new.generated & ~diff.unmoved).any(axis=0)
    same_poses = (diff.was[:-1] != NEW) & (np.diff(diff.was) == 1)
    has_revalued = totals_between(revalued, diff.poses) > 0
    if not has_revalued.any():
        return np.zeros(0, dtype=int)
    # An interval without keys of ours shows nothing by itself, and goes by the others.
    is_bare = (np.diff(diff.poses) == 1) & (diff.displaced[:-1] | diff.displaced[1:])
    for pose in np.flatnonzero(same_poses & (has_revalued | is_bare)).tolist():
        interval = diff.was[pose]
        old_first, old_last = old.poses[interval : interval + 2]
        new_first, new_last = diff.poses[pose : pose + 2]
        before = old.points[KEY, :, old_first : old_last + 1].astype(np.float64)
        now = new.points[KEY, :, new_first : new_last + 1].astype(np.float64)
        on_same_frames = np.array_equal(before[..., 0], now[..., 0])
        if on_same_frames and all(map(_is_affine, before[..., 1], now[..., 1])):
            found.append(interval)
    shown = has_revalued[np.isin(diff.was[:-1], found)].any()
    return np.array(found if shown else [], dtype=int)


def _is_affine(before: Floats, now: Floats) -> bool:
    """Whether one shift and one scaling take all of the old values to the new."""
    low, high = before.argmin(), before.argmax()
    old_range, new_range = before[high] - before[low], now[high] - now[low]
    expected = now[low] + (before - before[low]) * (new_range / (old_range or 1))
    return np.allclose(now, expected, _ROUNDING, _ROUNDING)


def _restyled_alone(diff: KeyDiff) -> Mask:
    """(channels, new columns): our keys that got other handles, or an interpolation of their own.

    A change that the pose before shares was made to a whole selection, and not to this key.
    """
    old, new, column = diff.old, diff.new, diff.same_frame
    ours = diff.unmoved & new.generated & diff.added[:, column]
    kinds = [INTERPOLATION, *range(HANDLE_TYPES.start, HANDLE_TYPES.stop)]
    style, old_style = new.flags[kinds], old.flags[kinds][..., column]
    poses_passed = np.searchsorted(diff.poses, np.arange(len(column)))
    pose_before = diff.poses[np.maximum(poses_passed - 1, 0)]
    restyled = (style != old_style) & (style != style[..., pose_before])
    # Scaling in time turns a handle too, but leaves its height.
    before, now = old.handles[:, :, column], new.handles
    raised = np.abs(before[..., 1] - now[..., 1]) > _ROUNDING
    dragged = _turned(before, now) & raised & is_fixed(new.flags[HANDLE_TYPES])
    return ours & (restyled.any(axis=0) | (dragged.any(axis=0) & ~diff.beside_displaced()))


def pinned_poses(diff: KeyDiff) -> Mask:
    """For each new pose, whether the animator has set one of its handles, or their type."""
    old, new = diff.old, diff.new
    old_columns, new_columns = diff.matches
    known = diff.was != NEW
    types = new.flags[HANDLE_TYPES][:, :, new_columns]
    retyped = types != old.flags[HANDLE_TYPES][:, :, old_columns]
    before, now = old.handles[:, :, old_columns], new.handles[:, :, new_columns]
    set_by_hand = retyped | (is_fixed(types) & _dragged(diff, before, now))
    in_both = old.own[:, old_columns] & new.own[:, new_columns]
    pinned = np.zeros(len(diff.poses), dtype=bool)
    pinned[known] = (set_by_hand & in_both).any(axis=(0, 1))
    # Blender gives a new key Auto or Aligned handles.
    fresh_types = new.flags[HANDLE_TYPES][:, :, diff.poses[~known]]
    pinned[~known] = np.isin(fresh_types, (FREE, VECTOR)).any(axis=(0, 1))
    # A pasted key brings along the handles that we gave it elsewhere.
    revalued = ~known
    revalued[known] = (new.values[:, new_columns] != old.values[:, old_columns]).any(axis=0)
    for pose in np.flatnonzero(pinned & revalued).tolist():
        values = new.values[:, diff.poses[pose], None]
        is_copy_of = (np.abs(values - old.values) < _ROUNDING).all(axis=0)
        pinned[pose] = not is_copy_of.any()
    return pinned


def _dragged(diff: KeyDiff, before: Points, now: Points) -> Mask:
    """(2, channels, matched poses): handles that changed more than the keys around them explain.

    Scaling keys scales their handles, and Blender shortens those beside a key that it inserts.
    """
    old_columns, new_columns = diff.matches
    old_gaps = np.diff(diff.old.points[KEY][:, old_columns].astype(np.float64), axis=1)
    new_gaps = np.diff(diff.new.points[KEY][:, new_columns].astype(np.float64), axis=1)
    # By how much the way to the pose before, and to the one after, was scaled in time and in value.
    scaling = new_gaps / np.where(old_gaps == 0, np.nan, old_gaps)
    padded = np.pad(scaling, ((0, 0), (1, 1), (0, 0)), constant_values=np.nan)
    time_scales, value_scales = np.moveaxis(np.array([padded[:, :-1], padded[:, 1:]]), -1, 0)

    old_run, old_rise = np.moveaxis(before, -1, 0)
    run, rise = np.moveaxis(now, -1, 0)
    slack = _SAME_HANDLE * np.abs(before).max(axis=-1)
    # Frames snap, so the time by which a handle was scaled is known only roughly.
    is_retimed = (np.abs(time_scales - 1) > _ROUNDING).any(axis=0)
    same_run = is_retimed | ~(np.abs(run - old_run) > slack)
    explained_rises = np.array([old_rise, *(old_rise * scale for scale in value_scales)])
    same_rise = (np.abs(rise - explained_rises) <= slack / 10).any(axis=0)
    is_beside_new_key = beside(diff.same_frame < 0)[new_columns]
    only_shortened = is_beside_new_key & ~_turned(before, now)
    return ~((same_run & same_rise) | only_shortened) & np.isfinite(old_run)


def _turned(before: Points, now: Points) -> Mask:
    """Which handles, (..., 2), point another way."""
    bend = before[..., 0] * now[..., 1] - before[..., 1] * now[..., 0]
    return np.abs(bend) > _SAME_HANDLE / 10 * np.abs(before[..., 0] * now[..., 0])


def abandoned_intervals(diff: KeyDiff, poses: Integers) -> Mask:
    """Which old intervals the animator has let go of, by deleting keys that we added to them.

    `poses` are the new columns that are poses, adopted ones too. A key of ours is also lost when
    one of the animator's lands on it, or when a stretch is squeezed onto fewer frames.
    """
    old, new = diff.old, diff.new
    abandoned = np.zeros(len(diff.intervals), dtype=bool)
    old_columns, new_columns = diff.matches
    column_now = new.columns_on(old.frames)
    still_there = diff.added & new.keyed[:, column_now] & (column_now >= 0)
    is_pose = np.isin(np.arange(len(new.frames)), poses)

    # Counts of keys, (channels, stretches), from each pose that is in both to the next.
    had = totals_between(diff.added, old_columns)
    has = totals_between(new.keyed, new_columns)
    in_place = totals_between(still_there, old_columns)
    moved_here = totals_between(new.generated & ~is_pose, new_columns)

    # In an interval that is as it was, one missing key counts. In any other, all must be gone.
    old_time = np.diff(old.frames[old_columns])
    new_time = np.diff(new.frames[new_columns])
    was_one_interval = np.diff(np.searchsorted(old.poses, old_columns)) == 1
    is_as_it_was = was_one_interval & (old_time == new_time)
    one_is_gone = (has < had) & (in_place < had)
    all_are_gone = (had > 0) & (in_place + moved_here == 0) & (new_time > 1)
    deleted = np.where(is_as_it_was, one_is_gone, all_are_gone).any(axis=0)
    for first, last in zip(old_columns[:-1][deleted], old_columns[1:][deleted]):
        abandoned[diff.old_interval[first] : diff.old_interval[last - 1] + 1] = True
    if not still_there.any() and not new.generated.any():
        abandoned |= abandoned.any()  # with none left, the intervals without keys go too
    return abandoned
