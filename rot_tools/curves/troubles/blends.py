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
from ...rotation.array_types import ChannelValues, FloatGrid, Floats, Integers, Mask, Times
from ..choices import QUATERNION
from ..editing.insert_keys import transform
from ..evaluation.nla_blending import Layer, keyed_channels, layer_values, stacked_values, visible
from ..modes import TURN, Equivalence, angles_apart, nearest_equivalence, rotations_from_values
from ..ragged import true_runs
from ..track import Track

Clip = Hashable  # whatever tells the clips of a stack apart
Shifts = Mapping[Clip, Equivalence]  # each (channels, 1), for all keys of the clip
_Weights = FloatGrid  # (2, layers, samples): each layer's influence, and its share of a transition
_INFLUENCE, _SHARE = range(2)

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
        weights = np.array([(layer.influence, layer.share) for layer in layers]).swapaxes(0, 1)
        level = np.array([layer.level for layer in layers])
        each: list[Blend] = []
        picked: list[int] = []  # the indices in `frames` of all blends' samples
        without, fully = [weights[..., :0]], [weights[..., :0]]
        for incoming, kind, run in _partial_runs(layers, covering):
            pick = run[np.unique(np.linspace(0, len(run) - 1, _MOST_SAMPLES).astype(int))]
            own = weights[..., pick]
            own[_SHARE, level > level[incoming]] = 0  # the layers above have no part in it
            contributing = np.flatnonzero(own.prod(axis=0).any(axis=1))[::-1].tolist()
            start, end = _at_both_ends(own, kind, incoming, level == level[incoming])
            without.append(start)
            fully.append(end)
            action_frames = layers[incoming].frames[run]
            blend = Blend(
                incoming=incoming,
                involved=tuple(dict.fromkeys([incoming, *contributing])),
                samples=range(len(picked), len(picked) + len(pick)),
                scene_frames=(float(frames[run[0]]), float(frames[run[-1]])),
                action_frames=(action_frames.min(), action_frames.max()),
                peak_weight=float(0.5 - np.abs(weights[kind, incoming, run] - 0.5).min()),
            )
            each.append(blend)
            picked += pick.tolist()
        return cls(each, _weighted(layers, picked, without), _weighted(layers, picked, fully))


def _at_both_ends(
    weights: _Weights, kind: int, incoming: int, on_its_track: Mask
) -> tuple[_Weights, _Weights]:
    """The weights without the incoming layer, and with all of it."""
    without, fully = weights.copy(), weights.copy()
    if kind == _SHARE:  # in a transition, one strip's gain is the other's loss
        without[_SHARE, on_its_track] = weights[_SHARE, on_its_track] > 0
        fully[_SHARE, on_its_track] = 0
    without[kind, incoming], fully[kind, incoming] = 0, 1
    return without, fully


def _weighted(layers: Sequence[Layer], picked: list[int], parts: list[_Weights]) -> list[Layer]:
    """The layers on the picked samples, with these weights laid end to end."""
    influences, shares = np.concatenate(parts, axis=-1)
    return [
        replace(layer, frames=layer.frames[picked], influence=influence, share=share)
        for layer, influence, share in zip(layers, influences, shares)
    ]


def _partial_runs(
    layers: Sequence[Layer], covering: Sequence[bool]
) -> Iterator[tuple[int, int, Integers]]:
    """Each blend's layer, which of its two weights is partial, and its samples."""
    shown = visible(layers, covering)
    for index, layer in reversed(list(enumerate(layers))):
        outside_transitions = layer.influence * (layer.share == 1)
        for kind, weight in ((_INFLUENCE, outside_transitions), (_SHARE, layer.share)):
            partial = (weight > _FAINT) & (weight < 1 - _FAINT) & shown[index]
            for first, stop in zip(*true_runs(partial)):
                # A transition has two strips, and counts once: for the one that comes in.
                if kind == _INFLUENCE or weight[first] < weight[stop - 1]:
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
        self.blends = blends
        self.clips = clips
        self.mode = tracks[0].mode
        self._pose = pose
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
        found = {}
        for blend in self.blends.each:
            own = np.array(blend.samples)
            if verdict := self._verdict(blend, below[:, own], above[:, own], mend.take(own)):
                found[blend] = verdict
        return found

    def _verdict(
        self, blend: Blend, below: ChannelValues, above: ChannelValues, mend: Equivalence
    ) -> LongBlend | None:
        """None unless the blend goes the long way on most of its samples, and can be mended.

        `below` and `above` are what plays at its two ends, and `mend` brings those nearest.
        """
        long = np.flatnonzero(mend.changes())
        if 2 * len(long) <= len(blend.samples):
            return None
        usual_mend = mend.take(long[[len(long) // 2]])
        is_steady = np.allclose(usual_mend.apply(above), mend.apply(above))
        replaces = self.blends.fully[blend.incoming].blend == "REPLACE"
        if not (self.bears(usual_mend) and (is_steady or replaces)):
            return None  # such as an added spin, which part influence only slows down
        apart = self._apart(below, above)
        sweep = np.abs(above - below).max() if self.mode in EULER_ORDERS else TURN - apart.min()
        # The long way and the short way part by the blend's weight times a whole turn.
        weight = blend.peak_weight
        stray = weight * TURN
        if self.mode == QUATERNION and replaces and weight < 0.5 - _FAINT:
            # Mixed quaternions do not turn evenly with the weight.
            start = below * (1 - weight)
            stray = self._apart(start + weight * above, start - weight * above).max()
        is_sure = bool(is_steady and apart.max() < _SURE)
        return LongBlend(is_sure, float(sweep), float(stray), usual_mend)

    def _apart(self, one: ChannelValues, other: ChannelValues) -> Floats:
        return angles_apart(*(rotations_from_values(self.mode, each) for each in (one, other)))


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
