"""The steps for keys that we added: refitting stale ones, and recording what new ones are for."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ....curves.choices import AUTO_KEYS, FIT, SAME
from ....curves.fitter.whole_tracks import FittedTrack
from ....curves.frames import Frames
from ....curves.refit.record import (
    AskedPath,
    Intent,
    Record,
    has_added_keys,
    intent_after_tool,
    record_of,
    with_added_keys_selected,
)
from ....curves.refit.refit import Verdict, refitted
from ....scene.sources import Source
from ..frame_names import named_frames
from ..plan import Plan, Purpose
from ..problems import Code, warning
from ..reading import distinct
from .repairs import with_repairs


def with_refits(
    plan: Plan, sources: Iterable[Source], ranges: Callable[[Source], Sequence[Frames]]
) -> Plan:
    """The step that refits these sources' stale intervals, where they lie within their ranges.

    It works on the curves as they were read, so it comes before any other change to them.
    """
    verdicts = plan.reading.verdicts(distinct(sources))
    chosen = {source: verdict.within(ranges(source)) for source, verdict in verdicts.items()}
    found = dict(zip(chosen, refitted([*chosen.values()])))
    for source, verdict in chosen.items():
        if verdict.edited.adopted and not found[source]:  # those keys still need their new type
            found[source] = FittedTrack(verdict.edited.track.bare(), 0.0)
    results = {source: result for source, result in found.items() if result}
    plan = with_repairs(plan, results, follows_edits=True)
    purposes = [
        Purpose(source, verdicts[source].intent_after(done), plan.keys(source))
        for source, done in chosen.items()
        if plan.change(source) or not found[source]
    ]
    return plan.with_purposes(purposes)


def with_paths_noted(plan: Plan, asked: Mapping[Source, Sequence[AskedPath]]) -> Plan:
    """The step that notes which path a tool has given these frames, for later refits."""
    purposes = (plan.purposes.get(source.identity) or Purpose(source) for source in asked)
    return plan.with_purposes(replace(p, asked=(*p.asked, *asked[p.source])) for p in purposes)


def with_stale_keys_reported(plan: Plan) -> Plan:
    """For tools that keep the motion as it plays, and so keep what stale keys do to it."""
    problems = []
    for source, verdict in plan.reading.verdicts(c.source for c in plan.changes.values()).items():
        if stretches := verdict.stretches():
            frames = named_frames(source, stretches[0].start, stretches[-1].end)
            text = (
                "the added keys over {} are stale, since their poses were edited, and that motion "
                "was kept as it plays; use Refit to make them follow"
            )
            general = text.format("some frames")
            problems.append(warning(Code.STALE_KEYS, source, text.format(frames), general))
    return plan.with_problems(problems)


def recorded(plan: Plan) -> tuple[Plan, dict[Source, Record | None]]:
    """The record that each source has once the plan is written.

    Also the plan, with added keys selected as the poses around them are.
    """
    changed = [change.source for change in plan.changes.values()]
    sources = distinct(changed + [purpose.source for purpose in plan.purposes.values()])
    verdicts = plan.reading.verdicts(sources)
    records, changes = {}, []
    for source in filter(partial(_may_have_record, plan), sources):
        intent = _final_intent(plan, source, verdicts.get(source))
        if intent and (change := plan.change(source)):
            changes.append(replace(change, track=with_added_keys_selected(change.track, intent)))
        records[source] = record_of(plan.keys(source), intent) if intent else None
    return plan.with_changes(changes), records


def _may_have_record(plan: Plan, source: Source) -> bool:
    """False for most sources, and quickly."""
    if source.identity in plan.purposes or plan.reading.records.has_any(source.slot.action):
        return True
    return has_added_keys(plan.changes[source.identity].track)


def _final_intent(plan: Plan, source: Source, verdict: Verdict | None) -> Intent | None:
    change = plan.change(source)
    purpose = plan.purposes.get(source.identity) or Purpose(source)
    track = change.track if change else source.track
    if purpose.refitted and not purpose.asked and _same_keys(plan, source, purpose):
        return purpose.refitted
    record = plan.reading.record(source)
    # A new path may take no more than other handles. It is ours to keep, unless keys are unwanted.
    takes_keys = not plan.fitting or plan.fitting[0] not in (SAME, AUTO_KEYS)
    has_path = takes_keys and bool(record or (purpose.asked and change))
    if not track or not (has_path or has_added_keys(track)) or not track.key_range():
        return None
    earlier = purpose.refitted or (verdict.intent_after() if verdict else record and record.intent)
    intent = earlier or Intent()
    if plan.fitting and (purpose.asked or (change and change.converted)):
        placement, tolerance = plan.fitting
        intent = replace(intent, placement=placement if takes_keys else FIT, tolerance=tolerance)
    assert source.track
    converted = bool(change and change.converted)
    return intent_after_tool(source.track, track, intent, purpose.asked, converted=converted)


def _same_keys(plan: Plan, source: Source, purpose: Purpose) -> bool:
    """Whether no later step has changed the keys that the refit left."""
    assert purpose.track
    now, then = plan.keys(source).channels, purpose.track.channels
    return len(now) == len(then) and all(a.keys is b.keys for a, b in zip(now, then))
