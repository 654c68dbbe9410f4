"""Replace each key by its nearest equivalent."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..curves.fitter.whole_tracks import FittedTrack
from ..curves.limits import CurveError
from ..curves.operations.flips import Steps, key_steps, unflipped
from ..curves.ragged import true_runs
from ..scene.sources import Source
from . import arguments
from .planning.repair import Repair, keys_beneath
from .report import Report, frame_range


def unflip(
    targets: Iterable[Any],
    *,
    keep_spins: bool = True,
    actions: Iterable[Any] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Take out needless full turns, changes of Euler solution and sign flips. No pose moves.

    With `keep_spins`, a full turn or more between keys that are over a frame apart stays.
    """
    keep_spins = arguments.flag("keep_spins", keep_spins)
    span, dry_run = arguments.frame_pair(frames), arguments.flag("dry_run", dry_run)
    repair = Repair.of(targets, actions)
    for source in repair.sources:
        steps = key_steps(keys_beneath(source), keep_spins=keep_spins, frames=span, sure=False)
        _note_what_stays(repair, source, steps)
        if steps.flipped.any():
            try:
                repair.propose(source, FittedTrack(*unflipped(steps, resmooth=span)))
            except CurveError as error:
                repair.propose(source, error)
    return repair.finish(dry_run)


def _note_what_stays(repair: Repair, source: Source, steps: Steps) -> None:
    frames = steps.outline.frames
    first, stop = true_runs(steps.spins.any(axis=0))
    repair.note_spins(source, zip(frames[first], frames[stop]))
    for start, end, _ in steps.pinned:
        repair.note(
            source,
            f"the flip over {frame_range(start, end)} stays, since another channel has a key "
            "inside it and that pose would move; delete or move that key",
        )
