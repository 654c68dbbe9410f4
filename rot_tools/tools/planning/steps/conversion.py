"""The step that gives families a new rotation mode, and keeps the motion that the plan has."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ....curves import progress
from ....curves.choices import ADDING_KEYS, AUTO_KEYS, AXIS_ANGLE, FIT
from ....curves.fitter.whole_tracks import FittedTrack, TrackRequest
from ....curves.limits import CurveError
from ....curves.memo import each_remembered
from ....curves.operations.convert import converted
from ....curves.track import Track
from ....scene.sources import Identity, Source
from ....scene.targets import Target
from ..checks import conversion as obstacles
from ..checks import dependents
from ..checks.common import (
    fit_warnings,
    missed_tolerance,
    why_not_editable,
    why_unkeyed_channels_differ,
)
from ..checks.locked_axes import lock_warnings
from ..conversion import curves, poses
from ..conversion.additive_layers import matched_layers, mix_error
from ..conversion.families import Family, family_sources
from ..conversion.feedback import Feedback
from ..layers.stack import played_stack
from ..plan import Change, Fits, Plan, Setting
from ..problems import Code, Effect, Problem, obstacle, refusal, warning
from ..reading import Reading
from .lengths import length_keepers

# Of the tolerance. A limb that is nearly straight magnifies errors, and often for so short a moment
# that the playback check would miss it.
_SHARE_UNDER_IK = 0.2


@dataclass(frozen=True, slots=True)
class Options:
    placement: str = FIT
    tolerance: float = math.radians(0.1)
    force: bool = False


@dataclass(eq=False, slots=True)
class _Attempt:
    """One family's conversion, which enters the plan whole or not at all."""

    family: Family  # only the members that have something to convert
    mode: str
    options: Options
    sources: list[Source]
    switching: list[Target]  # the members that are not wholly in the mode yet
    problems: list[Problem] = field(default_factory=list)  # what stands in its way
    changes: list[Change] = field(default_factory=list)
    aims: dict[Identity, float] = field(default_factory=dict)  # how closely each source is fitted
    follow_ups: list[Setting | Problem] = field(default_factory=list)  # if it is accepted

    @property
    def accepted(self) -> bool:
        effects = {problem.effect for problem in self.problems}
        return Effect.REFUSAL not in effects and (
            self.options.force or Effect.OBSTACLE not in effects
        )

    def add(self, found: Iterable[Setting | Problem]) -> None:
        for each in found:
            if isinstance(each, Problem) and each.effect is not Effect.WARNING:
                self.problems.append(each)
            else:
                self.follow_ups.append(each)


def with_modes(
    plan: Plan, modes: Mapping[Family, str], options: Options, feedback: Feedback
) -> Plan:
    """The plan with each family in its new mode, or else with the reasons why it is not.

    `feedback` is what the playback check found in an earlier plan, and counts among those reasons.
    """
    reading = plan.reading
    attempts = [a for item in modes.items() if (a := _attempt(reading, *item, options)).family]
    for attempt in attempts:
        attempt.add(_problems_before_fitting(reading, attempt))
        attempt.add(feedback.moved[t] for t in attempt.family if t in feedback.moved)
    fits = _fit(plan, [attempt for attempt in attempts if attempt.accepted], options, feedback)
    for attempt in attempts:
        if attempt.accepted:
            _check_fitted(plan, attempt)
            attempt.add(_follow_ups(plan, attempt))
    accepted = [attempt for attempt in attempts if attempt.accepted]
    changes = [_on_top(plan, change) for attempt in accepted for change in attempt.changes]
    new_modes = poses.new_modes(reading, {t: a.mode for a in accepted for t in _rewritten(plan, a)})
    in_modes = replace(plan.with_changes(changes), modes={**plan.modes, **new_modes}, fits=fits)
    return in_modes.with_follow_ups(
        [
            *(each for attempt in accepted for each in attempt.follow_ups),
            *length_keepers(changes),
            *(problem for attempt in attempts for problem in _outcome(reading, attempt)),
        ],
    )


