"""Puts new keys in a source's own mode into a plan, where that is safe."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...curves.choices import FIT
from ...curves.diagnosis.blends import Blend, Stack
from ...curves.fitter.whole_tracks import FittedTrack
from ...curves.limits import CurveError
from ...curves.playback.comparison import largest_differences
from ...curves.track import Track
from ...scene.sources import Source
from ...scene.targets import Target
from ..report import frame_range
from .checks import fit_warnings
from .layers.fades import Stacks, shifted_clips, spoiled_blends
from .plan import Change, Plan
from .problems import Code, Problem, skip, warning
from .reading import distinct
from .repair_checks import ROUNDING, SMALL_MOVE, objections, side_effects

KEYED_MODE_TEXT = "its rotation mode is keyed; convert it first"


def repairable(plan: Plan) -> list[Source]:
    """The sources of the call's targets that a repair can work on, each once."""
    playing = plan.reading.playing(*plan.reading.targets)
    return distinct(s for s in playing if not plan.track(s).switches and plan.track(s).key_range())


def with_unrepairable_named(plan: Plan) -> Plan:
    """The step that says why `repairable` leaves sources out."""
    reading = plan.reading
    keyed = [source for source in reading.playing(*reading.targets) if plan.track(source).switches]
    skips = [skip(Code.KEYED_MODE, source, KEYED_MODE_TEXT) for source in keyed]
    return plan.with_problems([*reading.problems(*reading.targets), *skips])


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
    slack = SMALL_MOVE if moves_poses else ROUNDING
    for source, fitted in (_with_repeats_measured(results) if moves_poses else results).items():
        if isinstance(fitted, CurveError):
            skips.append(skip(Code.UNWORKABLE, source, fitted))
        elif objection := next(objections(plan.reading, source, fitted.track, slack), None):
            skips.append(objection)
        else:
            warnings = (
                *fit_warnings(source, fitted, placement, tolerance),
                *side_effects(plan.reading, source, fitted.track, slack),
            )
            changes.append(Change(source, fitted.track, fitted.error, warnings=warnings))
    changes = changes if moves_poses else with_moves_measured(changes)
    return _with_good_blends_kept(plan.with_problems(skips), changes)


def _with_repeats_measured(
    results: Mapping[Source, FittedTrack | CurveError],
) -> dict[Source, FittedTrack | CurveError]:
    """The results with their errors beyond the keys too, which a cycle's offset can enlarge."""
    beyond = {
        source: (source.track.bare(), fitted)
        for source, fitted in results.items()
        if isinstance(fitted, FittedTrack) and source.track
        if any(channel.cycle or channel.extrapolates for channel in source.track.channels)
    }
    olds, news = [old for old, _ in beyond.values()], [new for _, new in beyond.values()]
    played = [source.played_frames() for source in beyond]
    errors = largest_differences(olds, [new.track for new in news], played).tolist()
    measured = [replace(new, error=max(new.error, error)) for new, error in zip(news, errors)]
    return {**results, **dict(zip(beyond, measured))}


def with_moves_measured(changes: Sequence[Change]) -> list[Change]:
    """The changes, each with how far its motion is from the one that played before the call."""
    # A repair's track has no modifiers, and a conversion's has baked them.
    olds = [old if c.converted else old.bare() for c in changes if (old := c.source.track)]
    played = [change.source.played_frames() for change in changes]
    moves = largest_differences(olds, [change.track for change in changes], played)
    return [replace(change, moved=moved) for change, moved in zip(changes, moves.tolist())]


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
                f"the NLA blend over {frame_range(*blend.scene_frames)} stays, since its clips are "
                "locked or linked, or turning one would spoil another blend; unlock them, give "
                "the strip an action of its own, or end the clip on the turn that it starts on"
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
    stacks: dict[Target, Stack],
    blends: Sequence[tuple[Target, Blend]],
    moved: float,
) -> tuple[Plan, list[tuple[Target, Blend]]]:
    """The plan with these blends mended, which moves them by `moved`, and those that are left."""

    def can_take(source: Source, track: Track) -> bool:
        return not any(objections(plan.reading, source, track, ROUNDING))

    tracks, left = shifted_clips(plan, stacks, blends, can_take)
    changes = []
    for source, track in tracks.items():
        warnings = tuple(side_effects(plan.reading, source, track, ROUNDING))
        old = plan.change(source) or Change(source, track, 0.0)
        most = max(old.error if old.moved is None else old.moved, moved)
        changes.append(replace(old, track=track, moved=most, warnings=(*old.warnings, *warnings)))
    return plan.with_changes(changes), left


def stuck_flip_text(start: float, end: float) -> str:
    return (
        f"the flip over {frame_range(start, end)} stays, since another channel has a key "
        "inside it and that pose would move; delete or move that key"
    )


def spin_warnings(source: Source, spins: Iterable[tuple[float, float]]) -> Iterator[Problem]:
    for spin in spins:
        text = f"kept a deliberate spin of a full turn or more, {frame_range(*spin)}"
        yield warning(Code.SPIN, source, text)
