"""The road that all repairs share: new keys in the target's own mode."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...curves.choices import FIT
from ...curves.fitter.whole_tracks import FittedTrack
from ...curves.limits import CurveError
from ...curves.modes import TURN
from ...curves.playback.motion import values_at
from ...curves.playback.outline import key_outline
from ...curves.track import Track
from ...rotation import EULER_ORDERS
from ...scene.edit import Edit
from ...scene.sources import Identity, Source, keyed_modes
from ...scene.targets import rotation_property
from ...scene.writing import update_track
from .. import arguments
from ..report import Report, add_once, entry, frame_range
from . import obstacles
from .notices import fit_warnings
from .subjects import (
    Reader,
    Subject,
    change_entries,
    in_action,
    reason_not_editable,
    report_warnings,
)


class Repair:
    """Collects new tracks for the sources of some subjects, vets them, reports and writes."""

    def __init__(self, reader: Reader, subjects: Iterable[Subject], report: Report) -> None:
        self.reader, self.subjects, self.report = reader, list(subjects), report
        self.results: dict[Identity, FittedTrack] = {}
        self._refusals: dict[Identity, str] = {}
        self._notes: dict[Identity, list[str]] = {}
        self._fit_warnings: dict[Identity, list[str]] = {}
        distinct: dict[Identity, Source] = {}
        for source in (source for subject in self.subjects for source in subject.heard):
            assert source.track
            if source.track.switches:
                self._refusals[source.identity] = "its rotation mode is keyed; convert it first"
            elif source.track.key_range():
                distinct.setdefault(source.identity, source)
        self.sources = list(distinct.values())

    @classmethod
    def of(cls, targets: Iterable[Any], actions: Iterable[Any] | None) -> Repair:
        report, chosen = Report(), arguments.action_set(actions)
        reader = Reader(arguments.target_list(targets, report), actions=chosen)
        return cls(reader, reader.subjects(), report)

    def note(self, source: Source, text: str) -> None:
        self._notes.setdefault(source.identity, []).append(in_action(source.slot, text))

    def note_spins(self, source: Source, spins: Iterable[tuple[float, float]]) -> None:
        for spin in spins:
            self.note(
                source, f"kept a deliberate spin of a full turn or more, {frame_range(*spin)}"
            )

    def propose(
        self,
        source: Source,
        found: FittedTrack | CurveError,
        placement: str = FIT,
        tolerance: float = np.inf,
    ) -> None:
        if isinstance(found, CurveError):
            self._refusals[source.identity] = str(found)
            return
        if reason := next(self._objections(source, found), None):
            self._refusals[source.identity] = reason
            return
        self.results[source.identity] = found
        self._fit_warnings[source.identity] = fit_warnings(source, found, placement, tolerance) + [
            in_action(source.slot, f'"{other.owner.name}" plays the same curves, and changed too')
            for other in self.reader.catalog.sharers(source.slot, source.target)
            if other not in self.reader.targets and other.mode == source.target.mode
        ]

    def _objections(self, source: Source, found: FittedTrack) -> Iterator[str]:
        target, old, new = source.target, source.track, found.track
        assert old
        if reason := reason_not_editable(target, [source.slot], changes_mode=False):
            yield reason
        name = rotation_property(source.mode, source.prefix)
        sharers = self.reader.catalog.sharers(source.slot, target)
        for other in sharers:
            mode = keyed_modes(other, source.slot)[0][1]
            if mode != source.mode and mode in EULER_ORDERS and source.mode in EULER_ORDERS:
                yield f'"{other.owner.name}" plays the same curves as {mode}; give it its own copy'
        if any(len(a.keys) and not len(b.keys) for a, b in zip(new.channels, old.channels)):
            for player in (target, *(other for other in sharers if other.mode == target.mode)):
                yield from obstacles.unkeyed_obstacles(self.reader, player, source)
        if name in self.reader.dependents.driven.get(target, ()) and not _only_shifted(old, new):
            yield f"its {name} is driven, so its poses are not known; remove or bake the driver"
        for curve in source.played_curves:
            if curve.index < len(old.channels) and old.channels[curve.index].opaque:
                adds = all(modifier.only_adds for modifier in curve.state.modifiers)
                if not _same_values(old, new, curve.index, any_turn=adds):
                    yield (
                        "the repair changes key values that a modifier works on, which would move "
                        "the poses; mute the modifier, or convert to bake it"
                    )

    def remarks(self, source: Source) -> list[str]:
        """Its notes, and why it was not repaired, for when something else is made of it."""
        refusal = self._refusals.get(source.identity)
        left = [in_action(source.slot, f"the path was not re-baked: {refusal}")] if refusal else []
        return self._notes.get(source.identity, []) + left

    def finish(self, dry_run: bool) -> Report:
        self.report_results()
        if not dry_run:
            Edit().run(self.write)
        return self.report

    def report_results(self) -> None:
        for subject in self.subjects:
            target, results = subject.target, []
            reasons = list(subject.unreadable)
            for source in subject.heard:
                subject.warnings += self._notes.get(source.identity, ())
                if refusal := self._refusals.get(source.identity):
                    reasons.append(in_action(source.slot, refusal))
                elif found := self.results.get(source.identity):
                    results.append((source, found.track, found.error))
                    subject.warnings += self._fit_warnings[source.identity]
                    subject.warnings += self._side_effects(source, found.track)
            self.report.changed += change_entries(target, results)
            self.report.skipped += [entry(target, reason=reason) for reason in reasons]
        add_once(self.report.skipped, ())
        report_warnings(self.report, self.subjects)

    def _side_effects(self, source: Source, new: Track) -> Iterator[str]:
        target, old, catalog = source.target, source.track, self.reader.catalog
        assert old
        name = rotation_property(source.mode, source.prefix)
        texts = []
        readers = self.reader.dependents.readers.get(target, ())
        texts += [
            f"{label} reads the raw values, which changed"
            for read, label in readers
            if read == name
        ]
        if source.mode in EULER_ORDERS:
            texts += [
                f"{pin.label} follows the raw angle's full turns, which changed"
                for pin in self.reader.dependents.driver_pins.get(target, ())
                if pin.axis is not None and not _same_values(old, new, pin.axis, any_turn=False)
            ]
        stack = [(t, p) for t, p in catalog.stack(target.owner) if t.playing(target.bone, name)]
        if any(slot is source.slot for slot, _ in stack) and not all(p.plain for _, p in stack):
            texts.append("the curves are blended in the NLA, so check the blended result")
        if any(channel.opaque for channel in old.channels):
            texts.append("modifiers stay on the curves, and the error is that of the keys beneath")
        muted = {curve.index for curve in source.played_curves if curve.muted}
        if any(
            new.channels[i].keys is not old.channels[i].keys for i in muted if i < len(new.channels)
        ):
            texts.append("dropped a muted curve that did not play, since its channel needed keys")
        return (in_action(source.slot, text) for text in texts)

    def write(self, edit: Edit) -> None:
        for source in self.sources:
            if found := self.results.get(source.identity):
                update_track(edit, source, found.track)
                edit.touch(source.target.owner)


def keys_beneath(source: Source) -> Track:
    """Repairs work on the keys, and leave noise and the like on top of them."""
    assert source.track
    return source.track.bare() if any(c.opaque for c in source.track.channels) else source.track


def _same_values(old: Track, new: Track, index: int, *, any_turn: bool) -> bool:
    """Whether a channel has the same values at the poses that both tracks have."""
    frames = np.intersect1d(key_outline(old).poses, key_outline(new).frames)
    change = values_at(new.bare(), frames)[index] - values_at(old.bare(), frames)[index]
    if any_turn:
        change -= TURN * np.round(change / TURN)
    return bool(np.all(np.abs(change) < 1e-5))


def _only_shifted(old: Track, new: Track) -> bool:
    """Whether the same keys have only gained full turns, which is safe under any other channel."""
    return all(
        np.array_equal(before.keys.frames, after.keys.frames)
        and np.array_equal(before.keys.interpolation, after.keys.interpolation)
        and _same_values(old, new, index, any_turn=True)
        for index, (before, after) in enumerate(zip(old.channels, new.channels))
    )
