"""The operators of the installed zip, against the API."""

import json
import math

import bpy
import pytest

import rot_tools
from rot_tools.scene.compat import select_bone
from rot_tools.tools.report import worst_first

from ..support.playback import file_state, same_motion, untouched
from ..support.scenes import (
    NOD,
    WAVE,
    add_strip,
    all_keys,
    assign,
    key,
    new_bone,
    new_object,
    new_rig,
    unassign,
    wobble,
)
from ..tools.test_faults import troubled_scene
from .test_decisions import WRAPPED

pytestmark = pytest.mark.usefixtures("extension")
operators = bpy.ops.rot_tools


def pose(*bones):
    for bone in bones:
        bone.id_data.select_set(True)
    bpy.context.view_layer.objects.active = bones[0].id_data
    bpy.ops.object.mode_set(mode="POSE")
    for rig in {bone.id_data for bone in bones}:
        for bone in rig.pose.bones:
            select_bone(bone, bone in bones)


@pytest.mark.parametrize(
    ("name", "properties", "arguments"),
    [
        ("convert", {"mode": "ZXY"}, {"mode": "ZXY"}),
        (
            "convert",
            {"mode": "BEST_EULER", "key_placement": "EVERY_FRAME", "force": True},
            {"mode": "BEST_EULER", "keys": "EVERY_FRAME", "force": True},
        ),
        ("unflip", {"keep_spins": False}, {"keep_spins": False}),
        ("rebake", {"path": "SMOOTH", "timing": "EVEN"}, {"path": "SMOOTH", "timing": "EVEN"}),
        ("reduce", {"tolerance": math.radians(40)}, {"tolerance_deg": 40}),
        (
            "convert",
            {"mode": "ZXY", "key_placement": "AUTO", "verify": False},
            {"mode": "ZXY", "keys": "AUTO", "verify": False},
        ),
        ("rebake", {"path": "LONG", "key_placement": "AUTO"}, {"path": "LONG", "keys": "AUTO"}),
        (
            "reduce",
            {"tolerance": math.radians(40), "tangents": "FREE", "max_drift": 0.5},
            {"tolerance_deg": 40, "tangents": "FREE", "max_drift": 0.5},
        ),
        (
            "fix_gimbal",
            {"keep_mode": True, "key_placement": "EVERY_FRAME"},
            {"keep_mode": True, "keys": "EVERY_FRAME"},
        ),
        ("fix_gimbal", {"threshold": math.radians(10)}, {"threshold_deg": 10}),
    ],
)
def test_an_operator_does_what_the_api_does_in_one_undo_step(name, properties, arguments):
    pose(troubled_scene()[0])
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    bpy.context.scene.frame_set(1)
    bpy.ops.ed.undo_push()
    before = file_state()
    assert getattr(operators, name)("EXEC_DEFAULT", True, **properties) == {"FINISHED"}
    bpy.context.view_layer.update()
    after = file_state()
    bpy.ops.ed.undo()
    bpy.context.view_layer.update()
    assert after != file_state() == before
    getattr(rot_tools, name)(bpy.data.objects["Puppet"].pose.bones, **arguments)
    bpy.context.view_layer.update()
    assert file_state() == after


def test_scan_lists_the_apis_findings(extension):
    bone = wobble()
    pose(bone)
    with untouched():
        operators.scan()
    listed = [each.entry for each in extension.ui.findings.results.state.scan.findings]
    assert listed == worst_first(rot_tools.scan([bone]).findings) != []


def test_the_poll_message_says_what_to_select():
    with pytest.raises(RuntimeError, match="Select an object or a rig"):
        operators.convert()
    bone = new_bone()
    pose(bone)
    select_bone(bone, False)
    with pytest.raises(RuntimeError, match="Select bones"):
        operators.fix_gimbal()


def test_scope_is_the_selection_or_the_whole_rig_on_several_armatures():
    rigs = [new_rig(bones=("hand", "foot"), name=name) for name in ("Left", "Right")]
    pose(*(rig.pose.bones["hand"] for rig in rigs))
    operators.convert(mode="ZYX")
    assert [bone.rotation_mode for rig in rigs for bone in rig.pose.bones] == ["ZYX", "XYZ"] * 2
    operators.convert(mode="YXZ", scope="RIG")
    assert {bone.rotation_mode for rig in rigs for bone in rig.pose.bones} == {"YXZ"}


