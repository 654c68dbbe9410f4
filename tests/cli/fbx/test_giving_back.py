"""An FBX is judged by its own curves, and comes back with nothing changed but its rotations."""

from pathlib import Path

import bpy
import numpy as np
import pytest

import rot_tools
from rot_tools.cli.formats import FileError
from rot_tools.cli.formats.fbx.document import FbxDocument

from ...support.scenes import key, new_object
from ..conftest import listing, open_file, run, run_here, run_json
from .files import (
    AUTO,
    FRAMES,
    LINEAR,
    STEP_NEXT,
    STYLES,
    Fbx,
    apart,
    by_ufbx,
    curve,
    one_node,
    posed,
    rewrite,
    vector,
)

WRAPPED = dict(enumerate((160, 165, 170, 175, -180, -175, -170, -165)))
TURNED = [vector("PreRotation", (30, -50, 10)), vector("PostRotation", (5, 70, -20))]
FORMS = [("binary", 7400), ("binary", 7700), ("text", 7100), ("text", 7700)]


def miss(old, new, frames=FRAMES, rate=30):
    """The most that any node of any take differs, in degrees."""
    (before, _), (after, _) = (by_ufbx(path, frames, rate) for path in (old, new))
    assert before.keys() == after.keys()
    return max(apart(before[t][n], after[t][n]).max() for t in before for n in before[t])


def arrays(path, name):
    curves = FbxDocument(Path(path).read_bytes()).objects("AnimationCurve")
    return [each.first_value(name) for each in curves]


def kinds(report):
    return [(finding["kind"], finding["severity"]) for finding in report.findings]


@pytest.mark.parametrize("style", STYLES)
def test_every_kind_of_curve_plays_the_same_in_another_order(style):
    path = one_node(*STYLES[style], order="YZX", more=TURNED).save()
    report, new = rewrite("convert", path, "--to", "ZXY")
    assert (report.skipped, by_ufbx(new, [0])[1]) == ([], {"Thing": "ZXY"})
    assert miss(path, new) < 0.105


@pytest.mark.parametrize(("form", "version"), FORMS)
def test_every_take_and_the_unanimated_pose_get_the_new_order(form, version):
    file = Fbx()
    thing, other = file.model("Thing", rest=(20, 30, 40)), file.model("Other")
    file.animate(thing, *STYLES["weighted"], take="Walk").animate(
        thing, 15, posed()[1], -40, take="Nod"
    )
    file.animate(thing, 50, 60, 70, take="Pose").animate(other, *posed(), take="Idle")
    path = file.save(form, version)
    report, new = rewrite("convert", path, "--to", "ZYX", "--objects", "Thing")
    assert {change["action"] for change in report.changed} == {"Walk", "Nod"}
    assert by_ufbx(new, [0])[1] == {"Thing": "ZYX", "Other": "XYZ"}
    assert miss(path, new) < 0.105
    assert new.read_bytes()[:20] == path.read_bytes()[:20]


def test_settings_that_did_not_count_do_not_start_to_with_the_new_order():
    limited = [*TURNED, ("RotationMinX", "bool", "", "", 1)]
    path = one_node(*posed(), order="ZYX", active=False, more=limited).save("text")
    report, new = rewrite("convert", path, "--to", "ZYX")
    assert (report.changed[0]["from_mode"], "limits" in str(report)) == ("XYZ", False)
    # This release of ufbx takes no notice of RotationActive, so it gets what the file means.
    assert miss(one_node(*posed()).save(name="meant.fbx"), new) < 0.105
    assert b'"RotationMinX", "bool", "", "",0' in new.read_bytes()


def test_limits_that_count_are_warned_of():
    path = one_node(*posed(), more=[("RotationMaxY", "bool", "", "", 1)]).save()
    assert "limits" in rewrite("convert", path, "--to", "ZYX")[0].warnings[-1]["message"]


