"""A track's curves as short cubic pieces, against which new curves are held at all times.

Method: the convex hull property of Bezier curves.
The difference of two cubics lies within the differences of their control points. So a new curve
that is near a piece at its four control points is near it everywhere.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....rotation.array_types import ChannelValues, FloatGrid, Floats, Integers, Mask, Times
from ...choices import QUATERNION
from ...columns import Columns
from ...evaluation.motion import values_at
from ...evaluation.segments import bezier
from ...keys import LINEAR
from ...modes import angles_apart, lengths, rotations_from_values
from ...ragged import spread
from ...track import Track

_LONGEST_TURN = 0.2  # radians: over so little, a change of values turns the pose alike throughout
_MOST_PIECES = 64  # between two keys
_SINGLE_PRECISION = 4e-7  # of a value: what storing and playing it may lose
_THIRDS = np.array([1, 2]) / 3
_CHECKS = np.array([0.12, 0.5, 0.88, 0.995])  # the last shows a hold that ends in a jump
_CONTROLS_FROM_THIRDS = np.array([[-5, 18, -9, 2], [2, -9, 18, -5]]) / 6


@dataclass(frozen=True, slots=True)
class CubicPieces(Columns):
    """A piece leads from each point to the next. The last point of a track leads nowhere."""

    frames: Times
    key: Integers  # (n,): which of the track's keys is on the point, or -1
    controls: FloatGrid  # (3, channels, n): the value at the point, and the piece's inner controls
    rotations: FloatGrid  # (3, 4, n): of the controls
    error: Floats  # radians between the piece and what plays; infinite if it must not be used

    def values(self, points: Integers, shares: FloatGrid) -> ChannelValues:
        """(channels, ...): the pieces from these points, after these shares of their time."""
        start, first, second = self.controls[:, :, points]
        end = self.controls[0][:, points + 1]
        return start + bezier(first - start, end - second, end - start, shares)

    def slopes(self, points: Integers) -> FloatGrid:
        """(2, channels, n): how the curves arrive at these points, and how they leave them."""
        before = np.maximum(points - 1, 0)
        after = np.minimum(points + 1, len(self.frames) - 1)
        here = self.controls[0][:, points]
        rises = np.array([here - self.controls[2][:, before], self.controls[1][:, points] - here])
        runs = np.diff(self.frames[np.array([before, points, after])], axis=0) / 3
        usable = np.isfinite(self.error[np.array([points - 1, points])])
        slopes = rises / np.where(usable, runs, np.inf)[:, None]
        return np.where(usable[:, None], slopes, slopes[::-1])


def cubic_pieces(track: Track, keyed: Times, left_alone: Mask) -> CubicPieces:
    """The track between its keys on the frames `keyed`, but for the intervals `left_alone`."""
    values = values_at(track, keyed)
    travel = lengths(np.diff(values))
    if track.mode == QUATERNION:
        size = np.maximum(lengths(values), 1e-9)
        travel *= 2 / np.minimum(size[:-1], size[1:])
    counts = np.maximum(np.ceil(travel / _LONGEST_TURN), np.clip(np.diff(keyed) // 1.5, 1, 4))
    left_alone = left_alone | (counts > _MOST_PIECES)
    counts = np.where(left_alone, 1, counts).astype(int)
    interval, position = spread(counts)
    frames = keyed[interval] + np.diff(keyed)[interval] * position / counts[interval]
    frames = np.append(frames, keyed[-1])
    if len(frames) > len(keyed):
        values = values_at(track, frames)

    if all(
        _is_straight(channel.keys.interpolation) and channel.plain for channel in track.channels
    ):
        inner = values[:, :-1] + np.diff(values) * _THIRDS[:, None, None]
        error = np.zeros(len(interval))
    else:
        inner, error = _inner_controls(track, frames, values)
    error += _SINGLE_PRECISION * np.maximum(np.abs(values[:, 1:]).max(axis=0), 1)
    error[left_alone[interval]] = np.inf
    controls = np.repeat(values[None], 3, axis=0)
    controls[1:, :, :-1] = inner
    rotations = np.array([rotations_from_values(track.mode, each) for each in controls])
    key = np.append(np.where(position == 0, interval, -1), len(keyed) - 1)
    return CubicPieces(frames, key, controls, rotations, np.append(error, np.inf))


def _is_straight(interpolation: Integers) -> bool:
    return bool(np.all(interpolation[:-1] == LINEAR))


def _inner_controls(track: Track, frames: Times, values: ChannelValues) -> tuple[FloatGrid, Floats]:
    """Of the cubics through each piece's ends and thirds, and how far those miss what plays."""
    shares = np.append(_THIRDS, _CHECKS)
    when = frames[:-1] + np.diff(frames) * shares[:, None]
    played = values_at(track, when.ravel()).reshape(len(values), len(shares), -1)
    start, end = values[:, :-1], values[:, 1:]
    inner = np.tensordot(_CONTROLS_FROM_THIRDS, [start, played[:, 0], played[:, 1], end], 1)
    rise, fall = inner[0] - start, end - inner[1]
    error = np.zeros(len(frames) - 1)
    for index in range(len(_THIRDS), len(shares)):
        cubic = start + bezier(rise, fall, end - start, shares[index])
        both = (cubic, played[:, index])
        miss = angles_apart(*(rotations_from_values(track.mode, each) for each in both))
        error = np.maximum(error, 1.5 * miss)  # with room for what lies between the checks
    return inner, error
