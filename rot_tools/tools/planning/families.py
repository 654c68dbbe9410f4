"""Families: targets that play the very same curves, and so can only be converted together."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from ...scene.sources import Identity, Source, keyed_modes
from ...scene.targets import Target, rotation_property
from .subjects import Reader, Subject


@dataclass(eq=False, slots=True)
class Family:
    members: list[Subject]
    mode: str = ""
    # Why it cannot be converted at all, and why it would move differently.
    refusals: list[tuple[Target, str]] = field(default_factory=list)
    obstacles: list[tuple[Target, str]] = field(default_factory=list)

    def distinct_sources(self) -> list[Source]:
        """Of those that several members play, the first member's."""
        found: dict[Identity, Source] = {}
        for member in self.members:
            for source in member.sources:
                found.setdefault(source.identity, source)
        return list(found.values())


def families(reader: Reader, subjects: Iterable[Subject]) -> list[Family]:
    found: list[Family] = []
    seen: set[Subject] = set()
    asked: set[Identity] = set()  # a crowd that shares one action is gathered once
    for subject in subjects:
        if subject in seen:
            continue
        seen.add(subject)
        family = Family([subject])
        asked.clear()
        for member in family.members:
            for source in (each for each in member.sources if each.identity not in asked):
                asked.add(source.identity)
                for other in _fellows(reader, source):
                    if (fellow := reader.subject(other)) not in seen:
                        seen.add(fellow)
                        family.members.append(fellow)
        found.append(family)
    return found


def _fellows(reader: Reader, source: Source) -> list[Target]:
    if not source.track:
        return []
    return [
        other
        for other in reader.catalog.sharers(source.slot, source.target)
        if keyed_modes(other, source.slot) == source.modes or other.mode == source.target.mode
    ]


def bystander_obstacles(reader: Reader, family: Family) -> list[tuple[Target, str]]:
    """Others in another mode, who would lose curves that they play or gain new ones."""
    members = {member.target for member in family.members}
    found = []
    for source in family.distinct_sources():
        written = {rotation_property(mode) for _, mode in (*source.modes, (0, family.mode))}
        for other in reader.catalog.sharers(source.slot, source.target):
            if source.track and other not in members and rotation_property(other.mode) in written:
                reason = (
                    f'"{other.owner.name}" plays "{source.slot.name}" too, in {other.mode} mode, '
                    "and would move differently; give it its own copy of the action"
                )
                found.append((source.target, reason))
    return found
