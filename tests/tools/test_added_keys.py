"""The keys that tools add or must keep, as Blender stores and plays them."""

import numpy as np
import pytest

import rot_tools
from rot_tools.curves.fitter import fit

from ..support.playback import degrees_apart, play, same_motion
from ..support.reports import convert
from ..support.scenes import WAVE, add_modifier, all_keys, curves, key, key_frames, new_object

FRAMES = [*range(30)]


def imported(interpolation):
    poses = {frame: (3 * frame, 40 * np.sin(frame / 6), 0) for frame in FRAMES}
    thing = key(new_object("QUATERNION"), poses, interpolation)
    for point in all_keys(thing):
        point.type = "GENERATED"
    return thing


@pytest.mark.parametrize("interpolation", ["LINEAR", "BEZIER"])
def test_imported_generated_keys_outlast_two_conversions(interpolation):
    thing = imported(interpolation)
    for mode in ("XYZ", "ZXY"):
        convert(thing, mode)
        assert set(key_frames(thing)) >= set(FRAMES)


def test_imported_generated_keys_are_poses_that_a_rebake_keeps():
    thing = imported("BEZIER")
    with same_motion(thing, np.array(FRAMES), within=0.001):
        for frames in ((0, 5), (24, 29)):
            assert rot_tools.rebake([thing], timing="EVEN", frames=frames).changed
    convert(thing, "XYZ")
    assert set(key_frames(thing)) >= set(FRAMES)


def test_poses_half_a_turn_apart_get_a_generated_key_between():
    thing = key(new_object(), {1: (0, 0, 0), 21: (0, 0, 180)})
    convert(thing, "QUATERNION", tolerance_deg=5)
    assert [p.type for p in curves(thing)[0].keyframe_points] == [
        "KEYFRAME",
        "GENERATED",
        "KEYFRAME",
    ]
    shown = play(thing, key_frames(thing))
    assert degrees_apart(shown[:-1], shown[1:]).max() < 171


@pytest.mark.parametrize("mode", ["QUATERNION", "ZYX"])
def test_noise_that_is_baked_in_parts_plays_the_same_after_an_update(monkeypatch, mode):
    monkeypatch.setattr(fit, "_SAMPLES_AT_ONCE", 400)
    thing = add_modifier(key(new_object(), WAVE), "NOISE", scale=3, strength=0.5)
    thing.users_scene[0].frame_end = 60
    with same_motion(thing, np.arange(1, 60, 0.11)):
        assert not rot_tools.convert([thing], mode).skipped
        for curve in curves(thing):
            curve.update()
    assert {point.co.x for point in all_keys(thing) if point.type != "GENERATED"} == set(WAVE)
