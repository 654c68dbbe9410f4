"""Where the commands write a BVH, and what they refuse to."""

from pathlib import Path

import pytest

from ..conftest import listing, open_file, run, run_json, save_rig
from .files import (
    UNWRAPPED,
    WRAPPED,
    turning,
)


def test_a_mixed_folder_keeps_each_format_and_refuses_those_that_we_do_not_write():
    save_rig("in/clip.blend")
    Path("in/clip.BVH").write_text(turning(WRAPPED), encoding="utf-8")
    for name in ("in/clip.fbx", "in/clip.glb"):
        Path(name).write_text("unread")
    status, files = run_json("unflip", "in", "-o", "out", "--format", "same")
    assert (status, listing("out")) == (3, ["clip.BVH", "clip.blend"])
    assert ["do not write" in (file["error"] or "") for file in files] == [False] * 3 + [True]
    assert Path("out/clip.BVH").read_text(encoding="utf-8") == turning(UNWRAPPED)
    assert "hand" in open_file("out/clip.blend")


def test_in_place_keeps_a_backup_and_leaves_a_sound_file_alone():
    for name, headings in (("bad.bvh", WRAPPED), ("good.bvh", UNWRAPPED)):
        Path(name).write_text(turning(headings), encoding="utf-8")
    assert "add --format same" in run("unflip", ".", "--in-place").stdout
    _, files = run_json("unflip", ".", "--dry-run", "--format", "same")
    assert ([len(file["report"]["changed"]) for file in files], len(listing())) == ([1, 0], 2)
    assert run("unflip", ".", "--in-place", "--format", "same").returncode == 0
    assert listing() == ["bad.bvh", "bad.bvh1", "good.bvh"]
    assert Path("bad.bvh").read_bytes() == Path("good.bvh").read_bytes()
    assert Path("bad.bvh1").read_text(encoding="utf-8") == turning(WRAPPED)


def test_an_output_file_names_its_format():
    Path("clip.bvh").write_text(turning(WRAPPED), encoding="utf-8")
    assert run("unflip", "clip.bvh", "-o", "new.blend", "--format", "same").returncode == 2
    assert run("unflip", "clip.bvh", "-o", "new.bvh").returncode == 0
    assert listing() == ["clip.bvh", "new.bvh"]
    assert Path("new.bvh").read_text(encoding="utf-8") == turning(UNWRAPPED)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("convert --to quaternion", "only Euler angles"),
        ("convert --to axis_angle", "only Euler angles"),
        ("reduce", "cannot hold fewer"),
        ("rebake", "nothing between its frames"),
    ],
)
def test_what_a_bvh_cannot_hold_is_refused(arguments, cause):
    Path("clip.bvh").write_text(turning(WRAPPED), encoding="utf-8")
    status, (file,) = run_json(*arguments.split(), "clip.bvh", "-o", "out", "--format", "same")
    assert (status, listing()) == (3, ["clip.bvh"])
    assert cause in file["error"]
