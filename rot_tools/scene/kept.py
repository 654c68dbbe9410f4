"""Kept findings: those that the animator says are meant, stored on the action.

The action's custom property `rot_tools_kept` holds JSON, `{"version": 1, "kept": [...]}`, with a
`KeptEntry` for each kept finding. One holds while the keys in its frames are the same, and also
while the motion there is: the first outlasts edits to other keys, which move Auto handles, and the
second outlasts a conversion.

When Scan's rules change, the same move can show as another kind of finding, or over other frames.
So an entry notes the rules that it was made under, and an older one holds for all that overlaps it.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NotRequired, TypedDict

import numpy as np
from bpy.types import Action

from ..curves.choices import EULER_FLIP, MODE_MISMATCH, QUATERNION_FLIP, SNAP, SPIKE, WOBBLE
from ..curves.evaluation.motion import KeyedMotion
from ..curves.keys import BEZIER, EASING, GENERATED, KEY, KEY_TYPE, LEFT, RIGHT, Keys
from ..curves.modes import angles_apart
from ..rotation import EULER_ORDERS
from ..rotation.array_types import QuaternionColumns
from .compat import NO_SLOT
from .edit import set_custom
from .sources import Source
from .stored import StoredList, UnreadableError
from .targets import is_local, rotation_property

PROPERTY, VERSION = "rot_tools_kept", 1
RULES = 2  # goes up whenever a release draws findings differently

# The kinds that are about a move between keys. One can turn into another, as in a conversion.
_MOVES = {EULER_FLIP, QUATERNION_FLIP, WOBBLE, SPIKE, SNAP}
_SAME_MOTION = math.radians(0.25)  # over two conversions' worth of error
_SAME_FRAME = 0.02  # a finding's frames are rounded to hundredths
_FRAME_MARGIN = 0.5  # by which a finding may outgrow its entry
_FEWEST_SAMPLES, _MOST_SAMPLES = 17, 2001


class KeptError(Exception):
    """An action's kept findings cannot be read or changed. The message gives the way out."""


class KeptEntry(TypedDict):
    slot: int  # its handle, which renaming and copying keep; 0 before Blender 4.4
    bone: str | None
    prefix: str  # "delta_" for an object's delta rotation
    kind: str
    mode: str
    start: float  # the poses around the finding, in the action's time
    end: float
    keys: str  # see `_digest`
    motion: list[list[float]]  # quaternions at even steps from start to end
    rules: NotRequired[int]  # RULES when it was stored; the first release stored none


def _is_sound(entry: KeptEntry) -> bool:
    texts = (entry["prefix"], entry["kind"], entry["mode"], entry["keys"])
    numbers = chain([entry["start"], entry["end"]], *entry["motion"])
    return (
        isinstance(entry["slot"], int)
        and isinstance(entry["bone"], str | None)
        and all(isinstance(text, str) for text in texts)
        and all(len(quaternion) == 4 for quaternion in entry["motion"])
        and all(abs(number) < 1e9 for number in numbers)
    )


_STORED = StoredList(PROPERTY, VERSION, "kept", _is_sound)


class Kept:
    """The kept findings of a file. It reads each action once, so make a new one for each call."""

    def __init__(self) -> None:
        self._read: dict[Action, list[KeptEntry]] = {}
        self._warnings: dict[Action, list[str]] = {}

    def holds(self, source: Source, kind: str, start: float, end: float) -> bool:
        """Whether the source's finding of this kind, on these frames, is kept."""
        return any(
            _covers(entry, source, kind, start, end) and _is_current(entry, source)
            for entry in self._entries(source.slot.action)
        )

    def moves(self, source: Source) -> list[tuple[float, float]]:
        """The frames of the source's kept moves, such as flips and wobbles, in order."""
        moves = (entry for entry in self._entries(source.slot.action) if entry["kind"] in _MOVES)
        own = (entry for entry in moves if _is_about(entry, source) and _is_current(entry, source))
        return sorted((entry["start"], entry["end"]) for entry in own)

    def warnings(self, action: Action) -> list[str]:
        """Why the action's kept findings are ignored, if they are."""
        self._entries(action)
        return self._warnings.get(action, [])

    def _entries(self, action: Action) -> list[KeptEntry]:
        if action not in self._read:
            try:
                self._read[action] = _load(action)
            except KeptError as error:
                self._read[action], self._warnings[action] = [], [str(error)]
        return self._read[action]


