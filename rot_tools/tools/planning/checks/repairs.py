"""Whether a source can take new keys in its own mode, and what else that would change."""

from collections.abc import Iterator

import numpy as np

from ....curves.evaluation.motion import values_at
from ....curves.evaluation.outline import key_outline
from ....curves.modes import TURN
from ....curves.track import Track
from ....rotation import EULER_ORDERS
from ....scene.sources import Curve, Source, keyed_modes
from ....scene.targets import rotation_property
from ..problems import Code, Problem, skip, warning
from ..reading import Reading
from .common import why_not_editable, why_unkeyed_channels_differ

# By how much a key's value may differ and still be the same, for a modifier or a driver. Both are
# channel values, so radians for an angle: the second allows for smoothing, but not for a flip.
ROUNDING, SMALL_MOVE = 1e-5, 0.5


def is_locked(curve: Curve) -> bool:
    return curve.state.settings.lock or bool(curve.fcurve.group and curve.fcurve.group.lock)


def objections(reading: Reading, source: Source, new: Track, slack: float) -> Iterator[Problem]:
    """The reasons why the source cannot take this track."""
    target, old = source.target, source.track
    assert old
    if text := why_not_editable(target, [source.slot], changes_mode=False):
        yield skip(Code.NOT_EDITABLE, source, text)
    changed = [
        i for i, (a, b) in enumerate(zip(old.channels, new.channels)) if a.keys is not b.keys
    ]
    if any(curve.index in changed and is_locked(curve) for curve in source.played_curves):
        yield skip(Code.LOCKED_CURVES, source, "the curves are locked; unlock them to repair them")
    sharers = reading.catalog.sharers(source.slot, target)
    for other in sharers:
        mode = keyed_modes(other, source.slot)[0][1]
        if mode != source.mode and mode in EULER_ORDERS and source.mode in EULER_ORDERS:
            text = f'"{other.owner.name}" plays the same curves as {mode}; give it its own copy'
            yield skip(Code.SHARED_CURVES, source, text)
    if any(len(a.keys) and not len(b.keys) for a, b in zip(new.channels, old.channels)):
        for player in (target, *(other for other in sharers if other.mode == target.mode)):
            if text := why_unkeyed_channels_differ(player, source):
                yield skip(Code.UNKEYED_CHANNELS, source, text)
    name = rotation_property(source.mode, source.prefix)
    if name in reading.dependents.driven.get(target, ()) and not _only_gained_turns(old, new):
        text = f"its {name} is driven, so its poses are not known; remove or bake the driver"
        yield skip(Code.DRIVEN, source, text)
    for curve in source.played_curves:
        if curve.index < len(old.channels) and old.channels[curve.index].opaque:
            adds = all(modifier.only_adds for modifier in curve.state.modifiers)
            if not _same_values(old, new, curve.index, slack, any_turn=adds):
                text = (
                    "the repair changes key values that a modifier works on, which would move "
                    "the poses; mute the modifier, or convert to bake it"
                )
                yield skip(Code.MODIFIERS, source, text)


def side_effects(reading: Reading, source: Source, new: Track, slack: float) -> Iterator[Problem]:
    """Warnings about what else changes when the source takes this track."""
    target, old, catalog = source.target, source.track, reading.catalog
    assert old
    for other in catalog.sharers(source.slot, target):
        if other not in reading.targets and other.mode == target.mode:
            text = f'"{other.owner.name}" plays the same curves, and changed too'
            yield warning(Code.SHARED_CURVES, source, text)
    name = rotation_property(source.mode, source.prefix)
    for read, label in reading.dependents.readers.get(target, ()):
        if read == name:
            yield warning(Code.DEPENDENT, source, f"{label} reads the raw values, which changed")
    for pin in reading.dependents.driver_pins.get(target, ()):
        counts_turns = source.mode in EULER_ORDERS and pin.axis is not None
        if counts_turns and not _same_values(old, new, pin.axis or 0, slack, any_turn=False):
            text = f"{pin.label} follows the raw angle's full turns, which changed"
            yield warning(Code.DEPENDENT, source, text)
    stack = [(s, p) for s, p in catalog.stack(target.owner) if s.playing(target.bone, name)]
    is_in_stack = any(slot is source.slot for slot, _ in stack)
    if is_in_stack and not all(placed.plain for _, placed in stack):
        text = "the curves are blended in the NLA, so check the blended result"
        yield warning(Code.NLA_BLEND, source, text)
    if old.opaque:
        text = "modifiers stay on the curves, and the error is that of the keys beneath"
        yield warning(Code.MODIFIERS, source, text)
    muted = {c.index for c in source.played_curves if c.muted and c.index < len(new.channels)}
    if any(new.channels[index].keys is not old.channels[index].keys for index in muted):
        text = "dropped a muted curve that did not play, since its channel needed keys"
        yield warning(Code.DROPPED_CURVES, source, text)


def _same_values(old: Track, new: Track, index: int, slack: float, *, any_turn: bool) -> bool:
    """Whether a channel has the same values at the poses that both tracks have."""
    frames = np.intersect1d(key_outline(old).poses, key_outline(new).frames)
    change = values_at(new.bare(), frames)[index] - values_at(old.bare(), frames)[index]
    if any_turn:
        change -= TURN * np.round(change / TURN)
    return bool(np.all(np.abs(change) < slack))


def _only_gained_turns(old: Track, new: Track) -> bool:
    """Whether the keys differ by whole turns alone, which is safe whatever a driver sets."""
    return all(
        np.array_equal(before.keys.frames, after.keys.frames)
        and np.array_equal(before.keys.interpolation, after.keys.interpolation)
        and _same_values(old, new, index, ROUNDING, any_turn=True)
        for index, (before, after) in enumerate(zip(old.channels, new.channels))
    )
