"""All glitches of a run of dense keys, each told once."""

import numpy as np

from ..choices import SPIKE
from ..modes import angles_apart
from .bursts import bursts
from .dense_runs import DenseRun
from .glitch import LEAP, Glitch, Shot
from .snaps import reversals, snaps
from .spikes import spikes


def glitches(run: DenseRun, shot: Shot, *, only_spikes: bool = False) -> list[Glitch]:
    """The spikes and snaps, in order. A loop has each of them in all three of its copies."""
    found = spikes(run)
    if run.angles.max() >= LEAP:  # on nearly all runs, that spares the rest
        found = _with(found, bursts(run, shot))
        found = _with(_with(found, snaps(run, shot)), reversals(run))
    wanted = [each for each in found if each.kind == SPIKE or not only_spikes]
    return sorted(wanted, key=lambda glitch: glitch.before)


def _with(found: list[Glitch], more: list[Glitch]) -> list[Glitch]:
    """Adds those of `more` that share no interval with an earlier one."""
    taken = {key for glitch in found for key in range(glitch.before, glitch.after)}
    found = list(found)
    for glitch in more:
        if taken.isdisjoint(intervals := range(glitch.before, glitch.after)):
            taken.update(intervals)
            found.append(glitch)
    return found


def is_own(glitch: Glitch, run: DenseRun) -> bool:
    """Whether it lies in the run itself, and not in another copy of a loop."""
    return run.own.start <= glitch.worst < run.own.stop - 1


def stray(glitch: Glitch, run: DenseRun) -> float:
    """Radians: how far mending moves a key."""
    return float(np.max(angles_apart(glitch.rotations, run.rotations[:, glitch.moved]), initial=0))