def with_idle_curves_settled(plan: Plan, modes: Mapping[Family, str]) -> Plan:
    """The step for targets that are in their mode already, but may have curves for another."""
    reading, found = plan.reading, list[Setting | Problem]()
    for family, mode in modes.items():
        idle = tuple(t for t in family if t not in plan.modes and not _switches(reading, t, mode))
        for source in family_sources(reading, idle):
            found += curves.idle_curves_settled(reading, source, mode)
    return plan.with_follow_ups(found)


def _switches(reading: Reading, target: Target, mode: str) -> bool:
    return target.mode != mode or any(curves.changes_mode(s, mode) for s in reading.sources(target))


def _attempt(reading: Reading, family: Family, mode: str, options: Options) -> _Attempt:
    switching = dict.fromkeys(target for target in family if _switches(reading, target, mode))
    # New keys in the same mode are for those who were asked for, and all who share their curves.
    refitted = {
        source.identity
        for target in family
        if target in reading.targets and target not in switching
        for source in reading.sources(target)
        if curves.needs_fitting(source, mode, options.placement)
    }
    members = tuple(
        target
        for target in family
        if target in switching or any(s.identity in refitted for s in reading.sources(target))
    )
    return _Attempt(members, mode, options, family_sources(reading, members), list(switching))


def _rewritten(plan: Plan, attempt: _Attempt) -> list[Target]:
    """The members whose mode and pose are to be set: all whose curves are replaced."""
    replaced = {change.source.identity for change in attempt.changes if change.converted}
    switching = set(attempt.switching)
    return [
        target
        for target in attempt.family
        if target in switching or any(s.identity in replaced for s in plan.reading.sources(target))
    ]


def _problems_before_fitting(reading: Reading, attempt: _Attempt) -> Iterator[Problem]:
    mode = attempt.mode
    placement = attempt.options.placement
    switching = set(attempt.switching)
    yield from obstacles.bystander_obstacles(reading, attempt.family, mode)
    for target in attempt.family:
        slots = [s.slot for s in reading.sources(target) if curves.is_written(s, mode, placement)]
        text = why_not_editable(target, slots, changes_mode=target in switching)
        refusals = [refusal(Code.NOT_EDITABLE, target, text)] if text else []
        unread = [problem for problem in reading.problems(target) if problem.effect is Effect.SKIP]
        refusals += [replace(problem, effect=Effect.REFUSAL) for problem in unread]
        pose = [target.pose(poses.pose_mode(reading, target), prefix) for prefix in target.prefixes]
        if not all(math.isfinite(value) for values in pose for value in values):
            text = "its rotation is infinite or not a number (NaN); type values into it"
            refusals.append(refusal(Code.UNREADABLE, target, text))
        yield from refusals or obstacles.source_obstacles(reading, target)
        if refusals or target not in switching:
            continue
        for text in dependents.obstacles(reading, target, mode):
            yield obstacle(Code.DEPENDENT, target, text)
        if mode == AXIS_ANGLE and poses.has_delta(reading, target):
            text = (
                "it has a delta rotation, which Python cannot set in axis-angle mode; "
                "clear the delta, or choose another mode"
            )
            yield obstacle(Code.DELTA_ROTATION, target, text)


