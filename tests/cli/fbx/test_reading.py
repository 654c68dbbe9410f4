"""An FBX is read however it was saved, and any refusal is true and quick."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rot_tools.cli.formats import FileError
from rot_tools.cli.formats.fbx import binary, records, takes
from rot_tools.cli.formats.fbx import text as text_format
from rot_tools.cli.formats.fbx.clip import FbxClip

from ..conftest import ENVIRONMENT, ROOT, run_here
from .files import STYLES, Fbx, curve, one_node, record, rewrite

SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "legacy": lambda text: text.encode("cp1252"),
    "end of file mark": lambda text: (text + "\x1a").encode(),
}
READABLE = {
    "blank lines": lambda text: text.replace("\n", " \n\n"),
    "no indents": lambda text: text.replace("\t", ""),
    "comments": lambda text: text.replace("{\n", '{\n; a "note": {\n'),
    "no heading": lambda text: text.partition("\n")[2],
    "long lines broken": lambda text: text.replace(",", ",\n"),
    "broken before commas": lambda text: text.replace(",", "\n,"),
}


def sample():
    file = one_node(*STYLES["mixed"])
    file.animate(file.model("Épaule; {1}"), 0, 0, curve({0: 170, 1: -170}))
    return file


def converted(data):
    Path("clip.fbx").write_bytes(data)
    report, new = rewrite("convert", "clip.fbx", "--to", "ZXY")
    return report.changed, new.read_bytes()


@pytest.mark.parametrize("saving", SAVINGS)
def test_text_comes_back_as_it_was_saved(saving):
    changed, new = converted(data := sample().data("text"))
    assert converted(SAVINGS[saving](data.decode())) == (changed, SAVINGS[saving](new.decode()))


@pytest.mark.parametrize("layout", READABLE)
def test_text_is_read_however_it_is_laid_out(layout):
    changed, _ = converted(data := sample().data("text"))
    again, new = converted(READABLE[layout](data.decode()).encode())
    assert (again, converted(new)[0]) == (changed, [])


def nested(depth):
    file, inner = sample(), record("Deep", children=[])
    for _ in range(depth):
        inner = record("Deep", children=[inner])
    file.objects.append(inner)
    return file


@pytest.mark.parametrize("form", ["binary", "text"])
@pytest.mark.parametrize("command", ["scan", "convert --to XYZ --dry-run"])
def test_a_refusal_names_its_cause(form, command):
    whole = sample().data(form)
    for data, cause in (
        (sample().data(form, 6100), "an old FBX, of version 6.1.*export it again"),
        (whole[: len(whole) // 2], "cut off"),
        (nested(40).data(form), "nest over 32 deep"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"solid cube\n", "not an FBX"),
    ):
        Path("clip.fbx").write_bytes(data)
        with pytest.raises(FileError, match=cause):
            run_here(command.split()[0], "clip.fbx", *command.split()[1:])


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [
        (records, "MOST_BYTES", 1000),
        (records, "MOST_RECORDS", 20),
        (takes, "MOST_CURVES", 1),
        (takes, "MOST_KEYS", 400),
        (binary, "MOST_NUMBERS", 400),
        (binary, "MOST_UNPACKED", 3000),
    ],
)
def test_past_a_limit_it_is_refused(monkeypatch, module, limit, value):
    path = one_node(curve(dict.fromkeys(range(500), 0)), 0, 0).save()
    assert run_here("scan", path).orders
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(FileError, match="our limit"):
        run_here("scan", path)


def test_a_text_with_too_many_records_is_refused_before_they_are_built(monkeypatch):
    monkeypatch.setattr(text_format, "_STATEMENT", None)  # parsing would now raise another error
    with pytest.raises(FileError, match="records"):
        text_format.read(b"FBXVersion: 7400" + b"\nA: 1" * (records.MOST_RECORDS + 1), 7400)


def test_a_file_without_animation_has_nothing_to_scan_or_change():
    file = Fbx()
    file.model("Still")
    report, new = rewrite("fix-gimbal", path := file.save())
    assert (str(report), new.read_bytes()) == ("Nothing to change", path.read_bytes())


def damaged_copies(data, seed, count):
    random = np.random.default_rng(seed)
    words = [b"\xff" * 4, bytes(4), b"\xff\xff\xff\x7f", b"{", b"}", b'"', b"-", b"1e99", b"9" * 12]
    for _ in range(count):
        copy = bytearray(data)
        for at in random.integers(len(data), size=random.integers(1, 4)).tolist():
            word = words[random.integers(len(words))] if random.random() < 0.5 else random.bytes(1)
            copy[at : at + (len(word) if random.random() < 0.9 else random.integers(40))] = word
        yield bytes(copy)


def fuzz(count, seed=0):
    """Each copy is either refused, or read and written back. Nothing else may be raised."""
    file, outcomes = sample(), set()
    file.animate(file.model("Loop"), *STYLES["beyond ('R', -1) ('M', 1)"])
    for form in ("binary", "text"):
        for data in damaged_copies(file.data(form), seed, count):
            try:
                clip = FbxClip(data, None)
                changes = {}
                for take in clip.takes:
                    for node, track in take.tracks.items():
                        changes.setdefault(node, {})[take] = type(track)(
                            "ZYX", track.channels[::-1]
                        )
                clip.rewritten(changes, 0.1)
                outcomes.add((form, "read"))
            except FileError:
                outcomes.add((form, "refused"))
    assert len(outcomes) == 4


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
def test_damaged_files_are_read_or_refused_within_a_cap_on_memory_and_time():
    code = (
        "import resource as r; from tests.cli.fbx.test_reading import fuzz;"
        "used = int(open('/proc/self/statm').read().split()[0]) * r.getpagesize();"
        "r.setrlimit(r.RLIMIT_AS, (used + 2**28,) * 2); r.setrlimit(r.RLIMIT_CPU, (120, 120));"
        "fuzz(400); import os; os._exit(0)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], env=ENVIRONMENT, cwd=ROOT, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
