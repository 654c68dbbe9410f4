"""Put keys on a grid of samples: the source's own style, holds, then fitted Beziers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...rotation.arrays import Array
from ..choices import AXIS_ANGLE, FEWEST, FIT, QUATERNION
from ..keys import BEZIER, CONSTANT, EASING, INTERPOLATION, MARKS, Keys
from ..modes import angle_channels, angles_apart, dots, is_spin, rotations_from_values, unflipping
from ..playback.segments import Segments
from ..ragged import latest, opens_run, spread, starts_of
from .assembly import assemble
from .channel_values import Series, lift, settle
from .handles import HandleFitter, Handles
from .holds import hold_starts
from .key_search import Cutter
from .sampling import Grid, Sampler

_AIM = 0.94  # of the tolerance: the rest is for what lies between the samples


@dataclass(slots=True)
class Placed:
    knots: Array  # the samples that have keys
    channels: list[Keys]  # of all jobs, end to end
    errors: Array  # from each key to the next, at the samples
    unproven: Array  # the keys whose span may stray between the samples


class Placer:
    def __init__(
        self, sampler: Sampler, placement: str, marks: Array, references: Array, curved: Array
    ) -> None:
        """`marks` goes by the outlines' frames; `references` and `curved` by job."""
        self.sampler, self.mode, self.placement = sampler, sampler.mode, placement
        self.marks, self.references, self.curved = marks, references, curved
        self.adds_keys = placement in (FIT, FEWEST)
        self.aim = _AIM * sampler.tolerance

    def place(self, grid: Grid) -> Placed:
        """Marks the samples that it adds keys on, so that a later round starts from them."""
        series = Series(
            grid.job, grid.frames, grid.rotations, grid.keep, self.sampler.tolerance / 2
        )
        values = lift(self.mode, series)
        values = settle(self.mode, values, grid.job, np.flatnonzero(grid.jump), self.references)
        start, end = _spans(grid)
        kind = np.full(len(grid), BEZIER, dtype=np.uint8)
        error = np.zeros(len(grid))
        proven = (end == start + 1) & ~np.isnan(grid.proven[start])
        self._keep_style(grid, values, start, end, proven, kind, error)
        holds, around_jumps = hold_starts(grid, self.aim)
        if self.adds_keys and len(around_jumps):
            open_span = kind[latest(grid.keep | grid.cut)[around_jumps]] == BEZIER
            grid.cut[around_jumps[open_span]] = True
            start, end = _spans(grid)
        held = (kind[start] == BEZIER) & (holds[end] <= start) & grid.jump[end - 1]
        kind[start[held]] = CONSTANT
        error[start[held]] = angles_apart(*(grid.rotations[:, i[held]] for i in (start, end - 1)))

        start, end = start[kind[start] == BEZIER], end[kind[start] == BEZIER]
        span, position = spread(end - start + 1)
        fitter = HandleFitter(self.mode, grid, values, start[span] + position, self.aim)
        handles = fitter.fit(start, end)
        if self.adds_keys:
            failed = (handles.error > self.aim) | self._flips(fitter, start, end)
            if failed.any():
                grid.cut[self._cuts(fitter, start[failed], end[failed])] = True
                sound, sound_start = handles.take(~failed), start[~failed]
                start, end = _spans(grid)
                start, end = start[kind[start] == BEZIER], end[kind[start] == BEZIER]
                new = ~np.isin(start, sound_start)
                handles = Handles.empty(len(values), len(start))
                handles.put(~new, sound)
                handles.put(new, fitter.fit(start[new], end[new]))
        error[start] = handles.error

        knots = np.flatnonzero(grid.keep | grid.cut)
        template = self._template(grid, knots, kind)
        curved = np.searchsorted(knots, start)
        values = values.take(knots, axis=1)
        channels = assemble(template, values, curved, handles, fitter.slopes.smooth[knots])
        single = (np.diff(knots) == 1) & ~np.isnan(grid.proven[knots[:-1]])
        single &= (kind[knots[:-1]] != BEZIER) | (grid.proven[knots[:-1]] == 0)
        probed = np.flatnonzero((grid.job[knots[1:]] == grid.job[knots[:-1]]) & ~single)
        return Placed(knots, channels, error[knots], probed)

    def _keep_style(
        self,
        grid: Grid,
        values: Array,
        start: Array,
        end: Array,
        proven: Array,
        kind: Array,
        error: Array,
    ) -> None:
        """Give spans the source's own interpolation, wherever that follows the motion."""
        own = grid.keep[start] & grid.keep[end] & ~self.curved[grid.job[start]]
        style = self.sampler.pieces.interpolation[grid.corner[start]]
        own &= style != BEZIER
        settled = start[own & proven]
        kind[settled], error[settled] = style[own & proven], grid.proven[settled]
        tried = np.flatnonzero(own & ~proven)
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
        flipped = (self.mode == QUATERNION) & (dots(values[:, start], values[:, end]) < 0)
        # A span with one sample shows nothing yet, and a Bezier is at least as good.
        failed = start[(error[start] > self.aim) | flipped | (end == start + 1)]
        kind[failed], error[failed] = BEZIER, 0

    def _template(self, grid: Grid, knots: Array, kind: Array) -> Keys:
        """Keys on these samples, with all but their values and handles."""
        keys = Keys.plain(grid.frames[knots], np.zeros(1))
        pieces, corner = self.sampler.pieces, grid.corner[knots]
        keys.flags[INTERPOLATION] = kind[knots]
        eased = np.flatnonzero(kind[knots] > BEZIER)
        keys.flags[EASING, eased] = pieces.easing[corner[eased]]
        keys.dynamics[:, eased] = pieces.dynamics[:, corner[eased]]
        marked = corner >= 0
        keys.flags[MARKS] = np.where(marked, self.marks.take(corner, axis=1), keys.flags[MARKS])
        # A last key leads nowhere, and follows the one before, for keys that are added later.
        last = np.flatnonzero(np.append(opens_run(grid.job[knots])[1:], True))
        last = last[(last > 0) & (grid.job[knots[last - 1]] == grid.job[knots[last]])]
        keys.flags[INTERPOLATION, last] = keys.flags[INTERPOLATION, last - 1]
        return keys

    def _cuts(self, fitter: HandleFitter, start: Array, end: Array) -> Array:
        thins = self.placement == FEWEST

        def fits(first: Array, last: Array) -> Array:
            return fitter.fits(first, last, noisy=thins) & ~self._flips(fitter, first, last)

        return Cutter(fitter.grid, fits, on_source_keys=thins).cuts(start, end)

    def _flips(self, fitter: HandleFitter, start: Array, end: Array) -> Array:
        """Keys so far apart would look like a flip, to an exporter and to our own scan."""
        grid, before, after = fitter.grid, fitter.values[:, start], fitter.values[:, end]
        if self.mode == QUATERNION:
            return dots(before, after) < -1e-6
        if self.mode != AXIS_ANGLE and np.abs(after - before).max(initial=0) < np.pi / 2:
            return np.zeros(len(start), dtype=bool)
        spins, angles = np.zeros(before.shape, dtype=bool), angle_channels(self.mode)
        spins[angles] = is_spin((after - before)[angles], grid.frames[end] - grid.frames[start])
        animators_own = grid.keep[start] & grid.keep[end] & (self.placement != FEWEST)
        # Staying on whole frames matters more.
        divisible = (grid.frames[end] - grid.frames[start] > 1) & ~animators_own
        return unflipping(self.mode, before, after, spins).changes() & divisible


def _spans(grid: Grid) -> tuple[Array, Array]:
    knots = np.flatnonzero(grid.keep | grid.cut)
    joined = grid.job[knots[:-1]] == grid.job[knots[1:]]
    return knots[:-1][joined], knots[1:][joined]
