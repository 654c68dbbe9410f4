"""A bare rig whose curves are a BVH file's own rotation channels, for the tools to work on.

Blender's importer gives each bone other axes and another order, so its rig locks and flips where
the file does not. This one has a bone for each joint, and no offsets, parents or positions.
"""

from collections.abc import Iterable

import bpy
import numpy as np
from bpy.types import FCurve, PoseBone

from ....rotation.arrays import Array
from ....scene.compat import curve_holders, new_curve
from ....scene.fcurves import evaluate, key_points
from .reading import Bvh, Joint


class BareRig:
    """It is all that the open file holds. The first frame is 1, as after an import."""

    def __init__(self, bvh: Bvh, name: str) -> None:
        self._bvh, self.frames = bvh, np.arange(1.0, len(bvh.values) + 1)
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        scene, rate = bpy.data.scenes[0], 1 / bvh.frame_time
        scene.frame_end, scene.render.fps = len(self.frames), round(min(max(rate, 1), 32767))
        armature = bpy.data.armatures.new(name)
        self.object = bpy.data.objects.new(name, armature)
        scene.collection.objects.link(self.object)
        scene.view_layers[0].objects.active = self.object

        bpy.ops.object.mode_set(mode="EDIT")
        names = {}  # Blender shortens those over 63 bytes
        for joint in bvh.joints:
            bone = armature.edit_bones.new(joint.label)
            bone.tail, names[joint] = (0, 1, 0), bone.name
        bpy.ops.object.mode_set(mode="OBJECT")
        assert self.object.pose
        self.bones = {joint: self.object.pose.bones[name] for joint, name in names.items()}

        # A first key makes the action, with the slot and the layer that this Blender needs.
        self.object.keyframe_insert("location", index=0)
        action = bpy.data.actions[0]
        action.name = name
        ((_, _, self._holder),) = curve_holders(action)
        self._holder.fcurves.remove(self._holder.fcurves[0])

    def bones_of(self, joints: Iterable[Joint]) -> list[PoseBone]:
        return [self.bones[joint] for joint in joints]

    def key(
        self, joints: Iterable[Joint], interpolation: int, rewritten: Bvh | None = None
    ) -> None:
        """Give these joints' bones the orders and values of the file, or of it as `rewritten`."""
        bvh = rewritten or self._bvh
        present = dict(zip(self._bvh.joints, bvh.joints))
        for bone, joint in [(self.bones[joint], present[joint]) for joint in joints]:
            angles = bvh.angles(joint)
            for curve in self._curves(bone):
                self._holder.fcurves.remove(curve)
            for name, value in (("rotation_mode", joint.order), ("rotation_euler", angles[0])):
                setattr(bone, name, value)
            points = np.c_[self.frames, angles].astype(np.float32)
            if (angles == angles[0]).all():  # as many joints of a capture do, it holds one pose
                points = points[:1]
            path = bone.path_from_id("rotation_euler")
            for index in range(3) if joint.rotations else ():
                # Linear and constant keys need no handles, and setting those would take longest.
                keys = new_curve(self._holder, path, index, bone.name).keyframe_points
                keys.add(len(points))
                keys.foreach_set("co", points[:, [0, 1 + index]].ravel())
                keys.foreach_set("interpolation", np.full(len(points), interpolation, np.uint8))

    def angles(self, joint: Joint) -> Array:
        """(frames, 3): the x, y and z that the joint's bone now has on each whole frame."""
        angles = np.zeros((len(self.frames), 3))
        for curve in self._curves(self.bones[joint]):
            frames, values = key_points(curve).T
            if len(frames) > 1 and not np.array_equal(frames, self.frames):
                values = evaluate(curve, self.frames)
            angles[:, curve.array_index] = values
        return angles

    def _curves(self, bone: PoseBone) -> list[FCurve]:
        path = f"{bone.path_from_id()}."
        return [curve for curve in self._holder.fcurves if curve.data_path.startswith(path)]
