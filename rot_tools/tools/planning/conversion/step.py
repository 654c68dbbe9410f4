"""The step that gives families a new rotation mode, and keeps the motion that the plan has."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ....curves.choices import AXIS_ANGLE, FIT
from ....curves.fitter.whole_tracks import FittedTrack, TrackRequest
from ....curves.limits import CurveError
from ....curves.operations.convert import converted
from ....scene.sources import Source
from ....scene.targets import Target
from ..checks import fit_warnings, missed_tolerance, why_not_editable, why_unkeyed_channels_differ
from ..plan import Change, Plan, Setting
from ..problems import Code, Effect, Problem, obstacle, refusal
from ..reading import Reading
from . import curves, obstacles, poses
from .families import Family, family_sources


@dataclass(frozen=True, slots=True)
class Options:
    placement: str = FIT
    tolerance: float = math.radians(0.1)
    force: bool = False


@dataclass(eq=False, slots=True)
class _Attempt:
    """One family's conversion, which enters the plan whole or not at all."""

    family: Family
    mode: str
    options: Options
    sources: list[Source]
    problems: list[Problem]
    changes: list[Change]

    @property
    def accepted(self) -> bool:
        effects = {problem.effect for problem in self.problems}
        return Effect.REFUSAL not in effects and (
            self.options.force or Effect.OBSTACLE not in effects
        )


def with_modes(plan: Plan, modes: Mapping[Family, str], options: Options) -> Plan:
    """The plan with each family in its new mode, or else with the reasons why it is not."""
    reading, attempts = plan.reading, []
    for family, mode in modes.items():
        sources = family_sources(reading, family)
        present = {*(t.mode for t in family), *(m for source in sources for _, m in source.modes)}
        if present != {mode}:
            problems = list(_problems_before_fitting(reading, family, mode))
            attempts.append(_Attempt(family, mode, options, sources, problems, []))
    _fit(plan, [attempt for attempt in attempts if attempt.accepted], options)
    for attempt in attempts:
        if attempt.accepted:
            _check_fitted(plan, attempt)
    accepted = [attempt for attempt in attempts if attempt.accepted]
    new_modes = poses.new_modes(reading, {t: each.mode for each in accepted for t in each.family})
    return replace(
        plan.with_changes(_on_top(plan, change) for each in accepted for change in each.changes),
        modes={**plan.modes, **new_modes},
        settings=(*plan.settings, *(s for each in accepted for s in _settings(reading, each))),
    ).with_problems(problem for attempt in attempts for problem in _outcome(reading, attempt))


def _problems_before_fitting(reading: Reading, family: Family, mode: str) -> Iterator[Problem]:
    yield from obstacles.bystander_obstacles(reading, family, mode)
    for target in family:
        slots = [s.slot for s in reading.sources(target) if curves.is_written(s, mode)]
        text = why_not_editable(target, slots, changes_mode=True)
        refusals = [refusal(Code.NOT_EDITABLE, target, text)] if text else []
        unread = [problem for problem in reading.problems(target) if problem.effect is Effect.SKIP]
        refusals += [replace(problem, effect=Effect.REFUSAL) for problem in unread]
        pose = [target.pose(poses.pose_mode(reading, target), prefix) for prefix in target.prefixes]
        if not all(math.isfinite(value) for values in pose for value in values):
            text = "its rotation is infinite or not a number (NaN); type values into it"
            refusals.append(refusal(Code.UNREADABLE, target, text))
        if refusals:
            yield from refusals
            continue
        for text in obstacles.dependent_obstacles(reading, target, mode):
            yield obstacle(Code.DEPENDENT, target, text)
        if mode == AXIS_ANGLE and poses.has_delta(reading, target):
            text = (
                "it has a delta rotation, which Python cannot set in axis-angle mode; "
                "clear the delta, or choose another mode"
            )
            yield obstacle(Code.DELTA_ROTATION, target, text)


