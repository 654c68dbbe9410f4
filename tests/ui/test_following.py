"""After an edit, added keys and findings follow. The timer that calls for that needs a window."""

import bpy
import pytest

import rot_tools

from ..support.edits import move_key, off_the_arc, pose_at
from ..support.playback import curve_state, untouched
from ..support.scenes import NOD, WAVE, all_keys, curves, key, new_rig, unassign
from .test_decisions import WRAPPED

operators = bpy.ops.rot_tools


@pytest.fixture
def catch_up(extension):
    def after_update():
        bpy.context.view_layer.update()
        extension.ui.following.follow.catch_up()

    return after_update


@pytest.fixture
def listed(extension):
    state = extension.ui.findings.results.state
    return lambda: sorted(
        (f.entry["bone"], f.entry["kind"])
        for f in state.scan.findings
        if f.entry["severity"] != "ADVICE"
    )


@pytest.fixture
def rig():
    rig = new_rig(bones=("hand", "foot"))
    for bone in rig.pose.bones:
        key(bone, {1: (0, 0, 0), 11: (20, 10, 30), 21: (30, 0, 70), 31: (10, 10, 100)})
    rig.select_set(True)
    return rig


def test_a_flip_is_listed_as_it_is_keyed_and_goes_with_an_undo(extension, rig, catch_up, listed):
    operators.scan()
    bpy.ops.ed.undo_push()
    key(rig.pose.bones["foot"], WRAPPED)
    bpy.ops.ed.undo_push()
    catch_up()
    assert listed() == [("foot", "EULER_FLIP")]
    bpy.ops.ed.undo()
    catch_up()
    assert listed() == []


def test_an_edit_that_a_change_of_frame_follows_is_noticed(extension, rig, listed):
    operators.scan()
    key(rig.pose.bones["foot"], WRAPPED)
    bpy.context.scene.frame_set(5)
    extension.ui.following.follow.catch_up()
    assert listed() == [("foot", "EULER_FLIP")]


def test_only_the_source_that_changed_is_scanned_again(extension, rig, catch_up):
    hand, foot = (key(bone, WRAPPED) for bone in rig.pose.bones)
    unassign(rig)
    key(hand, WRAPPED), key(foot, WRAPPED)
    operators.scan()
    scan, chosen = extension.ui.findings.results.state.scan, extension.ui.findings.chosen
    before = set(scan.findings)
    for point in all_keys(hand):
        point.select_control_point = False
    catch_up()
    assert set(scan.findings) == before
    edited = next(f for f in before if f.entry["bone"] == "foot" and f in scan.first_shown)
    operators.show_finding(index=scan.findings.index(edited))
    move_key(foot, 31, 33)
    catch_up()
    assert before - set(scan.findings) == {edited}
    assert (chosen.finding().entry["bone"], chosen.finding().entry["end"]) == ("foot", 33)
    assert [shown.end for shown in scan.shown if shown.finding is chosen.finding()] == [33]


def test_the_first_keys_of_a_watched_rig_and_a_change_of_mode_are_noticed(
    extension, catch_up, listed
):
    rig = new_rig()
    rig.select_set(True)
    operators.scan()
    bone = key(rig.pose.bones[0], WRAPPED)
    catch_up()
    assert listed() == [("hand", "EULER_FLIP")]
    bone.rotation_mode = "QUATERNION"
    catch_up()
    assert listed() == [("hand", "MODE_MISMATCH")]


def test_added_keys_follow_without_a_scan_and_alike_after_an_undo(extension, catch_up):
    bone = key(new_rig().pose.bones[0], WAVE)
    rot_tools.rebake([bone])
    catch_up()
    move_key(bone, 21, 15)
    bpy.ops.ed.undo_push()
    catch_up()
    assert off_the_arc(bone, [1, 9, 15, 33]) < 0.15
    refitted = [*map(curve_state, curves(bone))]
    bpy.context.scene.frame_end = 99
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    bone = bpy.data.objects["Puppet"].pose.bones[0]
    assert off_the_arc(bone, [1, 9, 15, 33]) > 1
    catch_up()
    bpy.context.scene.frame_set(1)
    assert [*map(curve_state, curves(bone))] == refitted


@pytest.mark.parametrize("why", ["switched off", "locked"])
def test_added_keys_stay_when_asked_to_and_are_listed_as_stale(extension, catch_up, listed, why):
    bone = key(new_rig().pose.bones[0], WAVE)
    bone.id_data.select_set(True)
    operators.rebake()
    operators.scan()
    move_key(bone, 21, 15)
    if why == "locked":
        curves(bone)[0].lock = True
    else:
        bpy.context.window_manager.rot_tools.follow_edits = False
    bpy.context.view_layer.update()
    with untouched():
        catch_up()
    assert listed() == [("hand", "STALE")]


def test_a_refit_leaves_a_pose_that_is_not_keyed_yet(extension, catch_up):
    hand, foot = new_rig(bones=("hand", "foot")).pose.bones
    rot_tools.rebake([key(hand, WAVE), key(foot, NOD)])
    pose_at(hand, 9, (1, 0, 0), 25)
    bpy.context.view_layer.update()
    foot.rotation_euler.x = 2
    catch_up()
    bpy.context.view_layer.update()
    assert foot.rotation_euler.x == 2
    assert off_the_arc(hand, list(WAVE)) < 0.15


def test_a_file_without_a_scan_or_a_record_gives_nothing_to_do(extension, rig):
    follow = extension.ui.following.follow
    move_key(rig.pose.bones["hand"], 11, 14)
    bpy.context.view_layer.update()
    assert follow._state.touched == set()
    rot_tools.rebake(rig.pose.bones)
    bpy.context.view_layer.update()
    assert follow._state.touched == {rig.animation_data.action.session_uid}
