"""Where a dependent may follow the mode, convert also plays the actions that are put aside."""

import re

import bpy
import numpy as np
import pytest

import rot_tools

from ...support.playback import go_to, untouched
from ...support.reports import refused, warnings
from ...support.scenes import (
    SLOTTED,
    WAVE,
    add_driver,
    add_strip,
    assign,
    curves,
    holders,
    key,
    new_bone,
    new_object,
    unassign,
)
from ...support.whole_scene import TIMES, pivoting, same_scene, stretched_hand, world_matrices

HINGE = {1: (10, 0, 0), 30: (60, 0, 0)}  # the same in every order


def put_aside(target, how):
    """Its action becomes "Wave", and a harmless one plays in its place."""
    action = unassign(target)
    action.name = "Wave"
    if how != "unassigned":
        add_strip(target, action)
        target.id_data.animation_data.nla_tracks[0].mute = how == "stashed"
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


@pytest.mark.parametrize("start", [None, 1, 200])
def test_so_is_one_in_a_strip_that_the_active_action_or_a_later_strips_hold_covers(start):
    put_aside(thing := pivoting(), "covered")
    if start:
        add_strip(thing, unassign(thing), start).extrapolation = "HOLD"
    assert refused(thing, "ZYX").startswith('in "Wave", playback shows that')


@pytest.mark.parametrize("how", ["unassigned", "stashed", "covered"])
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


@pytest.mark.parametrize(("stretch", "skipped"), [((0.9, 1.25, 0.9), True), ((1, 1, 1), False)])
def test_an_action_that_keys_only_a_parents_scale_is_played(stretch, skipped):
    hand = stretched_hand()
    hand.parent.scale = stretch
    hand.parent.keyframe_insert("scale", frame=1)
    action = hand.id_data.animation_data.action
    for curve in curves(hand):
        holders(action)[0].fcurves.remove(curve)
    unassign(hand)
    hand.parent.scale, hand.rotation_euler = (1, 1, 1), (0.6, 0.5, 0.9)
    assert bool(rot_tools.convert([hand], "ZXY").skipped) == skipped


def test_a_parent_object_is_given_no_other_action_since_its_cloth_would_lose_its_cache():
    thing = key(new_object(), HINGE)
    thing.constraints.new("PIVOT").offset = (0, 1, 0)
    thing.parent = key(new_object(name="Cart"), WAVE)
    put_aside(thing.parent, "stashed")
    bpy.ops.mesh.primitive_grid_add()
    bpy.context.object.parent = thing.parent
    cache = bpy.context.object.modifiers.new("Cloth", "CLOTH").point_cache
    for frame in range(1, 9):
        go_to(frame)
    before = cache.info, cache.is_outdated
    assert "some poses" in warnings(rot_tools.convert([thing], "ZYX"))
    go_to(8)
    assert (cache.info, cache.is_outdated) == before


def test_a_strip_that_shows_is_judged_where_it_plays_and_not_on_its_own_frames():
    thing = key(new_object(), {1: (60, 0, 0), 30: (70, 0, 0)})
    add_strip(thing, unassign(thing), 101)
    thing.parent = key(new_object(name="Cart"), {1: (150, 0, 0), 50: (150, 0, 0), 90: (0, 0, 0)})
    thing.animation_data.nla_tracks[0].strips[0].extrapolation = "NOTHING"
    add_driver(new_object(name="Dial"), "location", thing, index=0).transform_space = "WORLD_SPACE"
    with same_scene(np.arange(1.25, 140, 3)):
        go_to(100)
        assert not rot_tools.convert([thing], "QUATERNION").skipped


def test_a_strip_that_keys_one_channel_is_not_held_to_how_it_would_play_alone():
    thing = new_object()
    add_strip(thing, unassign(key(thing, HINGE, index=0)))
    add_strip(
        thing, unassign(key(thing, {1: (20, 10, 10), 30: (50, 20, 30)})), 50
    ).extrapolation = "NOTHING"
    add_strip(thing, unassign(key(thing, HINGE, index=0)), 20).extrapolation = "NOTHING"
    thing.constraints.new("PIVOT").offset = (0, 1, 0)
    go_to(70)
    assert not rot_tools.convert([thing], "ZYX").skipped


def test_the_reason_names_a_frame_of_the_action():
    bone = key(new_bone(), {1: (-20, 40, 10), 30: (20, 50, 80)})
    bone.constraints.new("PIVOT").offset = (0, 1, 0)
    put_aside(bone, "unassigned")
    assert float(re.search(r"at frame ([\d.]+)", refused(bone, "ZYX"))[1]) < 31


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
