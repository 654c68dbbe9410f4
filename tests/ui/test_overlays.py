"""Where the arcs and the rings lie in the world. scripts/window.py checks that they are drawn."""

import math

import bpy
import numpy as np
import pytest
from mathutils import Matrix, Vector

from ..support.scenes import ORDERS, add_strip, curves, key, new_bone, new_object, new_rig, unassign

operators = bpy.ops.rot_tools
WRAPPED = {
    1: (10, 0, 80),
    11: (20, 10, 120),
    21: (25, 15, 160),
    31: (30, 20, -160),
    41: (0, 0, -120),
}


def scan(extension):
    bpy.ops.object.select_all(action="SELECT")
    operators.scan()
    ui = extension.ui
    outlook = ui.findings.chosen.outlook()
    return outlook, outlook.finding.locate()[0]


def tip_of(struct, axis):
    if isinstance(struct, bpy.types.PoseBone):
        return struct.id_data.matrix_world @ struct.tail
    return struct.matrix_world @ Vector(np.eye(3)[axis])


def drawn_tip(extension, outlook, target, frame, which):
    bpy.context.scene.frame_set(frame)
    overlays = extension.ui.overlays
    outer, inner = overlays.placing.pivot_of(target, outlook.preview.prefix)
    arcs, (_, now) = overlays.arcs.arcs_of(outlook, inner), overlays.arcs.playhead(outlook, frame)
    tip = outer @ Vector([np.interp(now, arcs.frames, values) for values in arcs.tips[which].T])
    return tip[:], tip_of(target.struct, arcs.axis)[:]


def child_bone():
    rig = new_rig(bones=("arm", "hand"))
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones["hand"].parent = rig.data.edit_bones["arm"]
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.location, rig.scale, rig.rotation_euler.x = (1, 2, 3), (1, 2, 0.5), 1
    arm, hand = rig.pose.bones
    key(arm, {1: (0, 0, 0), 41: (40, 0, 0)})
    hand.scale, hand.location = (1, 1.5, 1), (0.2, 0, 0)
    return key(hand, WRAPPED)


def constrained_bone():
    bone = key(new_bone(), WRAPPED)
    bone.constraints.new("CHILD_OF").target = key(new_object(), {1: (0, 0, 0), 41: (0, 50, 0)})
    return bone


def object_with_a_delta():
    thing = key(new_object(), WRAPPED)
    thing.delta_rotation_euler, thing.scale = (0.3, 0.2, 0.1), (1, 2, 3)
    return thing


def keyed_delta():
    thing = key(new_object(), WRAPPED, prefix="delta_")
    thing.rotation_euler = (0.3, 0.2, 0.1)
    return thing


def in_a_strip(**settings):
    bone = key(new_bone(), WRAPPED)
    add_strip(bone, unassign(bone), 101, **settings)
    return bone


@pytest.mark.parametrize(
    ("build", "frames"),
    [
        (child_bone, (22, 26, 29)),
        (constrained_bone, (22, 26, 29)),
        (object_with_a_delta, (22, 26, 29)),
        (keyed_delta, (22, 26, 29)),
        (lambda: in_a_strip(scale=2, repeat=2), (145, 151, 225, 237)),
        (lambda: in_a_strip(use_reverse=True), (113, 116, 119)),
    ],
)
def test_the_arcs_are_where_the_tip_is_now_and_where_fix_puts_it(extension, build, frames):
    build()
    outlook, target = scan(extension)
    for frame in frames:
        now, played = drawn_tip(extension, outlook, target, frame, 0)
        assert now == pytest.approx(played, abs=2e-3)
    promised = [drawn_tip(extension, outlook, target, frame, 1) for frame in frames]
    operators.fix_finding()
    for frame, (after, before) in zip(frames, promised):
        assert math.dist(after, before) > 0.1
        assert after == pytest.approx(drawn_tip(extension, outlook, target, frame, 1)[1], abs=0.01)


def spiked(degrees):
    poses = {frame: (frame / 2, 0, 0) for frame in range(1, 60)}
    return key(new_bone(), poses | {30: (15, 0, degrees)}, "LINEAR")


def test_the_arcs_of_a_spike_show_where_smooth_puts_the_tip(extension):
    spiked(40)
    outlook, target = scan(extension)
    after, before = drawn_tip(extension, outlook, target, 30, 1)
    operators.smooth_finding()
    assert outlook.preview.mended_by == "Smooth" and math.dist(after, before) > 0.1
    assert after == pytest.approx(drawn_tip(extension, outlook, target, 30, 1)[1], abs=0.01)


