"""Scenes that nobody chose: rigs, props, several actions, NLA, IK, constraints and odd keys."""

from dataclasses import dataclass, field

import bpy
import numpy as np
from mathutils import Euler

from ..support.scenes import (
    MODES,
    ORDERS,
    SLOTTED,
    add_driver,
    add_modifier,
    add_strip,
    curves,
    key_values,
    new_object,
    unassign,
)
from ..support.whole_scene import new_chain

LENGTH = 30  # of each clip
LAST_FRAME = 50  # of the scene


@dataclass
class Clip:
    owner: object
    action: object
    slot: object  # None before Blender 4.4
    targets: list
    in_nla: bool = False
    is_layer: bool = False
    partly_keyed: bool = False
    base: object = None  # the strip, if this clip has the poses that layers lie on


@dataclass
class Scene:
    targets: list = field(default_factory=list)
    clips: list = field(default_factory=list)
    parts: set = field(default_factory=set)  # words for what it is made of


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def stored(random, mode, angles):
    """A pose as a script would store it, which leaves wraps, other solutions and signs."""
    pose = Euler(angles).to_quaternion()
    if mode in ORDERS:
        return pose.to_euler(mode)[:]
    if mode == "AXIS_ANGLE":
        return (pose.angle, *pose.axis)
    return np.array(pose) * pick(random, *[1] * 7, -1, 0.8, 1.3)


def animate(random, scene, targets, size):
    """Key a new active action with a random walk of steps of about `size` radians."""
    style = pick(random, *["sparse"] * 7, "dense", "partly keyed", "partly keyed", "doubled key")
    frames = sorted({1, LENGTH, *random.integers(2, LENGTH, 3).tolist()})
    kind = pick(random, *["BEZIER"] * 5, "LINEAR", "LINEAR", "QUAD", "CONSTANT")
    if style == "dense":
        frames, kind, size = range(1, LENGTH + 1), "LINEAR", size / 10
    extra = pick(random, *[None] * 10, "CYCLES", "CYCLES", "LINEAR", "STEPPED", "NOISE")
    cycle = pick(random, "REPEAT", "REPEAT", "REPEAT_OFFSET", "MIRROR")
    for target in targets:
        walk = random.uniform(-2, 2, 3) * size + random.normal(0, size, (len(frames), 3)).cumsum(0)
        values = [stored(random, target.rotation_mode, angles) for angles in walk]
        key_values(target, dict(zip(frames, values)), kind)
        if style == "partly keyed":
            drop_some_keys(random, target)
        for curve in curves(target):
            curve.extrapolation = "LINEAR" if extra == "LINEAR" else "CONSTANT"
        if extra == "CYCLES":
            add_modifier(target, extra, mode_before=cycle, mode_after=cycle)
        elif extra == "STEPPED":
            add_modifier(target, extra, frame_step=2)
        elif extra == "NOISE" and target is targets[0]:
            add_modifier(target, extra, slice(1), scale=15, strength=0.1)
        if style == "doubled key":
            double_a_key(random, target)
    scene.parts |= {style, extra} - {None, "sparse"}
    animation = targets[0].id_data.animation_data
    slot = animation.action_slot if SLOTTED else None
    clip = Clip(targets[0].id_data, animation.action, slot, targets)
    clip.partly_keyed = style == "partly keyed"
    scene.clips.append(clip)
    return clip


def drop_some_keys(random, target):
    """One key of one channel, or all of that channel."""
    curve = pick(random, *curves(target))
    if random.random() < 0.5:
        curve.keyframe_points.remove(pick(random, *curve.keyframe_points))
    else:
        curve.keyframe_points.clear()


def double_a_key(random, target):
    index = random.integers(len(curves(target)[0].keyframe_points) - 1)
    for curve in curves(target):
        points = np.array([point.co for point in curve.keyframe_points])
        points[index + 1] = points[index]
        curve.keyframe_points.foreach_set("co", points.ravel())
        curve.keyframe_points.handles_recalc()


def pushed_down(clip, start=1, **settings):
    clip.in_nla = True
    return add_strip(clip.owner, unassign(clip.owner), start, **settings)


