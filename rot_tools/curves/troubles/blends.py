"""NLA blends that go the long way, and the whole turns or signs of whole clips that mend them.

Blender blends channel values. Two clips that store nearly the same pose as values a full turn
apart, or with opposite signs, therefore spin all the way round between them.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...rotation import EULER_ORDERS
from ...rotation.array_types import Integers, Times
from ..choices import QUATERNION
from ..editing.insert_keys import transform
from ..evaluation.nla_blending import Layer, keyed_channels, layer_values, stacked_values, visible
from ..modes import TURN, Equivalence, angles_apart, nearest_equivalence, rotations_from_values
from ..ragged import true_runs
from ..track import Track

Clip = Hashable  # whatever tells the clips of a stack apart
Shifts = Mapping[Clip, Equivalence]  # each (channels, 1), for all keys of the clip

_FAINT = 0.02  # a weight this near to 0 or 1 blends too little to show
_MOST_SAMPLES = 48  # of one blend
_SURE = np.radians(120)  # poses nearer than this leave no doubt about which way is meant
_MOST_TRIES = 400


class Blend(NamedTuple):
    """One fade or transition, or a layer for as long as it has part influence."""

    incoming: int  # the layer that is blended in
    involved: tuple[int, ...]  # all layers that have a part in it, that one first
    samples: range
    scene_frames: tuple[float, float]
    action_frames: tuple[float, float]  # of the incoming layer
    peak_weight: float  # the nearest that its weight comes to a half, from either side


@dataclass(frozen=True, slots=True)
class Blends:
    """All blends of an NLA stack, with its layers on their frames, as at both ends of each."""

    each: list[Blend]
    without: list[Layer]  # with each blend's incoming layer left out
    fully: list[Layer]  # and with it at full weight

    @classmethod
    def of(cls, layers: Sequence[Layer], frames: Times, covering: Sequence[bool]) -> Blends:
        """`covering` says which layers key every channel, and so can hide those below."""
        each: list[Blend] = []
        picks, ends = [np.empty(0, dtype=int)], [np.empty((2, 2, len(layers), 0))]
        weights = np.array([(layer.influence, layer.share) for layer in layers]).swapaxes(0, 1)
        level = np.array([layer.level for layer in layers])
        for index, kind, run in _partial_runs(layers, covering):
            pick = run[np.unique(np.linspace(0, len(run) - 1, _MOST_SAMPLES).astype(int))]
            forced = np.array([weights[..., pick]] * 2)  # (end, influence or share, layer, sample)
            forced[:, 1, level > level[index]] = 0
            involved = np.flatnonzero(forced[0].prod(axis=0).any(axis=1))[::-1].tolist()
            if kind:  # in a transition, one strip's gain is the other's loss
                forced[0, 1, level == level[index]] = weights[1, level == level[index]][:, pick] > 0
                forced[1, 1, level == level[index]] = 0
            forced[0, kind, index], forced[1, kind, index] = 0, 1
            done, own = sum(map(len, picks)), layers[index].frames[run]
            scene_frames = float(frames[run[0]]), float(frames[run[-1]])
            order = tuple(dict.fromkeys([index, *involved]))
            samples = range(done, done + len(pick))
            peak = float(0.5 - np.abs(weights[kind, index, run] - 0.5).min())
            each.append(Blend(index, order, samples, scene_frames, (own.min(), own.max()), peak))
            picks.append(pick)
            ends.append(forced)
        pick = np.concatenate(picks)
        without, fully = (
            [
                replace(layer, frames=layer.frames[pick], influence=influence, share=share)
                for layer, influence, share in zip(layers, *end)
            ]
            for end in np.concatenate(ends, axis=-1)
        )
        return cls(each, without, fully)


def _partial_runs(
    layers: Sequence[Layer], covering: Sequence[bool]
) -> Iterator[tuple[int, int, Integers]]:
    """Each blend's layer, 0 for part influence or 1 for a transition, and its samples."""
    shown = visible(layers, covering)
    for index, layer in reversed(list(enumerate(layers))):
        for kind, weight in enumerate((layer.influence * (layer.share == 1), layer.share)):
            partial = (weight > _FAINT) & (weight < 1 - _FAINT) & shown[index]
            for first, stop in zip(*true_runs(partial)):
                if not kind or weight[first] < weight[stop - 1]:
                    yield index, kind, np.arange(first, stop)


class LongBlend(NamedTuple):
    """On a blend that goes the long way."""

    sure: bool
    sweep: float  # radians
    stray: float  # radians: how far mending moves the result
    mend: Equivalence  # what brings the incoming values near to those below


