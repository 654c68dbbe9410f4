"""How near motions come to gimbal lock.

Method: sample so closely that no pass near lock fits between two samples. Then zoom in on each
nearest sample, and find the frames on which a pass crosses the threshold by bisection.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...rotation import EULER_ORDERS
from ...rotation.array_types import FloatGrid, Floats, Integers, QuaternionColumns, Times
from ...rotation.euler import euler_sequence
from .. import progress
from ..evaluation.motion import Motion
from ..keys import CONSTANT, LINEAR
from ..limits import MOST_SAMPLES, TOO_MUCH_WORK, CurveError
from ..modes import dots, rotations_from_values
from ..ragged import chunks, closes_run, opens_run, spread
from ..track import Track

NEAR_TIE = np.radians(2)

_SAMPLE_TURN = np.radians(2)  # the most that the motion turns between samples
_ZOOM = np.linspace(0, 1, 9)
_MERGE_FRAMES = 1.0  # passes that are no farther apart count as one
_FRAMES_AT_ONCE, _SAMPLES_AT_ONCE = 16_000, 200_000


@dataclass(frozen=True, slots=True)
class Watch:
    """A stretch of one track to look at."""

    track_index: int
    frames: Times  # its keys and corners, rising
    order: str | None = None  # the order whose lock to find


@dataclass(frozen=True, slots=True)
class LockRange:
    start: float
    end: float
    worst_frame: float
    clearance: float


@dataclass(slots=True)
class Survey:
    clearances: Floats  # for each of EULER_ORDERS, the least distance from lock
    ranges: list[LockRange]


def clearances(rotations: QuaternionColumns) -> FloatGrid:
    """(6, n): how far each order's middle angle is from ±90°."""
    w, x, y, z = rotations
    products = {(0, 1): x * y, (0, 2): x * z, (1, 2): y * z}
    sines = []
    for layout in map(euler_sequence, EULER_ORDERS):
        first, middle, last = layout.axes
        outer = products[min(first, last), max(first, last)]
        sines.append(w * rotations[middle + 1] - layout.handedness * outer)
    return np.arccos(np.minimum(2 * np.abs(sines), 1))


def nearest_key_to_lock(track: Track, within: float) -> tuple[float, float]:
    """How near an Euler track's keys come to lock, or 0 if it passes through, and on what frame.

    If they stay farther away than `within`, the result may be any distance beyond that.
    """
    middle = track.channels["XYZ".index(track.mode[1])]
    if not len(keys := middle.keys):
        return float(np.arcsin(abs(np.cos(middle.rest)))), 0.0
    if np.abs(keys.values).max() < math.pi / 2 - within:
        return math.pi / 2, 0.0
    side = np.floor(keys.values / np.pi + 0.5)  # which pair of locks each key lies between
    is_stepped = keys.interpolation[:-1] == CONSTANT
    if len(passes := np.flatnonzero((np.diff(side) != 0) & ~is_stepped)):
        return 0.0, float(keys.frames[passes[0] : passes[0] + 2].mean())
    cosines = np.abs(np.cos(keys.values))
    nearest = cosines.argmin()
    return float(np.arcsin(cosines[nearest])), float(keys.frames[nearest])


def best_order(least: Floats, present: str) -> str:
    """The order that stays farthest from lock. On a near tie the present one, or else XYZ."""
    for order in (present, "XYZ"):
        if order in EULER_ORDERS and least[EULER_ORDERS.index(order)] >= least.max() - NEAR_TIE:
            return order
    return EULER_ORDERS[int(least.argmax())]


def survey(motion: Motion, watches: Sequence[Watch], threshold: float) -> list[Survey | CurveError]:
    """For each watch: its least distances from lock, and where it comes within `threshold`."""
    results: list[Survey | CurveError] = []
    for part in chunks(np.array([len(w.frames) for w in watches], dtype=int), _FRAMES_AT_ONCE):
        results += _surveyed(motion, watches[part], threshold)
        progress.report(len(results) / len(watches))
    return results


def clear_poses(tracks: Sequence[Track], threshold: float) -> list[Survey | None]:
    """The surveys of tracks that hold one pose, with no samples. None where that is near lock."""
    found: list[Survey | None] = [None] * len(tracks)
    for mode in {track.mode for track in tracks}:
        own = [index for index, track in enumerate(tracks) if track.mode == mode]
        poses = np.transpose([_held_values(tracks[index]) for index in own])
        for index, least in zip(own, clearances(rotations_from_values(mode, poses)).T):
            own_clearance = least[EULER_ORDERS.index(mode)] if mode in EULER_ORDERS else math.inf
            if own_clearance > threshold + _SAMPLE_TURN:
                found[index] = Survey(least, [])
    return found


