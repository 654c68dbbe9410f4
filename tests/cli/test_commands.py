import inspect
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import bpy
import pytest

import rot_tools
from rot_tools.cli import main
from rot_tools.cli.parser import parse, request_of

from ..support.playback import degrees_apart, play
from ..support.scenes import key, new_object, wobble
from .conftest import (
    BVH,
    COMMAND,
    ENVIRONMENT,
    ROOT,
    listing,
    open_file,
    run,
    run_here,
    run_json,
    save,
    save_rig,
)


def test_convert_writes_a_file_that_moves_the_same():
    source = save_rig('it\'s a "шот" 1.BLEND' if sys.platform != "win32" else "it's a шот 1.BLEND")
    before = play(bpy.data.objects["Puppet"].pose.bones[0])
    expected = rot_tools.convert(rot_tools.animated(), "ZYX", tolerance_deg=0.05).to_dict()
    status, (file,) = run_json(
        "convert", source, "--to", "zyx", "--tolerance-deg", 0.05, "-o", "out"
    )
    output = Path("out", f"{source.stem}.blend")
    assert status == 0
    assert file == {"path": str(source), "output": str(output), "error": None, "report": expected}
    assert set(open_file(output).values()) == {"ZYX"}
    assert degrees_apart(before, play(bpy.data.objects["Puppet"].pose.bones[0])).max() <= 0.05


def test_scan_gates_an_export_until_the_file_is_fixed():
    wobble()
    save("shot.blend")
    done = run("scan", "shot.blend")
    assert (done.returncode, done.stderr) == (1, "")
    assert "gimbal lock" in done.stdout
    assert run("fix-gimbal", "shot.blend", "--in-place").returncode == 0
    assert run("scan", "shot.blend").returncode == 0


def test_a_gate_chooses_how_bad_a_finding_must_be(capsys):
    key(new_object(name="Door"), {1: (0, 0, 0), 20: (0, 90, 0)})
    key(new_object(name="Turntable"), {1: (0, 0, 0), 90: (0, 0, 359)})
    save("shot.blend")
    statuses = [
        main(["scan", "shot.blend", *flags.split()])
        for flags in ("--objects Door", "--objects Door --fail-on advice", "--fail-on fault", "")
    ]
    assert statuses == [0, 1, 0, 1]
    last = capsys.readouterr().out.rpartition("shot.blend\n")[2]
    assert last.index("Turntable") < last.index("Door")


def test_fix_mends_doubts_only_when_asked_and_advice_never():
    key(new_object(name="Door"), {1: (0, 0, 0), 20: (0, 90, 0)})
    key(new_object(name="Dial"), {1: (0, 0, 170), 20: (0, 0, -170)})
    save("shot.blend")
    assert not run_here("fix-gimbal", "shot.blend", "--dry-run").changed
    assert not run_here(
        "fix-gimbal", "shot.blend", "--dry-run", "--doubts", "--frames", 30, 40
    ).changed
    report = run_here("fix-gimbal", "shot.blend", "--dry-run", "--doubts")
    assert [change["object"] for change in report.changed] == ["Dial"]
    assert [finding["object"] for finding in report.findings] == ["Door"]


def test_smooth_eases_a_snap_only_when_asked():
    key(new_object(), {f: (0, 0, f + 90 * (f > 20)) for f in range(1, 41)}, "LINEAR")
    save("shot.blend")
    assert not run_here("smooth", "shot.blend", "--dry-run", "--width", 0).changed
    (change,) = run_here("smooth", "shot.blend", "--dry-run", "--doubts").changed
    assert 30 < change["moved_deg"] < 46


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ("rebake --path long --keys auto", {"path": "LONG", "keys": "AUTO"}),
        ("reduce --tangents free --max-drift 0.5", {"tangents": "FREE", "max_drift": 0.5}),
        ("smooth --width 3", {"width": 3}),
        ("unflip --no-keep-spins", {"keep_spins": False}),
        ("rebake --path smooth --keys every-frame", {"path": "SMOOTH", "keys": "EVERY_FRAME"}),
        (
            "reduce --tolerance 90 --frames -5 25 --actions Pup*",
            {"tolerance_deg": 90, "frames": (-5, 25)},
        ),
    ],
)
def test_keywords_are_flags_and_a_dry_run_writes_nothing(arguments, options):
    command, *flags = arguments.split()
    save_rig("rig.blend")
    _, (file,) = run_json(command, "rig.blend", *flags, "--dry-run")
    assert file["report"] == getattr(rot_tools, command)(rot_tools.animated(), **options).to_dict()
    assert (file["output"], listing()) == (None, ["rig.blend"])


@pytest.mark.parametrize("tool", sorted(set(rot_tools.__all__) - {"Report", "animated", "keep"}))
def test_every_keyword_of_every_tool_has_a_flag(tool, capsys):
    command = tool.replace("_", "-")
    assert main([command, "--help"]) == 0
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    renamed = {"targets": "--bones", "mode": "--to", "findings": "--doubts"}
    keywords = inspect.signature(getattr(rot_tools, tool)).parameters
    assert {renamed.get(name, f"--{name.replace('_', '-')}") for name in keywords} <= flags


