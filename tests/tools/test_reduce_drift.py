import math

import bpy
import numpy as np
import pytest
from mathutils import Vector

import rot_tools

from ..curves.captures import FRAMES, glide, jitter
from ..support.playback import go_to
from ..support.reports import warnings
from ..support.scenes import (
    add_strip,
    all_keys,
    assign,
    key,
    key_frames,
    new_object,
    new_rig,
    unassign,
)
from ..support.whole_scene import new_chain

FRAMES, TIMES = FRAMES[:60], np.arange(1, 60, 0.19)
LIMIT = 0.01


def moving(target, seed):
    degrees = glide(FRAMES + 20 * seed) + jitter(0.03, len(FRAMES), seed)
    return key(target, dict(zip(FRAMES, degrees)), "LINEAR")


def arm(mode="QUATERNION"):
    rig = new_rig(mode, ("upper", "lower", "hand", "finger"))
    bpy.ops.object.mode_set(mode="EDIT")
    bones = rig.data.edit_bones
    for index, bone in enumerate(bones):
        bone.head, bone.tail, bone.roll = (0.1 * index, index, 0), (0.2, index + 0.9, 0.3), index
        bone.parent = bones[index - 1] if index else None
    bones["lower"].use_connect = True
    bpy.ops.object.mode_set(mode="OBJECT")
    for seed, bone in enumerate(rig.pose.bones):
        moving(bone, seed)
    return rig


def tips():
    rows = []
    for frame in TIMES:
        go_to(frame)
        row = []
        for thing in bpy.data.objects:
            bones = thing.pose.bones if thing.pose else ()
            row += [thing.matrix_world @ point for point in (Vector(), *(b.tail for b in bones))]
        rows.append(np.array(row))
    return np.array(rows)


def drift_of(targets, **options):
    before = tips()
    report = rot_tools.reduce(targets, **{"max_drift": LIMIT, **options})
    assert report.changed and not report.warnings
    return np.linalg.norm(tips() - before, axis=-1).max()


def scaled(rig):
    rig.scale = (3, 1, 2)
    rig.parent = new_object(name="Root")
    rig.parent.delta_scale = (1.5, 1.5, 1.5)


def stretched(rig):
    for frame, size in ((1, 1), (60, 3)):
        rig.pose.bones["lower"].scale, rig.pose.bones["hand"].location = (size,) * 3, (size, 0, 1)
        rig.pose.bones["lower"].keyframe_insert("scale", frame=frame)
        rig.pose.bones["hand"].keyframe_insert("location", frame=frame)


def partly_inheriting(rig):
    stretched(rig)
    rig.data.bones["hand"].use_inherit_rotation = rig.data.bones["hand"].use_local_location = False
    rig.data.bones["finger"].inherit_scale = "NONE"


def holding_a_pole(rig):
    tip = new_object(name="Tip")
    tip.parent, tip.parent_type, tip.parent_bone, tip.location = rig, "BONE", "hand", (5, 1, 0)


def shared_with_a_giant(rig):
    giant = rig.copy()
    bpy.context.scene.collection.objects.link(giant)
    giant.scale = (3, 3, 3)


SETUPS = [scaled, stretched, partly_inheriting, holding_a_pole]


@pytest.mark.parametrize("setup", SETUPS)
def test_no_tip_drifts_further_than_allowed_and_the_allowance_is_used(setup):
    rig = arm()
    setup(rig)
    assert LIMIT / 2 < drift_of(rig.pose.bones) <= LIMIT


def test_without_a_limit_the_same_arm_drifts_further():
    assert drift_of(arm().pose.bones, max_drift=None) > 2 * LIMIT


@pytest.mark.parametrize("tangents", ["SMOOTH", "FREE"])
def test_the_tips_of_bones_that_are_not_reduced_count_too(tangents):
    bones = arm("ZXY").pose.bones
    assert drift_of(bones[:2], tangents=tangents) <= LIMIT
    assert len(key_frames(bones[0])) < 40 and len(key_frames(bones[2])) == len(FRAMES)


def test_objects_are_held_by_their_children():
    chain = [moving(new_object(name=f"Link{seed}"), seed) for seed in range(3)]
    for parent, child in zip(chain, [*chain[1:], new_object(name="End")]):
        child.parent, child.location = parent, (2, 1, 0)
    assert LIMIT / 2 < drift_of(chain) <= LIMIT


def test_a_larger_rig_that_shares_the_action_counts():
    rig = arm()
    shared_with_a_giant(rig)
    before = tips()
    rot_tools.reduce(rig.pose.bones, max_drift=LIMIT)
    assert np.linalg.norm(tips() - before, axis=-1).max() <= LIMIT


def test_an_action_that_is_not_playing_is_measured_as_it_would_play():
    rig = arm()
    stretched(rig)
    before, action = tips(), unassign(rig)
    assert rot_tools.reduce(rig.pose.bones, max_drift=LIMIT).changed
    assign(rig, action)
    assert np.linalg.norm(tips() - before, axis=-1).max() <= LIMIT


def test_constraints_are_named_as_beyond_the_measurement():
    rig = arm()
    rig.pose.bones["hand"].constraints.new("IK").target = new_object(name="Goal")
    report = rot_tools.reduce(rig.pose.bones, max_drift=LIMIT)
    assert 'constraints, IK or drivers move "hand"' in warnings(report)


@pytest.mark.parametrize("drift", [-1, 0, math.nan, math.inf, "1"])
def test_a_bad_drift_gets_a_clear_error(drift):
    with pytest.raises((ValueError, TypeError), match="max_drift must be a finite number"):
        rot_tools.reduce([], max_drift=drift)


def test_nla_layers_are_named_once_as_beyond_the_measurement():
    rig = arm()
    add_strip(rig, unassign(rig))
    assert not rot_tools.reduce(rig.pose.bones, max_drift=LIMIT, dry_run=True).warnings
    stretched(rig)
    (warning,) = rot_tools.reduce(rig.pose.bones, max_drift=LIMIT).warnings
    assert "NLA layers play together" in warning["message"]


def test_the_limit_holds_where_jitter_needs_nearly_every_key():
    rig, rng = new_chain([f"link{number}" for number in range(5)]), np.random.default_rng(0)
    for bone in rig.pose.bones:
        bone.rotation_mode = "QUATERNION"
        waves = 25 * np.sin(np.divide.outer(FRAMES, (7, 9, 13)) + rng.uniform(0, 6, 3))
        key(bone, dict(zip(FRAMES, waves + rng.normal(0, 0.05, waves.shape))), "LINEAR")
    assert drift_of(rig.pose.bones, max_drift=0.0018) <= 0.0018


def test_a_bone_along_a_short_axis_is_held_as_it_swings_along_a_long_one():
    rig = new_chain(["stub"], "QUATERNION")
    rig.scale = (4, 0.3, 4)
    key(rig.pose.bones[0], dict(zip(FRAMES, glide(FRAMES) / 5)), "LINEAR")
    assert drift_of(rig.pose.bones) <= LIMIT


@pytest.mark.parametrize("tangents", ["SMOOTH", "FREE"])
def test_tangents_break_only_on_request_under_a_limit_too(tangents):
    bones = arm().pose.bones
    rot_tools.reduce(bones, max_drift=LIMIT, tangents=tangents)
    inner = [point for point in all_keys(bones[0]) if FRAMES[0] < point.co.x < FRAMES[-1]]
    assert any(point.handle_left_type == "FREE" for point in inner) == (tangents == "FREE")
