"""convert under additive NLA layers: each is changed to match, so that the mix plays as before."""

import numpy as np
import pytest

import rot_tools

from ...support.playback import degrees_apart, go_to, play, same_motion, untouched
from ...support.reports import convert, refused, warnings
from ...support.scenes import (
    add_driver,
    add_modifier,
    add_strip,
    curves,
    holders,
    key,
    new_bone,
    new_object,
    unassign,
)

REACH = {1: (5, -10, 0), 9: (50, 25, -35), 21: (-30, 40, 45), 33: (40, -25, 70)}
LEAN = {1: (4, 8, 0), 16: (-16, 12, 15), 33: (13, -9, 8)}
SHRUG = {1: (0, 0, 9), 24: (10, -14, 0), 33: (0, 5, 0)}
LONG = np.arange(-3, 110, 0.23)


def layered(mode="XYZ", blend="COMBINE", base=REACH, kinds=("BEZIER", "BEZIER"), **settings):
    """A bone, and its two strips."""
    bone = new_bone(mode)
    lower, upper = (unassign(key(bone, *each)) for each in zip((base, LEAN), kinds))
    return bone, add_strip(bone, lower), add_strip(bone, upper, blend_type=blend, **settings)


@pytest.mark.parametrize("blend", ["COMBINE", "ADD", "SUBTRACT"])
@pytest.mark.parametrize(
    ("old", "new"),
    [("XYZ", "QUATERNION"), ("XYZ", "ZXY"), ("YXZ", "AXIS_ANGLE"), ("ZYX", "XYZ")],
)
def test_a_layer_is_changed_to_match(old, new, blend):
    bone, _, layer = layered(old, blend)
    report = convert(bone, new)
    assert f'"{layer.action.name}", the layer was changed to match' in warnings(report)
    assert all(change["max_error_deg"] <= 0.1 for change in report.changed)
    assert "in the world" not in warnings(report)
    for curve in curves(bone, layer.action):
        points = curve.keyframe_points
        assert [point.co.x for point in points if point.type != "GENERATED"] == [*LEAN]
        assert len(points) <= 20


@pytest.mark.parametrize("blend", ["COMBINE", "ADD"])
@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE"])
def test_a_layer_of_four_channels_is_matched(mode, blend):
    convert(layered(mode, blend)[0], "XYZ")


def test_what_is_beneath_a_matched_layer_plays_as_before_without_it():
    bone, _, lean = layered()
    shrug = add_strip(bone, unassign(key(bone, SHRUG)), blend_type="ADD")

    def with_and_without_layers():
        found = []
        for lean.mute, shrug.mute in ((True, True), (False, True), (False, False)):
            found.append(play(bone))
        return np.array(found)

    before = with_and_without_layers()
    convert(bone, "QUATERNION")
    assert degrees_apart(before, with_and_without_layers()).max() <= 0.1


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY"])
@pytest.mark.parametrize(
    "settings",
    [
        {"scale": 2.5},
        {"use_reverse": True},
        {"blend_in": 8, "blend_out": 5},
        {"action_frame_end": 20, "extrapolation": "NOTHING"},
    ],
)
def test_a_layer_is_matched_in_its_own_time_and_strength(settings, mode):
    bone, _, layer = layered(**settings)
    length = layer.frame_end, layer.action.frame_range[:]
    convert(bone, mode, LONG)
    assert (layer.frame_end, layer.action.frame_range[:]) == length


def test_a_layer_that_repeats_with_its_base_is_matched():
    bone, base, _ = layered(repeat=3)
    base.repeat = 3
    convert(bone, "QUATERNION", LONG)


@pytest.mark.parametrize("kinds", [("CONSTANT", "BEZIER"), ("LINEAR", "CONSTANT"), ("BOUNCE",) * 2])
@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY"])
def test_steps_and_corners_of_either_clip_stay(kinds, mode):
    convert(layered(kinds=kinds)[0], mode)


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY"])
@pytest.mark.parametrize("influence", [1, 0.4])
def test_one_key_in_the_active_action_offsets_all_that_is_beneath_it(influence, mode):
    bone = new_bone()
    add_strip(bone, unassign(key(bone, REACH)), 40)
    animation = key(bone, {50: (10, 20, -15)}).id_data.animation_data
    animation.action_blend_type, animation.action_influence = "COMBINE", influence
    length = animation.action.frame_range[:]
    convert(bone, mode, LONG)
    assert animation.action.frame_range[:] == length


