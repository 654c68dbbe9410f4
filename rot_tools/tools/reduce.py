"""Thin dense curves out to few keys."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import bpy
import numpy as np

from ..curves.capture.reduction.drift import Drift, reduced_within_drift
from ..curves.capture.reduction.reduce import Reduction, reduction_request
from ..curves.capture.reduction.skeleton import Transform
from ..curves.choices import ADVICE, FEWEST, SMOOTH, TANGENTS
from ..curves.fitter.frame_ranges import RangeRequest
from ..curves.fitter.whole_tracks import FittedTrack
from ..curves.limits import CurveError
from ..curves.memo import each_with_pauses
from ..curves.pausable import Pausable
from ..curves.troubles.diagnose import flips
from ..scene.skeleton import Hierarchies
from ..scene.sources import Source
from ..scene.targets import Rotatable, Target
from . import arguments
from .arguments import FrameScope
from .planning.plan import Plan
from .planning.problems import Code, Problem, warning
from .planning.reading import Reading
from .planning.steps.notices import with_kept_flips_reported
from .planning.steps.repairs import repairable, with_repairs, with_unrepairable_reported
from .planning.writing import carry_out
from .report import REDUCED, Report, told

_Results = Sequence[FittedTrack | CurveError | None]
# The nodes of a hierarchy, and for each that is being reduced, the number of its request.
_Skeleton = tuple[Sequence[Transform], Mapping[int, int]]


def reduce(
    targets: Iterable[Rotatable],
    *,
    tolerance_deg: float = 0.5,
    tangents: str = SMOOTH,
    max_drift: float | None = None,
    actions: Iterable[bpy.types.Action] | None = None,
    frames: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Report:
    """Leave few keys that hold the tolerance at all times, on the same frames in every channel.

    Tangents stay unbroken but for real corners, unless `tangents` is "FREE". No bone's tip moves
    further than `max_drift`, in scene units. Curves that need all their keys stay as they are.
    """
    tolerance = arguments.angle("tolerance_deg", tolerance_deg)
    unbroken = arguments.choice("tangents", tangents, TANGENTS) == SMOOTH
    if max_drift is not None:
        max_drift = arguments.amount("max_drift", max_drift, "scene units")
    span, dry_run = arguments.frame_scope(frames), arguments.flag("dry_run", dry_run)

    plan = with_unrepairable_reported(Plan(Reading(targets, actions)))
    plan = with_fewer_keys(plan, repairable(plan), span, tolerance, max_drift, unbroken=unbroken)
    return told(carry_out(with_kept_flips_reported(plan), dry_run), REDUCED)


def with_fewer_keys(
    plan: Plan,
    sources: Sequence[Source],
    span: FrameScope,
    tolerance: float,
    max_drift: float | None,
    *,
    unbroken: bool,
) -> Plan:
    requests = {}
    for source in sources:
        track = plan.keys(source)
        flipped = [(flip.start, flip.end) for flip in flips(track) if flip.severity != ADVICE]
        if request := reduction_request(track, span(source), source.played_frames(), flipped):
            requests[source] = request
    if not requests:
        return plan
    if max_drift is None:
        results: _Results = each_with_pauses(_reduced, [*requests.values()], tolerance, unbroken)
    else:
        results, warnings = _within_drift(plan, requests, tolerance, max_drift, unbroken)
        plan = plan.with_problems(warnings)
    fitted = {source: found for source, found in zip(requests, results) if found}
    return with_repairs(plan, fitted, FEWEST, tolerance, moves_poses=True, errors_are_moves=True)


def _reduced(
    requests: Sequence[RangeRequest], tolerance: float, unbroken: bool
) -> Pausable[_Results]:
    tolerances = np.full(len(requests), tolerance)
    reduction = Reduction(requests, tolerances, tolerances, unbroken=unbroken)
    yield from reduction.fit()
    return reduction.results


def _reduced_within(
    whole: Sequence[tuple[Sequence[RangeRequest], Sequence[_Skeleton]]],
    tolerance: float,
    limit: float,
    unbroken: bool,
) -> Pausable[list[tuple[_Results, Iterable[float]]]]:
    """Each result depends on all requests and skeletons, so they are one item of work."""
    ((requests, skeletons),) = whole
    drifts = [Drift(*skeleton) for skeleton in skeletons]
    found = yield from reduced_within_drift(requests, drifts, tolerance, limit, unbroken=unbroken)
    return [found]


def _within_drift(
    plan: Plan,
    requests: Mapping[Source, RangeRequest],
    tolerance: float,
    limit: float,
    unbroken: bool,
) -> tuple[_Results, list[Problem]]:
    """A result for each request, and warnings of the tips that may drift further all the same."""
    hierarchies = Hierarchies(plan.reading.catalog)
    catalog = plan.reading.catalog
    numbers = {source.identity: number for number, source in enumerate(requests)}
    tracks = [request.track for request in requests.values()]
    # Whoever shares the curves moves with them, and may have longer bones.
    players = [
        player
        for source in requests
        for target in (source.target, *catalog.sharers(source.slot, source.target))
        for player in plan.reading.playing(target)
        if player.identity == source.identity and player.modes == source.modes
    ]
    skeletons, groups = [], hierarchies.playing_together(players)
    for group in groups:
        nodes, places = hierarchies.nodes({s: tracks[numbers[s.identity]] for s in group})
        skeletons.append((nodes, {node: numbers[s.identity] for s, node in places.items()}))
    whole = [*requests.values()], skeletons
    ((results, moved),) = each_with_pauses(_reduced_within, [whole], tolerance, limit, unbroken)

    warnings = []
    for source, drift in zip(requests, moved):
        if drift > limit:
            text = (
                f"tips drift by up to {drift:.3g}, since keys cannot be stored finely enough for "
                "less; allow more drift"
            )
            warnings.append(warning(Code.DRIFT, source, text))
    reduced = {s.identity for s, each in zip(requests, results) if isinstance(each, FittedTrack)}
    for group in groups:
        warnings += _doubts(hierarchies, [source for source in group if source.identity in reduced])
    return results, warnings


def _doubts(hierarchies: Hierarchies, changed: Sequence[Source]) -> Iterator[Problem]:
    """Warnings of all that moves the tips of these sources, and that the measure leaves out."""
    if unmeasured := hierarchies.unmeasured(changed):
        yield warning(Code.DRIFT, Target.of(changed[0].target.owner), _unmeasured_text(unmeasured))
    text = (
        "its NLA layers play together, but drift is measured in each action alone; "
        "check the tips by eye, or bake the NLA first"
    )
    for owner in hierarchies.layered(changed):
        yield warning(Code.DRIFT, Target.of(owner), text)


def _unmeasured_text(targets: Sequence[Target]) -> str:
    first, *others = targets
    more = f" and {len(others)} more" if others else ""
    return (
        f'constraints, IK or drivers move "{first.bone or first.owner.name}"{more}; drift is '
        "measured without them, so check those tips by eye, or bake them first"
    )
