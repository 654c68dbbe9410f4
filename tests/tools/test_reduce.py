import math

import numpy as np
import pytest

import rot_tools

from ..support.playback import same_motion, untouched
from ..support.scenes import MODES, WAVE, add_modifier, all_keys, curves, key, key_frames, new_bone

DENSE = np.arange(1, 300, 0.37)


def capture(mode="ZYX", count=300, kind="LINEAR"):
    jitter = np.random.default_rng(3).normal(scale=0.05, size=(count, 3))
    poses = {
        n + 1: jitter[n] + (50 * math.sin(n / 17), 30 * math.sin(n / 29), 70 * math.cos(n / 23))
        for n in range(count)
    }
    return key(new_bone(mode), poses, kind)


@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER"])
@pytest.mark.parametrize("mode", MODES)
def test_dense_capture_keeps_its_motion_on_few_shared_frames(mode, kind):
    bone = capture(mode, kind=kind)
    with same_motion(bone, DENSE, within=0.5):
        (change,) = rot_tools.reduce([bone]).changed
    frames = key_frames(bone)
    assert change["keys_after"] == len(frames) <= 30
    assert all(len(curve.keyframe_points) == len(frames) for curve in curves(bone))
    assert {(point.type, point.co.x % 1) for point in all_keys(bone)} == {("KEYFRAME", 0)}


def test_outside_the_frames_nothing_changes():
    bone = capture()
    with same_motion(bone, np.r_[1:100:0.4, 200:300:0.4], within=0.001):
        rot_tools.reduce([bone], frames=(100, 200), tolerance_deg=1)
    assert 200 < len(key_frames(bone)) < 212


def test_holds_marked_keys_and_cycles_stay():
    bone = add_modifier(capture(count=80), "CYCLES")
    for point in all_keys(bone):
        point.interpolation = "CONSTANT" if point.co.x == 30 else "LINEAR"
        point.type = "EXTREME" if point.co.x == 51 else "KEYFRAME"
    with same_motion(bone, DENSE, within=0.5):
        rot_tools.reduce([bone])
    assert {p.co.x for p in all_keys(bone) if p.interpolation == "CONSTANT"} == {30}
    assert {p.co.x for p in all_keys(bone) if p.type == "EXTREME"} == {51}


def test_sparse_curves_stay_as_they_are():
    bone = key(new_bone(), WAVE)
    with untouched():
        assert not rot_tools.reduce([bone]).changed
