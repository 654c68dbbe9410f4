"""Puts new keys in a source's own mode into a plan, where that is safe."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....curves.choices import FEWEST, FIT
from ....curves.evaluation.comparison import largest_differences
from ....curves.fitter.whole_tracks import FittedTrack
from ....curves.keys import BEZIER
from ....curves.limits import CurveError
from ....scene.sources import Source
from ..checks.common import fit_warnings
from ..checks.repairs import ROUNDING, SMALL_MOVE, objections, side_effects
from ..frame_names import named_frames
from ..plan import Change, Plan
from ..problems import Code, Problem, skip, warning
from ..reading import distinct
from .layers import with_changes_under_layers
from .lengths import with_lengths_kept

KEYED_MODE_TEXT = "its rotation mode is keyed; convert it first"


def repairable(plan: Plan) -> list[Source]:
    """The sources of the call's targets that a repair can work on, each once."""
    playing = plan.reading.playing(*plan.reading.targets)
    return distinct(s for s in playing if not plan.track(s).switches and plan.track(s).key_range())


def with_unrepairable_reported(plan: Plan) -> Plan:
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
    errors_are_moves: bool = False,
    follows_edits: bool = False,
) -> Plan:
    """The plan with these new keys. A source that cannot take them gets a skip instead.

    A channel counts as changed unless it has the very same `Keys` object as before. If an outer key
    moves, the action keeps its old length by a manual frame range. `moves_poses` lets key poses
    move. How far the motion moves is measured here, unless `errors_are_moves` says that the tool
    has put just that in each result's `error`. `follows_edits` says that the old keys are stale.
    """
    changes, skips = [], []
    slack = SMALL_MOVE if moves_poses else ROUNDING
    for source, fitted in (_measured(results, placement) if errors_are_moves else results).items():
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
    if plan.measures_moves and not errors_are_moves:
        changes = with_moves_measured(changes)
    plan = with_changes_under_layers(
        plan.with_problems(skips), changes, moves_poses=moves_poses, follows_edits=follows_edits
    )
    return with_lengths_kept(plan)


def _measured(
    results: Mapping[Source, FittedTrack | CurveError], placement: str
) -> dict[Source, FittedTrack | CurveError]:
    """The results, with their errors measured again where a tool's own samples can miss a peak.

    That is beyond the keys, where a cycle's offset can enlarge it, and along thinned Bezier curves.
    """
    doubted = {}
    for source, fitted in results.items():
        if isinstance(fitted, FittedTrack) and source.track:
            old = source.track.bare()
            is_curved = any((c.keys.interpolation[:-1] >= BEZIER).any() for c in old.channels)
            if not old.plain or (is_curved and placement == FEWEST):
                doubted[source] = old, fitted
    olds = [old for old, _ in doubted.values()]
    news = [new for _, new in doubted.values()]
    played = [source.played_frames() for source in doubted]
    errors = largest_differences(olds, [new.track for new in news], played).tolist()
    measured = [replace(new, error=max(new.error, error)) for new, error in zip(news, errors)]
    return {**results, **dict(zip(doubted, measured))}


def with_moves_measured(changes: Sequence[Change]) -> list[Change]:
    """The changes, each with how far its motion is from the one that played before the call."""
    # A repair's track has no modifiers, and a conversion's has baked them.
    olds = [old if c.converted else old.bare() for c in changes if (old := c.source.track)]
    played = [change.source.played_frames() for change in changes]
    moves = largest_differences(olds, [change.track for change in changes], played)
    return [replace(change, moved=moved) for change, moved in zip(changes, moves.tolist())]


def stuck_flip_text(source: Source, start: float, end: float) -> str:
    return (
        f"the flip over {named_frames(source, start, end)} stays, since another channel has a "
        "key inside it and that pose would move; delete or move that key"
    )


def spin_warnings(source: Source, spins: Iterable[tuple[float, float]]) -> Iterator[Problem]:
    for spin in spins:
        text = f"kept a deliberate spin of a full turn or more, {named_frames(source, *spin)}"
        yield warning(Code.SPIN, source, text)
