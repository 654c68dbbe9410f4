"""The one click: unflip, slerp what is flagged, and move to an order that stays clear."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..curves.choices import FIT, QUATERNION
from ..curves.limits import ALL_FRAMES
from ..curves.operations.gimbal import best_order
from ..curves.operations.rebake import Style
from ..rotation import EULER_ORDERS
from ..rotation.arrays import Array
from ..scene.sources import Identity
from ..scene.targets import Rotatable
from . import arguments
from .planning.clearance import group_clearances, survey_sources
from .planning.conversion.families import Family, families
from .planning.conversion.step import Options, with_modes
from .planning.findings import Finding, faults, with_findings
from .planning.plan import Plan
from .planning.reading import Reading
from .planning.repairs import repairable, with_unrepairable_named
from .planning.writing import carry_out
from .rebake import with_new_paths
from .report import GIMBAL, Report
from .unflip import with_flips_undone

_TOLERANCE = math.radians(0.1)
# A repair that is then converted is only a draft. It is fitted closely, as the two errors add up.
_DRAFT_TOLERANCE = _TOLERANCE / 10

Flags = Mapping[Identity, Sequence[Finding]]


def fix_gimbal(
    targets: Iterable[Rotatable], *, threshold_deg: float = 15, dry_run: bool = False
) -> Report:
    """Mend what `scan` flags, without moving a key pose. The report's findings are what remains.

    Only intervals that touch a flagged range get a new path. A target that is flagged for lock
    changes to its best Euler order, or to quaternion if no order stays clear.
    """
    threshold = arguments.angle("threshold_deg", threshold_deg, most=90, zero=True)
    dry_run = arguments.flag("dry_run", dry_run)

    plan = Plan(reading := Reading(targets))
    sources = reading.playing(*reading.targets)
    surveys = survey_sources(plan, sources, threshold)
    flags = {s.identity: found for s in sources if (found := faults(plan, s, surveys, ALL_FRAMES))}
    groups = families(reading, [source.target for source in sources if source.identity in flags])

    draft = _mended(plan, groups, flags, _DRAFT_TOLERANCE)
    modes = {
        family: _new_mode(reading, family, least, flags, threshold)
        for family, least in zip(groups, group_clearances(draft, groups))
    }
    draft = with_modes(draft, modes, Options(FIT, _TOLERANCE - _DRAFT_TOLERANCE))
    plan = _mended(draft.without_repairs(), groups, flags, _TOLERANCE)

    surveys |= survey_sources(plan, [s for s in sources if plan.change(s)], threshold)
    return carry_out(with_findings(plan, surveys), dry_run)


def _mended(plan: Plan, groups: Sequence[Family], flags: Flags, tolerance: float) -> Plan:
    """Unflips and re-bakes the flagged sources that have no change yet."""
    if not (members := [target for family in groups for target in family]):
        return plan
    sources = [s for s in repairable(plan, *members) if s.identity in flags and not plan.change(s)]
    ranges = {s: [(found.start, found.end) for found in flags[s.identity]] for s in sources}
    plan = with_unrepairable_named(plan, *members)
    plan = with_flips_undone(plan, sources, ALL_FRAMES, keep_spins=True, sure=True)
    return with_new_paths(plan, ranges, Style(FIT, tolerance))


def _new_mode(
    reading: Reading, family: Family, least: Array, flags: Flags, threshold: float
) -> str:
    present, sources = family[0].mode, reading.playing(*family)
    locked = any(f.kind == GIMBAL for source in sources for f in flags.get(source.identity, ()))
    orders = {mode for source in sources for _, mode in source.modes if mode in EULER_ORDERS}
    clear = least > threshold + 2 * _TOLERANCE
    if not locked and all(clear[EULER_ORDERS.index(order)] for order in orders):
        return present
    return best_order(np.where(clear, least, -1), present) if clear.any() else QUATERNION
