"""The interface names the scene's frames, wherever a strip has moved an action."""

import bpy
import pytest

from rot_tools.scene.actions.timing import SceneFrames, action_range

from ..support.paths import travel
from ..support.scenes import add_strip, key, new_object, unassign

TWO_WRAPS = {
    frame: (0, 0, angle)
    for frame, angle in zip(range(1, 52, 10), (150, 175, -170, -150, -170, 170), strict=True)
}


def in_strip(start, **settings):
    thing = key(new_object(), TWO_WRAPS)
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
