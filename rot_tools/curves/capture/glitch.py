"""A glitch in dense keys, with its mending, and what the scene tells about a track."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...rotation.array_types import Integers, QuaternionColumns
from .dense_runs import DenseRun

# Radians from key to key. Bodies and wheels do turn this fast, but never from one key to the next.
LEAP = np.radians(45)


class Glitch(NamedTuple):
    """A spike or a snap. Keys are given by their position in the run."""

    kind: str
    before: int  # the last sound key before it
    after: int  # the first sound key after it
    worst: int
    size: float  # radians
    moved: Integers  # (m,): the keys that mending moves, rising; none if it cannot be mended
    rotations: QuaternionColumns  # (4, m): where it moves them

    def frames(self, run: DenseRun) -> tuple[float, float]:
        return _own_frames(run, self.before, self.after)

    def reach(self, run: DenseRun) -> tuple[float, float]:
        """The frames of the keys around all that mending moves."""
        first = self.moved.min(initial=self.before + 1) - 1
        last = self.moved.max(initial=self.after - 1) + 1
        return _own_frames(run, first, last)


def _own_frames(run: DenseRun, first: int, last: int) -> tuple[float, float]:
    """The frames of two keys, cut to the run's own where a glitch lies on the seam of a loop."""
    start, end = np.clip(run.frames[[first, last]], *run.frames[run.own][[0, -1]]).tolist()
    return start, end


def _never_a_cut(_start: float, _end: float, _roll_axis: int | None) -> bool:
    return False


@dataclass(frozen=True, slots=True)
class Shot:
    """What the rotation's own keys cannot tell."""

    second: float = 30  # frames
    # Whether a jump between two frames is a cut. The third argument is as `roll_axis` gives it.
    is_cut: Callable[[float, float, int | None], bool] = _never_a_cut
    subject: tuple[str | None, ...] = ()  # whose cuts those are: an object, a bone and an action
