"""The step that finds what is wrong with the curves, as they are once a plan is written."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...curves.limits import ALL_FRAMES, CurveError
from ...curves.operations.flips import key_steps, may_flip
from ...curves.operations.gimbal import Survey
from ...curves.track import Track
from ...rotation import EULER_ORDERS
from ...scene.sources import Source
from ...scene.targets import rotation_property
from ..arguments import Frames
from ..report import EULER_FLIP, GIMBAL, MODE_MISMATCH, QUATERNION_FLIP, FindingEntry
from .clearance import Surveys
from .plan import Plan
from .problems import Code, skip


class Finding(NamedTuple):
    start: float
    end: float
    kind: str
    worst_frame: float
    angle: float | None


def with_findings(plan: Plan, surveys: Surveys, frames: Frames = ALL_FRAMES) -> Plan:
    reading = plan.reading
    entries = [
        FindingEntry(
            object=target.owner.name,
            bone=target.bone,
            action=source.slot.name,
            kind=found.kind,
            start=round(found.start, 2),
            end=round(found.end, 2),
            worst_frame=round(found.worst_frame, 2),
            degrees=None if found.angle is None else round(math.degrees(found.angle), 3),
        )
        for target in reading.targets
        for source in reading.sources(target)
        for found in sorted(
            [*faults(plan, source, surveys, frames), *_mismatches(plan, source, frames)],
            key=lambda finding: finding[:3],
        )
    ]
    skips = [skip(Code.UNWORKABLE, s, e) for s, e in surveys.items() if isinstance(e, CurveError)]
    plan = plan.with_problems([*reading.problems(*reading.targets), *skips])
    return replace(plan, findings=tuple(entries))


def faults(plan: Plan, source: Source, surveys: Surveys, frames: Frames) -> list[Finding]:
    """A source's lock and flips."""
    if not source.track or source.muted:
        return []
    survey, played = surveys.get(source), plan.track(source)
    ranges = survey.ranges if isinstance(survey, Survey) else ()
    found = [Finding(r.start, r.end, GIMBAL, r.worst_frame, r.clearance) for r in ranges]
    phases = [(-math.inf, played), *played.switches]
    for (start, track), end in zip(phases, [*(frame for frame, _ in phases[1:]), math.inf]):
        found += [
            f for f in _flips(track, (start, end)) if f.end > frames[0] and f.start < frames[1]
        ]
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


def _mismatches(plan: Plan, source: Source, frames: Frames) -> Iterator[Finding]:
    for mode, curves in source.idle_curves().items():
        new = plan.modes.get(source.target)
        if new and rotation_property(mode) == rotation_property(new.mode):
            continue  # the conversion replaces or mutes them
        ends = [frame for curve in curves for frame in curve.range()[:] if math.isfinite(frame)]
        start, end = max(min(ends, default=0), frames[0]), min(max(ends, default=0), frames[1])
        if start <= end:
            yield Finding(start, end, MODE_MISMATCH, start, None)
