"""Fix moves only the frames that a finding names, and only the keys that are wrong."""

import bpy
import numpy as np
import pytest

import rot_tools
from rot_tools.tools.preview import preview_fix

from ...support.paths import to_decide, travel, verdicts
from ...support.playback import degrees_apart, play, same_motion, speeds, untouched
from ...support.scenes import (
    add_modifier,
    all_keys,
    curves,
    degrees_of,
    key,
    key_frames,
    key_values,
    new_object,
    set_interpolation,
)
from .test_flips import about_z, halves

# A reach past lock, from a sweep to a stop, and then a hinge.
REACH = {
    1: (-20, -10, -70),
    10: (-15, 5, -60),
    30: (80, 84, 95),
    44: (80, 60, 95),
    55: (80, 50, 95),
}


def spoiled_at_random(random):
    """Uneven Auto keys, with a flip or two, which sometimes pass near lock."""
    count = random.integers(3, 10)
    frames = np.cumsum(random.choice([1, 1, 2, 5, 9, 14], count)).tolist()
    angles = np.cumsum(random.normal(random.uniform(-15, 15, 3), 25, (count, 3)), axis=0)
    angles[:, 1] += random.choice([0, 80])
    thing = key(new_object(str(random.choice(["XYZ", "QUATERNION"]))), dict(zip(frames, angles)))
    for first in random.integers(0, count, 2):
        part = slice(first, random.choice([first + 1, count]))
        for curve in curves(thing)[2 * (thing.rotation_mode == "XYZ") :]:
            for point in curve.keyframe_points[part]:
                point.co.y = point.co.y + 2 * np.pi if thing.rotation_mode == "XYZ" else -point.co.y
            curve.update()
    return add_modifier(thing, "CYCLES") if random.random() < 0.2 else thing


def test_nothing_outside_the_reach_of_a_finding_moves():
    mended = 0
    for seed in range(60):
        bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
        random = np.random.default_rng(seed)
        if not (found := to_decide(thing := spoiled_at_random(random))):
            continue
        finding, keyed = found[random.integers(len(found))], key_frames(thing)
        frames = np.arange(keyed[0], keyed[-1], 0.5)
        first, last = finding["reach"]
        still = (frames <= first) | (frames >= last) | np.isin(frames, keyed)
        with same_motion(thing, frames[still]):
            mended += len(rot_tools.fix_gimbal([thing], findings=[finding], keep_mode=True).changed)
            for curve in curves(thing):
                curve.update()
    assert mended > 30


@pytest.mark.parametrize("tool", [rot_tools.fix_gimbal, rot_tools.unflip])
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("beyond", ["CONSTANT", "LINEAR"])
def test_mending_a_flip_between_two_frames_moves_no_frame(tool, mode, beyond):
    gaps = dict(zip((1, 12, 30, 31, 45, 60, 70), (20, 90, 175, -175, -120, -100, -95)))
    thing = key(new_object(), {frame: (0, 0, angle) for frame, angle in gaps.items()})
    if mode == "QUATERNION":
        angles = np.radians([*gaps.values()]) / 2
        thing = key_values(
            new_object(mode), {f: (np.cos(a), 0, 0, np.sin(a)) for f, a in zip(gaps, angles)}
        )
    for curve in curves(thing):
        curve.extrapolation = beyond
    assert [finding["reach"] for finding in to_decide(thing)] == [[30, 31]]
    with same_motion(thing, np.arange(-5, 80), within=0.01):
        tool([thing])
        for curve in curves(thing):
            curve.update()
    assert travel(thing, 30, 31) < 20
    if beyond == "CONSTANT":
        assert {p.co.x for p in all_keys(thing) if p.handle_left_type != "AUTO_CLAMPED"} == {30, 31}


def test_auto_handles_that_an_older_blender_placed_stay_beside_a_flip_between_two_frames():
    angles = {1: 100, 15: 175, 16: -175, 30: -100}
    thing = key(new_object(), {frame: (0, 0, angle) for frame, angle in angles.items()})
    handles = np.array([point.handle_right for point in curves(thing)[2].keyframe_points])
    handles[0, 0] += 3
    curves(thing)[2].keyframe_points.foreach_set("handle_right", handles.ravel())
    thing.animation_data.action.update_tag()
    with same_motion(thing, np.arange(1, 31), within=0.01):
        assert rot_tools.fix_gimbal([thing]).changed


def test_the_handles_that_follow_a_flip_are_in_its_reach_and_in_its_preview():
    thing = about_z([*range(20, 180, 20), *range(-175, -20, 20)])
    (finding,) = to_decide(thing)
    frames, preview = np.arange(1, 160, 0.5), preview_fix(thing, finding)
    before = play(thing, frames)
    rot_tools.fix_gimbal([thing])
    moved = frames[degrees_apart(before, play(thing, frames)) > 0.05]
    first, last = finding["reach"]
    assert first < moved[0] < first + 10 < finding["start"]
    assert finding["end"] < last - 10 < moved[-1] < last
    assert preview.frames[[0, -1]].tolist() == [first, last]


def test_a_new_slope_beyond_the_keys_is_in_the_reach():
    thing = about_z((150, 170, -170), "LINEAR")
    curves(thing)[2].extrapolation = "LINEAR"
    assert to_decide(thing)[0]["reach"] == [11, bpy.context.scene.frame_end]


