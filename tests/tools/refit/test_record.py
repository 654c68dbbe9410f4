"""The record on the action: a stored format, which has to outlast what happens to files."""

import base64
import json
import zlib

import bpy
import numpy as np
import pytest

import rot_tools

from ...support.edits import move_key, off_the_arc, own_frames
from ...support.playback import untouched
from ...support.scenes import (
    NOD,
    SLOTTED,
    WAVE,
    assign,
    key,
    link_back,
    new_bone,
    new_object,
    new_rig,
)

PROPERTY = "rot_tools_added"


def on_slerp(target, poses=WAVE):
    rot_tools.rebake([key(target, poses)])
    return target


def follows(target):
    move_key(target, own_frames(target)[1], own_frames(target)[1] + 4)
    report = rot_tools.refit([target])
    return bool(report.changed) and off_the_arc(target, own_frames(target)) < 0.15


def action_of(target):
    return target.id_data.animation_data.action


def test_it_is_absent_where_nothing_was_added_and_goes_with_the_added_keys():
    hinge = key(new_object(), {1: (0, 0, 0), 9: (40, 0, 0)})
    rot_tools.rebake([hinge])
    rot_tools.convert([hinge], "ZYX")
    thing = key(new_object(), WAVE)
    rot_tools.rebake([thing], dry_run=True)
    assert not action_of(hinge).keys() and not action_of(thing).keys()
    rot_tools.rebake([thing])
    assert json.loads(action_of(thing)[PROPERTY])["version"] == 1
    rot_tools.convert([thing], "XYZ", keys="AUTO")
    assert not action_of(thing).keys()


def test_it_is_small_and_does_not_grow_with_edits():
    thing = on_slerp(new_object())
    sizes = [len(action_of(thing)[PROPERTY])]
    for frame in range(21, 29):
        move_key(thing, frame, frame + 1)
        rot_tools.refit([thing])
        sizes.append(len(action_of(thing)[PROPERTY]))
    assert sizes[0] < 1500 and max(sizes) < 2.5 * sizes[0]


def test_it_outlasts_saving_appending_and_copying(tmp_path):
    on_slerp(new_bone())
    bpy.ops.wm.save_as_mainfile(filepath=(path := str(tmp_path / "shot.blend")))
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    with bpy.data.libraries.load(path) as (offered, loaded):
        loaded.actions = offered.actions
    bone = new_bone(rig="Another")
    assign(bone.id_data, loaded.actions[0].copy())
    assert follows(bone)


def test_it_follows_bones_that_are_renamed_or_swap_names():
    left, right = new_rig(bones=("L", "R")).pose.bones
    on_slerp(left), on_slerp(right, NOD)
    left.name = 'a "new" name'
    assert follows(left)
    right.name, left.name = "L", "R"
    assert follows(right) and follows(left) and follows(right)


@pytest.mark.skipif(not SLOTTED, reason="actions have slots from Blender 4.4")
def test_each_slot_of_an_action_has_its_own():
    first, second = on_slerp(new_object()), new_object(name="Second")
    second.animation_data_create().action = action_of(first)
    second.animation_data.action_slot = action_of(first).slots.new("OBJECT", "Second")
    on_slerp(second, NOD)
    bpy.context.view_layer.update()
    for frame, thing, poses in ((9, first, WAVE), (14, second, NOD)):
        bag = action_of(thing).layers[0].strips[0].channelbag(thing.animation_data.action_slot)
        for curve in bag.fcurves:
            next(p for p in curve.keyframe_points if p.co.x == frame).co_ui.y += 0.3
        assert rot_tools.refit([thing]).changed and off_the_arc(thing, list(poses)) < 0.15


def test_a_linked_action_is_not_touched(tmp_path):
    bone = on_slerp(new_bone())
    move_key(bone, 9, 13)
    action = link_back(action_of(bone), "actions", tmp_path)
    assign((bone := new_bone()).id_data, action)
    with untouched():
        assert "linked" in rot_tools.refit([bone]).skipped[0]["reason"]


def with_entry(text, **fields):
    stored = json.loads(text)
    stored["sources"][0] |= fields
    return json.dumps(stored)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[:-20], "damaged"),
        (lambda text: 7, "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: with_entry(text, record="AAAA"), "damaged"),
        (lambda text: with_entry(text, tolerance_deg="fine"), "damaged"),
        (lambda text: text.replace('"version":1', '"version":2'), "newer"),
    ],
)
def test_a_damaged_or_newer_one_is_ignored_with_a_warning(spoil, words):
    thing = on_slerp(new_object())
    action_of(thing)[PROPERTY] = spoiled = spoil(action_of(thing)[PROPERTY])
    move_key(thing, 9, 13)
    for tool in (rot_tools.refit, rot_tools.scan):
        with untouched():
            assert words in tool([thing]).warnings[0]["message"]
    assert action_of(thing)[PROPERTY] == spoiled
    if words == "newer":
        assert rot_tools.convert([thing], "QUATERNION").changed
        assert action_of(thing)[PROPERTY] == spoiled


def test_no_spoiled_byte_makes_a_tool_raise():
    thing, random = on_slerp(new_object()), np.random.default_rng(0)
    move_key(thing, 9, 13)
    rot_tools.refit([thing])
    move_key(thing, 21, 24)
    text = action_of(thing)[PROPERTY]
    content = zlib.decompress(base64.b64decode(json.loads(text)["sources"][0]["record"]))
    warned = 0
    for _ in range(60):
        spoiled = bytearray(content)
        spoiled[random.integers(len(spoiled))] = random.integers(256)
        record = base64.b64encode(zlib.compress(spoiled)).decode()
        action_of(thing)[PROPERTY] = with_entry(text, record=record)
        warned += bool(rot_tools.refit([thing], dry_run=True).warnings)
    assert warned
