"""Scan finds the seams that pop or jerk, in the clips that the file says repeat."""

import math

import numpy as np
import pytest

import rot_tools
from rot_tools.rotation import angle_between
from rot_tools.tools.preview import preview_fix

from ...support.playback import untouched
from ...support.scenes import add_strip, unassign
from .clips import AJAR, END, SHUT, clip, gap, swaying

BOUNCE = {frame: (40 * math.sin(math.pi * (frame - 1) / 40), 0, 0) for frame in range(1, END + 1)}


def loops(thing):
    return [each for each in rot_tools.scan([thing]).findings if each["kind"] == "LOOP"]


def repeating(poses, way, **options):
    thing = clip(poses, cycle="REPEAT" if way == "modifier" else None, **options)
    action = thing.animation_data.action
    if way == "action":
        action.use_frame_range = action.use_cyclic = True
        action.frame_start, action.frame_end = 1, END
    elif way == "strip":
        add_strip(thing, unassign(thing), repeat=2)
    return thing


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION", "AXIS_ANGLE"])
@pytest.mark.parametrize("way", ["modifier", "action", "strip"])
def test_a_pop_is_a_doubt_until_the_loop_is_closed(way, mode):
    thing = repeating(AJAR, way, mode=mode)
    (finding,) = loops(thing)
    assert (finding["severity"], finding["reach"]) == ("DOUBT", [1, END])
    assert finding["degrees"] == pytest.approx(gap(thing, 1, END - 0.001), abs=0.05)
    rot_tools.close_loop([thing])
    assert not loops(thing)


@pytest.mark.parametrize("way", ["modifier", "action", "strip"])
def test_a_jump_in_speed_that_stands_out_is_advice(way):
    thing = repeating(BOUNCE, way, kind="LINEAR")
    assert [finding["severity"] for finding in loops(thing)] == ["ADVICE"]
    rot_tools.close_loop([thing])
    assert not loops(thing)


@pytest.mark.parametrize(
    ("poses", "options"),
    [
        (AJAR, {}),
        (AJAR, {"cycle": "MIRROR"}),
        (SHUT, {"cycle": "REPEAT"}),
        (SHUT, {"cycle": "REPEAT", "kind": "LINEAR"}),
        (SHUT, {"cycle": "REPEAT", "kind": "CONSTANT"}),
        (swaying(40), {"cycle": "REPEAT", "kind": "LINEAR"}),
        ({1: (0, 20, 0), END: (360, 20, 0)}, {"cycle": "REPEAT", "kind": "LINEAR"}),
        ({1: (0, 20, 0), END: (70, 20, 0)}, {"cycle": "REPEAT_OFFSET", "kind": "LINEAR"}),
        (
            {frame: (9 * (frame - 1), 0, 0) for frame in range(1, END + 1, 10)},
            {"cycle": "REPEAT", "kind": "LINEAR", "mode": "QUATERNION"},
        ),
    ],
)
def test_what_joins_well_or_does_not_repeat_is_quiet(poses, options):
    assert not loops(clip(poses, **options))


def test_a_strip_starts_a_cycle_with_offset_afresh_so_there_it_pops():
    thing = clip({1: (0, 0, 0), END: (70, 0, 0)}, kind="LINEAR", cycle="REPEAT_OFFSET")
    add_strip(thing, unassign(thing), action_frame_start=1, action_frame_end=END, repeat=2)
    assert [finding["severity"] for finding in loops(thing)] == ["DOUBT"]


def test_fix_never_closes_a_loop_and_says_what_does():
    thing = clip(AJAR, cycle="REPEAT")
    with untouched():
        assert not rot_tools.fix_gimbal([thing]).skipped
        report = rot_tools.fix_gimbal([thing], findings=loops(thing))
    assert "Close Loop" in report.skipped[0]["reason"]
    assert "seam" in str(report)


def test_a_seam_can_be_kept():
    thing = clip(AJAR, cycle="REPEAT")
    rot_tools.keep(loops(thing))
    assert not loops(thing)


def test_the_preview_shows_the_open_loop_and_the_closed_one():
    thing = clip(AJAR, cycle="REPEAT")
    with untouched():
        preview = preview_fix(thing, *loops(thing))
    assert preview.mended_by == "Close Loop" and (preview.frames[0], preview.frames[-1]) == (1, END)
    assert np.degrees(angle_between(*preview.before[[0, -1]])) > 10
    assert np.degrees(angle_between(*preview.after[[0, -1]])) < 0.001
