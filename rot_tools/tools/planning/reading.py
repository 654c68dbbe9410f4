"""What every tool starts from: the sources of its targets, read once."""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import bpy

from ...curves.limits import CurveError
from ...curves.refit.edits import EditedTrack, edited_track, is_as_left
from ...curves.refit.record import Record
from ...curves.refit.refit import Verdict, verdicts_on
from ...scene.actions.catalog import Catalog
from ...scene.dependents.index import Dependents
from ...scene.records import Records
from ...scene.sources import Source, read_curves, read_source
from ...scene.targets import Rotatable, Target, rotation_property
from .. import arguments
from .frame_names import FrameNames
from .problems import Code, Problem, skip, warning


class Reading:
    """The file as it was when a tool was called. A target is read when it is first asked for."""

    def __init__(
        self,
        targets: Iterable[Rotatable],
        actions: Iterable[bpy.types.Action] | None = None,
        from_mode: str | None = None,
    ) -> None:
        self._actions, self.from_mode = arguments.action_set(actions), from_mode
        alive, self.has_deleted_targets = arguments.target_list(targets)
        self.targets = dict.fromkeys(alive)
        self.catalog = Catalog(self._actions)
        self._read: dict[Target, tuple[list[Source], list[Problem]]] = {}
        self.records = Records()
        self._recorded: dict[Source, Record] = {}
        self._edited: dict[Source, EditedTrack] = {}
        self._verdicts: dict[Source, Verdict] = {}

    @cached_property
    def dependents(self) -> Dependents:
        return Dependents(self.catalog)

    def sources(self, target: Target) -> list[Source]:
        return self._of(target)[0]

    def playing(self, *targets: Target) -> list[Source]:
        """The sources of these targets that have curves which are not muted."""
        return [s for target in targets for s in self.sources(target) if s.track and not s.muted]

    def problems(self, *targets: Target) -> list[Problem]:
        """The actions of these targets that could not be read, or may not be theirs."""
        return [problem for target in targets for problem in self._of(target)[1]]

    def record(self, source: Source) -> Record | None:
        """What we stored about the keys that we added to the source."""
        return self._recorded.get(source)

    def verdicts(self, sources: Iterable[Source]) -> dict[Source, Verdict]:
        """For those of the sources that were edited since we added keys, what that left stale."""
        edited = [source for source in sources if source in self._edited]
        if new := [source for source in edited if source not in self._verdicts]:
            self._verdicts.update(zip(new, verdicts_on([self._edited[source] for source in new])))
        return {source: self._verdicts[source] for source in edited}

    def _compare_with_record(self, source: Source) -> None:
        """Notes what was edited. Keys of ours that the animator took over then count as theirs."""
        if (record := self.records.of(source)) and source.track and source.track.key_range():
            self._recorded[source] = record
            if not is_as_left(record, source.track):
                edited = self._edited[source] = edited_track(record, source.track)
                source.track = edited.track

    def _of(self, target: Target) -> tuple[list[Source], list[Problem]]:
        if target in self._read:
            return self._read[target]
        slots = self.catalog.slots(target, self.targets)
        doubtful = self.catalog.doubtful(target, self.targets)
        if self._actions is not None:  # naming an unassigned action settles whose it is
            slots, doubtful = slots + doubtful, []
        sources, problems = self._read[target] = [], []
        for slot in doubtful:
            text = (
                f'"{slot.name}" is unassigned and may belong to something else, so it was left; '
                "stash or assign it here to include it"
            )
            problems.append(warning(Code.UNCLEAR_OWNER, target, text))
        catalog, name = self.catalog, rotation_property(target.mode)
        # Asking Blender for many curves in a row is quicker than doing so between other work.
        ahead = [{name: read_curves(catalog, slot, target.bone, name)} for slot in slots]
        for slot, read in zip(slots, ahead):
            for prefix in target.prefixes:
                try:
                    sources.append(read_source(catalog, target, slot, prefix, self.from_mode, read))
                except CurveError as error:
                    text = FrameNames(target.owner, slot.action).error(error)
                    problems.append(replace(skip(Code.UNREADABLE, target, text), slot=slot))
        for source in sources:
            self._compare_with_record(source)
            problems += [warning(Code.RECORD, target, t) for t in self.records.warnings(source)]
        return sources, problems


def distinct(sources: Iterable[Source]) -> list[Source]:
    """Of sources that several targets share, only the first target's."""
    found: dict[object, Source] = {}
    for source in sources:
        found.setdefault(source.identity, source)
    return list(found.values())


@contextmanager
def without_collector() -> Iterator[None]:
    """Pauses Python's garbage collector, which costs a tenth of the time on many short curves."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
