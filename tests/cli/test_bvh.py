"""A BVH is judged by its own channels, and comes back with nothing changed but its angles."""

import re
from pathlib import Path

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from rot_tools.cli.formats import FileError, importing
from rot_tools.cli.worker import bare_rig

from ..support.playback import degrees_apart, play
from ..support.scenes import ORDERS
from .conftest import listing, open_file, run, run_here, run_json, save_rig

POSITIONS = "Xposition Yposition Zposition"
WRAPPED, UNWRAPPED = (170.25, 179.5, -179.75, -170.5), (170.25, 179.5, 180.25, 189.5)


def rotations(axes):
    return " ".join(f"{axis}rotation" for axis in axes)


def bvh(joints, rows, number="{:g}", gap=" "):
    """The text of a chain of joints, each a name and its channels."""
    lines = ["HIERARCHY"]
    for depth, (name, channels) in enumerate(joints):
        lines += [f"{'JOINT' if depth else 'ROOT'} {name}", "{", "\tOFFSET 0.5 1.25 0"]
        lines.append(f"\tCHANNELS {len(channels.split())} {channels}")
    lines += ["End Site", "{", "\tOFFSET 0 1 0", *"}" * (len(joints) + 1)]
    lines += ["MOTION", f"Frames: {len(rows)}", "Frame Time: 0.0333333"]
    return "\n".join([*lines, *(gap.join(map(number.format, row)) for row in rows), ""])


def one_joint(axes, rows):
    return bvh([("Hips", rotations(axes))], rows)


def turning(headings, name="Épaule", **style):
    joints = [("Hüfte", f"{POSITIONS} {rotations('ZXY')}"), (name, rotations("ZYX"))]
    return bvh(joints, [(0.125, 90, -3, 1.5, 2, 3, z, 5.5, -0.25) for z in headings], **style)


def scan(text, *flags):
    Path("clip.bvh").write_text(text, encoding="utf-8")
    return run_here("scan", "clip.bvh", *flags)


def rewrite(command, data, *flags):
    """The report, and the file that comes back, as text if it was given as text."""
    is_text = isinstance(data, str)
    Path("clip.bvh").write_bytes(data.encode() if is_text else data)
    report = run_here(command, "clip.bvh", *flags, "-o", "out", "--format", "same", draft="new.bvh")
    written = Path("new.bvh").read_bytes()
    return report, written.decode() if is_text else written


def cells(text):
    return np.array([row.split() for row in text.partition("0.0333333\n")[2].splitlines()])


def channels_of(text):
    return [line.split()[2:] for line in text.splitlines() if "CHANNELS" in line]


def poses(text):
    """(joint, frame, 3, 3), composed as the format says: the first channel is the outermost."""
    columns, found = iter(cells(text).astype(float).T), []
    for channels in channels_of(text):
        matrices = np.eye(3)
        for name, column in zip(channels, columns):
            if name.endswith("rotation"):
                turns = [Matrix.Rotation(angle, 3, name[0]) for angle in np.radians(column)]
                matrices = matrices @ np.array(turns)
        found.append(np.broadcast_to(matrices, (len(cells(text)), 3, 3)))
    return np.array(found)


