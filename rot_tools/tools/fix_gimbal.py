"""The one click: unflip, slerp what is flagged, and move to an order that stays clear."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..curves.choices import FIT, QUATERNION
from ..curves.fitter.whole_tracks import FittedTrack
from ..curves.limits import ALL_FRAMES, CurveError
from ..curves.operations.flips import key_steps, unflipped
from ..curves.operations.gimbal import Survey, best_order
from ..curves.operations.rebake import RebakeRequest, Style, rebaked
from ..curves.playback.table import with_modifiers
from ..curves.track import Track
from ..rotation import EULER_ORDERS
from ..rotation.arrays import Array
from ..scene.edit import Edit
from ..scene.sources import Identity, Source
from . import arguments
from .planning.clearance import family_clearances, survey_sources
from .planning.conversion import Conversion, Options
from .planning.families import Family, families
from .planning.repair import Repair, keys_beneath
from .planning.subjects import Reader, Subject, report_warnings
from .report import GIMBAL, Report, add_once, entry, error_in_degrees
from .scan import Finding, faults, finding_entries, unscanned

_TOLERANCE = math.radians(0.1)
# A repair that is then converted is only a draft. It is fitted closely, as the two errors add up.
_DRAFT_TOLERANCE = _TOLERANCE / 10

Flags = Mapping[Identity, Sequence[Finding]]


def fix_gimbal(
    targets: Iterable[Any], *, threshold_deg: float = 15, dry_run: bool = False
) -> Report:
    """Mend what `scan` flags, without moving a key pose. The report's findings are what remains.

    Only intervals that touch a flagged range get a new path. A target that is flagged for lock
    changes to its best Euler order, or to quaternion if no order stays clear.
    """
    threshold = arguments.angle("threshold_deg", threshold_deg, most=90, zero=True)
    dry_run = arguments.flag("dry_run", dry_run)
    report = Report()
    reader = Reader(arguments.target_list(targets, report))
    subjects = reader.subjects()
    sources = [source for subject in subjects for source in subject.heard]
    surveys = survey_sources(sources, threshold)
    flags = {s.identity: found for s in sources if (found := faults(s, surveys.get(s), ALL_FRAMES))}
    flagged = [each for each in subjects if any(s.identity in flags for s in each.heard)]

    groups = families(reader, flagged)
    members = [member for family in groups for member in family.members]
    originals = {source: source.track for member in members for source in member.heard}
    draft = _repair(Repair(reader, members, Report()), flags, _DRAFT_TOLERANCE)
    _assume(members, draft)
    for family, least in zip(groups, family_clearances(groups)):
        family.mode = _new_mode(family, least, flags, threshold)
    conversion = Conversion(reader, groups, Options(FIT, _TOLERANCE - _DRAFT_TOLERANCE))
    conversion.report_to(report)
    converted = [member for family in conversion.accepted for member in family.members]
    _add_draft(report, converted, draft)

    moved = set(converted)
    staying = [each for each in flagged if each not in moved]
    for source in (source for each in staying for source in each.heard):
        source.track = originals[source]
    repair = _repair(Repair(reader, staying, report), flags, _TOLERANCE)
    repair.report_results()
    _assume(staying, repair)
    surveys |= survey_sources([source for each in staying for source in each.heard], threshold)
    _report_what_remains(report, [s for s in subjects if s not in moved], surveys)
    report_warnings(report, (*subjects, *converted))
    for source in repair.sources:
        source.track = originals[source]

    def write(edit: Edit) -> None:
        repair.write(edit)
        conversion.write(edit)

    if not dry_run:
        Edit().run(write)
    return report


def _repair(repair: Repair, flags: Flags, tolerance: float) -> Repair:
    sources = [source for source in repair.sources if source.identity in flags]
    steady = [_without_flips(keys_beneath(source)) for source in sources]
    requests = [
        RebakeRequest(
            track, s.played_frames(), touching=[(f.start, f.end) for f in flags[s.identity]]
        )
        for s, (track, _) in zip(sources, steady)
    ]
    outcomes = rebaked(requests, Style(FIT, tolerance))
    for source, (track, error), outcome in zip(sources, steady, outcomes):
        repair.note_spins(source, outcome.spins)
        if outcome.result:
            repair.propose(source, outcome.result, FIT, _TOLERANCE)
        elif error is not None:
            repair.propose(source, FittedTrack(track, error))
    return repair


def _without_flips(track: Track) -> tuple[Track, float | None]:
    """With how far any pose moved, or None if nothing changed."""
    steps = key_steps(track, keep_spins=True, frames=ALL_FRAMES)
    try:
        return unflipped(steps, resmooth=None) if steps.flipped.any() else (track, None)
    except CurveError:
        return track, None  # the slerp takes these flips out instead


def _assume(subjects: Sequence[Subject], repair: Repair) -> None:
    """Go on as if the repair had been written."""
    for source in (source for subject in subjects for source in subject.heard):
        if found := repair.results.get(source.identity):
            assert source.track
            source.track = with_modifiers(found.track, source.track)


def _new_mode(family: Family, least: Array, flags: Flags, threshold: float) -> str:
    present = family.members[0].target.mode
    sources = [source for source in family.distinct_sources() if source.track and not source.muted]
    locked = any(f.kind == GIMBAL for source in sources for f in flags.get(source.identity, ()))
    orders = {mode for source in sources for _, mode in source.modes if mode in EULER_ORDERS}
    clear = least > threshold + 2 * _TOLERANCE
    if not locked and all(clear[EULER_ORDERS.index(order)] for order in orders):
        return present
    return best_order(np.where(clear, least, -1), present) if clear.any() else QUATERNION


def _add_draft(report: Report, converted: Sequence[Subject], draft: Repair) -> None:
    """What the repair beneath a conversion adds to its error and its warnings."""
    errors: dict[tuple[object, ...], float] = {}
    for subject in converted:
        for source in subject.heard:
            subject.warnings += draft.remarks(source)
            if found := draft.results.get(source.identity):
                errors[subject.target.owner.name, subject.target.bone, source.slot.name] = (
                    found.error
                )
    for change in report.changed:
        extra = errors.get((change["object"], change["bone"], change["action"]), 0)
        change["max_error_deg"] = round(change["max_error_deg"] + error_in_degrees(extra), 5)


def _report_what_remains(
    report: Report, subjects: Sequence[Subject], surveys: dict[Source, Survey | CurveError]
) -> None:
    for subject in subjects:
        report.findings += finding_entries(subject, surveys, ALL_FRAMES)
    reasons = [entry(s.target, reason=why) for s in subjects for why in unscanned(s, surveys)]
    add_once(report.skipped, reasons)
    # The conversion and the repair may have been refused for the same cause.
    told: dict[tuple[str, str | None], list[str]] = {}
    for skip in list(report.skipped):
        earlier = told.setdefault((skip["object"], skip["bone"]), [])
        if any(skip["reason"].endswith(reason) for reason in earlier):
            report.skipped.remove(skip)
        earlier.append(skip["reason"])
