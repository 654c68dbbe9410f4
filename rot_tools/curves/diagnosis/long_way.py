"""Tells a flip from a turn that is meant, where the motion goes the long way between two keys.

The evidence is in the pairs on either side: a flip interrupts them, and a spin carries them on.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import floor

import numpy as np

from ...rotation import EULER_ORDERS
from ...rotation.arrays import Array
from ...rotation.interpolation import turn_between
from ..choices import ADVICE, AXIS_ANGLE, DOUBT, EULER_FLIP, FAULT, QUATERNION, QUATERNION_FLIP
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
from ..operations.flips import KeyPairs, reverses_axis
from ..operations.paths.arcs import Arcs
from ..ragged import true_runs
from .trouble import Trouble

# In shipped clips, real turns sweep up to 212°. Mistakes sweep 292° or more within five frames.
_MISTAKEN_SWEEP, _MISTAKEN_FRAMES = np.radians(280), 5.001
_ORDINARY_SWEEP = np.radians(240)  # Euler angles that add up can go this far with no flip
_WHIP_SWEEP = np.radians(330)  # quaternion keys this far apart play as a pop, whoever keyed them
_WHEEL_SWEEP = np.radians(345)  # a whole row of such keys is a slow motion with changing signs
_UNHURRIED = 15.0  # frames: a longer turn plays well enough to be meant
_BLINK = 2.001  # frames: nobody can see which way a turn this brief goes
_DENSE_GAP = 5.0  # frames: brief flips no farther apart than this are one trouble
_ROUNDING = 1e-4


@dataclass(frozen=True, slots=True)
class _Turns:
    """Each pair's turn as it plays and the short way, as vectors (k, n), and its duration."""

    played: Array
    short: Array
    duration: Array
    credible: Array  # the pairs whose turn as it plays is evidence of what was meant

    def channel(self, index: int) -> _Turns:
        return replace(self, played=self.played[[index]], short=self.short[[index]])

    def beside(self, pair: int, reach: int = 1) -> Array:
        around = np.arange(max(pair - reach, 0), min(pair + reach + 1, len(self.duration)))
        return around[around != pair]

    def sweep(self, pair: int) -> float:
        return float(lengths(self.played[:, pair]))

    def is_carried_on(self, pair: int) -> bool:
        """Whether a neighbour turns far in the same direction, at a like speed."""
        beside, sweep = self.beside(pair), self.sweep(pair)
        along = self.played[:, pair] @ self.played[:, beside] / max(sweep, 1e-9)
        quick = along / self.duration[beside] >= sweep / self.duration[pair] / 3
        return bool(np.any(quick & (along >= TURN / 4) & self.credible[beside]))

    def outruns(self, pair: int, factor: float) -> bool:
        """Whether it has a neighbour, and plays this many times as fast as each."""
        beside = self.beside(pair)
        speeds = lengths(self.short[:, beside]) / self.duration[beside]
        return len(beside) > 0 and self.sweep(pair) / self.duration[pair] >= factor * speeds.max()

    def is_a_blink(self, pair: int, longest: float = _BLINK) -> bool:
        """Whether it makes most of a turn in a moment, between pairs that are far slower."""
        brief = self.duration[pair] <= longest
        return brief and self.sweep(pair) >= _MISTAKEN_SWEEP and self.outruns(pair, 2.5)

    def is_steady(self, pair: int, within: float, reach: int = 1) -> bool:
        """Whether the short way has the velocity of the pairs around it, within this share.

        Dense keys need `reach` such pairs for that, and sparse keys one more.
        """
        beside, own = self.beside(pair, reach), self.short[:, pair] / self.duration[pair]
        difference = self.short[:, beside] / self.duration[beside] - own[:, None]
        enough = len(beside) >= reach + (self.duration[pair] > _BLINK)
        return enough and bool(lengths(difference).max() <= within * lengths(own))

    def has_follow_through(self, pair: int) -> bool:
        """Whether a neighbour goes on the long way, about the same axis, as a landing does."""
        beside = self.short[:, self.beside(pair)]
        along = self.played[:, pair] @ beside / max(self.sweep(pair), 1e-9)
        least = max(lengths(self.short[:, pair]) / 2, np.radians(15))
        return bool(np.any((along > 0.85 * lengths(beside)) & (along > least)))

    def is_led_into(self, pair: int) -> bool:
        """Whether a neighbour already turns the short way."""
        along = self.played[:, pair] @ self.short[:, self.beside(pair)]
        return bool(np.any(along < -np.radians(1) * self.sweep(pair)))