class Stack:
    """One target's clips in an NLA stack, a track for each layer. All are in one mode."""

    def __init__(
        self, blends: Blends, clips: Sequence[Clip], tracks: Sequence[Track], pose: Sequence[float]
    ) -> None:
        self.blends, self.clips, self.mode, self._pose = blends, clips, tracks[0].mode, pose
        self._keyed = keyed_channels(tracks)
        both = [
            replace(a, influence=a.influence + b.influence, share=a.share + b.share)
            for a, b in zip(blends.without, blends.fully)
        ]
        self._values = layer_values(both, tracks)
        self._kinds = {layer.blend for layer in both}

    def bears(self, change: Equivalence) -> bool:
        """Whether layers at full weight give the same rotation after this change to a clip."""
        if self.mode == QUATERNION:
            return self._kinds <= {"REPLACE", "COMBINE"}
        if (change.scale == 1).all():
            return "MULTIPLY" not in self._kinds
        return self._kinds == {"REPLACE"} and bool(self._keyed.all())

    def verdicts(self, shifts: Shifts) -> dict[Blend, LongBlend]:
        """The blends that go the long way once these clips are shifted."""
        values = [
            shifts[clip].apply(own) if clip in shifts else own
            for clip, own in zip(self.clips, self._values)
        ]
        below, above = (
            stacked_values(self.mode, layers, values, self._keyed, self._pose)
            for layers in (self.blends.without, self.blends.fully)
        )
        mend = nearest_equivalence(self.mode, above, below, sure=True)
        long = mend.changes()
        found = {}
        for blend in self.blends.each:
            own = np.array(blend.samples)
            if long[own].mean() <= 0.5:
                continue
            middle = mend.take(own[long[own]][[long[own].sum() // 2]])
            steady = np.allclose(middle.apply(above[:, own]), mend.take(own).apply(above[:, own]))
            replaces = self.blends.fully[blend.incoming].blend == "REPLACE"
            if not (self.bears(middle) and (steady or replaces)):
                continue  # such as an added spin, which part influence only slows down
            apart = angles_apart(
                *(rotations_from_values(self.mode, v[:, own]) for v in (below, above))
            )
            widest = np.abs(above - below)[:, own].max()
            sweep = widest if self.mode in EULER_ORDERS else TURN - apart.min()
            # The long way and the short way part by the blend's weight times a whole turn.
            stray = blend.peak_weight * TURN
            if self.mode == QUATERNION and replaces and blend.peak_weight < 0.5 - _FAINT:
                # Mixed quaternions do not turn evenly with the weight.
                start, weight = below[:, own] * (1 - blend.peak_weight), blend.peak_weight
                ways = (start + sign * weight * above[:, own] for sign in (1, -1))
                stray = angles_apart(*(rotations_from_values(self.mode, way) for way in ways)).max()
            found[blend] = LongBlend(
                bool(steady and apart.max() < _SURE), float(sweep), float(stray), middle
            )
        return found


def mending_shifts(
    stacks: Sequence[Stack],
    shifts: Shifts,
    wanted: tuple[Stack, Blend],
    may_shift: Callable[[Clip, Equivalence], bool],
    preferred: Sequence[Clip] = (),
) -> Shifts | None:
    """`shifts` with those that mend one blend and spoil no other, or None if there are none.

    Shifting a clip can spoil the blend at its other end, and then the next clip is shifted too.
    """
    bad_before = {(stack, blend) for stack in stacks for blend in stack.verdicts(shifts)} - {wanted}
    tries = iter(range(_MOST_TRIES))

    def search(so_far: Shifts, moved: set[Clip], last: object) -> Shifts | None:
        bad = {(s, b): v for s in stacks for b, v in s.verdicts(so_far).items()}
        if last in bad or next(tries, None) is None:
            return None
        if not (spoiled := [each for each in bad if each not in bad_before]):
            return so_far
        stack, blend = spoiled[0]
        mend = bad[stack, blend].mend
        inverse = Equivalence(mend.scale, -mend.scale * mend.offset)
        clips = dict.fromkeys(stack.clips[index] for index in blend.involved)
        for clip in sorted((c for c in clips if c not in moved), key=lambda c: c not in preferred):
            for change in (mend, inverse):
                if old := so_far.get(clip):
                    change = Equivalence(change.scale * old.scale, change.apply(old.offset))
                fits = all(s.bears(change) for s in stacks) and may_shift(clip, change)
                if fits and (found := search({**so_far, clip: change}, moved | {clip}, spoiled[0])):
                    return found
        return None

    return search(shifts, set(), None)


def shifted(track: Track, change: Equivalence) -> Track | None:
    """The track with all its keys changed so. None if a channel without keys would have to."""
    channels = []
    for channel, scale, offset in zip(track.channels, change.scale[:, 0], change.offset[:, 0]):
        if (scale != 1 or offset) and len(channel.keys):
            channel = replace(channel, keys=channel.keys.copy(), playback=None)
            transform(channel.keys, scale, offset)
        elif abs(channel.rest * scale + offset - channel.rest) > 1e-6:
            return None
        channels.append(channel)
    return Track(track.mode, tuple(channels))
