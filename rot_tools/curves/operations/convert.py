"""Convert tracks to another rotation mode, keeping their motion.

Each request takes one of two roads. With the placement AUTO it keeps just the animator's keys
(`own_keys.py`). With any other it is fitted, unless it has no motion to fit (`held_poses.py`).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import progress
from ..choices import AUTO_KEYS, EVERY_FRAME, FEWEST, FIT, LINEAR_KEYS
from ..evaluation.motion import KeyedMotion
from ..evaluation.outline import Outline, key_outline
from ..fitter.whole_tracks import FittedTrack, TrackRequest, fit_tracks
from ..keys import LINEAR
from ..limits import CurveError
from ..ragged import chunks
from ..track import Track
from .held_poses import converted_without_fitting
from .keep_auto import with_auto_kept
from .own_keys import converted_on_own_keys

_KEYS_AT_ONCE = 400_000  # bounds the memory that evaluating takes

Result = FittedTrack | CurveError


def converted(requests: Sequence[TrackRequest], placement: str) -> list[Result]:
    """Each track in its requested mode, or why not. Equal requests share one result.

    With the placement AUTO, a track that is already as asked for comes back as the same object.
    """
    signatures = [*map(_signature, requests)]
    distinct = dict(zip(signatures, requests))
    results = dict(zip(distinct, _converted([*distinct.values()], placement)))
    return [results[signature] for signature in signatures]


def _signature(request: TrackRequest) -> tuple[object, ...]:
    """A value that equal requests share. The frames that play count only where they can matter."""
    on_keys_alone = request.track.plain and request.track.key_count > 0
    return request.track, request.mode, request.tolerance, on_keys_alone or request.played


def _converted(requests: Sequence[TrackRequest], placement: str) -> list[Result]:
    results: dict[int, Result] = {}
    if placement == AUTO_KEYS:
        results.update(converted_on_own_keys(requests))
        placement = FIT  # for motion made by modifiers alone, which has no keys to keep
    elif placement not in (EVERY_FRAME, LINEAR_KEYS):  # which give even a still track new keys
        results.update(converted_without_fitting(requests))
    left = [number for number in range(len(requests)) if number not in results]
    sizes = [requests[number].track.key_count for number in left]
    for part in chunks(np.array(sizes, dtype=int), _KEYS_AT_ONCE):
        with progress.stage(part.start / len(left), part.stop / len(left)):
            batch = [requests[number] for number in left[part]]
            results.update(zip(left[part], _fitted(batch, placement)))
    return [results[number] for number in range(len(requests))]


def _fitted(requests: Sequence[TrackRequest], placement: str) -> list[Result]:
    batch = [
        replace(request, index=index, keyed=_outline(request, placement))
        for index, request in enumerate(requests)
    ]
    motion = KeyedMotion([request.track for request in batch])
    results = fit_tracks(motion, batch, placement)
    if placement not in (FEWEST, LINEAR_KEYS):
        fits = {index: fit for index, fit in enumerate(results) if isinstance(fit, FittedTrack)}
        kept = with_auto_kept(motion, [batch[index] for index in fits], [*fits.values()])
        for index, fit in zip(fits, kept):
            results[index] = fit
    return results


def _outline(request: TrackRequest, placement: str) -> Outline:
    track, outline = request.track, request.keyed or key_outline(request.track)
    if placement == LINEAR_KEYS and track.mode == request.mode and _has_no_curves(track):
        # Fitting Linear keys to Linear keys afresh would only add to the error.
        return replace(outline, keep=np.ones(len(outline.frames), dtype=bool))
    return outline


def _has_no_curves(track: Track) -> bool:
    return all(channel.keys.interpolation.max(initial=0) <= LINEAR for channel in track.channels)
