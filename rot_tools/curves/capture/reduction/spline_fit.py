"""Reduces tracks of one mode together, by thinning a spline that starts on all of their keys.

The road: `cubic_pieces` says what to follow, `Spline` holds the keys and their errors, `Thinner`
takes keys out, and `SplineKeys` turns what is left into Blender's keys.
"""

from collections.abc import Sequence

import numpy as np

from ....rotation.array_types import ChannelValues, Floats, Times
from ...editing.insert_keys import InexactError
from ...editing.replace_ranges import with_ranges_replaced
from ...evaluation.cycles import cycle_closes
from ...fitter.frame_ranges import RangeRequest
from ...fitter.whole_tracks import FittedTrack
from ...keys import MARKS
from ...limits import CurveError
from ...pausable import Pausable
from ...ragged import starts_of, true_runs
from ..dense_runs import corners, key_turns, roughness, runs_on_through_its_ends
from .cubic_pieces import CubicPieces, cubic_pieces
from .spline import Spline
from .spline_keys import SplineKeys
from .thinning import Thinner

_AIM = 0.99  # of the tolerance: the rest is for the rounding of Blender's playback
_NEIGHBOURS = np.arange(-2, 3)[:, None]  # the pieces that are tightened along with one


class SplineFit:
    def __init__(
        self, requests: Sequence[RangeRequest], tolerances: Floats, *, unbroken: bool
    ) -> None:
        """`tolerances` are radians, by request. Without `unbroken`, tangents may break."""
        self._requests, self._unbroken = requests, unbroken
        self._first_keys, parts = zip(*map(_pieces, requests))
        # Thinning only changes keys that have a neighbour on each side. A dummy point before the
        # first track and after the last lets it reach their end keys too.
        spare = cubic_pieces(requests[0].track, parts[0].frames[:1], np.zeros(0, dtype=bool))
        pieces = CubicPieces.joined([spare, *parts, spare])
        counts = np.array([len(part.frames) for part in parts])
        self._parts = [slice(start, start + n) for start, n in zip(starts_of(counts) + 1, counts)]
        pinned, sharp = np.zeros((2, len(pieces.frames)), dtype=bool)
        seams = []
        for request, first, part, own, tolerance in zip(
            requests, self._first_keys, parts, self._parts, tolerances
        ):
            is_key = part.key >= 0
            frames, poses = part.frames[is_key], part.rotations[0][:, is_key]
            pinned[own][is_key] = request.outline.keep[first : first + len(frames)]
            sharp[own][is_key] = corners(roughness(frames, key_turns(poses)), tolerance)
            if _closes_on_its_own_slope(request, frames, poses, part):
                seams.append((own.start, own.stop - 1))
        mode = requests[0].track.mode
        self._spline = Spline(
            mode, pieces, pinned, sharp, np.array(seams, dtype=int).reshape(-1, 2).T
        )
        self._thinner = Thinner(self._spline, unbroken=unbroken)
        self._tolerance = _AIM * np.pad(np.repeat(tolerances, counts), 1, mode="edge")
        self._errors = np.zeros(len(pieces.frames))

    def tighten(self, number: int, frames: Times, factors: Floats, least: float) -> None:
        """Have a request's error around `frames` shrink by `factors`, but not below `least`."""
        own = self._parts[number]
        tolerance, errors = self._tolerance[own], self._errors[own]
        at = np.searchsorted(self._spline.pieces.frames[own], frames) - 1
        near = np.clip(at + _NEIGHBOURS, 0, len(errors) - 1)
        wanted = factors * np.maximum(errors[near], tolerance[near] / 2)
        np.minimum.at(tolerance, near, np.maximum(wanted, _AIM * least))

    def fit(self) -> Pausable[dict[int, FittedTrack | CurveError]]:
        """By number, the results that have changed since the last call."""
        spline = self._spline
        # A lower tolerance can take the rounding off a bend, while the spline stays as it is.
        tightened = self._tolerance < spline.tolerance
        spline.hold(self._tolerance)
        yield from self._thinner.thin(spline.changed)
        yield 1, 1
        keys = SplineKeys(spline, unbroken=self._unbroken)
        self._errors = keys.errors
        stale = spline.changed | tightened
        changed = [number for number, own in enumerate(self._parts) if stale[own].any()]
        spline.changed[:] = False
        return {number: self._result(number, keys) for number in changed}

    def _result(self, number: int, keys: SplineKeys) -> FittedTrack | CurveError:
        request, own, spline = self._requests[number], self._parts[number], self._spline
        ranges, error = [], 0.0
        for first, last in np.transpose(true_runs(~spline.left_alone[own])) + own.start:
            key = spline.pieces.key[first : last + 1]
            kept = key[spline.keyed[first : last + 1]]
            if len(kept) <= key[-1] - key[0]:
                ranges.append(keys.between(first, last))
                error = max(error, float(keys.errors[first:last].max()))
                for channel in ranges[-1]:
                    channel.flags[MARKS] = request.outline.marks[:, self._first_keys[number] + kept]
        if not ranges:
            return FittedTrack(request.track, 0.0)
        try:
            return FittedTrack(with_ranges_replaced(request.track, request.outline, ranges), error)
        except InexactError as reason:
            return reason


def _pieces(request: RangeRequest) -> tuple[int, CubicPieces]:
    """The first key in the request's windows, and the pieces from there to the last."""
    frames = request.outline.frames
    edges = np.searchsorted(frames, np.ravel(request.windows))
    between_windows = np.searchsorted(edges, np.arange(edges[0], edges[-1]), "right") % 2 == 0
    keyed = frames[edges[0] : edges[-1] + 1]
    return edges[0], cubic_pieces(request.track, keyed, between_windows)


def _closes_on_its_own_slope(
    request: RangeRequest, frames: Times, poses: ChannelValues, pieces: CubicPieces
) -> bool:
    """Whether the pieces are a whole loop, whose curves run on through its seam."""
    whole = len(frames) == len(request.outline.frames) and np.isfinite(pieces.error[[0, -2]]).all()
    if whole and request.track.plain:
        return runs_on_through_its_ends(frames, poses)  # a strip or an engine may repeat it
    return bool(whole and cycle_closes(request.track))
