"""Frames on which linear keys follow an object's curves, found by halving each step that strays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....curves.evaluation.outline import key_outline, motion_outline
from ....curves.evaluation.table import CurveTable
from ....curves.keys import CONSTANT, GENERATED, KEY_TYPE, MERGE_DISTANCE, storable
from ....curves.limits import check_added_keys
from ....curves.modes import angles_apart, dots, lengths, rotations_from_values
from ....curves.track import Channel, Track
from ....rotation.array_types import ChannelValues, Floats, FrameRanges, Mask, Times

_TOLERANCE = np.radians(0.04)
_SHARE_OF_RANGE = 5e-4  # the tolerance of any other curve
_WIDEST_STRIDE, _WIDEST_STRIDE_ABOUT_A_PIVOT = 120, 4  # degrees
_LOST = 150  # degrees in one step, from where the way round is in doubt
_LEAST_JUMP = 0.01  # degrees
_GAP = 1.1 * MERGE_DISTANCE  # the importer merges keys that are any closer
_PROBES = np.array([0.25, 0.5, 0.75])[:, None]
_MOMENT = 2.0**-11  # frames: long enough to pass a jump, and too short to move otherwise


class Turning(NamedTuple):
    """Says that the first three channels are Euler angles, in degrees."""

    order: str
    has_pivot: bool  # so turning moves the object too, along an arc


class Samples(NamedTuple):
    frames: Times
    values: ChannelValues
    is_own: Mask  # the file has a key there
    holds: Mask  # the values stay until the next sample, and jump there
    is_late: Mask  # the jump to it happens just after the sample before
    lost: FrameRanges  # (m, 2): frames between which it turns too fast for any keys


def linear_samples(
    channels: Sequence[Channel], played: tuple[float, float], turning: Turning | None
) -> Samples:
    """Raises CurveError where that takes too many."""
    curves = _Curves(channels, turning)
    corners, own = _corners(channels, played)
    frames, jumps, late = _around_jumps(curves, corners)
    held = frames[jumps]
    start, end = frames[:-1][~jumps[:-1]], frames[1:][~jumps[:-1]]
    found, lost, count = [frames], [np.empty((0, 2))], 0
    while len(start):
        strays, travel = curves.judge(start, end)
        precision = np.spacing(np.abs(end).astype(np.float32))
        divisible = end - start > 2 * _GAP + 4 * precision
        lost.append(np.c_[start, end][~divisible & (travel > _LOST)])
        start, end = start[strays & divisible], end[strays & divisible]
        middle = (start + end) / 2
        whole = middle.round()
        is_central = np.minimum(whole - start, end - whole) > (end - start) / 4
        middle = storable(np.where(is_central, whole, middle))
        check_added_keys(count := count + len(middle))
        found.append(middle)
        start, end = np.append(start, middle), np.append(middle, end)
    frames = np.unique(np.concatenate(found))
    is_own, holds, is_late = (np.isin(frames, each) for each in (own, held, late))
    return Samples(frames, curves.at(frames), is_own, holds, is_late, np.concatenate(lost))


class _Curves:
    def __init__(self, channels: Sequence[Channel], turning: Turning | None) -> None:
        self._table, self._turning = CurveTable(channels), turning
        self._count = len(channels)
        self.may_jump = any(c.cycle or CONSTANT in c.keys.interpolation[:-1] for c in channels)
        values = [channel.keys.values for channel in channels]
        ranges = np.array([np.ptp(each) + 1e-2 * np.abs(each).max() for each in values])
        self._tolerances = _SHARE_OF_RANGE * ranges[:, None] + 1e-6
        self._least_jumps = self._tolerances / 10
        if turning:  # whose angles are judged together, as a rotation
            self._tolerances[:3], self._least_jumps[:3] = np.inf, _LEAST_JUMP

    def at(self, frames: Times) -> ChannelValues:
        channel = np.arange(self._count).repeat(len(frames))
        return self._table.values(channel, np.tile(frames, self._count)).reshape(self._count, -1)

    def jumps(self, frames: Times) -> Mask:
        """Whether any curve jumps in the moment before each frame."""
        moment = np.maximum(_MOMENT, 2 * np.spacing(np.abs(frames).astype(np.float32)))
        earlier, before, on = (self.at(frames - steps * moment) for steps in (1.5, 1, 0))
        # A jump is a change that the speed just before it does not explain.
        explained = 8 * np.abs(before - earlier)
        return (np.abs(on - before) > explained + self._least_jumps).any(axis=0)

    def judge(self, start: Times, end: Times) -> tuple[Mask, Floats]:
        """For each step, whether a straight line strays from it, and the degrees that it turns."""
        first, last = self.at(start)[:, None], self.at(end)[:, None]
        between = start + (end - start) * _PROBES
        inner = self.at(between.ravel()).reshape(self._count, *between.shape)
        misses = np.abs(inner - (first + (last - first) * _PROBES)).max(axis=1)
        strays = (misses > self._tolerances).any(axis=0)
        if not self._turning:
            return strays, np.zeros(len(start))
        order, has_pivot = self._turning
        angles = np.concatenate([first, inner, last], axis=1)[:3]
        travel = np.abs(np.diff(angles, axis=1)).sum(axis=(0, 1))
        poses = rotations_from_values(order, np.radians(angles).reshape(3, -1))
        poses = poses.reshape(4, -1, len(start))
        before, after = poses[:, :1], poses[:, -1:]
        # Blender plays a quaternion's channels in straight lines, and then normalises it.
        line = before + (after * np.where(dots(before, after) < 0, -1, 1) - before) * _PROBES
        errors = angles_apart((line / lengths(line)).reshape(4, -1), poses[:, 1:-1].reshape(4, -1))
        error = errors.reshape(len(_PROBES), -1).max(axis=0)
        widest = _WIDEST_STRIDE_ABOUT_A_PIVOT if has_pivot else _WIDEST_STRIDE
        return strays | (error > _TOLERANCE) | (travel > widest), travel


def _corners(channels: Sequence[Channel], played: tuple[float, float]) -> tuple[Times, Times]:
    """The frames of all keys and of their repeats, and those of the file's own keys."""
    track = Track("XYZ", tuple(channels))
    outline = key_outline(track)
    first, last = outline.frames[[0, -1]].tolist()
    if not all(channel.plain for channel in channels):
        first, last = min(first, played[0]), max(last, played[1])
    own = np.concatenate([c.keys.frames[c.keys.flags[KEY_TYPE] != GENERATED] for c in channels])
    return motion_outline(track, outline, first, last).frames, own


