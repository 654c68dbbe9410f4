"""Put keys on a grid of samples.

The keys that must stay divide the grid into spans. Each span gets the first of these that follows
the motion: the old keys' own interpolation, a hold that ends in a jump, or a fitted Bezier. Where
one Bezier will not do, `key_search` adds keys. Linear keys for engines take the Bezier's place.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...rotation.array_types import ChannelValues, Floats, Integers, Mask, Times
from ..choices import ADDING_KEYS, AXIS_ANGLE, FEWEST, LINEAR_KEYS, QUATERNION
from ..evaluation.segments import Segments
from ..keys import BEZIER, CONSTANT, EASING, INTERPOLATION, LINEAR, MARKS, MERGE_DISTANCE, Keys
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
from ..ragged import closes_run, latest, opens_run, spread, starts_of
from .channel_values import Series, continuous_values, nearest_values
from .handles import HandleFitter, Handles, keys_with_handles
from .key_search import KeySearch
from .sampling import SAME_POSE, Grid, Sampler
from .straight_lines import LineFitter

_NO_FLIP = np.pi / 2**0.5  # half the least distance between two sets of angles for one rotation
_AIM = 0.94  # of the tolerance: the rest is for what lies between the samples
_UNDECIDED = BEZIER  # the interpolation of a span for which nothing simpler has been found


@dataclass(slots=True)
class PlacedKeys:
    keyed: Integers  # the samples that have keys
    channels: list[Keys]  # of all requests, end to end
    errors: Floats  # from each key to the next, at the samples
    unsure: Integers  # the keys whose span may stray between the samples


@dataclass(slots=True)
class _Draft:
    """Keys in the making. A span's interpolation and error are noted at its first sample."""

    grid: Grid
    values: ChannelValues  # (channels, samples)
    aims: Floats  # the error that is allowed
    interpolation: Integers
    error: Floats

    def keyed(self) -> Integers:
        return np.flatnonzero(self.grid.keep | self.grid.added)

    def spans(self) -> tuple[Integers, Integers]:
        """The first and the last sample of each span."""
        keyed = self.keyed()
        in_one_request = self.grid.request[keyed[:-1]] == self.grid.request[keyed[1:]]
        return keyed[:-1][in_one_request], keyed[1:][in_one_request]

    def undecided_spans(self) -> tuple[Integers, Integers]:
        start, end = self.spans()
        is_undecided = self.interpolation[start] == _UNDECIDED
        return start[is_undecided], end[is_undecided]

    def is_measured(self, start: Integers, end: Integers) -> Mask:
        """Which spans are one step, whose error with the old interpolation the sampler knows."""
        return (end == start + 1) & ~np.isnan(self.grid.known_error[start])


