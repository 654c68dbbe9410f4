"""Each tool keeps to its actions and frames, honours a lock, and uses its tolerance."""

import numpy as np
import pytest

import rot_tools

from ..support.edits import move_key, pose_at, transform_keys
from ..support.paths import to_decide
from ..support.playback import degrees_apart, play, same_motion, untouched
from ..support.scenes import WAVE, assign, curves, key, new_object, unassign
from .refit.test_edits import after
from .test_rebake import off_slerp

FRAMES = np.arange(1, 33, 0.23)
WRAPPED = {1: (0, 0, 150), 11: (0, 0, 170), 21: (0, 0, -170), 31: (0, 0, -150)}
JITTERY = {f: (20 * np.sin(f / 5) + 0.3 * (f % 2), 9, 15 * np.cos(f / 6)) for f in range(1, 34)}
NEEDS = {
    "fix_gimbal": WRAPPED,
    "unflip": WRAPPED,
    "rebake": WAVE,
    "refit": WAVE,
    "smooth": JITTERY,
    "reduce": JITTERY,
    "close_loop": JITTERY,
}


def with_work_for(tool, thing):
    key(thing, NEEDS[tool], "LINEAR")
    if tool == "refit":
        rot_tools.rebake([thing], actions=[thing.animation_data.action])
        move_key(thing, 9, 13)
    return thing


@pytest.mark.parametrize("tool", NEEDS)
def test_only_the_chosen_action_changes_though_another_is_active(tool):
    thing = new_object()
    before = play(with_work_for(tool, thing), FRAMES)
    chosen = unassign(thing)
    with_work_for(tool, thing)
    with same_motion(thing, FRAMES, within=0):
        report = getattr(rot_tools, tool)([thing], actions=[chosen])
    assert [change["action"] for change in report.changed] == [chosen.name]
    assign(thing, chosen)
    assert degrees_apart(before, play(thing, FRAMES)).max() > 0.05


@pytest.mark.parametrize("tool", NEEDS)
def test_locked_curves_are_left_and_named(tool):
    thing = with_work_for(tool, new_object())
    for curve in curves(thing):
        curve.lock = True
    with untouched():
        assert "locked" in getattr(rot_tools, tool)([thing]).skipped[0]["reason"]


@pytest.mark.parametrize("tool", [rot_tools.fix_gimbal, rot_tools.rebake])
def test_stale_keys_outside_the_frames_stay_as_they_play(tool):
    thing = after("slerp")
    move_key(thing, 15, 9)
    move_key(thing, 76, 68)
    with same_motion(thing, np.arange(46, 90, 0.5), within=0.001):
        assert tool([thing], frames=(1, 46)).changed
    (left,) = to_decide(thing)
    assert (left["kind"], left["start"], left["end"]) == ("STALE", 46, 90)


def test_fix_refits_only_the_stale_stretch_that_it_is_given():
    thing = after("slerp")
    for frame in (15, 76):
        pose_at(thing, frame, (1, 1, 0), 25)
    first, second = to_decide(thing)
    with same_motion(thing, np.arange(first["reach"][1], 90, 0.5), within=0.001):
        report = rot_tools.fix_gimbal([thing], findings=[first])
    assert report.findings == [second] == rot_tools.scan([thing]).findings


@pytest.mark.parametrize("max_drift", [None, 100])
@pytest.mark.parametrize("tolerance", [0.02, 2])
def test_reduce_holds_its_tolerance_and_uses_it(tolerance, max_drift):
    poses = {f: (40 * np.sin(f / 20), 9, 30 * np.cos(f / 25)) for f in range(1, 121)}
    thing, frames = key(new_object(), poses), np.arange(8, 112, 0.37)
    before = play(thing, frames)
    rot_tools.reduce([thing], tolerance_deg=tolerance, max_drift=max_drift)
    assert tolerance / 3 < degrees_apart(before, play(thing, frames)).max() <= tolerance


@pytest.mark.parametrize("tolerance", [0.01, 1])
def test_re_bake_holds_its_tolerance_and_uses_it_and_so_does_a_later_refit(tolerance):
    thing = key(new_object(), WAVE, "LINEAR")
    rot_tools.rebake([thing], tolerance_deg=tolerance)
    assert tolerance / 5 < max(off_slerp(thing, 1, 9), off_slerp(thing, 9, 21)) <= tolerance
    key(thing, {9: (20, 50, -70)})
    assert rot_tools.refit([thing]).changed
    assert tolerance / 5 < max(off_slerp(thing, 1, 9), off_slerp(thing, 9, 21)) <= tolerance


def test_a_refit_fits_as_closely_as_the_conversion_was_asked_to():
    thing = key(new_object(), WAVE, "LINEAR")
    rot_tools.convert([thing], "ZXY", tolerance_deg=0.01)
    twin = key(new_object(), {3 * frame: pose for frame, pose in WAVE.items()}, "LINEAR")
    transform_keys(thing, list(WAVE), time=lambda frame: 3 * frame)
    rot_tools.refit([thing])
    off = degrees_apart(play(thing, 3 * FRAMES), play(twin, 3 * FRAMES)).max()
    assert off <= 0.02  # the errors of the two fits can add up
