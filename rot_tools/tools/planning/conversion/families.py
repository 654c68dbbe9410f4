"""Families: targets that play the very same curves, and so can only be converted together."""

from collections.abc import Iterable

from ....scene.sources import Identity, Source, keyed_modes
from ....scene.targets import Target
from ..reading import Reading, distinct

Family = tuple[Target, ...]


def families(reading: Reading, targets: Iterable[Target]) -> list[Family]:
    """The families of these targets, each led by the first of them that it holds."""
    found: list[Family] = []
    seen: set[Target] = set()
    for target in targets:
        if target in seen:
            continue
        seen.add(target)
        members = [target]
        asked: set[Identity] = set()  # a crowd that shares one action is gathered once
        for member in members:
            for source in (each for each in reading.sources(member) if each.identity not in asked):
                asked.add(source.identity)
                members += (new := [other for other in _sharers(source) if other not in seen])
                seen.update(new)
        found.append(tuple(members))
    return found


def family_sources(reading: Reading, family: Family) -> list[Source]:
    return distinct(source for member in family for source in reading.sources(member))


def _sharers(source: Source) -> list[Target]:
    """The others that play the source's curves in the same mode."""
    if not source.track:
        return []
    return [
        other
        for other in source.catalog.sharers(source.slot, source.target)
        if keyed_modes(other, source.slot) == source.modes or other.mode == source.target.mode
    ]
