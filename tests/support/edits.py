"""An animator's edits, made as Blender's editors make them, and measures of what then plays."""

import math
from itertools import pairwise

import numpy as np
from mathutils import Matrix, Quaternion

from .playback import go_to, play
from .scenes import ORDERS, all_keys, curves, key_frames, path_of


def own_frames(target):
    return sorted({point.co.x for point in all_keys(target) if point.type != "GENERATED"})


def added_frames(target):
    return sorted(set(key_frames(target)) - set(own_frames(target)))


def keys_on(target, frame):
    return [point for point in all_keys(target) if point.co.x == frame]


def update(target):
    for curve in curves(target):
        curve.update()
    target.id_data.animation_data.action.update_tag()


def delete_keys(target, *frames, channels=slice(None)):
    for curve in curves(target)[channels]:
        points = curve.keyframe_points
        for index in reversed(range(len(points))):
            if points[index].co.x in frames:
                points.remove(points[index])
    update(target)


def move_key(target, frame, to, channels=slice(None)):
    """It replaces a key that it lands on."""
    delete_keys(target, to, channels=channels)
    for curve in curves(target)[channels]:
        for point in [each for each in curve.keyframe_points if each.co.x == frame]:
            point.co_ui.x = to
    update(target)


def transform_keys(target, frames=None, *, time=None, value=None, channels=slice(None)):
    """Put these keys, or all, and their handles through a function of their frame or value."""
    for curve in curves(target)[channels]:
        for point in [p for p in curve.keyframe_points if frames is None or p.co.x in frames]:
            for place in (point.handle_left, point.co, point.handle_right):
                place.x = time(place.x) if time else place.x
                place.y = value(place.y) if value else place.y
    update(target)


def paste_keys(target, first, last, to):
    """Copy the keys on these frames, and paste them from another frame on."""
    names = ("type", "interpolation", "handle_left_type", "handle_right_type")
    for curve in curves(target):
        copied = [
            ([getattr(p, name) for name in names], np.array([p.co, p.handle_left, p.handle_right]))
            for p in curve.keyframe_points
            if first <= p.co.x <= last
        ]
        for settings, points in copied:
            points[:, 0] += to - first
            new = curve.keyframe_points.insert(*points[0], options={"FAST"})
            for name, setting in zip(names, settings):
                setattr(new, name, setting)
            new.handle_left, new.handle_right = points[1:]
    update(target)


def pose_at(target, frame, axis, degrees):
    """Go to the frame, turn the target about its own axis, and key it."""
    pose = quaternions(target, [frame])[0] @ Quaternion(axis, math.radians(degrees))
    go_to(frame)
    mode = target.rotation_mode
    if mode in ORDERS:
        target.rotation_euler = pose.to_euler(mode, target.rotation_euler)
    elif mode == "QUATERNION":
        pose.make_compatible(target.rotation_quaternion)
        target.rotation_quaternion = pose
    else:
        sign = math.copysign(1, pose.axis.dot(target.rotation_axis_angle[1:]))
        target.rotation_axis_angle = (sign * pose.angle, *(sign * pose.axis))
    target.keyframe_insert(path_of(mode), frame=frame)


def quaternions(target, frames):
    return [Matrix(each.tolist()).to_quaternion() for each in play(target, frames)]


def velocities(target, first, last, step=0.25):
    """Degrees a frame, (n, 3), about the target's own axes."""
    poses = quaternions(target, np.arange(first, last + 1e-6, step))
    turns = np.array([(a.conjugated() @ b)[:] for a, b in pairwise(poses)])
    return np.degrees(2 * turns[:, 1:] * np.sign(turns[:, :1])) / step


def acceleration(target, first, last):
    """The largest change of velocity within a frame."""
    velocity = velocities(target, first, last)
    return np.linalg.norm(velocity[4:] - velocity[:-4], axis=1).max()


def off_the_arc(target, poses):
    """How many degrees the path between these frames strays from turning about one axis."""
    worst = 0
    for start, end in pairwise(poses):
        first, *path = quaternions(target, np.linspace(start, end, 14))
        turns = np.array([(first.conjugated() @ each)[1:] for each in path])
        axis = turns[-1] / max(np.linalg.norm(turns[-1]), 1e-9)
        across = np.linalg.norm(turns - np.outer(turns @ axis, axis), axis=1).max()
        worst = max(worst, math.degrees(2 * math.asin(min(across, 1))))
    return worst