def _held_values(track: Track) -> list[float]:
    return [c.keys.values.item(0) if len(c.keys) else c.rest for c in track.channels]


def _surveyed(
    motion: Motion, watches: Sequence[Watch], threshold: float
) -> list[Survey | CurveError]:
    """Halves the work until its samples fit into little memory, as noise needs very many."""
    samples = _Samples(motion, watches)
    if samples.count <= _SAMPLES_AT_ONCE:
        return samples.surveys(threshold)
    if (half := len(watches) // 2) > 0:
        first_half, second_half = watches[:half], watches[half:]
        return _surveyed(motion, first_half, threshold) + _surveyed(motion, second_half, threshold)
    frames = watches[0].frames
    middle = (frames[0] + frames[-1]) / 2
    early = replace(watches[0], frames=np.append(frames[frames < middle], middle))
    late = replace(watches[0], frames=np.append(middle, frames[frames > middle]))
    first, second = _surveyed(motion, [early, late], threshold)
    return [joined_surveys(first, second)]


def joined_surveys(first: Survey | CurveError, second: Survey | CurveError) -> Survey | CurveError:
    """The survey of two parts of one track."""
    if isinstance(first, CurveError) or isinstance(second, CurveError):
        return first if isinstance(first, CurveError) else second
    return Survey(np.minimum(first.clearances, second.clearances), first.ranges + second.ranges)


class _Samples:
    """Some watches' rotations, so closely sampled that no pass near lock lies between two."""

    def __init__(self, motion: Motion, watches: Sequence[Watch]) -> None:
        """Only counts the samples. `surveys` takes them."""
        self.motion, self.watches = motion, watches
        self.track_index = np.array([watch.track_index for watch in watches])
        # A piece leads from each of a watch's frames to the next. Its last has no length.
        watch, _ = spread(np.array([len(each.frames) for each in watches]))
        start = np.concatenate([each.frames for each in watches])
        end = np.where(closes_run(watch), start, np.roll(start, -1))
        pieces = motion.pieces(self.track_index[watch], start, end)
        for_its_shape = np.where(pieces.interpolation == LINEAR, 1, 2 * pieces.samples)
        for_its_travel = pieces.travel / _SAMPLE_TURN
        counts = np.where(pieces.travel > 0, np.ceil(np.maximum(for_its_shape, for_its_travel)), 1)
        self.refused = ~(np.bincount(watch, counts - 1) <= MOST_SAMPLES)  # also if that is NaN
        counts = np.where(self.refused[watch], 1, counts).astype(int)
        held = (pieces.travel == 0) | (pieces.interpolation == CONSTANT)
        self._pieces = watch, start, end, counts, held
        self.count = int(counts.sum() - len(counts))  # besides the watches' own frames

    def _take_samples(self) -> None:
        watch, start, end, counts, held = self._pieces
        piece, position = spread(counts)
        self.watch, self.held = watch[piece], held[piece]
        self.frames = start[piece] + (end - start)[piece] * position / counts[piece]
        self.rotations = self.motion.rotations(self.track_index[self.watch], self.frames)
        self._fill_fast_gaps()
        self.clearance = clearances(self.rotations)

    def _fill_fast_gaps(self) -> None:
        """Quaternion keys of opposite sign whip round in a small part of their interval."""
        for _ in range(8):
            before, after = self.rotations[:, :-1], self.rotations[:, 1:]
            is_fast = dots(before, after) < np.cos(_SAMPLE_TURN)
            may_divide = ~self.held & ~closes_run(self.watch) & ~self.refused[self.watch]
            if not (gap := np.flatnonzero(is_fast & may_divide[:-1])).size:
                return
            frames = (self.frames[gap] + self.frames[gap + 1]) / 2
            rotations = self.motion.rotations(self.track_index[self.watch[gap]], frames)
            self.rotations = np.insert(self.rotations, gap + 1, rotations, axis=1)
            self.frames = np.insert(self.frames, gap + 1, frames)
            self.watch = np.insert(self.watch, gap + 1, self.watch[gap])
            self.held = np.insert(self.held, gap + 1, False)

    def surveys(self, threshold: float) -> list[Survey | CurveError]:
        self._take_samples()
        starts = np.flatnonzero(opens_run(self.watch))
        nearest = np.concatenate([_first_minima(clearance, starts) for clearance in self.clearance])
        orders = np.repeat(np.arange(len(EULER_ORDERS)), len(starts))
        least = self._zoom(nearest, orders)[1].reshape(len(EULER_ORDERS), -1)
        found = [Survey(column, []) for column in least.T]
        for watch, each in self._lock_ranges(threshold):
            found[watch].ranges.append(each)
            order = EULER_ORDERS.index(self.watches[watch].order)
            least[order, watch] = min(least[order, watch], each.clearance)
        too_much = CurveError(TOO_MUCH_WORK)
        return [too_much if refused else each for each, refused in zip(found, self.refused)]

    def _clearance_at(self, sample: Integers, order: Integers, frames: FloatGrid) -> FloatGrid:
        """The distances from lock, (n, m), on m frames of each of n samples' tracks."""
        width = frames.shape[1]
        tracks = np.repeat(self.track_index[self.watch[sample]], width)
        every = clearances(self.motion.rotations(tracks, frames.ravel()))
        return every[np.repeat(order, width), np.arange(frames.size)].reshape(frames.shape)

    def _neighbours(self, sample: Integers) -> tuple[Integers, Integers]:
        """The sample before each and the one after it, or itself at an end of its watch."""
        return sample - ~opens_run(self.watch)[sample], sample + ~closes_run(self.watch)[sample]

    def _zoom(self, sample: Integers, order: Integers) -> tuple[Times, Floats]:
        """The frame nearest to lock around each sample, and how near."""
        frame, least = self.frames[sample], self.clearance[order, sample]
        if not len(sample):
            return frame, least
        low, high = (self.frames[side] for side in self._neighbours(sample))
        rows = np.arange(len(sample))
        for _ in range(4):
            frames = low[:, None] + (high - low)[:, None] * _ZOOM
            values = self._clearance_at(sample, order, frames)
            best = values.argmin(axis=1)
            nearer = values[rows, best] < least - 1e-7
            frame = np.where(nearer, frames[rows, best], frame)
            least = np.where(nearer, values[rows, best], least)
            reach = (high - low) / (len(_ZOOM) - 1)
            low = np.maximum(low, frame - reach)
            high = np.minimum(high, frame + reach)
        return frame, least

    def _lock_ranges(self, threshold: float) -> list[tuple[int, LockRange]]:
        orders = np.array([EULER_ORDERS.index(w.order) if w.order else -1 for w in self.watches])
        order = orders[self.watch]
        sample = np.arange(len(order))
        own = np.where(order >= 0, self.clearance[order, sample], np.inf)
        # A dip between two samples counts too: move the sample beside it there.
        before, after = self._neighbours(sample)
        is_almost_near = (own > threshold) & (own < threshold + 2 * _SAMPLE_TURN)
        is_lowest = own <= np.minimum(own[before], own[after])
        dips = np.flatnonzero(is_almost_near & is_lowest)
        self.frames[dips], own[dips] = self._zoom(dips, order[dips])
        self.clearance[order[dips], dips] = own[dips]

        # The first and the last sample of each pass.
        is_near = own <= threshold + 1e-6
        first = np.flatnonzero(is_near & ((before == sample) | ~is_near[before]))
        last = np.flatnonzero(is_near & ((after == sample) | ~is_near[after]))
        if not len(first):
            return []
        start = self._crossing(first, before[first], order[first], threshold)
        end = self._crossing(last, after[last], order[last], threshold)

        # Passes that follow each other closely make one range.
        watch = self.watch[first]
        opens = opens_run(watch) | (start - np.roll(end, 1) > _MERGE_FRAMES)
        start, end = start[opens], end[np.append(opens[1:], True)]
        worst = _first_minima(np.where(is_near, own, np.inf), first[opens])
        frame, least = self._zoom(worst, order[worst])
        rows = np.array([start, end, np.clip(frame, start, end), least]).T.tolist()
        return [(number, LockRange(*row)) for number, row in zip(watch[opens].tolist(), rows)]

    def _crossing(
        self, inside: Integers, outside: Integers, order: Integers, threshold: float
    ) -> Times:
        """The frame between each two samples on which the distance from lock is the threshold."""
        near, far = self.frames[inside], self.frames[outside]
        for _ in range(24):
            middle = (near + far) / 2
            within = self._clearance_at(inside, order, middle[:, None])[:, 0] <= threshold + 1e-6
            near, far = np.where(within, middle, near), np.where(within, far, middle)
            if np.abs(far - near).max() < 1e-3:
                break
        return near


def _first_minima(values: Floats, starts: Integers) -> Integers:
    """The index of the least value from each start up to the next."""
    counts = np.diff(starts, append=len(values))
    least = np.repeat(np.minimum.reduceat(values, starts), counts)
    hits = starts[0] + np.flatnonzero(values[starts[0] :] <= least + 1e-9)
    return hits[np.searchsorted(hits, starts)]
