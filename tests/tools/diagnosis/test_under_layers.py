"""Repairs under NLA layers: the poses that play stay, or the repair is skipped with the reason."""

import numpy as np
import pytest

import rot_tools

from ...support.paths import travel
from ...support.playback import degrees_apart, play, same_motion, untouched
from ...support.reports import warnings
from ...support.scenes import add_strip, curves, key, key_values, new_object, unassign

REPAIRS = [rot_tools.fix_gimbal, rot_tools.unflip, rot_tools.rebake]
# From frame 21 on, the same motion is stored as the other Euler solution.
MIRRORED = {
    1: (0, 10, 5),
    12: (12, 25, 15),
    20: (25, 35, 25),
    21: (206, 144, 206),
    33: (215, 135, 220),
}
WRAPPED = {1: (5, 0, 140), 12: (0, 15, 170), 22: (5, 20, -165), 33: (0, 10, -140)}
LEAN = {1: (4, 8, 0), 16: (-6, 12, 5), 33: (3, -9, 8)}


def layered(base, layer=LEAN, blend="COMBINE", mode="XYZ", start=1, **settings):
    thing = new_object(mode)
    actions = [unassign(key(thing, poses)) for poses in (base, layer)]
    add_strip(thing, actions[0], start, **settings)
    add_strip(thing, actions[1], start, blend_type=blend, **settings)
    return thing, *actions


@pytest.mark.parametrize("tool", REPAIRS)
@pytest.mark.parametrize("blend", ["COMBINE", "ADD", "SUBTRACT"])
def test_a_layer_is_changed_to_match_the_other_euler_solution(tool, blend):
    thing, *_ = layered(MIRRORED, blend=blend)
    with same_motion(thing, [*MIRRORED], within=0.05):
        report = tool([thing])
    assert travel(thing, 20, 21) < 30
    assert "changed to match" in warnings(report)


def test_a_layer_is_matched_in_strips_that_are_moved_and_scaled():
    thing, *_ = layered(MIRRORED, start=101, scale=2)
    with same_motion(thing, [99 + 2 * frame for frame in MIRRORED], within=0.05):
        assert not rot_tools.unflip([thing]).skipped
    assert travel(thing, 139, 141) < 30


@pytest.mark.parametrize("tool", REPAIRS)
@pytest.mark.parametrize("obstacle", ["left out", "locked", "played elsewhere"])
def test_a_flip_stays_where_its_layer_may_not_change(tool, obstacle):
    thing, base, layer = layered(MIRRORED)
    for curve in curves(thing, layer):
        curve.lock = obstacle == "locked"
    if obstacle == "played elsewhere":
        other = new_object(name="Other")
        other.animation_data_create()
        add_strip(other, layer)
    with same_motion(thing, [*MIRRORED], within=0.05):
        report = tool([thing], actions=[base] if obstacle == "left out" else None)
    assert any(f'layer "{layer.name}"' in each["reason"] for each in report.skipped)


@pytest.mark.parametrize("tool", REPAIRS[:2])
def test_a_whole_turn_needs_no_change_to_the_layer(tool):
    thing, base, _ = layered(WRAPPED)
    with same_motion(thing, [*WRAPPED], within=0.001):
        report = tool([thing])
    assert [change["action"] for change in report.changed] == [base.name]
    assert travel(thing, 12, 22) < 50


def test_a_wrap_in_a_layer_is_mended_over_keys_that_lie_inside_it():
    thing, *_ = layered({frame: (frame / 3, 0, 0) for frame in range(1, 34)}, WRAPPED)
    assert not rot_tools.unflip([thing]).skipped
    assert travel(thing, 12, 22) < 50


@pytest.mark.parametrize("tool", REPAIRS)
@pytest.mark.parametrize(("blend", "mended"), [("COMBINE", True), ("ADD", False)])
def test_a_quaternions_sign_matters_only_where_values_are_added(tool, blend, mended):
    thing = new_object("QUATERNION")
    values = {1: (1, 0, 0, 0), 11: (0.8, 0.6, 0, 0), 21: (-0.6, -0.8, 0, 0)}
    add_strip(thing, unassign(key_values(thing, values)))
    add_strip(thing, unassign(key(thing, {1: (0, 5, 0)})), blend_type=blend)
    with same_motion(thing, [*values], within=0.05):
        report = tool([thing])
    assert (bool(report.changed), bool(report.skipped)) == (mended, not mended)


def test_a_new_path_in_a_layer_may_move_the_poses_beneath_only_if_it_is_asked_for_alone():
    base = {1: (0, 0, 0), 8: (10, 0, 0), 16: (20, 0, 0)}
    thing, _, layer = layered(base, {1: (0, 0, 0), 16: (50, 40, 30)})
    with same_motion(thing, [*base], within=0.05):
        assert layer.name in rot_tools.rebake([thing]).skipped[0]["reason"]
    assert rot_tools.rebake([thing], actions=[layer]).changed


@pytest.mark.parametrize("kind", ["STEPPED", "NOISE"])
def test_a_modifier_on_the_layer_counts_too(kind):
    thing, _, layer = layered(MIRRORED, LEAN if kind == "STEPPED" else {1: (0, 0, 0)})
    for curve in curves(thing, layer):
        modifier = curve.modifiers.new(kind)
        if kind == "STEPPED":
            modifier.frame_step = 5
    with same_motion(thing, [*MIRRORED], within=0.05):
        report = rot_tools.unflip([thing])
    assert report.changed or report.skipped


def test_a_strip_that_keys_one_channel_counts_as_a_layer():
    thing = new_object()
    add_strip(thing, unassign(key(thing, MIRRORED)))
    add_strip(thing, unassign(key(thing, LEAN, index=0)))
    with untouched():
        assert rot_tools.unflip([thing]).skipped


def test_smooth_keeps_what_plays_when_it_takes_out_a_flip_beneath_a_layer():
    frames = np.arange(1, 34)
    calm = {int(f): (f, 30 + f / 2, 10 + 0.3 * (-1) ** f) for f in frames}
    base = {
        f: (x + 180, 180 - y, z + 180) if f > 20 else (x, y, z) for f, (x, y, z) in calm.items()
    }
    thing, *_ = layered(base)
    before = play(thing, frames)
    assert rot_tools.smooth([thing]).changed
    assert degrees_apart(before, play(thing, frames)).max() < 1
