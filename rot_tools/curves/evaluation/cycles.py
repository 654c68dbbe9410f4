"""Whether a track's Cycles modifiers lead from its last pose into its first. Every tool asks here.

A tool that treats both ends as one key needs a cycle that *closes*. One that only keeps the motion
smooth across the seam needs one that *joins*.
"""

import numpy as np

from ..limits import SAME_KEY_POSE
from ..modes import angles_apart, rotations_from_values
from ..track import REPEAT, REPEAT_OFFSET, Track, shared_cycle
from .motion import values_at

_UNSEEN_JUMP = np.radians(0.5)


def cycle_closes(track: Track) -> bool:
    """Whether it repeats, and ends on the very pose that it starts on."""
    return bool(_repeat_modes(track)) and _gap(track) < SAME_KEY_POSE


def cycle_joins(track: Track) -> bool:
    """Whether it repeats with no jump that shows. With an offset, it goes on from where it ends."""
    modes = _repeat_modes(track)
    return _gap(track) < _UNSEEN_JUMP if REPEAT in modes else bool(modes)


def _repeat_modes(track: Track) -> set[str]:
    """How the track as a whole starts again. A mirrored cycle turns back, and has no seam."""
    keyed = any(channel.cycle for channel in track.channels) and track.key_range()
    cycle = shared_cycle(track, keyed) if keyed else None
    return {cycle.before, cycle.after} & {REPEAT, REPEAT_OFFSET} if cycle else set()


def _gap(track: Track) -> float:
    """The radians between the poses on its first and its last key."""
    ends = rotations_from_values(track.mode, values_at(track.bare(), np.array(track.key_range())))
    return float(angles_apart(ends[:, :1], ends[:, 1:])[0])