def flips_on_keys(pairs: KeyPairs) -> list[Trouble]:
    """The flips that other values on the same keys would undo, and those that are stuck."""
    mode, frames = pairs.track.mode, pairs.outline.frames
    kind = _kind(mode)
    found = [Trouble(a, b, kind, DOUBT, (a + b) / 2, sweep, np.pi) for a, b, sweep in pairs.stuck]
    flips = np.flatnonzero(pairs.flipped & ~pairs.held)
    if not len(flips):
        return sorted(found)
    before, after = pairs.values[:, flips], pairs.values[:, flips + 1]
    if mode == QUATERNION:
        turns = _quaternion_turns(pairs)
        severities = [_sign_flip_severity(turns, pair) for pair in flips.tolist()]
        sweeps = lengths(turns.played[:, flips])
        # One sure flip shows that a program has kept W positive, and gives its other flips away.
        if FAULT in severities and pairs.values[0].min() >= 0:
            severities = [FAULT if each == DOUBT else each for each in severities]
    else:
        severities = _angle_severities(pairs, flips)
        widest = np.abs(after - before).max(axis=0)
        sweeps = distance(mode, after, before) if mode == AXIS_ANGLE else widest
    strays = _strays(mode, before, after, pairs.mend.take(flips).apply(after))
    # Keys on one side of lock may be honest ones. The other solution is then no straight path
    # either, so a doubtful flip there also gets a new path.
    tumbles = (pairs.mend.scale[:, flips] != 1).any(axis=0) & (mode != QUATERNION)
    if mode in EULER_ORDERS:
        tumbles &= on_one_side_of_lock(mode, before, after)
    for n, (start, end) in enumerate(zip(frames[flips].tolist(), frames[flips + 1].tolist())):
        measures = (start + end) / 2, float(sweeps[n]), float(strays[n])
        needs_path = bool(tumbles[n]) and severities[n] != FAULT
        found.append(Trouble(start, end, kind, severities[n], *measures, True, needs_path))
    return _joined(sorted(found))


def flips_on_fitted_keys(mode: str, arcs: Arcs, pairs: KeyPairs) -> list[Trouble]:
    """The flips that a conversion has kept: Generated keys go the long way between two poses.

    The signs of a wrapping program are gone by then, so only a sudden one is a fault.
    """
    turns = _Turns(arcs.played_turn, arcs.turn, arcs.duration, ~arcs.held)
    on_keys = pairs.outline.frames[:-1][pairs.flipped & ~pairs.held]
    has_key_flip = np.searchsorted(on_keys, arcs.start) < np.searchsorted(on_keys, arcs.end)
    found = []
    for arc in np.flatnonzero(arcs.flipped & arcs.fitted & ~has_key_flip).tolist():
        sudden = turns.is_a_blink(arc, _MISTAKEN_FRAMES) and not turns.has_follow_through(arc)
        ordinary = turns.is_carried_on(arc) or turns.sweep(arc) < _ORDINARY_SWEEP
        severity = ADVICE if ordinary else FAULT if sudden else DOUBT
        start, end = float(arcs.start[arc]), float(arcs.end[arc])
        measures = (start + end) / 2, turns.sweep(arc), np.pi
        found.append(Trouble(start, end, _kind(mode), severity, *measures, needs_path=True))
    return _joined(found)