def _fit(plan: Plan, attempts: Sequence[_Attempt], options: Options, feedback: Feedback) -> Fits:
    """Gives each attempt its changes. All are fitted in one call, which is much quicker."""
    jobs = []
    feeding_ik = plan.reading.dependents.influences.feeding_ik() if attempts else set()
    for attempt in attempts:
        mode = attempt.mode
        sources = [s for s in attempt.sources if curves.needs_fitting(s, mode, options.placement)]
        # A rotation and its delta share the tolerance, since their errors add up.
        tolerance = options.tolerance / (len({source.prefix for source in sources}) or 1)
        usual = tolerance * (1 if feeding_ik.isdisjoint(attempt.family) else _SHARE_UNDER_IK)
        # What is converted by force moves anyway, so more keys would be in vain.
        closer = {} if attempt.problems else feedback.closer
        for source in sources:
            aim = min(usual, closer.get(source.identity, usual))
            attempt.aims[source.identity] = aim
            asked = plan.track(source), mode, aim, source.played_frames()
            jobs.append((attempt, source, tolerance, asked))
    new = list(dict.fromkeys(asked for *_, asked in jobs if asked not in feedback.fits))
    requests = [TrackRequest(0, *asked) for asked in new]  # `converted` numbers them itself
    fits = {
        **feedback.fits,
        **dict(zip(new, each_remembered(converted, requests, options.placement))),
    }
    for attempt, source, tolerance, asked in jobs:
        if isinstance(fitted := fits[asked], CurveError):
            attempt.problems.append(refusal(Code.UNWORKABLE, source, fitted))
        elif fitted.track is not asked[0]:
            attempt.changes.append(_change(source, fitted, options))
            attempt.problems += _fit_obstacles(source, fitted, options.placement, tolerance)
    return fits


def _fit_obstacles(
    source: Source, fitted: FittedTrack, placement: str, tolerance: float
) -> Iterator[Problem]:
    if fitted.error > tolerance and placement in ADDING_KEYS and not source.muted:
        yield obstacle(Code.TOLERANCE, source, missed_tolerance(fitted.error, FIT))
    if fitted.baked and any(use.frames_vary for use in source.slot.uses):
        text = (
            "its modifiers or extrapolation must be baked, but a key or a driver chooses "
            "which of its frames play; key the strip's own Strip Time instead"
        )
        yield obstacle(Code.BAKED, source, text)


def _change(source: Source, fitted: FittedTrack, options: Options) -> Change:
    mode, placement = fitted.track.mode, options.placement
    # AUTO is meant to change the motion between the poses, so no tolerance applies.
    tolerance = math.inf if placement == AUTO_KEYS else options.tolerance
    warnings = tuple(fit_warnings(source, fitted, placement, tolerance))
    if placement == AUTO_KEYS and not curves.changes_mode(source, mode):
        return Change(source, fitted.track, fitted.error, warnings=warnings)
    warnings = (*curves.dropped_curve_warnings(source, mode, placement), *warnings)
    return Change(source, fitted.track, fitted.error, converted=True, warnings=warnings)


def _check_fitted(plan: Plan, attempt: _Attempt) -> None:
    """Adds the obstacles that only the new curves show, and the NLA's error to their own."""
    changes = {change.source.identity: change for change in attempt.changes}
    tracks = {identity: change.track for identity, change in changes.items() if change.converted}
    allowed = max([attempt.options.tolerance, *(1.03 * change.error for change in attempt.changes)])
    for target in attempt.family:
        for source in plan.reading.playing(target):
            change = changes[source.identity] if source.identity in tracks else None
            if change and (text := why_unkeyed_channels_differ(target, change.source)):
                attempt.problems.append(obstacle(Code.UNKEYED_CHANNELS, target, text))
        for prefix in target.prefixes:
            error, cause = obstacles.nla_error(plan, target, prefix, tracks)
            if error and error > allowed:
                layers, left = _matched(plan, attempt, target, prefix, tracks)
                if left <= allowed:
                    tracks |= {identity: change.track for identity, change in layers.items()}
                    changes, error = changes | layers, left
            if error is None or error > allowed:
                moves = (
                    "may change" if error is None else f"would move by {math.degrees(error):.2f}°"
                )
                text = (
                    f"{cause}, and Blender mixes channel values, so the result {moves}; "
                    "bake the NLA to one action, or mute its track"
                )
                attempt.problems.append(obstacle(Code.NLA_BLEND, target, text))
            for slot, _ in plan.reading.catalog.stack(target.owner, silent=True) if error else ():
                if change := changes.get(identity := (slot, target.bone, prefix)):
                    changes[identity] = replace(change, error=max(change.error, error or 0))
    attempt.changes = list(changes.values())


