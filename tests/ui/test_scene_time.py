"""The interface names the scene's frames, wherever a strip has moved an action."""

import json

import bpy
import pytest

import rot_tools
from rot_tools.scene.actions.timing import SceneFrames, action_range

from ..support.paths import travel
from ..support.reports import warnings
from ..support.scenes import add_strip, curves, key, new_object, unassign

TWO_WRAPS = {
    frame: (0, 0, angle)
    for frame, angle in zip(range(1, 52, 10), (150, 175, -170, -150, -170, 170), strict=True)
}
SPIN = {1: (0, 0, 0), 11: (0, 0, 20), 21: (0, 0, 740), 51: (0, 0, 750)}


def in_strip(start, poses=TWO_WRAPS, kind="BEZIER", **settings):
    thing = key(new_object(), poses, kind)
    thing.select_set(True)
    return thing, add_strip(thing, unassign(thing), start, **settings)


def preview(first, last):
    scene = bpy.context.scene
    scene.use_preview_range, scene.frame_preview_end, scene.frame_preview_start = True, last, first


@pytest.mark.parametrize(
    ("settings", "frames", "expected"),
    [
        ({}, (111, 121), (11, 21)),
        ({"scale": 3}, (131, 161), (11, 21)),
        ({"use_reverse": True}, (101, 111), (41, 51)),
        ({"repeat": 3}, (161, 201), (11, 51)),
        ({"repeat": 3}, (141, 161), (1, 51)),
        ({}, (1, 50), (1, 1)),
        ({}, (141, 900), (41, 51)),
    ],
)
def test_scene_frames_map_to_those_that_the_strip_shows(settings, frames, expected):
    thing, strip = in_strip(101, **settings)
    assert action_range(thing, strip.action, SceneFrames(*frames)) == expected


@pytest.mark.parametrize("tool", ["unflip", "rebake"])
def test_one_preview_range_suits_strips_that_are_timed_differently(tool, extension):
    (moved, _), (slowed, _) = in_strip(101), in_strip(31, scale=2)
    preview(101, 131)
    getattr(bpy.ops.rot_tools, tool)(frames="PREVIEW", actions="ALL")
    assert travel(moved, 111, 121) < 30 and travel(moved, 141, 151) > 300
    assert travel(slowed, 51, 71) > 300 and travel(slowed, 111, 131) < 30


def test_a_scan_of_the_preview_range_lists_its_findings_on_scene_frames(extension):
    in_strip(101)
    preview(135, 160)
    bpy.ops.rot_tools.scan(frames="PREVIEW")
    scan = extension.ui.findings.results.state.scan
    (entry,) = map(scan.in_scene_time, scan.findings)
    assert (entry["start"], entry["end"]) == (141, 151)
    assert scan.findings[0].entry["start"] == 41


def told(extension):
    """All skips and warnings that the sidebar shows."""
    _, report = extension.ui.findings.results.state.last
    return " ".join([*(each["reason"] for each in report.skipped), warnings(report)])


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, "frames 111 to 121"),
        ({"scale": 3}, "frames 131 to 161"),
        ({"use_reverse": True}, "frames 131 to 141"),
        ({"repeat": 2}, "frames 111 to 121"),
        ({"action_frame_start": 30}, "frames 11 to 21 of the action"),
        ({"mute": True}, "frames 11 to 21"),
    ],
)
def test_an_operator_warns_in_scene_frames_and_a_script_in_the_actions(
    settings, expected, extension
):
    thing, _ = in_strip(101, SPIN, **settings)
    bpy.ops.rot_tools.unflip(actions="ALL")
    assert told(extension).endswith(expected)
    assert warnings(extension.unflip([thing])).endswith("frames 11 to 21")


@pytest.mark.parametrize(
    ("tool", "options", "expected"),
    [
        ("convert", {"mode": "QUATERNION"}, "long way round over frames 121 to 141"),
        ("rebake", {"actions": "ALL"}, "turn the long way round over frames 121 to 141"),
        ("fix_gimbal", {"actions": "ALL", "frames": "PREVIEW"}, "over frames 121 to 141 reaches"),
        ("close_loop", {"actions": "ALL", "frames": "PREVIEW"}, "play only frames 101 to 131"),
    ],
)
def test_each_tool_names_scene_frames(tool, options, expected, extension):
    angles = (0, 0, 290, 290) if tool == "rebake" else (170, 175, -178, -170)
    angles = (0, 5, 0, -5) if tool == "close_loop" else angles
    in_strip(101, {f: (0, 0, z) for f, z in zip((1, 11, 21, 31), angles, strict=True)}, scale=2)
    preview(101, 131)
    getattr(bpy.ops.rot_tools, tool)(**options)
    assert expected in told(extension)


def test_a_skip_that_the_maths_gives_names_the_scenes_frame(extension):
    thing = key(new_object(), TWO_WRAPS, "SINE")
    thing.select_set(True)
    curves(thing)[0].keyframe_points.insert(14, 0.3)
    add_strip(thing, unassign(thing), 101, scale=2)
    bpy.ops.rot_tools.unflip(actions="ALL")
    assert "eases through frame 127 " in told(extension)


def test_a_finding_that_is_gone_is_named_in_scene_frames(extension):
    thing, _ = in_strip(101, scale=2)
    first = min(rot_tools.scan([thing]).findings, key=lambda each: each["start"])
    rot_tools.unflip([thing])
    bpy.ops.rot_tools.fix_gimbal(actions="ALL", findings=json.dumps([first]))
    assert "over frames 121 to 141 is no longer there" in told(extension)
