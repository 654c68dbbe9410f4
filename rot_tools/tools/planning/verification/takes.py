"""The takes in which a conversion's small errors could grow large in the world.

A take is the scene as it plays, or the same with one object playing another action alone. Down a
chain of parents, errors can at most add up, so most takes are seen to be safe without playing them.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from bpy.types import Object

from ....scene.actions.slots import Slot
from ....scene.playback.cast import placed_in
from ....scene.sources import Identity
from ....scene.targets import Target
from ..conversion.additive_layers import is_matched_layer
from ..plan import Change, Plan

WORLD_FACTOR = 5  # nothing may move in the world by more than this many tolerances
_NEGLIGIBLE = 0.002  # of the limit: even a constraint is not expected to magnify this that far
_ADDS_UP = 1.25  # times the largest error of any one target

Alone = tuple[Object, Slot] | None  # who plays which action alone; None is the scene as it is


@dataclass(frozen=True, slots=True)
class Take:
    alone: Alone
    changes: Mapping[Target, Sequence[Change]]  # the conversions that play in it

    @property
    def player(self) -> Object | None:
        """The object that plays an action alone, if one does."""
        return self.alone[0] if self.alone else None

    def error_of(self, target: Target) -> float:
        """The most that a target's own rotation is off, in radians. A delta's error adds to it."""
        by_prefix: dict[str, float] = {}
        for change in self.changes.get(target, ()):
            prefix = change.source.prefix
            by_prefix[prefix] = max(by_prefix.get(prefix, 0), own_error(change))
        return sum(by_prefix.values())

    def allowed(self, limit: float) -> float:
        """The limit, or more where keys="SAME" or the like has let one target alone exceed it."""
        return max(limit, _ADDS_UP * max(map(self.error_of, self.changes), default=0))

    def chain_errors(self, lineages: "Lineages") -> dict[Target, float]:
        """For each converted target, the most that its error and its parents' add up to."""
        errors = {target: self.error_of(target) for target in self.changes}
        return {
            target: sum(errors.get(each, 0) * stretch for each, stretch in lineages.of(target))
            for target in errors
        }


class Lineages:
    """Targets' ancestors, each with how far the uneven scales above it can magnify its turn."""

    def __init__(self) -> None:
        self._known: dict[Target, list[tuple[Target, float]]] = {}

    def of(self, target: Target) -> list[tuple[Target, float]]:
        """From the root down to the target itself."""
        if target not in self._known:
            stretch, found = 1.0, []
            for each in reversed(target.lineage()):
                found.append((each, stretch))
                sizes = [abs(size) for size in each.struct.scale[:]]
                stretch *= max(sizes) / min(sizes) if min(sizes) > 0 else 1
            self._known[target] = found
        return self._known[target]


def own_error(change: Change) -> float:
    """A conversion's error, without that of a repair beneath it, which is meant to move things."""
    return change.error - (change.beneath.error if change.beneath else 0)


def all_takes(plan: Plan, targets: Sequence[Target], least_error: float = 0) -> list[Take]:
    """The scene, and then each action of these targets that it does not show in full.

    Conversions with less than `least_error` are left out.
    """
    by_owner: dict[Object, list[tuple[Target, Change]]] = {}
    for target in targets:
        for source in plan.reading.playing(target):
            change = plan.change(source)
            if change and change.converted and own_error(change) >= least_error:
                by_owner.setdefault(target.owner, []).append((target, change))

    def take(alone: Alone, owners: Iterable[Object]) -> Take:
        changes: dict[Target, list[Change]] = {}
        for target, change in (pair for owner in owners for pair in by_owner[owner]):
            if _plays(target.owner, change.source.slot, alone):
                changes.setdefault(target, []).append(change)
        return Take(alone, changes)

    catalog, related = plan.reading.catalog, _related_owners(plan, by_owner)
    pairs = {(owner, c.source.slot): None for owner, own in by_owner.items() for _, c in own}
    # A layer that was changed to match is promised only in the mix.
    layers = {change.source.slot for change in plan.changes.values() if is_matched_layer(change)}
    hidden = [p for p in pairs if p[1] not in layers and catalog.can_show_more_alone(*p)]
    return [take(None, by_owner), *(take(alone, related[alone[0]]) for alone in hidden)]


def _plays(owner: Object, slot: Slot, alone: Alone) -> bool:
    """Whether the object plays the slot in this take. Its Action constraints always go on."""
    uses = [use for use in slot.uses if use.owner == owner and use.playing]
    if alone and alone[0] == owner:
        return alone[1] is slot or any(not use.placement for use in uses)
    return bool(uses)


def _related_owners(plan: Plan, owners: Collection[Object]) -> dict[Object, dict[Object, None]]:
    """For each of these objects: itself, and those among them that move it or that it moves."""
    related = {owner: {owner: None} for owner in owners}
    for owner in owners if len(owners) > 1 else ():
        for other in plan.reading.dependents.influences.upstream(placed_in([owner])):
            if other.owner in related:
                related[owner][other.owner] = related[other.owner][owner] = None
    return related


def risky_takes(
    plan: Plan, targets: Sequence[Target], magnified: Collection[Target], limit: float
) -> Iterator[Take]:
    """Those that must be played to know whether anything moves by more than the limit."""
    lineages = Lineages()
    for take in all_takes(plan, targets, _NEGLIGIBLE * limit):
        is_magnified = any(target in magnified for target in take.changes)
        if is_magnified or _adds_up_too_far(take, lineages, limit):
            yield take


def _adds_up_too_far(take: Take, lineages: Lineages, limit: float) -> bool:
    return max(take.chain_errors(lineages).values(), default=0) > take.allowed(limit)


def safe_tolerances(plan: Plan, tolerance: float) -> dict[Identity, float]:
    """Closer tolerances with which no chain can exceed the limit, for when nothing is played."""
    limit, lineages = WORLD_FACTOR * tolerance, Lineages()
    found: dict[Identity, float] = {}
    for take in all_takes(plan, [*plan.modes], _NEGLIGIBLE * limit):
        for target, total in take.chain_errors(lineages).items():
            if total <= take.allowed(limit):
                continue
            chain = [(each, by) for each, by in lineages.of(target) if each in take.changes]
            share = limit / sum(stretch for _, stretch in chain)
            for change in (change for each, _ in chain for change in take.changes[each]):
                identity = change.source.identity
                found[identity] = min(share, found.get(identity, share))
    return found
