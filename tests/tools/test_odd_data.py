"""Odd but ordinary curves: no tool raises on them, or changes how long their action is."""

import bpy
import numpy as np
import pytest

import rot_tools

from ..support.playback import same_motion, untouched
from ..support.reports import convert, warnings
from ..support.scenes import WAVE, add_modifier, curves, key, new_object
from .test_faults import EDITS

WRAP = {1: (0, 10, 140), 9: (5, 10, 170), 21: (10, 15, -170), 33: (10, 10, -140)}
OFF_THE_KEYS = np.arange(-3.1, 40, 0.5)


def with_doubled_key(thing, index):
    """As an importer leaves it: Blender merges the two at the next update of the curve."""
    for curve in curves(thing):
        curve.auto_smoothing = "NONE"
        points = np.array([point.co for point in curve.keyframe_points])
        points[index + 1, 0] = points[index, 0]
        curve.keyframe_points.foreach_set("co", points.ravel())
        curve.keyframe_points.handles_recalc()
    return thing


@pytest.mark.parametrize("index", [0, 1, 2])
@pytest.mark.parametrize("kind", ["BEZIER", "LINEAR"])
@pytest.mark.parametrize("modes", [("QUATERNION", "XYZ"), ("XYZ", "ZYX"), ("XYZ", "QUATERNION")])
def test_two_keys_on_one_frame_convert_whatever_settings_change(index, kind, modes):
    thing = key(new_object(modes[0]), WAVE, kind)
    curves(thing)[-1].extrapolation = "LINEAR"
    scene = bpy.context.scene
    scene.use_preview_range, scene.frame_preview_start = True, -5  # so that those frames play
    convert(with_doubled_key(thing, index), modes[1], OFF_THE_KEYS)


@pytest.mark.parametrize("tool", EDITS)
@pytest.mark.parametrize("index", [0, 2])
def test_no_tool_raises_on_two_keys_on_one_frame(tool, index):
    thing = key(new_object(), WRAP)
    curves(thing)[0].extrapolation = "LINEAR"
    with_doubled_key(thing, index)
    with same_motion(thing, [9 if index else 21], within=0.01):
        EDITS[tool]([thing])


@pytest.mark.parametrize("tool", [rot_tools.unflip, rot_tools.rebake, rot_tools.fix_gimbal])
@pytest.mark.parametrize("kind", ["BEZIER", "LINEAR"])
@pytest.mark.parametrize("frames", [(1, 33), (9, 21)])
def test_a_repair_of_some_frames_keeps_the_length_of_a_clip_that_extrapolates(tool, kind, frames):
    thing = key(new_object(), WRAP, kind)
    for curve in curves(thing):
        curve.extrapolation = "LINEAR"
    with same_motion(thing, [-9, 45], within=0.01):
        assert tool([thing], frames=frames).changed
    action = thing.animation_data.action
    assert action.frame_range[:] == (1, 33) and not action.use_frame_range


def test_a_clip_that_needs_a_key_beyond_its_end_gets_a_manual_frame_range():
    thing = key(new_object(), {1: (0, 0, 0), 25: (0, 0, 270)}, "LINEAR")
    curves(thing)[2].extrapolation = "LINEAR"
    assert "manual frame range" in warnings(rot_tools.unflip([thing], frames=(1, 25)))
    assert thing.animation_data.action.frame_range[:] == (1, 25)


def test_an_offset_cycle_over_a_million_frames_is_refused_before_it_is_fitted():
    thing = add_modifier(key(new_object(), WAVE), "CYCLES", mode_after="REPEAT_OFFSET")
    bpy.context.scene.frame_end = 1_000_000
    with untouched():
        (skipped,) = rot_tools.convert([thing], "QUATERNION", dry_run=True).skipped
    assert "turns" in skipped["reason"]
    assert "frame range" in skipped["reason"]
