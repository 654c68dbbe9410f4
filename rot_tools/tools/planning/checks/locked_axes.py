"""Warns where a locked rotation axis that held still has to move in the new mode."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ....curves.evaluation.motion import values_at
from ....curves.evaluation.outline import key_outline
from ....curves.fitter.channel_values import values_from_poses
from ....curves.modes import rotations_from_values
from ....curves.track import Track
from ....rotation import EULER_ORDERS
from ....rotation.array_types import ChannelValues, Floats, Mask
from ....scene.targets import Target
from ..plan import Change
from ..problems import Code, Problem, warning

# A channel whose keys spread less than the first holds still. Over the second, it moves.
_STILL, _MOVING = math.radians(0.05), math.radians(0.25)


def lock_warnings(target: Target, changes: Sequence[Change]) -> Iterator[Problem]:
    """`changes` are the target's own."""
    struct = target.struct
    locked = np.array(
        [struct.lock_rotation_w and struct.lock_rotations_4d, *np.array(struct.lock_rotation)]
    )
    if not locked.any():
        return
    own = [change for change in changes if not change.source.prefix and not change.source.muted]
    # An axis can gain motion within one action, or from one action to the next.
    groups = [own, *([change] for change in own if len(own) > 1)]
    gains = np.any([_gains(group, locked, struct.lock_rotations_4d) for group in groups], axis=0)
    if axes := [axis for axis, gained in zip("WXYZ", gains) if gained]:
        text = (
            f"its locked {' and '.join(axes)} rotation held still, but has to move in "
            f"{own[0].track.mode} mode; unlock it to go on posing"
        )
        yield warning(Code.LOCKED_AXIS, target, text)


def _gains(changes: Sequence[Change], locked: Mask, locks_channels: bool) -> Mask:
    """For W, X, Y and Z, whether it is locked, held still in these changes' sources, and moves."""
    gains = locked & (_spread([change.track for change in changes], locks_channels) > _MOVING)
    if gains.any():
        old = [change.source.track for change in changes if change.source.track]
        gains &= _spread(old, locks_channels) < _STILL
    return gains


def _spread(tracks: Sequence[Track], locks_channels: bool) -> Floats:
    """For W, X, Y and Z, how far the keyed values that a lock would hold lie apart."""
    rows = [np.empty((4, 0))]
    for mode in {track.mode for track in tracks}:
        values = np.hstack([_keyed_values(track) for track in tracks if track.mode == mode])
        if mode not in EULER_ORDERS and not locks_channels:
            # Blender then locks the angles of the rotation as an XYZ Euler.
            values = values_from_poses("XYZ", rotations_from_values(mode, values))
        rows.append(np.vstack([np.zeros((4 - len(values), values.shape[1])), values]))
    values = np.hstack(rows)
    return np.ptp(values, axis=1) if values.size else np.zeros(4)


def _keyed_values(track: Track) -> ChannelValues:
    rows = [channel.keys.values for channel in track.channels]
    if len(rows[0]) and all(len(row) == len(rows[0]) for row in rows):
        return np.array(rows, dtype=float)
    return values_at(replace(track, switches=()), key_outline(track).frames)
