"""Turns that an export cannot show.

An exporter samples whole frames, and whatever plays its file takes the short way from each pose to
the next. So a turn of over 180° in one frame runs backwards there, or loses whole turns.
"""

import numpy as np

from ...rotation import make_continuous
from ...rotation.array_types import FloatGrid, Floats, Times
from ...rotation.arrays import dot
from ...rotation.quaternion import unit_angle_between
from ..choices import ADVICE, QUATERNION, TOO_FAST
from ..evaluation.motion import KeyedMotion
from ..keys import CONSTANT, LINEAR, Keys
from ..operations.flips import moves_far
from ..ragged import slices_of, spread
from ..track import Track
from .trouble import Trouble

# For half a turn in a frame, at least one channel must change by this much in a frame.
_LEAST_ANGLE_SPEED, _LEAST_QUATERNION_SPEED = np.pi / 3, 0.7
_EASED_PEAK = 3  # how many times its mean speed an eased segment may reach
_FEWEST_A_FRAME, _MOST_A_FRAME = 8, 256  # samples that a frame is followed in
_MOST_SAMPLES = 500_000
_MARGIN = np.radians(0.1)  # exactly half a turn is not over it


def too_fast(track: Track) -> list[Trouble]:
    """One for each run of frames in which the track turns by over 180° a frame."""
    if not moves_far(track):
        return []
    least = _LEAST_QUATERNION_SPEED if track.mode == QUATERNION else _LEAST_ANGLE_SPEED
    segments = np.hstack([_fast_segments(channel.keys, least) for channel in track.channels])
    if not segments.size:
        return []
    start, end, speed = segments
    samples = int(np.clip(np.ceil(4 * speed.max()), _FEWEST_A_FRAME, _MOST_A_FRAME))
    frames, stride = _whole_frames(np.floor(start), np.ceil(end), _MOST_SAMPLES // samples)
    turns = _turns(track, frames, samples)
    is_too_fast = turns > np.pi + _MARGIN
    frames, turns = frames[is_too_fast], turns[is_too_fast]
    run = np.cumsum(np.diff(frames, prepend=-np.inf) > stride) - 1
    return [_advice(frames[own], turns[own]) for own in slices_of(np.bincount(run))]


def _advice(frames: Times, turns: Floats) -> Trouble:
    """For one run of frames, given the turn from each to the next."""
    start, end = frames[0].item(), frames[-1].item() + 1
    return Trouble(start, end, TOO_FAST, ADVICE, frames[turns.argmax()].item(), turns.max())


def _fast_segments(keys: Keys, least_speed: float) -> FloatGrid:
    """(3, n): the start, the end and the top speed of the segments that may be fast enough."""
    frames, kinds = keys.frames.astype(np.float64), keys.interpolation[:-1]
    speeds = np.abs(np.diff(keys.values)) / np.diff(frames)
    speeds *= np.where(kinds == LINEAR, 1, _EASED_PEAK) * (kinds != CONSTANT)
    return np.array([frames[:-1], frames[1:], speeds])[:, speeds > least_speed]


def _whole_frames(start: Times, end: Times, most: int) -> tuple[Times, float]:
    """The frames from each start up to its end, or every so many of them; and how many that is."""
    stride = max(np.ceil((end - start).sum() / most), 1)
    segment, position = spread(np.ceil((end - start) / stride).astype(int))
    return np.unique(start[segment] + position * stride), stride


def _turns(track: Track, frames: Times, samples: int) -> Floats:
    """How far it turns from each frame to the next, or 0 where the short way is the same way."""
    times = frames + np.linspace(0, 1, samples + 1)[:, None]
    rotations = KeyedMotion([track]).rotations(np.zeros(times.size, dtype=int), times.ravel())
    poses = make_continuous(rotations.T.reshape(*times.shape, 4))
    travel = unit_angle_between(poses[:-1], poses[1:]).sum(axis=0)
    # A quaternion that is followed without a jump passes to the far side at half a turn.
    passes_half_a_turn = (dot(poses, poses[0]) < 0).any(axis=0)
    return np.where(passes_half_a_turn, travel, 0)
