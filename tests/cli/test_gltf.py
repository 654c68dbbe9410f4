"""An imported glTF plays as the specification says, which `sampled` works out on its own."""

import json
import struct
from pathlib import Path

import bpy
import numpy as np
import pytest
from mathutils import Matrix, Quaternion

from rot_tools.cli.formats import FileError, importing

from ..support.playback import degrees_apart, go_to
from ..support.scenes import all_keys
from .conftest import run_here

TIMES = np.array([0, 0.5, 1.25, 2, 2.5])
BETWEEN = np.linspace(-0.1, 2.6, 83)
Z_UP = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
FLOAT, SHORT, BYTE = 5126, 5122, 5121


def random_rows(seed, interpolation, path="rotation"):
    """Far apart and of either sign. A CUBICSPLINE has a tangent before and after each."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(len(TIMES), 4 if path == "rotation" else 3))
    if path == "rotation":
        values /= np.linalg.norm(values, axis=1, keepdims=True)
    if path == "scale":
        values = 2 + values / 4
    if interpolation != "CUBICSPLINE":
        return values
    arriving, leaving = random.normal(size=(2, *values.shape))
    return np.stack([arriving, values, leaving], axis=1).reshape(-1, len(values.T))


def sampled(interpolation, rows, time, times=TIMES):
    time = np.clip(time, times[0], times[-1])
    key = min(np.searchsorted(times, time, side="right"), len(times) - 1) - 1
    length = times[key + 1] - times[key]
    t = (time - times[key]) / length
    if interpolation == "STEP":
        return rows[key + (t == 1)]
    if interpolation == "CUBICSPLINE":
        _, start, leaving, arriving, end, _ = rows[3 * key : 3 * key + 6]
        tangents = length * t * (1 - t) * ((1 - t) * leaving - t * arriving)
        return start + (end - start) * t * t * (3 - 2 * t) + tangents
    start, end = rows[key : key + 2]
    if len(start) == 3:
        return start + (end - start) * t
    end = end * np.sign(start @ end)
    angle = np.arccos(min(start @ end, 1 - 1e-12))
    return (np.sin((1 - t) * angle) * start + np.sin(t * angle) * end) / np.sin(angle)


def matrix(rotation=(0, 0, 0, 1), translation=(0, 0, 0), scale=(1, 1, 1)):
    turn = Quaternion(np.roll(rotation, 1)).normalized()
    return np.array(Matrix.LocRotScale(translation, turn, scale))


class Gltf:
    def __init__(self, nodes, **more):
        self.data = b""
        lists = {"accessors": [], "bufferViews": [], "animations": []}
        scenes = [{"nodes": [0]}]
        self.json = {"asset": {"version": "2.0"}, "scenes": scenes, "nodes": nodes, **lists, **more}

    def view(self, array):
        data = array.tobytes()
        views = self.json["bufferViews"]
        views.append({"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data)})
        self.data += data + bytes(-len(data) % 4)
        return len(views) - 1

    def accessor(self, rows, storage="float"):
        kind = f"VEC{rows.shape[1]}" if rows.ndim > 1 else "SCALAR"
        fields = {"count": len(rows), "type": kind, "componentType": FLOAT}
        if storage == "normalised":
            view = self.view(np.round(rows * 32767).astype("<i2"))
            fields.update(bufferView=view, componentType=SHORT, normalized=True)
        elif storage == "sparse":
            indices = {"bufferView": self.view(np.arange(len(rows), dtype="u1"))}
            values = {"bufferView": self.view(rows.astype("<f4"))}
            indices["componentType"] = BYTE
            fields["sparse"] = {"count": len(rows), "indices": indices, "values": values}
        else:
            fields["bufferView"] = self.view(rows.astype("<f4"))
        self.json["accessors"].append(fields)
        return len(self.json["accessors"]) - 1

    def animate(self, name, interpolation, channels, times=TIMES, storage="float"):
        """`channels` holds rows by node and path."""
        timing = {"input": self.accessor(times), "interpolation": interpolation}
        samplers = [{**timing, "output": self.accessor(r, storage)} for r in channels.values()]
        targets = [{"node": node, "path": path} for node, path in channels]
        links = [{"sampler": number, "target": each} for number, each in enumerate(targets)]
        self.json["animations"].append({"name": name, "samplers": samplers, "channels": links})
        return self

    def save(self, name="clip.glb"):
        buffer = {"byteLength": len(self.data)}
        if name.endswith(".gltf"):
            Path("the data.bin").write_bytes(self.data)
            buffers = [{**buffer, "uri": "the%20data.bin"}]
            Path(name).write_text(json.dumps({**self.json, "buffers": buffers}))
        else:
            text = json.dumps({**self.json, "buffers": [buffer]}).encode()
            chunks = (b"JSON", text + b" " * (-len(text) % 4)), (b"BIN\0", self.data)
            body = b"".join(struct.pack("<I", len(data)) + kind + data for kind, data in chunks)
            Path(name).write_bytes(b"glTF" + struct.pack("<II", 2, len(body) + 12) + body)
        return Path(name).absolute()


def played(name, times=BETWEEN):
    """The object's world matrices, in the file's axes."""
    matrices = []
    for time in times:
        go_to(time * bpy.context.scene.render.fps)
        matrices.append(Z_UP.T @ np.array(bpy.data.objects[name].matrix_world) @ Z_UP)
    return np.array(matrices)


def miss(name, interpolation, rows, times=TIMES, at=BETWEEN):
    wanted = np.array([matrix(sampled(interpolation, rows, time, times)) for time in at])
    return degrees_apart(played(name, at)[:, :3, :3], wanted[:, :3, :3]).max()


@pytest.mark.parametrize("interpolation", ["LINEAR", "STEP", "CUBICSPLINE"])
@pytest.mark.parametrize("skinned", [False, True])
def test_nodes_and_bones_play_as_specified(interpolation, skinned):
    rest = {"rotation": [0.5, -0.1, 0.7, 0.5], "translation": [1, 2, 3]}
    nodes = [
        {"name": "Root", "children": [1], **rest},
        {"name": 'Joint "1"', "children": [2], **rest},
        {"name": "Tip", "translation": [0.5, 1, 0]},
    ]
    paths = ("rotation", "translation", "scale")
    rows = {path: random_rows(seed, interpolation, path) for seed, path in enumerate(paths)}
    file = Gltf(nodes, **({"skins": [{"joints": [0, 1]}]} if skinned else {}))
    file.animate("Move", interpolation, {(1, path): rows[path] for path in paths})
    assert importing.load(file.save(), None) == []
    assert bool(bpy.data.armatures) == skinned
    joint = [
        matrix(**{p: sampled(interpolation, rows[p], time) for p in paths}) for time in BETWEEN
    ]
    wanted = matrix(**rest) @ np.array(joint) @ matrix(translation=(0.5, 1, 0))
    assert np.abs(played("Tip") - wanted).max() < 1e-3


@pytest.mark.parametrize(
    ("name", "storage"), [("clip.gltf", "float"), ("clip.glb", "normalised"), ("a.gltf", "sparse")]
)
@pytest.mark.parametrize("interpolation", ["LINEAR", "CUBICSPLINE"])
def test_however_the_numbers_are_stored(name, storage, interpolation):
    rows = random_rows(5, interpolation).clip(-1, 1)
    file = Gltf([{"name": "Thing"}])
    file.animate("Move", interpolation, {(0, "rotation"): rows}, storage=storage)
    importing.load(file.save(name), None)
    assert miss("Thing", interpolation, rows) < 0.03


def test_each_animation_of_each_node_gets_its_own_keys():
    file = Gltf([{"name": "A"}, {"name": "B"}], scenes=[{"nodes": [0, 1]}])
    kinds = {"Walk": "LINEAR", "Run": "CUBICSPLINE"}
    rows = {(n, node): random_rows(len(n) + 9 * node, kinds[n]) for n in kinds for node in (0, 1)}
    for name, kind in kinds.items():
        file.animate(name, kind, {(node, "rotation"): rows[name, node] for node in (0, 1)})
    importing.load(file.save(), None)
    for (name, node), expected in rows.items():
        thing = bpy.data.objects["AB"[node]]
        (strip,) = thing.animation_data.nla_tracks[name].strips
        thing.animation_data.action = strip.action
        if hasattr(strip, "action_slot"):
            thing.animation_data.action_slot = strip.action_slot
        assert miss(thing.name, kinds[name], expected) < 0.02


def about_y(degrees):
    halves = np.radians(degrees) / 2
    return np.c_[0 * halves, np.sin(halves), 0 * halves, np.cos(halves)]


def test_a_densely_sampled_file_gains_no_key():
    times, rows = np.arange(60) / 30, about_y(np.arange(60) ** 2 / 2)  # up to 58° a frame
    file = Gltf([{"name": "Thing"}]).animate("Spin", "LINEAR", {(0, "rotation"): rows}, times)
    importing.load(file.save(), None)
    keys = all_keys(bpy.data.objects["Thing"])
    assert (len(keys), keys[0].interpolation, bpy.context.scene.render.fps) == (240, "LINEAR", 30)
    assert miss("Thing", "LINEAR", rows, times) < 0.02


def test_a_cut_made_of_two_close_keys_stays_a_cut():
    times, rows = np.array([0, 0.9999, 1, 2]), about_y(np.array([0, 5, 15, 15]))
    file = Gltf([{"name": "Thing"}]).animate("Cut", "LINEAR", {(0, "rotation"): rows}, times)
    importing.load(file.save(), None)
    assert miss("Thing", "LINEAR", rows, times, at=(0.5, 0.95, 1, 1.5)) < 0.02


def test_a_step_late_in_a_long_clip_shows_on_its_own_frame():
    frames = np.arange(9000, 9030)
    rows = about_y(frames * 7)
    file = Gltf([{"name": "Thing"}]).animate("Tick", "STEP", {(0, "rotation"): rows}, frames / 30)
    importing.load(file.save(), None)
    assert miss("Thing", "STEP", rows, frames / 30, at=(frames + 1e-6) / 30) < 0.01


@pytest.mark.parametrize("interpolation", ["LINEAR", "STEP", "CUBICSPLINE"])
def test_a_single_key_and_a_rotation_of_zeros_are_not_refused(interpolation):
    rows = np.repeat(about_y(np.array([40])), 3 if interpolation == "CUBICSPLINE" else 1, axis=0)
    channels = {(0, "rotation"): rows, (1, "rotation"): 0 * rows}
    file = Gltf([{"name": "Thing", "children": [1]}, {"name": "Broken"}])
    importing.load(file.animate("Pose", interpolation, channels, np.zeros(1)).save(), None)
    assert degrees_apart(played("Thing", [1])[0, :3, :3], np.eye(3)) == pytest.approx(40, abs=0.01)


def test_a_camera_turns_as_specified_though_the_importer_changes_its_axes():
    rows, lens = random_rows(3, "CUBICSPLINE"), {"yfov": 1, "znear": 0.1}
    nodes = [{"name": "Eye", "camera": 0, "children": [1]}, {"name": "Thing"}]
    file = Gltf(nodes, cameras=[{"type": "perspective", "perspective": lens}])
    importing.load(file.animate("Look", "CUBICSPLINE", {(0, "rotation"): rows}).save(), None)
    assert miss("Thing", "CUBICSPLINE", rows) < 0.02


def test_converting_stays_near_the_file():
    rows = random_rows(2, "LINEAR")
    path = Gltf([{"name": "Thing"}]).animate("Move", "LINEAR", {(0, "rotation"): rows}).save()
    run_here("convert", path, "--to", "XYZ", "-o", "out")
    assert bpy.data.objects["Thing"].rotation_mode == "XYZ"
    assert miss("Thing", "LINEAR", rows) < 0.115


def test_strips_have_the_length_of_their_animations():
    file = Gltf([{"name": "Thing"}])
    file.animate("Move", "LINEAR", {(0, "rotation"): random_rows(2, "LINEAR")}, TIMES + 1)
    importing.load(file.save(), None)
    (strip,) = bpy.data.objects["Thing"].animation_data.nla_tracks[0].strips
    assert (strip.action_frame_start, strip.action_frame_end) == (24, 84)
    assert strip.frame_end - strip.frame_start == pytest.approx(60)


@pytest.mark.parametrize(
    ("extension", "name"),
    [("KHR_draco_mesh_compression", "Draco"), ("EXT_meshopt_compression", "meshopt")],
)
def test_a_compression_that_this_blender_lacks_is_named(extension, name):
    file = Gltf([{"mesh": 0}], extensionsUsed=[extension], extensionsRequired=[extension])
    primitive = {"attributes": {"POSITION": file.accessor(np.eye(3))}}
    if name == "Draco":
        primitive["extensions"] = {extension: {"bufferView": 0, "attributes": {"POSITION": 0}}}
    else:
        packed = {"buffer": 0, "byteLength": 36, "byteStride": 12, "count": 3, "mode": "ATTRIBUTES"}
        file.json["bufferViews"][0]["extensions"] = {extension: packed}
    file.json["meshes"] = [{"primitives": [primitive]}]
    try:
        importing.load(file.save(), None)
    except FileError as error:
        assert f"{name} compression, which this Blender cannot read; export" in str(error)
    else:
        pytest.skip(f"this Blender has a decoder for {name}")
