"""Where a constraint uses the Euler order, convert also plays the actions that are put aside."""

import bpy
import numpy as np
import pytest

import rot_tools

from ...support.playback import go_to, untouched
from ...support.reports import refused
from ...support.scenes import SLOTTED, add_strip, assign, key, new_object, unassign
from ...support.whole_scene import TIMES, pivoting, world_matrices
from .test_verification import stretched_hand

HINGE = {1: (10, 0, 0), 30: (60, 0, 0)}  # the same in every order


def put_aside(target, how):
    """Its action becomes "Wave", and a harmless one plays in its place."""
    action = unassign(target)
    action.name = "Wave"
    if how == "stashed":
        add_strip(target, action)
        target.id_data.animation_data.nla_tracks[0].mute = True
    key(target, HINGE)
    go_to(1)
    return action


def assignment(owner):
    animation = owner.animation_data
    slots = (animation.action_slot_handle, animation.last_slot_identifier) if SLOTTED else ()
    return animation.action, animation.use_nla, slots, [a.users for a in bpy.data.actions]


@pytest.mark.parametrize("how", ["unassigned", "stashed"])
@pytest.mark.parametrize(("build", "mode"), [(pivoting, "ZYX"), (stretched_hand, "ZXY")])
def test_a_change_that_only_an_idle_action_shows_is_skipped(build, mode, how):
    target = build()
    put_aside(target, how)
    before = assignment(target.id_data)
    assert refused(target, mode).startswith('in "Wave", playback shows that')
    assert assignment(target.id_data) == before
    assert rot_tools.convert([target], mode, force=True).changed


@pytest.mark.parametrize("how", ["unassigned", "stashed"])
def test_idle_actions_that_play_the_same_are_converted(how):
    thing = key(new_object(), {1: (20, 10, 10), 30: (50, 20, 30)})
    thing.constraints.new("PIVOT").offset = (0, 1, 0)
    motion = world_matrices(TIMES)
    action = put_aside(thing, how)
    before = assignment(thing)
    assert len(rot_tools.convert([thing], "ZYX").changed) == 2
    assert assignment(thing) == before
    assign(thing, action)
    np.testing.assert_allclose(world_matrices(TIMES), motion, atol=0.004)


def test_other_targets_are_still_converted():
    thing, other = pivoting(), key(new_object(name="Other"), HINGE)
    put_aside(thing, "stashed")
    rot_tools.convert([thing, other], "ZYX")
    assert (thing.rotation_mode, other.rotation_mode) == ("XYZ", "ZYX")


def test_an_object_without_animation_data_is_left_without():
    thing = pivoting()
    unassign(thing)
    thing.animation_data_clear()
    assert "playback shows" in refused(thing, "ZYX")
    assert thing.animation_data is None


def test_the_unkeyed_pose_stays():
    hand = stretched_hand()
    hand.parent.keyframe_insert("location", frame=1)
    put_aside(hand, "unassigned")
    hand.rotation_euler.y = hand.parent.location.x = 0.5
    bpy.context.view_layer.update()
    with untouched():
        assert rot_tools.convert([hand], "ZXY").skipped
        bpy.context.view_layer.update()
    assert hand.parent.location.x == 0.5


def test_tweak_mode_is_left_on():
    thing = pivoting()
    put_aside(thing, "unassigned")
    animation = thing.animation_data
    add_strip(thing, unassign(thing)).select = True
    animation.nla_tracks.active = animation.nla_tracks[0]
    animation.use_tweak_mode = True
    assert rot_tools.convert([thing], "ZYX").warnings
    assert animation.use_tweak_mode
