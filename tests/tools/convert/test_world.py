"""convert holds the world: down chains, through constraints, and in every action."""

import bpy
import numpy as np
import pytest

import rot_tools

from ...support.playback import degrees_apart, play
from ...support.reports import warnings
from ...support.scenes import WAVE, assign, key, key_frames, new_object, unassign
from ...support.whole_scene import new_chain, straight_leg

FRAMES = np.arange(1.1, 33, 0.25)
CURL = {1: (0, 0, 0), 17: (35, 30, -20), 33: (-25, 30, 45)}


def tail(count=30):
    bones = new_chain([f"link{number}" for number in range(count)]).pose.bones
    for bone in bones:
        key(bone, CURL)
    return bones


def geared_to(crank, ratio):
    """A dial that a driver turns so many times as far as the crank twists."""
    dial = new_object(name="Dial")
    driver = dial.driver_add("rotation_euler", 0).driver
    variable = driver.variables.new()
    variable.type, driver.expression = "TRANSFORMS", f"{variable.name} * {ratio}"
    source = variable.targets[0]
    source.id, source.transform_type, source.rotation_mode = crank, "ROT_X", "SWING_TWIST_X"
    return dial


def converted(targets, watched, mode="QUATERNION", **options):
    """The report, and the degrees by which the watched one moved in the world."""
    before = play(watched, FRAMES, world=True)
    report = rot_tools.convert(targets, mode, **options)
    assert not report.skipped
    return report, degrees_apart(before, play(watched, FRAMES, world=True)).max()


@pytest.mark.parametrize("tolerance", [0.1, 0.02])
def test_the_tip_of_a_long_chain_stays_and_the_report_says_how_closely(tolerance):
    bones = tail()
    report, moved = converted(bones, bones[-1], tolerance_deg=tolerance)
    assert moved < 5 * tolerance
    assert report.changed[0]["world_error_deg"] == pytest.approx(moved, rel=0.3)
    assert "world" not in warnings(report)


def test_so_it_does_where_nothing_is_played():
    bones = tail()
    report, moved = converted(bones, bones[-1], verify=False)
    assert moved < 0.5
    assert {change["world_error_deg"] for change in report.changed} == {None}


def test_and_in_an_action_that_is_not_assigned():
    bones = tail()
    before, action = play(bones[-1], FRAMES, world=True), unassign(bones[0])
    rot_tools.convert(bones, "QUATERNION")
    assert bones[0].id_data.animation_data.action is None
    assign(bones[0].id_data, action)
    assert degrees_apart(before, play(bones[-1], FRAMES, world=True)).max() < 0.5


def test_a_short_chain_gets_no_more_keys_than_one_bone_alone():
    bones, alone = tail(3), key(new_object(), CURL)
    rot_tools.convert([*bones, alone], "QUATERNION")
    assert key_frames(bones[1]) == key_frames(alone)


def test_only_what_is_magnified_is_fitted_more_closely():
    thing, alike = key(new_object(), WAVE), key(new_object(name="Alike"), WAVE)
    report, moved = converted([thing, alike], geared_to(thing, 30))
    assert moved < 0.5
    errors = {change["object"]: change["max_error_deg"] for change in report.changed}
    assert errors[thing.name] < errors[alike.name] / 2


def test_fix_holds_the_world_too_where_it_changes_the_mode():
    thing = key(new_object(), {1: (10, 50, 5), 11: (100, 85, 90), 21: (20, 55, -10)}, "LINEAR")
    (change,) = rot_tools.fix_gimbal([thing]).changed
    assert change["to_mode"] != "XYZ"
    assert change["world_error_deg"] < 0.5


def test_where_no_fit_is_close_enough_it_warns_with_the_figure():
    crank = key(new_object(), WAVE)
    report, moved = converted([crank], geared_to(crank, 5000))
    assert moved > 1
    assert '"Dial" moves by' in warnings(report)
    assert "in the world" in warnings(report)
    assert report.changed[0]["world_error_deg"] == pytest.approx(moved, rel=0.5)


def test_it_warns_too_where_no_key_may_be_added():
    crank = straight_leg()
    shin = bpy.data.objects["Puppet"].pose.bones["shin"]
    report, _ = converted([crank], shin, keys="SAME")
    assert "in the world" in warnings(report)
