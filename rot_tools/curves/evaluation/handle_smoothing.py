"""Blender's Continuous Acceleration: the slopes that make a cubic spline of automatic keys.

Equal acceleration on both sides of each key is a tridiagonal system in the slopes, which is solved
by parallel cyclic reduction. Auto Clamped keys bound their slopes, and those bounds are met by an
active-set method: pin the slopes that pass a bound, solve again, and free those that pull away.

A *chain* is a series of keys whose slopes depend on each other: Auto keys that are not held flat,
and the key that bounds them on either side. A *ring* is a cycle that has no such bound. A key in
a chain is a *member* of it; a bounding key can be a member of two.
"""

from typing import NamedTuple

import numpy as np

from ...rotation.array_types import FloatGrid, Floats, Integers, Mask, Points
from ..keys import ALIGNED, AUTO, AUTO_CLAMPED, FREE, VECTOR
from ..ragged import spread, starts_of

_LEFT, _RIGHT = 0, 1  # the rows of an array that has one for each side of a key
_SIDES = np.array([[_LEFT], [_RIGHT]])
_MOST_RELEASES = 2  # how often Blender frees a slope that it has pinned to a limit
# A key has at most half the say in its neighbour's slope, so none at 2**5 keys away.
_DOUBLINGS = 5


class KeyRows(NamedTuple):
    """Curves laid end to end. Where an array has two rows, they are a key's left and right."""

    first: Integers  # for each curve, the index of its first key
    last: Integers
    cyclic: Mask  # for each curve, whether slopes carry on from its last key to its first
    to_neighbours: Points  # (2, n, 2): the frames and the change of value to each neighbour
    types: Integers  # (2, n): of the handles
    flat: Mask  # (n,): the keys that are held flat


class _Links(NamedTuple):
    """The segments of all chains, end to end."""

    leaves: Integers  # the key that each starts on
    opens: Mask  # it is the first of its chain
    closes: Mask
    in_ring: Mask
    loose: Mask  # (2, n): bounding handles that are solved for, to have no acceleration
    origins: Integers  # for each curve, the key that Blender starts from


class _Chains(NamedTuple):
    """The members of all chains, end to end. The two rows are a member's left and right."""

    chain: Integers  # (m,)
    key: Integers  # (2, m): they differ at a cycle's seam, where two keys are one member
    neighbour: Integers  # (2, m): the member on that side, or itself at a chain's end
    linked: Mask  # (2, m): whether there is one
    given: Mask  # (m,): its handle is not solved for, but bounds the chain
    clamped: Mask  # (2, m): its slope is limited by the segment on that side
    origins: Integers  # for each curve, the key that Blender starts from


def smooth_handles(handles: Points, curves: KeyRows, chosen: Mask) -> None:
    """Smooth the `chosen` curves' handles, (2, n, 2) and measured from their keys, in place."""
    chains = _chains(curves, _segments(curves, chosen))
    if not len(chains.chain):
        return
    is_unknown = chains.linked & ~chains.given
    solved = np.zeros(curves.types.shape, dtype=bool)
    for side in (_LEFT, _RIGHT):
        solved[side, chains.key[side, is_unknown[side]]] = True
    # An Aligned handle turns with the solved one opposite. Blender takes the chains in order, so
    # a right handle that has turned bounds the next chain, which must then be solved again.
    turned = solved[::-1] & (curves.types == ALIGNED)
    passed_on = np.setdiff1d(np.flatnonzero(turned[_RIGHT]), chains.origins)
    bounds = handles.copy()
    while True:
        heights = _slopes(bounds, curves, chains) * curves.to_neighbours[_SIDES, chains.key, 0] / 3
        for side, own in enumerate(is_unknown):
            handles[side, chains.key[side, own], 1] = heights[side, own]
        align_handles(handles, turned)
        used, now = bounds[_RIGHT, passed_on], handles[_RIGHT, passed_on]
        if np.allclose(used, now, 0, 1e-9, equal_nan=True):
            break
        bounds[_RIGHT, passed_on] = now
    # The outer handle at each end of a curve mirrors the inner one.
    for outer, inner, key in ((_LEFT, _RIGHT, curves.first), (_RIGHT, _LEFT, curves.last)):
        key = key[solved[inner, key] & ~np.isin(curves.types[outer, key], (FREE, ALIGNED))]
        handles[outer, key] = -handles[inner, key]


