"""Tells a flip from a turn that is meant, where the motion goes the long way between two keys.

Method: compare the long way with the short one, among the moves on either side. A flip interrupts
those moves, so the short way is much calmer. A spin carries them on. The *odds* of a flip are how
many times calmer the short way is, weighted by the long way's speed, since the faster a turn is,
the less likely anybody meant it. A flip is a fault where the odds are high enough for its cause.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...rotation import EULER_ORDERS
from ...rotation.array_types import Floats, Integers, Mask, VectorColumns
from ...rotation.interpolation import turn_between
from ..choices import (
    ADVICE,
    AXIS_ANGLE,
    DOUBT,
    EULER_FLIP,
    FAULT,
    QUATERNION,
    QUATERNION_FLIP,
    SEVERITIES,
)
from ..modes import (
    TURN,
    angle_channels,
    angles_apart,
    distance,
    dots,
    lengths,
    on_one_side_of_lock,
    rotations_from_values,
    straight_paths,
)
from ..operations.flips import ALIKE, BLUR, KeyPairs, is_amid_motion, may_go_together, reverses_axis
from ..operations.paths.arcs import Arcs
from .trouble import Trouble

# Up to this sweep it is half a turn, set by eye, and neither way round is the long one.
_HALF_TURN = np.radians(190)
# Euler angles that each go the short way can add up to this, and a conversion keeps that turn.
_ADDED_UP = np.radians(240)
# Quaternion keys this far apart play as a pause, a whip and a pause, so no spin is keyed like that.
_WHIP = np.radians(300)
# Radians a frame. A turn at this speed, once round in 18 frames, has the odds of its calmness.
_BRISK = np.radians(20)
# The odds that make a fault. Animators type angles that count turns, but never a change of sign.
_SURE_OF_A_WRAP, _SURE_OF_A_MIRROR = 11, 6
_QUARTER_TURN = np.radians(90)  # a move this large is a turn of its own, and no wind-up or settle
_NEIGHBOURS = 2  # on each side: one alone cannot tell a wheel from a wide swing
_ROUNDING = 1e-4  # radians, of single-precision keys


@dataclass(frozen=True, slots=True)
class _Ways:
    """Successive moves of one track, each as a turn (k, n) in radians."""

    played: VectorColumns
    short: VectorColumns
    duration: Floats
    credible: Mask  # whether the way that it plays is evidence of what was meant

    def channel(self, index: int) -> _Ways:
        return replace(self, played=self.played[[index]], short=self.short[[index]])

    def beside(self, group: range, count: int = 1) -> Integers:
        """Up to `count` moves on each side of these."""
        before = range(max(group.start - count, 0), group.start)
        after = range(group.stop, min(group.stop + count, len(self.duration)))
        return np.array([*before, *after], dtype=int)

    def sweep(self, move: int) -> float:
        return float(lengths(self.played[:, move]))

    def speed(self, move: int) -> float:
        return self.sweep(move) / float(self.duration[move])

    def along(self, move: int, turns: VectorColumns) -> Floats:
        """How far each of these turns goes in the direction that a move's long way adds."""
        added = self.played[:, move] - self.short[:, move]
        return added @ turns / max(float(lengths(added)), _ROUNDING)

    def odds(self, move: int, group: range) -> float:
        """The odds that a move is a flip. The others of its group are no evidence."""
        around = self.beside(group, _NEIGHBOURS)
        # A slower neighbour counts with what it turns in the time that this move takes.
        share = np.minimum(self.duration[move] / self.duration[around], 1)
        expected = self.along(move, self.short[:, around]) * share

        def unrest(turn: Floats) -> float:
            return float(lengths(turn) + np.abs(self.along(move, turn) - expected).sum())

        calmer = unrest(self.played[:, move]) / max(unrest(self.short[:, move]), _ROUNDING)
        return calmer * math.sqrt(self.speed(move) / _BRISK)

    def is_carried_on(self, move: int, group: range) -> bool:
        """Whether a neighbour turns on the same way, at a like speed, as in a spin."""
        beside = self.beside(group)
        onward = self.along(move, self.played[:, beside])
        keeps_up = ALIKE * onward / self.duration[beside] >= self.speed(move)
        return bool(np.any(keeps_up & (onward >= _QUARTER_TURN) & self.credible[beside]))

    def is_led_into(self, group: range) -> bool:
        """Whether the moves beside it already go the short way, as they do around a wrap.

        Beside one bad key they need only move: a spin there and back starts from a hold.
        """
        beside = self.beside(group)
        meant = np.where(self.credible[beside], self.played[:, beside], self.short[:, beside])
        onward = self.along(group.start, meant)
        if len(group) > 1:
            return len(onward) == 2 and bool(np.all(np.abs(onward) > _ROUNDING))
        return len(onward) > 0 and bool(np.all(onward < -_ROUNDING))


