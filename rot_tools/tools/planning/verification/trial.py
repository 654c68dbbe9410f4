"""Compares what Blender plays before and after a change of modes.

A target's own rotation may differ by the error that was planned. What depends on it may differ by
far more, as IK magnifies that error. So where a dependent differs, it is played again with the
targets posed exactly as before, in their new modes. What still differs is due to the modes.
"""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....curves.modes import angles_apart
from ....rotation.array_types import FloatGrid, Floats, Mask, Quaternions, Times
from ....scene.actions.catalog import Catalog
from ....scene.edit import Edit
from ....scene.playback.cast import Cast
from ....scene.playback.posing import is_posable, record_posed, shaken
from ....scene.playback.recording import (
    Recording,
    differences,
    parts,
    record,
    turns_between,
    unnoticed,
)
from ....scene.targets import Target
from ..frame_names import FrameNames
from ..plan import Plan
from ..problems import Code, Problem, obstacle

Write = Callable[[Plan, Edit], None]

_LEAST_NOTICED = math.radians(0.05)
_ROUNDING = 2e-6  # radians by which single precision can turn a pose
_MARGIN = 1.25  # planning measures the error at other times
_NOISE_MARGIN = 4  # two shakes only hint at how much a dependent can react


class Gaps(NamedTuple):
    """How far each dependent has moved, and how far it may. Both are laid out as `differences`."""

    found: FloatGrid
    allowed: FloatGrid

    @property
    def too_wide(self) -> Mask:
        return self.found > self.allowed


def with_only_converted(plan: Plan, targets: Collection[Target]) -> Plan:
    """The plan with its repairs, which are meant to move things, and these conversions only."""
    members, changes = set(targets), {}
    for identity, change in plan.changes.items():
        is_left_out = change.converted and change.source.target not in members
        kept = change.beneath if is_left_out else change
        if kept:
            changes[identity] = kept
    # A setting without a target, such as an action's frame range, goes with any conversion.
    settings = [
        setting
        for setting in plan.settings
        if setting.target in members or (members and not setting.target)
    ]
    modes = {target: new for target, new in plan.modes.items() if target in members}
    return replace(plan, changes=changes, modes=modes, settings=tuple(settings))


class Trial:
    """Records a cast at some times as it plays now, to compare it once a plan is written."""

    def __init__(
        self,
        plan: Plan,
        write: Write,
        tolerance: float,
        catalog: Catalog,
        cast: Cast,
        times: Times,
        *,
        dependents_only: bool = False,
        names: FrameNames | None = None,
    ) -> None:
        """`catalog` says what the objects play meanwhile. `names` is for an action played alone."""
        self.names = names or FrameNames(None, None)
        self.plan, self.cast, self.times = plan, cast, times
        self._write, self._tolerance, self._catalog = write, tolerance, catalog
        self._dependents_only = dependents_only
        self._parts = parts(cast.targets)
        self._planned_errors = np.array([self._planned_error(*part) for part in self._parts])
        self._before = self.record_unconverted(times)

    def written(self, plan: Plan) -> AbstractContextManager[Edit]:
        """Has the plan written for as long as the context lasts."""
        return Edit().on_trial(partial(self._write, plan))

    def record_unconverted(self, times: Times) -> Recording:
        with self.written(with_only_converted(self.plan, ())):
            return record(self.cast, times)

    def turns_if_passed(self, written: Plan) -> Floats | None:
        """How far each of the cast's `placed` turns in the world, or None if a mode is at fault."""
        after = record(self.cast, self.times)
        if any(self.turned(written, after)) or self.gaps(written, after).too_wide.any():
            return None
        return turns_between(self._before.matrices, after.matrices).max(axis=0)

    def turned(self, written: Plan, after: Recording) -> Iterator[Problem]:
        """An obstacle for each converted target whose own rotation differs by more than planned."""
        if self._dependents_only:
            return
        old = self._before.rotations.reshape(-1, 4).T
        new = after.rotations.reshape(-1, 4).T
        angles = angles_apart(old, new).reshape(len(self.times), len(self._parts))
        expected = np.maximum(self._planned_errors, self._tolerance)
        limits = np.maximum(_MARGIN * expected, _LEAST_NOTICED)
        for index in np.flatnonzero((angles > limits).any(axis=0)).tolist():
            target, _ = self._parts[index]
            own = angles[:, index] * self._is_promised(target)
            if target in written.modes and own.max() > limits[index]:
                time = self.times[own.argmax()]
                text = (
                    f"playback shows that it turns by {math.degrees(own.max()):.3g}° at "
                    f"{self.names.range(time, time)}; check what else sets its rotation or its mode"
                )
                yield obstacle(Code.MOVED, target, text)

    def gaps(self, written: Plan, after: Recording) -> Gaps:
        """How far the written modes move the dependents. Each closer look costs more playback."""
        before = self._before
        if not self.cast.has_dependents:
            return Gaps(np.zeros(0), np.zeros(0))
        slight = unnoticed(before, max(self._tolerance, _LEAST_NOTICED))
        found = differences(before, after)
        gaps = Gaps(found, np.broadcast_to(slight, found.shape))
        if not gaps.too_wide.any():
            return gaps

        replay = partial(self.record_posed, written, self.times, after)
        posed = replay(before.rotations)
        gaps = gaps._replace(found=differences(before, posed))
        if not gaps.too_wide.any():
            return gaps

        # Some errors cannot be posed away: rounding, and those in what an Action constraint plays.
        # Shaking the poses by as much shows what they explain, and what is random anyway.
        errors = np.array([self._error_when_posed(index) for index in range(len(self._parts))])
        shakes = [replay(shaken(before.rotations, errors, seed)) for seed in (1, 2)]
        noise = np.max([differences(posed, each) for each in shakes], axis=0)
        usual_noise = np.median(noise, axis=0)  # over all times
        noise = np.maximum(noise, usual_noise) + unnoticed(before, errors.max())
        return gaps._replace(allowed=gaps.allowed + _NOISE_MARGIN * noise)

    def record_posed(
        self, written: Plan, times: Times, after: Recording, rotations: Quaternions
    ) -> Recording:
        """Play the converted targets in these rotations, as values near those in `after`."""
        converted = [target for target in self.cast.targets if target in written.modes]
        modes = {t: written.mode(t) for t in converted if is_posable(self._catalog, t)}
        return record_posed(self._catalog, self.cast, times, modes, rotations, after.values)

    def _planned_error(self, target: Target, prefix: str) -> float:
        """How far the plan means the rotation to differ. A rescue is meant to change it freely."""
        sources = [s for s in self.plan.reading.playing(target) if s.prefix == prefix]
        if any(source.rescued for source in sources):
            return math.inf
        changes = filter(None, map(self.plan.change, sources))
        return max((change.error for change in changes), default=0.0)

    def _is_promised(self, target: Target) -> Mask:
        """At which times the target's motion is to stay. A bake ends with the scene's frames."""
        reading = self.plan.reading
        tracks = [source.track for source in reading.playing(target) if source.track]
        start, end = reading.catalog.scene_frames(target.owner)
        plain = all(track.plain for track in tracks)
        return plain | ((self.times >= start) & (self.times <= end))

    def _error_when_posed(self, index: int) -> float:
        """The error that posing cannot take out of a part, in radians."""
        target, _ = self._parts[index]
        uses = [use for source in self.plan.reading.playing(target) for use in source.slot.uses]
        by_constraint = any(use.plays(target) and not use.placement for use in uses)
        if not by_constraint:
            return _ROUNDING
        planned = min(self._planned_errors[index], math.pi)  # infinite for a rescue
        return max(planned, _ROUNDING)
