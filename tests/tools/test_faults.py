"""Bad data, wrong arguments and failures half-way: a clear reason, and nothing lost."""

import math
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest

import rot_tools
from rot_tools.scene.edit import Edit

from ..support.playback import file_state, same_motion, untouched
from ..support.reports import as_planned, convert
from ..support.scenes import (
    NOD,
    WAVE,
    add_driver,
    add_modifier,
    curves,
    key,
    key_frames,
    key_values,
    new_bone,
    new_object,
    new_rig,
    wobble,
)

EDITS = {
    "convert": lambda targets, **options: rot_tools.convert(targets, "QUATERNION", **options),
    "unflip": rot_tools.unflip,
    "rebake": rot_tools.rebake,
    "reduce": lambda targets, **options: rot_tools.reduce(targets, tolerance_deg=40, **options),
    "fix_gimbal": rot_tools.fix_gimbal,
}
# These have work only on scenes of their own.
OTHER_EDITS = {name: getattr(rot_tools, name) for name in ("smooth", "close_loop", "refit")}
WRITING_TOOLS = {**EDITS, **OTHER_EDITS}
TOOLS = {**WRITING_TOOLS, "scan": rot_tools.scan}
WRITERS = {"edit.py", "writing.py", "fcurves.py", "modifiers.py", "compat.py", "records.py"}


def troubled_scene():
    bone = key(wobble(), {45: (0, 20, 350), 50: (0, 21, 351), 55: (0, 22, 352)})
    add_modifier(bone, "CYCLES", mode_before="MIRROR")
    add_modifier(bone, "ENVELOPE", slice(1), mute=True)
    bone.keyframe_insert("rotation_mode", frame=1)
    bone.constraints.new("LIMIT_ROTATION")
    thing = key(new_object("ZYX"), {1: (0, 0, 0), 4: (20, 10, 5)})
    thing.constraints.new("LIMIT_ROTATION")
    curves(thing)[1].convert_to_samples(1, 4)
    add_driver(new_object(name="Dial"), "location", thing, index=0)
    return [bone, thing]


def scene_for(tool):
    """Targets that the tool has something to write on."""
    if tool in EDITS:
        return troubled_scene()
    if tool == "refit":
        bone = add_modifier(key(new_bone(), WAVE), "CYCLES")
        rot_tools.rebake([bone])
        return [key(bone, {9: (20, 50, -10)})]
    jittery = {frame: (frame + frame % 2, 9, frame**2 / 40) for frame in range(1, 16)}
    return [
        add_modifier(key(new_bone(), jittery), "CYCLES"),
        key(new_object("QUATERNION"), jittery),
    ]


def fail_on_line(number, error, call):
    """Raise at the given line that is run while writing. False if it writes fewer."""
    seen, writing = 0, False

    def on_line(frame, event, _):
        nonlocal seen
        if event == "line" and (seen := seen + 1) == number:
            raise error
        return on_line

    def on_call(frame, *_):
        nonlocal writing
        if frame.f_code is Edit.on_trial.__wrapped__.__code__:
            writing = True
        elif writing and Path(frame.f_code.co_filename).name in WRITERS:
            return on_line

    sys.settrace(on_call)
    try:
        call()
    except error:
        return True
    finally:
        sys.settrace(None)
    return False


@pytest.mark.parametrize("tool", WRITING_TOOLS)
def test_a_failure_at_any_step_of_writing_leaves_everything_as_it_was(tool):
    targets = scene_for(tool)
    before, line = file_state(), 1
    while fail_on_line(
        line, (KeyboardInterrupt, MemoryError)[line % 2], lambda: WRITING_TOOLS[tool](targets)
    ):
        assert file_state() == before, f"after a failure at line {line} of the writing"
        line += 7
    assert line > 50
    assert file_state() != before


def test_a_failure_puts_a_rig_back_in_rest_position_too():
    bone, line = key(new_bone(), NOD), 1
    bone.constraints.new("LIMIT_LOCATION")
    bone.id_data.data.pose_position = "REST"
    before = file_state()
    while fail_on_line(line, MemoryError, lambda: EDITS["convert"]([bone])):
        assert (file_state(), bone.id_data.data.pose_position) == (before, "REST"), line
        line += 7
    assert (bone.rotation_mode, bone.id_data.data.pose_position) == ("QUATERNION", "REST")


@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER"])
def test_a_failure_puts_a_dense_clip_back_too(kind):
    bone = key(new_bone(), {frame: (frame % 7, frame / 9, 5) for frame in range(300)}, kind)
    for curve in curves(bone):
        curve.update()
    before, line = file_state(), 1
    while fail_on_line(line, MemoryError, lambda: EDITS["convert"]([bone])):
        assert file_state() == before, f"after a failure at line {line} of the writing"
        line += 17
    assert line > 50


@pytest.mark.parametrize("tool", WRITING_TOOLS)
def test_a_dry_run_reports_the_same_and_changes_nothing(tool):
    targets = scene_for(tool)
    with untouched():
        dry = WRITING_TOOLS[tool](targets, dry_run=True)
    assert dry.changed
    assert dry.to_dict() == as_planned(WRITING_TOOLS[tool](targets))


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("part", ["co", "handle_right"])
@pytest.mark.parametrize("value", [(9, math.nan), (math.nan, 0), (9, math.inf), (math.inf, 0)])
def test_keys_that_are_not_numbers_are_named(tool, part, value):
    bone = key(new_bone(), WAVE)
    points = curves(bone)[1].keyframe_points
    values = np.array([getattr(point, part) for point in points], dtype=np.float32)
    values[1] = value
    points.foreach_set(part, values.ravel())
    with untouched():
        assert "rotation_euler[1]" in TOOLS[tool]([bone]).skipped[0]["reason"]