def flips_on_keys(pairs: KeyPairs) -> list[Trouble]:
    """The flips that other values on the same keys would undo, and those that are stuck."""
    kind = _kind(pairs.track.mode)
    found = [
        Trouble(start, end, kind, DOUBT, (start + end) / 2, sweep, np.pi)
        for start, end, sweep in pairs.stuck
    ]
    flips = np.flatnonzero(pairs.flipped & ~pairs.held)
    if len(flips):
        ways = _ways_of(pairs)
        sweeps, strays = np.zeros((2, len(pairs.flipped)))
        sweeps[flips] = _sweeps(pairs, ways, flips)
        strays[flips] = _strays(pairs, flips)
        for group, severity in _severities(pairs, ways, flips).items():
            frames = pairs.outline.frames[group.start : group.stop + 1].tolist()
            start, end = frames[0], frames[-1]
            worst = frames[1] if len(group) > 1 else (start + end) / 2
            sweep, stray = float(sweeps[group].max()), float(strays[group].max())
            needs_path = severity != FAULT and _tumbles(pairs, group.start)
            trouble = Trouble(start, end, kind, severity, worst, sweep, stray)
            found.append(trouble._replace(needs_unflip=True, needs_path=needs_path))
    return _joined(sorted(found))


def flips_on_fitted_keys(mode: str, arcs: Arcs, pairs: KeyPairs) -> list[Trouble]:
    """The flips that a conversion has kept: Generated keys go the long way between two poses.

    The marks of a wrapping program are gone by then, so only a blur is a fault.
    """
    ways = _Ways(arcs.played_turn, arcs.turn, arcs.duration, ~arcs.held)
    on_keys = pairs.outline.frames[:-1][pairs.flipped & ~pairs.held]
    has_key_flip = np.searchsorted(on_keys, arcs.start) < np.searchsorted(on_keys, arcs.end)
    found = []
    for arc in np.flatnonzero(arcs.flipped & arcs.fitted & ~has_key_flip).tolist():
        if ways.sweep(arc) <= _HALF_TURN:
            continue
        severity = _verdict(ways, range(arc, arc + 1), _SURE_OF_A_WRAP, has_cause=False)
        severity = ADVICE if ways.sweep(arc) < _ADDED_UP else severity
        start, end = float(arcs.start[arc]), float(arcs.end[arc])
        measures = (start + end) / 2, ways.sweep(arc), np.pi
        found.append(Trouble(start, end, _kind(mode), severity, *measures, needs_path=True))
    return _joined(found)


def _verdict(ways: _Ways, group: range, sure: float, *, has_cause: bool) -> str:
    """`sure` is the odds that make a fault. `has_cause`: the keys show how a flip came about."""
    if all(ways.is_carried_on(move, group) for move in group):
        return ADVICE
    # Where the short way is a leap too, the pose was reset, and neither way round was meant.
    is_small = lengths(ways.short[:, group]).max() < _QUARTER_TURN
    is_blur = is_small and max(map(ways.speed, group)) >= BLUR
    odds = max(ways.odds(move, group) for move in group)
    return FAULT if odds >= sure and (has_cause or is_blur) else DOUBT