class KeyPlacer:
    def __init__(
        self,
        sampler: Sampler,
        placement: str,
        marks: Integers,
        references: ChannelValues,
        curved: Mask,
        lengths: Mapping[int, tuple[Times, Floats]],
        first_values: Sequence[float] | None,
    ) -> None:
        """`marks` has a column per outline frame; `references` and `curved` one per request."""
        self.sampler, self.mode, self.placement = sampler, sampler.mode, placement
        self.marks, self.references, self.curved = marks, references, curved
        self.lengths, self.first_values = lengths, first_values
        self.adds_keys = placement in ADDING_KEYS

    def place(self, grid: Grid) -> PlacedKeys:
        """Keys for all requests. Those it adds are noted in `grid.added`, for the next round."""
        undecided = np.full(len(grid), _UNDECIDED, dtype=np.uint8)
        aims = _AIM * self.sampler.tolerances[grid.request]
        draft = _Draft(grid, self._channel_values(grid), aims, undecided, np.zeros(len(grid)))
        if self.placement == LINEAR_KEYS:
            self._hold_before_jumps(draft)
            channels = self._linear_keys(draft)
        else:
            self._keep_interpolation(draft)
            self._hold_before_jumps(draft)
            channels = self._bezier_keys(draft)
        keyed = draft.keyed()
        start, end = keyed[:-1], keyed[1:]
        # What the sampler measured is true of a Bezier only where the motion holds still.
        is_sure = draft.is_measured(start, end)
        is_sure &= (draft.interpolation[start] != BEZIER) | (grid.known_error[start] == 0)
        unsure = np.flatnonzero((grid.request[start] == grid.request[end]) & ~is_sure)
        return PlacedKeys(keyed, channels, draft.error[keyed], unsure)

    def _channel_values(self, grid: Grid) -> ChannelValues:
        slack = self.sampler.tolerances[grid.request] / 2
        jumps = np.flatnonzero(grid.jump)
        series = Series(
            grid.request, grid.frames, grid.rotations, grid.keep, slack, self.first_values
        )
        values = continuous_values(self.mode, series)
        values = nearest_values(self.mode, values, grid.request, jumps, self.references)
        for request, (frames, sizes) in self.lengths.items():
            own = grid.request == request
            # Eased from pose to pose, so that the channels get no corner that the motion lacks.
            passed = np.interp(grid.frames[own], frames, np.arange(len(frames)))
            share = passed % 1
            eased = passed - share + share * share * (3 - 2 * share)
            values[:, own] *= np.interp(eased, np.arange(len(frames)), sizes)
        return values

    def _keep_interpolation(self, draft: _Draft) -> None:
        """Decide the spans between two old keys on which the old interpolation still fits."""
        grid, (start, end) = draft.grid, draft.spans()
        old = self.sampler.pieces.interpolation[grid.corner[start]]
        may_keep = grid.keep[start] & grid.keep[end] & ~self.curved[grid.request[start]]
        may_keep &= old != BEZIER
        draft.interpolation[start[may_keep]] = old[may_keep]
        is_measured = draft.is_measured(start, end)
        settled = start[may_keep & is_measured]
        draft.error[settled] = grid.known_error[settled]
        start, end = start[may_keep & ~is_measured], end[may_keep & ~is_measured]
        if not len(start):
            return
        draft.error[start] = self._errors_without_handles(draft, start, end)
        fails = draft.error[start] > draft.aims[start]
        if self.mode == QUATERNION:
            least_dot = np.cos(WIDEST_TURN / 2) if self.adds_keys else 0
            fails |= dots(draft.values[:, start], draft.values[:, end]) < least_dot
        # With no sample inside a span, its error is unknown, and a Bezier is at least as good.
        fails |= end == start + 1
        draft.interpolation[start[fails]], draft.error[start[fails]] = _UNDECIDED, 0

    def _errors_without_handles(self, draft: _Draft, start: Integers, end: Integers) -> Floats:
        """How far spans miss at their samples, with the interpolation that the draft gives them."""
        grid = draft.grid
        pairs = np.stack([start, end], axis=1).ravel()
        template = self._template(draft, pairs)
        span, position = spread(end - start)
        sample = start[span] + position
        played = []
        for channel in draft.values:
            template.values[:] = channel[pairs]
            segments = Segments(template, np.arange(1, len(pairs), 2))
            played.append(segments.values(2 * span, grid.frames[sample]))
        rotations = rotations_from_values(self.mode, np.array(played))
        misses = angles_apart(rotations, grid.rotations[:, sample])
        return np.maximum.reduceat(misses, starts_of(end - start))

    def _hold_before_jumps(self, draft: _Draft) -> None:
        """Key both sides of each jump, and make the span that leads up to it Constant."""
        grid = draft.grid
        if not grid.jump.any():
            return
        is_brief = self.placement == LINEAR_KEYS  # an engine would glide through a long hold
        hold_start, around_jumps = _hold_starts(grid, draft.aims, brief=is_brief)
        if self.adds_keys:
            span_start = latest(grid.keep | grid.added)[around_jumps]
            grid.added[around_jumps[draft.interpolation[span_start] == _UNDECIDED]] = True
        start, end = draft.undecided_spans()
        is_held = grid.jump[end - 1] & (hold_start[end] <= start)
        start, last = start[is_held], end[is_held] - 1
        draft.interpolation[start] = CONSTANT
        draft.error[start] = angles_apart(grid.rotations[:, start], grid.rotations[:, last])

    def _linear_keys(self, draft: _Draft) -> list[Keys]:
        grid, (start, end) = draft.grid, draft.undecided_spans()
        lines = LineFitter(self.mode, grid, draft.values, draft.aims)
        if (fails := ~lines.fits(start, end) & (end > start + 1)).any():
            grid.added[lines.keys_to_add(start[fails], end[fails])] = True
            start, end = draft.undecided_spans()
        is_measured = draft.is_measured(start, end)
        draft.error[start] = np.where(
            is_measured, grid.known_error[start], lines.errors(start, end)
        )
        draft.interpolation[draft.interpolation == _UNDECIDED] = LINEAR
        keyed = draft.keyed()
        template = self._template(draft, keyed)
        template.flags[INTERPOLATION] = draft.interpolation[keyed]
        channels = [template.copy() for _ in draft.values]
        for keys, values in zip(channels, draft.values):
            keys.values[:] = values[keyed]
        return channels

    def _bezier_keys(self, draft: _Draft) -> list[Keys]:
        start, end = draft.undecided_spans()
        fitter = HandleFitter(self.mode, draft.grid, draft.values, draft.aims)
        fitter.slopes.find(np.union1d(start, end))
        handles = fitter.fit(start, end)
        if self.adds_keys:
            fails = (handles.error > draft.aims[start]) | self._looks_flipped(fitter, start, end)
            if fails.any():
                draft.grid.added[self._keys_to_add(fitter, start[fails], end[fails])] = True
                good = handles.take(np.flatnonzero(~fails))
                good_start = start[~fails]
                start, end = draft.undecided_spans()
                is_new = ~np.isin(start, good_start)
                handles = Handles.empty(len(draft.values), len(start))
                handles.put(~is_new, good)
                handles.put(is_new, fitter.fit(start[is_new], end[is_new]))
        draft.error[start] = handles.error
        keyed = draft.keyed()
        template = self._template(draft, keyed)
        values = draft.values.take(keyed, axis=1)
        curved = np.searchsorted(keyed, start)
        return keys_with_handles(template, values, curved, handles, fitter.slopes.smooth[keyed])

    def _template(self, draft: _Draft, keyed: Integers) -> Keys:
        """Keys on these samples, with all but their values and handles."""
        grid, pieces = draft.grid, self.sampler.pieces
        keys = Keys.plain(grid.frames[keyed], np.zeros(1))
        corner = grid.corner[keyed]
        keys.flags[INTERPOLATION] = draft.interpolation[keyed]
        eased = np.flatnonzero(keys.interpolation > BEZIER)
        keys.flags[EASING, eased] = pieces.easing[corner[eased]]
        keys.dynamics[:, eased] = pieces.dynamics[:, corner[eased]]
        old_marks = self.marks.take(corner, axis=1)
        keys.flags[MARKS] = np.where(corner >= 0, old_marks, keys.flags[MARKS])
        # A last key takes the interpolation of the one before, which keys added after it inherit.
        request = grid.request[keyed]
        last = np.flatnonzero(closes_run(request) & ~opens_run(request))
        keys.flags[INTERPOLATION, last] = keys.flags[INTERPOLATION, last - 1]
        return keys

    def _keys_to_add(self, fitter: HandleFitter, start: Integers, end: Integers) -> Integers:
        thins = self.placement == FEWEST
        span, position = spread(end - start - 1)
        fitter.slopes.find(start[span] + 1 + position)

        def fits(first: Integers, last: Integers) -> Mask:
            fit = fitter.fits(first, last, noisy=thins)
            fit[fit] = ~self._looks_flipped(fitter, first[fit], last[fit])
            return fit

        return KeySearch(fitter.grid, fits, on_source_keys=thins).find(start, end)

    def _looks_flipped(self, fitter: HandleFitter, start: Integers, end: Integers) -> Mask:
        """Which spans end on values so far apart that an exporter, or scan, would see a flip."""
        grid, before, after = fitter.grid, fitter.values[:, start], fitter.values[:, end]
        if self.mode == QUATERNION:
            return dots(before, after) < np.cos(WIDEST_TURN / 2)
        if self.mode != AXIS_ANGLE and lengths(after - before).max(initial=0) < _NO_FLIP:
            return np.zeros(len(start), dtype=bool)
        duration = grid.frames[end] - grid.frames[start]
        spins = np.zeros(before.shape, dtype=bool)
        angles = angle_channels(self.mode)
        spins[angles] = is_spin((after - before)[angles], duration)
        animators_own = grid.keep[start] & grid.keep[end] & (self.placement != FEWEST)
        # A span of one frame is left, since keeping keys on whole frames matters more.
        divisible = (duration > 1) & ~animators_own
        return unflipping(self.mode, before, after, spins).changes() & divisible