def keep(source: Source, kind: str, start: float, end: float) -> None:
    """Store that a finding is meant. Raises KeptError if the action cannot hold that."""
    entries = _entries_without(source, kind, start, end)
    keys = _keys_of(source, kind)
    start, end = _poses_around(keys, start, end)
    count = min(max(2 * math.ceil(end - start) + 1, _FEWEST_SAMPLES), _MOST_SAMPLES)
    motion = [] if kind == MODE_MISMATCH else _motion(source, start, end, count).T.round(5).tolist()
    entry = KeptEntry(
        slot=source.slot.handle,
        bone=source.target.bone,
        prefix=source.prefix,
        kind=kind,
        mode=source.mode,
        start=start,
        end=end,
        keys=_digest(keys, start, end),
        motion=motion,
        rules=RULES,
    )
    _store(source.slot.action, [*entries, entry])


def take_back(source: Source, kind: str, start: float, end: float) -> None:
    """Undo `keep`. Raises KeptError if the action cannot be changed."""
    _store(source.slot.action, _entries_without(source, kind, start, end))


def _entries_without(source: Source, kind: str, start: float, end: float) -> list[KeptEntry]:
    """The action's entries, less this finding's and those of this source that have lapsed."""
    action = source.slot.action
    if not is_local(action):
        raise KeptError(
            f'"{action.name}" is linked, so nothing can be stored on it; '
            "do this in its own file, or make the action local"
        )

    def is_dropped(entry: KeptEntry) -> bool:
        if not _is_about(entry, source):
            return False
        if _is_current(entry, source):
            return _covers(entry, source, kind, start, end)
        return entry["bone"] == source.target.bone  # under another name, it may be another's

    return [entry for entry in _load(action) if not is_dropped(entry)]


def _load(action: Action) -> list[KeptEntry]:
    try:
        return _STORED.load(action)
    except UnreadableError as error:
        cause = (
            "a newer Rot Tools stored them; update the add-on"
            if error.is_newer
            else "their record is damaged; to start afresh, delete the action's custom property "
            f'"{PROPERTY}"'
        )
        raise KeptError(f'the kept findings of "{action.name}" are ignored, as {cause}') from None


def _store(action: Action, entries: list[KeptEntry]) -> None:
    set_custom(action, PROPERTY, _STORED.text(entries))


def _is_about(entry: KeptEntry, source: Source) -> bool:
    """Whether the entry can be this source's. A bone whose name is gone was perhaps renamed."""
    bone = entry["bone"]
    handles = {entry["slot"], source.slot.handle} - {NO_SLOT}
    renamed = bool(bone and source.target.bone) and bone not in source.slot.rotations
    same_target = bone == source.target.bone or renamed
    return same_target and len(handles) < 2 and entry["prefix"] == source.prefix


def _covers(entry: KeptEntry, source: Source, kind: str, start: float, end: float) -> bool:
    first, last = entry["start"], entry["end"]
    has_old_rules = entry.get("rules") != RULES
    may_differ = has_old_rules or entry["mode"] != source.mode
    alike = kind == entry["kind"] or (may_differ and {kind, entry["kind"]} <= _MOVES)
    within = first - _FRAME_MARGIN <= start and end <= last + _FRAME_MARGIN
    overlaps = min(end, last) - max(start, first) > _FRAME_MARGIN
    return alike and (within or (has_old_rules and overlaps)) and _is_about(entry, source)


