"""The records of added keys, stored on the action.

Its custom property `rot_tools_added` holds JSON, `{"version": 1, "sources": [...]}`, with an
`Entry` for each source that has keys of ours. An action without any has no such property.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypedDict

from bpy.types import Action

from ..curves.choices import KEY_PLACEMENTS
from ..curves.keys import GENERATED, KEY_TYPE
from ..curves.refit.encoding import decoded, encoded
from ..curves.refit.record import Record, has_added_keys
from ..curves.track import Track
from .compat import NO_SLOT
from .edit import Edit
from .sources import Source
from .stored import StoredList, UnreadableError
from .targets import is_local

PROPERTY, VERSION = "rot_tools_added", 1
_MOSTLY = 0.5  # of a record's values: curves that have so many are its own, under any name


class Entry(TypedDict):
    slot: int  # its handle, which renaming and copying keep; 0 before Blender 4.4
    bone: str | None
    prefix: str  # "delta_" for an object's delta rotation
    placement: str  # the `keys` of the tool that added them
    tolerance_deg: float
    record: str  # see `curves/refit/encoding.py`


class Found(NamedTuple):
    entry: Entry
    record: Record


def _is_sound(entry: Entry) -> bool:
    return (
        isinstance(entry["slot"], int)
        and isinstance(entry["bone"], str | None)
        and isinstance(entry["prefix"], str)
        and isinstance(entry["record"], str)
        and entry["placement"] in KEY_PLACEMENTS
        and 0 < entry["tolerance_deg"] <= 180
    )


_STORED = StoredList(PROPERTY, VERSION, "sources", _is_sound)


def has_records(action: Action) -> bool:
    return _STORED.is_on(action)


class Records:
    """The records of a file. It reads each action once, so make a new one for each call."""

    def __init__(self) -> None:
        self._entries: dict[Action, list[Entry] | str] = {}  # or why they are ignored
        self._decoded: dict[str, Record | None] = {}
        self._found: dict[Source, Found] = {}

    def of(self, source: Source) -> Record | None:
        """The source's record, if it has one that can be read and is for its rotation mode."""
        entries, track = self._entries_of(source.slot.action), source.track
        if not entries or isinstance(entries, str) or not track or track.switches:
            return None
        found = self._best(source, track, [e for e in entries if _is_named(e, source)], least=0)
        # Blender does not tell us of a renamed bone, so its keys have to.
        if not found or (has_added_keys(track) and _likeness(found.record, track) < _MOSTLY):
            orphans = [entry for entry in entries if _is_orphan(entry, source)]
            others = entries if has_added_keys(track) else orphans
            found = self._best(source, track, others, least=_MOSTLY) or found
        if found:
            self._found[source] = found
        return found.record if found else None

    def has_any(self, action: Action) -> bool:
        return bool(self._entries_of(action))

    def warnings(self, source: Source) -> Iterator[str]:
        """Why the source's record is ignored, if it is."""
        entries = self._entries_of(action := source.slot.action)
        if isinstance(entries, str):
            yield entries
        elif any(_is_named(entry, source) and not self._record(entry) for entry in entries):
            yield _damaged(action)

    def store(self, edit: Edit, records: Mapping[Source, Record | None]) -> None:
        """Give these sources these records, or none. What cannot be read is never written over."""
        by_action: dict[Action, list[Source]] = {}
        for source in records:
            by_action.setdefault(source.slot.action, []).append(source)
        for action, sources in by_action.items():
            old = self._entries_of(action)
            if isinstance(old, str) or not is_local(action):
                continue
            outdated = {id(entry) for source in sources for entry in self._outdated(source, old)}
            entries = [entry for entry in old if id(entry) not in outdated]
            entries += [_entry(source, new) for source in sources if (new := records[source])]
            if entries != old:
                edit.set_custom(action, PROPERTY, _STORED.text(entries))

    def _outdated(self, source: Source, entries: list[Entry]) -> list[Entry]:
        """The entries that a new one for this source replaces."""
        found = self._found.get(source)
        if found and not _is_named(found.entry, source):
            # The other name may still have curves, as when keys were copied or two names swapped.
            return [found.entry] if _is_orphan(found.entry, source) else []
        return [found.entry] if found else [e for e in entries if _is_named(e, source)]

    def _best(
        self, source: Source, track: Track, entries: list[Entry], least: float
    ) -> Found | None:
        """Of the entries for the track's mode, the one whose keys are most like the track's."""
        records = ((entry, self._record(entry)) for entry in entries)
        usable = [
            Found(e, record) for e, record in records if record and record.track.mode == track.mode
        ]
        if len(usable) == 1 and not least:
            return usable[0]
        scores = [_likeness(each.record, track) for each in usable]
        if not usable or max(scores) < least:
            return None
        return usable[scores.index(max(scores))]

    def _record(self, entry: Entry) -> Record | None:
        if (text := entry["record"]) not in self._decoded:
            try:
                tolerance = math.radians(entry["tolerance_deg"])
                self._decoded[text] = decoded(text, entry["placement"], tolerance)
            except ValueError:
                self._decoded[text] = None
        return self._decoded[text]

    def _entries_of(self, action: Action) -> list[Entry] | str:
        if action not in self._entries:
            self._entries[action] = _load(action)
        return self._entries[action]


def _load(action: Action) -> list[Entry] | str:
    """The action's entries, or why they are ignored."""
    try:
        return _STORED.load(action)
    except UnreadableError as error:
        if not error.is_newer:
            return _damaged(action)
        return (
            f'the added keys of "{action.name}" do not follow edits, as a newer Rot Tools '
            "recorded them; update the add-on"
        )


def _damaged(action: Action) -> str:
    return (
        f'the added keys of "{action.name}" do not follow edits, as their record is damaged; '
        f'to start afresh, delete the action\'s custom property "{PROPERTY}" and re-bake'
    )


def _entry(source: Source, record: Record) -> Entry:
    return Entry(
        slot=source.slot.handle,
        bone=source.target.bone,
        prefix=source.prefix,
        placement=record.intent.placement,
        tolerance_deg=round(math.degrees(record.intent.tolerance), 9) or 1e-9,
        record=encoded(record),
    )


def _is_in_slot(entry: Entry, source: Source) -> bool:
    """An action from before Blender 4.4 has no slots, and gets one when it is opened."""
    return entry["slot"] == source.slot.handle or NO_SLOT in (entry["slot"], source.slot.handle)


def _is_named(entry: Entry, source: Source) -> bool:
    same_target = entry["bone"] == source.target.bone and entry["prefix"] == source.prefix
    return same_target and _is_in_slot(entry, source)


def _is_orphan(entry: Entry, source: Source) -> bool:
    """Whether it is for a bone that has no curves in the source's slot any more."""
    return _is_in_slot(entry, source) and entry["bone"] not in source.slot.rotations


def _likeness(record: Record, track: Track) -> float:
    """The share of the values of the record's added keys, or else of all, that the track has."""
    found = total = 0
    counts_all = not has_added_keys(record.track)
    for left, now in zip(record.track.channels, track.channels):
        counted = counts_all | (left.keys.flags[KEY_TYPE] == GENERATED)
        values = set(left.keys.values[counted].tolist()) - {0, 1}  # which any curve may have
        found += len(values.intersection(now.keys.values.tolist()))
        total += len(values)
    return found / total if total else 0
