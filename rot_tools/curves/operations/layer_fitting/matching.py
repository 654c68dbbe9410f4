"""Give an additive layer the keys in a new mode with which the NLA plays as before.

Blender adds channel values, and the sum is another rotation in each mode. So the layer is not
converted as a motion of its own. It becomes the difference between what played with it, and what
the clips beneath it now play.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....rotation import conjugate, multiply, power
from ....rotation.array_types import ChannelValues, Floats, QuaternionColumns, Times
from ....rotation.quaternion import shortest
from ...choices import QUATERNION
from ...evaluation.motion import KeyedMotion
from ...evaluation.nla_blending import (
    Layer,
    keyed_channels,
    played_values,
    reset_values,
    stacked_values,
)
from ...evaluation.outline import Outline
from ...fitter.fit import Fit
from ...fitter.whole_tracks import FittedTrack
from ...limits import CurveError
from ...modes import channel_count, lengths, rotations_from_values
from ...track import Channel, Track
from .computed_motion import fitted_to_rotations, fitted_to_values

# A fainter layer would need huge values to make up for the least error beneath it.
LEAST_INFLUENCE = 0.125
_SHARE_OF_THE_MIX = 0.2  # of the tolerance. The rest is for the layer's own keys
_LEVERAGE = 3**0.5  # the most that a rotation turns when its values move by one unit


@dataclass(frozen=True, slots=True)
class LayerRequest:
    """A layer with the clips beneath it, from the bottom up. All frames are the layer's own."""

    old: Sequence[Track]  # the last is the layer
    beneath: Sequence[Track]  # all but the last, in the new mode
    layers_at: Callable[[Times], list[Layer]]  # one for each of `old`
    on_outline: Sequence[Layer]  # what `layers_at` gives on the outline's frames
    pose: Sequence[float]  # the old values of the channels that none of `old` keys
    outline: Outline  # the layer's keys, and the corners of the motion beneath
    mode: str
    tolerance: float  # radians


def matched_layer(request: LayerRequest) -> FittedTrack | CurveError:
    """The layer's new keys. Their error is that of the mix."""
    multiplies = request.mode == QUATERNION and request.on_outline[-1].blend == "COMBINE"
    try:
        found = (_as_a_turn if multiplies else _as_a_difference)(request, _Mix(request))
    except CurveError as error:
        return CurveError(*error.args)  # without the traceback, which holds on to arrays
    return FittedTrack(_track(request.mode, found), found.error)


class _Mix:
    """What played with the layer, and what plays beneath it in the new mode."""

    def __init__(self, request: LayerRequest) -> None:
        self._request = request
        self._old = KeyedMotion(request.old)
        self._new = KeyedMotion(request.beneath) if request.beneath else None

    def wanted(self, frames: Times) -> QuaternionColumns:
        request, mode = self._request, self._request.old[0].mode
        *lower, top = request.layers_at(frames)
        layers = [*lower, replace(top, influence=_influence(top))]
        own = played_values(layers, self._old)
        mixed = stacked_values(mode, layers, own, keyed_channels(request.old), request.pose)
        return rotations_from_values(mode, mixed)

    def beneath(self, frames: Times) -> tuple[ChannelValues, Floats]:
        """The values that the layer is blended onto, and its influence."""
        request, reset = self._request, reset_values(self._request.mode)
        *lower, top = request.layers_at(frames)
        if not self._new:
            return np.array(reset)[:, None].repeat(len(frames), axis=1), _influence(top)
        own = played_values(lower, self._new)
        keyed = keyed_channels(request.beneath)
        return stacked_values(request.mode, lower, own, keyed, reset), _influence(top)


def _influence(layer: Layer) -> Floats:
    return np.maximum(layer.influence, LEAST_INFLUENCE)


def _as_a_turn(request: LayerRequest, mix: _Mix) -> Fit:
    """Combine multiplies quaternions, so there the layer is a rotation like any other."""

    def turn(frames: Times) -> QuaternionColumns:
        values, influence = mix.beneath(frames)
        lower = rotations_from_values(QUATERNION, values)
        whole = shortest(multiply(conjugate(lower.T), mix.wanted(frames).T))
        return power(whole, 1 / influence).T

    return fitted_to_rotations(turn, request.outline, QUATERNION, request.tolerance)


def _as_a_difference(request: LayerRequest, mix: _Mix) -> Fit:
    """The mix is fitted first, which gives it values that do not jump, near those beneath it."""
    mode, outline = request.mode, request.outline
    start, _ = mix.beneath(outline.frames[:1])
    ends_only = Outline(outline.frames, outline.marks, np.zeros(len(outline.frames), dtype=bool))
    whole = fitted_to_rotations(
        mix.wanted,
        ends_only.between(outline.frames[0], outline.frames[-1]),
        mode,
        _SHARE_OF_THE_MIX * request.tolerance,
        start[:, 0].tolist(),
    )
    motion = KeyedMotion([_track(mode, whole)])
    sign = -1 if request.on_outline[-1].blend == "SUBTRACT" else 1

    def difference(frames: Times) -> ChannelValues:
        lower, influence = mix.beneath(frames)
        wanted = motion.values(np.zeros(len(frames), dtype=int), frames, channel_count(mode))
        if channel_count(mode) == 4:
            # A quaternion or an axis may have any length. This one leaves the layer's about 1.
            vector = slice(0 if mode == QUATERNION else 1, None)
            size = np.maximum(lengths(wanted[vector]), 1e-9)
            wanted[vector] *= (lengths(lower[vector]) + influence) / size
        return sign * (wanted - lower) / influence

    corners = outline.with_frames(whole.channels[0].frames, keep=False)
    left = (1 - _SHARE_OF_THE_MIX) * request.tolerance
    found = fitted_to_values(difference, corners, left / _LEVERAGE)
    return Fit(found.channels, whole.error + _LEVERAGE * found.error)


def _track(mode: str, found: Fit) -> Track:
    return Track(mode, tuple(map(Channel, found.channels)))
