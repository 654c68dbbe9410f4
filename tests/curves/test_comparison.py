"""The one measure of how far two motions differ, against plain dense sampling."""

from dataclasses import replace

import numpy as np
import pytest

from rot_tools.curves.evaluation.auto_handles import with_auto_handles
from rot_tools.curves.evaluation.comparison import differences_at, largest_differences
from rot_tools.curves.keys import BEZIER, INTERPOLATION, Keys
from rot_tools.curves.track import Channel, Track

FRAMES = np.arange(300.0)


def track_of(values, curved):
    curves = [Keys.plain(FRAMES, row) for row in values]
    for keys in curves if curved else ():
        keys.flags[INTERPOLATION] = BEZIER
    track = Track("XYZ", tuple(map(Channel, curves)))
    return with_auto_handles(track) if curved else track


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("changed", [slice(0, 3), slice(140, 150), slice(60, 240), slice(298, 300)])
@pytest.mark.parametrize("change", [0.01, 2 * np.pi], ids=["nudged", "wrapped"])
def test_a_change_anywhere_in_a_long_track_is_measured(curved, changed, change):
    values = np.random.default_rng(1).normal(0, 0.02, (3, len(FRAMES))).cumsum(axis=1)
    old = track_of(values, curved)
    values[2, changed] += change
    new = track_of(values, curved)
    sampled = differences_at([old], [new], [np.arange(-1, 301, 1 / 64)])[0].max()
    assert largest_differences([old], [new], [(0, 299)]) == pytest.approx([sampled], rel=0.02)


def test_equal_tracks_do_not_differ_and_a_dropped_key_shows():
    old = track_of(0.02 * np.sin(np.outer([1, 2, 3], FRAMES)), curved=False)
    thinned = [replace(channel, keys=channel.keys[FRAMES != 100]) for channel in old.channels]
    same, fewer = largest_differences([old, old], [old, Track("XYZ", tuple(thinned))], [(0, 0)] * 2)
    assert same == 0
    assert fewer > 0.01
