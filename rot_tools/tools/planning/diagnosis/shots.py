"""What the scene tells about a source's dense keys: how long a second is, and where it cuts."""

from functools import partial

import bpy
import numpy as np

from ....curves.capture.glitch import Shot
from ....curves.operations.jumps import jumps
from ....scene.sources import Source
from ....scene.targets import Target

_VIEW_AXIS = 2  # a camera looks along its Z
_LEAST_MOVE = 1e-3  # scene units: a baked location that holds still wavers by less


def shot_of(source: Source) -> Shot:
    scene = bpy.context.scene
    rate = scene.render.fps / scene.render.fps_base if scene else 0
    # Capture is often imported frame for frame, into a scene that is slower than it is.
    subject = source.target.owner.name, source.target.bone, source.slot.name
    return Shot(max(rate, Shot().second), partial(_is_cut, source), subject)


def _is_cut(source: Source, start: float, end: float, roll_axis: int | None) -> bool:
    """A jump is a cut where a camera looks elsewhere after it, or where the place jumps too."""
    target = source.target
    if target.bone is None:
        is_new_view = target.owner.type == "CAMERA" and roll_axis != _VIEW_AXIS
        return is_new_view or _changes_place(source, target, start, end, _LEAST_MOVE)
    bone = target.struct
    assert isinstance(bone, bpy.types.PoseBone)
    # A tracker that loses a limb shifts it a little too. A cut moves it by more than its length.
    carriers = map(Target.of, (bone, *bone.parent_recursive, target.owner))
    return any(_changes_place(source, each, start, end, bone.bone.length) for each in carriers)


def _changes_place(source: Source, target: Target, start: float, end: float, least: float) -> bool:
    """Whether the target's location, in the source's slot, jumps by over `least`."""
    curves, path = source.slot.holder.fcurves, target.path("location")
    frames = start + (end - start) * np.arange(-1, 3)
    found = [curve for index in range(3) if (curve := curves.find(path, index=index))]
    places = [[curve.evaluate(frame) for frame in frames.tolist()] for curve in found]
    distances = np.linalg.norm(np.diff(np.reshape(places, (-1, len(frames)))), axis=0)
    return bool(distances[1] > least and jumps(distances, np.diff(frames))[1])