def _fit(plan: Plan, attempts: Sequence[_Attempt], options: Options) -> None:
    """Gives each attempt its changes. All are fitted in one call, which is much quicker."""
    requests: list[TrackRequest] = []
    owners = []
    for attempt in attempts:
        sources = [s for s in attempt.sources if curves.needs_fitting(s, attempt.mode)]
        for source in sources:
            # A rotation and its delta share the tolerance, since their errors add up.
            tolerance = options.tolerance / len({each.prefix for each in sources})
            track, played = plan.track(source), source.played_frames()
            requests.append(TrackRequest(len(requests), track, attempt.mode, tolerance, played))
            owners.append((attempt, source, tolerance))
    for (attempt, source, tolerance), fitted in zip(owners, converted(requests, options.placement)):
        if isinstance(fitted, CurveError):
            attempt.problems.append(refusal(Code.UNWORKABLE, source, fitted))
            continue
        attempt.changes.append(_change(source, fitted, options))
        if fitted.error > tolerance and options.placement == FIT and not source.muted:
            text = missed_tolerance(fitted.error, FIT)
            attempt.problems.append(obstacle(Code.TOLERANCE, source, text))


def _change(source: Source, fitted: FittedTrack, options: Options) -> Change:
    warnings = (
        *curves.dropped_curve_warnings(source, fitted.track.mode),
        *fit_warnings(source, fitted, options.placement, options.tolerance),
    )
    return Change(source, fitted.track, fitted.error, converted=True, warnings=warnings)


def _check_fitted(plan: Plan, attempt: _Attempt) -> None:
    """Adds the obstacles that only the new curves show, and the NLA's error to their own."""
    changes = {change.source.identity: change for change in attempt.changes}
    tracks = {identity: change.track for identity, change in changes.items()}
    allowed = max([attempt.options.tolerance, *(1.03 * change.error for change in attempt.changes)])
    for target in attempt.family:
        for source in plan.reading.playing(target):
            change = changes.get(source.identity)
            if change and (text := why_unkeyed_channels_differ(target, change.source)):
                attempt.problems.append(obstacle(Code.UNKEYED_CHANNELS, target, text))
        for prefix in target.prefixes:
            error, cause = obstacles.nla_error(plan, target, prefix, tracks)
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


def _on_top(plan: Plan, change: Change) -> Change:
    """The error of a repair beneath a conversion adds to the conversion's own."""
    repair = plan.change(change.source)
    return replace(change, error=change.error + repair.error) if repair else change


def _settings(reading: Reading, attempt: _Attempt) -> Iterator[Setting]:
    for source in attempt.sources:
        for curve in curves.curves_to_mute(source, attempt.mode):
            yield Setting(curve.fcurve, "mute", True)
    for target in attempt.family:
        for pin in filter(obstacles.can_pin, obstacles.pins(reading, target, attempt.mode)):
            yield Setting(pin.struct, pin.name, obstacles.euler_order(target.mode))


def _outcome(reading: Reading, attempt: _Attempt) -> Iterator[Problem]:
    """What the user is told: why a family was left, or the warnings for one that was converted."""
    if not attempt.accepted:
        for target in (member for member in attempt.family if member in reading.targets):
            yield from (_told_to(target, problem) for problem in attempt.problems)
        return
    yield from reading.problems(*attempt.family)
    for source in attempt.sources:
        yield from curves.idle_curve_warnings(source, attempt.mode)
    for problem in attempt.problems:
        text = f"converted by force, although {problem.message}"
        yield replace(problem, effect=Effect.WARNING, slot=None, text=text)
    text = f'converted too, since it plays the same curves as "{attempt.family[0].owner.name}"'
    for target in (member for member in attempt.family if member not in reading.targets):
        yield Problem(Effect.WARNING, Code.SHARED_CURVES, target, None, text)


def _told_to(target: Target, problem: Problem) -> Problem:
    """A problem of any member of a family, as the reason why this one was left."""
    if problem.target == target:
        return problem
    text = f'it shares curves with "{problem.target.owner.name}", and {problem.message}'
    return replace(problem, target=target, slot=None, text=text)
