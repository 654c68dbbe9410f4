"""The plan: all that a tool will change and say, as a value. A step maps a plan to a plan."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType

import bpy

from ...curves.evaluation.table import with_modifiers
from ...curves.fitter.whole_tracks import FittedTrack
from ...curves.limits import CurveError
from ...curves.refit.record import AskedPath, Intent
from ...curves.track import Track
from ...scene.sources import Identity, Source
from ...scene.targets import Target
from ..report import FindingEntry, OrdersEntry, WarningEntry
from .problems import Problem
from .reading import Reading

# Conversions' results, by the track, the mode, the tolerance and the frames that were asked for.
Fits = Mapping[tuple[Track, str, float, tuple[float, float]], FittedTrack | CurveError]


@dataclass(frozen=True, slots=True)
class Change:
    """New curves for a source, and for all who share it."""

    source: Source
    track: Track
    error: float  # radians from the motion that was meant
    converted: bool = False  # if not, the old curves get the new keys, and keep their modifiers
    warnings: tuple[Problem, ...] = ()  # true only as long as this change is in the plan
    beneath: Change | None = None  # the repair that a conversion was made from
    moved: float | None = None  # radians from what played before; None if that is the error

    @property
    def whole_move(self) -> float:
        """Radians from what played before, whether that was meant or is an error."""
        return self.error if self.moved is None else self.moved


@dataclass(frozen=True, slots=True)
class Purpose:
    """What the steps so far say that a source's added keys are for. It ends up in their record."""

    source: Source
    refitted: Intent | None = None  # as a refit left it
    track: Track | None = None  # the keys that the refit left
    asked: tuple[AskedPath, ...] = ()


@dataclass(frozen=True, slots=True)
class NewMode:
    old_mode: str
    mode: str
    poses: Mapping[str, tuple[float, ...]]  # the values that keep the present pose, by prefix


@dataclass(frozen=True, slots=True)
class Setting:
    """A property to set along with the curves, such as a constraint's Euler order."""

    struct: bpy.types.bpy_struct
    name: str
    value: object
    target: Target | None = None  # whose conversion it belongs to


@dataclass(frozen=True, slots=True)
class Plan:
    reading: Reading
    actions: Collection[bpy.types.Action] | None = None  # that repairs may change; None is all
    changes: Mapping[Identity, Change] = field(default_factory=dict)
    modes: Mapping[Target, NewMode] = field(default_factory=dict)
    purposes: Mapping[Identity, Purpose] = field(default_factory=dict)
    fitting: tuple[str, float] | None = None  # the placement and tolerance that were asked for
    settings: tuple[Setting, ...] = ()
    problems: tuple[Problem, ...] = ()
    findings: tuple[FindingEntry, ...] = ()
    orders: tuple[OrdersEntry, ...] = ()
    # Radians by which playback saw each converted target, or what hangs from it, move in the world.
    world_errors: Mapping[Target, float] = field(default_factory=dict)
    fits: Fits = field(default_factory=dict)
    lost_findings: tuple[WarningEntry, ...] = ()  # named in the call, and no longer to be found
    measures_moves: bool = True  # only a report needs to know how far a repair moves the motion

    def __post_init__(self) -> None:
        for name in ("changes", "modes"):
            object.__setattr__(self, name, MappingProxyType(dict(getattr(self, name))))

    def with_changes(self, changes: Iterable[Change]) -> Plan:
        return replace(self, changes={**self.changes, **{c.source.identity: c for c in changes}})

    def with_purposes(self, purposes: Iterable[Purpose]) -> Plan:
        return replace(self, purposes={**self.purposes, **{p.source.identity: p for p in purposes}})

    def with_problems(self, problems: Iterable[Problem]) -> Plan:
        return replace(self, problems=(*self.problems, *problems))

    def with_follow_ups(self, found: Sequence[Setting | Problem]) -> Plan:
        """Adds what a change brings with it: properties to set, and things to say."""
        settings = (*self.settings, *(each for each in found if isinstance(each, Setting)))
        problems = (each for each in found if isinstance(each, Problem))
        return replace(self, settings=settings).with_problems(problems)

    def without_changes(self, identities: Collection[Identity]) -> Plan:
        return replace(self, changes={i: c for i, c in self.changes.items() if i not in identities})

    def may_change(self, source: Source) -> bool:
        return self.actions is None or source.slot.action in self.actions

    def change(self, source: Source) -> Change | None:
        found = self.changes.get(source.identity)
        # A target in another mode plays other curves of the same slot.
        return found if found and found.source.modes == source.modes else None

    def mode(self, target: Target) -> str:
        return self.modes[target].mode if target in self.modes else target.mode

    def track(self, source: Source) -> Track:
        """What the source plays once the plan is written."""
        assert source.track
        if not (change := self.change(source)):
            return source.track
        return change.track if change.converted else with_modifiers(change.track, source.track)

    def keys(self, source: Source) -> Track:
        """The same without noise and the like, which repairs leave on top of the keys."""
        track = self.track(source)
        return track.bare() if track.opaque else track
