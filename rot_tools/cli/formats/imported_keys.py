"""Finish the linear keys that an importer has made of our samples, so that they can be edited."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import FCurve

from ...curves.choices import FIT, QUATERNION
from ...curves.fitter.whole_tracks import FittedTrack, TrackRequest
from ...curves.keys import CONSTANT, GENERATED, INTERPOLATION, KEY, KEY_TYPE, LINEAR, Keys
from ...curves.modes import rotations_from_values
from ...curves.operations.convert import converted
from ...curves.track import Channel, Track
from ...rotation import make_continuous
from ...rotation.array_types import ChannelValues, Floats, Mask, Times
from ...scene.compat import curve_holders
from ...scene.fcurves import key_points, read_curve, write_curve
from .file_keys import INSTANT, own_keys

_TOLERANCE = math.radians(0.05)
_MODES = {"rotation_quaternion": QUATERNION, "rotation_euler": "XYZ"}  # that the importer gives
_SAME_FRAME = 1e-3


class KeyRoles(NamedTuple):
    """What each of the samples of one object in one take stands for. See `Samples`."""

    frames: Times
    is_own: Mask
    holds: Mask
    is_late: Mask


def finish_imported_keys(all_roles: Sequence[KeyRoles]) -> None:
    """Find each property's roles by the frames of its keys, which the importer has kept."""
    by_count: dict[int, dict[bytes, KeyRoles]] = {}
    for roles in all_roles:
        alike = by_count.setdefault(len(roles.frames), {})
        content = roles.frames.tobytes()
        alike[content] = _merged(alike[content], roles) if content in alike else roles
    rotations: list[tuple[list[FCurve], TrackRequest]] = []
    for name, curves in _curves_by_property():
        frames = key_points(curves[0])[:, 0]
        candidates = by_count.get(len(frames), {}).values()
        matches = (c for c in candidates if np.allclose(c.frames, frames, 1e-6, _SAME_FRAME))
        found = next(matches, None)
        # Where every key is the file's and none jumps, only Euler angles may stray between them.
        if not found or (found.is_own.all() and not found.holds.any() and name != "rotation_euler"):
            continue
        values = np.array([key_points(curve)[:, 1] for curve in curves], dtype=np.float64)
        if mode := _MODES.get(name):
            rotations.append((curves, _request(len(rotations), found, values, mode)))
        else:
            for curve, row in zip(curves, values):
                _write(curve, _without_needless(_keys(found, row)))
    fits = converted([request for _, request in rotations], FIT)
    for (curves, _), fit in zip(rotations, fits):
        if isinstance(fit, FittedTrack):
            for curve, channel in zip(curves, fit.track.channels):
                _write(curve, channel.keys)


def _merged(first: KeyRoles, second: KeyRoles) -> KeyRoles:
    """For two objects with samples on the same frames. A key that either has counts as own."""
    is_own = first.is_own | second.is_own
    holds = first.holds & second.holds
    return KeyRoles(first.frames, is_own, holds, first.is_late & second.is_late)


def _curves_by_property() -> Iterator[tuple[str, list[FCurve]]]:
    for action in bpy.data.actions:
        for _, _, holder in curve_holders(action, of_objects=False):
            by_path: dict[str, list[FCurve]] = {}
            for curve in holder.fcurves:
                by_path.setdefault(curve.data_path, []).append(curve)
            for path, curves in by_path.items():
                if len({len(curve.keyframe_points) for curve in curves}) == 1:
                    yield path.rpartition(".")[2], curves


def _keys(roles: KeyRoles, values: Floats) -> Keys:
    frames = roles.frames.copy()
    late = np.flatnonzero(roles.is_late)
    instant = np.maximum(INSTANT, 2 * np.spacing(np.abs(frames[late]).astype(np.float32)))
    frames[late] = frames[late - 1] + instant
    keys = own_keys(frames, values, np.where(roles.holds, CONSTANT, LINEAR))
    keys.flags[KEY_TYPE, ~roles.is_own] = GENERATED
    return keys


def _request(index: int, roles: KeyRoles, values: ChannelValues, mode: str) -> TrackRequest:
    """The samples were chosen so that quaternions follow the motion. Euler angles may not."""
    poses = make_continuous(rotations_from_values(mode, values).T).T
    track = Track(QUATERNION, tuple(Channel(_keys(roles, row)) for row in poses))
    return TrackRequest(index, track, mode, _TOLERANCE, (roles.frames[0], roles.frames[-1]))


def _without_needless(keys: Keys) -> Keys:
    """Without the added keys between two of the file's where this curve is straight or holds."""
    frames, values = keys.points[KEY].T.astype(np.float64)
    is_own = keys.flags[KEY_TYPE] != GENERATED
    is_own[[0, -1]] = True
    own = np.flatnonzero(is_own)
    interval = np.cumsum(is_own) - 1
    rounding = 1e-5 * np.abs(values).max()

    def follows(expected: Floats) -> Mask:
        return np.logical_and.reduceat(np.abs(values - expected) <= rounding, own)

    is_straight = follows(np.interp(frames, frames[own], values[own]))
    is_held = follows(values[own][interval])
    has_added = np.diff(own, append=0) > 1
    keys.flags[INTERPOLATION, own[has_added & is_held]] = CONSTANT
    keys.flags[INTERPOLATION, own[has_added & is_straight]] = LINEAR
    return keys[np.flatnonzero(is_own | ~(is_straight | is_held)[interval])]


def _write(curve: FCurve, keys: Keys) -> None:
    write_curve(curve, replace(read_curve(curve), keys=keys))
