"""Finds the targets whose new mode makes a trial fail, by bisection, and says what they move."""

import math
from collections.abc import Sequence

import numpy as np

from ....rotation.array_types import FloatGrid, Times
from ....scene.playback.recording import differences, record
from ....scene.targets import Target
from ..conversion.families import Family, families
from ..conversion.feedback import Moved
from ..plan import Plan
from ..problems import Code, Problem, obstacle
from .trial import Gaps, Trial, with_only_converted

_MOST_TIMES = 3  # that are played again for each half


def cleared(plan: Plan, targets: Sequence[Target], moved: Moved) -> list[Target]:
    """These targets with their families, but for the families that have moved something."""
    groups = families(plan.reading, targets)
    return [target for family in groups if not moved.keys() & family for target in family]


def culprits(trial: Trial, chosen: Sequence[Target]) -> Moved:
    """Those of the chosen whose conversion moves something. Nothing stays written."""
    moved: dict[Target, Problem] = {}
    # What one culprit moves can hide what another does, so the rest are tried again.
    while chosen and (found := _some_culprits(trial, chosen)):
        moved |= found
        chosen = cleared(trial.plan, chosen, found)
    return moved


def _some_culprits(trial: Trial, chosen: Sequence[Target]) -> Moved:
    plan = with_only_converted(trial.plan, chosen)
    with trial.written(plan):
        after = record(trial.cast, trial.times)
        if turned := {problem.target: problem for problem in trial.turned(plan, after)}:
            return turned
        gaps = trial.gaps(plan, after)
    if not gaps.too_wide.any():
        return {}
    return _Bisection(trial, gaps).culprits(families(plan.reading, chosen))


class _Bisection:
    """Converts half of the families at a time, and plays the times with the widest gaps."""

    def __init__(self, trial: Trial, gaps: Gaps) -> None:
        excess = (gaps.found / gaps.allowed).max(axis=1)
        count = min(_MOST_TIMES, int((excess > 1).sum()))
        worst = np.sort(np.argsort(-_capped(excess), kind="stable")[:count])
        self._trial, self._times = trial, trial.times[worst]
        self._gaps = Gaps(gaps.found[worst], gaps.allowed[worst])
        self._before = trial.record_unconverted(self._times)

    def culprits(self, group: Sequence[Family], gaps: Gaps | None = None) -> Moved:
        """The culprits in a group that causes these gaps."""
        found: dict[Target, Problem] = {}
        middle = len(group) // 2
        for half in (group[:middle], group[middle:]) if middle else ():
            own = self._gaps_caused_by(half)
            if own.too_wide.any():
                found |= self.culprits(half, own)
        # If neither half moves anything alone, they do so together.
        text = _description(self._trial, self._times, gaps or self._gaps)
        return found or {family[0]: obstacle(Code.MOVED, family[0], text) for family in group}

    def _gaps_caused_by(self, group: Sequence[Family]) -> Gaps:
        trial, times = self._trial, self._times
        plan = with_only_converted(trial.plan, [target for family in group for target in family])
        with trial.written(plan):
            after = record(trial.cast, times)
            posed = trial.record_posed(plan, times, after, self._before.rotations)
        return self._gaps._replace(found=differences(self._before, posed))


def _description(trial: Trial, times: Times, gaps: Gaps) -> str:
    """Names the largest turn among the gaps that are too wide, or else the most noticeable gap."""
    cast = trial.cast
    count = len(cast.placed)  # the columns are so many turns, so many distances, and the drivers
    wide = np.where(gaps.too_wide, gaps.found, 0)
    ranked = wide[:, :count] if wide[:, :count].any() else wide / gaps.allowed
    row, column = divmod(int(_capped(ranked).argmax()), ranked.shape[1])
    gap = wide[row, column]
    if column < count:
        what = f"{cast.placed[column].label} turns by {math.degrees(gap):.3g}°"
    elif column < 2 * count:
        what = f"{cast.placed[column - count].label} moves by {gap:.3g} units"
    else:
        _, label = cast.drivers[column - 2 * count]
        what = f"{label} changes by {gap:.3g}"
    return (
        f"playback shows that {what} at {trial.names.range(times[row], times[row])}; "
        "look there for a constraint or a driver that depends on the rotation mode"
    )


def _capped(gaps: FloatGrid) -> FloatGrid:
    """Makes the largest equal, so that of a pose that is held the first frame is named."""
    return np.minimum(gaps, 0.999 * gaps.max())