def test_in_object_mode_a_rig_counts_whole():
    bone, thing, other = new_bone(), new_object(), new_object(name="Other")
    for each in (bone.id_data, thing):
        each.select_set(True)
    operators.convert(mode="ZYX")
    assert [each.rotation_mode for each in (bone, thing, other)] == ["ZYX", "ZYX", "XYZ"]


def test_repairs_take_the_active_action_unless_told_otherwise(extension):
    bone = new_bone()
    spare = unassign(key(bone, NOD))
    pose(bone)
    with pytest.raises(RuntimeError, match="no active action"):
        operators.rebake()
    key(bone, WAVE)
    operators.rebake()
    assert spare.name not in {
        c["action"] for c in extension.ui.findings.results.state.last[1].changed
    }
    operators.rebake(actions="ALL")
    assert [c["action"] for c in extension.ui.findings.results.state.last[1].changed] == [
        spare.name
    ]


@pytest.mark.parametrize("frames", ["PREVIEW", "SELECTED"])
def test_repairs_keep_to_the_chosen_frames(frames, extension):
    bone, scene = key(new_bone(), WAVE), bpy.context.scene
    pose(bone)
    scene.use_preview_range = True
    scene.frame_preview_start, scene.frame_preview_end = 9, 21
    for point in all_keys(bone):
        point.select_control_point = point.co.x in (9, 21)
    with same_motion(bone, [3, 6, 25, 29], within=0.001):
        operators.rebake(frames=frames)
    assert extension.ui.findings.results.state.last[1].changed


def test_selected_keys_leave_out_a_bone_that_has_none():
    hand, foot = (key(bone, WAVE) for bone in new_rig(bones=("hand", "foot")).pose.bones)
    pose(hand, foot)
    for point in all_keys(foot):
        point.select_control_point = False
    operators.reduce(frames="SELECTED", tolerance=math.pi)
    assert len(all_keys(hand)) < len(all_keys(foot)) == 12


def test_tweak_mode_converts_the_whole_stack():
    bone = new_bone()
    strip = add_strip(bone, unassign(key(bone, NOD)), 11)
    animation = key(bone, WAVE).id_data.animation_data
    pose(bone)
    with same_motion(bone):
        animation.nla_tracks.active, strip.select = animation.nla_tracks[0], True
        area = bpy.context.window.screen.areas[0]
        area.type = "NLA_EDITOR"
        with bpy.context.temp_override(area=area):
            bpy.ops.nla.tweakmode_enter()
        assert animation.use_tweak_mode
        with same_motion(bone):
            operators.convert(mode="QUATERNION")
        animation.use_tweak_mode = False
    assert bone.rotation_mode == "QUATERNION"


def test_controls_are_the_keyed_bones_and_those_that_the_animator_can_pose():
    names = ("control", "keyed", "mechanism", "hidden", "driven", "unselectable")
    rig = new_rig(bones=names)
    _, keyed, mechanism, hidden, driven, unselectable = rig.pose.bones
    collection = rig.data.collections.new("Mechanism")
    for bone in (key(keyed, NOD), mechanism):
        collection.assign(bone)
    collection.is_visible, unselectable.bone.hide_select = False, True
    (hidden if hasattr(hidden, "hide") else hidden.bone).hide = True
    driven.driver_add("rotation_euler", 0)
    rig.select_set(True)
    assert bpy.context.window_manager.rot_tools.bones == "CONTROLS"
    operators.convert(mode="ZYX", bones="CONTROLS")
    assert [b.name for b in rig.pose.bones if b.rotation_mode == "ZYX"] == ["control", "keyed"]
    operators.convert(mode="ZYX")
    assert [b.name for b in rig.pose.bones if b.rotation_mode != "ZYX"] == ["driven"]


def test_fix_from_a_script_covers_all_actions_or_the_findings_given():
    bone = key(new_bone(), WRAPPED)
    spare = unassign(bone)
    pose(key(bone, WRAPPED))
    first, second = rot_tools.scan([bone]).findings
    operators.fix_gimbal(findings=json.dumps([first]), dry_run=True)
    operators.fix_gimbal(findings=json.dumps([second]))
    assert rot_tools.scan([bone]).findings == [first]
    assign(bone.id_data, spare if first["action"] != spare.name else None)
    operators.fix_gimbal()
    assert not rot_tools.scan([bone]).findings
