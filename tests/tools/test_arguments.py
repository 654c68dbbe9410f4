"""What the repairs share: each keeps to its actions, honours a lock, and uses its tolerance."""

import numpy as np
import pytest

import rot_tools

from ..support.edits import move_key
from ..support.playback import degrees_apart, play, same_motion, untouched
from ..support.scenes import WAVE, assign, curves, key, new_object, unassign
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


@pytest.mark.parametrize("tolerance", [0.02, 2])
def test_reduce_holds_its_tolerance_and_uses_it(tolerance):
    poses = {f: (40 * np.sin(f / 20), 9, 30 * np.cos(f / 25)) for f in range(1, 121)}
    thing, frames = key(new_object(), poses), np.arange(8, 112, 0.37)
    before = play(thing, frames)
    rot_tools.reduce([thing], tolerance_deg=tolerance)
    assert tolerance / 3 < degrees_apart(before, play(thing, frames)).max() <= tolerance


@pytest.mark.parametrize("tolerance", [0.01, 1])
def test_re_bake_holds_its_tolerance_and_uses_it_and_so_does_a_later_refit(tolerance):
    thing = key(new_object(), WAVE, "LINEAR")
    rot_tools.rebake([thing], tolerance_deg=tolerance)
    assert tolerance / 5 < max(off_slerp(thing, 1, 9), off_slerp(thing, 9, 21)) <= tolerance
    key(thing, {9: (20, 50, -70)})
    assert rot_tools.refit([thing]).changed
    assert tolerance / 5 < max(off_slerp(thing, 1, 9), off_slerp(thing, 9, 21)) <= tolerance
