"""convert has Blender play the result, and takes back what moves something."""

import re

import bpy
import numpy as np
import pytest

import rot_tools
from rot_tools.tools.planning.checks import conversion as obstacles

from ...support.playback import degrees_apart, go_to, play, untouched
from ...support.reports import refused, warnings
from ...support.scenes import (
    NOD,
    WAVE,
    add_driver,
    add_modifier,
    add_strip,
    assign,
    holders,
    key,
    new_bone,
    new_object,
    unassign,
    wobble,
)
from ...support.whole_scene import (
    TIMES,
    new_chain,
    pivoting,
    same_scene,
    straight_leg,
    stretched_hand,
    world_matrices,
)


def test_the_skip_names_what_moved_where_and_by_how_much():
    hand = stretched_hand()
    reason = refused(hand, "ZXY")
    degrees, frame = map(
        float, re.search(r'"Cup" turns by (\S+)° at frame (\S+);', reason).groups()
    )
    cup = bpy.data.objects["Cup"]
    before = play(cup, [frame], world=True)
    rot_tools.convert([hand], "ZXY", verify=False)
    assert degrees_apart(before, play(cup, [frame], world=True))[0] == pytest.approx(
        degrees, rel=0.3
    )


def test_force_keeps_it_and_says_what_moved():
    thing = pivoting()
    report = rot_tools.convert([thing], "ZYX", force=True)
    assert thing.rotation_mode == "ZYX"
    assert not report.skipped
    assert 'by force, although playback shows that "Prop" moves by' in warnings(report)


def test_only_the_targets_to_blame_are_put_back():
    things = [key(new_object(name=f"Sound {number}"), WAVE) for number in range(5)]
    things[1:1] = [pivoting("First")]
    things += [pivoting("Second"), stretched_hand()]
    with same_scene():
        report = rot_tools.convert(things, "ZYX")
    assert {(each["object"], each["bone"]) for each in report.skipped} == {
        ("First", None),
        ("Second", None),
        ("Puppet", "hand"),
    }
    assert len(report.changed) == [thing.rotation_mode for thing in things].count("ZYX") == 5


def test_a_target_that_turns_itself_is_put_back(monkeypatch):
    monkeypatch.setattr(obstacles, "source_obstacles", lambda *_: ())  # planning would see it
    thing = key(new_object(), WAVE)
    for frame, mode in ((1, "XYZ"), (6, "ZYX"), (11, "XYZ")):
        thing.rotation_mode = mode
        thing.keyframe_insert("rotation_mode", frame=frame)
    (holder,) = holders(thing.animation_data.action)
    holder.fcurves.find("rotation_mode").modifiers.new("CYCLES")
    go_to(1)
    assert "it turns by" in refused(thing)


def test_a_driver_on_other_data_is_watched():
    """It counts turns only once its parent has turned, which planning does not foresee."""
    child = key(new_object(), {1: (100, 0, 0), 30: (170, 0, 0)})
    child.parent = key(new_object(name="Parent"), {1: (0, 0, 0), 30: (100, 0, 0)})
    lamp = new_object(name="Lamp", data=bpy.data.lights.new("Lamp", "POINT")).data
    add_driver(lamp, "energy", child).transform_space = "WORLD_SPACE"
    go_to(1)
    assert not rot_tools.convert([child], "QUATERNION", dry_run=True).skipped
    assert 'the driver of energy on "Lamp" changes by 1.57' in refused(child)


@pytest.mark.parametrize("how", ["hidden", "unlinked", "other scene"])
def test_what_the_active_scene_does_not_show_is_watched(how):
    hand, cup = stretched_hand(), bpy.data.objects["Cup"]
    if how == "hidden":
        cup.hide_viewport = hand.id_data.hide_viewport = True
    else:
        bpy.context.scene.collection.objects.unlink(cup)
    if how == "other scene":
        bpy.data.scenes.new("Other").collection.objects.link(cup)
    assert '"Cup"' in refused(hand, "ZXY")


