"""The cached scan: going to findings, marking them, and surviving what happens to the file."""

import json
from functools import partial

import bpy
import pytest

from rot_tools.scene.compat import select_bone

from ..support.playback import same_motion
from ..support.scenes import (
    NOD,
    add_strip,
    assign,
    key,
    new_bone,
    new_object,
    new_rig,
    unassign,
    wobble,
)
from .clicks import click

operators = bpy.ops.rot_tools
LOCK_AT_10 = {1: (0, 0, 0), 10: (0, 88, 0), 20: (0, 0, 0)}


@pytest.fixture
def results(extension):
    return extension.ui.findings.results


def scan_all():
    bpy.ops.object.select_all(action="SELECT")
    operators.scan()


def test_a_click_selects_the_bone_and_jumps_and_next_goes_round(results):
    hand, foot = new_rig(bones=("hand", "foot")).pose.bones
    key(hand, LOCK_AT_10)
    key(foot, {1: (0, 0, 0), 30: (0, -85, 0)})
    thing = key(new_object(name="Turret"), {5: (0, 90, 0)})
    scan_all()
    assert len(results.state.scan.findings) == 3
    operators.show_finding(index=2)
    context = bpy.context
    assert (context.selected_pose_bones, context.scene.frame_current) == ([foot], 30)
    operators.step_finding()
    assert (context.selected_objects, context.mode, context.scene.frame_current) == (
        [thing],
        "OBJECT",
        5,
    )
    operators.step_finding(backwards=True)
    assert context.active_pose_bone == foot


def test_findings_in_a_strip_are_shown_in_scene_time(results):
    bone = key(new_bone(), LOCK_AT_10)
    add_strip(bone, unassign(bone), 101, scale=2, repeat=2)
    scan_all()
    operators.show_finding()
    assert bpy.context.scene.frame_current == 119
    assert bone.rotation_euler.y == pytest.approx(1.536, abs=1e-3)
    assert [shown[2] for shown in results.shown_ranges(results.state.scan.findings)] == [119, 157]


def test_a_finding_in_an_idle_action_is_shown_and_the_own_action_given_back(extension):
    bone = new_bone()
    idle = unassign(key(bone, LOCK_AT_10))
    animation = key(bone, {1: (0, 0, 0), 9: (0, -80, 0)}).id_data.animation_data
    own = animation.action
    scan_all()
    rows = [each.entry["action"] for each in extension.ui.findings.results.state.scan.findings]
    for give_back in (
        operators.give_action_back,
        partial(operators.show_finding, index=rows.index(own.name)),
        operators.stop_watching,
    ):
        operators.show_finding(index=rows.index(idle.name))
        assert (animation.action, own.use_fake_user) == (idle, True)
        assert extension.ui.findings.borrowing.names() == (idle.name, own.name)
        assert extension.ui.findings.chosen.outlook().timings, "Its arcs should show"
        give_back()
        assert (animation.action, own.use_fake_user) == (own, False)
    bpy.context.scene.frame_set(9)
    assert bone.rotation_euler.y == pytest.approx(-1.396, abs=1e-3)


def test_a_file_saved_while_an_idle_action_is_shown_has_the_own_action(extension, tmp_path):
    bone = new_bone()
    idle = unassign(key(bone, LOCK_AT_10))
    animation = key(bone, {1: (0, 0, 0), 9: (0, 10, 0)}).id_data.animation_data
    own = animation.action.name
    scan_all()
    operators.show_finding()
    assert animation.action == idle
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    saved = bpy.data.objects["Puppet"].animation_data.action
    assert (saved.name, saved.use_fake_user) == (own, False)


def test_an_undo_that_shows_an_idle_action_again_offers_the_way_back_again(extension):
    bone, names = new_bone(), extension.ui.findings.borrowing.names
    idle = unassign(key(bone, LOCK_AT_10)).name
    own = key(bone, {1: (0, 0, 0), 9: (0, 10, 0)}).id_data.animation_data.action.name
    scan_all()
    bpy.ops.ed.undo_push()
    for step in (operators.show_finding, operators.give_action_back):
        step()
        bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    assert names() == (idle, own)
    operators.give_action_back()
    # What the animator assigns is their own, whatever they undo afterwards.
    assign(bpy.data.objects["Puppet"], bpy.data.actions[idle])
    for frame in (20, 30):
        bpy.context.scene.frame_end = frame
        bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    assert names() is None


def test_renaming_deleting_and_loading_cause_no_error(results):
    bone = wobble()
    scan_all()
    bone.id_data.name = "Renamed"
    operators.show_finding()
    assert bpy.context.selected_pose_bones == [bone]
    bone.name = "paw"
    bpy.context.scene.frame_set(1)
    operators.show_finding()
    assert bpy.context.scene.frame_current == 1
    assert {each.entry["bone"] for each in results.state.scan.findings} == {"paw"}
    bpy.data.objects.remove(bone.id_data)
    operators.add_markers()
    assert not bpy.context.scene.timeline_markers and not results.state.scan.findings
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    assert results.state.scan is None


def test_scanning_again_after_a_click_on_a_finding_keeps_the_scope(results):
    hand, foot = new_rig(bones=("hand", "foot")).pose.bones
    for bone in (hand, foot):
        key(bone, LOCK_AT_10)
    scan_all()
    operators.show_finding()
    for _ in range(2):
        click(operators.scan)
        assert (len(results.state.scan.findings), results.state.scan.scope_label) == (
            2,
            "2 bones of Puppet",
        )
    select_bone(hand, False)
    select_bone(foot, True)
    click(operators.scan)
    assert results.state.scan.scope_label == "foot of Puppet"


def test_a_click_on_a_hidden_bone_says_so(results, capfd):
    bone = wobble()
    scan_all()
    layer = bone.id_data.data.collections.new("Hidden")
    layer.assign(bone)
    layer.is_visible = False
    operators.show_finding()
    assert "is hidden" in "".join(capfd.readouterr())


def test_clearing_markers_removes_ours_only(results):
    key(new_bone(), LOCK_AT_10)
    markers = bpy.context.scene.timeline_markers
    markers.new("Gimbal lock: hand", frame=3)
    scan_all()
    operators.add_markers()
    operators.add_markers()
    assert sorted(marker.frame for marker in markers) == [3, 10]
    operators.clear_markers()
    assert [marker.frame for marker in markers] == [3]


def test_a_mode_mismatch_offers_the_rescue(results):
    bone = key(new_bone(), NOD)
    with same_motion(bone):
        bone.rotation_mode = "QUATERNION"
        scan_all()
        (finding,) = results.state.scan.findings
        old, new = finding.rescue
        operators.convert(from_mode=old, mode=new, addresses=json.dumps([finding.address]))
    assert bone.rotation_mode == "QUATERNION"
    assert not results.state.scan.findings


def test_a_selected_skin_stands_for_its_rig(results):
    skin = new_object(name="Skin", data=bpy.data.meshes.new("Skin"))
    skin.modifiers.new("Deform", "ARMATURE").object = wobble().id_data
    bpy.ops.object.select_all(action="DESELECT")
    skin.select_set(True)
    skin.keyframe_insert("hide_render")
    operators.convert()
    assert 'select "Puppet"' in str(results.state.last[1])
    operators.scan()
    assert {finding.entry["bone"] for finding in results.state.scan.findings} == {"hand"}
