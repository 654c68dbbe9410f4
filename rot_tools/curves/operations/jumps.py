"""What a jump is: a move from key to key that is far faster than the motion on both sides.

A camera cut is one, and so is the leap from a T-pose into a capture, and a snap in baked keys.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...rotation.array_types import Floats, Mask
from ..limits import FINEST_GAP

# Times the speed beside it. Eased keys gain speed more gently: a baked ease-in at most triples it.
ABRUPT = 4
# Radians. Beside a hold, any twitch is abrupt; a smaller one is part of the motion.
_SMALLEST_CUT = np.radians(10)


def jumps(distances: Floats, durations: Floats, count: int = 1) -> Mask:
    """For each of n successive moves, whether it starts a jump that takes `count` of them.

    The result has n - count + 1 entries. Beyond both ends the motion counts as still.
    """
    distance, duration = (sliding_window_view(x, count).sum(axis=1) for x in (distances, durations))
    speeds = np.pad(distances / durations, 1)
    beside = np.maximum(speeds[: -count - 1], speeds[count + 1 :])
    return distance / duration > ABRUPT * beside


def cuts(angles: Floats, durations: Floats, longest: float = 1) -> Mask:
    """Which of these successive turns are cuts: jumps of the pose within `longest` frames."""
    is_brief = durations <= longest + FINEST_GAP
    return jumps(angles, durations) & is_brief & (angles > _SMALLEST_CUT) & (len(angles) > 1)
