from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rot_tools.curves.editing.insert_keys import InexactError, with_end_slopes, with_keys_at
from rot_tools.curves.editing.replace_ranges import with_ranges_replaced
from rot_tools.curves.evaluation.outline import key_outline
from rot_tools.curves.keys import LINEAR, SINE
from rot_tools.curves.track import Channel, Cycle, Track

from .tracks import TIMES, TUMBLE, drift, key_frames, keyed, track_of, values_of


def replaced(track, poses):
    curves = [channel.keys for channel in track_of(track.mode, poses, LINEAR).channels]
    return with_ranges_replaced(track, key_outline(track), [curves])


def test_keys_added_to_a_bezier_curve_leave_its_shape():
    track = track_of("XYZ", TUMBLE)
    old = track.channels[0]
    new = with_keys_at(old, np.array([3.0, 4.5, 11.0, 43.0]), key_outline(track), None)
    assert new.keys.frames.tolist() == [1, 3, 4.5, 11, 25, 40, 43]
    assert_allclose(values_of(new, TIMES), values_of(old, TIMES), atol=1e-6)


def test_an_easing_cannot_be_given_a_key():
    track = track_of("XYZ", TUMBLE, SINE)
    with pytest.raises(InexactError, match="eases through frame 3"):
        with_keys_at(track.channels[0], np.array([3.0]), key_outline(track), None)


def test_end_slopes_change_only_the_extrapolation():
    channel = Channel(with_end_slopes(keyed([0, 6], [0, 1]), 0.5, -2), extrapolates=True)
    assert_allclose(values_of(channel, [-2, 3, 8]), [-1, 0.5, -3], atol=1e-6)


def test_a_replaced_range_leaves_the_rest_playing_as_it_did():
    old = track_of("XYZ", TUMBLE)
    new = replaced(old, {11: TUMBLE[11], 18: (0, 0, 0), 25: TUMBLE[25]})
    assert key_frames(new) == [1, 11, 18, 25, 40]
    assert drift(old, new, TIMES[(TIMES < 11) | (TIMES > 25)]) < 1e-4
    assert_allclose([values_of(channel, [18]) for channel in new.channels], 0)


def test_keys_after_a_range_that_ends_a_turn_further_follow_it():
    old = track_of("XYZ", TUMBLE)
    new = replaced(old, {11: TUMBLE[11], 25: (-20, 65, 460)})
    assert_allclose(np.degrees(new.channels[2].keys.values), [0, -40, 460, 390], atol=1e-4)


def test_a_range_that_ends_on_another_pose_is_refused():
    with pytest.raises(InexactError):
        replaced(track_of("XYZ", TUMBLE), {11: TUMBLE[11], 25: (0, 0, 0)})


def test_a_range_in_channels_that_cycle_differently_is_refused():
    x, y, z = track_of("XYZ", TUMBLE, cycle=Cycle()).channels
    with pytest.raises(InexactError, match="cycle over different frames"):
        replaced(Track("XYZ", (x, y, replace(z, keys=z.keys[:3]))), {1: (0, 0, 0), 11: TUMBLE[11]})
