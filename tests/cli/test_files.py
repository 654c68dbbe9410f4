"""Files as people save them, and nothing lost on saving."""

import os
import shutil
from pathlib import Path

import bpy
import pytest

from ..support.playback import degrees_apart, file_state, play
from ..support.scenes import NOD, WAVE, key, link_back, new_bone, new_object, unassign
from .conftest import listing, open_file, run, run_json, save, save_rig


@pytest.mark.parametrize(
    ("suffix", "fps", "base"),
    [(".glb", 15, 1), (".glb", 30, 1.001), (".gltf", 100, 1), (".fbx", 30, 1)],
)
def test_imported_clips_keep_their_rate_their_length_and_all_takes(suffix, fps, base):
    bone = new_bone("QUATERNION")
    unassign(key(bone, NOD))
    key(bone, {**WAVE, 300: (0, 0, 0)})
    bpy.context.scene.render.fps, bpy.context.scene.render.fps_base = fps, base
    path = str(Path(f"clip{suffix}").absolute())
    if suffix == ".fbx":
        bpy.ops.export_scene.fbx(filepath=path, add_leaf_bones=False)
    else:
        bpy.ops.export_scene.gltf(
            filepath=path, export_format="GLB" if suffix == ".glb" else "GLTF_SEPARATE"
        )
    assert run("convert", path, "--to", "XZY", "-o", "out").returncode == 0
    assert open_file("out/clip.blend") == {"hand": "XZY"}
    scene = bpy.context.scene
    assert (scene.render.fps, scene.frame_end - scene.frame_start) == (fps, 299)
    assert scene.render.fps_base == pytest.approx(base)
    assert len(bpy.data.actions) == 2
    assert not any("quaternion" in str(name) for name in file_state())


def test_in_place_keeps_a_backup_and_leaves_an_unchanged_file_alone():
    path = save_rig("rig.blend")
    original = path.read_bytes()
    _, (file,) = run_json("convert", path, "--to", "XYZ", "--in-place")
    assert (file["output"], listing(), path.read_bytes()) == (None, ["rig.blend"], original)
    path.chmod(0o640)
    mode = path.stat().st_mode
    run("convert", path, "--to", "ZYX", "--in-place")
    assert listing() == ["rig.blend", "rig.blend1"]
    assert (Path("rig.blend1").read_bytes(), path.stat().st_mode) == (original, mode)
    assert set(open_file(path).values()) == {"ZYX"}


@pytest.mark.parametrize("jobs", [1, 2])
def test_in_place_a_shot_is_read_before_its_library_changes(tmp_path, jobs):
    rig = link_back(new_bone().id_data, "objects", tmp_path)
    scene = bpy.context.scene
    scene.collection.objects.link(rig)
    rig = rig.override_hierarchy_create(scene, bpy.context.view_layer, do_fully_editable=True)
    before = play(key(rig.pose.bones[0], WAVE))
    shots = [save(f"shot{number}.blend") for number in range(3)]
    library = Path("library.blend").read_bytes()
    options = ("--to", "ZYX", "--bones", "hand", "--objects", "Puppet", "--jobs", jobs)
    _, files = run_json("convert", ".", *options, "--in-place")
    assert all(file["output"] for file in files)
    assert Path("library.blend1").read_bytes() == library != Path("library.blend").read_bytes()
    for shot in shots:
        open_file(shot)
        bone = bpy.data.objects["Puppet", None].pose.bones[0]
        assert bone.rotation_mode == "ZYX"
        assert degrees_apart(before, play(bone)).max() <= 0.1


def test_a_file_saved_while_editing_a_rig_is_converted_and_opens_as_it_did():
    key(new_bone(), WAVE)
    bpy.ops.object.mode_set(mode="EDIT")
    assert run("convert", save("rig.blend"), "--to", "ZYX", "-o", "out").returncode == 0
    assert open_file("out/rig.blend") == {"hand": "ZYX"}
    assert bpy.data.objects["Puppet"].mode == "EDIT"


def test_a_file_in_the_way_of_an_output_becomes_its_backup():
    other = save("out/rig.blend").read_bytes()
    run("unflip", save_rig("rig.blend"), "-o", "out")
    assert Path("out/rig.blend1").read_bytes() == other != Path("out/rig.blend").read_bytes()


def test_a_bad_input_does_not_pass_its_output_name_on():
    save_rig("b/rig.blend")
    save("a/rig.blend").write_bytes(b"")
    run("unflip", "a", "b", "-o", "out")
    assert listing("out") == ["rig-2.blend"]


def test_a_pattern_takes_any_letter_case_and_no_earlier_results():
    for name in ("act [1]/a.BLEND", "act [1]/deep/b.blend", "act [1]/out/old.blend"):
        save(name)
    _, files = run_json("unflip", "act [1]/**/*.blend", "-o", "act [1]/out")
    assert [Path(file["output"]).name for file in files] == ["a.blend", "b.blend"]


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege there")
def test_a_path_that_climbs_out_of_a_link_means_what_it_does_to_the_shell():
    save("rig.blend")
    save_rig("far/rig.blend")
    Path("far/away").mkdir()
    Path("link").symlink_to("far/away")
    assert run("convert", "link/../rig.blend", "--to", "ZYX", "--in-place").returncode == 0
    assert set(open_file("far/rig.blend").values()) == {"ZYX"}


