"""Whose key it is, and what the other tools make of stale ones."""

import pytest

import rot_tools

from ...support.edits import (
    acceleration,
    added_frames,
    delete_keys,
    keys_on,
    move_key,
    off_the_arc,
    own_frames,
    pose_at,
    transform_keys,
    update,
)
from ...support.playback import degrees_apart, play, same_motion, untouched
from ...support.scenes import all_keys, key, new_object, wobble
from .test_edits import POSES, after, refit


def ours_between(thing, first, last):
    return [frame for frame in added_frames(thing) if first < frame < last]


def kinds(thing):
    return [
        each["kind"] for each in rot_tools.scan([thing]).findings if each["severity"] == "FAULT"
    ]


@pytest.mark.parametrize(
    "tool",
    [
        rot_tools.refit,
        rot_tools.rebake,
        rot_tools.fix_gimbal,
        lambda things: rot_tools.convert(things, "YXZ", keys="AUTO"),
    ],
)
def test_a_key_that_was_keyed_over_is_the_animators_for_every_tool(tool):
    thing = after("quaternion")
    frame = ours_between(thing, 1, 46)[-1]
    pose_at(thing, frame, (1, 0, 0), 20)
    move_key(thing, 46, 48)
    assert frame not in own_frames(thing)
    with same_motion(thing, [frame], within=0.002):
        tool([thing])
    assert own_frames(thing) == sorted({*POSES, frame, 48} - {46})


def test_one_of_ours_that_is_moved_alone_is_the_animators_and_one_moved_along_is_not():
    thing = after("slerp")
    alone, along = ours_between(thing, 1, 15)[0], ours_between(thing, 46, 60)[-1]
    move_key(thing, alone, alone + 0.5)
    transform_keys(
        thing, [along, 60], time=lambda frame: frame + 2, value=lambda value: value + 0.1
    )
    refit(thing)
    assert own_frames(thing) == sorted({*POSES, alone + 0.5, 62} - {60})


def test_a_handle_set_on_one_of_ours_makes_it_the_animators():
    thing = after("slerp")
    frame = ours_between(thing, 30, 46)[0]
    point = keys_on(thing, frame)[0]
    point.handle_left_type = point.handle_right_type = "FREE"
    point.handle_right.y += 0.1
    handle = point.handle_right[:]
    update(thing)
    refit(thing)
    assert frame in own_frames(thing) and keys_on(thing, frame)[0].handle_right[:] == handle


def test_deleting_ours_lets_go_of_that_interval_alone():
    thing = after("slerp")
    delete_keys(thing, *ours_between(thing, 30, 46))
    with untouched():
        refit(thing)
    pose_at(thing, 46, (1, 0, 0), 20)
    refit(thing)
    assert not ours_between(thing, 30, 46) and off_the_arc(thing, [46, 60]) < 0.15
    delete_keys(thing, *added_frames(thing))
    move_key(thing, 15, 20)
    refit(thing)
    assert not added_frames(thing) and not thing.animation_data.action.keys()


def test_a_key_of_the_animators_that_lands_on_ours_is_no_letting_go():
    thing = after("slerp")
    move_key(thing, 46, frame := ours_between(thing, 30, 46)[-1])
    refit(thing)
    assert off_the_arc(thing, [30, frame, 60]) < 0.15


def test_generated_keys_without_a_record_stay_beside_ours():
    thing = key(new_object(), POSES)
    for point in keys_on(thing, 15):
        point.type = "GENERATED"
    rot_tools.rebake([thing], frames=(46, 90))
    pose_at(thing, 1, (1, 0, 0), 20)
    pose_at(thing, 76, (1, 0, 0), 20)
    with same_motion(thing, range(1, 30), within=0.01):
        refit(thing)
    assert ours_between(thing, 1, 30) == [15] and off_the_arc(thing, [46, 60, 76, 90]) < 0.15


def test_scan_names_stale_keys_and_fix_moves_nothing_beyond_their_reach():
    thing = after("quaternion")
    assert kinds(thing) == []
    move_key(thing, 46, 37)
    (finding,) = [each for each in rot_tools.scan([thing]).findings if each["severity"] != "ADVICE"]
    first, last = finding["reach"]
    with same_motion(thing, [f for f in range(1, 91) if not first < f < last], within=0.01):
        report = rot_tools.fix_gimbal([thing])
    assert finding["kind"] == "STALE" and not report.findings and kinds(thing) == []
    assert report.changed[0]["moved_deg"] == pytest.approx(finding["stray_deg"], rel=0.1)


def test_re_bake_does_not_build_on_stale_keys():
    thing, twin = after("slerp"), key(new_object(name="Twin"), POSES)
    for each in (thing, twin):
        move_key(each, 46, 37)
        rot_tools.rebake([each])
    assert acceleration(thing, 1, 90) < 2 * acceleration(twin, 1, 90)


@pytest.mark.parametrize("tool", ["slerp", "quaternion"])
def test_re_bake_gives_stale_keys_the_timing_that_a_refit_would_have(tool):
    stale, refitted = after(tool), after(tool)
    for thing in (stale, refitted):
        pose_at(thing, 46, (1, 1, 0), 25)
    rot_tools.refit([refitted])
    rot_tools.rebake([stale, refitted])
    assert degrees_apart(play(stale, range(1, 91)), play(refitted, range(1, 91))).max() < 0.2


def test_convert_keeps_stale_motion_with_a_warning_and_it_can_still_be_refitted():
    thing = after("slerp")
    move_key(thing, 46, 37)
    with same_motion(thing):
        assert "stale" in str(rot_tools.convert([thing], "QUATERNION"))
    assert "STALE" in kinds(thing)
    refit(thing)
    assert off_the_arc(thing, own_frames(thing)) < 0.15


def test_a_straightened_wobble_stays_straight():
    bone = wobble()
    rot_tools.fix_gimbal([bone], keep_mode=True)
    move_key(bone, 21, 17)
    pose_at(bone, 31, (0, 0, 1), 10)
    refit(bone)
    assert off_the_arc(bone, [11, 17, 31]) < 1


def test_added_keys_are_selected_where_the_poses_on_both_sides_are():
    thing = key(new_object(), POSES)
    for point in all_keys(thing):
        point.select_control_point = point.co.x in (15, 30, 60)
    rot_tools.rebake([thing])
    selected = {point.co.x for point in all_keys(thing) if point.select_control_point}
    assert selected == {15, 30, 60, *ours_between(thing, 15, 30)} != {15, 30, 60}