def _severities(pairs: KeyPairs, ways: _Ways, flips: Integers) -> dict[range, str]:
    """The severity of each group of flips.

    If one is a fault and the keys look wrapped, the doubtful ones that are about as quick are
    faults too, since the same program has made them.
    """
    every = {group: _severity(pairs, ways, group) for group in _groups(pairs, ways, flips)}
    found = {group: severity for group, severity in every.items() if severity}
    fault_durations = [ways.duration[group].max() for group in found if found[group] == FAULT]
    if fault_durations and _is_wrapped(pairs):
        # A much slower turn is another matter: the spin of a sawtooth, whose reset is the flip.
        alike = (ways.duration <= ALIKE * max(fault_durations)) & ~pairs.crossed
        found |= {group: FAULT for group in found if found[group] == DOUBT and alike[group].all()}
    return found


def _is_wrapped(pairs: KeyPairs) -> bool:
    """Whether all keys are as a wrapping program leaves them.

    That is within ±180°, or within 0° to 360°, or for quaternions with W never negative.
    """
    if pairs.track.mode == QUATERNION:
        return bool(pairs.values[0].min() >= 0)
    angles = pairs.values[angle_channels(pairs.track.mode)]
    low = angles.min() + _ROUNDING
    high = angles.max() - _ROUNDING
    return any(least <= low and high <= least + TURN for least in (-np.pi, 0))


def _severity(pairs: KeyPairs, ways: _Ways, group: range) -> str | None:
    """The severity of one group of flips, or None if it is only half a turn."""
    mode, first = pairs.track.mode, group.start
    ends = pairs.values[:, first : first + 2]
    only_adds_turns = np.all(pairs.mend.scale[:, first] == 1)
    if only_adds_turns:
        wrapping = np.flatnonzero(pairs.mend.offset[:, first])
        found = {_wrap_severity(ways.channel(i), group, ends[i, 0]) for i in wrapping.tolist()}
        found.discard(None)
        # Where one angle wraps while another spins on, the evidence disagrees.
        disagrees = ADVICE in found and len(found) > 1
        if disagrees or (found and pairs.crossed[group].any()):
            return DOUBT
        return next((severity for severity in SEVERITIES if severity in found), None)
    if mode == AXIS_ANGLE and reverses_axis(ends)[0]:
        return FAULT
    if mode == QUATERNION:
        if (sweep := max(map(ways.sweep, group))) <= _HALF_TURN:
            return None
        ways = replace(ways, credible=ways.credible & (sweep < _WHIP))
    return _verdict(ways, group, _SURE_OF_A_MIRROR, has_cause=True)


def _wrap_severity(ways: _Ways, group: range, angle: float) -> str | None:
    """For the ways of one channel, whose flip starts from `angle`. None for half a turn."""
    if max(map(ways.sweep, group)) <= _HALF_TURN:
        return None
    # Programs wrap an angle where it passes a multiple of 180°.
    low, high = sorted((angle, angle + ways.short[0, group.start]))
    on_a_seam = math.ceil((low - _ROUNDING) / np.pi) <= math.floor((high + _ROUNDING) / np.pi)
    # The turns to a stray key and back are alike. If one is much slower, it may be a spin.
    times = ways.duration[group]
    is_stray_key = times.max() <= ALIKE * times.min()
    looks_wrapped = is_stray_key if len(group) > 1 else on_a_seam
    has_cause = looks_wrapped and ways.is_led_into(group)
    return _verdict(ways, group, _SURE_OF_A_WRAP, has_cause=has_cause)


def _groups(pairs: KeyPairs, ways: _Ways, flips: Integers) -> Iterator[range]:
    """Each flip alone, but for the two that lead to one bad key and back from it."""
    amid_motion = is_amid_motion(np.abs(ways.played).max(axis=0))
    together = may_go_together(ways.duration, amid_motion)
    is_quaternion = pairs.track.mode == QUATERNION
    waiting = set(flips.tolist())
    every = frozenset(waiting)

    def is_taken_back(pair: int) -> bool:
        if is_quaternion:  # two changes of sign always cancel, but three in a row are a wheel
            return every.isdisjoint((pair - 1, pair + 2))
        both_mends = pairs.mend.take(np.array([pair, pair + 1]))
        scale, offset = both_mends.accumulated().take(np.array([2]))  # on the key after both
        cancels = np.all(scale == 1) and np.abs(offset).max() < _ROUNDING
        return bool(cancels and together[pair])

    for pair in flips.tolist():
        if pair in waiting:
            comes_back = pair + 1 in waiting and is_taken_back(pair)
            group = range(pair, pair + (2 if comes_back else 1))
            waiting.difference_update(group)
            yield group


