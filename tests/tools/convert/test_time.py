"""convert keeps the length of actions and strips, and bakes every frame that can play."""

import bpy
import numpy as np
import pytest

import rot_tools

from ...support.playback import untouched
from ...support.reports import refused, warnings
from ...support.scenes import (
    NOD,
    SLOTTED,
    WAVE,
    add_modifier,
    add_strip,
    curves,
    key,
    key_frames,
    new_object,
    unassign,
)
from ...support.whole_scene import converts, same_scene


def fan():
    """It turns for ever, on a path that quaternions can only follow when baked."""
    thing = key(new_object(), {1: (0, 20, 0), 10: (10, 25, 50)}, "LINEAR")
    for curve in curves(thing):
        curve.extrapolation = "LINEAR"
    bpy.context.scene.frame_end = 40
    return thing


def sync(strip):
    """Leaving tweak mode does what Sync Length asks for."""
    animation = strip.id_data.animation_data
    strip.select = True
    animation.nla_tracks.active = next(t for t in animation.nla_tracks if strip in list(t.strips))
    animation.use_tweak_mode = True
    animation.use_tweak_mode = False
    return strip.frame_start, strip.frame_end


def with_a_long_muted_curve():
    thing = key(key(new_object(), NOD), {50: (0, 0, 0)}, index=1)
    curves(thing)[1].mute = True
    return thing


def with_long_stale_curves():
    thing = key(new_object("QUATERNION"), {-9: (0, 0, 0), 60: (10, 0, 0)})
    thing.rotation_mode = "XYZ"
    return key(thing, NOD)


@pytest.mark.parametrize("build", [fan, with_a_long_muted_curve, with_long_stale_curves])
def test_actions_and_strips_keep_their_length(build):
    thing = build()
    action = unassign(thing)
    strip = add_strip(thing, action, use_sync_length=True)
    before = action.frame_range[:], sync(strip)
    assert "manual frame range" in warnings(converts(thing, "QUATERNION"))
    assert (action.frame_range[:], sync(strip)) == before


def test_no_range_is_set_where_the_length_stays_anyway():
    thing = with_a_long_muted_curve()
    thing.keyframe_insert("location", frame=50)
    converts(thing, "QUATERNION")
    assert not thing.animation_data.action.use_frame_range


def test_the_users_own_range_stays():
    thing = fan()
    action = thing.animation_data.action
    action.use_frame_range, action.frame_start, action.frame_end = True, 3, 8
    converts(thing, "QUATERNION", np.arange(1, 40))
    assert action.frame_range[:] == (3, 8)


def test_a_dry_run_tells_of_the_range_and_sets_none():
    thing = fan()
    with untouched():
        assert "manual" in warnings(rot_tools.convert([thing], "QUATERNION", dry_run=True))
    assert not thing.animation_data.action.use_frame_range


@pytest.mark.skipif(not SLOTTED, reason="needs action slots")
@pytest.mark.parametrize("end", [20, 90])
def test_the_strips_of_other_slots_keep_their_length(end):
    thing, other = fan(), new_object(name="Other")
    action = other.animation_data_create().action = thing.animation_data.action
    other.animation_data.action_slot = slot = action.slots.new("OBJECT", "Other")
    key(other, {5: (0, 0, 0), end: (0, 0, 30)})
    strips = [add_strip(each, unassign(each), use_sync_length=True) for each in (thing, other)]
    strips[1].action_slot = slot
    before = action.frame_range[:], [*map(sync, strips)]
    converts(thing, "QUATERNION")
    assert (action.frame_range[:], [*map(sync, strips)]) == before


@pytest.mark.parametrize("extrapolation", ["HOLD", "HOLD_FORWARD", "NOTHING"])
def test_a_baked_action_over_strips_plays_on_the_same_frames(extrapolation):
    thing = key(new_object(), WAVE)
    add_strip(thing, unassign(thing))
    add_modifier(key(thing, {20: (0, 0, 0), 30: (20, 30, 40)}), "NOISE", scale=30)
    thing.animation_data.action_extrapolation = extrapolation
    bpy.context.scene.frame_end = 80
    converts(thing, "QUATERNION")


def test_a_bake_covers_stretched_time():
    thing, render = fan(), bpy.context.scene.render
    render.frame_map_old, render.frame_map_new = 200, 100
    converts(thing, "QUATERNION", np.arange(1, 41))


def test_a_bake_covers_motion_blur():
    thing = fan()
    bpy.context.scene.render.use_motion_blur = True
    converts(thing, "QUATERNION", [0.75, 40.25])


@pytest.mark.parametrize("how", ["extrapolated", "overshooting", "modified"])
def test_a_bake_covers_keyed_strip_time(how):
    thing = fan()
    strip = add_strip(thing, unassign(thing), repeat=4, use_animated_time=True)
    curve = strip.fcurves.find("strip_time")
    curve.keyframe_points.clear()
    for frame, time in ((1, 1), (10, 35)):
        curve.keyframe_points.insert(frame, time).interpolation = "LINEAR"
    if how == "extrapolated":
        curve.extrapolation = "LINEAR"
    elif how == "overshooting":
        curve.keyframe_points[0].interpolation, curve.keyframe_points[0].back = "BACK", 9
    else:
        curve.modifiers.new("CYCLES").mode_after = "REPEAT_OFFSET"
    converts(thing, "QUATERNION", np.arange(1, 37, 0.7))


def test_driven_strip_time_stops_only_a_bake():
    things = [fan(), key(new_object(name="Plain"), WAVE)]
    for thing in things:
        strip = add_strip(thing, unassign(thing), use_animated_time=True)
        strip.fcurves.find("strip_time").keyframe_points.clear()
        strip.driver_add("strip_time").driver.expression = "frame * 9"
    assert "chooses which of its frames" in refused(things[0], verify=False)
    with same_scene():
        assert not rot_tools.convert(things[1:], "QUATERNION").skipped


@pytest.mark.parametrize("how", ["linked", "instanced", "background", "followed"])
def test_a_bake_covers_other_scenes_that_show_the_object(how):
    thing, other = fan(), bpy.data.scenes.new("Long")
    other.frame_end = 120
    shown = bpy.data.objects.new("Shown", None)
    other.collection.objects.link(thing if how == "linked" else shown)
    if how == "instanced":
        shown.instance_type, shown.instance_collection = "COLLECTION", bpy.data.collections.new("C")
        shown.instance_collection.objects.link(thing)
    elif how == "background":
        other.background_set = bpy.context.scene
    elif how == "followed":
        shown.constraints.new("COPY_ROTATION").target = thing
    converts(thing, "QUATERNION", np.arange(1, 120, 3))


def test_a_bake_ignores_scenes_that_do_not_show_it():
    thing = fan()
    bpy.data.scenes.new("Long").frame_end = 5000
    converts(thing, "QUATERNION", [40])
    assert key_frames(thing)[-1] == 40


@pytest.mark.parametrize(("count", "named"), [(2, '"Take 0" and "Take 1"'), (5, "2 more actions")])
def test_bakes_in_many_actions_are_one_warning(count, named):
    thing = new_object()
    for number in range(count):
        add_modifier(key(thing, {1: (0, 0, 0), 260 + number: (9, 5, 0)}), "NOISE", scale=40)
        unassign(thing).name = f"Take {number}"
    (warning,) = rot_tools.convert([thing], "QUATERNION").warnings
    assert f"{named}, modifiers or extrapolation were baked over the frames" in warning["message"]