def align_handles(handles: Points, chosen: Mask) -> None:
    """Turn the `chosen` handles, (2, n), in line with their key's other handle, in place."""
    if chosen.any():
        own, other = handles[chosen], handles[::-1][chosen]
        length_ratio = np.hypot(*own.T) / np.hypot(*other.T)
        handles[chosen] = -other * length_ratio[:, None]


def _segments(curves: KeyRows, chosen: Mask) -> _Links:
    """The segments of the chosen curves that belong to a chain, in Blender's order."""
    is_auto = ((curves.types == AUTO) | (curves.types == AUTO_CLAMPED)) & ~curves.flat
    is_bound = ~is_auto.all(axis=0)
    loose = curves.types == VECTOR
    loose[_RIGHT, curves.first] |= is_auto[_RIGHT, curves.first]
    loose[_LEFT, curves.last] |= is_auto[_LEFT, curves.last]

    # A cycle starts from its first bound, and goes round to it.
    first = curves.first[chosen]
    last = curves.last[chosen]
    cyclic = curves.cyclic[chosen]
    bounds = np.append(np.flatnonzero(is_bound), len(is_bound))
    first_bound = bounds[np.searchsorted(bounds, first)]
    is_ring = cyclic & (first_bound > last)
    shift = np.where(cyclic & ~is_ring, first_bound - first, 0)
    curve, position = spread(last - first)
    leaves = first[curve] + (position + shift[curve]) % (last - first)[curve]

    opens = (position == 0) | is_bound[leaves]
    in_ring = is_ring[curve]
    closes = np.roll(opens, -1)
    # Blender leaves a chain of one segment alone, unless just one of its handles is loose.
    has_one_loose = loose[_RIGHT, leaves] != loose[_LEFT, leaves + 1]
    used = ~(opens & closes) | has_one_loose | in_ring
    return _Links(leaves[used], opens[used], closes[used], in_ring[used], loose, first + shift)


def _chains(curves: KeyRows, segments: _Links) -> _Chains:
    # Each segment brings the member that it leaves, and the last of a chain its far end too.
    segment, position = spread(1 + (segments.closes & ~segments.in_ring))
    is_far_end, in_ring = position == 1, segments.in_ring[segment]
    chain = np.cumsum(segments.opens)[segment] - 1
    has_left = is_far_end | ~segments.opens[segment] | in_ring
    has_right = ~is_far_end
    linked = np.array([has_left, has_right])

    member, sizes = np.arange(len(chain)), np.bincount(chain)
    start = starts_of(sizes)[chain]
    around = start + (member - start + np.array([[-1], [1]])) % sizes[chain]
    neighbour = np.where(linked, around, member)
    right_key = segments.leaves[segment] + is_far_end
    left_key = np.where(has_left, right_key[neighbour[_LEFT]] + 1, right_key)

    is_given_start = ~has_left & ~segments.loose[_RIGHT, right_key]
    is_given_end = ~has_right & ~segments.loose[_LEFT, left_key]
    # At a seam either key clamps both sides, but the last key of a ring clamps only its own.
    clamps = (curves.types == AUTO_CLAMPED).any(axis=0)
    by_left_key = np.array([clamps[left_key], clamps[left_key] & ~in_ring])
    clamped = linked & (clamps[right_key] | by_left_key)
    key = np.array([left_key, right_key])
    given = is_given_start | is_given_end
    return _Chains(chain, key, neighbour, linked, given, clamped, segments.origins)


