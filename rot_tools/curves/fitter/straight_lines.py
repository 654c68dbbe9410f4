"""Judge Linear keys on spans of a sampled motion, as Blender and as a game engine play them.

Blender moves each channel in a straight line. An engine knows only the poses, and goes from one to
the next by slerp, the short way. A span fits if both stay near the motion.
"""

import numpy as np

from ...rotation import slerp
from ...rotation.array_types import ChannelValues, Floats, Integers, Mask
from .. import progress
from ..limits import WIDEST_TURN
from ..modes import angles_apart, rotations_from_values
from ..ragged import chunks, spread, starts_of
from .key_search import KeySearch
from .sampling import Grid

_SAMPLES_AT_ONCE = 20_000
_WHOLE_FRAME_ALLOWANCE = 1.2  # times the fewest keys, which keys on whole frames may take


class LineFitter:
    def __init__(self, mode: str, grid: Grid, values: ChannelValues, aims: Floats) -> None:
        """At the grid's samples, `values` are the channels' and `aims` the errors allowed."""
        self._mode, self._grid, self._values, self._aims = mode, grid, values, aims

    def fits(self, start: Integers, end: Integers) -> Mask:
        """Which spans hold the tolerance, and turn so little that the short way is beyond doubt."""
        rotations = self._grid.rotations
        is_narrow = angles_apart(rotations[:, start], rotations[:, end]) <= WIDEST_TURN
        return is_narrow & (self.errors(start, end) <= self._aims[start])

    def keys_to_add(self, start: Integers, end: Integers) -> Integers:
        """The samples to key in spans that do not fit: on whole frames, unless that costs keys."""
        first = KeySearch(self._grid, self.fits, on_source_keys=True)
        second = KeySearch(self._grid, self.fits, on_source_keys=True, anywhere=True)
        on_frames, anywhere = first.find(start, end), second.find(start, end)

        def span_of(keys: Integers) -> Integers:
            return np.searchsorted(start, keys, "right") - 1

        def counts(keys: Integers) -> Integers:
            return np.searchsorted(keys, end) - np.searchsorted(keys, start)

        stays_on_frames = counts(on_frames) <= _WHOLE_FRAME_ALLOWANCE * counts(anywhere)
        stays_on_frames &= counts(on_frames[~first.preferred[on_frames]]) == 0
        return np.append(
            on_frames[stays_on_frames[span_of(on_frames)]],
            anywhere[~stays_on_frames[span_of(anywhere)]],
        )

    def errors(self, start: Integers, end: Integers) -> Floats:
        """For the spans between these samples, the largest miss at any sample, in radians."""
        errors = np.empty(len(start))
        for part in chunks(end - start, _SAMPLES_AT_ONCE):
            errors[part] = self._errors(start[part], end[part])
        return errors

    def _errors(self, start: Integers, end: Integers) -> Floats:
        progress.tick()
        frames, rotations, values = self._grid.frames, self._grid.rotations, self._values
        span, position = spread(end - start)
        first, last = start[span], end[span]
        sample = first + position
        share = (frames[sample] - frames[first]) / (frames[last] - frames[first])
        line = values[:, first] + (values[:, last] - values[:, first]) * share
        in_blender = rotations_from_values(self._mode, line)
        in_engine = slerp(rotations[:, first].T, rotations[:, last].T, share).T
        wanted = rotations[:, sample]
        misses = np.maximum(angles_apart(in_blender, wanted), angles_apart(in_engine, wanted))
        return np.maximum.reduceat(misses, starts_of(end - start))