def test_a_constraint_that_is_on_for_two_frames_is_caught():
    hand = stretched_hand()
    child_of = bpy.data.objects["Cup"].constraints[0]
    for frame, enabled in ((1, False), (200, True), (202, False)):
        child_of.enabled = enabled
        child_of.keyframe_insert("enabled", frame=frame)
    go_to(1)
    assert "frame 200" in refused(hand, "ZXY")


@pytest.mark.parametrize("keys", ["FIT", "SAME", "AUTO"])
def test_an_honest_error_that_ik_magnifies_is_no_reason_to_skip(keys):
    crank = straight_leg()
    shin = bpy.data.objects["Puppet"].pose.bones["shin"]
    before = play(shin, TIMES, world=True)
    report = rot_tools.convert([crank], "QUATERNION", keys=keys)
    assert not report.skipped
    moved = degrees_apart(before, play(shin, TIMES, world=True)).max()
    assert moved < 0.5 if keys == "FIT" else moved > 1


def test_nor_is_one_in_what_an_action_constraint_plays():
    rig = new_chain(("a", "b", "c", "d", "e"))
    for bone in rig.pose.bones:
        key(bone, WAVE)
    action = unassign(rig)
    for bone in rig.pose.bones:
        bone.rotation_euler = (0, 0, 0)
        constraint = bone.constraints.new("ACTION")
        constraint.action, constraint.use_eval_time, constraint.frame_end = action, True, 33
        constraint.driver_add("eval_time").driver.expression = "frame / 250"
    assert not rot_tools.convert(rig.pose.bones, "QUATERNION", dry_run=True).skipped
    assert not rot_tools.convert(rig.pose.bones, "QUATERNION").skipped
    assign(rig, action)
    assert not rot_tools.convert(rig.pose.bones, "ZXY").skipped


def test_nor_is_a_driver_that_is_random(monkeypatch):
    monkeypatch.setattr(bpy.context.preferences.filepaths, "use_scripts_auto_execute", True)
    monkeypatch.setitem(bpy.app.driver_namespace, "dice", np.random.default_rng(1).random)
    thing, child = key(new_object(), WAVE), new_object(name="Child")
    child.parent = thing
    child.driver_add("location", 0).driver.expression = "dice() + 0 * frame"
    assert np.ptp(world_matrices([1, 1, 1]), axis=0).max() > 0.01
    assert not rot_tools.convert([thing], "QUATERNION").skipped


def test_nor_is_motion_past_a_bake():
    shaky = add_modifier(key(new_object(), NOD), "NOISE", scale=20)
    late = key(new_object(name="Late"), {400: (0, 0, 0), 430: (10, 20, 30)})
    assert not rot_tools.convert([shaky, late], "QUATERNION").skipped


@pytest.mark.parametrize(("pivot", "skipped"), [("NX", True), ("ALWAYS_ACTIVE", False)])
def test_a_rig_in_rest_position_is_checked_in_its_poses(pivot, skipped):
    bone = key(new_bone(), {1: (-20, 40, 10), 30: (20, 50, 80)})
    constraint = bone.constraints.new("PIVOT")
    constraint.offset, constraint.rotation_range = (0, 1, 0), pivot
    bone.id_data.data.pose_position = "REST"
    assert bool(rot_tools.convert([bone], "ZYX").skipped) == skipped
    assert bone.id_data.data.pose_position == "REST"


