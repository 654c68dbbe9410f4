"""The pose that a target shows now, which has to stay where no curve sets it."""

from collections.abc import Mapping

import numpy as np

from ....curves.choices import AXIS_ANGLE
from ....curves.fitter.channel_values import values_from_poses
from ....curves.modes import angles_apart, rotations_from_values
from ....scene.targets import DELTA, Target
from ..plan import NewMode
from ..reading import Reading

_NO_ROTATION = np.array([[1.0], [0.0], [0.0], [0.0]])


def pose_mode(reading: Reading, target: Target) -> str:
    """The mode to read the pose in: `from_mode`, but only if the target has curves for it."""
    rescued = reading.from_mode
    if rescued and any(source.mode == rescued for source in reading.playing(target)):
        return rescued
    return target.mode


def has_delta(reading: Reading, target: Target) -> bool:
    if target.bone:
        return False
    mode = pose_mode(reading, target)
    delta = rotations_from_values(mode, np.array(target.pose(mode, DELTA))[:, None])
    turned = angles_apart(delta, _NO_ROTATION)[0] > 1e-6
    return turned or any(source.prefix for source in reading.playing(target))


def new_modes(reading: Reading, modes: Mapping[Target, str]) -> dict[Target, NewMode]:
    """For each target, its mode with the values that keep its pose."""
    poses: dict[Target, dict[str, tuple[float, ...]]] = {target: {} for target in modes}
    groups: dict[tuple[str, str], list[tuple[Target, str]]] = {}
    for target, mode in modes.items():
        for prefix in ("",) if mode == AXIS_ANGLE else target.prefixes:
            groups.setdefault((pose_mode(reading, target), mode), []).append((target, prefix))
    for (old, new), members in groups.items():
        values = np.array([target.pose(old, prefix) for target, prefix in members]).T
        if old != new:
            values = values_from_poses(new, rotations_from_values(old, values))
        for (target, prefix), pose in zip(members, values.T.tolist()):
            poses[target][prefix] = tuple(pose)
    return {target: NewMode(target.mode, mode, poses[target]) for target, mode in modes.items()}
