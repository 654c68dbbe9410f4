"""from_mode, where keys were set both before and after the rotation mode was changed."""

import numpy as np
import pytest

import rot_tools
from rot_tools.ui.findings import results, scanning

from ...support.playback import degrees_apart, play, speeds, untouched
from ...support.reports import refused, warnings
from ...support.scenes import add_modifier, all_keys, curves, key, key_frames, new_bone, path_of

EARLY = {1: (0, 0, 0), 12: (70, 40, -30), 24: (-20, 65, 110)}
LATE = {30: (10, 10, 10), 36: (30, 0, 15), 44: (50, -20, 30)}


def span(poses):
    return np.linspace(min(poses), max(poses), 67)


def switched(before, after, old="QUATERNION", new="XYZ"):
    """A bone that was keyed, switched and keyed again, and how each set played over its frames."""
    bone = key(new_bone(old), before)
    first = play(bone, span(before))
    bone.rotation_mode = new
    return bone, first, play(key(bone, after), span(after))


def assert_plays(bone, poses, motion):
    apart = degrees_apart(motion, play(bone, span(poses)))
    assert apart.max() < 0.1
    assert apart[[0, -1]].max() < 0.001


@pytest.mark.parametrize(("before", "after"), [(EARLY, LATE), (LATE, EARLY)])
@pytest.mark.parametrize(
    ("old", "new", "goal"),
    [
        ("QUATERNION", "XYZ", "XYZ"),
        ("QUATERNION", "ZXY", "QUATERNION"),
        ("YXZ", "QUATERNION", "QUATERNION"),
        ("AXIS_ANGLE", "XYZ", "ZYX"),
    ],
)
def test_both_sets_of_keys_are_kept(before, after, old, new, goal):
    bone, first, second = switched(before, after, old, new)
    report = rot_tools.convert([bone], goal, from_mode=old)
    assert not report.skipped
    assert all("gimbal lock" in each["message"] for each in report.warnings)
    assert report.changed[0]["from_mode"] == old
    assert_plays(bone, before, first)
    assert_plays(bone, after, second)
    assert {curve.data_path for curve in curves(bone)} == {bone.path_from_id(path_of(goal))}
    assert {p.co.x for p in all_keys(bone) if p.type != "GENERATED"} == {*EARLY, *LATE}
    assert key_frames(bone)[0] == 1
    assert key_frames(bone)[-1] == 44


@pytest.mark.parametrize(
    ("last", "first"),
    [((0, 0, 170), (0, 0, 560)), ((-20, 65, 110), (10, 10, 10)), ((80, 85, -80), (-60, 80, 90))],
)
def test_the_gap_is_crossed_the_short_way_with_an_ease(last, first):
    bone, _, _ = switched({1: (0, 0, 90), 10: last}, {20: first, 30: (0, 20, 0)})
    rot_tools.convert([bone], "XYZ", from_mode="QUATERNION")
    way = play(bone, np.linspace(10, 20, 81))
    assert degrees_apart(way[:-1], way[1:]).sum() < 1.11 * degrees_apart(way[0], way[-1])
    leaving, midway, arriving = speeds(bone, [10, 15, 19.95])
    assert max(leaving, arriving) < midway / 10


def test_the_keys_that_play_stay_as_the_animator_set_them():
    bone, _, _ = switched({1: (0, 0, 0), 12: (20, 0, 0)}, LATE)
    rot_tools.convert([bone], "XYZ", from_mode="QUATERNION")
    later = [point for point in all_keys(bone) if point.co.x > 12]
    assert {point.co.x for point in later} == set(LATE)
    assert {point.handle_left_type for point in later if point.co.x > 30} == {"AUTO_CLAMPED"}


@pytest.mark.parametrize(("before", "after"), [({5: (40, 0, 20)}, LATE), (LATE, {5: (40, 0, 20)})])
def test_a_single_key_is_kept_too(before, after):
    bone, first, second = switched(before, after)
    assert not rot_tools.convert([bone], "XYZ", from_mode="QUATERNION").skipped
    assert_plays(bone, before, first)
    assert_plays(bone, after, second)
    assert key_frames(bone)[0] == 5