def imported(name, count):
    """What Blender's own importer plays: rotations, and the positions of the bones' tips."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.ops.import_anim.bvh(filepath=str(Path(name).absolute()))
    bones, frames = bpy.context.object.pose.bones, range(1, count + 1)
    return np.array([play(bone, frames, world=True) for bone in bones]), np.array(bones[-1].tail)


@pytest.mark.parametrize("axes", ORDERS)
def test_scan_finds_lock_where_the_files_middle_channel_is_at_a_right_angle(axes):
    sweep = (70, 80, 90, 80, 70)
    (finding,) = scan(one_joint(axes, [(60, angle, 0) for angle in sweep])).findings
    assert (finding["kind"], finding["object"], finding["bone"]) == ("GIMBAL", "clip", "Hips")
    assert finding["worst_frame"] == pytest.approx(3, abs=0.05)
    assert not scan(one_joint(axes, [(90, 0, angle) for angle in sweep])).findings


@pytest.mark.parametrize("axes", ["X", "Y", "Z", "ZX", "XY", "YZ"])
def test_a_joint_with_fewer_channels_never_locks_and_can_be_unflipped(axes):
    assert not scan(one_joint(axes, [[angle] * len(axes) for angle in (70, 80, 90, 99)])).findings
    old, new = (one_joint(axes, [(z, 120)[: len(axes)] for z in zs]) for zs in (WRAPPED, UNWRAPPED))
    assert rewrite("unflip", old)[1] == new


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


def test_a_skeleton_that_takes_several_armatures_is_mended_as_one(monkeypatch):
    calm = np.linspace((5, 10, 15), (20, 30, 10), 10)
    names = ["Arm_L", "Spine", "Neck", "Head", "Arm_R"]
    text = bvh([(name, rotations("ZXY")) for name in names], np.hstack([LOCKED, *[calm] * 4]))
    expected = rewrite("fix-gimbal", text)
    monkeypatch.setattr(bare_rig, "_BONES_AN_ARMATURE", 2)
    assert rewrite("fix-gimbal", text) == expected
    assert (len(bpy.data.armatures), len(expected[0].changed)) == (2, 2)


def wrap_rows(text):
    head, mark, motion = text.partition("0.0333333\n")
    return head + mark + motion.replace(" 1.5 ", "\n  1.5 ")


SAVINGS = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf32": lambda text: text.encode("utf-32"),
    "legacy": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank": lambda text: ("\n" + text.replace("\n", " \n\n") + "\x1a").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "padded names": lambda text: text.replace("te\n", "te\0\0\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "commas": lambda text: text.replace(".", ",").encode(),
    "lower case": lambda text: text.lower().encode(),
    "wrapped rows": lambda text: wrap_rows(text).encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_file_comes_back_as_it_was_saved(saving):
    old, new = (SAVINGS[saving](turning(headings)) for headings in (WRAPPED, UNWRAPPED))
    assert rewrite("unflip", old)[1] == new
    report, again = rewrite("unflip", new)
    assert (report.changed, again) == ([], new)
    converted = rewrite("convert", new, "--to", "XZY")[1]
    plain = rewrite("convert", turning(UNWRAPPED), "--to", "XZY")[1]
    if saving != "wrapped rows":  # its recipe looks for a number that converting changes
        assert converted == SAVINGS[saving](plain)


@pytest.mark.parametrize(
    "style",
    [
        {"number": "{:.2f}"},
        {"number": "{:.6f}"},
        {"number": "{:.9f}"},
        {"number": "{:10.4f}", "gap": ""},
        {"number": "{:<10.4f}", "gap": ""},
    ],
)
def test_new_numbers_have_the_files_decimals_and_stay_in_their_columns(style):
    assert rewrite("unflip", turning(WRAPPED, **style))[1] == turning(UNWRAPPED, **style)


def test_adding_a_turn_loses_no_digit():
    old, new = (turning((179.123456789, z), number="{:.9f}") for z in (-179.87654321, 180.12345679))
    assert rewrite("unflip", old)[1] == new


def test_a_code_page_with_two_codes_for_a_character_keeps_the_files():
    old, new = (
        turning(headings, name="@").replace("ü", "u").encode().replace(b"@", b"\xee\xe0\xfb\xfc")
        for headings in (WRAPPED, UNWRAPPED)
    )
    assert old.decode("cp932").encode("cp932") != old
    assert rewrite("unflip", old, "--encoding", "cp932")[1] == new


@pytest.mark.parametrize("order", [*ORDERS, "BEST_EULER"])
def test_mixed_orders_with_positions_among_them_convert_and_play_the_same(order):
    layouts = [
        f"{POSITIONS} {rotations('ZXY')}",
        f"{rotations('XYZ')} {POSITIONS}",
        "Xposition Yrotation Yposition Xrotation Zposition Zrotation",
        POSITIONS,
        rotations("YZX"),
    ]
    steps = np.random.default_rng(1).uniform(-25, 25, (12, 24))
    text = bvh([(f"J{n}", each) for n, each in enumerate(layouts)], steps.cumsum(axis=0), "{:.4f}")
    report, new = rewrite("convert", text, "--to", order)

    error = degrees_apart(poses(text), poses(new)).max()
    assert error < 0.001
    assert max(change["max_error_deg"] for change in report.changed) < 0.001
    assert {(change["keys_before"], change["keys_after"]) for change in report.changed} == {
        (12, 12)
    }
    others = ["position" in name for layout in layouts for name in layout.split()]
    assert (cells(new)[:, others] == cells(text)[:, others]).all()
    heads = {re.sub("[XYZ]rotation", "", each.partition("0.0333333")[0]) for each in (text, new)}
    assert len(heads) == 1
    if order in ORDERS:
        listed = {"".join(n[0] for n in names if "rot" in n) for names in channels_of(new)}
        assert listed == {order[::-1], ""}
    (before, tip), (after, new_tip) = imported("clip.bvh", 12), imported("new.bvh", 12)
    assert degrees_apart(before, after).max() < 0.005
    assert new_tip == pytest.approx(tip, abs=0.01)


def test_a_long_wrapped_clip_converts_to_angles_that_do_not_wrap():
    turns = np.linspace((0, 10, -20), (900, 30, 20), 300)
    text = one_joint("ZXY", ((turns + 180) % 360 - 180).round(3))
    new = rewrite("convert", text, "--to", "XYZ")[1]
    assert degrees_apart(poses(text), poses(new)).max() < 0.002
    assert np.abs(np.diff(cells(new).astype(float), axis=0)).max() < 5


def test_an_angle_that_only_changes_its_column_keeps_its_text():
    text = one_joint("ZXY", [(0, 0, 0), (0, 0, 0)]).replace("0 0 0\n0 0 0", "1.0e1 -0 0.\n+20 0 0")
    assert cells(rewrite("convert", text, "--to", "ZYX")[1]).tolist() == [
        ["-0", "0.", "1.0e1"],
        ["0", "0", "+20"],
    ]


def test_whole_degrees_gain_the_decimals_that_the_tolerance_needs():
    text = one_joint("ZXY", [(10, 20, 30), (15, 25, 35)])
    for tolerance in (0.1, 0.001):
        report, new = rewrite("convert", text, "--to", "XYZ", "--tolerance", tolerance)
        error = degrees_apart(poses(text), poses(new)).max()
        assert error - 2e-5 <= report.changed[0]["max_error_deg"] <= tolerance


def test_converting_says_which_joints_have_too_few_channels_for_the_order():
    joints = [("Knee", rotations("X")), ("Wrist", rotations("ZX")), ("Ankle", rotations("XZ"))]
    text = bvh(joints, [(120, 10, 20, 30, 40), (130, 15, 25, 35, 45)])
    report, new = rewrite("convert", text, "--to", "XYZ")
    assert ([skip["bone"] for skip in report.skipped], new) == (["Ankle"], text)


# ZXY angles of a nod whose top pose is at lock, where the outer channels leap and cancel.
LOCKED = [(0, x, 0) for x in (10, 25, 40, 50, 87, 50, 40, 25, 10, 0)]
LOCKED[4] = (100, 87, -100)


def faults(report):
    return [(each["bone"], each["kind"]) for each in report.findings if each["severity"] == "FAULT"]


def test_fix_mends_the_files_faults_and_lists_what_a_scan_of_the_result_finds():
    joints = [("Arm", rotations("ZXY")), ("Door", rotations("ZXY")), ("Wheel", rotations("ZXY"))]
    wheel = [((z + 180) % 360 - 180, 0, 0) for z in range(150, 250, 10)]
    door = [(0, x, 0) for x in range(0, 100, 10)]
    text = bvh(joints, np.hstack([LOCKED, door, wheel]), "{:.4f}")
    assert {bone for bone, _ in faults(scan(text))} == {"Arm", "Wheel"}
    report, new = rewrite("fix-gimbal", text)
    assert degrees_apart(poses(text), poses(new)).max() < 0.001
    assert [change["bone"] for change in report.changed] == ["Arm", "Wheel"]
    assert max(change["moved_deg"] for change in report.changed) < 0.001
    assert np.abs(np.diff(cells(new).astype(float), axis=0)).max() < 46
    assert (report.findings, faults(report)) == (scan(new).findings, [])
    assert [finding["bone"] for finding in report.findings] == ["Door"]


def test_fix_leaves_the_poses_of_a_mirror_that_was_not_chosen():
    calm = np.linspace((5, 10, 15), (20, 30, 10), 10)
    joints = [("Arm_L", rotations("ZXY")), ("Arm_R", rotations("ZXY"))]
    text = bvh(joints, np.hstack([LOCKED, calm]), "{:.4f}")
    new = rewrite("fix-gimbal", text, "--bones", "Arm_L")[1]
    left, right = channels_of(new)
    assert left == right != rotations("ZXY").split()
    assert degrees_apart(poses(text), poses(new)).max() < 0.001


def test_fix_takes_the_best_euler_order_where_it_would_choose_quaternions():
    text = bvh([("Arm", rotations("ZXY"))], LOCKED, "{:.4f}")
    report, new = rewrite("fix-gimbal", text, "--threshold", 90)
    assert "holds no quaternions" in report.warnings[0]["message"]
    assert (report.changed[0]["to_mode"] in ORDERS, faults(report)) == (True, [])
    assert degrees_apart(poses(text), poses(new)).max() < 0.001


def test_fix_says_so_where_its_repair_would_lie_between_frames():
    text = one_joint("ZXY", LOCKED)
    report, new = rewrite("fix-gimbal", text, "--keep-mode")
    assert (new, report.changed, report.findings) == (text, [], scan(text).findings)
    assert ("Hips", "WOBBLE") in faults(report)
    assert "between two frames" in report.warnings[-1]["message"]


@pytest.mark.parametrize("axes", ["ZXY", "ZX", "Y"])
def test_taking_out_a_spike_changes_no_other_frame(axes):
    clean = np.linspace((150, 10, -20), (210, 40, 25), 60)[:, : len(axes)]
    rows = (clean + 180) % 360 - 180
    rows[15, 0] -= 40
    text = bvh([("Hips", rotations(axes))], rows, "{:.6f}")
    report, new = rewrite("smooth", text, "--width", 0)
    assert np.flatnonzero((cells(new) != cells(text)).any(axis=1)).tolist() == [15]
    assert cells(new)[15].astype(float) == pytest.approx(clean[15], abs=0.1)
    assert report.changed[0]["moved_deg"] == pytest.approx(40, abs=0.1)


@pytest.mark.parametrize("axes", ["ZXY", "ZX", "Y"])
def test_smoothing_takes_out_jitter_and_says_how_far_the_file_moved(axes):
    clean = np.linspace((10, 100, -20), (70, 140, 25), 90)[:, : len(axes)]
    noisy = clean + np.random.default_rng(0).normal(0, 1.5, clean.shape)
    text = bvh([("Hips", rotations(axes))], noisy, "{:.4f}")
    report, new = rewrite("smooth", text)
    assert np.std(cells(new).astype(float) - clean) < 0.7 * np.std(noisy - clean)
    moved = degrees_apart(poses(text), poses(new)).max()
    assert report.changed[0]["moved_deg"] == pytest.approx(moved, abs=0.001)


@pytest.mark.parametrize("travels", [False, True])
def test_a_stretch_is_closed_as_a_loop_and_positions_that_do_not_join_are_named(travels):
    phases = np.arange(60)[:, None] / 7
    angles = 25 * np.sin(phases + np.array([0, 1, 2]))
    rows = np.hstack([phases * travels, angles])
    text = bvh([("Hips", "Xposition " + rotations("ZXY"))], rows, "{:.4f}")
    report, new = rewrite("close-loop", text, "--frames", 11, 51)
    old_cells, new_cells = cells(text), cells(new)
    assert (new_cells[50, 1:] == old_cells[10, 1:]).all()
    assert (new_cells[:11] == old_cells[:11]).all() and (new_cells[51:] == old_cells[51:]).all()
    assert (new_cells[:, 0] == old_cells[:, 0]).all()
    assert any("positions" in each["message"] for each in report.warnings) == travels


def test_a_joint_that_turns_about_one_axis_twice_is_refused():
    with pytest.raises(FileError, match="one axis twice"):
        scan(one_joint("ZYZ", [(0, 0, 0)]))


def test_reading_angles_in_the_order_that_is_asked_for_only_relabels_them():
    old = one_joint("ZXY", [(30, 10, 20), (31, 11, 21)])
    _, new = rewrite("convert", old, "--from", "XYZ", "--to", "XYZ")
    assert new == one_joint("ZYX", [(30, 20, 10), (31, 21, 11)])


def test_a_single_frame_converts():
    text = one_joint("ZXY", [(10, 20, 30)])
    new = rewrite("convert", text, "--to", "XYZ")[1]
    assert new != text
    assert degrees_apart(poses(text), poses(new)).max() < 0.02


def test_the_importer_takes_names_that_blender_must_shorten():
    long = "Ärm" * 30
    text = bvh([(f"{long}{n}", rotations("ZXY")) for n in (1, 2)], [(0,) * 6, (0, 0, 0, 40, 0, 0)])
    Path("clip.bvh").write_text(text, encoding="utf-8")
    importing.load(Path("clip.bvh"), None)
    turns = [degrees_apart(*play(bone, (1, 2))) for bone in bpy.context.object.pose.bones]
    assert turns == pytest.approx([0, 40], abs=0.01)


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
