"""Plays a cast with its targets held in given rotations, in place of what their curves say."""

from collections.abc import Mapping

import numpy as np

from ...curves.choices import AXIS_ANGLE
from ...curves.fitter.channel_values import values_from_poses
from ...curves.modes import channel_count, nearest_equivalence
from ...rotation import multiply, quaternion_from_axis_angle
from ...rotation.array_types import FloatGrid, Floats, Quaternions, Times
from ..actions.catalog import Catalog
from ..actions.slots import Slot
from ..edit import Edit
from ..targets import Target, rotation_property
from .cast import Cast
from .recording import Recording, parts, record


def is_posable(catalog: Catalog, target: Target) -> bool:
    """Posing mutes the target's curves in the stack, so no Action constraint may play those too."""
    return not any(
        use.constrained == target.bone and not use.placement
        for slot, _ in catalog.stack(target.owner, silent=True)
        for use in slot.uses
    )


def record_posed(
    catalog: Catalog,
    cast: Cast,
    times: Times,
    modes: Mapping[Target, str],
    rotations: Quaternions,
    near: FloatGrid,
) -> Recording:
    """Pose the targets in `modes`, record, and put everything back.

    `rotations` are (times, parts, 4). Of the channel values that give them, those nearest to
    `near` are set, since drivers can count full turns.
    """
    poses = []
    for mode in set(modes.values()):
        # Python cannot set a delta rotation in axis-angle mode.
        chosen = {
            index: (target, rotation_property(mode, prefix))
            for index, (target, prefix) in enumerate(parts(cast.targets))
            if modes.get(target) == mode and not (prefix and mode == AXIS_ANGLE)
        }
        values = _values_near(mode, rotations[:, [*chosen]], near[:, [*chosen]])
        poses += [(target, name, row) for (target, name), row in zip(chosen.values(), values)]

    def release(edit: Edit) -> None:
        written: dict[Slot, Slot] = {}
        for target, name, _ in poses:
            edit.remember(target.struct, name)
            for slot, _ in catalog.stack(target.owner, silent=True):
                if slot not in written:
                    written[slot] = slot.read_again(target.owner)
                for curve in written[slot].curves(target.bone, name):
                    edit.set(curve, "mute", True)

    def pose(index: int) -> None:
        for target, name, row in poses:
            setattr(target.struct, name, row[index])

    with Edit().on_trial(release):
        return record(cast, times, pose)


def _values_near(mode: str, rotations: Quaternions, near: FloatGrid) -> list[list[list[float]]]:
    """From arrays (times, parts, 4), the channel values of each part at each time."""
    values = values_from_poses(mode, rotations.reshape(-1, 4).T)
    reference = near.reshape(-1, 4).T[: channel_count(mode)]
    values = nearest_equivalence(mode, values, reference).apply(values)
    time_count, part_count, _ = rotations.shape
    return values.T.reshape(time_count, part_count, -1).swapaxes(0, 1).tolist()


def shaken(rotations: Quaternions, angles: Floats, seed: int) -> Quaternions:
    """Rotations (times, parts, 4), each turned by its part's angle about a random axis."""
    axes = np.random.default_rng(seed).normal(size=(*rotations.shape[:2], 3))
    return multiply(
        rotations, quaternion_from_axis_angle(axes, np.broadcast_to(angles, axes.shape[:2]))
    )
