"""Findings: what is wrong with the curves as they are once a plan is written."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ....curves import progress
from ....curves.capture.glitch import Shot
from ....curves.choices import BLEND_FLIP, DOUBT, FAULT, MODE_MISMATCH, STALE, WOBBLE
from ....curves.limits import CurveError
from ....curves.memo import each_remembered
from ....curves.operations.gimbal import LockRange, Survey
from ....curves.refit.record import is_pending
from ....curves.refit.refit import Stale, Verdict
from ....curves.track import Track
from ....curves.troubles.blends import Blend, Clip
from ....curves.troubles.diagnose import troubles
from ....curves.troubles.loops import seam_troubles
from ....curves.troubles.trouble import Trouble
from ....scene.kept import Kept
from ....scene.sources import Source
from ....scene.targets import Target, rotation_property
from ...arguments import FrameScope, all_frames
from ...report import FindingEntry
from ..layers.fades import Stacks
from ..plan import Plan
from ..problems import Code, skip, warning
from ..steps.loops import declared_loops
from .clearance import Surveys, survey_sources
from .shots import shot_of


@dataclass(frozen=True, slots=True)
class Finding:
    source: Source
    trouble: Trouble
    blend: Blend | None = None  # of a BLEND_FLIP
    kept: bool = False  # the animator has said that it is meant

    @property
    def reach(self) -> tuple[float, float]:
        """A new slope beyond the keys reaches as far as the action plays."""
        first, last = self.trouble.reach
        if math.isinf(first):
            first = min(self.source.played_frames()[0], self.trouble.start)
        if math.isinf(last):
            last = max(self.source.played_frames()[1], self.trouble.end)
        return first, last

    def entry(self) -> FindingEntry:
        target, trouble = self.source.target, self.trouble
        entry = FindingEntry(
            object=target.owner.name,
            bone=target.bone,
            action=self.source.slot.name,
            kind=trouble.kind,
            severity=trouble.severity,
            start=round(trouble.start, 2),
            end=round(trouble.end, 2),
            worst_frame=round(trouble.worst_frame, 2),
            degrees=None if trouble.angle is None else round(math.degrees(trouble.angle), 3),
            stray_deg=round(math.degrees(trouble.stray), 3),
            reach=[round(frame, 2) for frame in self.reach],
        )
        if trouble.kind == WOBBLE:
            entry["at_lock"] = trouble.needs_mode
        if trouble.once_splined:
            entry["once_splined"] = True
        if self.blend:
            entry["scene_frames"] = [round(frame, 1) for frame in self.blend.scene_frames]
        return entry

    def is_named_by(self, entry: FindingEntry) -> bool:
        """Whether an entry from an earlier scan, perhaps of fewer frames, means this finding."""
        own = self.entry()
        same = all(own.get(n) == entry.get(n) for n in ("action", "kind", "scene_frames"))
        return same and own["start"] <= entry["worst_frame"] <= own["end"]


class Diagnosis(NamedTuple):
    findings: dict[Target, list[Finding]]
    surveys: Surveys  # how near each source comes to lock, or why it could not be looked through


def diagnosed(plan: Plan, threshold: float, lock_frames: FrameScope = all_frames) -> Diagnosis:
    """The findings of all the call's targets. Nearness to lock is sought in `lock_frames` only."""
    targets = plan.reading.targets
    with progress.stage(0, 0.7):
        surveys = survey_sources(plan, plan.reading.playing(*targets), threshold, lock_frames)
    with progress.stage(0.7, 1):
        return Diagnosis(findings_of(plan, targets, surveys, threshold), surveys)


def findings_of(
    plan: Plan, targets: Iterable[Target], surveys: Surveys, threshold: float
) -> dict[Target, list[Finding]]:
    """Each target's findings, by action and then in order of time."""
    reading, kept, stacks = plan.reading, Kept(), Stacks()
    found: dict[Target, list[Finding]] = {target: [] for target in targets}
    playing = [s for s in reading.playing(*found) if not isinstance(surveys.get(s), CurveError)]
    locks = {s: seen.ranges for s in playing if isinstance(seen := surveys.get(s), Survey)}
    suspects = [s for s in playing if locks.get(s) or not plan.track(s).is_still()]
    asked = [(plan.track(source), locks.get(source, ()), shot_of(source)) for source in suspects]
    on_curves: dict[Source, list[Trouble]] = {source: [] for source in playing}
    on_curves.update(zip(suspects, each_remembered(_troubles, asked, threshold)))
    for source, trouble in _open_seams(plan, playing):
        on_curves[source] = [*on_curves[source], trouble]
    for source, verdict in reading.verdicts(playing).items():
        on_curves[source] = _with_stale(on_curves[source], _left_stale(plan, source, verdict))
    for target, findings in found.items():
        blends = list(_blend_flips(plan, target, stacks))
        for source in reading.sources(target):
            own = [Finding(source, t) for t in (*on_curves.get(source, ()), *_idle(plan, source))]
            own += [each for each in blends if each.source is source]
            for each in sorted(own, key=lambda found: (found.trouble.frames, found.trouble.kind)):
                kind, frames = each.trouble.kind, each.trouble.frames
                findings.append(replace(each, kept=kept.holds(source, kind, *frames)))
    return found


