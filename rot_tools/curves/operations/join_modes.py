"""Make one motion of the keys that were set before and after a change of rotation mode."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...rotation.array_types import Times
from ..choices import QUATERNION
from ..evaluation.auto_handles import with_auto_handles
from ..evaluation.comparison import Stretches, differences_at
from ..evaluation.motion import KeyedMotion
from ..evaluation.outline import key_outline
from ..fitter.channel_values import values_from_poses
from ..keys import BEZIER, GENERATED, INTERPOLATION, KEY_TYPE, KEYFRAME, Keys
from ..limits import FINEST_GAP
from ..modes import angles_apart, nearest_equivalence, rotations_from_values
from ..track import NO_CYCLE, Channel, Track

_SAME_MOTION = np.radians(0.01)
_LONGEST_DETOUR = 1.1  # times the shortest way, for a gap to be crossed in the playing mode


class Joined(NamedTuple):
    track: Track  # it switches from one to the other, and starts in the mode of the earlier
    overlap: tuple[float, float] | None  # the frames on which both move, and differently


def joined(rescued: Track, playing: Track) -> Joined:
    """`rescued` from its first key to its last, and the keys of `playing` before and after that.

    A gap between the two is crossed the short way, easing out and in. Keys of `playing` that lie
    among those of `rescued` are given up, which loses nothing unless there is an `overlap`.
    """
    own, other = key_outline(rescued).frames, key_outline(playing).frames
    if not len(own) or not len(other):  # a modifier alone plays on every frame
        return Joined(rescued, rescued.key_range() or playing.key_range() or (0.0, 0.0))
    motion = KeyedMotion([rescued, playing])
    start, end = own[[0, -1]].tolist()
    overlap = _overlap(rescued, playing, np.union1d(own, other))
    before = other[other < start - FINEST_GAP]
    after = other[other > end + FINEST_GAP]
    if overlap:
        playing = _without_poses(playing, start, end)

    # From each of these frames on, that track plays.
    parts = [(start, rescued)]
    if len(before):
        meets = not overlap and other[-1] >= start - FINEST_GAP
        gap = [] if meets else [(float(before[-1]), _bridge(motion, [1, 0], [before[-1], start]))]
        parts = [(float(other[0]), playing), *gap, *parts]
    if len(after):
        meets = not overlap and other[0] <= end + FINEST_GAP
        gap = [] if meets else [(end, _bridge(motion, [0, 1], [end, after[0]]))]
        parts += [*gap, (end if meets else float(after[0]), playing)]
    starts = [frame for frame, _ in parts]
    if len(starts) > 1 and starts[0] == starts[1]:
        del parts[0]  # a single pose, which the next part starts on
    (_, first), *switches = parts
    return Joined(replace(first, switches=tuple(switches)), overlap)


def _reach(track: Track) -> tuple[float, float]:
    """The frames of its keys, and those beyond on which a cycle or an extrapolation moves it."""
    keyed = track.key_range()
    assert keyed
    goes_on = np.zeros(2, dtype=bool)
    for channel in filter(Channel.moves, track.channels):
        goes_on |= np.array(channel.slopes()) != 0
        if channel.cycle:
            goes_on |= [channel.cycle.before != NO_CYCLE, channel.cycle.after != NO_CYCLE]
    first, last = np.where(goes_on, (-np.inf, np.inf), keyed).tolist()
    return first, last


def _overlap(rescued: Track, playing: Track, keyed: Times) -> tuple[float, float] | None:
    """Among the `keyed` frames, the range that both tracks reach, unless they agree on it."""
    starts, ends = zip(_reach(rescued), _reach(playing))
    first = max(starts) - FINEST_GAP
    last = min(ends) + FINEST_GAP
    shared = keyed[(keyed > first) & (keyed < last)]
    if not len(shared):
        return None
    stretches = Stretches.between([shared])
    frames = np.append(shared, stretches.probes(np.full(len(shared) - 1, 4))[1])
    (angles,) = differences_at([rescued], [playing], [frames])
    differs = angles.max() > _SAME_MOTION
    return (float(shared[0]), float(shared[-1])) if differs else None


def _without_poses(track: Track, start: float, end: float) -> Track:
    """The same motion, in which the keys from `start` to `end` are no longer to be kept."""
    channels = [replace(channel, keys=channel.keys.copy()) for channel in track.channels]
    for keys in (channel.keys for channel in channels):
        keys.flags[KEY_TYPE, (keys.frames >= start) & (keys.frames <= end)] = GENERATED
    return Track(track.mode, tuple(channels))


def _bridge(motion: KeyedMotion, track_indices: list[int], frames: list[float]) -> Track:
    """Two Auto Clamped keys, on the poses that these tracks have on these frames."""
    poses = motion.rotations(np.array(track_indices), np.array(frames))
    shortest = angles_apart(poses[:, :1], poses[:, 1:])[0]
    # The playing mode is the likeliest goal, and in its own mode a bridge needs no more keys.
    for mode in (motion.tracks[1].mode, QUATERNION):
        first, second = np.hsplit(values_from_poses(mode, poses), 2)
        second = nearest_equivalence(mode, second, first).apply(second)
        way = rotations_from_values(mode, first + (second - first) * np.linspace(0, 1, 33))
        if angles_apart(way[:, :-1], way[:, 1:]).sum() <= _LONGEST_DETOUR * shortest:
            break
    curves = [Keys.plain(np.array(frames), values) for values in np.hstack([first, second])]
    for keys in curves:
        keys.flags[INTERPOLATION], keys.flags[KEY_TYPE] = BEZIER, KEYFRAME
    return with_auto_handles(Track(mode, tuple(map(Channel, curves))))
