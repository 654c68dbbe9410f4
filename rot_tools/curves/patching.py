"""Fit stretches of tracks anew, in their own mode."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .fitting import Fit, Job, fit
from .limits import POSE_LIMIT_DEG, CurveError
from .modes import angles_apart, rotations_from_values
from .motion import Motion, values_at
from .outline import Outline, motion_outline
from .refit import Refit, Request, refit
from .splicing import spliced
from .splitting import InexactError
from .track import Track


@dataclass(slots=True)
class Patch:
    index: int  # in the motion
    track: Track
    outline: Outline  # of its keys, saying which to keep
    windows: Sequence[tuple[float, float]]  # in order, and apart
    played: tuple[float, float]
    curved: bool = False


def patched(
    motion: Motion, patches: Sequence[Patch], placement: str, tolerance: float
) -> list[Refit | CurveError]:
    jobs = [_jobs(patch, tolerance) for patch in patches]
    fits = iter(fit(motion, [job for each in jobs for job in each], placement))
    results: dict[int, Refit | CurveError] = {}
    whole = {}
    for number, (patch, own) in enumerate(zip(patches, jobs)):
        found = [next(fits) for _ in own]
        sound = [each for each in found if isinstance(each, Fit)]
        if len(sound) < len(found):
            results[number] = next(each for each in found if isinstance(each, CurveError))
            continue
        try:
            track = spliced(patch.track, patch.outline, [each.channels for each in sound])
            _check_the_rest(motion, patch, track, tolerance)
            results[number] = Refit(track, max(each.error for each in sound))
        except InexactError:
            # The rest of the track then follows its old motion within the tolerance.
            mode = patch.track.mode
            whole[number] = Request(
                patch.index, patch.track, mode, tolerance, patch.played, patch.outline
            )
    results.update(zip(whole, refit(motion, [*whole.values()], placement)))
    return [results[number] for number in range(len(patches))]


def _check_the_rest(motion: Motion, patch: Patch, track: Track, tolerance: float) -> None:
    """Splicing mirrors curves and adds keys to them, which some easings and slopes do not bear."""
    frames, edges = patch.outline.frames, np.ravel(patch.windows)
    between = frames[:-1] + 0.618 * np.diff(frames)
    poses, between = frames[patch.outline.keep], between[np.searchsorted(edges, between) % 2 == 0]
    when = np.append(poses, between)
    wanted = motion.rotations(np.full(len(when), patch.index), when)
    miss = angles_apart(wanted, rotations_from_values(track.mode, values_at(track, when)))
    limits = np.repeat([np.radians(POSE_LIMIT_DEG), tolerance], [len(poses), len(between)])
    if (miss > limits).any():
        raise InexactError("the curves outside the new stretches would move")


def _jobs(patch: Patch, tolerance: float) -> list[Job]:
    track = patch.track
    outline = motion_outline(track, patch.outline, *patch.outline.frames[[0, -1]])
    starts = values_at(track, np.array([start for start, _ in patch.windows])).T.tolist()
    curved = patch.curved or any(channel.extrapolates for channel in track.channels)
    return [
        Job(patch.index, outline.between(*window), track.mode, tolerance, reference, curved)
        for window, reference in zip(patch.windows, starts)
    ]
