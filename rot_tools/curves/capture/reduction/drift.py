"""Reduce the rotations of skeletons so that no tip moves further than a given distance.

Errors along a chain seldom add up in full. So each node starts with more than its safe share of
the distance. The drift is then measured, and the nodes are tightened only where it is too large.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....rotation.array_types import FloatGrid, Floats, Integers, Mask, Matrices, Times, Vectors
from ....rotation.arrays import length
from ...evaluation.outline import key_outline
from ...fitter.frame_ranges import RangeRequest
from ...fitter.whole_tracks import FittedTrack
from ...keys import Keys
from ...limits import FINEST_TOLERANCE_DEG, CurveError
from ...pausable import Pausable, as_part
from ...ragged import at_either_end, even_chunks, spread
from ...track import Track
from .reduce import Reduction
from .skeleton import Skeleton, Transform, turns

_BOLDNESS = 1.4  # times the share that would do if the errors of a chain were independent
_AIM = 0.98  # of the distance: the rest is for peaks between the measured frames
_MARGIN = 0.85  # errors that must shrink do so by this much more, so that few rounds are needed
_GENTLE_ROUNDS, _MOST_ROUNDS = 6, 12  # after the gentle ones, nodes get their safe share at once
_CLOSE_LOOK = 0.65  # of the distance: beside a drift this large, more frames are measured
_FINER = np.array([0.25, 0.5, 0.75])[:, None]
_REACH_FRAMES = 200
_POSES_AT_ONCE = 200_000  # nodes times frames


class Drift:
    """How far the tips of one skeleton move when some of its nodes get new rotations."""

    def __init__(self, nodes: Sequence[Transform], requests: Mapping[int, int]) -> None:
        """`requests` has, for each node that is being reduced, the number of its request."""
        self._old, self._nodes = Skeleton(nodes), list(requests)
        self.numbers = list(requests.values())
        self._tracks = [nodes[index].rotation for index in requests]
        self._carries = self._old.carries[self._nodes]
        self._frames = _measured_frames(nodes, self._tracks)
        # (reduced nodes, frames): the drift of the worst tip that each one carries
        self._drifts = np.zeros((len(requests), len(self._frames)), dtype=np.float32)

    def leverage(self) -> tuple[Floats, Integers]:
        """For each reduced node: how far a radian can move a tip, and the most on its chains."""
        frames = self._frames[:: len(self._frames) // _REACH_FRAMES + 1]
        heads, tips, outer = self._old.positions(frames)
        on_chain = self._carries[[turns(track) for track in self._tracks]].sum(axis=0)
        reach = [
            _reach(tips[own] - heads[node], outer[node])
            for node, own in zip(self._nodes, self._carries)
        ]
        return np.array(reach), (self._carries * on_chain).max(axis=1, initial=1)

    def measure(self, tracks: Sequence[Track], limit: float) -> Pausable[tuple[Times, FloatGrid]]:
        """Frames (n,), and there the drift of the worst tip of each reduced node, (nodes, n).

        Only where `tracks` differ from those of the last call is anything measured again.
        """
        stale = np.zeros(len(self._frames), dtype=bool)
        nodes = list(self._old.nodes)
        for index, old, new in zip(self._nodes, self._tracks, tracks):
            nodes[index] = replace(nodes[index], rotation=new)
            if new is not old:
                stale |= _differ_at(old, new, self._frames)
        self._tracks = list(tracks)
        if stale.any():
            new_skeleton = Skeleton(nodes)
            drifts = yield from as_part(0, 0.5, self._drifts_at(new_skeleton, self._frames[stale]))
            self._drifts[:, stale] = drifts
            near = np.zeros(len(stale), dtype=bool)
            near[stale] = drifts.max(axis=0) > _CLOSE_LOOK * limit
            gaps = np.flatnonzero(near[:-1] | near[1:])
            between = self._frames[gaps] + np.diff(self._frames)[gaps] * _FINER
            finer = yield from as_part(0.5, 1, self._drifts_at(new_skeleton, between.T.ravel()))
            finer = finer.reshape(len(finer), -1, len(_FINER)).max(axis=2)
            self._drifts[:, gaps] = np.maximum(self._drifts[:, gaps], finer)
        return self._frames, self._drifts

    def _drifts_at(self, new: Skeleton, frames: Times) -> Pausable[FloatGrid]:
        drifts = np.zeros((len(self._nodes), len(frames)))
        at_once = max(_POSES_AT_ONCE // len(new.nodes), 100)
        for part in even_chunks(len(frames), at_once):
            yield part.start / len(frames), part.stop / len(frames)
            _, old_tips, _ = self._old.positions(frames[part])
            _, new_tips, _ = new.positions(frames[part])
            moved = length(new_tips - old_tips)
            drifts[:, part] = [moved[own].max(axis=0, initial=0) for own in self._carries]
        return drifts


def reduced_within_drift(
    requests: Sequence[RangeRequest],
    drifts: Sequence[Drift],
    tolerance: float,
    limit: float,
    *,
    unbroken: bool,
) -> Pausable[tuple[list[FittedTrack | CurveError | None], Floats]]:
    """The results of a Reduction, and for each the measured drift of the tips that it carries.

    `tolerance` is in radians, and `limit` in the skeletons' units.
    """
    bold, safe = np.full((2, len(requests)), tolerance)
    for drift in drifts:
        yield 0, 0
        reach, sharers = drift.leverage()
        angle = _AIM * limit / np.maximum(reach, 1e-30)
        np.minimum.at(bold, drift.numbers, angle * np.minimum(_BOLDNESS / np.sqrt(sharers), 1))
        np.minimum.at(safe, drift.numbers, 0.95 * angle / sharers)
    bold, safe = np.maximum([bold, safe], min(np.radians(FINEST_TOLERANCE_DEG), tolerance))
    reduction = Reduction(requests, bold, safe, unbroken=unbroken)
    yield from as_part(0, 0.6, reduction.fit())

    # For the progress bar only: each round gets a quarter of what is left.
    shares = 1 - 0.4 * 0.75 ** np.arange(2 * _MOST_ROUNDS + 3)
    for attempt in range(_MOST_ROUNDS + 1):
        tracks = [
            found.track if isinstance(found, FittedTrack) else request.track
            for found, request in zip(reduction.results, requests)
        ]
        worst = np.zeros(len(requests))
        start, measured, end = shares[2 * attempt : 2 * attempt + 3]
        edges = np.linspace(start, measured, len(drifts) + 1)
        for drift, (first, last) in zip(drifts, pairwise(edges)):
            measuring = drift.measure([tracks[number] for number in drift.numbers], limit)
            frames, moved = yield from as_part(first, last, measuring)
            np.maximum.at(worst, drift.numbers, moved.max(axis=1))
            for number, own in zip(drift.numbers, moved):
                if (over := own > _AIM * limit).any():
                    factors = _MARGIN * limit / own[over] * (attempt < _GENTLE_ROUNDS)
                    reduction.tighten(number, frames[over], factors)
        if worst.max() <= _AIM * limit or attempt == _MOST_ROUNDS:
            break
        yield from as_part(measured, end, reduction.refit())
    return reduction.results, worst


def _reach(arms: Vectors, axes: Matrices) -> float:
    """The most that a turn of one radian within `axes` moves the ends of `arms`, (tips, n, 3).

    Under uneven scale an arm that lies along a short axis can swing along the longest.
    """
    axes = np.nan_to_num(axes)
    unscaled = np.einsum("...ij,...j->...i", np.linalg.pinv(axes), arms)
    return float((length(unscaled) * np.linalg.norm(axes, 2, axis=(-2, -1))).max(initial=0))


def _measured_frames(nodes: Sequence[Transform], reduced: Sequence[Track]) -> Times:
    """Every key of the reduced tracks and frames between: at least one, and two a frame.

    Where there are cycles, they go on for as long as any rotation of the skeleton has keys.
    """
    keyed = [key_outline(track).frames for track in reduced]
    if any(track.cyclic for track in reduced):
        keyed += [key_outline(node.rotation).frames for node in nodes]
    frames = np.unique(np.concatenate(keyed))
    gaps = np.diff(frames)
    counts = np.clip(np.round(2 * gaps), 2, 64).astype(int)
    interval, position = spread(counts)
    elapsed = gaps[interval] * position / counts[interval]
    return np.append(frames[interval] + elapsed, frames[-1])


def _differ_at(old: Track, new: Track, frames: Times) -> Mask:
    """Whether each of the rising frames lies beside a key that only the new track has."""
    differs = np.zeros(len(frames), dtype=bool)
    for before, after in zip(old.channels, new.channels):
        if len(keys := after.keys):
            fresh = ~np.isin(_fingerprints(keys), _fingerprints(before.keys))
            # Entry i is for the time before key i, and the last for the time after all keys.
            is_changed = at_either_end(fresh)
            if not after.plain:  # a cycle or a slope carries any change beyond the keys
                is_changed[[0, -1]] |= fresh.any()
            differs |= is_changed[np.searchsorted(keys.frames, frames)]
    return differs


def _fingerprints(keys: Keys) -> Floats:
    """A number for each key that changes with its frame, its value and its handles."""
    weights = np.sqrt([[2, 3], [5, 7], [11, 13]])
    return (np.nan_to_num(keys.points) * weights[:, None]).sum(axis=(0, 2))