def _hold_starts(grid: Grid, aims: Floats, *, brief: bool) -> tuple[Integers, Integers]:
    """By the sample that a jump lands on, where the hold before it starts; and samples to key.

    A hold starts where the motion stops, or if it is to be `brief`, as late as it can.
    """
    jumps = np.flatnonzero(grid.jump)
    landings = jumps + 1
    is_barrier = opens_run(grid.request) | grid.keep  # no hold reaches back past one of these
    is_barrier[landings] = True
    earliest_start = latest(is_barrier)[jumps]
    start = jumps
    if not brief:
        steps = angles_apart(grid.rotations[:, :-1], grid.rotations[:, 1:])
        has_moved = np.append(True, steps > SAME_POSE)
        start = latest(is_barrier | has_moved)[jumps]
    # If it moves up to the jump, start a little early, so that Blender never merges the two keys.
    early = start.copy()
    while True:
        is_crowded = grid.frames[landings] - grid.frames[early] < MERGE_DISTANCE
        if not (moves_back := is_crowded & (early > earliest_start)).any():
            break
        early -= moves_back
    is_harmless = angles_apart(grid.rotations[:, early], grid.rotations[:, jumps]) <= aims[jumps]
    starts = np.arange(len(grid))
    starts[landings] = np.where(is_harmless, early, start)
    # Key `early` even where it cannot start the hold: a merge then spoils only that moment.
    return starts, np.concatenate([early, starts[landings], landings])
