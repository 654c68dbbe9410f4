import numpy as np
import pytest

from rot_tools.curves.choices import FIT, MODES
from rot_tools.curves.fitter.whole_tracks import TrackRequest
from rot_tools.curves.keys import BOUNCE, CONSTANT, LINEAR, SINE
from rot_tools.curves.operations.convert import converted
from rot_tools.curves.track import REPEAT_OFFSET, Cycle

from .tracks import TOLERANCE, TUMBLE, convert, drift, key_frames, track_of

FAR = np.arange(-300, 300, 0.37)


@pytest.mark.parametrize("mode", MODES)
def test_a_tumble_keeps_its_motion_and_its_poses(mode):
    old = track_of("XYZ", TUMBLE)
    new = convert(old, mode).track
    assert new.mode == mode
    assert drift(old, new) <= 0.1
    assert drift(old, new, [*TUMBLE]) < 1e-4
    assert set(key_frames(new)) >= set(TUMBLE)


@pytest.mark.parametrize("kind", [CONSTANT, LINEAR, SINE, BOUNCE])
def test_a_hinge_keeps_its_keys_and_their_interpolation(kind):
    old = track_of("XYZ", {1: (0, 0, 0), 20: (0, 0, 80)}, kind)
    new = convert(old, "ZYX").track
    assert key_frames(new) == [1, 20]
    assert new.channels[2].keys.interpolation[0] == kind
    assert drift(old, new) < 0.001


def test_a_held_pose_changes_only_its_values():
    old = track_of("XYZ", dict.fromkeys((1, 9), (10, 20, 30)))
    new = convert(old, "QUATERNION").track
    assert all((c.keys.flags == old.channels[0].keys.flags).all() for c in new.channels)
    assert drift(old, new) < 1e-4


def test_a_loop_stays_a_loop():
    old = track_of("XYZ", {**TUMBLE, 50: TUMBLE[1]}, cycle=Cycle())
    found = convert(old, "QUATERNION")
    assert not found.baked
    assert key_frames(found.track)[-1] == 50
    assert drift(old, found.track, FAR) <= 0.1


def test_a_wheel_that_gains_a_quarter_turn_loops_after_four_as_a_quaternion():
    cycle = Cycle(REPEAT_OFFSET, REPEAT_OFFSET)
    old = track_of("XYZ", {0: (0, 0, 0), 10: (0, 0, 90)}, LINEAR, cycle=cycle)
    new = convert(old, "QUATERNION").track
    assert key_frames(new)[-1] == 40
    assert drift(old, new, FAR) <= 0.1


def test_extrapolation_that_the_new_mode_cannot_follow_is_baked_where_it_plays():
    old = track_of("XYZ", {1: (0, 0, 0), 11: (20, 30, 40)}, LINEAR, extrapolates=True)
    found = convert(old, "QUATERNION", played=(-10.0, 60.0))
    assert found.baked == (-10, 60)
    assert drift(old, found.track, np.arange(-10, 60, 0.13)) <= 0.1


def test_tracks_converted_together_come_out_as_they_do_alone():
    tracks = [track_of("XYZ", TUMBLE), track_of("YZX", TUMBLE, LINEAR)]
    requests = [TrackRequest(0, track, "QUATERNION", TOLERANCE, (1, 40)) for track in tracks]
    for track, found in zip(tracks, converted(requests, FIT)):
        assert key_frames(found.track) == key_frames(convert(track, "QUATERNION").track)
        assert drift(track, found.track) <= 0.1


def test_requests_for_one_track_share_a_result_unless_the_frames_that_play_matter():
    plain, sloped = (track_of("XYZ", TUMBLE, LINEAR, extrapolates=e) for e in (False, True))
    requests = [
        TrackRequest(0, track, "QUATERNION", TOLERANCE, (1, end))
        for track in (plain, sloped)
        for end in (60, 90)
    ]
    first, second, *baked = converted(requests, FIT)
    assert first is second
    assert [each.baked for each in baked] == [(1, 60), (1, 90)]


def drifting(last_pose):
    """At rest before frame 1, and going on at its last speed after frame 11."""
    poses = {1: (0, 0, 0), 2: (0, 0, 0), 11: last_pose}
    return track_of("XYZ", poses, LINEAR, extrapolates=True)


def test_a_bake_adds_no_keys_on_a_side_that_holds_still():
    old = drifting((20, 30, 40))
    found = convert(old, "QUATERNION", played=(-50.0, 60.0))
    assert found.baked == found.track.key_range() == (1, 60)
    assert drift(old, found.track, np.arange(-50, 60, 0.13)) <= 0.1


def test_extrapolation_that_is_right_wherever_it_plays_is_kept_and_said_to_end_there():
    old = drifting((5, 6, 7))
    found = convert(old, "QUATERNION", played=(1.0, 13.0))
    assert found.track.key_range() == (1, 11)
    assert found.baked == (1, 13)
    assert (
        drift(old, found.track, np.arange(1, 13.01, 0.125)) <= np.degrees(found.error) * 1.03 <= 0.1
    )
    assert drift(old, found.track, [200]) > 0.1


def test_extrapolation_that_is_right_for_ever_is_kept_for_each_track_of_a_call():
    tracks = [drifting(pose) for pose in ((0, 0, 40), (20, 30, 40), (-70, 0, 0))]
    requests = [TrackRequest(0, track, "ZYX", TOLERANCE, (1, 60)) for track in tracks]
    results = converted(requests, FIT)
    assert [found.baked for found in results] == [None, (1, 60), None]
    for track, found in zip(tracks[::2], results[::2]):
        assert drift(track, found.track, FAR) <= 0.1