def layer_in_the_active_action(extrapolation):
    bone = new_bone()
    add_strip(bone, unassign(key(bone, REACH)))
    animation = key(bone, {12: (10, 20, -15), 20: (-16, 12, 15)}).id_data.animation_data
    animation.action_blend_type, animation.action_extrapolation = "COMBINE", extrapolation
    return bone, animation.action


@pytest.mark.parametrize("extrapolation", ["NOTHING", "HOLD_FORWARD"])
@pytest.mark.parametrize("manual_range", [None, (1, 33), (14, 16)])
def test_an_active_layer_that_does_not_hold_plays_on_the_same_frames(extrapolation, manual_range):
    bone, action = layer_in_the_active_action(extrapolation)
    if manual_range:
        action.use_frame_range = True
        action.frame_start, action.frame_end = manual_range
    convert(bone, "QUATERNION")


@pytest.mark.parametrize("mode_before", ["REPEAT", "NONE"])
def test_a_cycle_on_any_curve_makes_an_active_layer_play_on(mode_before):
    bone, action = layer_in_the_active_action("NOTHING")
    for frame in (12, 20):
        bone.keyframe_insert("location", index=0, frame=frame)
    location = holders(action)[0].fcurves.find(bone.path_from_id("location"))
    location.modifiers.new("CYCLES").mode_before = mode_before
    convert(bone, "QUATERNION")


def test_a_scaled_layer_jumps_on_the_very_frame_that_its_base_does():
    bone, base, _ = layered(blend="ADD", scale=2.1)
    base.extrapolation = "NOTHING"
    convert(bone, "ZXY", np.arange(1, 75))


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY"])
def test_a_layer_is_matched_on_the_frame_where_two_strips_meet(mode):
    bone, *_ = layered(scale=2)
    second = unassign(key(bone, SHRUG))
    bone.id_data.animation_data.nla_tracks[0].strips.new("Shrug", 33, second)
    convert(bone, mode, np.arange(1, 70, 0.5))


@pytest.mark.parametrize("start", [1, 4])
def test_a_layer_is_left_where_a_brief_fade_would_move(start):
    bone = new_bone()
    add_strip(bone, unassign(key(bone, REACH)))
    wide = unassign(key(bone, {1: (17.5, -15, 16), 33: (15, 12.5, -17.5)}))
    add_strip(bone, wide, start, blend_type="ADD", extrapolation="NOTHING", blend_in=1)
    assert "would move by" in refused(bone)


def test_a_layer_is_left_where_it_holds_over_a_twitch_in_a_long_shot():
    still = dict.fromkeys((3020, 3022, 30000), REACH[33])
    bone, *_ = layered(base={**REACH, 3021: (0, 0, 0), **still})
    assert "would move by" in refused(bone)


def raise_key(bone, action, frame, by):
    curve = curves(bone, action)[1]
    (point,) = (each for each in curve.keyframe_points if each.co.x == frame)
    for place in (point.co, point.handle_left, point.handle_right):
        place.y += by
    curve.update()


@pytest.mark.parametrize("blend", ["COMBINE", "ADD"])
@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY"])
def test_the_added_keys_of_a_matched_layer_follow_an_edit(mode, blend):
    bone, _, layer = layered(blend=blend)
    convert(bone, mode)
    before = play(bone)
    raise_key(bone, layer.action, 16, 0.05)
    edit = degrees_apart(before, play(bone)).max()
    with same_motion(bone, [*LEAN]):
        report = rot_tools.refit([bone], actions=[layer.action])
    assert report.changed
    assert not report.skipped
    assert degrees_apart(before, play(bone)).max() < 1.2 * edit