def test_it_has_no_more_keys_than_the_same_curves_get_in_blender():
    poses = {1: (10, -20, 0), 13: (80, 40, 60), 31: (20, 5, 130)}
    path = one_node(
        *(curve({f - 1: p[axis] for f, p in poses.items()}) for axis in range(3))
    ).save()
    (in_blender,) = rot_tools.convert([key(new_object(), poses, "LINEAR")], "ZXY").changed
    report, new = rewrite("convert", path, "--to", "ZXY")
    assert {len(times) for times in arrays(new, "KeyTime")} == {report.changed[0]["keys_after"]}
    assert 3 < report.changed[0]["keys_after"] <= in_blender["keys_after"]


def test_keys_that_step_to_the_next_stay_as_many():
    path = one_node(*[curve({0: 10, 9: 80, 20: -30}, STEP_NEXT)] * 3).save()
    new = rewrite("convert", path, "--to", "ZXY")[1]
    assert np.array_equal(arrays(new, "KeyTime"), arrays(path, "KeyTime"))
    assert miss(path, new, [0, 1e-4, 9, 9.0001, 20]) < 0.001


@pytest.mark.parametrize(("form", "version"), FORMS)
@pytest.mark.parametrize("command", ["unflip", "fix-gimbal", "convert --to XYZ", "smooth"])
def test_a_file_with_nothing_to_change_is_the_same_bytes(form, version, command):
    path = one_node(curve({0: 0, 20: 40}, AUTO), 0, 0).save(form, version)
    name, *flags = command.split()
    report, new = rewrite(name, path, *flags)
    assert (report.changed, new.read_bytes()) == ([], path.read_bytes())


@pytest.mark.parametrize(("form", "version"), FORMS)
def test_a_wrap_is_a_fault_and_only_its_own_curve_changes(form, version):
    file = one_node(curve({0: 5, 7: 9}, AUTO), 0, curve(WRAPPED))
    path = file.animate(file.model("Box"), *posed(flags=AUTO), name="Lcl Translation").save(
        form, version
    )
    (finding,) = run_here("scan", path).findings
    told = [finding[name] for name in ("kind", "severity", "object", "action", "start", "end")]
    assert told == ["EULER_FLIP", "FAULT", "Thing", "Take", 4, 5]
    new = rewrite("unflip", path)[1]
    for name in ("KeyValueFloat", "KeyAttrFlags", "KeyAttrDataFloat"):
        same = [np.array_equal(*pair) for pair in zip(arrays(path, name), arrays(new, name))]
        assert same == [True, False, True, True, True]
    assert arrays(new, "KeyValueFloat")[1] == pytest.approx(range(160, 200, 5))
    if form == "text":
        old, now = (each.read_text().split("AnimationCurve: ") for each in (path, new))
        assert (old[:2], old[3:]) == (now[:2], now[3:])
    else:
        assert (len(new.read_bytes()) - 140) % 16 == 0  # the footer is still aligned


def test_auto_tangents_beside_a_wrap_follow_and_the_others_stay_auto():
    keys = {frame: (140 + 5 * frame + 180) % 360 - 180 for frame in range(16)}
    path = one_node(0, 0, curve(keys, 0x2108)).save()
    report, new = rewrite("fix-gimbal", path)
    frames = np.arange(1, 14, 0.1)
    poses = by_ufbx(new, frames)[0]["Take"]["Thing"]
    assert np.abs(apart(poses, poses[0]) - 5 * (frames - 1)).max() < 0.2
    assert (report.findings, arrays(new, "KeyAttrFlags")[0][0]) == ([], 0x2108)


@pytest.mark.parametrize("order", ["XYZ", "ZXY", "XZY"])
def test_lock_is_found_on_the_middle_axis_of_the_files_order(order):
    for axis in "XYZ":
        curves = [curve({0: 0, 20: 90}) if each == axis else 0 for each in "XYZ"]
        report = run_here("scan", one_node(*curves, order=order, more=TURNED).save())
        assert kinds(report) == [("GIMBAL", "ADVICE")] * (axis == order[1])


