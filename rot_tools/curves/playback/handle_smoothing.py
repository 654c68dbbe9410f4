"""Blender's Continuous Acceleration: the slopes that make a cubic spline of automatic keys.

A *chain* is a series of keys whose slopes depend on each other: Auto keys that are not held flat,
and the key that bounds them on either side. A *ring* is a cycle that has no such bound.
"""

from typing import NamedTuple

import numpy as np

from ...rotation.arrays import Array
from ..keys import ALIGNED, AUTO, AUTO_CLAMPED, FREE, VECTOR
from ..ragged import spread, starts_of

_MOST_RELEASES = 2  # how often Blender frees a slope that it has pinned to a limit
# A key has at most half the say in its neighbour's slope, so none at 2**5 keys away.
_DOUBLINGS = 5


class Curves(NamedTuple):
    """Curves laid end to end. Where an array has two rows, they are a key's left and right."""

    first: Array  # for each curve, the index of its first key
    last: Array
    cyclic: Array  # for each curve, whether slopes carry on from its last key to its first
    steps: Array  # (2, n, 2): the frames and the change of value to each neighbour
    types: Array  # (2, n): of the handles
    flat: Array  # (n,): the keys that are held flat


class _Chains(NamedTuple):
    """The members of all chains, end to end. The two rows are a member's left and right."""

    chain: Array  # (m,)
    key: Array  # (2, m): they differ at a cycle's seam, where two keys are one member
    neighbour: Array  # (2, m): the member on that side, or itself at a chain's end
    linked: Array  # (2, m): whether there is one
    given: Array  # (m,): its handle is not solved for, but bounds the chain
    clamped: Array  # (2, m): its slope is limited by the segment on that side
    origins: Array  # for each curve, the key that Blender starts from


def smooth_handles(handles: Array, curves: Curves, chosen: Array) -> None:
    """Smooth the `chosen` curves' handles, (2, n, 2) and measured from their keys, in place."""
    chains = _chains(curves, chosen)
    if not len(chains.chain):
        return
    types, sides = curves.types, np.arange(2)[:, None]
    solved = np.zeros(types.shape, dtype=bool)
    for side, key in enumerate(chains.key):
        solved[side, key[chains.linked[side] & ~chains.given]] = True
    turned = solved[::-1] & (types == ALIGNED)
    # Blender takes the chains in order, so a right handle that was turned bounds the next one.
    relays = np.setdiff1d(np.flatnonzero(turned[1]), chains.origins)
    bounds = handles.copy()
    while True:
        heights = _slopes(bounds, curves, chains) * curves.steps[sides, chains.key, 0] / 3
        for side, key in enumerate(chains.key):
            own = chains.linked[side] & ~chains.given
            handles[side, key[own], 1] = heights[side, own]
        align_handles(handles, turned)
        if np.allclose(bounds[1, relays], handles[1, relays], 0, 1e-9, equal_nan=True):
            break
        bounds[1, relays] = handles[1, relays]
    for outer, key in enumerate((curves.first, curves.last)):
        key = key[solved[1 - outer, key] & ~np.isin(types[outer, key], (FREE, ALIGNED))]
        handles[outer, key] = -handles[1 - outer, key]


def align_handles(handles: Array, chosen: Array) -> None:
    """Turn the `chosen` handles, (2, n), in line with their key's other handle, in place."""
    if chosen.any():
        own, other = handles[chosen], handles[::-1][chosen]
        handles[chosen] = -other * (np.hypot(*own.T) / np.hypot(*other.T))[:, None]


