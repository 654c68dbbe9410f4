"""Replace each key by its nearest equivalent."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import bpy

from ..curves.fitter.whole_tracks import FittedTrack
from ..curves.frames import Frames
from ..curves.limits import CurveError
from ..curves.operations.flips import KeyPairs, key_pairs, suspect_pairs
from ..curves.operations.unflipping import unflipped
from ..curves.ragged import true_runs
from ..curves.troubles.diagnose import flips
from ..scene.sources import Source
from ..scene.targets import Rotatable
from . import arguments
from .arguments import FrameScope
from .planning.diagnosis.kept_moves import frames_around, kept_moves, passed_over
from .planning.frame_names import named_frames
from .planning.plan import Plan
from .planning.problems import Code, Problem, warning
from .planning.reading import Reading
from .planning.steps.notices import with_lost_turns_reported
from .planning.steps.repairs import (
    repairable,
    spin_warnings,
    stuck_flip_text,
    with_repairs,
    with_unrepairable_reported,
)
from .planning.writing import carry_out
from .report import UNFLIPPED, Report, told


def unflip(
    targets: Iterable[Rotatable],
    *,
    keep_spins: bool = True,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Take out needless full turns, changes of Euler solution and sign flips. No pose moves.

    With `keep_spins`, a full turn or more between keys that are over a frame apart stays. So
    does a finding that is kept.
    """
    keep_spins = arguments.flag("keep_spins", keep_spins)
    span, dry_run = arguments.frame_scope(frames), arguments.flag("dry_run", dry_run)

    plan = with_unrepairable_reported(Plan(Reading(targets, actions)))
    pairs = {}
    for source, kept in kept_moves(repairable(plan), span).items():
        track, frames = plan.keys(source), span(source)
        every = key_pairs(track, keep_spins=keep_spins, frames=frames, sure=False)
        pairs[source] = every.only(frames_around(kept)) if kept else every
        spared = [move for move in kept if every.only([move]).flipped.any()]
        said = (*passed_over(source, spared), *_what_stays(source, every, frames))
        plan = plan.with_problems(said) if said else plan
    plan = with_lost_turns_reported(_with_pairs_mended(plan, pairs, span))
    return told(carry_out(plan, dry_run), UNFLIPPED)


def with_flips_undone(
    plan: Plan, ranges: Mapping[Source, Sequence[Frames]], within: FrameScope
) -> Plan:
    """The step that undoes just the flips which Scan lists in these ranges, and `within`."""
    pairs = {
        source: suspect_pairs(plan.keys(source), within(source)).only(own)
        for source, own in ranges.items()
    }
    return _with_pairs_mended(plan, pairs, within, fewest_keys=True)


def _with_pairs_mended(
    plan: Plan, pairs: Mapping[Source, KeyPairs], within: FrameScope, *, fewest_keys: bool = False
) -> Plan:
    results: dict[Source, FittedTrack | CurveError] = {}
    for source, own in pairs.items():
        if own.flipped.any():
            try:
                mended = unflipped(own, within(source), fewest_keys=fewest_keys)
                results[source] = FittedTrack(*mended)
            except CurveError as error:
                results[source] = error
    return with_repairs(plan, results)


def _what_stays(source: Source, pairs: KeyPairs, within: Frames) -> Iterator[Problem]:
    first, stop = true_runs(pairs.spins.any(axis=0))
    yield from spin_warnings(source, zip(pairs.outline.frames[first], pairs.outline.frames[stop]))
    for start, end, _ in pairs.stuck:
        yield warning(Code.STUCK_FLIP, source, stuck_flip_text(source, start, end))
    for flip in flips(pairs.track) if not pairs.outline.keep.all() else ():
        if flip.needs_path and not flip.needs_unflip and flip.lies_within(*within):
            over = named_frames(source, *flip.frames)
            text = (
                f"Generated keys take it the long way round over {over}; "
                "if that is not meant, use Fix or Re-bake"
            )
            yield warning(Code.STUCK_FLIP, source, text)
