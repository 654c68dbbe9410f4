"""What is stored for a kept finding, and for how long it holds."""

import json
import math

import bpy
import pytest

import rot_tools
from rot_tools.scene import kept
from rot_tools.scene.actions.catalog import Catalog
from rot_tools.scene.sources import read_source
from rot_tools.scene.targets import Target

from ..support.scenes import (
    SLOTTED,
    all_keys,
    assign,
    curves,
    key,
    link_back,
    new_bone,
    new_object,
    new_rig,
)

TWIRL = {1: (0, 0, 0), 11: (10, 20, 30), 15: (15, 25, 330), 30: (20, 30, 380), 40: (0, 0, 400)}
FLIP = ("EULER_FLIP", 11, 15)
# As version 1 wrote it. Every later release must go on reading it.
STORED = (
    '{"version":1,"kept":[{"slot":0,"bone":"hand","prefix":"","kind":"EULER_FLIP","mode":"XYZ","s'
    'tart":11.0,"end":15.0,"keys":"376ee466c5f9b2e1","motion":[[0.95155,0.03813,0.18931,0.2393],['
    "0.93906,0.03114,0.19545,0.28108],[0.90858,0.01423,0.202,0.36534],[0.85188,-0.01189,0.20654,0"
    ".48114],[0.76031,-0.04583,0.20604,0.61431],[0.62827,-0.08516,0.19751,0.74767],[0.45595,-0.12"
    "64,0.17874,0.86266],[0.25068,-0.16537,0.14898,0.94213],[0.02634,-0.19793,0.10929,0.97375],[-"
    "0.1992,-0.22081,0.06241,0.95272],[-0.40784,-0.23236,0.0123,0.88291],[-0.5851,-0.2329,-0.0367"
    "6,0.77593],[-0.72279,-0.22459,-0.081,0.64851],[-0.81983,-0.21095,-0.1178,0.51914],[-0.88098,"
    "-0.19611,-0.14579,0.40517],[-0.9143,-0.18416,-0.16462,0.32101],[-0.92765,-0.17863,-0.17429,0"
    ".27781]]}]}"
)


def source_of(struct):
    catalog, target = Catalog(), Target.of(struct)
    return read_source(catalog, target, catalog.slots(target)[0], "")


def action_of(struct):
    return struct.id_data.animation_data.action


def holds(struct, finding=FLIP):
    return kept.Kept().holds(source_of(struct), *finding)


def edit_key(bone, number, **settings):
    curve = curves(bone)[2]
    for name, value in settings.items():
        setattr(curve.keyframe_points[number], name, value)
    curve.update()


@pytest.fixture
def bone():
    bone = key(new_bone(), TWIRL)
    kept.keep(source_of(bone), *FLIP)
    return bone


def test_only_that_finding_is_kept_and_taking_it_back_leaves_no_trace(bone):
    assert holds(bone)
    assert not holds(bone, ("GIMBAL", 11, 15))
    assert not holds(bone, ("EULER_FLIP", 11, 30))
    kept.take_back(source_of(bone), *FLIP)
    assert not holds(bone)
    assert not action_of(bone).keys()


@pytest.mark.parametrize(
    ("number", "settings"),
    [
        (2, {"co": (15, math.radians(329))}),
        (2, {"co": (15, math.radians(330 + 360))}),
        (1, {"co": (12, math.radians(30))}),
        (1, {"interpolation": "LINEAR"}),
        (1, {"handle_right_type": "FREE", "handle_right": (12, 3)}),
    ],
)
def test_it_lapses_when_one_of_its_keys_changes(bone, number, settings):
    edit_key(bone, number, **settings)
    assert not holds(bone)


def test_it_outlasts_edits_to_other_keys_and_marks_on_its_own(bone):
    edit_key(bone, 3, co=(22, math.radians(500)))
    edit_key(bone, 2, interpolation="LINEAR", type="EXTREME")
    for point in all_keys(bone):
        point.select_control_point = False
    assert holds(bone)


