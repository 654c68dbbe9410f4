"""Add keys to a curve, and set its handles, without changing its shape."""

from dataclasses import replace

import numpy as np

from ...rotation.array_types import Floats, Integers, Mask, Times
from ..evaluation.outline import Outline
from ..evaluation.segments import Segments, bezier_parameter, bezier_rate
from ..evaluation.table import CurveTable
from ..keys import (
    ALIGNED,
    BEZIER,
    FREE,
    GENERATED,
    HANDLE_TYPES,
    INTERPOLATION,
    KEY,
    KEY_TYPE,
    KEYFRAME,
    LEFT,
    LINEAR,
    MARKS,
    RIGHT,
    VECTOR,
    Keys,
    storable,
)
from ..limits import FINEST_GAP, CurveError
from ..ragged import beside
from ..track import REPEAT, REPEAT_OFFSET, Channel, Cycle, Track, shared_cycle


class InexactError(CurveError):
    """The edit would disturb motion that it has to leave alone."""


def nearest_keys(keyed: Times, frames: Times) -> Integers:
    """The index of the key on each frame, or else of the next one."""
    earliest = frames.astype(np.float64) - FINEST_GAP
    return np.minimum(np.searchsorted(keyed.astype(np.float64), earliest, "right"), len(keyed) - 1)


def freeze(keys: Keys, index: Integers) -> None:
    """Stop Blender from recomputing these keys' handles."""
    types = keys.flags[HANDLE_TYPES, index]
    frozen = np.where(np.isin(types, (FREE, VECTOR)), FREE, ALIGNED)
    keys.flags[HANDLE_TYPES, index] = np.where(
        np.isnan(keys.points[LEFT:, index, 0]), types, frozen
    )


def common_cycle(track: Track, outline: Outline) -> Cycle | None:
    """The cycle that the track as a whole has. Raises if its channels cycle differently."""
    if not any(channel.cycle and channel.moves() for channel in track.channels):
        return None
    cycle = shared_cycle(track, (outline.frames[0], outline.frames[-1]))
    if not cycle:
        raise InexactError(
            "its channels cycle over different frames; key them all at both ends of the cycle"
        )
    return cycle


def with_keys_at(channel: Channel, frames: Times, outline: Outline, cycle: Cycle | None) -> Channel:
    """A copy with keys on these frames. With a `cycle`, it gets that, and keys on its ends."""
    if cycle:
        frames = np.append(frames, outline.frames[[0, -1]])
    frames = np.unique(frames)
    keys = channel.keys.copy()
    if len(keys):
        # Edited, imported Generated keys could no longer be told from ours. See `key_outline`.
        types = outline.key_types[nearest_keys(outline.frames, keys.frames)]
        keys.flags[KEY_TYPE, (keys.flags[KEY_TYPE] == GENERATED) & (types != GENERATED)] = KEYFRAME
        frames = frames[
            np.abs(keys.frames[nearest_keys(keys.frames, frames)] - frames) >= FINEST_GAP
        ]
    if not len(frames):
        return replace(channel, keys=keys, cycle=cycle or channel.cycle, playback=None)
    table = CurveTable([replace(channel, cycle=None, detail=None)])
    added = Keys.plain(frames, table.values(np.zeros(len(frames), dtype=int), frames))
    source = np.minimum(np.searchsorted(outline.frames, frames), len(outline.frames) - 1)
    marked = outline.frames[source] == frames
    added.flags[MARKS, marked] = outline.marks[:, source[marked]]
    keys = _inserted(keys, added, table.segments) if len(keys) else added
    return replace(channel, keys=keys, cycle=cycle or channel.cycle, playback=None)


