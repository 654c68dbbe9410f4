"""The keys that a jump needs: one to start a hold, and one where the jump lands."""

from __future__ import annotations

import numpy as np

from ...rotation.arrays import Array
from ..keys import MERGE_DISTANCE
from ..modes import angles_apart
from ..ragged import latest, opens_run
from .sampling import SAME_POSE, Grid


def hold_starts(grid: Grid, tolerance: float) -> tuple[Array, Array]:
    """For each sample that a jump lands on, where its hold starts; and all samples to key."""
    starts = np.arange(len(grid))
    jumps = np.flatnonzero(grid.jump)
    if not len(jumps):
        return starts, jumps
    barrier = opens_run(grid.job) | grid.keep
    barrier[jumps + 1] = True
    moved = np.append(True, angles_apart(grid.rotations[:, :-1], grid.rotations[:, 1:]) > SAME_POSE)
    start, limit = latest(barrier | moved)[jumps], latest(barrier)[jumps]
    # If it moves up to the jump, start a little early, so that Blender never merges the two keys.
    landing, early = grid.frames[jumps + 1], start.copy()
    while (crowded := (landing - grid.frames[early] < MERGE_DISTANCE) & (early > limit)).any():
        early -= crowded
    harmless = angles_apart(grid.rotations[:, early], grid.rotations[:, jumps]) <= tolerance
    starts[jumps + 1] = np.where(harmless, early, start)
    # Too fast for that, the early key still confines the harm of a merge to a moment.
    return starts, np.concatenate([early, starts[jumps + 1], jumps + 1])
