"""Take spikes and jitter out of dense keys."""

from collections.abc import Iterable, Sequence

import bpy

from ..curves import progress
from ..curves.capture.dense_runs import FEWEST_KEYS, WIDEST_SPACING
from ..curves.capture.smooth import smoothed
from ..curves.choices import DEFAULT_WIDTH, MOST_WIDTH
from ..curves.fitter.whole_tracks import FittedTrack
from ..curves.limits import CurveError
from ..curves.track import Track
from ..scene.sources import Source
from ..scene.targets import Rotatable
from . import arguments
from .arguments import Frames, FrameScope
from .planning.plan import Plan
from .planning.problems import Code, Problem, skip, warning
from .planning.reading import Reading
from .planning.repairs import repairable, with_repairs, with_unrepairable_named
from .planning.writing import carry_out
from .report import Report, counted

_SPARSE = (
    "its keys are too sparse to tell jitter from poses; smoothing needs at least "
    f"{FEWEST_KEYS} keys in a row, at most {WIDEST_SPACING:g} frames apart, as capture has"
)


def smooth(
    targets: Iterable[Rotatable],
    *,
    width: float = DEFAULT_WIDTH,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Take out spikes, and then jitter over `width` frames. Keys move, and keep their frames.

    A width of 0 takes out spikes and touches no other key. Sparse keys stay as they are.
    """
    width = arguments.amount("width", width, "frames", most=MOST_WIDTH, zero=True)
    span, dry_run = arguments.frame_scope(frames), arguments.flag("dry_run", dry_run)

    plan = with_unrepairable_named(Plan(Reading(targets, actions)))
    return carry_out(with_smoother_keys(plan, repairable(plan), span, width), dry_run)


def with_smoother_keys(
    plan: Plan, sources: Sequence[Source], span: FrameScope, width: float
) -> Plan:
    results: dict[Source, FittedTrack | CurveError] = {}
    problems: list[Problem] = []
    flips: dict[Source, int] = {}
    for done, source in enumerate(sources):
        progress.report(done / len(sources))
        track = plan.keys(source)
        try:
            found = smoothed(track, width, span(source))
        except CurveError as error:
            results[source] = error
            continue
        if not found and _has_keys_around(track, span(source)):
            problems.append(skip(Code.SPARSE, source, _SPARSE))
        elif found and found.track is not track:
            results[source], flips[source] = FittedTrack(found.track, found.moved), found.flips
    plan = with_repairs(plan, results, moves_poses=True)
    for source, count in flips.items():
        if count and plan.change(source):
            text = f"took out {counted(count, 'flip')} too, which changes the motion between keys"
            problems.append(warning(Code.FLIP, source, text))
    return plan.with_problems(problems)


def _has_keys_around(track: Track, span: Frames) -> bool:
    keyed = track.key_range()
    return bool(keyed and keyed[0] < span[1] and keyed[1] > span[0])
