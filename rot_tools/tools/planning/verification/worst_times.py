"""When to play a take: at the times at which its conversions are farthest off."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from bpy.types import Object

from ....curves.evaluation.comparison import differences_at
from ....curves.track import Track
from ....rotation.array_types import Floats, Times
from ....scene.actions import nla_layers
from ....scene.actions.catalog import Catalog
from ....scene.actions.slots import Slot
from ....scene.playback.stage import LAST_FRAME
from ..conversion.additive_layers import is_matched_layer
from .takes import Take, own_error

_CANDIDATES_A_FRAME, _CANDIDATES_A_TIME = 3, 12
_SLIGHT = 0.01  # of a take's largest error: a time with less is not worth playing


class _Played(NamedTuple):
    """One use of a conversion in a take."""

    old: Track
    new: Track
    frames: Times  # the action's own, at the take's candidate times


def worst_times(catalog: Catalog, takes: Sequence[Take], counts: Sequence[int]) -> list[Times]:
    """For each take, up to so many scene times, spread over it, with the largest errors."""
    candidates, errors, played = [], [], list[tuple[int, _Played]]()
    for number, (take, count) in enumerate(zip(takes, counts)):
        shown = catalog.with_slot_alone(*take.alone) if take.alone else catalog
        times = _candidates(_frame_ranges(shown, take), _CANDIDATES_A_TIME * count)
        uses, untimed_error = _uses(shown, take, times)
        candidates.append(times)
        errors.append(np.full(len(times), untimed_error))
        played += [(number, use) for use in uses]
    # All takes are measured in one call, which is much quicker.
    olds, news = [use.old for _, use in played], [use.new for _, use in played]
    angles = differences_at(olds, news, [use.frames for _, use in played])
    for (number, _), own_angles in zip(played, angles):
        errors[number] += own_angles
    return [*map(_peak_times, candidates, errors, counts)]


def _peak_times(times: Times, errors: Floats, count: int) -> Times:
    """Divides the times that have an error into `count` parts, and takes the worst of each."""
    erring = np.flatnonzero(errors >= _SLIGHT * errors.max())
    parts = np.array_split(erring, min(count, len(erring)))
    return times[[part[errors[part].argmax()] for part in parts]]


def _frame_ranges(catalog: Catalog, take: Take) -> list[tuple[float, float]]:
    """Where the take's motion is promised to stay. A bake ends with the scene's frames."""
    if take.alone:
        return [take.alone[1].frame_range]
    owners = dict.fromkeys(target.owner for target in take.changes)
    ranges = [catalog.scene_frames(owner) for owner in owners]
    tracks = [change.source.track for own in take.changes.values() for change in own]
    if all(track.plain for track in tracks if track):
        ranges += [
            (placed.strip.frame_start, placed.strip.frame_end) if placed.strip else slot.frame_range
            for owner in owners
            for slot, placed in catalog.stack(owner)
        ]
    return list(dict.fromkeys(ranges))


def _candidates(ranges: Sequence[tuple[float, float]], most: int) -> Times:
    """Up to `most` times in each range. They lie between whole frames, as the errors do."""
    found = []
    for start, end in np.clip(ranges, -LAST_FRAME, LAST_FRAME - 2).tolist():
        first, last = (math.floor(frame * _CANDIDATES_A_FRAME) for frame in (start, end))
        steps = np.linspace(first, max(first, last - 1), min(most, last - first + 1)).round()
        found.append((steps + 0.5) / _CANDIDATES_A_FRAME + 0.003)
    return np.unique(np.concatenate(found))


def _uses(catalog: Catalog, take: Take, times: Times) -> tuple[list[_Played], float]:
    """Each conversion as it plays at these times, and the summed error of those with no time.

    Those are played by an Action constraint, which chooses its own frames. Or they are matched
    layers, whose old and new curves differ on purpose.
    """
    own_frames: dict[tuple[Object, Slot], list[Times]] = {}
    for owner in dict.fromkeys(target.owner for target in take.changes):
        for slot, placed in catalog.stack(owner):
            own_frames.setdefault((owner, slot), []).append(nla_layers.own_frames(placed, times))
    uses, untimed_error = [], 0.0
    for target, changes in take.changes.items():
        for change in changes:
            old = change.beneath.track if change.beneath else change.source.track
            assert old
            played = own_frames.get((target.owner, change.source.slot), [])
            played = [] if is_matched_layer(change) else played
            uses += [_Played(old, change.track, frames) for frames in played]
            untimed_error += 0 if played else own_error(change)
    return uses, untimed_error