@pytest.mark.parametrize(
    "equivalent", [lambda x, y, z: (x, y, z - 360), lambda x, y, z: (x + 180, 180 - y, z + 180)]
)
def test_it_outlasts_the_repair_of_a_flip_beside_it(equivalent):
    bone = key(new_bone(), TWIRL | {f: equivalent(*TWIRL[f]) for f in TWIRL if f > 1})
    kept.keep(source_of(bone), *FLIP)
    assert holds(key(bone, TWIRL))


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
def test_it_outlasts_a_conversion_under_any_name_for_the_move(bone, mode):
    assert rot_tools.convert([bone], mode).changed
    assert holds(bone, ("WOBBLE", 11, 15))
    assert not holds(bone, ("GIMBAL", 11, 15))


def test_it_outlasts_renaming_copying_and_saving(bone, tmp_path):
    bone.name, bone.id_data.name = 'paw "L"', "Other"
    assign(bone.id_data, action_of(bone).copy())
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "kept.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "kept.blend"))
    assert holds(bpy.data.objects["Other"].pose.bones[0])


def test_a_twin_with_the_same_keys_is_not_kept():
    left, right = (key(bone, TWIRL) for bone in new_rig(bones=("left", "right")).pose.bones)
    kept.keep(source_of(left), *FLIP)
    assert (holds(left), holds(right)) == (True, False)


@pytest.mark.skipif(not SLOTTED, reason="slots came with Blender 4.4")
def test_each_slot_has_its_own():
    first, second = key(new_object(), TWIRL), new_object(name="Second")
    animation = second.animation_data_create()
    animation.action = action_of(first)
    animation.action_slot = animation.action.slots.new("OBJECT", "Second")
    key(second, TWIRL)
    kept.keep(source_of(first), *FLIP)
    first.animation_data.action_slot.name_display = "Renamed"
    assert (holds(first), holds(second)) == (True, False)


def test_curves_that_do_not_play_can_be_kept_until_they_change():
    bone, finding = key(new_bone(), TWIRL), ("MODE_MISMATCH", 1, 40)
    bone.rotation_mode = "QUATERNION"
    kept.keep(source_of(bone), *finding)
    assert holds(bone, finding)
    edit_key(bone, 2, co=(15, 0))
    assert not holds(bone, finding)


def test_keeping_again_drops_the_record_that_lapsed(bone):
    edit_key(bone, 2, co=(15, 5))
    kept.keep(source_of(bone), *FLIP)
    assert len(json.loads(action_of(bone)[kept.PROPERTY])["kept"]) == 1


def test_a_linked_action_brings_its_records_and_takes_no_new_ones(bone, tmp_path):
    action = link_back(action_of(bone), "actions", tmp_path)
    bone = new_bone()
    assign(bone.id_data, action)
    assert holds(bone)
    with pytest.raises(kept.KeptError, match="is linked"):
        kept.take_back(source_of(bone), *FLIP)


def test_a_record_of_version_1_is_read_by_its_keys_and_by_its_motion():
    edited, converted = (key(new_bone(rig=name), TWIRL) for name in ("Edited", "Converted"))
    edit_key(edited, 3, co=(22, math.radians(500)))
    rot_tools.convert([converted], "QUATERNION")
    for bone in (edited, converted):
        action_of(bone)[kept.PROPERTY] = STORED
        assert holds(bone)


@pytest.mark.parametrize(
    ("stored", "warning"),
    [
        ('{"version": 2, "kept": "anything"}', "newer"),
        (STORED[:-9], "damaged"),
        (STORED.replace('"start":11.0', '"start":NaN'), "damaged"),
        (STORED.replace('"bone":"hand"', '"bone":[]'), "damaged"),
        ('{"version": 1, "kept": [3]}', "damaged"),
        ("[" * 100_000, "damaged"),
        (7, "damaged"),
    ],
    ids=range(7),
)
def test_a_damaged_or_newer_record_is_ignored_with_a_warning_and_never_lost(bone, stored, warning):
    action_of(bone)[kept.PROPERTY] = stored
    assert not holds(bone)
    (message,) = kept.Kept().warnings(action_of(bone))
    assert warning in message
    with pytest.raises(kept.KeptError, match=warning):
        kept.keep(source_of(bone), *FLIP)
    assert action_of(bone)[kept.PROPERTY] == stored