@pytest.mark.parametrize(("degrees", "count"), [(15, 0), (30, 2), (80, 7)])
def test_keys_get_diamonds_only_where_the_path_has_room(extension, degrees, count):
    spiked(degrees)
    outlook, arcs = scan(extension)[0], extension.ui.overlays.arcs
    paths = arcs.arcs_of(outlook, Matrix.Identity(3).freeze())
    assert len(arcs.marked_keys(paths, outlook.preview.key_frames)) == count


def test_the_arcs_follow_a_strip_that_is_moved_and_the_keys_that_change(extension):
    bone = in_a_strip()
    outlook, target = scan(extension)
    strip = bone.id_data.animation_data.nla_tracks[0].strips[0]
    strip.frame_start_ui = 51
    bpy.context.view_layer.update()
    now, played = drawn_tip(extension, outlook, target, 75, 0)
    assert now == pytest.approx(played, abs=2e-3)
    curves(bone, strip.action)[0].keyframe_points[2].co_ui.y += 0.3
    extension.ui.following.follow.update_findings()
    now, played = drawn_tip(extension, extension.ui.findings.chosen.outlook(), target, 75, 0)
    assert now == pytest.approx(played, abs=2e-3)


@pytest.mark.parametrize(("channel", "is_twist"), [(1, True), (2, False)])
def test_a_twist_is_told_from_a_swing(extension, channel, is_twist):
    key(new_bone("YXZ"), {f: np.eye(3)[channel] * pose[2] for f, pose in WRAPPED.items()})
    arcs = extension.ui.overlays.arcs.arcs_of(scan(extension)[0], Matrix.Identity(3).freeze())
    assert (arcs.has_rim, arcs.rib_ends is not None) == (is_twist, is_twist)
    now, after = arcs.rib_ends if is_twist else arcs.tips
    assert np.linalg.norm(now - after, axis=1).max() > 0.4


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("middle", "alarm"), [(10, 0), (60, 0.5), (-88, 1), (100, 1)])
def test_the_rings_lie_about_the_euler_axes_and_close_up_at_lock(extension, order, middle, alarm):
    thing = new_object(order)
    thing.parent = new_object(name="Parent")
    thing.parent.rotation_euler = (0.5, 0.2, 1)
    thing.rotation_euler = [math.radians(middle if axis == order[1] else 35) for axis in "XYZ"]
    bpy.context.view_layer.update()
    target = extension.scene.targets.Target.of(thing)
    rings = extension.ui.overlays.rings.rings_of(target, math.radians(15))
    normals = [matrix.col[2].xyz.normalized() for matrix in rings.matrices]
    for letter, normal in zip(order, normals):
        before = thing.matrix_world.to_quaternion()
        thing.rotation_euler["XYZ".index(letter)] += 0.1
        bpy.context.view_layer.update()
        turn = thing.matrix_world.to_quaternion() @ before.inverted()
        assert abs(turn.axis.dot(normal)) == pytest.approx(1, abs=0.02)
    assert abs(normals[0].dot(normals[2])) == pytest.approx(
        abs(math.sin(math.radians(middle))), 1e-4
    )
    assert rings.alarm == pytest.approx(alarm, abs=1e-4)


def test_a_blend_that_spins_is_shown_and_drawn_in_scene_time(extension):
    bone = new_bone()
    for start, angle in ((1, 10), (101, 370)):
        clip = unassign(key(bone, {1: (0, 0, angle), 121: (0, 0, angle + 20)}))
        strip = add_strip(bone, clip, start, extrapolation="NOTHING")
    strip.blend_in = 20
    outlook, target = scan(extension)
    operators.show_finding()
    assert outlook.finding.entry["kind"] == "BLEND_FLIP"
    assert 105 < bpy.context.scene.frame_current < 117
    now, played = drawn_tip(extension, outlook, target, 108, 0)
    assert now == pytest.approx(played, abs=2e-3)
    strip.blend_in = 5
    extension.ui.following.follow.update_findings()
    (finding,) = extension.ui.findings.results.state.scan.findings
    assert finding.entry["scene_frames"][1] < 108


def test_rings_are_for_keyed_euler_targets_and_have_the_size_of_a_bone(extension):
    overlays, of = extension.ui.overlays, extension.scene.targets.Target.of
    rig = new_rig(bones=("hand", "foot"))
    hand, foot = rig.pose.bones
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones["foot"].translate(Vector((50, 0, 0)))
    bpy.ops.object.mode_set(mode="OBJECT")
    hand, foot = rig.pose.bones
    key(hand, WRAPPED)
    assert [overlays.viewport.has_euler_keys(of(each)) for each in (hand, foot, rig)] == [
        True,
        False,
        False,
    ]
    radius = overlays.rings.rings_of(of(key(rig, WRAPPED)), 0.2).matrices[0].median_scale
    assert 0.2 < radius < 0.5