def _is_current(entry: KeptEntry, source: Source) -> bool:
    """Whether the keys, or else the motion, are still those that were kept."""
    start = entry["start"]
    end = entry["end"]
    keys = _keys_of(source, entry["kind"])
    digests = (_digest(each, start, end) for each in _both_solutions(keys, source.mode))
    if entry["mode"] == source.mode and entry["keys"] in digests:
        return True
    if not entry["motion"] or not source.track:
        return False
    kept = np.array(entry["motion"], dtype=np.float64).T
    apart = angles_apart(kept.clip(-1, 1), _motion(source, start, end, kept.shape[1]))
    return bool(apart.max() <= _SAME_MOTION)


def _keys_of(source: Source, kind: str) -> list[Keys]:
    """For each channel, the keys that a finding of this kind is about."""
    if kind != MODE_MISMATCH:
        return [channel.keys for channel in source.track.all_channels()] if source.track else []
    names = [rotation_property(mode, source.prefix) for mode in source.idle_curves()]
    return [curve.state.keys for name in names for curve in source.curves_of(name)]


def _both_solutions(channels: Sequence[Keys], mode: str) -> Iterator[Sequence[Keys]]:
    """The keys, then the same rotations in the other Euler solution, or with the other sign."""
    yield channels
    mirrored = [keys.copy() for keys in channels]
    is_euler = mode in EULER_ORDERS
    for index, keys in enumerate(mirrored):
        if not is_euler or index == "XYZ".index(mode[1]):
            keys.points[..., 1] *= -1
        keys.points[..., 1] += np.pi * is_euler
    yield mirrored


def _poses_around(channels: Sequence[Keys], start: float, end: float) -> tuple[float, float]:
    """Widen a range of frames to the nearest of the animator's own keys."""
    poses = []
    for keys in channels:
        poses += keys.frames[keys.flags[KEY_TYPE] != GENERATED].tolist()
    before = [frame for frame in poses if frame <= start + _SAME_FRAME]
    after = [frame for frame in poses if frame >= end - _SAME_FRAME]
    return max(before, default=start), min(after, default=end)


def _digest(channels: Sequence[Keys], start: float, end: float) -> str:
    """A hash of all that the animator has set on the keys that shape these frames.

    It leaves out Auto handles, selection and key types, and whole turns added to a channel.
    Stored entries depend on it, so any change here needs a new VERSION.
    """
    digest = hashlib.sha256()
    for index, every_key in enumerate(channels):
        if not len(every_key):
            continue
        first = np.searchsorted(every_key.frames, start + _SAME_FRAME) - 1
        last = np.searchsorted(every_key.frames, end - _SAME_FRAME)
        keys = every_key[max(min(first, last), 0) : max(first, last) + 1]
        points = keys.points.astype(np.float64)
        origin, interpolation = points[KEY, 0, 1], keys.interpolation[:-1]
        left_is_set, right_is_set = ~keys.automatic
        curved = interpolation == BEZIER
        eased = interpolation > BEZIER
        numbers = (
            [index, np.cos(origin), np.sin(origin)],
            points[KEY] - (0, origin),
            interpolation,
            (points[RIGHT] - points[KEY])[:-1][curved & right_is_set[:-1]],
            (points[LEFT] - points[KEY])[1:][curved & left_is_set[1:]],
            keys.flags[EASING, :-1][eased],
            keys.dynamics[:, :-1][:, eased],
        )
        for each in numbers:
            thousandths = np.round(np.nan_to_num(np.array(each, dtype=np.float64)) * 1000)
            digest.update(thousandths.clip(-1e18, 1e18).astype("<i8").tobytes())
    return digest.hexdigest()[:16]


def _motion(source: Source, start: float, end: float, count: int) -> QuaternionColumns:
    """The source's rotations, (4, count), at even steps from start to end."""
    assert source.track
    frames = np.linspace(start, end, count)
    return KeyedMotion([source.track]).rotations(np.zeros(count, dtype=int), frames)