def _matched(
    plan: Plan, attempt: _Attempt, target: Target, prefix: str, tracks: Mapping[Identity, Track]
) -> tuple[dict[Identity, Change], float]:
    """Changes that make the target's additive layers match these converted tracks.

    Also how far the mix would then move, which is infinite if they cannot be matched.
    """
    stack = played_stack(plan.reading, target, prefix, silent=True)
    # The other placements prescribe the keys, or are for engines, which play each action alone.
    if not stack or attempt.options.placement != FIT:
        return {}, math.inf
    text = (
        "the layer was changed to match the converted motion beneath it, so the two play together "
        "as before; alone, or over other motion, it plays differently"
    )
    with progress.stage(1, 1):
        layers = matched_layers(plan, stack, tracks, attempt.aims)
    if not layers or any(each.error > attempt.options.tolerance for each in layers.values()):
        return {}, math.inf
    changes = {}
    for source, fitted in layers.items():
        change = _change(source, fitted, attempt.options)
        warnings = (*change.warnings, warning(Code.MATCHED_LAYER, source, text))
        changes[source.identity] = replace(change, warnings=warnings)
    matched = {source.identity: fitted.track for source, fitted in layers.items()}
    return changes, mix_error(plan, stack, {**tracks, **matched})


def _follow_ups(plan: Plan, attempt: _Attempt) -> Iterator[Setting | Problem]:
    """What goes with the new curves: settings, warnings, and the obstacles that those meet."""
    reading, mode = plan.reading, attempt.mode
    changes = {change.source.identity: change for change in attempt.changes}
    tracks = {identity: change.track for identity, change in changes.items()}
    for source in attempt.sources:
        yield from curves.idle_curves_settled(reading, source, mode)
        yield from curves.mode_key_warnings(source, mode)
    for target in attempt.switching:
        yield from dependents.follow_ups(plan, target, mode, tracks)
        own = [changes[s.identity] for s in reading.sources(target) if s.identity in changes]
        yield from lock_warnings(target, own)


def _on_top(plan: Plan, change: Change) -> Change:
    """The error of a repair beneath a conversion adds to the conversion's own."""
    if not (repair := plan.change(change.source)):
        return change
    moved = None if repair.moved is None else repair.moved + change.error
    return replace(change, error=change.error + repair.error, beneath=repair, moved=moved)


def _outcome(reading: Reading, attempt: _Attempt) -> Iterator[Problem]:
    """What the user is told: why a family was left, or the warnings for one that was converted."""
    if not attempt.accepted:
        for target in (member for member in attempt.family if member in reading.targets):
            yield from (_told_to(target, problem) for problem in attempt.problems)
        return
    yield from reading.problems(*attempt.family)
    for problem in attempt.problems:
        text = f"converted by force, although {problem.message}"
        yield replace(problem, effect=Effect.WARNING, slot=None, text=text)
    first = attempt.family[0]
    for target in (member for member in attempt.family if member not in reading.targets):
        text = f'converted too, since it plays the same curves as "{first.owner.name}"'
        if target.bone != first.bone:
            text = f'converted too, to keep the same order as its mirror "{first.bone}"'
        yield warning(Code.SHARED_CURVES, target, text)


def _told_to(target: Target, problem: Problem) -> Problem:
    """A problem of any member of a family, as the reason why this one was left."""
    if (other := problem.target) == target:
        return problem
    text = f'it shares curves with "{other.owner.name}", and {problem.message}'
    if other.bone != target.bone:
        text = f'its mirror "{other.bone}" cannot be converted: {problem.message}'
    return replace(problem, target=target, slot=None, text=text)
