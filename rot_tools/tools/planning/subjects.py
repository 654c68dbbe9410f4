"""Subjects: a target with everything that animates it, as every tool starts by reading it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...curves.keys import count_frames
from ...curves.limits import CurveError
from ...curves.track import Track
from ...scene.actions.catalog import Catalog
from ...scene.actions.slots import Slot
from ...scene.dependents import Dependents
from ...scene.sources import Source, read_source
from ...scene.targets import Target, is_editable, is_local
from ..report import Entry, Report, add_once, entry, error_in_degrees


@dataclass(eq=False, slots=True)
class Subject:
    target: Target
    sources: list[Source] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def heard(self) -> list[Source]:
        """The sources that have curves which are not muted."""
        return [source for source in self.sources if source.track and not source.muted]


class Reader:
    """Reads the file once for a whole call."""

    def __init__(
        self,
        targets: Collection[Target],
        *,
        actions: set[Any] | None = None,
        from_mode: str | None = None,
    ) -> None:
        self.catalog = Catalog()
        self.targets, self._actions, self.from_mode = dict.fromkeys(targets), actions, from_mode
        self._subjects: dict[Target, Subject] = {}

    @cached_property
    def dependents(self) -> Dependents:
        return Dependents()

    def subjects(self) -> list[Subject]:
        return [self.subject(target) for target in self.targets]

    def subject(self, target: Target) -> Subject:
        if target not in self._subjects:
            self._subjects[target] = self._read(target)
        return self._subjects[target]

    def _read(self, target: Target) -> Subject:
        subject = Subject(target)
        slots = self.catalog.slots(target, self.targets)
        doubtful = self.catalog.doubtful(target, self.targets)
        if self._actions is not None:
            # Naming an unassigned action settles whose it is.
            slots, doubtful = [t for t in slots + doubtful if t.action in self._actions], []
        subject.warnings += [
            f'"{slot.name}" is unassigned and may belong to something else, so it was left; '
            "stash or assign it here to include it"
            for slot in doubtful
        ]
        for slot in slots:
            for prefix in target.prefixes:
                try:
                    source = read_source(self.catalog, target, slot, prefix, self.from_mode)
                    subject.sources.append(source)
                except CurveError as error:
                    subject.unreadable.append(in_action(slot, error))
        return subject


def in_action(slot: Slot, text: object) -> str:
    return f'in "{slot.name}", {text}'


def reason_not_editable(target: Target, slots: Iterable[Slot], *, changes_mode: bool) -> str | None:
    if target.bone and target.owner.data.is_editmode:
        return "its armature is in Edit mode; switch to Object or Pose mode"
    if changes_mode and not is_editable(target.owner):
        return (
            "it is linked from another file; make an editable library override, or convert it there"
        )
    for slot in slots:
        if not is_local(slot.action):
            return f'"{slot.name}" is linked from another file; make it local, or work in that file'
    return None


def change_entries(
    target: Target, results: Sequence[tuple[Source, Track, float]], mode: str | None = None
) -> list[Entry]:
    """One entry for each action: an object's rotation and its delta count together."""
    by_slot: dict[Slot, list[tuple[Source, Track, float]]] = {}
    for result in results:
        by_slot.setdefault(result[0].slot, []).append(result)
    entries = []
    for slot, parts in by_slot.items():
        curves = [curve for source, _, _ in parts for curve in source.played_curves]
        entries.append(
            entry(
                target,
                action=slot.name,
                from_mode=parts[0][0].mode,
                to_mode=mode or parts[0][1].mode,
                keys_before=count_frames([c.state.keys for c in curves if not c.state.sampled]),
                keys_after=count_frames([c.keys for _, new, _ in parts for c in new.channels]),
                max_error_deg=error_in_degrees(sum(error for _, _, error in parts)),
            )
        )
    return entries


def report_warnings(report: Report, subjects: Iterable[Subject]) -> None:
    add_once(report.warnings, (entry(s.target, message=m) for s in subjects for m in s.warnings))