@pytest.mark.parametrize("rate", [(9, 30000 / 1001), (13, 24000 / 1001), (14, 12.5), (10, 25)])
def test_frames_are_counted_at_the_files_own_rate(rate):
    late = {frame + 3000: value for frame, value in WRAPPED.items()}
    path = one_node(curve({3000: 20, 3007: 30}), 10, curve(late), rate=rate).save()
    assert [(f["start"], f["end"]) for f in run_here("scan", path).findings] == [(3004, 3005)]
    new = rewrite("unflip", path)[1]
    assert np.array_equal(arrays(new, "KeyTime")[1], arrays(path, "KeyTime")[1])


def test_fix_takes_the_best_euler_order_where_it_would_choose_quaternions():
    wobble = {0: (0, 60, 0), 10: (100, 87, 100), 20: (0, 60, 0)}
    path = one_node(*(curve({f: p[i] for f, p in wobble.items()}, AUTO) for i in range(3))).save()
    report, new = rewrite("fix-gimbal", path, "--threshold", 90)
    assert "holds no quaternions" in report.warnings[-1]["message"]
    assert report.changed[0]["to_mode"] == by_ufbx(new, [0])[1]["Thing"] != "XYZ"
    assert "FAULT" not in dict(kinds(report)).values()
    assert miss(path, new, [*wobble]) < 0.002


def test_rebake_gives_the_shortest_path_between_the_same_poses():
    path = one_node(curve({0: 0, 20: 90}), curve({0: 0, 20: 60}), curve({0: 0, 20: 120})).save()
    new, frames = rewrite("rebake", path)[1], np.arange(21)
    poses = by_ufbx(new, frames)[0]["Take"]["Thing"]
    assert apart(poses[1:], poses[:-1]).sum() == pytest.approx(apart(poses[0], poses[-1]), abs=0.1)
    assert miss(path, new, [0, 20]) < 0.002


@pytest.mark.parametrize("flags", [LINEAR, AUTO])
def test_reduce_and_smooth_work_on_dense_keys(flags):
    frames = np.arange(90)
    clean = np.array([40 * np.sin(frames / 15), frames / 3, 30 * np.cos(frames / 20)])
    noisy = clean + np.random.default_rng(0).normal(0, 1, clean.shape)
    good, bad = (
        one_node(*(curve(dict(enumerate(row)), flags) for row in rows)).save(name=name)
        for name, rows in (("good.fbx", clean), ("bad.fbx", noisy))
    )
    between = np.arange(5.3, 85)
    new = rewrite("reduce", good)[1]
    assert max(map(len, arrays(new, "KeyTime"))) < 15
    assert miss(good, new, between) < 0.505
    assert miss(good, rewrite("smooth", bad)[1], between) < 0.75 * miss(good, bad, between)


def test_a_node_on_several_layers_is_skipped_with_the_reason_and_an_empty_layer_is_not():
    file = Fbx()
    mixed, plain = file.model("Mixed"), file.model("Plain")
    file.animate(mixed, *posed()).animate(plain, *posed())
    file.animate(mixed, posed()[1], 0, 0, layer="More").animate(plain, 0, 0, 0, layer="More")
    report, new = rewrite("convert", path := file.save(), "--to", "ZYX")
    ((skip,), (change,)) = report.skipped, report.changed
    assert (skip["object"], change["object"], "layers" in skip["reason"]) == (
        "Mixed",
        "Plain",
        True,
    )
    assert miss(path, new) < 0.105


def test_a_curve_that_two_nodes_share_is_not_changed_for_one():
    file = one_node(0, 0, curve(WRAPPED))
    shared = file.objects[-1][1][0]
    file.animate(file.model("Twin"), 0, 0, 0).link(shared, file.objects[-1][1][0], "d|Z")
    report, new = rewrite("unflip", path := file.save(), "--objects", "Twin")
    assert ("same curves" in report.skipped[0]["reason"], report.changed) == (True, [])
    assert new.read_bytes() == path.read_bytes()