def _chains(curves: Curves, chosen: Array) -> _Chains:
    auto = ((curves.types == AUTO) | (curves.types == AUTO_CLAMPED)) & ~curves.flat
    passes = auto.all(axis=0)
    loose = curves.types == VECTOR  # a bounding handle that is solved for, to have no acceleration
    loose[1, curves.first] |= auto[1, curves.first]
    loose[0, curves.last] |= auto[0, curves.last]

    # List the segments by the key that they leave. A cycle starts from its first bound.
    first, last, cyclic = curves.first[chosen], curves.last[chosen], curves.cyclic[chosen]
    bounds = np.append(np.flatnonzero(~passes), len(passes))
    bound = bounds[np.searchsorted(bounds, first)]
    ring = cyclic & (bound > last)
    curve, position = spread(last - first)
    shift = np.where(cyclic & ~ring, bound - first, 0)
    leaves = first[curve] + (position + shift[curve]) % (last - first)[curve]
    opens = (position == 0) | ~passes[leaves]
    closes = np.roll(opens, -1)
    # Blender leaves a chain of one segment alone, unless just one of its handles is loose.
    idle = opens & closes & (loose[1, leaves] == loose[0, leaves + 1]) & ~ring[curve]
    leaves, opens, closes, ring = (each[~idle] for each in (leaves, opens, closes, ring[curve]))

    # Each segment brings the member that it leaves, and the last of a chain its far end too.
    segment, is_end = spread(1 + (closes & ~ring))
    chain = np.cumsum(opens)[segment] - 1
    linked = np.array([(is_end == 1) | ~opens[segment] | ring[segment], is_end == 0])
    member = np.arange(len(chain))
    sizes = np.bincount(chain)
    start = starts_of(sizes)[chain]
    around = start + (member - start + np.array([[-1], [1]])) % sizes[chain]
    neighbour = np.where(linked, around, member)
    right = leaves[segment] + is_end
    left = np.where(linked[0], right[neighbour[0]] + 1, right)
    given = (~linked[0] & ~loose[1, right]) | (~linked[1] & ~loose[0, left])
    clamps = (curves.types == AUTO_CLAMPED).any(axis=0)
    # At a seam either key clamps both sides, but the last key of a ring clamps only its own.
    clamped = linked & (clamps[right] | [clamps[left], clamps[left] & ~ring[segment]])
    key = np.array([left, right])
    return _Chains(chain, key, neighbour, linked, given, clamped, first + shift)


def _slopes(handles: Array, curves: Curves, chains: _Chains) -> Array:
    """(m,): the slopes at which each member's acceleration is the same on both sides."""
    sides, linked = np.arange(2)[:, None], chains.linked
    steps = curves.steps[sides, chains.key]
    times, chords = steps[..., 0], steps[..., 1] / steps[..., 0]
    # A given handle counts as a slope and a reach. One that overlaps the next counts for less.
    reach, slope = np.full(len(chains.chain), 1 / 3), np.zeros(len(chains.chain))
    given = np.flatnonzero(chains.given)
    inner = linked[1, given].astype(int)
    share, rise = handles[inner, chains.key[inner, given]].T / times[inner, given]
    shrink = np.minimum(1 / (share + 1 / 3), 1)
    reach[given], slope[given] = share * shrink, 3 * rise * shrink

    weights = (linked & ~chains.given) / np.abs(times)
    total = (3 * weights * (1 - reach[chains.neighbour])).sum(axis=0) + chains.given
    alone = 3 * (weights * chords).sum(axis=0) / total + slope

    # An Auto Clamped handle neither points against its segment nor passes the next key's value.
    low = np.where(chains.clamped, np.minimum(3 * chords, 0), -np.inf).max(axis=0)
    high = np.where(chains.clamped, np.maximum(3 * chords, 0), np.inf).min(axis=0)
    return _solve_within(alone, -weights / total, chains, low, high)


def _solve_within(alone: Array, pull: Array, chains: _Chains, low: Array, high: Array) -> Array:
    """`_solve`, with each slope that passes `low` or `high` pinned there, in Blender's order."""
    chain, neighbour = chains.chain, chains.neighbour
    slopes, pinned = np.zeros(len(chain)), np.zeros(len(chain), dtype=bool)
    releases, unsettled = np.zeros(len(chain), dtype=int), np.ones(len(chain), dtype=bool)

    def anywhere_in_chain(mask: Array) -> Array:
        return np.bincount(chain[mask], minlength=chain[-1] + 1)[chain] > 0

    while unsettled.any():
        part = np.flatnonzero(unsettled)
        slopes[part] = _solve(
            np.where(pinned, slopes, alone)[part],
            (pull * ~pinned)[:, part],
            (np.cumsum(unsettled) - 1)[neighbour[:, part]],
        )
        limited = np.clip(slopes, low, high)
        outside = (slopes < low) | (slopes > high)
        # Slopes that are too steep go first, since pinning them may turn the others round.
        steep = outside & (limited != 0)
        pins = np.where(anywhere_in_chain(steep), steep, outside)
        wanted = alone + (pull * slopes[neighbour]).sum(axis=0)
        freed = pinned & (np.clip(wanted, low, high) != slopes) & (releases < _MOST_RELEASES)
        freed &= ~anywhere_in_chain(pins)
        slopes[pins] = limited[pins]
        pinned = (pinned | pins) & ~freed
        releases += freed
        unsettled = anywhere_in_chain(pins | freed)
    return slopes


def _solve(alone: Array, pull: Array, neighbour: Array) -> Array:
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
