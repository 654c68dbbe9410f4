"""Lists of entries that we store on an action, each as versioned JSON in a custom property."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bpy.types import Action


class UnreadableError(Exception):
    """What is stored is damaged or newer. It is then ignored, and never written over."""

    def __init__(self, *, is_newer: bool) -> None:
        super().__init__()
        self.is_newer = is_newer


@dataclass(frozen=True, slots=True)
class StoredList:
    """The property `name` holds `{"version": version, key: [entry, ...]}`, or does not exist."""

    name: str
    version: int
    key: str
    is_sound: Callable[[Any], bool]  # for one entry; it may raise where a field is missing

    def is_on(self, action: Action) -> bool:
        return action.get(self.name) is not None

    def load(self, action: Action) -> list[Any]:
        """The action's entries. Raises UnreadableError."""
        if (text := action.get(self.name)) is None:
            return []
        try:
            stored = json.loads(text)
            if stored["version"] > self.version:
                raise UnreadableError(is_newer=True)
            entries = stored[self.key]
            is_this_format = stored["version"] == self.version and isinstance(entries, list)
            if is_this_format and all(map(self.is_sound, entries)):
                return entries
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            pass
        raise UnreadableError(is_newer=False)

    def text(self, entries: Sequence[object]) -> str | None:
        """What the property is to hold, or None if it is to go."""
        stored = {"version": self.version, self.key: entries}
        return json.dumps(stored, separators=(",", ":")) if entries else None
