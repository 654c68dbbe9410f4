"""Loops that pop at their seam, or jump in speed there."""

from collections.abc import Sequence

import numpy as np

from ..choices import ADVICE, DOUBT, LOOP
from ..keys import CONSTANT
from ..loops.seams import Loop, Seam, seams
from ..track import Track
from .trouble import Trouble

_SMALLEST_POP = np.radians(1)
_SMALLEST_JUMP = np.radians(0.5)  # a frame
_STANDS_OUT = 2  # times the largest jump in speed within the clip


def seam_troubles(tracks: Sequence[Track], loops: Sequence[Loop]) -> list[Trouble | None]:
    """For each track and its loop, what is wrong at the seam, if anything."""
    return [*map(_trouble, tracks, loops, seams(tracks, loops))]


def _trouble(track: Track, loop: Loop, seam: Seam) -> Trouble | None:
    # Stepped keys pop from each pose to the next, so their seam must stand out from those.
    is_stepped = all((c.keys.interpolation[:-1] == CONSTANT).all() for c in track.channels)
    if seam.gap > max(_SMALLEST_POP, _STANDS_OUT * seam.usual_jump if is_stepped else 0):
        severity, angle = DOUBT, seam.gap
    elif seam.speed_jump > max(_STANDS_OUT * seam.usual_jump, _SMALLEST_JUMP):
        severity, angle = ADVICE, seam.speed_jump
    else:
        return None
    frame, whole = loop.end, (loop.start, loop.end)
    return Trouble(frame, frame, LOOP, severity, frame, angle, stray=angle, spread=whole)
