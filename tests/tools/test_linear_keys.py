"""keys="LINEAR" holds the tolerance both in Blender and under an engine's slerp, on few keys."""

import numpy as np
import pytest
from mathutils import Matrix

import rot_tools

from ..support.playback import degrees_apart, play
from ..support.scenes import all_keys, curves, key, key_frames, new_object

POSES = {1: (0, 0, 0), 12: (70, -30, 120), 25: (-40, 50, 200), 40: (10, 20, 30)}
TIMES = np.arange(1, 40, 0.13)


def in_an_engine(target, times=TIMES):
    """Slerp from key to key, the short way, whatever the keys' interpolation."""
    frames = key_frames(target)
    poses = [Matrix(pose).to_quaternion() for pose in play(target, frames)]
    index = np.clip(np.searchsorted(frames, times) - 1, 0, len(frames) - 2)
    shares = np.clip((times - np.take(frames, index)) / np.diff(frames)[index], 0, 1)
    return np.array([poses[i].slerp(poses[i + 1], s).to_matrix() for i, s in zip(index, shares)])


def assert_plays_alike(target, wanted, tolerance, times=TIMES):
    assert degrees_apart(wanted, play(target, times)).max() < tolerance + 0.005
    assert degrees_apart(wanted, in_an_engine(target, times)).max() < tolerance + 0.005


def interpolations(target):
    return {point.interpolation for point in all_keys(target)}


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "ZXY", "AXIS_ANGLE"])
@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR", "BOUNCE"])
def test_any_motion_in_any_mode(mode, interpolation):
    thing = key(new_object(), POSES, interpolation)
    wanted = play(thing, TIMES)
    report = rot_tools.convert([thing], mode, keys="LINEAR", tolerance_deg=0.5)
    assert (report.skipped, interpolations(thing)) == ([], {"LINEAR"})
    assert_plays_alike(thing, wanted, 0.5)
    assert {p.co.x for p in all_keys(thing) if p.type != "GENERATED"} == set(POSES)


@pytest.mark.parametrize(("mode", "most_keys"), [("QUATERNION", 14), ("XYZ", 6)])
def test_a_spin_gets_about_the_fewest_keys_that_can_hold_it(mode, most_keys):
    # Quaternions stray by 0.5° in four frames of this. Euler angles only turn too far.
    thing = key(new_object(), {1: (0, 0, 0), 40: (720, 0, 0)}, "LINEAR")
    wanted = play(thing, TIMES)
    rot_tools.convert([thing], mode, keys="LINEAR", tolerance_deg=0.5)
    assert_plays_alike(thing, wanted, 0.5)
    assert len(key_frames(thing)) <= most_keys
    assert all(frame % 1 == 0 for frame in key_frames(thing))


def test_a_second_run_changes_no_key():
    thing = key(new_object(), POSES)
    rot_tools.convert([thing], "QUATERNION", keys="LINEAR")
    first = [point.co[:] for point in all_keys(thing)]
    rot_tools.convert([thing], "QUATERNION", keys="LINEAR")
    assert np.allclose([point.co[:] for point in all_keys(thing)], first, atol=1e-6)


def test_a_hold_stays_a_hold_in_an_engine():
    thing = key(new_object(), POSES, "CONSTANT")
    times = np.arange(1.05, 40, 0.5)
    wanted = play(thing, times)
    rot_tools.convert([thing], "QUATERNION", keys="LINEAR")
    assert_plays_alike(thing, wanted, 0.001, times)
    assert len(key_frames(thing)) == 2 * len(POSES) - 1


def test_extrapolation_is_baked_since_no_engine_has_it():
    thing = key(new_object(), {10: (0, 0, 0), 20: (0, 0, 90)}, "LINEAR")
    for curve in curves(thing):
        curve.extrapolation = "LINEAR"
    wanted = play(thing, TIMES)
    report = rot_tools.convert([thing], "XYZ", keys="LINEAR")
    assert "baked" in str(report)
    assert_plays_alike(thing, wanted, 0.1)


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_rebake_gives_the_path_of_fit_on_linear_keys(mode):
    poses = {**POSES, 50: (10, 20, 750)} if mode == "XYZ" else POSES
    fitted, linear = (key(new_object(mode), poses) for _ in range(2))
    times = np.arange(1, 50, 0.13)
    rot_tools.rebake([fitted], tolerance_deg=0.02)
    rot_tools.rebake([linear], keys="LINEAR", tolerance_deg=0.3)
    assert interpolations(linear) == {"LINEAR"}
    assert_plays_alike(linear, play(fitted, times), 0.32, times)


def test_fix_mends_a_wobble_on_linear_keys():
    poses = {1: (0, 60, 0), 20: (100, 87, 100), 40: (0, 60, 0)}
    fitted, linear = (key(new_object(), poses) for _ in range(2))
    rot_tools.fix_gimbal([fitted])
    assert rot_tools.fix_gimbal([linear], keys="LINEAR").changed
    assert interpolations(linear) == {"LINEAR"}
    assert_plays_alike(linear, play(fitted, TIMES), 0.2)
