"""Put keys on a grid of samples: with the old interpolation, as holds, or as fitted Beziers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...rotation.arrays import Array
from ..choices import AXIS_ANGLE, FEWEST, FIT, QUATERNION
from ..keys import BEZIER, CONSTANT, EASING, INTERPOLATION, MARKS, MERGE_DISTANCE, Keys
from ..limits import WIDEST_TURN
from ..modes import (
    angle_channels,
    angles_apart,
    dots,
    is_spin,
    lengths,
    rotations_from_values,
    unflipping,
)
from ..playback.segments import Segments
from ..ragged import latest, opens_run, spread, starts_of
from .channel_values import Series, continuous_values, nearest_values
from .handles import HandleFitter, Handles, keys_with_handles
from .key_search import KeySearch
from .sampling import SAME_POSE, Grid, Sampler

_NO_FLIP = np.pi / 2**0.5  # half the least distance between two sets of angles for one rotation
_AIM = 0.94  # of the tolerance: the rest is for what lies between the samples


@dataclass(slots=True)
class PlacedKeys:
    keyed: Array  # the samples that have keys
    channels: list[Keys]  # of all requests, end to end
    errors: Array  # from each key to the next, at the samples
    unsure: Array  # the keys whose span may stray between the samples


class KeyPlacer:
    def __init__(
        self,
        sampler: Sampler,
        placement: str,
        marks: Array,
        references: Array,
        curved: Array,
        first_values: Sequence[float] | None,
    ) -> None:
        """`marks` has a column per outline frame; `references` and `curved` one per request."""
        self.sampler, self.mode, self.placement = sampler, sampler.mode, placement
        self.marks, self.references, self.curved = marks, references, curved
        self.first_values = first_values
        self.adds_keys = placement in (FIT, FEWEST)
        self.aim = _AIM * sampler.tolerance

    def place(self, grid: Grid) -> PlacedKeys:
        """Keys for all requests. Those it adds are noted in `grid.added`, for the next round."""
        slack, jumps = self.sampler.tolerance / 2, np.flatnonzero(grid.jump)
        series = Series(
            grid.request, grid.frames, grid.rotations, grid.keep, slack, self.first_values
        )
        values = continuous_values(self.mode, series)
        values = nearest_values(self.mode, values, grid.request, jumps, self.references)
        start, end = _spans(grid)
        kind = np.full(len(grid), BEZIER, dtype=np.uint8)
        error = np.zeros(len(grid))
        known = (end == start + 1) & ~np.isnan(grid.known_error[start])
        self._keep_interpolation(grid, values, start, end, known, kind, error)
        holds, around_jumps = _hold_starts(grid, self.aim)
        if self.adds_keys and len(around_jumps):
            open_span = kind[latest(grid.keep | grid.added)[around_jumps]] == BEZIER
            grid.added[around_jumps[open_span]] = True
            start, end = _spans(grid)
        held = (kind[start] == BEZIER) & (holds[end] <= start) & grid.jump[end - 1]
        kind[start[held]] = CONSTANT
        error[start[held]] = angles_apart(*(grid.rotations[:, i[held]] for i in (start, end - 1)))

        start, end = start[kind[start] == BEZIER], end[kind[start] == BEZIER]
        fitter = HandleFitter(self.mode, grid, values, self.aim)
        fitter.slopes.find(np.union1d(start, end))
        handles = fitter.fit(start, end)
        if self.adds_keys:
            failed = (handles.error > self.aim) | self._looks_flipped(fitter, start, end)
            if failed.any():
                grid.added[self._keys_to_add(fitter, start[failed], end[failed])] = True
                good, good_start = handles.take(~failed), start[~failed]
                start, end = _spans(grid)
                start, end = start[kind[start] == BEZIER], end[kind[start] == BEZIER]
                new = ~np.isin(start, good_start)
                handles = Handles.empty(len(values), len(start))
                handles.put(~new, good)
                handles.put(new, fitter.fit(start[new], end[new]))
        error[start] = handles.error

        keyed = np.flatnonzero(grid.keep | grid.added)
        template = self._template(grid, keyed, kind)
        curved = np.searchsorted(keyed, start)
        values = values.take(keyed, axis=1)
        channels = keys_with_handles(template, values, curved, handles, fitter.slopes.smooth[keyed])
        single = (np.diff(keyed) == 1) & ~np.isnan(grid.known_error[keyed[:-1]])
        single &= (kind[keyed[:-1]] != BEZIER) | (grid.known_error[keyed[:-1]] == 0)
        probed = np.flatnonzero((grid.request[keyed[1:]] == grid.request[keyed[:-1]]) & ~single)
        return PlacedKeys(keyed, channels, error[keyed], probed)

    def _keep_interpolation(
        self,
        grid: Grid,
        values: Array,
        start: Array,
        end: Array,
        known: Array,
        kind: Array,
        error: Array,
    ) -> None:
        """Set `kind` and `error` for spans on which the old interpolation follows the motion."""
        own = grid.keep[start] & grid.keep[end] & ~self.curved[grid.request[start]]
        style = self.sampler.pieces.interpolation[grid.corner[start]]
        own &= style != BEZIER
        settled = start[own & known]
        kind[settled], error[settled] = style[own & known], grid.known_error[settled]
        tried = np.flatnonzero(own & ~known)
        if not len(tried):
            return
        start, end = start[tried], end[tried]
        kind[start] = style[tried]
        pairs = np.stack([start, end], axis=1).ravel()
        template = self._template(grid, pairs, kind)
        span, position = spread(end - start)
        sample = start[span] + position
        played = []
        for channel in values:
            template.values[:] = channel[pairs]
            segments = Segments(template, np.arange(1, len(pairs), 2))
            played.append(segments.values(2 * span, grid.frames[sample]))
        rotations = rotations_from_values(self.mode, np.array(played))
        miss = angles_apart(rotations, grid.rotations[:, sample])
        error[start] = np.maximum.reduceat(miss, starts_of(end - start))
        least = np.cos(WIDEST_TURN / 2) if self.adds_keys else 0
        flipped = (self.mode == QUATERNION) & (dots(values[:, start], values[:, end]) < least)
        # With no sample inside a span, its error is unknown, and a Bezier is at least as good.
        failed = start[(error[start] > self.aim) | flipped | (end == start + 1)]
        kind[failed], error[failed] = BEZIER, 0

    def _template(self, grid: Grid, keyed: Array, kind: Array) -> Keys:
        """Keys on these samples, with all but their values and handles."""
        keys = Keys.plain(grid.frames[keyed], np.zeros(1))
        pieces, corner = self.sampler.pieces, grid.corner[keyed]
        keys.flags[INTERPOLATION] = kind[keyed]
        eased = np.flatnonzero(kind[keyed] > BEZIER)
        keys.flags[EASING, eased] = pieces.easing[corner[eased]]
        keys.dynamics[:, eased] = pieces.dynamics[:, corner[eased]]
        marked = corner >= 0
        keys.flags[MARKS] = np.where(marked, self.marks.take(corner, axis=1), keys.flags[MARKS])
        # A last key takes the interpolation of the one before, which keys added after it inherit.
        last = np.flatnonzero(np.append(opens_run(grid.request[keyed])[1:], True))
        last = last[(last > 0) & (grid.request[keyed[last - 1]] == grid.request[keyed[last]])]
        keys.flags[INTERPOLATION, last] = keys.flags[INTERPOLATION, last - 1]
        return keys

    def _keys_to_add(self, fitter: HandleFitter, start: Array, end: Array) -> Array:
        thins = self.placement == FEWEST
        span, position = spread(end - start - 1)
        fitter.slopes.find(start[span] + 1 + position)

        def fits(first: Array, last: Array) -> Array:
            fit = fitter.fits(first, last, noisy=thins)
            fit[fit] = ~self._looks_flipped(fitter, first[fit], last[fit])
            return fit

        return KeySearch(fitter.grid, fits, on_source_keys=thins).find(start, end)

    def _looks_flipped(self, fitter: HandleFitter, start: Array, end: Array) -> Array:
        """Which spans end on values so far apart that an exporter, or scan, would see a flip."""
        grid, before, after = fitter.grid, fitter.values[:, start], fitter.values[:, end]
        if self.mode == QUATERNION:
            return dots(before, after) < np.cos(WIDEST_TURN / 2)
        if self.mode != AXIS_ANGLE and lengths(after - before).max(initial=0) < _NO_FLIP:
            return np.zeros(len(start), dtype=bool)
        spins, angles = np.zeros(before.shape, dtype=bool), angle_channels(self.mode)
        spins[angles] = is_spin((after - before)[angles], grid.frames[end] - grid.frames[start])
        animators_own = grid.keep[start] & grid.keep[end] & (self.placement != FEWEST)
        # A span of one frame is left, since keeping keys on whole frames matters more.
        divisible = (grid.frames[end] - grid.frames[start] > 1) & ~animators_own
        return unflipping(self.mode, before, after, spins).changes() & divisible


def _spans(grid: Grid) -> tuple[Array, Array]:
    keyed = np.flatnonzero(grid.keep | grid.added)
    joined = grid.request[keyed[:-1]] == grid.request[keyed[1:]]
    return keyed[:-1][joined], keyed[1:][joined]


def _hold_starts(grid: Grid, tolerance: float) -> tuple[Array, Array]:
    """By the sample that a jump lands on, where the hold before it starts; and samples to key."""
    starts = np.arange(len(grid))
    jumps = np.flatnonzero(grid.jump)
    if not len(jumps):
        return starts, jumps
    barrier = opens_run(grid.request) | grid.keep
    barrier[jumps + 1] = True
    moved = np.append(True, angles_apart(grid.rotations[:, :-1], grid.rotations[:, 1:]) > SAME_POSE)
    start, limit = latest(barrier | moved)[jumps], latest(barrier)[jumps]
    # If it moves up to the jump, start a little early, so that Blender never merges the two keys.
    landing, early = grid.frames[jumps + 1], start.copy()
    while (crowded := (landing - grid.frames[early] < MERGE_DISTANCE) & (early > limit)).any():
        early -= crowded
    harmless = angles_apart(grid.rotations[:, early], grid.rotations[:, jumps]) <= tolerance
    starts[jumps + 1] = np.where(harmless, early, start)
    # Key `early` even where it cannot start the hold: a merge then spoils only that moment.
    return starts, np.concatenate([early, starts[jumps + 1], jumps + 1])