def test_the_same_pose_keyed_in_both_modes_is_no_overlap():
    after = {24: EARLY[24], 40: (10, 30, 60)}
    bone, first, second = switched(EARLY, after)
    report = rot_tools.convert([bone], "XYZ", from_mode="QUATERNION")
    assert not report.skipped
    assert all("gimbal lock" in each["message"] for each in report.warnings)
    assert_plays(bone, EARLY, first)
    assert_plays(bone, after, second)


@pytest.mark.parametrize("goal", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize(
    ("after", "frames"),
    [({10: (5, 5, 5), **LATE}, "10 to 24"), ({24: (5, 5, 5), **LATE}, "24"), ({7: (1, 2, 3)}, "7")],
)
def test_keys_that_overlap_are_left_and_named(after, frames, goal):
    bone, _, _ = switched(EARLY, after)
    reason = refused(bone, goal, from_mode="QUATERNION")
    assert frames in reason
    assert "force" in reason


def test_a_cycle_overlaps_the_keys_that_it_runs_into():
    bone = add_modifier(key(new_bone("QUATERNION"), EARLY), "CYCLES")
    bone.rotation_mode = "XYZ"
    reason = refused(key(bone, LATE), "XYZ", from_mode="QUATERNION")
    assert "30 to 44" in reason


def test_force_replaces_only_the_keys_that_overlap_and_says_so():
    bone, first, _ = switched(EARLY, {-5: (0, 0, 30), 10: (5, 5, 5), **LATE})
    kept = play(bone, [-5, *span(LATE)])
    said = warnings(rot_tools.convert([bone], "XYZ", from_mode="QUATERNION", force=True))
    assert "replaces" in said
    assert "did not play" not in said
    assert_plays(bone, EARLY, first)
    assert degrees_apart(kept, play(bone, [-5, *span(LATE)])).max() < 0.1
    assert {p.co.x for p in all_keys(bone) if p.type != "GENERATED"} == {-5, *EARLY, *LATE}


def test_muted_keys_are_not_joined():
    bone, first, _ = switched(EARLY, {10: (5, 5, 5), **LATE})
    for curve in curves(bone)[:3]:
        curve.mute = True
    assert not rot_tools.convert([bone], "XYZ", from_mode="QUATERNION").skipped
    assert_plays(bone, EARLY, first)
    assert key_frames(bone)[-1] == 24


def test_a_dry_run_of_the_rescue_writes_nothing():
    bone, _, _ = switched(EARLY, LATE)
    with untouched():
        (change,) = rot_tools.convert([bone], "XYZ", from_mode="QUATERNION", dry_run=True).changed
    assert change["keys_before"] == len(EARLY) + len(LATE)


def test_own_keys_can_be_asked_for_in_a_rescue():
    bone, first, second = switched(EARLY, LATE)
    rot_tools.convert([bone], "XYZ", from_mode="QUATERNION", keys="AUTO")
    assert key_frames(bone) == [*EARLY, *LATE]
    poses = np.array([first[0], first[-1], second[0], second[-1]])
    assert degrees_apart(poses, play(bone, [1, 24, 30, 44])).max() < 0.001


def test_the_rescue_that_is_offered_keeps_both_sets():
    bone, first, second = switched(EARLY, LATE)
    rot_tools.register()
    try:
        scanning.watch([bone], threshold_deg=15)
        ((old, new),) = {finding.rescue for finding in results.state.scan.findings} - {None}
    finally:
        rot_tools.unregister()
    assert not rot_tools.convert([bone], new, from_mode=old).skipped
    assert_plays(bone, EARLY, first)
    assert_plays(bone, LATE, second)
    assert "MODE_MISMATCH" not in {finding["kind"] for finding in rot_tools.scan([bone]).findings}
    assert bone.rotation_mode == "XYZ"
