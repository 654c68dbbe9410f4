"""Playback against values worked out by hand. `test_evaluation.py` compares it with Blender's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from rot_tools.curves.evaluation.nla_blending import Layer, blended
from rot_tools.curves.evaluation.outline import key_outline, motion_outline
from rot_tools.curves.keys import BOUNCE, CONSTANT, GENERATED, KEY_TYPE, LINEAR, QUAD
from rot_tools.curves.track import MIRROR, REPEAT, REPEAT_OFFSET, Channel, Cycle, Track

from .tracks import as_scipy, degrees_apart, keyed, play, track_of, values_of


def about_z(*degrees):
    return Rotation.from_rotvec(np.outer(np.radians(degrees), (0, 0, 1)))


def test_flat_handles_play_a_smoothstep():
    share = np.linspace(0, 1, 13)
    played = values_of(Channel(keyed([0, 12], [0, 1])), 12 * share)
    assert_allclose(played, 3 * share**2 - 2 * share**3, atol=1e-7)


@pytest.mark.parametrize(("kind", "value"), [(CONSTANT, 0), (LINEAR, 2), (QUAD, 0.5)])
def test_interpolation_a_quarter_of_the_way(kind, value):
    assert_allclose(values_of(Channel(keyed([0, 4], [0, 8], kind)), [1, 4]), [value, 8])


@pytest.mark.parametrize(("extrapolates", "values"), [(False, [0, 8]), (True, [-4, 12])])
def test_extrapolation(extrapolates, values):
    channel = Channel(keyed([0, 4], [0, 8], LINEAR), extrapolates=extrapolates)
    assert_allclose(values_of(channel, [-2, 6]), values)


@pytest.mark.parametrize(
    ("mode", "values"), [(REPEAT, [6, 2]), (REPEAT_OFFSET, [-2, 10]), (MIRROR, [2, 6])]
)
def test_cycles(mode, values):
    channel = Channel(keyed([0, 4], [0, 8], LINEAR), cycle=Cycle(mode, mode))
    assert_allclose(values_of(channel, [-1, 5]), values)


def test_a_channel_without_keys_holds_its_rest_value():
    track = Track("XYZ", (Channel.still(0), Channel.still(0), Channel.still(np.radians(30))))
    assert degrees_apart(play(track, [7]), about_z(30)) < 1e-4


def test_the_first_axis_of_an_euler_order_turns_first():
    wanted = Rotation.from_euler("zxy", [[30, 10, 20]], degrees=True)
    assert degrees_apart(play(track_of("ZXY", {1: (10, 20, 30)}), [1]), wanted) < 1e-4


def test_quaternions_are_blended_by_channel_and_not_along_the_arc():
    track = track_of("QUATERNION", {0: (1, 0, 0, 0), 4: (0, 0, 0, 1)}, LINEAR)
    assert degrees_apart(play(track, [1]), about_z(np.degrees(2 * np.arctan(1 / 3)))) < 1e-4


def test_a_keyed_mode_switches_tracks_on_its_frame():
    track = track_of("XYZ", {1: (0, 0, 10)})
    track.switches = ((5.0, track_of("QUATERNION", {1: (0, 0, 0, 1)})),)
    assert degrees_apart(play(track, [4.9, 5]), about_z(10, 180)) < 1e-4


def test_an_outline_has_every_channels_keys_and_knows_the_poses():
    first, second = keyed([1, 4, 9], [0, 1, 0]), keyed([1, 6, 9], [0, 1, 0])
    second.flags[KEY_TYPE, 1] = GENERATED
    outline = key_outline(Track("XYZ", (Channel(first), Channel(second), Channel.still(0))))
    assert outline.frames.tolist() == [1, 4, 6, 9]
    assert outline.poses.tolist() == [1, 4, 9]


def test_an_outline_of_the_motion_has_the_landings_of_a_bounce():
    track = track_of("XYZ", {0: (0, 0, 0), 11: (0, 0, 90)}, BOUNCE)
    outline = motion_outline(track, key_outline(track), 0, 11)
    assert_allclose(outline.frames, [0, 4, 8, 10, 11])
    assert outline.frames[outline.keep].tolist() == [0, 11]


@pytest.mark.parametrize(("blend", "degrees"), [("REPLACE", 30), ("ADD", 40), ("SUBTRACT", 0)])
def test_nla_layers_blend_channel_values(blend, degrees):
    one = np.ones(1)
    layers = [Layer("REPLACE", 0, one, one, one), Layer(blend, 1, one, one / 2, one)]
    tracks = [track_of("XYZ", {1: (0, 0, angle)}) for angle in (20, 40)]
    assert degrees_apart(as_scipy(blended(layers, tracks, (0, 0, 0))), about_z(degrees)) < 1e-4
