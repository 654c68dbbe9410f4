"""The one fitter: keys in any mode that follow any motion within a tolerance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..rotation.arrays import Array
from . import progress
from .assembly import assemble
from .cutting import Cutter
from .handles import HandleFitter, Handles
from .holds import hold_starts
from .keys import BEZIER, CONSTANT, EASING, INTERPOLATION, MARKS, Keys, storable
from .lifting import Series, lift, settle, starting_reference
from .limits import FINEST_STEP, FINEST_TOLERANCE_DEG, TOO_MUCH_WORK, CurveError, check_work
from .modes import (
    QUATERNION,
    angle_channels,
    angles_apart,
    dots,
    is_spin,
    rotations_from_values,
    unflipping,
)
from .motion import Motion
from .outline import Outline
from .ragged import chunks, latest, opens_run, spread, starts_of
from .sampling import Grid, Sampler
from .segments import Segments

FIT, SAME, EVERY_FRAME = KEY_PLACEMENTS = ("FIT", "SAME", "EVERY_FRAME")
FEWEST = "FEWEST"  # as FIT, but on the source's own key frames too, whole or not

# Shares of the tolerance. What is left covers the peaks between probes, and Blender's rounding.
_AIM, _ACCEPT = 0.94, 0.97
_PROBES = 24
_ROUNDS = 10
_KEYS_AT_ONCE = 16_000
_KEYS_THINNED_AT_ONCE = 100_000  # the search for cuts has many small steps, best shared widely


@dataclass(slots=True)
class Job:
    track: int  # in the motion
    outline: Outline
    mode: str
    tolerance: float  # radians
    reference: Sequence[float] | None = None  # the values to start nearest to
    curved: bool = False  # Bezier even where the source's own interpolation would do


@dataclass(slots=True)
class Fit:
    channels: list[Keys]
    error: float  # radians, measured on the keys as they will be stored


def fit(motion: Motion, jobs: Sequence[Job], placement: str) -> list[Fit | CurveError]:
    results: dict[int, Fit | CurveError] = {}
    groups: dict[tuple[str, float], list[tuple[int, Job, Outline]]] = {}
    for index, job in enumerate(jobs):
        try:
            outline = _placed(job.outline, placement)
            groups.setdefault((job.mode, job.tolerance), []).append((index, job, outline))
        except CurveError as error:
            results[index] = error
    capacity = _KEYS_THINNED_AT_ONCE if placement == FEWEST else _KEYS_AT_ONCE
    for (mode, tolerance), members in groups.items():
        tolerance = max(tolerance, np.radians(FINEST_TOLERANCE_DEG))
        for part in chunks(np.array([len(each.frames) for *_, each in members]), capacity):
            indices, batch, outlines = zip(*members[part])
            sampler = Sampler(motion, np.array([j.track for j in batch]), outlines, mode, tolerance)
            results.update(zip(indices, _Batch(sampler, batch, outlines, placement).run()))
            progress.report(len(results) / len(jobs))
    return [results[index] for index in range(len(jobs))]


def _placed(outline: Outline, placement: str) -> Outline:
    if placement != EVERY_FRAME:
        return outline
    first, last = np.ceil(outline.frames[0]), np.floor(outline.frames[-1])
    check_work(last - first)
    return outline.with_frames(np.arange(first, last + 1), keep=True)


class _Batch:
    """Place keys on the samples, measure between them, and try again where that shows a miss."""

    def __init__(
        self, sampler: Sampler, jobs: Sequence[Job], outlines: Sequence[Outline], placement: str
    ) -> None:
        self.sampler, self.mode, self.placement = sampler, sampler.mode, placement
        self.adds_keys = placement in (FIT, FEWEST)
        self.aim = _AIM * sampler.tolerance
        self.marks = np.hstack([outline.marks for outline in outlines])
        self.curved = np.array([job.curved for job in jobs])
        default = starting_reference(self.mode)
        self.references = np.array([job.reference or default for job in jobs]).T

    def run(self) -> list[Fit | CurveError]:
        results: list[Fit | CurveError] = [CurveError(TOO_MUCH_WORK)] * len(self.curved)
        grid = self.sampler.grid()
        for _ in range(_ROUNDS):
            if not len(grid):
                break
            knots, channels, errors, probed = self._place(grid)
            missed = self._measure(grid, knots, channels, errors, probed)
            starts = np.flatnonzero(opens_run(grid.job[knots]))
            worst = np.maximum.reduceat(errors, starts)
            edges = [*starts.tolist(), len(knots)]
            for job, error, part in zip(
                grid.job[knots[starts]], worst.tolist(), map(slice, edges[:-1], edges[1:])
            ):
                results[job] = Fit([keys[part] for keys in channels], error)
            if not self.adds_keys or not len(missed):
                break
            grid = grid.take(np.flatnonzero(np.isin(grid.job, missed.job))).merged([missed])
        return results

    def _place(self, grid: Grid) -> tuple[Array, list[Keys], Array, Array]:
        """The samples that get keys, the keys, each one's error so far, and which to probe."""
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
        channels = assemble(template, values, curved, handles, fitter.smooth[knots])
        single = (np.diff(knots) == 1) & ~np.isnan(grid.proven[knots[:-1]])
        single &= (kind[knots[:-1]] != BEZIER) | (grid.proven[knots[:-1]] == 0)
        probed = np.flatnonzero((grid.job[knots[1:]] == grid.job[knots[:-1]]) & ~single)
        return knots, channels, error[knots], probed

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
        def fits(first: Array, last: Array) -> Array:
            return (fitter.optimise(first, last).error <= self.aim) & ~self._flips(
                fitter, first, last
            )

        return Cutter(fitter.grid, fits, on_source_keys=self.placement == FEWEST).cuts(start, end)

    def _flips(self, fitter: HandleFitter, start: Array, end: Array) -> Array:
        """Keys so far apart would look like a flip, to an exporter and to our own scan."""
        grid, before, after = fitter.grid, fitter.values[:, start], fitter.values[:, end]
        if self.mode == QUATERNION:
            return dots(before, after) < -1e-6
        spins, angles = np.zeros(before.shape, dtype=bool), angle_channels(self.mode)
        spins[angles] = is_spin((after - before)[angles], grid.frames[end] - grid.frames[start])
        animators_own = grid.keep[start] & grid.keep[end] & (self.placement != FEWEST)
        return unflipping(self.mode, before, after, spins).changes() & ~animators_own

    def _measure(
        self, grid: Grid, knots: Array, channels: list[Keys], errors: Array, probed: Array
    ) -> Grid:
        """Play the keys between the samples, raising `errors`. Returns the misses' probes."""
        steps = knots[probed + 1] - knots[probed]
        span, position = spread(steps)
        step = knots[probed][span] + position
        counts = -(-_PROBES // steps)[span]
        # Where many samples show half the tolerance to spare, a few probes confirm it.
        easy = ((steps >= _PROBES // 2) & (errors[probed] < self.aim / 2))[span]
        counts[easy] = position[easy] % 3 == 1
        counts[grid.jump[step] & np.isnan(grid.proven[step])] = 0
        which, position = spread(counts)
        step, span = step[which], span[which]
        start, end = grid.frames[step], grid.frames[step + 1]
        # Off the middle, so that probes do not fall in step with the motion.
        frames = storable(start + (end - start) * (position + 0.47) / counts[which])
        clear = np.flatnonzero(np.minimum(frames - start, end - frames) >= FINEST_STEP)
        frames, key, job = frames[clear], probed[span[clear]], grid.job[step[clear]]
        probes = self.sampler.at(job, frames)

        used = np.union1d(probed, probed + 1)
        ends = np.flatnonzero(~np.isin(used, probed))
        index = np.searchsorted(used, key)
        played = np.array([Segments(keys[used], ends).values(index, frames) for keys in channels])
        miss = angles_apart(rotations_from_values(self.mode, played), probes.rotations)
        firsts = np.flatnonzero(opens_run(key))
        if len(firsts):
            errors[key[firsts]] = np.maximum(errors[key[firsts]], np.maximum.reduceat(miss, firsts))
        limit = _ACCEPT * self.sampler.tolerance
        missed = np.flatnonzero(np.isin(key, key[miss > limit]))
        grid.proven[step[clear[missed]]] = np.nan
        # Whole frames among them too, as places for the keys to come.
        whole = np.round(frames[missed])
        inside = (whole > start[clear[missed]]) & (whole < end[clear[missed]])
        wholes = self.sampler.at(job[missed][inside], whole[inside])
        return probes.take(missed).merged([wholes]) if len(missed) else wholes


def _spans(grid: Grid) -> tuple[Array, Array]:
    knots = np.flatnonzero(grid.keep | grid.cut)
    joined = grid.job[knots[:-1]] == grid.job[knots[1:]]
    return knots[:-1][joined], knots[1:][joined]
