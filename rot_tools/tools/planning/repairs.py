"""Puts new keys in a source's own mode into a plan, where that is safe."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ...curves.choices import FIT
from ...curves.fitter.whole_tracks import FittedTrack
from ...curves.limits import CurveError
from ...curves.modes import TURN
from ...curves.playback.motion import values_at
from ...curves.playback.outline import key_outline
from ...curves.track import Track
from ...rotation import EULER_ORDERS
from ...scene.sources import Source, keyed_modes
from ...scene.targets import Target, rotation_property
from ..report import frame_range
from .checks import fit_warnings, why_not_editable, why_unkeyed_channels_differ
from .plan import Change, Plan
from .problems import Code, Problem, skip, warning
from .reading import Reading, distinct


def repairable(plan: Plan, *targets: Target) -> list[Source]:
    """The sources that a repair can work on, each once. Without targets, those of the call."""
    playing = plan.reading.playing(*(targets or plan.reading.targets))
    return distinct(s for s in playing if not plan.track(s).switches and plan.track(s).key_range())


def with_unrepairable_named(plan: Plan, *targets: Target) -> Plan:
    """The step that says why `repairable` leaves sources out."""
    reading, text = plan.reading, "its rotation mode is keyed; convert it first"
    chosen = targets or reading.targets
    keyed = [source for source in reading.playing(*chosen) if plan.track(source).switches]
    return plan.with_problems(
        [*reading.problems(*chosen), *(skip(Code.KEYED_MODE, source, text) for source in keyed)]
    )


def with_repairs(
    plan: Plan,
    results: Mapping[Source, FittedTrack | CurveError],
    placement: str = FIT,
    tolerance: float = np.inf,
) -> Plan:
    """The plan with these new keys. A source that cannot take them gets a skip instead."""
    changes, skips = [], []
    for source, fitted in results.items():
        if isinstance(fitted, CurveError):
            skips.append(skip(Code.UNWORKABLE, source, fitted))
        elif objection := next(_objections(plan.reading, source, fitted.track), None):
            skips.append(objection)
        else:
            warnings = (
                *fit_warnings(source, fitted, placement, tolerance),
                *_side_effects(plan.reading, source, fitted.track),
            )
            changes.append(Change(source, fitted.track, fitted.error, warnings=warnings))
    return plan.with_changes(changes).with_problems(skips)


def spin_warnings(source: Source, spins: Iterable[tuple[float, float]]) -> Iterator[Problem]:
    for spin in spins:
        text = f"kept a deliberate spin of a full turn or more, {frame_range(*spin)}"
        yield warning(Code.SPIN, source, text)


def _objections(reading: Reading, source: Source, new: Track) -> Iterator[Problem]:
    target, old = source.target, source.track
    assert old
    if text := why_not_editable(target, [source.slot], changes_mode=False):
        yield skip(Code.NOT_EDITABLE, source, text)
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
            if not _same_values(old, new, curve.index, any_turn=adds):
                text = (
                    "the repair changes key values that a modifier works on, which would move "
                    "the poses; mute the modifier, or convert to bake it"
                )
                yield skip(Code.MODIFIERS, source, text)


def _side_effects(reading: Reading, source: Source, new: Track) -> Iterator[Problem]:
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
        if counts_turns and not _same_values(old, new, pin.axis or 0, any_turn=False):
            text = f"{pin.label} follows the raw angle's full turns, which changed"
            yield warning(Code.DEPENDENT, source, text)
    stack = [(s, p) for s, p in catalog.stack(target.owner) if s.playing(target.bone, name)]
    if any(slot is source.slot for slot, _ in stack) and not all(p.plain for _, p in stack):
        text = "the curves are blended in the NLA, so check the blended result"
        yield warning(Code.NLA_BLEND, source, text)
    if any(channel.opaque for channel in old.channels):
        text = "modifiers stay on the curves, and the error is that of the keys beneath"
        yield warning(Code.MODIFIERS, source, text)
    muted = {c.index for c in source.played_curves if c.muted and c.index < len(new.channels)}
    if any(new.channels[index].keys is not old.channels[index].keys for index in muted):
        text = "dropped a muted curve that did not play, since its channel needed keys"
        yield warning(Code.DROPPED_CURVES, source, text)


def _same_values(old: Track, new: Track, index: int, *, any_turn: bool) -> bool:
    """Whether a channel has the same values at the poses that both tracks have."""
    frames = np.intersect1d(key_outline(old).poses, key_outline(new).frames)
    change = values_at(new.bare(), frames)[index] - values_at(old.bare(), frames)[index]
    if any_turn:
        change -= TURN * np.round(change / TURN)
    return bool(np.all(np.abs(change) < 1e-5))


def _only_gained_turns(old: Track, new: Track) -> bool:
    """Whether the keys differ by whole turns alone, which is safe whatever a driver sets."""
    return all(
        np.array_equal(before.keys.frames, after.keys.frames)
        and np.array_equal(before.keys.interpolation, after.keys.interpolation)
        and _same_values(old, new, index, any_turn=True)
        for index, (before, after) in enumerate(zip(old.channels, new.channels))
    )