def _kind(mode: str) -> str:
    return EULER_FLIP if mode in EULER_ORDERS else QUATERNION_FLIP


def _ways_of(pairs: KeyPairs) -> _Ways:
    """Quaternions turn about an axis. In the other modes, the turns are those of the angles."""
    mode, moves = pairs.track.mode, ~pairs.held
    duration = np.diff(pairs.outline.frames)
    if mode == QUATERNION:
        rotations = rotations_from_values(mode, pairs.values).T
        short = turn_between(rotations[:-1], rotations[1:]).T * moves
        angle = lengths(short)
        # Between equal poses, any axis will do.
        axis = np.where(angle > _ROUNDING, short / np.maximum(angle, _ROUNDING), [[1], [0], [0]])
        played = short - TURN * axis * (pairs.flipped & moves)
        return _Ways(played, short, duration, lengths(played) < _WHIP)
    total = pairs.mend.accumulated()
    angles = angle_channels(mode)
    played = np.diff(pairs.values) * total.scale[:, :-1] * moves
    short = np.diff(total.apply(pairs.values)) * moves
    credible = ~pairs.flipped if _is_wrapped(pairs) else moves
    return _Ways(played[angles], short[angles], duration, credible)


def _sweeps(pairs: KeyPairs, ways: _Ways, flips: Integers) -> Floats:
    """The angle that each flip sweeps: in Euler angles, that of its widest channel."""
    mode, played = pairs.track.mode, ways.played[:, flips]
    if mode == AXIS_ANGLE:
        return distance(mode, pairs.values[:, flips + 1], pairs.values[:, flips])
    return lengths(played) if mode == QUATERNION else np.abs(played).max(axis=0)


def _tumbles(pairs: KeyPairs, pair: int) -> bool:
    """Whether the other solution would be no straight path either, so that it takes a new one."""
    mode, ends = pairs.track.mode, pairs.values[:, pair : pair + 2]
    if mode == QUATERNION or np.all(pairs.mend.scale[:, pair] == 1):
        return False
    return mode == AXIS_ANGLE or bool(on_one_side_of_lock(mode, *ends.T))


def _strays(pairs: KeyPairs, flips: Integers) -> Floats:
    """For each flip, how far apart the straight ways to the old and to the mended key get."""
    mode = pairs.track.mode
    before, after = pairs.values[:, flips], pairs.values[:, flips + 1]
    mended = pairs.mend.take(flips).apply(after)
    old_way = straight_paths(mode, before, after)
    new_way = straight_paths(mode, before, mended)
    widest = angles_apart(old_way, new_way).max(axis=0)
    # Ways that end on opposite quaternions are exactly half a turn apart somewhere, unless
    # a reversed axis jumps over that point.
    opposite = dots(rotations_from_values(mode, after), rotations_from_values(mode, mended)) < 0
    jumps = (mode == AXIS_ANGLE) & (dots(before[1:], after[1:]) < 0)
    return np.where(opposite & ~jumps, np.pi, widest)


def _joined(flips: list[Trouble]) -> list[Trouble]:
    """Flips of one severity that follow each other as one, as where an angle hovers at 180°."""
    runs: list[Trouble] = []
    for flip in flips:
        run = runs[-1] if runs else None
        alike = run and (run.severity, run.needs_unflip) == (flip.severity, flip.needs_unflip)
        # A moment of calm does not part two flips that each lie within a frame or two.
        calm = flip.start - run.end if run else math.inf
        is_brief = flip.end - flip.start <= TURN / BLUR
        longest_calm = 2 * TURN / BLUR if is_brief else 0
        if run and alike and calm <= longest_calm:
            runs[-1] = run._replace(
                end=max(run.end, flip.end),
                stray=max(run.stray, flip.stray),
                needs_path=run.needs_path or flip.needs_path,
            )
        else:
            runs.append(flip)
    return runs