def test_a_hinge_beside_a_wobble_keeps_its_motion_and_a_stop_still_stops():
    thing = key(new_object(), REACH)
    (finding,) = to_decide(thing)
    assert (finding["start"], finding["end"], finding["reach"][1]) == (10, 30, 30)
    with same_motion(thing, np.arange(30, 56, 0.5)):
        assert rot_tools.fix_gimbal([thing]).changed
    assert speeds(thing, [29.95, 30]).max() < 0.1


@pytest.mark.parametrize(
    ("angles", "mended"),
    [
        ((0, 10, 370, 20, 0), (0, 10, 10, 20, 0)),
        ((0, 10, 380, 15, 0), (0, 10, 20, 15, 0)),  # over a full turn both ways
        ((0, 10, -700, 30, 45), (0, 10, 20, 30, 45)),
        ((0, 10, 380, 0, 30), (0, 10, 20, 0, 30)),
        ((370, 20, 30, 40), (10, 20, 30, 40)),
        ((10, 20, 30, -320), (10, 20, 30, 40)),
    ],
)
def test_one_key_that_is_turns_out_is_one_finding_and_alone_changes(angles, mended):
    thing = about_z(angles)
    (finding,) = to_decide(thing)
    assert not rot_tools.fix_gimbal([thing], findings=[finding]).findings
    assert degrees_of(curves(thing)[2]) == pytest.approx(mended, abs=1e-3)


@pytest.mark.parametrize("angles", [(0, 360, 0), (0, 0, 360, 0, 0), (0, 554, 0, 554, 0)])
def test_a_spin_there_and_back_is_no_bad_key(angles):
    assert verdicts(about_z(angles)) == []


@pytest.mark.parametrize("wrong", [0, 1, 2, 4])
@pytest.mark.parametrize("angles", [(0, 30, 65, 90, 110), (0, 60, 170, 290, 350)])
def test_one_key_of_the_wrong_sign_is_one_finding_and_alone_changes(angles, wrong):
    thing = halves([angle + 360 * (index == wrong) for index, angle in enumerate(angles)])
    (finding,) = to_decide(thing)
    rot_tools.fix_gimbal([thing], findings=[finding])
    wanted = [point.co.y for point in all_keys(halves(angles))]
    assert [point.co.y for point in all_keys(thing)] == pytest.approx(wanted, abs=1e-6)


def test_signs_that_change_on_every_key_are_no_wheel():
    assert verdicts(halves(365 * np.arange(12), gap=1)) == [("QUATERNION_FLIP", "FAULT")]


def test_a_reset_to_another_pose_within_a_frame_is_no_fault():
    thing = key(new_object(), {1: (0, 0, -790), 90: (0, 0, -600), 91: (0, 0, 0)})
    assert "FAULT" not in dict(verdicts(thing)).values()


def test_lock_is_listed_inside_a_flip_too():
    thing = key(new_object(), {0: (0, 0, 0), 50: (0, 250, 0)}, "LINEAR")
    found = [(f["kind"], f["start"], f["end"]) for f in rot_tools.scan([thing]).findings]
    assert found == [("EULER_FLIP", 0, 50), ("GIMBAL", 15, 21)]


def test_blocking_gets_advice_on_a_wobble_and_a_new_order_mends_it():
    thing = key(new_object(), REACH, "CONSTANT")
    assert verdicts(thing) == [("WOBBLE", "ADVICE")]
    assert "because of gimbal lock, once it is splined" in str(rot_tools.scan([thing]))
    with untouched():
        found = rot_tools.fix_gimbal([thing]).findings
    with same_motion(thing):
        rot_tools.fix_gimbal([thing], findings=[f for f in found if f["kind"] == "WOBBLE"])
    assert key_frames(thing) == list(REACH)
    assert "FAULT" not in dict(verdicts(set_interpolation(thing, "BEZIER"))).values()


def test_a_blocked_wobble_clear_of_lock_says_what_would_mend_it():
    thing = key(new_object(), {1: (-70, -50, -60), 13: (60, 45, 70)}, "CONSTANT")
    with untouched():
        report = rot_tools.fix_gimbal([thing], findings=rot_tools.scan([thing]).findings)
    assert "breakdown" in report.skipped[0]["reason"]


@pytest.mark.parametrize("build", [about_z, halves])
def test_blocking_gets_advice_on_a_flip_and_is_mended_without_moving(build):
    thing = set_interpolation(build((150, 170, -170, -150)), "CONSTANT")
    (finding,) = rot_tools.scan([thing]).findings
    assert (finding["severity"], finding["reach"]) == ("ADVICE", [11, 21])
    with same_motion(thing, within=0.001):
        assert not rot_tools.fix_gimbal([thing], findings=[finding]).findings
    assert travel(set_interpolation(thing, "BEZIER"), 1, 31) == pytest.approx(60, abs=1)


def test_one_constant_key_among_curves_is_a_cut_and_no_blocking():
    thing = about_z((150, 170, -170, -150))
    for curve in curves(thing):
        curve.keyframe_points[1].interpolation = "CONSTANT"
    assert verdicts(thing) == []
