"""A keyed or driven setting counts for every value that it takes, not only the present one."""

import pytest

import rot_tools

from ...support.playback import go_to
from ...support.reports import refused, warnings
from ...support.scenes import (
    NOD,
    WAVE,
    add_strip,
    assign,
    holders,
    key,
    new_bone,
    new_object,
    unassign,
)
from ...support.whole_scene import converts, same_scene

HOW = pytest.mark.parametrize("how", ["keyed", "driven"])


def vary(how, owner, path, first, later):
    """Have a setting be `first` now, and `later` from frame 10."""
    if how == "driven":
        owner.driver_add(path).driver.expression = f"{later:d} if frame >= 10 else {first:d}"
    else:
        start, _, name = path.rpartition(".")
        for frame, value in ((10, later), (9, first)):
            setattr(owner.path_resolve(start) if start else owner, name, value)
            owner.keyframe_insert(path, frame=frame)
    go_to(1)
    go_to(1)


def two_layers():
    bone = new_bone()
    strips = [add_strip(bone, unassign(key(bone, poses))) for poses in (WAVE, NOD)]
    return bone, strips[1]


def test_a_driven_influence_is_a_blend():
    bone, strip = two_layers()
    strip.use_animated_influence = True
    strip.fcurves.find("influence").keyframe_points.clear()
    strip.driver_add("influence").driver.expression = "1 - (frame - 1) / 60"
    go_to(1)
    go_to(1)
    assert strip.influence == 1
    assert "keyed or driven" in refused(bone, verify=False)


@HOW
def test_so_is_that_of_the_active_action(how):
    bone = new_bone()
    add_strip(bone, unassign(key(bone, WAVE)))
    vary(how, key(bone, NOD).id_data, "animation_data.action_influence", 1, 0)
    assert "keyed or driven" in refused(bone, verify=False)


@HOW
@pytest.mark.parametrize("part", ["strip", "NLA track"])
@pytest.mark.parametrize("blend", ["COMBINE", "REPLACE"])
def test_a_layer_that_is_unmuted_later_counts(how, part, blend):
    bone, strip = two_layers()
    strip.blend_type, rig = blend, bone.id_data
    path = f'animation_data.nla_tracks["{rig.animation_data.nla_tracks[1].name}"]'
    vary(
        how,
        rig,
        path + (f'.strips["{strip.name}"]' if part == "strip" else "") + ".mute",
        True,
        False,
    )
    if blend == "COMBINE":
        assert "keyed or driven" in refused(bone, verify=False)
    else:
        assert not rot_tools.convert([bone], "QUATERNION").skipped


@HOW
@pytest.mark.parametrize("switch", ["enabled", "mute"])
def test_a_child_of_that_is_enabled_later_counts(how, switch):
    parent, child = key(new_object("ZYX"), WAVE), new_object(name="Child")
    constraint = child.constraints.new("CHILD_OF")
    constraint.target, constraint.use_rotation_y = parent, False
    vary(how, child, constraint.path_from_id(switch), switch == "mute", switch != "mute")
    assert not constraint.enabled
    assert "Child Of" in refused(parent, verify=False)


def test_one_that_stays_disabled_does_not():
    parent = key(new_object("ZYX"), WAVE)
    constraint = new_object(name="Child").constraints.new("CHILD_OF")
    constraint.target, constraint.use_rotation_y, constraint.enabled = parent, False, False
    converts(parent, "QUATERNION")


@HOW
def test_an_axis_of_a_child_of_that_is_turned_off_later_counts(how):
    parent, child = key(new_object("ZYX"), WAVE), new_object(name="Child")
    constraint = child.constraints.new("CHILD_OF")
    constraint.target = parent
    vary(how, child, constraint.path_from_id("use_rotation_y"), True, False)
    assert "Child Of" in refused(parent, verify=False)


