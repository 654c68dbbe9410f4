"""Writes parts of a plan on trial, and finds the conversions that change what Blender plays.

A target's own rotation may differ by the error that was planned. What depends on it may differ by
far more, as IK magnifies that error. So where a dependent differs, it is played again with the
targets posed exactly as before, in their new modes. What still differs is due to the modes.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....curves.modes import angles_apart
from ....rotation.arrays import Array
from ....scene.actions.catalog import Catalog
from ....scene.edit import Edit
from ....scene.playback.cast import Cast
from ....scene.playback.posing import is_posable, record_posed, shaken
from ....scene.playback.recording import Recording, differences, parts, record, unnoticed
from ....scene.targets import Target
from ...report import frame_range
from ..plan import Plan
from ..problems import Code, Problem, obstacle
from .families import Family, families
from .feedback import Moved

Write = Callable[[Plan, Edit], None]

_MOST_TIMES_TO_BLAME = 3
_LEAST_NOTICED = math.radians(0.05)
_ROUNDING = 2e-6  # radians by which single precision can turn a pose
_MARGIN = 1.25  # planning measures the error at other times
_NOISE_MARGIN = 4  # two shakes only hint at how much a dependent can react


def cleared(plan: Plan, targets: Sequence[Target], moved: Moved) -> list[Target]:
    """These targets with their families, but for the families that have moved something."""
    groups = families(plan.reading, targets)
    return [target for family in groups if not moved.keys() & family for target in family]


def _capped(gaps: Array) -> Array:
    """Makes the largest equal, so that of a pose that is held the first frame is named."""
    return np.minimum(gaps, 0.999 * gaps.max())


class Trial:
    """Compares what Blender plays for a cast, before and after a plan, at some times."""

    def __init__(
        self, plan: Plan, write: Write, tolerance: float, catalog: Catalog, cast: Cast, times: Array
    ) -> None:
        """`catalog` says what the objects play meanwhile."""
        self._plan, self._write, self._tolerance = plan, write, tolerance
        self._catalog, self._cast, self._times = catalog, cast, times
        self._parts = parts(cast.targets)
        self._errors = np.array([self._error(*part) for part in self._parts])
        self._before = self._unconverted(self._times)

    def culprits(self, chosen: Sequence[Target], *, keep: bool) -> Moved:
        """Those whose conversion moves something. If there are none, `keep` writes the plan."""
        moved: dict[Target, Problem] = {}
        while chosen and (found := self._first_culprits(chosen, keep=keep and not moved)):
            moved |= found
            chosen = cleared(self._plan, chosen, found)
        return moved

    def _first_culprits(self, chosen: Sequence[Target], *, keep: bool) -> Moved:
        """Some of the culprits: what one moves can hide what another does."""
        plan = self._plan if keep else self._part_of_plan(chosen)
        with Edit().on_trial(partial(self._write, plan)) as edit:
            after = record(self._cast, self._times)
            if turned := dict(self._turned(chosen, after)):
                return turned
            gaps, limits = self._gaps(plan, after)
            if not (gaps > limits).any():
                if keep:
                    edit.keep()
                return {}
        return self._blame(families(plan.reading, chosen), gaps, limits)

    def _part_of_plan(self, chosen: Sequence[Target]) -> Plan:
        """The plan with its repairs, which are meant to move things, and these conversions only."""
        plan, members = self._plan, set(chosen)
        changes = dict(plan.changes)
        for identity, change in plan.changes.items():
            if change.converted and change.source.target not in members:
                del changes[identity]
                changes.update({identity: change.beneath} if change.beneath else {})
        return replace(
            plan,
            changes=changes,
            modes={target: new for target, new in plan.modes.items() if target in members},
            settings=tuple(
                s for s in plan.settings if s.target in members or (members and not s.target)
            ),
        )

    def _unconverted(self, times: Array) -> Recording:
        with Edit().on_trial(partial(self._write, self._part_of_plan(()))):
            return record(self._cast, times)

    def _error(self, target: Target, prefix: str) -> float:
        """How far the plan means the rotation to differ. A rescue is meant to change it freely."""
        reading = self._plan.reading
        sources = [source for source in reading.playing(target) if source.prefix == prefix]
        if any(source.rescued for source in sources):
            return math.inf
        return max((c.error for s in sources if (c := self._plan.change(s))), default=0.0)

    def _turned(
        self, chosen: Sequence[Target], after: Recording
    ) -> Iterator[tuple[Target, Problem]]:
        """The targets whose own rotation differs by more than was planned."""
        old, new = (each.rotations.reshape(-1, 4).T for each in (self._before, after))
        angles = angles_apart(old, new).reshape(len(self._times), -1)
        limits = np.maximum(_MARGIN * np.maximum(self._errors, self._tolerance), _LEAST_NOTICED)
        members = set(chosen)
        for index in np.flatnonzero((angles > limits).any(axis=0)).tolist():
            target = self._parts[index][0]
            own = angles[:, index] * self._promised(target)
            if target in members and own.max() > limits[index]:
                time = self._times[own.argmax()]
                text = (
                    f"playback shows that it turns by {math.degrees(own.max()):.3g}° at "
                    f"{frame_range(time, time)}; check what else sets its rotation or its mode"
                )
                yield target, obstacle(Code.MOVED, target, text)

    def _promised(self, target: Target) -> Array:
        """At which times the target's motion is to stay. A bake ends with the scene's frames."""
        reading = self._plan.reading
        tracks = [source.track for source in reading.playing(target) if source.track]
        start, end = reading.catalog.scene_frames(target.owner)
        plain = all(channel.plain for track in tracks for channel in track.all_channels())
        return plain | ((self._times >= start) & (self._times <= end))

    def _gaps(self, plan: Plan, after: Recording) -> tuple[Array, Array]:
        """How far the written modes move each dependent at each time, and how far they may."""
        gaps = differences(self._before, after)
        limits = np.broadcast_to(
            unnoticed(self._before, max(self._tolerance, _LEAST_NOTICED)), gaps.shape
        )
        if not (gaps > limits).any():
            return gaps, limits
        replay = partial(self._posed, plan, self._times, after)
        posed = replay(self._before.rotations)
        gaps = differences(self._before, posed)
        if not (gaps > limits).any():
            return gaps, limits
        # Some errors cannot be posed away: rounding, and those in what an Action constraint plays.
        # Shaking the poses by as much shows what they explain, and what is random anyway.
        left = np.array([self._error_left(index) for index in range(len(self._parts))])
        shakes = [replay(shaken(self._before.rotations, left, seed)) for seed in (1, 2)]
        noise = np.max([differences(posed, each) for each in shakes], axis=0)
        noise = np.maximum(noise, np.median(noise, axis=0)) + unnoticed(self._before, left.max())
        return gaps, limits + _NOISE_MARGIN * noise

    def _error_left(self, index: int) -> float:
        """The error that a part keeps when it is posed, in radians."""
        target = self._parts[index][0]
        uses = [use for source in self._plan.reading.playing(target) for use in source.slot.uses]
        constrained = any(use.plays(target) and not use.placement for use in uses)
        return max(min(self._errors[index], math.pi) if constrained else 0, _ROUNDING)

    def _posed(self, plan: Plan, times: Array, after: Recording, rotations: Array) -> Recording:
        catalog = self._catalog
        modes = {
            t: plan.mode(t)
            for t in self._cast.targets
            if t in plan.modes and is_posable(catalog, t)
        }
        return record_posed(catalog, self._cast, times, modes, rotations, after.values)

    def _blame(self, chosen: Sequence[Family], gaps: Array, limits: Array) -> Moved:
        """Find the families that move a dependent, by halving them and playing the worst times."""
        excess = (gaps / limits).max(axis=1)
        count = min(_MOST_TIMES_TO_BLAME, int((excess > 1).sum()))
        worst = np.sort(np.argsort(-_capped(excess), kind="stable")[:count])
        times, before = self._times[worst], self._unconverted(self._times[worst])

        def blamed(group: Sequence[Family], gaps: Array) -> Moved:
            found: dict[Target, Problem] = {}
            middle = len(group) // 2
            for half in (group[:middle], group[middle:]) if middle else ():
                plan = self._part_of_plan([target for family in half for target in family])
                with Edit().on_trial(partial(self._write, plan)):
                    posed = self._posed(plan, times, record(self._cast, times), before.rotations)
                if ((own := differences(before, posed)) > limits[worst]).any():
                    found |= blamed(half, own)
            # If neither half moves anything alone, they do so together.
            text = self._describe(times, np.where(gaps > limits[worst], gaps, 0), limits[worst])
            return found or {each[0]: obstacle(Code.MOVED, each[0], text) for each in group}

        return blamed(chosen, gaps[worst])

    def _describe(self, times: Array, gaps: Array, limits: Array) -> str:
        """The largest turn among these gaps, or if there is none the most noticeable of them."""
        placed = self._cast.placed
        ranked = turned if (turned := gaps[:, : len(placed)]).any() else gaps / limits
        row, column = divmod(int(_capped(ranked).argmax()), ranked.shape[1])
        gap = gaps[row, column]
        if column < 2 * len(placed):
            moved = placed[column % len(placed)]
            name = (
                f'"{moved.bone}" of "{moved.owner.name}"' if moved.bone else f'"{moved.owner.name}"'
            )
            turns = column < len(placed)
            change = f"turns by {math.degrees(gap):.3g}°" if turns else f"moves by {gap:.3g} units"
        else:
            name, change = self._cast.drivers[column - 2 * len(placed)][1], f"changes by {gap:.3g}"
        return (
            f"playback shows that {name} {change} at {frame_range(times[row], times[row])}; "
            "look there for a constraint or a driver that depends on the rotation mode"
        )


class DependentsTrial(Trial):
    """For an action that is played out of its place, where the targets' own motion may differ.

    Without the NLA, for one, the channels that it leaves unkeyed have other values.
    """

    def _turned(
        self, chosen: Sequence[Target], after: Recording
    ) -> Iterator[tuple[Target, Problem]]:
        return iter(())
