"""A BVH is read however it was saved, and judged by its own channels and names."""

from pathlib import Path

import bpy
import numpy as np
import pytest

from rot_tools.cli.formats import FileError, importing

from ...support.playback import degrees_apart, file_state, play
from ...support.scenes import ORDERS
from ..conftest import BVH, open_file, run, run_here, run_json
from .files import (
    WRAPPED,
    bvh,
    cells,
    one_joint,
    rewrite,
    rotations,
    scan,
)

SAME_BVH = {
    "bom": BVH.encode("utf-8-sig"),
    "utf16": BVH.encode("utf-16"),
    "utf16be": BVH.encode("utf-16-be"),
    "legacy": BVH.encode("cp1252"),
    "crlf": BVH.replace("\n", "\r\n").encode(),
    "cr": BVH.replace("\n", "\r").encode(),
    "blank": ("\n" + BVH.replace("\n", " \n\n") + "\x1a").encode(),
    "commas": BVH.replace(".", ",").encode(),
    "braces": BVH.replace("\n{", " {").replace("\n  {", " {").replace(": ", ":").encode(),
}
BAD_BVH = {
    "cut off in frame 3": BVH[:-8],
    "3 of its 9 frames": BVH.replace("Frames: 3", "Frames: 9"),
    'line 20 has "abc"': BVH.replace("10 20 30", "10 abc 30"),
    "no HIERARCHY": "hello",
    "MOTION": BVH[:100],
    "no frames": BVH[: BVH.index("0 0 0 0")].replace("Frames: 3", "Frames: 0"),
}


def test_a_bvh_reads_the_same_however_it_was_saved():
    for name, data in {"clean": BVH.encode(), **SAME_BVH}.items():
        Path("in", name).mkdir(parents=True)
        Path("in", name, "clip.BVH").write_bytes(data)
    assert run("convert", "in", "--to", "quaternion", "-o", "out").returncode == 0
    assert open_file("out/clean/clip.blend") == {"Hüfte": "QUATERNION", "Épaule": "QUATERNION"}
    scene, clean = bpy.context.scene, file_state()
    assert (scene.render.fps, scene.frame_start, scene.frame_end) == (50, 1, 3)
    for name in SAME_BVH:
        open_file(f"out/{name}/clip.blend")
        assert file_state() == clean, name


def test_a_bvh_joint_may_be_a_hinge():
    head, _, motion = BVH.partition("0.02\n")
    rows = [row.rsplit(" ", 2)[0] for row in motion.splitlines()]
    hinge = head.replace("3 Zrotation Xrotation Yrotation", "1 Zrotation")
    for name, text, rest in (("hinge", hinge, ""), ("full", head, " 0 0")):
        Path(name).mkdir()
        Path(name, "clip.bvh").write_text(text + "0.02\n" + f"{rest}\n".join([*rows, ""]), "utf-8")
    assert run("unflip", ".", "-o", "out").returncode == 0
    open_file("out/full/clip.blend")
    full = file_state()
    open_file("out/hinge/clip.blend")
    assert file_state() == full


def test_a_code_page_can_be_named():
    Path("clip.bvh").write_bytes(
        BVH.replace("Hüfte", "腰").replace("Épaule", "肩").encode("shift_jis")
    )
    _, (file,) = run_json("scan", "clip.bvh", "--encoding", "shift_jis")
    assert [orders["bone"] for orders in file["report"]["orders"]] == ["腰", "肩"]


def test_a_damaged_bvh_names_the_cause():
    for number, text in enumerate(BAD_BVH.values()):
        Path(f"{number}.bvh").write_text(text, encoding="utf-8")
    _, files = run_json("scan", "*.bvh")
    assert [cause in file["error"] for cause, file in zip(BAD_BVH, files)] == [True] * len(BAD_BVH)


@pytest.mark.parametrize("axes", ORDERS)
def test_scan_finds_lock_where_the_files_middle_channel_is_at_a_right_angle(axes):
    sweep = (70, 80, 90, 80, 70)
    (finding,) = scan(one_joint(axes, [(60, angle, 0) for angle in sweep])).findings
    assert (finding["kind"], finding["object"], finding["bone"]) == ("GIMBAL", "clip", "Hips")
    assert finding["worst_frame"] == pytest.approx(3, abs=0.05)
    assert not scan(one_joint(axes, [(90, 0, angle) for angle in sweep])).findings


def test_reports_and_filters_use_the_files_own_names():
    long = "Ärm" * 30
    names = ["Left Arm", f"{long}1", f"{long}2", 'a"b\\[0]', "Twin", "Twin"]
    text = bvh([(name, rotations("ZXY")) for name in names], [(z, 0, 0) * 6 for z in WRAPPED])
    assert [each["bone"] for each in scan(text).findings] == [*names[:5], "Twin_"]
    for pattern, expected in {
        "Left Arm": ["Left Arm"],
        "Left_*": ["Left Arm"],
        f"{long}2": [f"{long}2"],
        "Twin": ["Twin", "Twin_"],
        "Twin_": ["Twin_"],
    }.items():
        report, new = rewrite("unflip", text, "--bones", pattern, "--objects", "cl*")
        assert [change["bone"] for change in report.changed] == expected
        assert np.count_nonzero(cells(new)[-1] == "189.5") == len(expected)
    assert len(run_here("unflip", "clip.bvh", "--bones", "Left Arm", "--dry-run").skipped) == 0
    with pytest.raises(FileError, match="matches nothing; this file has clip"):
        scan(text, "--objects", "Other")


def test_a_joint_that_turns_about_one_axis_twice_is_refused():
    with pytest.raises(FileError, match="one axis twice"):
        scan(one_joint("ZYZ", [(0, 0, 0)]))


def test_the_importer_takes_names_that_blender_must_shorten():
    long = "Ärm" * 30
    text = bvh([(f"{long}{n}", rotations("ZXY")) for n in (1, 2)], [(0,) * 6, (0, 0, 0, 40, 0, 0)])
    Path("clip.bvh").write_text(text, encoding="utf-8")
    importing.load(Path("clip.bvh"), None)
    turns = [degrees_apart(*play(bone, (1, 2))) for bone in bpy.context.object.pose.bones]
    assert turns == pytest.approx([0, 40], abs=0.01)