@HOW
def test_an_action_constraint_that_is_enabled_later_counts(how):
    thing, bone = new_object(), new_bone()
    for target in (thing, bone):
        constraint = target.constraints.new("ACTION")
        constraint.action = unassign(key(target, WAVE, index=0))
        constraint.use_eval_time, constraint.frame_end, constraint.eval_time = True, 33, 0.4
        vary(how, target.id_data, constraint.path_from_id("enabled"), False, True)
    assert "half a turn" in refused(thing, verify=False)
    converts(bone, "QUATERNION")


def test_an_order_that_is_keyed_cannot_be_set():
    bone = key(new_bone("ZXY"), WAVE)
    constraint = bone.constraints.new("LIMIT_ROTATION")
    vary("keyed", bone.id_data, constraint.path_from_id("euler_order"), "YXZ", "AUTO")
    assert "keyed or driven" in refused(bone, verify=False)


def strips_in_a_row(mode, keyed):
    """Two strips, of which those in `keyed` key the mode."""
    bone, actions = new_bone(mode), []
    for number, poses in enumerate((WAVE, NOD)):
        if number in keyed:
            bone.keyframe_insert("rotation_mode", frame=1)
        actions.append(unassign(key(bone, poses)))
    strips = bone.id_data.animation_data.nla_tracks.new().strips
    for start, action in zip((1, 45), actions):
        strips.new(action.name, start, action)
    return bone


@pytest.mark.parametrize(
    ("mode", "keyed"), [("QUATERNION", [0]), ("QUATERNION", [1]), ("ZXY", [0, 1])]
)
def test_the_nla_does_not_reset_a_mode_that_only_some_strips_key(mode, keyed):
    bone = strips_in_a_row(mode, keyed)
    assert "mode keys were muted" in warnings(converts(bone, "YXZ"))


def test_a_strip_that_the_nla_plays_in_the_wrong_mode_is_an_obstacle():
    assert "plays as QUATERNION" in refused(strips_in_a_row("ZXY", [0]), "YXZ", verify=False)


def test_a_strip_is_read_in_the_mode_that_a_lower_one_keys():
    bone = new_bone("ZXY")
    bone.keyframe_insert("rotation_mode", frame=1)
    add_strip(bone, unassign(key(bone, WAVE)))
    add_strip(bone, unassign(key(bone, NOD)), 40, extrapolation="HOLD_FORWARD")
    with same_scene():
        assert not rot_tools.convert([bone], "XYZ").skipped


def test_a_strip_under_a_mode_that_changes_is_an_obstacle():
    bone = new_bone()
    add_strip(bone, unassign(key(bone, WAVE)))
    vary("keyed", bone.id_data, bone.path_from_id("rotation_mode"), "XYZ", "ZXY")
    assert "XYZ or ZXY" in refused(bone, verify=False)


def test_an_action_constraint_counts_for_every_keyed_mode():
    thing = new_object()
    constraint = thing.constraints.new("ACTION")
    constraint.action = unassign(key(thing, WAVE))
    assign(thing, None)
    vary("keyed", thing, "rotation_mode", "XYZ", "QUATERNION")
    assert "half a turn" in refused(thing, "ZXY", verify=False)


@pytest.mark.parametrize("second", ["XYZ", "ZYX"])
def test_mode_keys_that_cycle_are_an_obstacle_if_they_differ(second):
    thing = key(new_object(), WAVE)
    for frame, thing.rotation_mode in ((1, "XYZ"), (10, second), (12, "XYZ")):
        thing.keyframe_insert("rotation_mode", frame=frame)
    (holder,) = holders(thing.animation_data.action)
    holder.fcurves.find("rotation_mode").modifiers.new("CYCLES")
    if second == "XYZ":
        converts(thing, "QUATERNION")
    else:
        assert "a modifier changes its rotation mode" in refused(thing, verify=False)


def test_a_locked_axis_is_judged_in_each_action():
    bone = key(new_bone(), {1: (0, 30, 0)})
    unassign(bone)
    key(bone, {1: (0, 0, 0), 24: (60, 0, 50)}).lock_rotation[1] = True
    assert "locked Y rotation" in warnings(converts(bone, "ZYX"))
