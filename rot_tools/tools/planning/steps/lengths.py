"""Keeps actions and strips as long as they were, where a tool adds or drops outer keys."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

from bpy.types import Action, NlaStrip

from ....curves.frames import Frames, covering
from ....curves.keys import Keys, key_range
from ....scene.actions.lengths import key_spans, synced_strips
from ....scene.actions.slots import Slot
from ....scene.sources import Curve
from ....scene.targets import rotation_property
from ...report import frame_range
from ..plan import Change, Plan, Setting
from ..problems import Code, Problem, warning


def with_lengths_kept(plan: Plan) -> Plan:
    """The step that keeps the length of every action and strip that the plan's changes touch."""
    return plan.with_follow_ups(list(length_keepers(plan.changes.values())))


def length_keepers(changes: Iterable[Change]) -> Iterator[Setting | Problem]:
    """The settings that this takes, each with a warning."""
    strips = cache(synced_strips)
    by_action: dict[Action, list[Change]] = {}
    for change in changes:
        by_action.setdefault(change.source.slot.action, []).append(change)
    for action, own in by_action.items():
        if not action.use_frame_range and _moves_an_end(own):
            yield from _keepers(action, own, strips().get(action, []))


def _replaced(change: Change) -> list[Curve]:
    """The curves whose keys go. A conversion also drops muted ones, and stale ones of its mode."""
    source = change.source
    if not change.converted:
        return source.used_curves
    name = rotation_property(change.track.mode, source.prefix)
    stale = name in source.slot.rotations[source.target.bone]
    return source.played_curves + (source.curves_of(name) if stale else [])


def _moves_an_end(changes: list[Change]) -> bool:
    """Whether, in any slot of one action, the new keys start or end elsewhere than the old."""
    old: dict[Slot, set[Keys]] = defaultdict(set)
    new: dict[Slot, set[Keys]] = defaultdict(set)
    for change in changes:
        old[change.source.slot].update([curve.state.keys for curve in _replaced(change)])
        new[change.source.slot].update([channel.keys for channel in change.track.channels])
    return any(key_range(old[slot]) != key_range(new[slot]) for slot in old)


def _keepers(
    action: Action, changes: list[Change], strips: list[tuple[NlaStrip, int]]
) -> Iterator[Setting | Problem]:
    old = key_spans(action)
    new = key_spans(action, without={c.fcurve for change in changes for c in _replaced(change)})
    for change in changes:
        handle = change.source.slot.handle
        new[handle] = covering([new[handle], change.track.key_range()])
    target = changes[0].source.target
    whole = covering(old.values())
    synced: dict[int, Frames | None] = new
    if whole and whole != covering(new.values()):
        start, end = action.frame_range[:]
        for name, value in (("use_frame_range", True), ("frame_start", start), ("frame_end", end)):
            yield Setting(action, name, value)
        text = (
            f'"{action.name}" got a manual frame range, {frame_range(start, end)}, '
            "so that its new keys do not change its length"
        )
        yield warning(Code.LENGTH, target, text)
        synced = dict.fromkeys(old, whole)
    # Sync Length takes the manual range if there is one, and else the keys of the strip's slot.
    for strip, handle in strips:
        if synced.get(handle) != old.get(handle):
            yield Setting(strip, "use_sync_length", False)
            text = f'Sync Length was turned off for the strip "{strip.name}", to keep its length'
            yield warning(Code.LENGTH, target, text)
