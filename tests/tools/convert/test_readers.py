"""convert follows or names whatever reads a rotation by name, in linked characters too."""

import bpy
import numpy as np
import pytest

import rot_tools

from ...support.playback import go_to, untouched
from ...support.reports import convert, refused, warnings
from ...support.scenes import WAVE, add_driver, key, new_bone, new_object, new_rig
from ...support.whole_scene import converts, overridden, reopen, same_scene

BEND = {1: (0, 0, 0), 30: (55, 45, 40)}


def new_material(thing):
    material = bpy.data.materials.new("Paint")
    if not material.node_tree:
        material.use_nodes = True
    thing.data.materials.append(material)
    return material


def new_skin(name="Skin"):
    return new_object(name=name, data=bpy.data.meshes.new(name))


def character(kind, folder):
    """An overridden rig, and a way to read a value on its skin that its bone drives."""
    bone, skin = new_bone("QUATERNION"), new_skin()
    skin.parent = bone.id_data
    if kind == "shape key":
        skin.shape_key_add()
        add_driver(skin.shape_key_add(name="Bulge"), "value", bone)
        path = 'data.shape_keys.key_blocks["Bulge"].value'
    else:
        nodes = new_material(skin).node_tree.nodes
        add_driver(nodes["Principled BSDF"].inputs[1], "default_value", bone)
        path = 'data.materials[0].node_tree.nodes["Principled BSDF"].inputs[1].default_value'

    def driven():
        skin = bpy.context.scene.objects["Skin"]
        return np.array([go_to(frame) or skin.path_resolve(path) for frame in range(1, 31)])

    return overridden(folder, bone.id_data, skin)["Puppet"].pose.bones[0], driven


@pytest.mark.parametrize("kind", ["shape key", "node tree"])
def test_a_driver_whose_change_saving_would_lose_is_an_obstacle(kind, tmp_path):
    bone, _ = character(kind, tmp_path)
    assert "is linked" in refused(key(bone, BEND), "ZXY", verify=False)


@pytest.mark.parametrize("kind", ["shape key", "node tree"])
@pytest.mark.parametrize(
    ("poses", "mode"), [(BEND, "XYZ"), ({1: (0, 0, 0), 30: (80, 0, 0)}, "ZXY")]
)
def test_it_is_none_where_the_driver_reads_the_same(kind, poses, mode, tmp_path):
    bone, driven = character(kind, tmp_path)
    key(bone, poses)
    before = driven()
    report = rot_tools.convert([bone], mode)
    assert not report.skipped
    assert ("may not for other poses" in warnings(report)) == (mode == "ZXY")
    reopen(tmp_path)
    assert before.max() > 0.2
    np.testing.assert_allclose(driven(), before, atol=1e-3)


def test_it_is_one_where_the_driver_would_start_to_count_turns(tmp_path):
    bone, _ = character("shape key", tmp_path)
    key(bone, {frame: (frame * 10, 0, 0) for frame in range(0, 31, 10)})
    assert "is linked" in refused(bone, "XYZ", verify=False)


def test_an_overridden_constraint_keeps_its_order_when_saved(tmp_path):
    bone = new_bone("ZXY")
    limit = bone.constraints.new("LIMIT_ROTATION")
    limit.owner_space, limit.use_limit_y, limit.max_y = "LOCAL", True, 0.1
    bone = key(overridden(tmp_path, bone.id_data)["Puppet"].pose.bones[0], BEND)
    with same_scene():
        assert rot_tools.convert([bone], "QUATERNION").changed
        reopen(tmp_path)


def test_a_driver_that_counts_turns_is_left_to_where_the_new_order_gives_them():
    crank = key(new_object(), {1: (0, 0, 0), 30: (700, 0, 0)})
    source = add_driver(new_object(name="Rope"), "location", crank, index=2)
    converts(crank, "XZY")
    assert source.rotation_mode == "AUTO"


def new_variable(kind, expression="v"):
    driver = new_object(name="Dial").driver_add("location", 0).driver
    variable = driver.variables.new()
    variable.name, variable.type, driver.expression = "v", kind, expression
    return variable.targets


