"""Find gimbal lock, flips and curves that do not play."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ..curves.limits import CurveError
from ..curves.operations.flips import key_steps, may_flip
from ..curves.operations.gimbal import Survey, best_order
from ..curves.track import Track
from ..rotation import EULER_ORDERS
from ..scene.sources import Source
from ..scene.targets import Target
from . import arguments
from .arguments import Frames
from .collector import without_collector
from .planning.clearance import least_clearances, survey_sources
from .planning.subjects import Reader, Subject, in_action, report_warnings
from .report import EULER_FLIP, GIMBAL, MODE_MISMATCH, QUATERNION_FLIP, Entry, Report, entry


class Finding(NamedTuple):
    start: float
    end: float
    kind: str
    worst_frame: float
    angle: float | None


@without_collector()
def scan(
    targets: Iterable[Any],
    *,
    threshold_deg: float = 15,
    actions: Iterable[Any] | None = None,
    frames: tuple[float, float] | None = None,
) -> Report:
    """Report where rotations go wrong, and how near each Euler order comes to lock.

    Changes nothing. Frames are in each action's own time.
    """
    threshold = arguments.angle("threshold_deg", threshold_deg, most=90, zero=True)
    span, chosen = arguments.frame_pair(frames), arguments.action_set(actions)
    report = Report()
    reader = Reader(arguments.target_list(targets, report), actions=chosen)
    subjects = reader.subjects()
    surveys = survey_sources([s for each in subjects for s in each.heard], threshold, span)
    for subject in subjects:
        target = subject.target
        report.findings += finding_entries(subject, surveys, span)
        least = least_clearances(target, [surveys.get(source) for source in subject.heard])
        clearance = {
            order: round(math.degrees(angle), 3) for order, angle in zip(EULER_ORDERS, least)
        }
        report.orders.append(
            entry(target, clearance_deg=clearance, best=best_order(least, target.mode))
        )
        report.skipped += [entry(target, reason=reason) for reason in unscanned(subject, surveys)]
    report_warnings(report, subjects)
    return report


def unscanned(subject: Subject, surveys: dict[Source, Survey | CurveError]) -> list[str]:
    refused = [s for s in subject.heard if isinstance(surveys.get(s), CurveError)]
    return subject.unreadable + [in_action(source.slot, surveys[source]) for source in refused]


def finding_entries(
    subject: Subject, surveys: dict[Source, Survey | CurveError], span: Frames
) -> list[Entry]:
    return [
        entry(
            subject.target,
            action=source.slot.name,
            kind=found.kind,
            start=round(found.start, 2),
            end=round(found.end, 2),
            worst_frame=round(found.worst_frame, 2),
            degrees=None if found.angle is None else round(math.degrees(found.angle), 3),
        )
        for source in subject.sources
        for found in sorted(
            [*faults(source, surveys.get(source), span), *_mismatches(source, span)],
            key=lambda f: f[:3],
        )
    ]


def faults(source: Source, survey: Survey | CurveError | None, span: Frames) -> list[Finding]:
    """Lock and flips."""
    if not source.track or source.muted:
        return []
    ranges = survey.ranges if isinstance(survey, Survey) else ()
    found = [Finding(r.start, r.end, GIMBAL, r.worst_frame, r.clearance) for r in ranges]
    phases = [(-math.inf, source.track), *source.track.switches]
    for (start, track), end in zip(phases, [*(frame for frame, _ in phases[1:]), math.inf]):
        found += [f for f in _flips(track, (start, end)) if f.end > span[0] and f.start < span[1]]
    return found


def _flips(track: Track, frames: Frames) -> Sequence[Finding]:
    if not may_flip(track):
        return []
    kind = EULER_FLIP if track.mode in EULER_ORDERS else QUATERNION_FLIP
    found: list[Finding] = []
    for start, end, sweep in key_steps(track.bare(), keep_spins=True, frames=frames).visible():
        # On a dense clip, a run of flips is one fault.
        if found and (start < found[-1].end or (start == found[-1].end and end - start <= 1)):
            found[-1] = found[-1]._replace(end=max(end, found[-1].end))
        else:
            found.append(Finding(start, end, kind, (start + end) / 2, sweep))
    return found


def _mismatches(source: Source, span: Frames) -> Iterator[Finding]:
    for curves in source.idle_curves().values():
        ends = [frame for curve in curves for frame in curve.range() if math.isfinite(frame)]
        start, end = max(min(ends, default=0), span[0]), min(max(ends, default=0), span[1])
        if start <= end:
            yield Finding(start, end, MODE_MISMATCH, start, None)


def rescue_modes(targets: Sequence[Target]) -> dict[Target, tuple[str, str]]:
    """For targets with curves that do not play: what to convert from and to, so that they do.

    Where an action has curves for the present mode as well, it goes back instead and loses none.
    """
    found = {}
    for subject in Reader(targets).subjects() if targets else ():
        idle = [(mode, source) for source in subject.sources for mode in source.idle_curves()]
        if idle:
            old = idle[0][0]
            both = any(source.track for _, source in idle)
            found[subject.target] = old, old if both else subject.target.mode
    return found
