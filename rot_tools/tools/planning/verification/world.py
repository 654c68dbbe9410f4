"""Measures how far a conversion moves things in the world, and says what to fit more closely."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Object

from ....rotation.array_types import Floats, Matrices, Times
from ....scene.playback.cast import Cast, placed_in, reached_objects
from ....scene.playback.recording import record_takes, turns_between
from ....scene.sources import Identity
from ....scene.targets import Target
from ..frame_names import FrameNames
from ..plan import Plan
from ..problems import Code, Problem, warning
from .takes import WORLD_FACTOR, Alone, Take, all_takes, own_error, risky_takes
from .worst_times import worst_times

# Shares of the limit. The rest is for peaks between the times that are played.
_ACCEPTED, _AIM = 0.7, 0.4
_CLOSEST = 0.01  # of the tolerance: no fit is asked to be closer
# Playing one time costs about as much as placing so many more objects or bones.
_COST_OF_A_TIME = 8
_BUDGET = 8_000  # objects and bones to place in one round, over all takes
_LEAST_TIMES, _LEAST_TIMES_IN_A_TAKE = 48, 6


@dataclass(frozen=True, slots=True)
class _Result:
    """How far playback moved each of `placed` in one take."""

    take: Take
    placed: Sequence[Target]
    turns: Floats  # (placed,): the largest, in radians
    worst_time: float


@dataclass(frozen=True, slots=True)
class Round:
    """The takes that are played for one plan, each with its times."""

    # Takes that watch the same objects are played on one stage.
    takes: Mapping[tuple[Object, ...], Sequence[tuple[Take, Times]]]

    def record(self) -> list[Matrices]:
        """For each take, the matrices (times, placed, 3, 4) that Blender plays now."""
        return [
            matrices
            for owners, own in self.takes.items()
            for matrices in record_takes(owners, [(take.alone, times) for take, times in own])
        ]


class WorldCheck:
    """Follows the plans of one call. A take that was found to hold is not played again."""

    def __init__(self, plan: Plan, cast: Cast, tolerance: float) -> None:
        self._catalog = plan.reading.catalog
        self._cast = cast
        self._tolerance = tolerance
        self._limit = WORLD_FACTOR * tolerance
        self._influences = plan.reading.dependents.influences
        self._magnified = self._influences.magnified()
        self._results: dict[Alone, _Result] = {}

    def next_round(self, plan: Plan, *, with_scene: bool) -> Round:
        """What to play for this plan. `with_scene` plays the scene even if that is safe."""
        targets = [target for target in self._cast.targets if target in plan.modes]
        if any(source.rescued for source in plan.reading.playing(*targets)):
            return Round({})  # a rescue is meant to change the motion
        if self._results:
            too_far = {alone for alone, result in self._results.items() if self._is_too_far(result)}
            chosen = [take for take in all_takes(plan, targets) if take.alone in too_far]
        else:
            chosen = all_takes(plan, targets)[:1] if with_scene else []
            chosen += risky_takes(plan, targets, self._magnified, self._limit)
        takes = [*{take.alone: take for take in chosen if take.changes}.values()]
        watched = {player: self._watched(player) for player in {take.player for take in takes}}
        stages = [watched[take.player] for take in takes]
        counts = [_time_count(owners, len(takes)) for owners in stages]
        found: dict[tuple[Object, ...], list[tuple[Take, Times]]] = {}
        for owners, take, times in zip(stages, takes, worst_times(self._catalog, takes, counts)):
            found.setdefault(owners, []).append((take, times))
        return Round(found)

    def note(self, played: Round, before: Sequence[Matrices], after: Sequence[Matrices]) -> None:
        """Take in a round's recordings."""
        recordings = zip(before, after)
        for owners, takes in played.takes.items():
            placed = placed_in(owners)
            for (take, times), (old, new) in zip(takes, recordings):
                turns = turns_between(old, new)
                worst_time = float(times[turns.max(axis=1).argmax()])
                self._results[take.alone] = _Result(take, placed, turns.max(axis=0), worst_time)

    def closer_tolerances(self, so_far: Mapping[Identity, float]) -> dict[Identity, float]:
        """`so_far`, with closer ones for the conversions behind whatever moved too far."""
        found = dict(so_far)
        for result in filter(self._is_too_far, self._results.values()):
            too_far = np.flatnonzero(result.turns > _ACCEPTED * self._limit).tolist()
            behind = self._influences.upstream(result.placed[index] for index in too_far)
            changes = [c for target in behind for c in result.take.changes.get(target, ())]
            # An error above the tolerance was asked for, as by keys="SAME", and cannot shrink.
            changes = [change for change in changes if own_error(change) <= self._tolerance]
            largest = max(map(own_error, changes), default=0)
            closer = largest * _AIM * self._limit / result.turns.max()
            closer = max(closer, _CLOSEST * self._tolerance)
            for change in (each for each in changes if own_error(each) > closer):
                identity = change.source.identity
                found[identity] = min(closer, found.get(identity, closer))
        return found

    def with_outcome(self, plan: Plan, glimpse: Floats | None) -> Plan:
        """The plan with its world errors, and a warning for each take that still moves too far.

        `glimpse` has the turns of the cast's `placed` at a few times of the scene, if known.
        """
        seen = [pair for each in self._results.values() for pair in zip(each.turns, each.placed)]
        if glimpse is not None and None not in self._results:
            seen += zip(glimpse, self._cast.placed)
        errors = dict.fromkeys(self._cast.targets, 0.0)
        done: set[Target] = set()
        for turn, placed in sorted(seen, key=lambda pair: -pair[0]):
            errors.update(dict.fromkeys(self._influences.upstream([placed], done), float(turn)))
        errors = {target: errors[target] for target in self._cast.targets if target in plan.modes}
        return replace(plan, world_errors=errors).with_problems(self._warnings())

    def _watched(self, owner: Object | None) -> tuple[Object, ...]:
        """The objects that an owner can move, or for None all."""
        return tuple(reached_objects(self._catalog, [owner]) if owner else self._cast.owners)

    def _is_too_far(self, result: _Result) -> bool:
        return bool(result.turns.max() > result.take.allowed(_ACCEPTED * self._limit))

    def _warnings(self) -> Iterator[Problem]:
        for result in filter(self._is_too_far, self._results.values()):
            take = result.take
            moved = result.placed[int(result.turns.argmax())]
            behind = [each for each in self._influences.upstream([moved]) if each in take.changes]
            culprit = max(behind or take.changes, key=take.error_of)
            cause = "the errors of its chain add up"
            if culprit in self._magnified:
                cause = "a constraint, IK or a driver magnifies a small error there"
            slot = take.alone[1] if take.alone else None
            names = FrameNames(take.player, slot.action if slot else None)
            when = names.range(result.worst_time, result.worst_time)
            text = (
                f"{moved.label} moves by {math.degrees(result.turns.max()):.3g}° in the world at "
                f"{when}, since {cause}; look at that frame, and undo this if it shows"
            )
            yield replace(warning(Code.WORLD, culprit, text), slot=slot)


def _time_count(owners: Sequence[Object], take_count: int) -> int:
    """How many times the budget allows in one of so many takes, which watches these objects."""
    placed_count = sum(1 + len(owner.pose.bones if owner.pose else ()) for owner in owners)
    in_all_takes = max(_BUDGET // (placed_count + _COST_OF_A_TIME), _LEAST_TIMES)
    return max(in_all_takes // take_count, _LEAST_TIMES_IN_A_TAKE)