@pytest.mark.parametrize("tool", [rot_tools.refit, rot_tools.fix_gimbal])
def test_a_layers_stale_keys_stay_where_refitting_them_would_move_a_pose_beneath(tool):
    bone, _, layer = layered()
    convert(bone, "QUATERNION")
    raise_key(bone, layer.action, 16, 0.05)
    with same_motion(bone, [*REACH], within=0.05):
        (skipped,) = tool([bone]).skipped
    assert "choose its action alone" in skipped["reason"]


def test_a_refit_does_not_swing_the_mix_where_a_layer_passes_gimbal_lock():
    bone, _, layer = layered("QUATERNION", "SUBTRACT")
    convert(bone, "XYZ")
    raise_key(bone, layer.action, 16, 0.05)
    with untouched():
        (skipped,) = rot_tools.refit([bone], actions=[layer.action]).skipped
    assert "would swing" in skipped["reason"]


def test_noise_on_a_layer_is_baked():
    bone = new_bone()
    add_strip(bone, unassign(key(bone, REACH)))
    add_modifier(key(bone, LEAN), "NOISE", slice(1), scale=6, strength=0.2)
    add_strip(bone, unassign(bone), blend_type="ADD")
    assert "baked over frames 1 to 33" in warnings(convert(bone, "QUATERNION"))


def test_a_layer_that_plays_elsewhere_too_is_left():
    bone, _, layer = layered()
    add_strip(bone, layer.action, 60, extrapolation="NOTHING")
    assert "would move by" in refused(bone)


@pytest.mark.parametrize("keys", ["SAME", "LINEAR"])
def test_a_layer_is_matched_only_with_fitted_keys(keys):
    assert "would move by" in refused(layered()[0], keys=keys)


def test_a_layer_is_left_where_it_would_flip():
    # In ZYX it passes so near gimbal lock that the layer would have to tumble.
    thing = new_object("XZY")
    add_strip(thing, unassign(key(thing, {1: (0, 40, 4), 33: (0, 140, 4)})))
    add_strip(thing, unassign(key(thing, {1: (-9, 0, -9), 33: (-9, 0, -9)})), blend_type="ADD")
    assert "would move by" in refused(thing, "ZYX")
    convert(thing, "QUATERNION")


def test_a_driver_that_counts_the_turns_of_the_mix_stands_in_the_way():
    thing, dial = new_object(), new_object(name="Dial")
    # Only together, and only for a moment, do they pass half a turn.
    add_strip(thing, unassign(key(thing, {1: (0, 5, 0), 18: (150, 0, 9), 33: (0, 0, 0)})))
    peak = {1: (0, 0, 0), 18: (30.5, 6, 0), 33: (0, 0, 0)}
    add_strip(thing, unassign(key(thing, peak)), blend_type="ADD")
    add_driver(dial, "location", thing, index=0)
    assert "counts its turns" in refused(thing)


def test_the_world_check_leaves_a_matched_layer_alone():
    bone, *_ = layered()
    follower = new_object(name="Follower")
    constraint = follower.constraints.new("COPY_ROTATION")
    constraint.target, constraint.subtarget = bone.id_data, bone.name
    go_to(1)
    with same_motion(follower, within=0.5, world=True):
        report = convert(bone, "QUATERNION")
    assert "in the world" not in warnings(report)
    assert all(change["world_error_deg"] <= 0.5 for change in report.changed)


def test_fix_takes_a_layered_target_out_of_gimbal_lock():
    wobble = {1: (0, 80, 0), 17: (120, 85, 100), 33: (0, 60, 20)}
    bone, *_ = layered(base=wobble)
    with same_motion(bone, [*wobble]):
        report = rot_tools.fix_gimbal([bone])
    assert not report.skipped
    assert bone.rotation_mode != "XYZ"


def test_a_dry_run_matches_nothing_and_tells_the_same():
    bone, *_ = layered()
    with untouched():
        planned = rot_tools.convert([bone], "QUATERNION", dry_run=True)
    assert warnings(planned) == warnings(convert(bone, "QUATERNION"))
