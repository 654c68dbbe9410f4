"""Small scenes, built in code so that every Blender version can run them."""

import math

import bpy
from mathutils import Euler

ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
MODES = ("QUATERNION", *ORDERS, "AXIS_ANGLE")
SLOTTED = bpy.app.version >= (4, 4)
WAVE = {1: (5, -10, 0), 9: (60, 35, -45), 21: (-30, 55, 80), 33: (40, -25, 120)}
NOD = {1: (-15, 30, 10), 14: (45, -20, 50), 27: (0, 15, -70)}
PATHS = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}


def path_of(mode):
    return PATHS.get(mode, "rotation_euler")


def new_object(mode="XYZ", name="Prop", data=None):
    thing = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(thing)
    thing.rotation_mode = mode
    return thing


def new_rig(mode="XYZ", bones=("hand",), name="Puppet"):
    rig = new_object(name=name, data=bpy.data.armatures.new(name))
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for index, bone in enumerate(bones):
        rig.data.edit_bones.new(bone).tail = (index * 0.3, 1, 0.2)
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in rig.pose.bones:
        bone.rotation_mode = mode
    return rig


def new_bone(mode="XYZ", name="hand", rig="Puppet"):
    return new_rig(mode, (name,), rig).pose.bones[0]


def key_values(target, values, interpolation=None, *, index=-1, prefix=""):
    """Key raw channel values, by frame."""
    path = prefix + path_of(target.rotation_mode)
    for frame, value in values.items():
        setattr(target, path, value)
        target.keyframe_insert(path, frame=frame, index=index, group=target.name)
    if interpolation:
        set_interpolation(target, interpolation)
    return target


def key(target, poses, interpolation=None, **options):
    """Key Euler degrees: as they are in an Euler mode, and read as XYZ in the other two."""
    mode, values, last = target.rotation_mode, {}, None
    for frame, degrees in poses.items():
        value = [math.radians(angle) for angle in degrees]
        if mode not in ORDERS:
            turn = Euler(value).to_quaternion()
            last = turn = -turn if last and turn.dot(last) < 0 else turn
            value = turn[:] if mode == "QUATERNION" else (turn.angle, *turn.axis)
        values[frame] = value
    return key_values(target, values, interpolation, **options)


def holders(action):
    if not SLOTTED:
        return [action]
    return [bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags]


def curves(target, action=None):
    """The target's rotation curves, by channel."""
    action = action or target.id_data.animation_data.action
    paths = {target.path_from_id(path_of(mode)) for mode in MODES}
    found = [c for holder in holders(action) for c in holder.fcurves if c.data_path in paths]
    return sorted(found, key=lambda curve: (curve.data_path, curve.array_index))


def all_keys(target):
    return [point for curve in curves(target) for point in curve.keyframe_points]


def key_frames(target, action=None):
    return sorted({point.co.x for c in curves(target, action) for point in c.keyframe_points})


def degrees_of(curve):
    return [math.degrees(point.co.y) for point in curve.keyframe_points]


def set_interpolation(target, interpolation, easing="AUTO"):
    for point in all_keys(target):
        point.interpolation, point.easing = interpolation, easing
    return target


def add_modifier(target, kind, channels=slice(None), **settings):
    for curve in curves(target)[channels]:
        modifier = curve.modifiers.new(kind)
        for name, value in settings.items():
            setattr(modifier, name, value)
        curve.update()
    return target


def assign(owner, action):
    animation = owner.animation_data_create()
    animation.action = action
    if SLOTTED and action and not animation.action_slot:
        animation.action_slot = action.slots[0]


def unassign(target):
    animation = target.id_data.animation_data
    action, animation.action = animation.action, None
    action.use_fake_user = True
    return action


def add_strip(target, action, start=1, **settings):
    strip = target.id_data.animation_data.nla_tracks.new().strips.new(action.name, start, action)
    for name, value in settings.items():
        setattr(strip, name, value)
    return strip


def add_driver(owner, path, target, *, raw=None, index=-1):
    """A driver that reads the target's X rotation, or the raw property at the path `raw`."""
    driver = owner.driver_add(path, index).driver
    variable = driver.variables.new()
    driver.expression = f"{variable.name} / 4"
    variable.type = "SINGLE_PROP" if raw else "TRANSFORMS"
    source = variable.targets[0]
    source.id = target.id_data
    if raw:
        source.data_path = raw
    else:
        source.bone_target = target.name if target != target.id_data else ""
        source.transform_type, source.transform_space = "ROT_X", "LOCAL_SPACE"
    return source


def link_back(block, kind, folder):
    """Move a data-block to a library, and link it into an empty file."""
    path, name = str(folder / "library.blend"), block.name
    bpy.data.libraries.write(path, {block}, fake_user=True)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    with bpy.data.libraries.load(path, link=True) as (_, loaded):
        setattr(loaded, kind, [name])
    return getattr(loaded, kind)[0]


def wobble(order="XYZ"):
    """Calm until frame 11 and from frame 31, with a detour past lock between."""
    turns = {1: (0, 0, 0), 11: (10, 50, 5), 21: (100, 85, 90), 31: (20, 55, -10), 41: (0, 20, 0)}
    poses = {f: [angles[order.index(axis)] for axis in "XYZ"] for f, angles in turns.items()}
    return key(new_bone(order), poses, "LINEAR")
