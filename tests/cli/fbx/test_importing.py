"""A .blend that is made from an FBX plays as the file does, or says what it cannot follow."""

import re
from pathlib import Path

import bpy
import numpy as np
import pytest

from rot_tools.cli.formats import importing

from ...support.playback import go_to
from ...support.scenes import all_keys
from .files import AUTO, FRAMES, STEP, STYLES, Fbx, apart, by_ufbx, curve, one_node, posed, vector


def load(path):
    notes = importing.load(path, None)
    (thing,) = bpy.data.objects
    return thing.pose.bones[0] if thing.pose else thing, notes


def matrices(target, frames):
    found = []
    for frame in frames:
        go_to(frame + 1)
        found.append(target.matrix_basis.copy())
    return found


def miss(path, target, frames=FRAMES, rate=30):
    """Blender has other axes, so each pose is measured from the first and from the last."""
    ours = np.array([each.to_quaternion() for each in matrices(target, frames)])
    theirs = by_ufbx(path, frames, rate)[0]["Take"]["Thing"]
    return max(np.abs(apart(ours, ours[i]) - apart(theirs, theirs[i])).max() for i in (0, -1))


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("kind", "form"), [("Null", "binary"), ("LimbNode", "text")])
def test_every_kind_of_curve_plays_as_in_the_file(style, kind, form):
    turned = [vector("PreRotation", (30, -50, 10))]
    path = one_node(*STYLES[style], order="ZXY", kind=kind, more=turned).save(form)
    target, notes = load(path)
    assert (notes, miss(path, target) < 0.15) == ([], True)


@pytest.mark.parametrize("kind", ["Null", "LimbNode"])
@pytest.mark.parametrize(("last_frame", "end"), [(24, -270), (24, 1450), (1, 730), (1, 358)])
def test_a_turn_between_two_keys_is_kept_on_few_generated_keys(kind, last_frame, end):
    path = one_node(curve({0: 0, last_frame: end}), 0, 0, kind=kind).save()
    target, notes = load(path)
    assert (notes, miss(path, target, np.linspace(0, last_frame, 77)) < 0.15) == ([], True)
    keys = all_keys(target)
    assert {point.co.x for point in keys if point.type != "GENERATED"} == {1, last_frame + 1}
    assert len({point.co.x for point in keys}) < 3 + abs(end) / 60
    assert not bpy.data.actions[0].keys()


@pytest.mark.parametrize(("flags", "interpolation"), [(STEP, "CONSTANT"), (0x4, "LINEAR")])
def test_keys_that_blender_can_play_as_they_are_gain_none(flags, interpolation):
    target, _ = load(one_node(curve({0: 0, 12: 170, 24: 20}, flags), 0, 0).save())
    keys = all_keys(target)
    assert ({p.co.x for p in keys}, keys[0].interpolation) == ({1, 13, 25}, interpolation)


@pytest.mark.parametrize("style", ["auto", "stepped", "mixed", "beyond ('M', -1) ('A', -1)"])
def test_positions_play_as_in_the_file_too(style):
    file = Fbx()
    path = file.animate(file.model("Thing"), *STYLES[style], name="Lcl Translation").save()
    assert_same_distances(path, load(path)[0], 0.2)


def test_a_turn_about_a_pivot_follows_its_arc():
    path = one_node(
        0, 0, curve({0: 0, 40: 100}), more=[vector("RotationPivot", (100, 0, 0))]
    ).save()
    assert_same_distances(path, load(path)[0], 0.2)


def assert_same_distances(path, target, centimetres):
    ours = 100 * np.array([each.translation for each in matrices(target, FRAMES)])
    theirs = by_ufbx(path, FRAMES)[0]["Take"]["Thing"][:, 4:]
    ours, theirs = (np.linalg.norm(each - each[0], axis=1) for each in (ours, theirs))
    assert theirs.max() > 50
    assert np.abs(ours - theirs).max() < centimetres


def test_29_97_frames_a_second_stay_in_time():
    rate = 30000 / 1001
    path = one_node(curve({3000: 0, 3010: 90}, AUTO), 0, 0, rate=(9, rate)).save()
    target, render = load(path)[0], bpy.context.scene.render
    assert render.fps / render.fps_base == pytest.approx(rate)
    assert miss(path, target, np.arange(3000, 3011), rate) < 0.15


def test_what_blender_cannot_follow_is_warned_of():
    file = one_node(*posed())
    thing = file.objects[0][1][0]
    file.animate(thing, posed()[1], 0, 0, layer="More")
    file.animate(thing, curve({0: 1, 9: -1}), 1, 1, name="Lcl Scaling")
    file.animate(thing, curve({0: 0, 1: 36000}), 0, 0, take="Spin")
    layers, scale, spin = load(file.save())[1]
    assert ("layers move Thing" in layers, "scaled to zero" in scale) == (True, True)
    assert re.match(r'Thing in "Spin" spins too fast .* frames 1 to 2', spin)


@pytest.mark.parametrize("moved_to", ["", "maps"])
def test_pictures_are_found_from_the_files_own_folder(moved_to):
    image = bpy.data.images.new("skin", 4, 4)
    image.filepath_raw = str(Path("skin.png").absolute())
    image.save()
    material = bpy.data.materials.new("Skin")
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    tree = material.node_tree
    (texture := tree.nodes.new("ShaderNodeTexImage")).image = image
    tree.links.new(texture.outputs[0], tree.nodes["Principled BSDF"].inputs[0])
    bpy.ops.mesh.primitive_cube_add()
    bpy.context.object.data.materials.append(material)
    bpy.ops.export_scene.fbx(filepath=str(Path("cube.fbx").absolute()), path_mode="RELATIVE")
    Path("moved", moved_to).mkdir(parents=True)
    picture = Path("skin.png").rename(Path("moved", moved_to, "skin.png"))
    importing.load(Path("cube.fbx").rename("moved/cube.fbx"), None)
    assert [Path(each.filepath) for each in bpy.data.images] == [picture.absolute()]
