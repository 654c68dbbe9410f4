"""Replace each key by its nearest equivalent."""

from collections.abc import Iterable, Sequence

import bpy

from ..curves.fitter.whole_tracks import FittedTrack
from ..curves.limits import CurveError
from ..curves.operations.flips import key_steps, unflipped
from ..curves.ragged import true_runs
from ..scene.sources import Source
from ..scene.targets import Rotatable
from . import arguments
from .arguments import Frames
from .planning.plan import Plan
from .planning.problems import Code, Problem, warning
from .planning.reading import Reading
from .planning.repairs import repairable, spin_warnings, with_repairs, with_unrepairable_named
from .planning.writing import carry_out
from .report import Report, frame_range


def unflip(
    targets: Iterable[Rotatable],
    *,
    keep_spins: bool = True,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Take out needless full turns, changes of Euler solution and sign flips. No pose moves.

    With `keep_spins`, a full turn or more between keys that are over a frame apart stays.
    """
    keep_spins = arguments.flag("keep_spins", keep_spins)
    span, dry_run = arguments.frame_pair(frames), arguments.flag("dry_run", dry_run)

    plan = with_unrepairable_named(Plan(Reading(targets, actions)))
    plan = with_flips_undone(plan, repairable(plan), span, keep_spins=keep_spins)
    return carry_out(plan, dry_run)


def with_flips_undone(
    plan: Plan, sources: Sequence[Source], frames: Frames, *, keep_spins: bool, sure: bool = False
) -> Plan:
    """With `sure`, only clear flips are taken out, and handles stay for a re-bake to follow."""
    results: dict[Source, FittedTrack | CurveError] = {}
    warnings: list[Problem] = []
    for source in sources:
        steps = key_steps(plan.keys(source), keep_spins=keep_spins, frames=frames, sure=sure)
        first, stop = true_runs(steps.spins.any(axis=0))
        keyed = steps.outline.frames
        warnings += spin_warnings(source, () if sure else zip(keyed[first], keyed[stop]))
        for start, end, _ in () if sure else steps.pinned:
            text = (
                f"the flip over {frame_range(start, end)} stays, since another channel has a key "
                "inside it and that pose would move; delete or move that key"
            )
            warnings.append(warning(Code.STUCK_FLIP, source, text))
        if steps.flipped.any():
            try:
                results[source] = FittedTrack(*unflipped(steps, resmooth=None if sure else frames))
            except CurveError as error:
                if not sure:
                    results[source] = error
    return with_repairs(plan.with_problems(warnings), results)
