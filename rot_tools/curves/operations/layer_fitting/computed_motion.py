"""Fit keys to what a function of time gives: rotations, or bare channel values."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....rotation.array_types import ChannelValues, Integers, QuaternionColumns, Times
from ...choices import FIT
from ...editing.insert_keys import InexactError, with_keys_at
from ...evaluation.motion import Pieces
from ...evaluation.outline import Outline
from ...fitter.fit import Fit, FitRequest, fit
from ...keys import BEZIER, DEFAULT_DYNAMICS, Keys
from ...limits import CurveError
from ...modes import angles_apart, rotations_from_values
from ...track import Channel

_LOOKS = 8  # in each piece, to see how far it turns
_STILL = 1e-9  # radians
_WIDEST_STRIDE = 0.25  # radians between samples
_SAMPLES_A_FRAME, _LEAST_SAMPLES = 1, 4
# Euler angles up to this size are far from lock, and turn about as far as their values change.
_SMALL_ANGLE = 0.25


@dataclass(frozen=True, slots=True)
class _ComputedMotion:
    """One track's motion, of which nothing is known but its rotation on any frame."""

    rotations_at: Callable[[Times], QuaternionColumns]

    def rotations(self, track_index: Integers, frames: Times) -> QuaternionColumns:
        return self.rotations_at(frames)

    def pieces(self, track_index: Integers, start: Times, end: Times) -> Pieces:
        count, duration = len(start), end - start
        frames = start[:, None] + duration[:, None] * (np.arange(_LOOKS) + 0.5) / _LOOKS
        seen = self.rotations_at(frames.ravel()).reshape(4, count, _LOOKS)
        travel = angles_apart(seen[..., :-1], seen[..., 1:]).sum(axis=0)
        travel[travel < _STILL] = 0
        samples = np.maximum(travel / _WIDEST_STRIDE, _SAMPLES_A_FRAME * duration * (travel > 0))
        return Pieces(
            interpolation=np.full(count, BEZIER, dtype=np.uint8),
            easing=np.zeros(count, dtype=np.uint8),
            dynamics=DEFAULT_DYNAMICS.repeat(count, axis=1),
            travel=travel,
            samples=np.maximum(samples, _LEAST_SAMPLES),
            smooth=np.zeros(count, dtype=bool),
        )


def fitted_to_rotations(
    rotations_at: Callable[[Times], QuaternionColumns],
    outline: Outline,
    mode: str,
    tolerance: float,
    reference: Sequence[float] | None = None,
) -> Fit:
    """Keys over the outline that start nearest to `reference`. Raises CurveError past a limit."""
    request = FitRequest(0, outline, mode, tolerance, reference)
    (found,) = fit(_ComputedMotion(rotations_at), [request], FIT)
    if isinstance(found, CurveError):
        raise found
    return found


def fitted_to_values(
    values_at: Callable[[Times], ChannelValues], outline: Outline, tolerance: float
) -> Fit:
    """Keys that follow the values themselves, and not only the rotation that they stand for.

    The tolerance and the error are distances between values. The fitter knows only rotations, so
    it is given three channels at a time, scaled down, as small Euler angles.
    """
    on_outline = values_at(outline.frames)
    largest = max(float(np.abs(on_outline).max()), _SMALL_ANGLE)
    # A power of two, which single precision undoes exactly.
    scale = 2.0 ** np.floor(np.log2(_SMALL_ANGLE / largest))

    def as_rotations(rows: slice, frames: Times) -> QuaternionColumns:
        own = values_at(frames)[rows] * scale
        return rotations_from_values("XYZ", np.pad(own, ((0, 3 - len(own)), (0, 0))))

    # Of four channels, the last three are a vector, which takes the most keys.
    groups = [slice(0, 3)] if len(on_outline) == 3 else [slice(1, 4), slice(0, 1)]
    share = tolerance * scale / len(groups) ** 0.5
    curves, errors = list[Keys](), []
    for rows in groups:
        found = fitted_to_rotations(partial(as_rotations, rows), outline, "XYZ", share)
        curves = [keys.copy() for keys in found.channels[: rows.stop - rows.start]] + curves
        errors.append(found.error / scale)
        outline = outline.with_frames(curves[0].frames, keep=True)
    for keys in curves:
        keys.points[..., 1] /= scale
    # Keys on the same frames in all channels are easier to edit, but they play right either way.
    with suppress(InexactError):
        keyed = outline.frames[outline.keep]
        curves = [with_keys_at(Channel(keys), keyed, outline, None).keys for keys in curves]
    return Fit(curves, float(np.linalg.norm(errors)))
