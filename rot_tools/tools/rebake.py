"""Keep the key poses, and replace what lies between them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..curves.choices import KEY_PLACEMENTS, PATHS, TIMINGS
from ..curves.operations.rebake import RebakeRequest, Style, rebaked
from . import arguments
from .planning.repair import Repair, keys_beneath
from .report import Report


def rebake(
    targets: Iterable[Any],
    *,
    path: str = "SLERP",
    timing: str = "KEEP",
    keys: str = "FIT",
    tolerance_deg: float = 0.1,
    keep_spins: bool = True,
    actions: Iterable[Any] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Move from pose to pose by the shortest path ("SLERP") or a spline ("SMOOTH").

    `timing` is "KEEP" (eases and holds stay) or "EVEN" (constant speed). Generated keys are not
    poses. With `frames`, only intervals that lie wholly within them change.
    """
    style = Style(
        smooth=arguments.choice("path", path, PATHS) == "SMOOTH",
        even=arguments.choice("timing", timing, TIMINGS) == "EVEN",
        placement=arguments.choice("keys", keys, KEY_PLACEMENTS),
        tolerance=arguments.angle("tolerance_deg", tolerance_deg),
        keep_spins=arguments.flag("keep_spins", keep_spins),
    )
    span, dry_run = arguments.frame_pair(frames), arguments.flag("dry_run", dry_run)
    repair = Repair.of(targets, actions)
    requests = [
        RebakeRequest(keys_beneath(source), source.played_frames(), span)
        for source in repair.sources
    ]
    for source, outcome in zip(repair.sources, rebaked(requests, style)):
        repair.note_spins(source, outcome.spins)
        if outcome.result:
            repair.propose(source, outcome.result, style.placement, style.tolerance)
    return repair.finish(dry_run)