def test_with_no_arguments_it_prints_the_help(capsys):
    assert main([]) == 2
    assert "examples:" in capsys.readouterr().out


def test_the_version_is_the_manifests(capsys):
    manifest = tomllib.loads((ROOT / "blender_manifest.toml").read_text(encoding="utf-8"))
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"Rot Tools {manifest['version']}\n"


def test_with_one_input_the_output_may_be_a_file():
    save_rig("rig.blend")
    assert run("convert", "rig.blend", "--to", "ZYX", "-o", "new/out.blend").returncode == 0
    assert set(open_file("new/out.blend").values()) == {"ZYX"}
    _, (file,) = run_json("unflip", "rig.blend", "-o", "rig.blend")
    assert "--in-place" in file["error"]
    assert listing() == ["new/out.blend", "rig.blend"]


def test_an_output_that_is_a_folder_or_ends_in_a_slash_is_no_file():
    Path("old.blend").mkdir()
    names = ("old.blend", "new.blend/", "new.blend")
    assert [parse(["unflip", "a", "-o", name], "").to_file for name in names] == [
        False,
        False,
        True,
    ]


def test_no_name_can_begin_a_line_of_output():
    for mark in "\n\r\x0b\x85\u2028":
        key(new_object(name=f"a{mark}Fake\x1b[2J"), {1: (0, 0, 170), 2: (0, 0, -170)})
    lines = run("scan", save("shot.blend")).stdout.splitlines()
    assert sum("Fake\\x1b" in line for line in lines) == 5
    assert not [line for line in lines if line.strip().startswith("Fake") or "\x1b" in line]


def test_flags_reach_the_tool_under_the_names_of_its_keywords():
    flags = "fix-gimbal a --dry-run --keep-mode --no-verify --keys auto --frames 1 9"
    assert request_of(parse(flags.split(), "")).options == {
        "keep_mode": True,
        "verify": False,
        "keys": "AUTO",
        "frames": [1, 9],
        "dry_run": True,
    }


def test_filters():
    save_rig("rig.blend")
    run("convert", "rig.blend", "--to", "ZYX", "--objects", "P*", "--bones", "foot[L]", "-o", "out")
    assert open_file("out/rig.blend") == {"hand": "XYZ", "foot[L]": "ZYX"}
    status, (file,) = run_json("scan", "rig.blend", "--bones", "tail")
    assert status == 3
    assert "foot[L], hand" in file["error"]


@pytest.mark.parametrize(
    "arguments",
    [
        "convert a.blend --to XYZ",
        "convert a.blend --to XYZW -o out",
        "unflip a.blend -o out --in-place",
        "unflip a.blend --output=",
        "unflip a.blend b.blend -o out.blend",
        "unflip a.blend -o out.glb",
        "smooth a.blend --width -1 --dry-run",
        "reduce a.blend --max-drift inf --dry-run",
        "scan a.blend --fail-on never",
        "scan a.blend --jobs 0",
        "scan a.blend --frames 9 1",
        "reduce a.blend --tolerance nan --dry-run",
    ],
)
def test_wrong_usage(arguments):
    done = run(*arguments.split())
    assert (done.returncode, done.stdout, listing()) == (2, "", [])


def test_a_reader_that_leaves_early_causes_no_traceback():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "scan", save("bare.blend")], env=ENVIRONMENT, **pipes) as scan:
        scan.stdout.close()
        assert (scan.stderr.read(), scan.wait()) == (b"", 0)


def test_without_bpy_help_works_and_the_rest_says_how_to_get_it():
    def without_bpy(*arguments):
        code = "import sys; sys.modules['bpy'] = None; from rot_tools.cli import main; exit(main())"
        command = [sys.executable, "-c", code, *arguments]
        return subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)

    assert "examples:" in without_bpy("--help").stdout
    assert "pip install bpy" in without_bpy("scan", "a.blend").stderr


def test_the_demo_tells_its_story_and_saves_a_file():
    done = run("demo")
    assert done.returncode == 0
    assert done.stdout.index("gimbal lock") < done.stdout.index("No problems")
    open_file("rot-tools-demo.blend")
    assert rot_tools.scan(bpy.data.objects["Wobbly Arm"].pose.bones).findings
    assert not rot_tools.scan(bpy.data.objects["Fixed Arm"].pose.bones).findings


def test_installed_elsewhere_it_converts_a_clip():
    shutil.copytree(ROOT, "source", ignore=shutil.ignore_patterns(".*", "dist", "build", "docs"))
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run([*pip, "--target", "site", "./source"], check=True)
    Path("clip.bvh").write_text(BVH, encoding="utf-8")
    command = [
        next(Path("site").glob("*/rot-tools*")),
        "convert",
        "clip.bvh",
        "--to",
        "XZY",
        "-o",
        "out",
    ]
    installed = {**ENVIRONMENT, "PYTHONPATH": str(Path("site").absolute())}
    subprocess.run(command, env=installed, check=True)
    assert set(open_file("out/clip.blend").values()) == {"XZY"}
    asked = subprocess.run([command[0], "--version"], env=installed, capture_output=True, text=True)
    assert asked.stdout == run("--version").stdout