def arrange(random, scene, targets):
    """Give these targets of one object their actions, and a way to play them."""
    if random.random() < 0.3:
        animate(random, scene, targets, 0.6)
        unassign(targets[0])
        scene.parts.add("spare action")
    clip = animate(random, scene, targets, 0.6)
    way = pick(random, *["active"] * 5, "strip", "fade", "layer", "layer")
    scene.parts.add(way)
    if way == "strip":
        timing = pick(random, {"scale": 1.5}, {"repeat": 1.5}, {"use_reverse": True})
        clip.base = pushed_down(clip, int(random.integers(1, 6)), **timing)
    elif way == "fade":
        pushed_down(clip)
        pushed_down(animate(random, scene, targets, 0.4), 20, blend_in=8, extrapolation="NOTHING")
    elif way == "layer":
        clip.base = pushed_down(clip)
        blend = pick(random, "COMBINE", "COMBINE", "ADD")
        layer = animate(random, scene, targets[-2:], 0.1)
        layer.is_layer = True
        pushed_down(layer, blend_type=blend)
        scene.parts.add(blend)


def share_action(random, scene, prop, rig):
    """Key the prop in a slot of its own in the rig's active action."""
    animation = prop.animation_data_create()
    animation.action = rig.animation_data.action
    animation.action_slot = animation.action.slots.new("OBJECT", prop.name)
    animate(random, scene, [prop], 0.6)
    scene.parts.add("two slots")


def add_ik(rig, prop):
    """The prop swings the goal of the rig's last two bones."""
    goal, pole = new_object(name="Goal"), new_object(name="Pole")
    length = len(rig.pose.bones)
    prop.location, pole.location = (0, length - 1, 0), (3, length - 1, 1)
    goal.parent, goal.location = prop, (0.2, 0.7, 0)
    ik = rig.pose.bones[-1].constraints.new("IK")
    ik.target, ik.pole_target, ik.chain_count = goal, pole, 2


def add_follower(random, rig):
    kind = pick(random, "COPY_ROTATION", "COPY_TRANSFORMS", "LOCKED_TRACK", "TRACK_TO", "CHILD_OF")
    follower = new_object(name="Follower")
    follower.location = (1, 1, 1)
    constraint = follower.constraints.new(kind)
    constraint.target, constraint.subtarget = rig, pick(random, *rig.pose.bones).name
    constraint.influence = pick(random, 1, 1, 0.6)
    if kind == "COPY_ROTATION":
        constraint.use_y = constraint.use_z = bool(random.integers(2))
    return kind


def build(random):
    scene = Scene()
    bpy.context.scene.frame_end = LAST_FRAME
    rig = new_chain([f"bone {number}" for number in range(random.integers(2, 5))])
    prop = new_object()
    scene.targets = [*rig.pose.bones, prop]
    for target in scene.targets:
        target.rotation_mode = pick(random, *MODES, "XYZ", "QUATERNION", "QUATERNION")
    arrange(random, scene, list(rig.pose.bones))
    if SLOTTED and rig.animation_data.action and random.random() < 0.3:
        share_action(random, scene, prop, rig)
    else:
        arrange(random, scene, [prop])

    link = pick(random, None, "parent", "IK", "IK", "limit")
    if link == "parent":
        prop.parent, prop.parent_type, prop.parent_bone = rig, "BONE", rig.pose.bones[-1].name
    elif link == "IK":
        add_ik(rig, prop)
    elif link == "limit":
        limit = rig.pose.bones[0].constraints.new("LIMIT_ROTATION")
        limit.use_limit_z, limit.min_z, limit.max_z = True, -0.5, 0.5
    if random.random() < 0.3:
        scene.parts.add(add_follower(random, rig))
    if random.random() < 0.15:
        add_driver(new_object(name="Dial"), "rotation_euler", rig.pose.bones[0], index=2)
        scene.parts.add("driver")
    scene.parts |= {link} - {None}
    bpy.context.scene.frame_set(1)
    return scene


def edit(random, scene):
    """Do to one key pose what an animator would, and return a word for it."""
    clip = pick(random, *scene.clips)
    own = [c for c in curves(pick(random, *clip.targets), clip.action) if len(c.keyframe_points)]
    frames = sorted({k.co.x for c in own for k in c.keyframe_points if k.type != "GENERATED"})
    if len(frames) < 3:
        return "nothing"
    frame, what = pick(random, *frames[1:-1]), pick(random, "repose", "retime", "delete")
    for curve in own:
        for point in [point for point in curve.keyframe_points if point.co.x == frame][:1]:
            if what == "delete":
                curve.keyframe_points.remove(point)
                continue
            shift = (0.4, 0) if what == "retime" else (0, random.normal(0, 0.15))
            for name in ("co", "handle_left", "handle_right"):
                setattr(point, name, np.add(getattr(point, name), shift))
        curve.update()
    clip.action.update_tag()
    bpy.context.scene.frame_set(1)
    return what