@pytest.mark.parametrize("kind", ["ROTATION_DIFF", "LOC_DIFF"])
def test_variables_that_compare_two_objects_are_no_trouble(kind):
    thing = key(new_object("ZXY"), BEND)
    first, second = new_variable(kind)
    first.id, second.id = thing, new_object(name="Other")
    converts(thing, "QUATERNION")


@pytest.mark.parametrize("order", ["AUTO", "YXZ", "QUATERNION", "SWING_TWIST_Y"])
@pytest.mark.parametrize("channel", ["ROT_W", "ROT_Z"])
def test_transform_variables_of_every_kind_read_the_same(order, channel):
    thing = key(new_object("ZXY"), BEND)
    (source,) = new_variable("TRANSFORMS")
    source.id, source.transform_type, source.rotation_mode = thing, channel, order
    converts(thing, "YZX")


@pytest.mark.parametrize(
    ("context", "path"),
    [
        ("ACTIVE_SCENE", 'objects["Prop"].rotation_euler[0]'),
        ("ACTIVE_VIEW_LAYER", 'objects["Prop"].rotation_euler.x'),
        ("ACTIVE_SCENE", "camera.rotation_euler[1]"),
    ],
)
def test_a_context_variable_that_names_it_in_any_scene_is_an_obstacle(context, path):
    thing, other = (
        key(new_object(data=bpy.data.cameras.new("Lens")), WAVE),
        bpy.data.scenes.new("B"),
    )
    other.collection.objects.link(thing)
    other.timeline_markers.new("Cut", frame=20).camera = thing
    other.view_layers[0].update()
    bpy.context.scene.collection.objects.unlink(thing)
    (source,) = new_variable("CONTEXT_PROP")
    source.context_property, source.data_path = context, path
    assert "raw rotation_euler" in refused(thing, verify=False)


@pytest.mark.parametrize(
    ("path", "expression"),
    [
        ("pose.bones[0].rotation_euler[0]", "v"),
        ('pose.bones["hand"].rotation_euler["x"]', "v"),
        ('pose.bones["hand"].rotation_euler.X', "v"),
        ('pose.bones["hand"]', "v.rotation_euler.x"),
        ("pose", 'v.bones["hand"].rotation_euler.x'),
        ("location.x", 'bpy.data.objects["Puppet"].pose.bones["hand"].rotation_euler[0]'),
    ],
)
def test_any_way_for_a_driver_to_name_it_is_an_obstacle(path, expression):
    hand, foot = new_rig(bones=("hand", "foot")).pose.bones
    (source,) = new_variable("SINGLE_PROP", expression)
    source.id, source.data_path = hand.id_data, path
    assert "raw rotation_euler" in refused(hand, verify=False)
    assert not rot_tools.convert([foot], "QUATERNION", verify=False).skipped


def test_a_muted_driver_that_names_it_gets_a_warning():
    thing, dial = key(new_object(), WAVE), new_object(name="Dial")
    add_driver(dial, "location", thing, raw="rotation_euler[0]", index=0)
    dial.animation_data.drivers[0].mute = True
    assert "before you unmute it" in warnings(convert(thing, "QUATERNION"))


@pytest.mark.parametrize("how", ["OBJECT", "in a group", "INSTANCER", "VIEW_LAYER", "bone"])
def test_an_attribute_node_that_names_it_is_an_obstacle(how):
    target = painted = new_skin()
    tree = new_material(painted).node_tree
    if how == "in a group":
        tree.nodes.new("ShaderNodeGroup").node_tree = tree = bpy.data.node_groups.new(
            "G", "ShaderNodeTree"
        )
    node = tree.nodes.new("ShaderNodeAttribute")
    node.attribute_type, node.attribute_name = how if how.isupper() else "OBJECT", "rotation_euler"
    if how == "INSTANCER":
        target = new_object(name="Crowd")
        target.instance_type, target.instance_collection = (
            "COLLECTION",
            bpy.data.collections.new("C"),
        )
        target.instance_collection.objects.link(painted)
    elif how == "VIEW_LAYER":
        target, node.attribute_name = new_object(), 'objects["Prop"].rotation_euler'
    elif how == "bone":
        target, node.attribute_type = new_bone(), "VIEW_LAYER"
        node.attribute_name = 'objects["Puppet"].pose.bones["hand"].rotation_euler[2]'
    assert "Attribute node" in refused(key(target, WAVE))
    convert(key(new_skin("Unpainted"), WAVE), "QUATERNION")