@pytest.mark.parametrize("tool", TOOLS)
def test_settings_that_are_not_numbers_are_named(tool):
    eased = key(new_object(), WAVE, "BACK")
    curves(eased)[0].keyframe_points[0].back = math.nan
    generated = add_modifier(key(new_object(), WAVE), "GENERATOR", coefficients=(math.nan, 1))
    with untouched():
        skipped = TOOLS[tool]([eased, generated]).skipped
    assert ["not a number" in each["reason"] for each in skipped] == [True, True]


@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER", "CONSTANT"])
@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE"])
def test_an_all_zero_quaternion_or_axis_plays_as_in_blender(mode, kind):
    values = {1: (0.8, 0.6, 0, 0), 11: (mode == "AXIS_ANGLE", 0, 0, 0), 21: (0.6, 0, 0.8, 0)}
    bone = key_values(new_bone(mode), values, kind)
    for tool in TOOLS.values():
        tool([bone], **({} if tool is rot_tools.scan else {"dry_run": True}))
    convert(bone, "XYZ")


@pytest.mark.parametrize("index", [0, 1, 2])
def test_keys_on_the_same_frame_play_as_in_blender(index):
    bone = key(new_bone(), WAVE, "LINEAR")
    points = curves(bone)[0].keyframe_points
    points[index + 1].co.x = points[index].co.x
    convert(bone, "QUATERNION")


@pytest.mark.parametrize("tool", TOOLS)
def test_a_curve_for_a_bone_that_is_gone_is_passed_over(tool):
    hand, foot = new_rig(bones=("hand", "foot")).pose.bones
    key(hand, WAVE)
    for curve in curves(key(foot, NOD)):
        curve.data_path = curve.data_path.replace("foot", "gone")
    assert rot_tools.animated() == [hand]
    skipped = TOOLS[tool](hand.id_data.pose.bones).skipped
    assert [each for each in skipped if "too sparse" not in each["reason"]] == []


@pytest.mark.parametrize("tool", TOOLS)
def test_deleted_targets_are_skipped(tool):
    bone = key(new_bone(), WAVE)
    rig = bone.id_data
    bpy.data.objects.remove(rig)
    for target in (rig, bone):
        assert "deleted" in TOOLS[tool]([target]).skipped[0]["reason"]


@pytest.mark.parametrize("tool", WRITING_TOOLS)
def test_an_armature_in_edit_mode_is_skipped(tool):
    bone, *_ = scene_for(tool)
    bpy.ops.object.mode_set(mode="EDIT")
    with untouched():
        (skip,) = WRITING_TOOLS[tool]([bone]).skipped
    assert "Edit mode" in skip["reason"]


def test_a_key_at_frame_one_million_is_ordinary():
    bone = key(new_bone(), {**NOD, 999_990: (0, 0, 0), 1_000_000: (40, 30, 20)})
    convert(bone, "QUATERNION", np.r_[0:30:0.4, 30:999_990:9973, 999_990:1_000_002:0.25])
    assert len(key_frames(bone)) < 20


@pytest.mark.parametrize("tool", ["convert", "scan", "fix_gimbal"])
def test_too_much_work_is_refused(tool):
    bone = add_modifier(key(new_bone(), {1: (0, 0, 0), 1_000_000: (9, 0, 0)}), "NOISE")
    with untouched():
        assert "limit" in TOOLS[tool]([bone]).skipped[0]["reason"]


def test_a_billion_frames_are_refused():
    bone = key(new_bone(), NOD)
    curves(bone)[0].keyframe_points[-1].co.x = 1e9
    assert "limit" in rot_tools.convert([bone], "ZYX", keys="EVERY_FRAME").skipped[0]["reason"]


def test_a_tolerance_that_cannot_be_met_gives_the_error_reached():
    bone = key(new_bone(), NOD)
    with untouched():
        report = rot_tools.convert([bone], "QUATERNION", tolerance_deg=1e-9)
    assert "error reached" in report.skipped[0]["reason"]
    with same_motion(bone, within=0.001):
        assert rot_tools.convert([bone], "QUATERNION", tolerance_deg=1e-9, force=True).changed


@pytest.mark.parametrize(
    ("call", "error", "named"),
    [
        (lambda t: rot_tools.convert(t, "xyzw"), ValueError, "BEST_EULER"),
        (lambda t: rot_tools.convert(t, None), TypeError, "QUATERNION"),
        (lambda t: rot_tools.convert(t, "ZYX", keys="ALL"), ValueError, "EVERY_FRAME"),
        (lambda t: rot_tools.convert(t, "ZYX", from_mode="BEST_EULER"), ValueError, "AXIS_ANGLE"),
        (lambda t: rot_tools.convert(t, "ZYX", tolerance_deg=math.nan), ValueError, "above 0"),
        (lambda t: rot_tools.convert(t, "ZYX", force="no"), TypeError, "True or False"),
        (lambda t: rot_tools.convert([*t, "hand"], "ZYX"), TypeError, "pose bones"),
        (lambda t: rot_tools.convert(t[0], "ZYX"), TypeError, "list"),
        (lambda t: rot_tools.scan(t, threshold_deg=91), ValueError, "90"),
        (lambda t: rot_tools.rebake(t, path="LERP"), ValueError, "SMOOTH"),
        (lambda t: rot_tools.reduce(t, frames=(9, 1)), ValueError, "first, last"),
        (lambda t: rot_tools.unflip(t, actions=["Walk"]), TypeError, "bpy.data.actions"),
    ],
)
def test_a_wrong_argument_names_the_valid_choices(call, error, named):
    targets = [key(new_bone(), WAVE)]
    with untouched(), pytest.raises(error, match=named):
        call(targets)