@pytest.mark.parametrize(("peak", "delay"), [(17, 0), (123, 0), (871, 0), (17, 100)])
@pytest.mark.parametrize(("swing", "skipped"), [(160, True), (100, False)])
def test_a_parents_brief_swing_past_half_a_turn_is_seen_by_a_driver(swing, skipped, peak, delay):
    child = key(new_object(), {1: (40, 0, 0), 1000: (50, 0, 0)})
    angles = {1: 0, peak - 3: 0, peak: swing, peak + 3: 0, 1000: 0}
    child.parent = key(new_object(name="Parent"), {f: (x, 0, 0) for f, x in angles.items()})
    add_driver(new_object(name="Dial"), "location", child, index=0).transform_space = "WORLD_SPACE"
    if delay:
        add_strip(child.parent, unassign(child.parent), 1 + delay)
    with same_scene(delay + np.arange(peak - 3, peak + 3, 0.5)):
        report = rot_tools.convert([child], "QUATERNION")
    assert bool(report.skipped) == skipped
    assert ("world space" in warnings(report)) != skipped


@pytest.mark.parametrize(
    ("rig_turns", "muted", "warned"),
    [(True, False, True), (False, False, False), (True, True, False)],
)
def test_a_driver_in_world_space_gets_a_warning_only_where_a_parent_turns(rig_turns, muted, warned):
    bone, dial = key(new_bone(), NOD), new_object(name="Dial")
    if rig_turns:
        key(bone.id_data, {1: (0, 0, 0), 30: (0, 0, 20)})
    add_driver(dial, "location", bone, index=0).transform_space = "WORLD_SPACE"
    dial.animation_data.drivers[0].mute = muted
    assert ("world space" in warnings(rot_tools.convert([bone], "QUATERNION"))) == warned


def test_what_rides_on_plain_geometry_is_watched(capfd):
    hand = stretched_hand()
    bpy.ops.mesh.primitive_grid_add()
    hand.id_data.parent, hand.id_data.parent_type = bpy.context.object, "VERTEX"
    go_to(1)
    assert '"Cup"' in refused(hand, "ZXY")
    assert "cycle" not in "".join(capfd.readouterr())


def test_fix_mends_in_the_old_mode_where_a_new_one_would_move_something():
    def fixed(stretched, **options):
        bone, child_of = wobble(), new_object(name="Cup").constraints.new("CHILD_OF")
        bone.id_data.scale.y = 2 if stretched else 1
        child_of.target, child_of.subtarget, child_of.use_scale_x = bone.id_data, bone.name, False
        go_to(1)
        report = rot_tools.fix_gimbal([bone], **options)
        assert report.changed
        return bone.rotation_mode, " ".join(skip["reason"] for skip in report.skipped)

    mode, reasons = fixed(False)
    assert mode != "XYZ"
    assert not reasons
    assert fixed(True, verify=False)[0] == mode
    mode, reasons = fixed(True)
    assert mode == "XYZ"
    assert "playback shows" in reasons


def test_a_dry_run_plays_nothing_and_warns_of_what_it_cannot_judge():
    targets = [pivoting(), stretched_hand()]
    with untouched():
        report = rot_tools.convert(targets, "ZYX", dry_run=True)
    assert not report.skipped
    assert "Pivot" in warnings(report)
    assert "Child Of" in warnings(report)


def test_a_child_of_without_scale_is_no_trouble_without_stretch():
    hand = stretched_hand()
    hand.parent.scale = (1, 1, 1)
    with same_scene():
        report = rot_tools.convert([hand], "ZXY")
    assert not report.skipped + report.warnings


@pytest.mark.parametrize("how", ["keys in a spare action", "driver", "constraint", "even keys"])
def test_a_stretch_that_does_not_show_now_is_warned_of(how):
    hand = stretched_hand()
    parent, playing = hand.parent, unassign(hand)
    if "keys" in how:
        parent.scale = (2, 2, 2) if how == "even keys" else (1, 2, 1)
        parent.keyframe_insert("scale", frame=30)
        unassign(hand)
    elif how == "driver":
        parent.driver_add("scale", 1).driver.expression = "1 + (frame > 999)"
    else:
        parent.constraints.new("STRETCH_TO")
    parent.scale = (1, 1, 1)
    assign(hand.id_data, playing)
    assert ("Child Of" in warnings(rot_tools.convert([hand], "ZXY"))) == (how != "even keys")
