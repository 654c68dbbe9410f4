"""What Blender plays for a cast at some times, and how two recordings differ."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np
from bpy.types import Depsgraph, Object

from ...curves.choices import MODES
from ...curves.modes import channel_count, rotations_from_values
from ...rotation.array_types import (
    AnyArray,
    FloatGrid,
    Floats,
    Integers,
    Matrices,
    Quaternions,
    Times,
)
from ..actions.slots import Slot
from ..edit import Edit
from ..sources import MODE_NUMBERS
from ..targets import MODE_PROPERTY, Target, rotatables, rotation_property
from .cast import Cast
from .stage import stage_for

_NO_SIZE = 1e-6  # an axis scaled below this has no direction to compare


@dataclass(frozen=True, slots=True)
class Recording:
    """A part is a target's rotation or its delta, in the order of `parts`."""

    values: FloatGrid  # (times, parts, 4): the rotation's channels, padded with zeros
    rotations: Quaternions  # (times, parts, 4): the same as unit quaternions
    matrices: Matrices  # (times, placed, 3, 4): in the world
    driven: FloatGrid  # (times, drivers)


def parts(targets: Sequence[Target]) -> list[tuple[Target, str]]:
    return [(target, prefix) for target in targets for prefix in target.prefixes]


def record(cast: Cast, times: Times, prepare: Callable[[int], None] | None = None) -> Recording:
    """Play the cast. `prepare` is called with each time's index, before that time is played."""
    numbers, values, matrices, driven = [], [], [], []
    holders = list(dict.fromkeys(target.owner for target in cast.targets))
    everything = parts([Target.of(each) for owner in holders for each in rotatables(owner)])
    index_of = {part: index for index, part in enumerate(everything)}
    chosen = [index_of[part] for part in parts(cast.targets)]
    with stage_for(cast.owners, [curve for curve, _ in cast.drivers]) as stage:
        for index, time in enumerate(times.tolist()):
            if prepare:
                prepare(index)
            graph = stage.go_to(time)
            played = {owner: _evaluated(owner, graph) for owner in cast.owners}
            for owner in holders:
                for in_modes, channels in _channels(played[owner]):
                    numbers.append(in_modes)
                    values.append(channels)
            matrices.append(np.concatenate([*map(_world_matrices, played.values())]))
            driven.append(stage.driver_values(graph))
    modes = np.concatenate(numbers).reshape(len(times), -1)[:, chosen]
    channels = _finite(np.concatenate(values)).reshape(len(times), -1, 4)[:, chosen]
    rotations = np.zeros_like(channels)
    for mode, number in MODE_NUMBERS.items():
        if (own := modes == number).any():
            rotations[own] = rotations_from_values(
                mode, channels[own][:, : channel_count(mode)].T
            ).T
    placed = _finite(matrices).reshape(len(times), len(cast.placed), 3, 4)
    return Recording(channels, rotations, placed, _finite(driven))


def record_takes(
    owners: Sequence[Object], takes: Sequence[tuple[tuple[Object, Slot] | None, Times]]
) -> list[Matrices]:
    """For each take, the matrices (times, placed, 3, 4) of these objects and their bones.

    A take is an object with the slot that it is to play alone, or None, and then the times.
    """
    found = []
    with stage_for(owners) as stage:
        for alone, times in takes:
            with _played_alone(*alone) if alone else nullcontext():
                matrices = []
                for time in times.tolist():
                    graph = stage.go_to(time)
                    played = [_world_matrices(_evaluated(owner, graph)) for owner in owners]
                    matrices.append(np.concatenate(played))
            found.append(_finite(matrices))
    return found


def _played_alone(owner: Object, slot: Slot) -> AbstractContextManager[Edit]:
    return Edit().on_trial(partial(Edit.play_alone, owner=owner, slot=slot))


def _channels(owner: Object) -> Iterator[tuple[Integers, FloatGrid]]:
    """The mode numbers (n,) and channel values (n, 4) of the object's parts, then of its bones."""
    target = Target.of(owner)
    mode = target.mode
    own = [(*target.pose(mode, prefix), 0.0)[:4] for prefix in target.prefixes]
    yield np.full(len(own), MODE_NUMBERS[mode]), np.array(own)
    if owner.pose:
        bones = owner.pose.bones
        numbers = np.empty(len(bones), np.int32)
        values = np.zeros((len(bones), 4))
        bones.foreach_get(MODE_PROPERTY, numbers)
        for number in set(numbers.tolist()):
            read = np.empty((len(bones), channel_count(MODES[number])), np.float32)
            bones.foreach_get(rotation_property(MODES[number]), read.ravel())
            values[numbers == number, : read.shape[1]] = read[numbers == number]
        yield numbers, values


def _finite(values: AnyArray | Sequence[object]) -> FloatGrid:
    return np.nan_to_num(np.array(values, dtype=float), posinf=0, neginf=0)


def _evaluated(owner: Object, graph: Depsgraph) -> Object:
    evaluated = owner.evaluated_get(graph)
    assert isinstance(evaluated, Object)
    return evaluated


def _world_matrices(owner: Object) -> Matrices:
    """The object's, then its bones', as (n, 3, 4)."""
    world = np.array(owner.matrix_world)[None, :3]
    if not owner.pose:
        return world
    columns = np.empty((len(owner.pose.bones), 4, 4), np.float32)
    owner.pose.bones.foreach_get("matrix", columns.ravel())
    return np.concatenate([world, world @ columns.transpose(0, 2, 1)])


def differences(first: Recording, second: Recording) -> FloatGrid:
    """How far all that was watched differs, as (times, 2 * placed + drivers).

    First come the changes of axes: radians, or a share of the scale. Then come distances in scene
    units, and then the differences of the drivers' values.
    """
    gaps = np.linalg.norm(first.matrices - second.matrices, axis=2)
    sizes = np.maximum(*(np.linalg.norm(r.matrices[..., :3], axis=2) for r in (first, second)))
    chords = np.where(sizes > _NO_SIZE, gaps[..., :3] / np.maximum(sizes, _NO_SIZE), 0)
    turns = 2 * np.arcsin(np.minimum(chords.max(axis=2) / 2, 1))
    return np.hstack([turns, gaps[..., 3], np.abs(first.driven - second.driven)])


def turns_between(first: Matrices, second: Matrices) -> FloatGrid:
    """The angles between the orientations of two sets of matrices (..., 3, 4), in radians."""
    sizes = [np.linalg.norm(each[..., :3], axis=-2, keepdims=True) for each in (first, second)]
    old, new = (m[..., :3] / np.maximum(s, _NO_SIZE) for m, s in zip((first, second), sizes))
    gaps = np.where(np.minimum(*sizes) > _NO_SIZE, old - new, 0)
    # Between two rotation matrices that are half a turn apart, this distance is the root of 8.
    return 2 * np.arcsin(np.minimum(np.linalg.norm(gaps, axis=(-2, -1)) / np.sqrt(8), 1))


def unnoticed(recording: Recording, angle: float) -> Floats:
    """The differences that are as slight as a turn by this angle, in the order of `differences`."""
    places = recording.matrices[..., 3].reshape(-1, 3)
    size = float(np.linalg.norm(np.ptp(places, axis=0))) if len(places) else 0
    # Single precision loses more of a place, the farther it is from the origin.
    distance = angle * min(size or 1, 1) + 1e-5 * np.abs(places).max(initial=0)
    count = recording.matrices.shape[1]
    driven = angle * np.maximum(np.abs(recording.driven).max(axis=0), 1)
    return np.concatenate([np.full(count, angle), np.full(count, distance), driven])
