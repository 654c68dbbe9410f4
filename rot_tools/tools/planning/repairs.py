"""Puts new keys in a source's own mode into a plan, where that is safe."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...curves.choices import FIT
from ...curves.diagnosis.blends import Blend, Stack
from ...curves.fitter.whole_tracks import FittedTrack
from ...curves.limits import CurveError
from ...curves.modes import TURN
from ...curves.playback.comparison import largest_differences
from ...curves.playback.motion import values_at
from ...curves.playback.outline import key_outline
from ...curves.track import Track
from ...rotation import EULER_ORDERS
from ...scene.sources import Curve, Identity, Source, keyed_modes
from ...scene.targets import Target, rotation_property
from ..report import frame_range
from .checks import fit_warnings, why_not_editable, why_unkeyed_channels_differ
from .diagnosis.stacks import Stacks, shifted_clips, spoiled_blends
from .plan import Change, Plan
from .problems import Code, Problem, skip, warning
from .reading import Reading, distinct

KEYED_MODE_TEXT = "its rotation mode is keyed; convert it first"
# By how much a key's value may differ and still be the same, for a modifier or a driver.
_ROUNDING, _SMALL_MOVE = 1e-5, 0.5


def repairable(plan: Plan, *targets: Target) -> list[Source]:
    """The sources that a repair can work on, each once. Without targets, those of the call."""
    playing = plan.reading.playing(*(targets or plan.reading.targets))
    return distinct(s for s in playing if not plan.track(s).switches and plan.track(s).key_range())


def with_unrepairable_named(plan: Plan, *targets: Target) -> Plan:
    """The step that says why `repairable` leaves sources out."""
    reading, text = plan.reading, KEYED_MODE_TEXT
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
    *,
    moves_poses: bool = False,
) -> Plan:
    """The plan with these new keys. A source that cannot take them gets a skip instead.

    With `moves_poses`, the keys' values may differ a little, and each error is how far it moved.
    """
    changes, skips = [], []
    slack = _SMALL_MOVE if moves_poses else _ROUNDING
    for source, fitted in results.items():
        if isinstance(fitted, CurveError):
            skips.append(skip(Code.UNWORKABLE, source, fitted))
        elif objection := next(_objections(plan.reading, source, fitted.track, slack), None):
            skips.append(objection)
        else:
            warnings = (
                *fit_warnings(source, fitted, placement, tolerance),
                *_side_effects(plan.reading, source, fitted.track, slack),
            )
            changes.append(Change(source, fitted.track, fitted.error, warnings=warnings))
    changes = changes if moves_poses else with_moves_measured(changes)
    return _with_good_blends_kept(plan.with_problems(skips), changes)


def with_moves_measured(changes: Sequence[Change]) -> list[Change]:
    """The changes, each with how far its motion is from the one that played before the call."""
    olds = [c.source.track if c.converted else _bare(c.source) for c in changes]
    played = [change.source.played_frames() for change in changes]
    moves = largest_differences([t for t in olds if t], [c.track for c in changes], played)
    return [replace(change, moved=moved) for change, moved in zip(changes, moves.tolist())]


def _bare(source: Source) -> Track | None:
    return source.track and source.track.bare()


def with_blends_mended(plan: Plan, blends: Sequence[tuple[Source, Blend]]) -> Plan:
    """The step that makes these NLA blends go the short way. Each clip alone plays as before."""
    reader = Stacks()
    for source, blend in sorted(blends, key=lambda each: each[1].scene_frames):
        stacks = reader.sharing(plan, source.target, source.prefix)
        # An earlier repair may have mended it already.
        bad = stacks[source.target].verdicts({}) if source.target in stacks else {}
        for same in (each for each in bad if each.scene_frames == blend.scene_frames):
            plan, left = _with_clips_shifted(plan, stacks, [(source.target, same)], bad[same].stray)
            text = (
                f"the NLA blend over {frame_range(*blend.scene_frames)} stays: its clips "
                "cannot be changed, or that would spoil another blend; give the strip an "
                "unlocked action of its own"
            )
            plan = plan.with_problems(skip(Code.NLA_BLEND, source, text) for _ in left)
    return plan


def _with_good_blends_kept(plan: Plan, changes: Sequence[Change]) -> Plan:
    """Adds the changes. A repair can leave a clip's end a turn from where its fade expects it."""
    reader, repaired = Stacks(), plan.with_changes(changes)
    for target, prefix in dict.fromkeys((c.source.target, c.source.prefix) for c in changes):
        stacks = reader.sharing(repaired, target, prefix)
        before = reader.sharing(plan, target, prefix) if stacks else {}
        if not (spoiled := list(spoiled_blends(before, stacks))):
            continue
        shifted, left = _with_clips_shifted(repaired, stacks, spoiled, 0)
        if not left:
            repaired = shifted
            continue
        text = (
            f"the repair would make the NLA blend over {frame_range(*left[0][1].scene_frames)} go "
            "the long way round; repair all of its actions together, and unlock their curves"
        )
        clips = {clip for stack in stacks.values() for clip in stack.clips}
        sources = [change.source for change in changes if change.source.identity in clips]
        repaired = repaired.without_changes([source.identity for source in sources])
        repaired = repaired.with_changes(filter(None, map(plan.change, sources)))
        repaired = repaired.with_problems(skip(Code.NLA_BLEND, source, text) for source in sources)
    return repaired


def _with_clips_shifted(
    plan: Plan,
    stacks: dict[Target, Stack[Identity]],
    blends: Sequence[tuple[Target, Blend]],
    moved: float,
) -> tuple[Plan, list[tuple[Target, Blend]]]:
    """The plan with these blends mended, which moves them by `moved`, and those that are left."""

    def can_take(source: Source, track: Track) -> bool:
        return not any(_objections(plan.reading, source, track, _ROUNDING))

    tracks, left = shifted_clips(plan, stacks, blends, can_take)
    changes = []
    for source, track in tracks.items():
        warnings = tuple(_side_effects(plan.reading, source, track, _ROUNDING))
        old = plan.change(source) or Change(source, track, 0.0)
        most = max(old.error if old.moved is None else old.moved, moved)
        changes.append(replace(old, track=track, moved=most, warnings=(*old.warnings, *warnings)))
    return plan.with_changes(changes), left


def is_locked(curve: Curve) -> bool:
    return curve.state.settings.lock or bool(curve.fcurve.group and curve.fcurve.group.lock)


def stuck_flip_text(start: float, end: float) -> str:
    return (
        f"the flip over {frame_range(start, end)} stays, since another channel has a key "
        "inside it and that pose would move; delete or move that key"
    )


def spin_warnings(source: Source, spins: Iterable[tuple[float, float]]) -> Iterator[Problem]:
    for spin in spins:
        text = f"kept a deliberate spin of a full turn or more, {frame_range(*spin)}"
        yield warning(Code.SPIN, source, text)


def _objections(reading: Reading, source: Source, new: Track, slack: float) -> Iterator[Problem]:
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


def _side_effects(reading: Reading, source: Source, new: Track, slack: float) -> Iterator[Problem]:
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
        and _same_values(old, new, index, _ROUNDING, any_turn=True)
        for index, (before, after) in enumerate(zip(old.channels, new.channels))
    )
