"""The frame rate of a glTF's animation, and keys that play as its samplers do."""

from collections.abc import Sequence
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
    KEYFRAME,
    LEFT,
    LINEAR,
    MERGE_DISTANCE,
    RIGHT,
    Keys,
)
from ....rotation import angle_between, make_continuous, normalize
from ....rotation.array_types import FloatGrid, Floats, Quaternions, Times
from ....rotation.arrays import dot
from ..file_keys import kept_apart, own_keys

STEP, CUBICSPLINE = "STEP", "CUBICSPLINE"
NTSC = 1.001
_GAP = 1.1 * MERGE_DISTANCE  # Blender would merge keys that are any closer
_RATES = (24, 25, 30, 48, 50, 60)
# Up to these turns, a straight line and one Bezier segment each stay within 0.01° of slerp.
_STRAIGHT_TURN, _BEZIER_TURN = np.radians(20), np.radians(90.01)


class GltfCurve(NamedTuple):
    """One animated property of a node, in Blender's axes and frames."""

    interpolation: str
    frames: Times
    values: FloatGrid  # (n, 4) for a rotation, or else (n, 3)
    arriving: FloatGrid  # the slopes of a CUBICSPLINE at each key, in units a frame
    leaving: FloatGrid


def _share_on_whole_frames(frames: Times) -> float:
    return float(np.mean(np.abs(frames - np.round(frames)) < 0.01))


def keyed_rate(times: Sequence[Floats]) -> float:
    """The likeliest frame rate that puts the keys on whole frames. glTF holds only seconds."""
    steps = np.concatenate([np.empty(0), *map(np.diff, times)])
    if not (steps > 0).any():
        return _RATES[0]
    seconds = np.concatenate(times)
    sampled = round(1 / np.median(steps[steps > 0]))
    whole = [sampled, *_RATES] if 12 <= sampled <= 1000 else _RATES
    # Blender's own exporter multiplies by the base where it should divide.
    rates = [rate * factor for rate in whole for factor in (1, 1 / NTSC, NTSC)]
    shares = [_share_on_whole_frames(seconds * rate) for rate in rates]
    enough = max(0.5, max(shares) - 0.1)
    return next((rate for rate, share in zip(rates, shares) if share >= enough), _RATES[0])


def specified_keys(curve: GltfCurve) -> list[Keys]:
    """Keys for each of Blender's channels."""
    frames, values = kept_apart(curve.frames, _GAP), curve.values
    if curve.interpolation == CUBICSPLINE:
        return _keys(frames, values, BEZIER, (curve.arriving, curve.leaving))
    if is_rotation := values.shape[1] == 4:
        values = make_continuous(values)
    if curve.interpolation == STEP:
        # Rounded seconds can put a key just after its frame, and it would show a frame late.
        on_frame = np.abs(frames - np.round(frames)) < 1e-3
        return _keys(kept_apart(np.where(on_frame, frames.round(), frames), _GAP), values, CONSTANT)
    if is_rotation and (angle_between(values[:-1], values[1:]) > _STRAIGHT_TURN).any():
        return _slerp_keys(frames, normalize(values))
    return _keys(frames, values)


def _slerp_keys(frames: Times, poses: Quaternions) -> list[Keys]:
    """Beziers with slerp's own slopes. A turn too wide for one gets a Generated key halfway."""
    turns = angle_between(poses[:-1], poses[1:])
    wide = np.flatnonzero((turns > _BEZIER_TURN) & (np.diff(frames) > 3 * MERGE_DISTANCE))
    types = np.insert(np.full(len(frames), KEYFRAME), wide + 1, GENERATED)
    frames = np.insert(frames, wide + 1, (frames[wide] + frames[wide + 1]) / 2)
    poses = np.insert(poses, wide + 1, normalize(poses[wide] + poses[wide + 1]), axis=0)

    start, end = poses[:-1], poses[1:]
    turns = angle_between(start, end)
    cosine = dot(start, end)[:, None]
    scale = (1 / np.sinc(turns / 2 / np.pi) / np.diff(frames))[:, None]
    leaving = (end - start * cosine) * scale
    arriving = (end * cosine - start) * scale
    slopes = np.vstack([leaving[:1], arriving]), np.vstack([leaving, arriving[-1:]])
    channels = _keys(frames, poses, BEZIER, slopes)
    for keys in channels:
        keys.flags[KEY_TYPE] = types
        keys.flags[INTERPOLATION, :-1][turns <= _STRAIGHT_TURN] = LINEAR
    return channels


def _keys(
    frames: Times,
    values: FloatGrid,
    interpolation: int = LINEAR,
    slopes: tuple[FloatGrid, FloatGrid] | None = None,
) -> list[Keys]:
    """Keys for each column of values. `slopes` are those on the left and on the right of each."""
    # A Bezier whose handles reach a third of the way to the next key is a cubic in time.
    thirds = np.diff(frames) / 3
    runs = {LEFT: -np.append(1 / 3, thirds), RIGHT: np.append(thirds, 1 / 3)}
    channels = [own_keys(frames, column, interpolation) for column in values.T]
    for index, keys in enumerate(channels):
        for (side, run), slope in zip(runs.items(), slopes or ()):
            keys.points[side] = np.c_[frames + run, values[:, index] + run * slope[:, index]]
            keys.flags[HANDLE_TYPES] = FREE
    return channels
