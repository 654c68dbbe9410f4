"""Runs tools on a random scene, and judges by Blender's own playback whether the promises held.

A tool may decline, or warn. It may not raise, or change in silence what it promised to keep.
For a long run with a tally: python -m tests.whole_scenes.judging FIRST COUNT
"""

import sys
import traceback
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass

import bpy
import numpy as np

import rot_tools

from ..support.playback import degrees_apart, go_to
from ..support.reports import warnings
from ..support.scenes import MODES, SLOTTED, curves, holders
from .building import LAST_FRAME, LENGTH, build, edit, pick

SCENE_FRAMES, CLIP_FRAMES = np.arange(1.19, LAST_FRAME, 0.7), np.arange(1.19, LENGTH, 0.7)
ROTATIONS = ("rotation_euler", "rotation_quaternion", "rotation_axis_angle")
REPAIRS = ("fix_gimbal", "unflip", "rebake", "refit")
KEY_MOVERS = ("smooth", "reduce", "close_loop")
TOLERANCE, IN_THE_WORLD, PLAYED_POSES = 0.105, 0.5, 0.06  # degrees
JUMPS = 2  # A limit or IK can jump, and the least error moves the jump past so many samples.


def random_call(random, *, after_edit):
    """A tool's name, and its arguments but for the targets."""
    tools = ["convert"] * 4 + [*REPAIRS[:3], *REPAIRS[:3], *KEY_MOVERS, "scan"]
    tool, options = pick(random, *tools, *["refit"] * 6 * after_edit), {}
    if tool == "convert":
        options["mode"] = pick(random, *MODES, "QUATERNION", "BEST_EULER")
    elif tool != "refit" and random.random() < 0.2:
        options["frames"] = pick(random, (1, LENGTH), (1, 20), (8, LENGTH))
    if tool == "rebake":
        options["path"] = pick(random, "SLERP", "SLERP", "SMOOTH")
    return tool, options


@contextmanager
def playing(scene, clip=None):
    """The scene, or with one clip alone on its owner. The pose is put back afterwards."""
    pose = [(each, name, getattr(each, name)[:]) for each in scene.targets for name in ROTATIONS]
    if clip:
        animation = clip.owner.animation_data
        action, slot = animation.action, SLOTTED and animation.action_slot
        animation.use_nla, animation.action = False, clip.action
        if clip.slot:
            animation.action_slot = clip.slot
    yield
    if clip:
        animation.use_nla, animation.action = True, action
        if slot:
            animation.action_slot = slot
    for target, name, value in pose:
        setattr(target, name, value)
    go_to(1)


def orientations(matrices):
    axes = np.array(matrices)[..., :3, :3]
    return axes / np.linalg.norm(axes, axis=-2, keepdims=True)


def record(scene, frames):
    """By frame, the targets' own rotations, and those of all objects and bones in the world."""
    things = sorted(bpy.context.scene.objects, key=lambda each: each.name)
    bones = [(thing, bone) for thing in things if thing.pose for bone in thing.pose.bones]
    own, world = [], []
    for frame in frames:
        go_to(frame)
        own.append([target.matrix_basis.copy() for target in scene.targets])
        placed = [thing.matrix_world.copy() for thing in things]
        world.append(placed + [thing.matrix_world @ bone.matrix for thing, bone in bones])
    return orientations(own), orientations(world)


@dataclass
class View:
    """One way to play the scene, the frames to play, and what each target is held to there."""

    name: str
    clip: object  # played alone, or None
    frames: np.ndarray
    judged: np.ndarray  # (frames, targets)

    def play(self, scene):
        with playing(scene, self.clip):
            return record(scene, self.frames)

    def blur(self, scene):
        """The degrees that each target turns in the moment that Blender cannot resolve."""
        with playing(scene, self.clip):
            sides = [record(scene, self.frames + side)[0] for side in (-0.0005, 0.0005)]
        return degrees_apart(*sides)


def motion_views(scene, *, with_scene):
    # Out of the NLA, the channels that a clip leaves unkeyed have other values.
    alone = [clip for clip in scene.clips if not (clip.in_nla and clip.partly_keyed)]
    if with_scene:
        everyone = np.ones((len(SCENE_FRAMES), len(scene.targets)), dtype=bool)
        yield View("the scene", None, SCENE_FRAMES, everyone)
        alone = [clip for clip in alone if clip.action != clip.owner.animation_data.action]
    for clip in alone:
        own = [target in clip.targets for target in scene.targets]
        yield View(clip.action.name, clip, CLIP_FRAMES, np.tile(own, (len(CLIP_FRAMES), 1)))


def pose_views(scene):
    """Each clip's key poses alone, and those beneath layers as the scene plays them."""
    for clip in scene.clips:
        poses = [pose_frames(target, clip) for target in scene.targets]
        frames = np.array(sorted(set().union(*poses)))
        judged = np.array([[frame in own for own in poses] for frame in frames])
        if len(frames) and not (clip.in_nla and clip.partly_keyed):
            yield View(clip.action.name, clip, frames, judged)
        if len(frames) and (strip := clip.base):
            first, last = strip.action_frame_start, strip.action_frame_end
            inside = (frames >= first) & (frames <= last)
            elapsed = last - frames if strip.use_reverse else frames - first
            shown = strip.frame_start + elapsed * strip.scale
            yield View(f"{clip.action.name} in the NLA", None, shown[inside], judged[inside])