def _kind(mode: str) -> str:
    return EULER_FLIP if mode in EULER_ORDERS else QUATERNION_FLIP


def _quaternion_turns(pairs: KeyPairs) -> _Turns:
    rotations = rotations_from_values(QUATERNION, pairs.values).T
    short = turn_between(rotations[:-1], rotations[1:]).T * ~pairs.held
    angle = lengths(short)
    axis = np.where(angle > 1e-9, short / np.maximum(angle, 1e-9), [[1], [0], [0]])
    flipped = pairs.flipped & ~pairs.held
    # One key of the wrong sign makes two flips in a row. It takes three to make a fast wheel.
    credible = ~flipped
    for first, stop in zip(*true_runs(flipped)):
        credible[first:stop] = stop - first > 2
    return _Turns(short - TURN * axis * flipped, short, np.diff(pairs.outline.frames), credible)


def _sign_flip_severity(turns: _Turns, pair: int) -> str:
    sweep = turns.sweep(pair)
    if turns.is_carried_on(pair) and sweep < (
        _WHEEL_SWEEP if turns.credible[pair] else _WHIP_SWEEP
    ):
        return ADVICE
    brief = turns.duration[pair] <= _BLINK
    if (brief or sweep >= np.radians(225)) and turns.is_steady(pair, within=0.6):
        return FAULT
    supported = turns.is_led_into(pair) and not turns.has_follow_through(pair)
    unhurried = turns.duration[pair] > _UNHURRIED and not supported and sweep < _WHIP_SWEEP
    return FAULT if sweep >= _MISTAKEN_SWEEP and not unhurried else DOUBT


def _angle_severities(pairs: KeyPairs, flips: Array) -> list[str]:
    """For Euler angles and axis-angle, where a flip is a wrap or the other solution."""
    mode, values, duration = pairs.track.mode, pairs.values, np.diff(pairs.outline.frames)
    total, angles = pairs.mend.accumulated(), angle_channels(mode)
    played = np.diff(values) * total.scale[:, :-1] * ~pairs.held
    short, wrapped = np.diff(total.apply(values)) * ~pairs.held, _is_wrapped_range(values[angles])
    turns = _Turns(played[angles], short[angles], duration, ~pairs.flipped | (not wrapped))
    severities = [
        _other_solution_severity(pairs, turns, pair)
        if (pairs.mend.scale[:, pair] != 1).any()
        else _wraps_severity(pairs, turns, pair)
        for pair in flips.tolist()
    ]
    # One sure flip shows that a program wrapped these keys, and so gives its other wraps away.
    sure = flips[np.array(severities) == FAULT]
    if len(sure) and wrapped:
        alike = duration[flips] <= 3 * duration[sure].max()
        widest = np.abs(turns.played).max(axis=0)
        is_wrap = (pairs.mend.scale[:, sure] == 1).all(axis=0)
        alike &= widest[flips] >= widest[sure[is_wrap]].min(initial=0.75 * TURN) - 0.01
        return [FAULT if yes and old == DOUBT else old for old, yes in zip(severities, alike)]
    return severities


def _other_solution_severity(pairs: KeyPairs, turns: _Turns, pair: int) -> str:
    mode, ends = pairs.track.mode, pairs.values[:, pair : pair + 2]
    if mode == AXIS_ANGLE and reverses_axis(ends)[0]:
        return FAULT
    if turns.is_carried_on(pair):
        return ADVICE  # a tumble about all three axes
    before, after = ends[:, :1], ends[:, 1:]
    mended = pairs.mend.take(np.array([pair])).apply(after)
    share = distance(mode, mended, before)[0] / distance(mode, after, before)[0]
    return FAULT if share < (0.5 if len(turns.beside(pair)) else 0.05) else DOUBT