def test_two_inputs_never_share_an_output_or_overwrite_an_input():
    for name in ("a/rig.blend", "b/RIG.blend", "b/rig-2.blend"):
        save_rig(name)
    _, files = run_json("unflip", "a/rig.blend", "a/../a/rig.blend", "b", "-o", "out")
    assert len(files) == len({file["output"].lower() for file in files}) == len(listing("out")) == 3
    original = Path("a/rig.blend").read_bytes()
    status, (file,) = run_json("convert", "a/rig.blend", "--to", "ZYX", "-o", "a")
    assert (status, Path("a/rig.blend").read_bytes()) == (3, original)
    assert "--in-place" in file["error"]


@pytest.mark.parametrize("compress", [False, True])
def test_compression_stays_as_it_was(compress):
    source = save_rig("rig.blend", compress=compress)
    run("convert", source, "--to", "ZYX", "-o", "out")
    assert Path("out/rig.blend").read_bytes()[:4] == source.read_bytes()[:4]


def test_relative_paths_still_resolve(tmp_path):
    prop = link_back(new_object(name="Linked"), "objects", tmp_path)
    bpy.context.scene.collection.objects.link(prop)
    save("shots/shot.blend")
    image = bpy.data.images.new("Skin", 1, 1)
    image.save(filepath=str(tmp_path / "skin.png"))
    image.source, image.filepath, image.use_fake_user = "FILE", "//../skin.png", True
    bpy.data.libraries[0].filepath = "//../library.blend"
    key(new_bone(), WAVE)
    run("convert", save("shots/shot.blend"), "--to", "ZYX", "-o", "far/away")
    open_file("far/away/shot.blend")
    for block in (bpy.data.images["Skin"], bpy.data.libraries[0]):
        assert block.filepath.startswith("//")
        assert os.path.exists(bpy.path.abspath(block.filepath))


def test_an_action_whose_only_user_is_an_orphan_is_not_dropped():
    key(new_bone(), WAVE)
    orphan = key(new_object(name="Orphan"), NOD)
    bpy.context.scene.collection.objects.unlink(orphan)
    action = orphan.animation_data.action
    bpy.data.libraries.write(str(Path("shot.blend").absolute()), {bpy.context.scene, action})
    run("convert", "shot.blend", "--to", "ZYX", "-o", "out")
    open_file("out/shot.blend")
    assert "OrphanAction" in bpy.data.actions


def test_embedded_scripts_never_run(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w').close()"
    text = bpy.data.texts.new("startup.py")
    text.write(code)
    text.use_module = True
    key(new_bone(), WAVE)
    save("shot.blend")
    assert run("convert", "shot.blend", "--to", "ZYX", "-o", "out").returncode == 0
    assert not Path("ran").exists()


def with_version(source, target, version):
    data, now = source.read_bytes(), b"%d%02d" % bpy.app.version[:2]
    Path(target).write_bytes(data[:17].replace(now, version) + data[17:])


def test_saving_in_a_newer_blender_is_warned_of():
    with_version(
        save_rig("rig.blend"), "old.blend", b"%d%02d" % (bpy.app.version[0], bpy.app.version[1] - 1)
    )
    _, (file,) = run_json("convert", "old.blend", "--to", "ZYX", "-o", "out")
    assert "newer" in file["report"]["warnings"][0]["message"]


def test_one_bad_file_costs_one_file():
    good = save_rig("good.blend")
    Path("empty.blend").touch()
    Path("cut.blend").write_bytes(good.read_bytes()[:30_000])
    Path("stub.blend").write_bytes(save_rig("stub.blend", compress=True).read_bytes()[:10])
    with_version(good, "future.blend", b"909")
    for name in ("text.blend", "text.fbx", "text.glb", "notes.txt"):
        Path(name).write_text("not what it says")
    Path("blocked/sub").mkdir(parents=True)
    shutil.copy(good, "blocked/sub/rig.blend")
    Path("out").mkdir()
    Path("out/sub").touch()
    causes = {
        "missing.blend": "no such file",
        "*.bvh": "matches",
        "empty.blend": "empty",
        "cut.blend": "cut off",
        "stub.blend": "cut off",
        "future.blend": "Blender 9.9",
        "text.blend": "not a .blend",
        "text.fbx": "not an FBX",
        "text.glb": "importer",
        "notes.txt": "format",
        "blocked": "cannot write",
    }
    status, files = run_json("convert", *causes, good, "--to", "ZYX", "-o", "out")
    assert status == 3
    for cause, file in zip(causes.values(), files):
        assert cause in file["error"]
        assert "\n" not in file["error"]
    assert (files[-1]["error"], listing("out")) == (None, ["good.blend", "sub"])