def pose_frames(target, clip):
    own = curves(target, clip.action) if target in clip.targets else ()
    if any(modifier.type == "STEPPED" for curve in own for modifier in curve.modifiers):
        return set()  # it shows the motion between the keys, not the keys
    return {key.co.x for curve in own for key in curve.keyframe_points if key.type != "GENERATED"}


def stored_keys():
    """By action and data path, all keys with their handles."""
    found = {}
    for action in bpy.data.actions:
        for curve in (curve for holder in holders(action) for curve in holder.fcurves):
            points = [(*k.co, *k.handle_left, *k.handle_right) for k in curve.keyframe_points]
            holder = curve.data_path.rpartition("rotation_")[0]
            found.setdefault((action.name, holder), []).append(points)
    return found


def allowed_moves(scene, tool, view, report):
    """The degrees by which each target's own rotation may move."""
    if tool == "convert":
        return np.where(matched_layers(scene, view, report), 180, TOLERANCE)
    if tool in KEY_MOVERS:
        slack = 180 if "modifiers stay" in warnings(report) else 0.01
        return 1.05 * told_moves(scene, report, [view.clip]) + slack
    if view.clip and view.clip.is_layer:
        return np.where(matched_layers(scene, view, report), 180, PLAYED_POSES)
    # Where a layer has a flip of its own, what it plays over the poses beneath is the fault.
    layers = [] if view.clip else [clip for clip in scene.clips if clip.is_layer]
    return np.where(told_moves(scene, report, layers) > 90, 180, PLAYED_POSES)


def matched_layers(scene, view, report):
    """For each target, whether the view plays a layer alone that was changed to match.

    Such a layer is judged by what it plays together with the clips beneath it.
    """
    matched = [each for each in report.warnings if "changed to match" in each["message"]]
    names = {each["bone"] or each["object"] for each in matched}
    is_layer = bool(view.clip and view.clip.is_layer)
    return np.array([is_layer and target.name in names for target in scene.targets])


def told_moves(scene, report, clips):
    """For each target, the most that the report says it moved in any of these clips."""
    actions, told = {clip.action.name for clip in clips}, Counter()
    for change in (each for each in report.changed if each["action"] in actions):
        name = change["bone"] or change["object"]
        told[name] = max(told[name], change["moved_deg"])
    return np.array([told[target.name] for target in scene.targets])


def judge_call(scene, tool, options):
    """Call the tool, assert what it promises, and return a word for its answer."""
    call = getattr(rot_tools, tool)
    keys, lengths = stored_keys(), [action.frame_range[:] for action in bpy.data.actions]
    if tool == "scan":
        call(scene.targets, **options)
        assert stored_keys() == keys, "a scan changed keys"
        return "done"
    views = (
        pose_views(scene) if tool in REPAIRS else motion_views(scene, with_scene=tool == "convert")
    )
    before = [(view, view.play(scene)) for view in views]
    report = call(scene.targets, **options)

    assert [action.frame_range[:] for action in bpy.data.actions] == lengths, "a length changed"
    told = {change["action"] for change in report.changed}
    changed = {action for (action, path), own in stored_keys().items() if keys[action, path] != own}
    assert changed <= told, f"{changed - told} changed, and the report does not say so"
    answer = "declined in part" if report.skipped else "done"
    for view, (own, world) in before:
        own_now, world_now = view.play(scene)
        moved = degrees_apart(own, own_now) * view.judged
        too_far = moved > allowed_moves(scene, tool, view, report)
        if too_far.any() and tool not in REPAIRS:
            too_far = moved - view.blur(scene) > allowed_moves(scene, tool, view, report)
        frame = view.frames[too_far.any(axis=1).argmax()] if len(view.frames) else None
        assert not too_far.any(), f"{moved[too_far].max():.3f}° in {view.name} from frame {frame}"
        if tool == "convert" and not matched_layers(scene, view, report).any():
            moved = np.sort(degrees_apart(world, world_now).max(axis=1))[-1 - JUMPS]
            if moved > IN_THE_WORLD:
                assert "in the world" in warnings(report), f"{moved:.2f}° in the world, {view.name}"
                answer = "warned"
    return answer


def judge(seed):
    """The answers of one or two tools on this seed's scene. Raises if a promise is broken."""
    random = np.random.default_rng(seed)
    scene = build(random)
    story, answers = [f"seed {seed}", *sorted(scene.parts)], []
    try:
        for step in range(pick(random, 1, 2)):
            story += [edit(random, scene)] if step else []
            story.append(call := random_call(random, after_edit=bool(step)))
            answers.append(judge_call(scene, *call))
    except Exception as error:
        error.add_note(", ".join(map(str, story)))
        raise
    return answers


def main(first, count):
    tally = Counter()
    for seed in range(first, first + count):
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        try:
            answers = judge(seed)
        except Exception as error:
            answers = ["wrong"]
            print("FAIL", *(line.strip() for line in traceback.format_exception_only(error)))
        worst = ("wrong", "warned", "declined in part", "done")
        tally[min(answers, key=worst.index)] += 1
        if (seed + 1 - first) % 100 == 0 or seed + 1 == first + count:
            print(", ".join(f"{number} {answer}" for answer, number in tally.most_common()))
    return bool(tally["wrong"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
