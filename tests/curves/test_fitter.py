"""A motion in closed form goes in, and keys with their error come out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rot_tools.curves.choices import EVERY_FRAME, FEWEST, FIT, MODES, SAME
from rot_tools.curves.evaluation.motion import KeyedMotion
from rot_tools.curves.evaluation.outline import key_outline
from rot_tools.curves.fitter.fit import FitRequest, fit
from rot_tools.curves.fitter.frame_ranges import RangeRequest, fit_ranges
from rot_tools.curves.keys import CONSTANT, GENERATED, KEY_TYPE, LINEAR
from rot_tools.curves.limits import CurveError
from rot_tools.curves.track import Channel, Track

from .tracks import TOLERANCE, Formula, degrees_apart, drift, key_frames, play, track_of

TIMES = np.arange(0, 40, 0.037)


def sway(frames):
    return Rotation.from_rotvec(np.stack([np.sin(frames / 5), frames / 30, np.cos(frames / 7)], 1))


def hinge(angle, axis=(0, 0, 1)):
    return lambda frames: Rotation.from_rotvec(np.outer(angle(frames), axis))


def request_for(mode, poses=(0, 40), tolerance=TOLERANCE):
    outline = key_outline(track_of("XYZ", dict.fromkeys(poses, (0, 0, 0))))
    return FitRequest(0, outline, mode, tolerance)


def fitted(function, mode, placement=FIT, **options):
    """The track, its reported error, and its true one, in degrees."""
    (found,) = fit(Formula(function), [request_for(mode, **options)], placement)
    track = Track(mode, tuple(map(Channel, found.channels)))
    return track, np.degrees(found.error), degrees_apart(play(track, TIMES), function(TIMES))


@pytest.mark.parametrize("mode", MODES)
def test_a_sway_is_followed_on_few_whole_frames_with_a_true_error(mode):
    track, reported, true = fitted(sway, mode)
    assert true <= 0.1
    assert reported == pytest.approx(true, rel=0.05)
    assert len(key_frames(track)) <= 12
    assert all(frame.is_integer() for frame in key_frames(track))


def test_a_steady_spin_of_many_turns_needs_two_euler_keys():
    track, _, true = fitted(hinge(lambda frames: frames / 2), "XYZ")
    assert track.channels[2].keys.values.tolist() == pytest.approx([0, 20])
    assert true < 0.001


def test_a_hinge_passes_through_gimbal_lock_on_one_channel():
    track, _, true = fitted(hinge(lambda frames: frames / 15, (0, 1, 0)), "XYZ")
    assert [channel.moves() for channel in track.channels] == [False, True, False]
    assert true < 0.001


def test_a_jump_becomes_a_constant_key():
    track, _, true = fitted(hinge(lambda frames: 1.0 * (frames >= 17)), "XYZ")
    assert key_frames(track) == [0, 17, 40]
    assert track.channels[2].keys.interpolation[0] == CONSTANT
    assert true < 0.001


def test_poses_stay_and_added_keys_are_generated():
    keys = fitted(sway, "XYZ", poses=(0, 13.5, 40))[0].channels[0].keys
    assert len(keys) > 3
    assert keys.frames[keys.flags[KEY_TYPE] != GENERATED].tolist() == [0, 13.5, 40]


def test_a_finer_tolerance_takes_more_keys():
    coarse, fine = (fitted(sway, "XYZ", tolerance=np.radians(limit)) for limit in (1, 0.01))
    assert len(key_frames(coarse[0])) < len(key_frames(fine[0]))
    assert fine[2] <= 0.01 < coarse[2] <= 1


def test_the_same_keys_report_how_far_they_miss():
    track, reported, true = fitted(sway, "XYZ", SAME)
    assert key_frames(track) == [0, 40]
    assert true > 5
    assert reported == pytest.approx(true, rel=0.02)


def test_every_frame_gets_a_key():
    assert key_frames(fitted(sway, "QUATERNION", EVERY_FRAME)[0]) == [*range(41)]


def test_a_request_for_too_much_fails_alone():
    requests = [request_for("XYZ", (0, 16_000_000)), request_for("XYZ")]
    endless, short = fit(Formula(sway), requests, FIT)
    assert isinstance(endless, CurveError)
    assert short.error <= TOLERANCE


def test_dense_keys_are_thinned_within_a_window_only():
    old = track_of("XYZ", {frame: (frame, 0, frame**2 / 50) for frame in range(41)}, LINEAR)
    outline = key_outline(old)
    outline = replace(outline, keep=(outline.frames <= 10) | (outline.frames >= 30))
    request = RangeRequest(0, old, outline, [(10, 30)], (0, 40))
    (found,) = fit_ranges(KeyedMotion([old]), [request], FEWEST, TOLERANCE)
    assert key_frames(found.track) == [*range(11), *range(30, 41)]
    assert drift(old, found.track) <= 0.1


def widest_turn(track):
    shown = play(track, key_frames(track))
    return degrees_apart(shown[1:], shown[:-1])


@pytest.mark.parametrize("placement", [FIT, FEWEST])
@pytest.mark.parametrize("tolerance_deg", [0.1, 0.5, 20])
def test_the_quaternion_keys_of_a_spin_stay_well_under_half_a_turn_apart(placement, tolerance_deg):
    spin = hinge(lambda frames: np.radians(36 * frames))
    track, _, true = fitted(spin, "QUATERNION", placement, tolerance=np.radians(tolerance_deg))
    assert widest_turn(track) < 171
    assert len(key_frames(track)) <= 15
    assert true <= tolerance_deg


@pytest.mark.parametrize(("degrees", "keys"), [(168, 2), (176, 3), (180, 3)])
def test_two_poses_half_a_turn_apart_get_a_key_between(degrees, keys):
    half = np.radians(degrees) / 2
    old = track_of("QUATERNION", {0: (1, 0, 0, 0), 40: (np.cos(half), 0, 0, np.sin(half))}, LINEAR)
    request = FitRequest(0, key_outline(old), "QUATERNION", np.radians(2))
    (found,) = fit(KeyedMotion([old]), [request], FIT)
    new = Track("QUATERNION", tuple(map(Channel, found.channels)))
    assert len(key_frames(new)) == keys
    assert key_outline(new).poses.tolist() == [0, 40]
    assert drift(old, new) <= 2