def test_a_key_that_is_no_number_costs_one_node():
    file = one_node(0, 0, curve({0: 0, 5: np.nan}))
    report = run_here("scan", file.animate(file.model("Sound"), 0, 0, curve(WRAPPED)).save())
    assert ("NaN" in report.skipped[0]["reason"], report.findings[0]["object"]) == (True, "Sound")


@pytest.mark.parametrize("form", ["binary", "text"])
def test_reports_and_filters_use_the_files_own_names(form):
    file, long = Fbx(), 'rig:a"b\\[0]' + "Ärm" * 30
    root = file.model("Puppet")
    for name in (long, "hand"):
        bone = file.model(name, kind="LimbNode", parent=root)
        for take in ("Walk", "Run" * 30):
            file.animate(bone, 0, 0, curve(WRAPPED), take=take)
    path = file.animate(root, 0, 0, curve(WRAPPED), take="Walk").save(form)

    def found(*flags):
        findings = run_here("scan", path, *flags).findings
        return {(each["object"], each["bone"], each["action"]) for each in findings}

    assert found("--bones", long, "--actions", "Run*") == {("Puppet", long, "Run" * 30)}
    in_walk = {("Puppet", bone, "Walk") for bone in (None, long, "hand")}
    assert found("--objects", "Puppet", "--actions", "Puppet|Walk|Base") == in_walk
    with pytest.raises(FileError, match="matches nothing; this file has Puppet"):
        found("--objects", "hand")


def test_blenders_own_export_comes_back_and_imports_as_before():
    bpy.ops.mesh.primitive_cube_add()
    key(bpy.context.object, {1: (0, 10, 0), 30: (80, 50, 120)})
    bpy.ops.export_scene.fbx(filepath=str(path := Path("cube.fbx").absolute()))
    new = rewrite("convert", path, "--to", "YXZ")[1]
    assert miss(path, new, rate=24) < 0.105
    assert bpy.ops.import_scene.fbx(filepath=str(new)) == {"FINISHED"}
    assert len(bpy.context.selected_objects[0].data.vertices) == 8


def test_in_place_keeps_a_backup_and_scan_sets_the_exit_status():
    old = one_node(0, 0, curve(WRAPPED)).save().read_bytes()
    assert run("scan", "clip.fbx").returncode == 1
    assert "add --format same" in run("unflip", "clip.fbx", "--in-place").stdout
    assert run("unflip", "clip.fbx", "--in-place", "--format", "same").returncode == 0
    assert (listing(), Path("clip.fbx1").read_bytes()) == (["clip.fbx", "clip.fbx1"], old)
    assert run("fix-gimbal", "clip.fbx1", "clip.fbx", "-o", "x.fbx").returncode == 2
    assert run("rebake", "clip.fbx", "-o", "x.fbx").returncode == 0
    assert run("scan", "x.fbx").returncode == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [("convert --to quaternion", "only Euler angles"), ("reduce --max-drift 1", "the whole rig")],
)
def test_what_an_fbx_cannot_hold_is_refused(arguments, cause):
    one_node(*posed()).save()
    status, (file,) = run_json(*arguments.split(), "clip.fbx", "-o", "out", "--format", "same")
    assert (status, listing(), cause in file["error"]) == (3, ["clip.fbx"], True)


def test_a_blend_from_fix_has_the_files_flips_mended():
    path = one_node(0, 0, curve(WRAPPED)).save()
    report = run_here("fix-gimbal", path, "-o", "out", draft=str(Path("new.blend").absolute()))
    open_file("new.blend")
    assert len(report.changed) == 1
    assert not rot_tools.scan(rot_tools.animated()).findings
    assert rot_tools.convert(rot_tools.animated(), "QUATERNION").changed[0]["keys_after"] == 8
