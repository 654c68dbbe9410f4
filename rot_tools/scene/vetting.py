"""Refuse keys that cannot be played, and read keys that share a frame as Blender plays them."""

from operator import sub

import numpy as np
from bpy.types import FCurve

from ..curves.keys import BEZIER, CONSTANT, GENERATED, INTERPOLATION, KEY_TYPE, LINEAR, Keys
from ..curves.limits import FINEST_GAP, LAST_FRAME, CurveError
from ..curves.ragged import true_runs
from ..rotation.array_types import Times
from .fcurves import CurveState


def vetted(state: CurveState, curve: FCurve) -> Keys:
    """The keys in strictly rising order. Raises CurveError."""
    keys, frames = state.keys, state.keys.frames
    for modifier in state.modifiers:
        if modifier.active and not modifier.finite:
            text = f"a modifier of {_name(curve)} has a setting that is not a number; correct it"
            raise CurveError(text)
    # A quick test that nearly every sound curve passes, and that any NaN fails.
    read = keys.points[:1] if state.sampled or state.lean else keys.points
    numbers = read.ravel()
    if not keys.eased and numbers.dot(numbers) < 1e14 and _well_apart(frames):
        return keys
    name = _name(curve)
    if not len(frames):
        return keys
    sound = np.isfinite(read).all(axis=(0, 2))
    sound &= np.isfinite(keys.dynamics).all(axis=0) | (keys.interpolation <= BEZIER)
    if not sound.all():
        # A key that is not a number spoils its neighbours' automatic handles too.
        culprit = np.argmin(2 * np.isfinite(keys.points[0]).all(axis=1) + sound)
        raise CurveError(
            f"key {culprit + 1} of {name} is infinite or not a number (NaN); "
            "delete that key, or type values into it"
        )
    if np.abs(frames).max() > LAST_FRAME:
        raise CurveError(f"{name} has a key past frame {LAST_FRAME:,}, our limit; delete that key")
    if np.abs(keys.values).max() > 1e9:
        raise CurveError(f"{name} has a key too large to be a rotation; delete that key")
    if (np.diff(frames) < 0).any():
        raise CurveError(f"the keys of {name} are out of order; call FCurve.update() to sort them")
    keys = _spread(keys, curve)
    if (crowded := np.diff(keys.frames) <= 0).any():
        frame = keys.frames[np.argmax(crowded)]
        raise CurveError(f"{name} has several keys on ", float(frame), "; delete all but one")
    return keys


def _name(curve: FCurve) -> str:
    return f"{curve.data_path.rpartition('.')[2]}[{curve.array_index}]"


def _well_apart(frames: Times) -> bool:
    if len(frames) > 16:
        return bool(np.diff(frames).min() > 1e-3)
    # Python is quicker than numpy on a handful.
    listed = frames.tolist()
    return len(listed) < 2 or min(map(sub, listed[1:], listed)) > 1e-3


def _spread(keys: Keys, curve: FCurve) -> Keys:
    """Move keys that share a frame just apart. The one whose value Blender shows stays put."""
    runs = [*zip(*true_runs(np.diff(keys.frames) < FINEST_GAP))]
    keys = keys.copy() if runs else keys
    for first, last in runs:
        group = np.arange(first, last + 1)
        frame = keys.frames[first]
        # Of equal keys at the curve's end the last stays, so that the curve gets no longer.
        candidates = group[::-1] if last == len(keys) - 1 else group
        shown = candidates[
            np.argmin(np.abs(keys.values[candidates] - curve.evaluate(float(frame))))
        ]
        step = max(2 * FINEST_GAP, abs(np.spacing(frame)))
        keys.points[:, group, 0] += (group - shown) * step
        holding = group[:-1]
        # An end key's interpolation also sets the extrapolation. Blender follows a Bezier key's
        # handle there, and holds still where a Linear key has its neighbour on the same frame.
        if first == 0 and curve.extrapolation == "LINEAR" and keys.interpolation[0] > LINEAR:
            keys.flags[INTERPOLATION, 0], holding = BEZIER, holding[1:]
        if last == len(keys) - 1 and keys.interpolation[last] == LINEAR:
            holding = np.append(holding, last)
        keys.flags[INTERPOLATION, holding] = CONSTANT
        keys.flags[KEY_TYPE, group[group != shown]] = GENERATED
    return keys