def _troubles(
    asked: Sequence[tuple[Track, Sequence[LockRange], Shot]], threshold: float
) -> list[list[Trouble]]:
    tracks, locks, shots = zip(*asked) if asked else ((), (), ())
    return troubles(tracks, locks, shots, threshold)


def with_findings(
    plan: Plan, findings: Sequence[Finding], surveys: Surveys, frames: FrameScope = all_frames
) -> Plan:
    """The step that lists these findings but for the kept ones, and what could not be judged."""
    reading, kept = plan.reading, Kept()
    problems = reading.problems(*reading.targets)
    problems += [
        skip(Code.UNWORKABLE, s, e) for s, e in surveys.items() if isinstance(e, CurveError)
    ]
    for target in reading.targets:
        texts = [text for s in reading.sources(target) for text in kept.warnings(s.slot.action)]
        problems += [warning(Code.RECORD, target, text) for text in texts]
    entries = tuple(each.entry() for each in within(findings, frames) if not each.kept)
    return replace(plan.with_problems(problems), findings=entries)


def within(findings: Iterable[Finding], scope: FrameScope) -> Iterator[Finding]:
    """Those that reach into these frames. Curves that do not play are cut to them."""
    for finding in findings:
        trouble, frames = finding.trouble, scope(finding.source)
        if trouble.kind == MODE_MISMATCH:
            start, end = max(trouble.start, frames[0]), min(trouble.end, frames[1])
            trouble = trouble._replace(start=start, end=end, worst_frame=start)
        reaches_in = trouble.overlaps(*frames) or trouble.lies_within(*frames)
        if reaches_in and trouble.start <= trouble.end:
            yield replace(finding, trouble=trouble)


def _left_stale(plan: Plan, source: Source, verdict: Verdict) -> list[Stale]:
    """The stale stretches that the plan does not refit."""
    purpose = plan.purposes.get(source.identity)
    if not purpose or not purpose.refitted:
        return verdict.stretches()
    intervals = purpose.refitted.intervals
    waiting = intervals["start"][is_pending(intervals)].tolist()
    return [
        stretch
        for stretch in verdict.stretches()
        if any(stretch.start <= frame < stretch.end for frame in waiting)
    ]


def _with_stale(troubles: list[Trouble], stale: list[Stale]) -> list[Trouble]:
    """All else that seems wrong among stale keys may be their doing, and waits for the refit."""
    others = [t for t in troubles if not any(t.overlaps(each.start, each.end) for each in stale)]
    found = [Trouble(s.start, s.end, STALE, FAULT, s.worst_frame, s.angle, s.angle) for s in stale]
    return [*others, *found]


def _open_seams(plan: Plan, sources: Sequence[Source]) -> Iterator[tuple[Source, Trouble]]:
    loops = [
        (source, loop)
        for source in sources
        if not plan.track(source).switches
        for loop in declared_loops(source, plan.keys(source))
    ]
    found = seam_troubles([plan.keys(source) for source, _ in loops], [loop for _, loop in loops])
    return ((source, trouble) for (source, _), trouble in zip(loops, found) if trouble)


def _blend_flips(plan: Plan, target: Target, stacks: Stacks) -> Iterator[Finding]:
    sources: dict[Clip, Source] = {s.identity: s for s in plan.reading.playing(target)}
    for prefix in {source.prefix for source in sources.values()}:
        if not (stack := stacks.of(plan, target, prefix)):
            continue
        for blend, verdict in stack.verdicts({}).items():
            if source := sources.get(stack.clips[blend.incoming]):
                start, end = map(float, blend.action_frames)
                severity = FAULT if verdict.sure else DOUBT
                measures = (start + end) / 2, verdict.sweep, verdict.stray
                yield Finding(source, Trouble(start, end, BLEND_FLIP, severity, *measures), blend)


def _idle(plan: Plan, source: Source) -> Iterator[Trouble]:
    """Curves for another rotation mode. A conversion replaces or mutes most of them."""
    new = plan.modes.get(source.target)
    for mode, curves in source.idle_curves().items():
        will_play = new and rotation_property(mode) == rotation_property(new.mode)
        if not (will_play or (new and source.track)):
            ends = [frame for curve in curves for frame in curve.range()[:] if math.isfinite(frame)]
            start, end = min(ends, default=0), max(ends, default=0)
            yield Trouble(start, end, MODE_MISMATCH, DOUBT, start, None)