def _inserted(old: Keys, added: Keys, segments: Segments) -> Keys:
    order = np.argsort(np.append(old.frames, added.frames), kind="stable")
    keys = Keys.joined([old, added])[order].copy()
    is_new = order >= len(old)
    origin = np.cumsum(~is_new) - 1  # the old segment that each key starts or lies in
    inner = is_new & (origin >= 0) & (origin < len(old) - 1)
    kind = segments.kind[origin]
    if (eased := inner & (kind > BEZIER)).any():
        raise InexactError(
            "a channel eases through ",
            float(keys.frames[eased][0]),
            " without a key there; key all rotation channels on that frame",
        )
    keys.flags[INTERPOLATION, inner] = kind[inner]
    if is_new[-1]:
        keys.flags[INTERPOLATION, origin == len(old) - 1] = LINEAR
    split = np.isin(origin, origin[inner & (kind == BEZIER)])
    _split_beziers(keys, np.flatnonzero(split), origin, is_new, segments)
    freeze(keys, np.flatnonzero(is_new | beside(is_new)))
    return keys


def _split_beziers(
    keys: Keys, index: Integers, origin: Integers, is_new: Mask, old: Segments
) -> None:
    """Give each part of a Bezier segment the handles that trace the same curve."""
    segment = origin[index]
    lead, trail, length = old.lead[segment], old.trail[segment], old.length[segment]
    parameters = []
    for end in (index, index + 1):
        share = (keys.frames[end] - old.start[segment]) / length
        parameters.append(bezier_parameter(lead, trail, share, share))
    reach = parameters[1] - parameters[0]
    for side, end, parameter, sign in zip((RIGHT, LEFT), (index, index + 1), parameters, (1, -1)):
        run = bezier_rate(lead, trail, 1.0, parameter) * length * reach
        rise = (
            bezier_rate(old.rise[segment], old.fall[segment], old.change[segment], parameter)
            * reach
        )
        if np.any(run > (keys.frames[index + 1] - keys.frames[index]) * 1.001):
            raise InexactError(
                "a channel's handles overlap; shorten them, or key all channels alike"
            )
        keys.points[side, end] = keys.points[KEY, end] + sign * np.stack([run, rise], axis=-1)
    keys.flags[HANDLE_TYPES, index[is_new[index]]] = ALIGNED


def transform(keys: Keys, scale: Floats | float, offset: Floats | float) -> None:
    """Scale and shift keys with their handles, in place."""
    keys.points[..., 1] = keys.points[..., 1].astype(np.float64) * scale + offset
    keys.dynamics[1] *= np.abs(scale).astype(np.float32)


def with_closed_cycle(old: Track, channels: list[Channel]) -> Track:
    """A track of these channels. If `old` ended as it began, Repeat with Offset becomes Repeat.

    Else a last key that now stores the same pose as other values would shift every repeat.
    """

    def ends_elsewhere(each: Channel) -> bool:
        values = each.keys.values
        return len(values) > 1 and abs(values[-1] - values[0]) > 1e-5

    if not any(map(ends_elsewhere, old.channels)):
        for index, channel in enumerate(channels):
            cycle = channel.cycle
            if cycle and REPEAT_OFFSET in (cycle.before, cycle.after) and ends_elsewhere(channel):
                before, after = (
                    REPEAT if mode == REPEAT_OFFSET else mode
                    for mode in (cycle.before, cycle.after)
                )
                channels[index] = replace(channel, cycle=replace(cycle, before=before, after=after))
    return Track(old.mode, tuple(channels))


def with_end_slopes(keys: Keys, before: float, after: float) -> Keys:
    """The same keys, with the outer handles that make linear extrapolation take these slopes."""
    keys = keys.copy()
    keys.flags[INTERPOLATION, -1] = BEZIER
    mean_spacing = float(keys.frames[-1] - keys.frames[0]) / len(keys)
    reach = max(1.0, mean_spacing / 3)
    for end, side, run, slope in ((0, LEFT, -reach, before), (-1, RIGHT, reach, after)):
        frame, value = keys.points[KEY, end].astype(np.float64)
        run = float(storable(np.array(frame + run))) - frame
        keys.points[side, end] = frame + run, value + run * slope
        inner = LEFT + RIGHT - side
        if np.isnan(keys.points[inner, end, 0]):
            keys.points[inner, end] = frame - run, value - run * slope
        keys.flags[HANDLE_TYPES, end] = FREE
    return keys
