"""The tools work on a BVH's own channels, and report on the file as it is written."""

import re
from pathlib import Path

import bpy
import numpy as np
import pytest

from rot_tools.cli.worker import bare_rig

from ...support.playback import degrees_apart, play
from ...support.scenes import ORDERS
from .files import (
    POSITIONS,
    UNWRAPPED,
    WRAPPED,
    bvh,
    cells,
    channels_of,
    one_joint,
    poses,
    rewrite,
    rotations,
    scan,
)

# ZXY angles of a nod whose top pose is at lock, where the outer channels leap and cancel.
LOCKED = [(0, x, 0) for x in (10, 25, 40, 50, 87, 50, 40, 25, 10, 0)]
LOCKED[4] = (100, 87, -100)


def imported(name, count):
    """What Blender's own importer plays: rotations, and the positions of the bones' tips."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.ops.import_anim.bvh(filepath=str(Path(name).absolute()))
    bones, frames = bpy.context.object.pose.bones, range(1, count + 1)
    return np.array([play(bone, frames, world=True) for bone in bones]), np.array(bones[-1].tail)


@pytest.mark.parametrize("axes", ["X", "Y", "Z", "ZX", "XY", "YZ"])
def test_a_joint_with_fewer_channels_never_locks_and_can_be_unflipped(axes):
    assert not scan(one_joint(axes, [[angle] * len(axes) for angle in (70, 80, 90, 99)])).findings
    old, new = (one_joint(axes, [(z, 120)[: len(axes)] for z in zs]) for zs in (WRAPPED, UNWRAPPED))
    assert rewrite("unflip", old)[1] == new


def test_a_skeleton_that_takes_several_armatures_is_mended_as_one(monkeypatch):
    calm = np.linspace((5, 10, 15), (20, 30, 10), 10)
    names = ["Arm_L", "Spine", "Neck", "Head", "Arm_R"]
    text = bvh([(name, rotations("ZXY")) for name in names], np.hstack([LOCKED, *[calm] * 4]))
    expected = rewrite("fix-gimbal", text)
    monkeypatch.setattr(bare_rig, "_BONES_AN_ARMATURE", 2)
    assert rewrite("fix-gimbal", text) == expected
    assert (len(bpy.data.armatures), len(expected[0].changed)) == (2, 2)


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


def test_converting_says_which_joints_have_too_few_channels_for_the_order():
    joints = [("Knee", rotations("X")), ("Wrist", rotations("ZX")), ("Ankle", rotations("XZ"))]
    text = bvh(joints, [(120, 10, 20, 30, 40), (130, 15, 25, 35, 45)])
    report, new = rewrite("convert", text, "--to", "XYZ")
    assert ([skip["bone"] for skip in report.skipped], new) == (["Ankle"], text)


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


def test_reading_angles_in_the_order_that_is_asked_for_only_relabels_them():
    old = one_joint("ZXY", [(30, 10, 20), (31, 11, 21)])
    _, new = rewrite("convert", old, "--from", "XYZ", "--to", "XYZ")
    assert new == one_joint("ZYX", [(30, 20, 10), (31, 21, 11)])


def test_a_single_frame_converts():
    text = one_joint("ZXY", [(10, 20, 30)])
    new = rewrite("convert", text, "--to", "XYZ")[1]
    assert new != text
    assert degrees_apart(poses(text), poses(new)).max() < 0.02