def _slopes(handles: Points, curves: KeyRows, chains: _Chains) -> Floats:
    """(m,): the slopes at which each member's acceleration is the same on both sides."""
    to_neighbours = curves.to_neighbours[_SIDES, chains.key]
    times = to_neighbours[..., 0]
    chords = to_neighbours[..., 1] / to_neighbours[..., 0]
    # A given handle counts as a slope and a reach. One that overlaps the next counts for less.
    reach = np.full(len(chains.chain), 1 / 3)
    given_slope = np.zeros(len(chains.chain))
    given = np.flatnonzero(chains.given)
    inner_side = np.where(chains.linked[_RIGHT, given], _RIGHT, _LEFT)
    share, rise = handles[inner_side, chains.key[inner_side, given]].T / times[inner_side, given]
    shrink = np.minimum(1 / (share + 1 / 3), 1)
    reach[given] = share * shrink
    given_slope[given] = 3 * rise * shrink

    # Each member's equation, as: slope = alone + pull * (each neighbour's slope).
    weights = (chains.linked & ~chains.given) / np.abs(times)
    diagonal = (3 * weights * (1 - reach[chains.neighbour])).sum(axis=0) + chains.given
    alone = 3 * (weights * chords).sum(axis=0) / diagonal + given_slope
    pull = -weights / diagonal

    # An Auto Clamped handle neither points against its segment nor passes the next key's value.
    low = np.where(chains.clamped, np.minimum(3 * chords, 0), -np.inf).max(axis=0)
    high = np.where(chains.clamped, np.maximum(3 * chords, 0), np.inf).min(axis=0)
    return _solve_within(alone, pull, chains, low, high)


def _solve_within(
    alone: Floats, pull: FloatGrid, chains: _Chains, low: Floats, high: Floats
) -> Floats:
    """`_solve`, with each slope that passes `low` or `high` pinned there, in Blender's order."""
    chain, neighbour = chains.chain, chains.neighbour
    slopes = np.zeros(len(chain))
    pinned = np.zeros(len(chain), dtype=bool)
    releases = np.zeros(len(chain), dtype=int)
    unsettled = np.ones(len(chain), dtype=bool)

    def anywhere_in_chain(mask: Mask) -> Mask:
        return np.bincount(chain[mask], minlength=chain[-1] + 1)[chain] > 0

    while unsettled.any():
        part = np.flatnonzero(unsettled)
        place_in_part = np.cumsum(unsettled) - 1
        # A pinned slope's equation is just its value.
        constants = np.where(pinned, slopes, alone)
        pulls = pull * ~pinned
        slopes[part] = _solve(constants[part], pulls[:, part], place_in_part[neighbour[:, part]])
        limited = np.clip(slopes, low, high)
        outside = (slopes < low) | (slopes > high)
        # Slopes that are too steep go first, since pinning them may turn the others round.
        steep = outside & (limited != 0)
        pins = np.where(anywhere_in_chain(steep), steep, outside)
        wanted = alone + (pull * slopes[neighbour]).sum(axis=0)
        pulls_away = pinned & (np.clip(wanted, low, high) != slopes)
        freed = pulls_away & (releases < _MOST_RELEASES) & ~anywhere_in_chain(pins)
        slopes[pins] = limited[pins]
        pinned = (pinned | pins) & ~freed
        releases += freed
        unsettled = anywhere_in_chain(pins | freed)
    return slopes


def _solve(alone: Floats, pull: FloatGrid, neighbour: Integers) -> Floats:
    """The x for which x = alone + pull * x[neighbour], summed over both sides.

    Each round puts the neighbours' equations into a member's own, which doubles how far it sees.
    """
    (back, ahead), (before, after) = pull, neighbour
    for _ in range(_DOUBLINGS):
        scale = 1 / (1 - back * ahead[before] - ahead * back[after])
        alone = (alone + back * alone[before] + ahead * alone[after]) * scale
        back, ahead = back * back[before] * scale, ahead * ahead[after] * scale
        before, after = before[before], after[after]
    return alone
