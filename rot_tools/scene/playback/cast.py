"""What to watch when some targets change, and at which times."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from bpy.types import ID, FCurve, Object

from ...rotation.array_types import Times
from ..actions import nla
from ..actions.catalog import Catalog
from ..actions.slots import is_setting
from ..actions.timing import strip_ranges
from ..data_blocks.blocks import all_blocks
from ..dependents.drivers import driver_label, drivers_of, reads_rotation
from ..fcurves import key_points
from ..targets import Target, rotatables
from .simulations import behind_simulations, carries_motion
from .stage import LAST_FRAME

_GOLDEN = (5**0.5 - 1) / 2
_TIMES_IN_SCENE = 3
_MOST_EVENTS, _MOST_KEYS = 32, 96


@dataclass(frozen=True, slots=True)
class Cast:
    """All that a recording watches."""

    targets: Sequence[Target]  # whose own rotation is recorded
    owners: Sequence[Object]  # all objects that have a target or depend on one
    placed: Sequence[Target]  # whose place in the world is recorded, in the order of `owners`
    drivers: Sequence[tuple[FCurve, str]]  # whose value is recorded, each with its label
    has_dependents: bool  # if not, all is where its parent and its own channels put it


def cast_for(catalog: Catalog, targets: Sequence[Target], players: Collection[Object]) -> Cast:
    """`players` are the objects that play an action which changes."""
    unplayable = behind_simulations(catalog.users)
    targets = [target for target in targets if target.owner not in unplayable]
    seeds = dict.fromkeys((*(target.owner for target in targets), *players))
    changed = [owner for owner in seeds if owner not in unplayable]
    reached = set(catalog.users.reached_from(changed, carries_motion)) - unplayable
    drivers = [
        (curve, driver_label(block.listed, curve))
        for block in all_blocks()
        if block.listed not in unplayable
        for curve, driver in drivers_of(block.data)
        # A copy of a driver has another `self`.
        if not curve.mute and not driver.use_self and reads_rotation(driver, reached)
    ]
    owners = _objects_among(reached)
    has_dependents = bool(drivers) or not all(map(_follows_only_keys, owners))
    return Cast(targets, owners, placed_in(owners), drivers, has_dependents)


def reached_objects(catalog: Catalog, owners: Iterable[Object]) -> list[Object]:
    """These objects and all that they can move, as far as those can be played."""
    reached = set(catalog.users.reached_from(owners, carries_motion))
    return _objects_among(reached - behind_simulations(catalog.users))


def _objects_among(blocks: Iterable[ID]) -> list[Object]:
    return sorted((each for each in blocks if isinstance(each, Object)), key=lambda o: o.name)


def placed_in(owners: Iterable[Object]) -> list[Target]:
    """Each object, followed by its bones."""
    return [Target.of(each) for owner in owners for each in rotatables(owner)]


def with_parents(targets: Iterable[Target]) -> list[Target]:
    return list(dict.fromkeys(each for target in targets for each in target.lineage()))


def _follows_only_keys(owner: Object) -> bool:
    """Whether it is where its parent and its channels put it, so that only those need watching."""
    animation = owner.animation_data
    if animation and (len(animation.drivers) or nla.has_strips(animation)):
        return False
    return not any(len(each.constraints) for each in rotatables(owner))


def times_for(catalog: Catalog, cast: Cast, count: int, posed: Collection[Target] = ()) -> Times:
    """The scene times to play, in order. They avoid whole frames, on which motion may jump.

    `count` lie among the keys and a few over the whole scene. Each strip and keyed switch gets one,
    and so does each key pose of the targets in `posed`, since that is where motion peaks.
    """
    ranges: dict[tuple[float, float], None] = {}
    events: list[float] = []
    for owner in dict.fromkeys((*cast.owners, *(target.owner for target in posed))):
        for slot, placed in catalog.stack(owner):
            if strip := placed.strip:
                ranges[strip.frame_start, strip.frame_end] = None
                events.append((strip.frame_start + strip.frame_end) / 2)
            else:
                ranges[slot.frame_range] = None
                events += _switching_times(slot.holder.fcurves) if cast.has_dependents else ()
    scenes = dict.fromkeys(catalog.scene_frames(target.owner) for target in cast.targets)
    poses = [time for target in posed for time in _key_times(catalog, target)]
    chosen = [*_thinned(events, _MOST_EVENTS), *_thinned(poses, _MOST_KEYS)]
    spread = [*_spread(list(ranges or scenes), count), *_spread(list(scenes), _TIMES_IN_SCENE)]
    times = np.floor(np.nan_to_num([*spread, *chosen]) * 4) / 4 + 0.137
    return np.unique(np.clip(times, -LAST_FRAME, LAST_FRAME - 1))


def _thinned(times: Sequence[float], most: int) -> Times:
    distinct = np.unique(times)
    return distinct[:: math.ceil(len(distinct) / most) or 1]


def _key_times(catalog: Catalog, target: Target) -> Iterator[float]:
    """The scene times of the target's rotation keys. In a strip that repeats, the first ones."""
    for slot, placed in catalog.stack(target.owner):
        curves = chain(*slot.rotations.get(target.bone, {}).values())
        frames = [frame for curve in curves for frame in key_points(curve)[:, 0].tolist()]
        for frame in _thinned(frames, _MOST_KEYS).tolist():
            pose = (frame, frame, frame)
            shown = strip_ranges(placed.strip, pose) if placed.strip else [pose]
            yield from (time for time, _, _ in islice(shown, 1))


def _switching_times(curves: Iterable[FCurve]) -> Iterator[float]:
    """The keys at which a constraint's setting or a custom property takes a new value."""
    for curve in curves:
        if is_setting(curve.data_path) or curve.data_path.endswith('"]'):
            keys = key_points(curve)
            yield from keys[1:, 0][np.diff(keys[:, 1]) != 0].tolist()


def _spread(ranges: Sequence[tuple[float, float]], count: int) -> Iterator[float]:
    """Times in these ranges by turns, at steps that no cycle keeps in phase with."""
    for number in range(count):
        start, end = ranges[number % len(ranges)]
        yield start + (end - start) * ((number + 1) * _GOLDEN % 1)