@pytest.mark.parametrize("index", [-1, 1])
def test_keying_sets_go_on_keying_the_rotation(index):
    bone, scene = key(new_bone(name="rotation_euler"), WAVE), bpy.context.scene
    paths = scene.keying_sets.new().paths
    paths.add(bone.id_data, bone.path_from_id("rotation_euler"), index=index)
    paths.add(new_object(), "rotation_euler")
    rot_tools.convert([bone], "QUATERNION", dry_run=True)
    assert paths[0].data_path.endswith(".rotation_euler")
    convert(bone, "QUATERNION")
    assert paths[0].data_path == bone.path_from_id("rotation_quaternion")
    assert paths[0].use_entire_array
    assert paths[1].data_path == "rotation_euler"


def test_a_keying_set_stays_as_it_is_when_the_target_is_put_back():
    thing = key(new_object("ZYX"), {1: (-20, 40, 10), 30: (20, 50, 80)})
    thing.constraints.new("PIVOT").offset = (0, 1, 0)
    path = bpy.context.scene.keying_sets.new().paths.add(thing, "rotation_euler", index=1)
    assert "playback" in refused(thing)
    assert (path.data_path, path.use_entire_array) == ("rotation_euler", False)


SNAPPING = """
rig_id = "abc123"
def snap(control):
    if control.rotation_mode in {'QUATERNION', 'AXIS_ANGLE'}:
        control.rotation_mode = 'ZXY'
    control.rotation_euler.y = 0
    print(control.rotation_quaternion)
controls = ["hand"]
"""


@pytest.mark.parametrize(
    ("bone", "mode", "warned"),
    [("hand", "QUATERNION", True), ("hand", "YXZ", False), ("foot", "QUATERNION", False)],
)
def test_a_rig_script_that_sets_the_mode_back_gets_a_warning(bone, mode, warned):
    rigs = [new_rig(bones=("hand", "foot"), name=name) for name in ("Puppet", "Stranger")]
    rigs[0].data["rig_id"] = "abc123"
    bpy.data.texts.new("rig_ui.py").write(SNAPPING)
    with untouched():
        own, other = (rot_tools.convert([rig.pose.bones[bone]], mode, dry_run=True) for rig in rigs)
    assert ('"rig_ui.py" sets rotation modes' in warnings(own)) == warned
    assert not other.warnings


@pytest.mark.parametrize(
    "line", ['prop.rotation_mode = "XYZ"', 'setattr(prop, "rotation_mode", "XYZ")']
)
@pytest.mark.parametrize(("mode", "warned"), [("QUATERNION", True), ("XYZ", False)])
def test_a_script_may_set_the_mode_either_way(line, mode, warned):
    bpy.data.texts.new("aim.py").write(f'prop = bpy.data.objects["Prop"]\n{line}')
    report = convert(key(new_object("ZXY"), WAVE), mode)
    assert ("sets rotation modes" in warnings(report)) == warned


def test_a_script_that_uses_only_the_old_property_gets_a_warning():
    thing = key(new_object(), WAVE)
    bpy.data.texts.new("aim.py").write('print(bpy.data.objects["Prop"].rotation_euler)')
    assert not convert(thing, "ZXY").warnings
    assert '"aim.py" uses rotation_euler' in warnings(convert(thing, "QUATERNION"))


@pytest.mark.parametrize("registered", [True, False])
def test_a_registered_script_that_names_nobody_may_be_for_any_bone(registered):
    rig, text = new_rig(bones=("hand", "foot")), bpy.data.texts.new("snap.py")
    text.write("def snap(bone):\n    bone.rotation_mode = 'XYZ'\n")
    text.use_module = registered
    assert len(rot_tools.convert(rig.pose.bones, "QUATERNION").warnings) == registered


def test_a_driver_that_was_added_to_an_override_follows(tmp_path):
    hand, foot = overridden(tmp_path, new_rig(bones=("hand", "foot")))["Puppet"].pose.bones
    add_driver(foot, "location", key(hand, BEND), index=0)
    reopen(tmp_path)
    with same_scene():
        hand = bpy.context.scene.objects["Puppet"].pose.bones["hand"]
        assert not rot_tools.convert([hand], "ZXY").skipped
        reopen(tmp_path)