def _wraps_severity(pairs: KeyPairs, turns: _Turns, pair: int) -> str:
    """Where several channels wrap at once and the evidence disagrees, it is a doubt."""
    found = {
        _wrap_severity(turns.channel(index), pairs.values[index], pair)
        for index in np.flatnonzero(pairs.mend.offset[:, pair]).tolist()
    }
    if ADVICE in found:
        return ADVICE if len(found) == 1 else DOUBT
    return FAULT if FAULT in found else DOUBT


def _wrap_severity(turns: _Turns, angles: Array, pair: int) -> str:
    if turns.is_carried_on(pair):
        return ADVICE
    dense = turns.duration[pair] <= _BLINK
    if turns.is_a_blink(pair) or (dense and turns.is_steady(pair, within=0.5)):
        return FAULT
    beside, short = turns.beside(pair), turns.short[0]
    along = short[beside] * np.sign(short[pair] or -turns.played[0, pair])
    agreeing = along > np.radians(0.5)
    sudden = turns.sweep(pair) >= np.radians(290) and turns.outruns(pair, 2.5)
    # A wind-up and a settle agree with the short way too, but are slower than it would be.
    speeds = np.abs(short) / turns.duration
    sudden &= turns.sweep(pair) >= np.radians(315) or speeds[pair] <= 2.5 * speeds[beside].max(
        initial=0
    )
    gained = turns.played[0] - short
    if sudden and agreeing.all() and np.any(np.abs(gained[beside] + gained[pair]) < 1):
        return FAULT  # one key is a whole turn off a motion that goes straight on
    ends = angles[pair : pair + 2]
    # The range may lie whole turns away, since mending an earlier wrap shifts all later keys.
    if not any(
        _is_wrapped_range(ends - TURN * near(ends.mean() / TURN)) for near in (round, floor)
    ):
        return DOUBT  # no program wraps like this, so somebody counted turns
    is_wheel = turns.is_steady(pair, within=0.15, reach=2)
    if is_wheel or (turns.sweep(pair) >= np.radians(260) and turns.is_steady(pair, within=0.25)):
        return FAULT
    # A neighbour that wraps back again shows a peak, and is no evidence against a wrap.
    against = (along < -abs(short[pair]) / 2) & np.isclose(turns.played[0, beside], short[beside])
    supported = agreeing.sum() == 2 or (agreeing.any() and _is_wrapped_range(angles))
    return FAULT if supported and sudden and not against.any() else DOUBT


def _is_wrapped_range(angles: Array) -> bool:
    """Whether all lie within ±180°, or all within 0° to 360°, as a wrapping program leaves them."""
    low, high = angles.min() + _ROUNDING, angles.max() - _ROUNDING
    return bool((low >= -np.pi and high <= np.pi) or (low >= 0 and high <= TURN))


def _strays(mode: str, before: Array, after: Array, mended: Array) -> Array:
    """How far apart the straight ways to the old and to the mended key get."""
    ends = [rotations_from_values(mode, values) for values in (after, mended)]
    widest = angles_apart(*(straight_paths(mode, before, end) for end in (after, mended))).max(
        axis=0
    )
    # Ways that end on opposite quaternions are exactly half a turn apart somewhere, unless
    # a reversed axis jumps over that point.
    jumps = (mode == AXIS_ANGLE) & (dots(before[1:], after[1:]) < 0)
    return np.where((dots(*ends) < 0) & ~jumps, np.pi, widest)


def _joined(flips: list[Trouble]) -> list[Trouble]:
    """Neighbouring flips of one severity as one, such as those to and from a single wrong key."""
    runs: list[Trouble] = []
    for flip in flips:
        gap = _DENSE_GAP if flip.end - flip.start <= _BLINK else 0
        run = runs[-1] if runs and flip.start <= runs[-1].end + gap else None
        if run and (run.severity, run.needs_unflip) == (flip.severity, flip.needs_unflip):
            runs[-1] = run._replace(
                end=max(run.end, flip.end),
                stray=max(run.stray, flip.stray),
                needs_path=run.needs_path or flip.needs_path,
            )
        else:
            runs.append(flip)
    return runs