def _around_jumps(curves: _Curves, corners: Times) -> tuple[Times, Mask, Floats]:
    """Frames that the importer will not merge, with a sample on both sides of each jump.

    Also which of them start a jump, and the frames of those that a late jump lands on.
    """
    is_apart = np.append(True, np.diff(corners) >= _GAP)
    frames = corners[is_apart]
    if not curves.may_jump and is_apart.all():
        return frames, np.zeros(len(frames), dtype=bool), frames[:0]
    gap = np.maximum(_GAP, 2 * np.spacing(np.abs(frames).astype(np.float32)))
    room = np.diff(frames, prepend=frames[0], append=np.inf)
    arrives = curves.jumps(frames) & (room[:-1] > 0)
    # A jump may also come just after a frame: by a key that is too close to it, or at a seam.
    leaves = curves.jumps(frames + _MOMENT)
    leaves[np.cumsum(is_apart)[~is_apart] - 1] = True
    before = storable(frames - gap)[arrives & (room[:-1] > 3 * gap)]
    late = storable(frames + gap)[leaves & (room[1:] > 3 * gap)]
    all_frames = np.unique(np.concatenate([frames, before, late]))
    starts_jump = np.append(np.isin(all_frames[1:], np.append(frames[arrives], late)), False)
    return all_frames, starts_jump, late
