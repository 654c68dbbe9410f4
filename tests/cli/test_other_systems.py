"""What Windows and macOS do in another way, as far as Linux can be made to do the same."""

import errno
import os
import runpy
import stat
import sys
from pathlib import Path

import pytest

from rot_tools.cli import display
from rot_tools.cli.batch.drafts import Draft
from rot_tools.cli.batch.inputs import plan_items
from rot_tools.cli.batch.processes import out_of_reach_of_ctrl_c
from rot_tools.cli.parser import parse

from .conftest import ROOT, listing


def errors(*words):
    return [
        item.error for item in plan_items(parse(["convert", *words, "--to", "XYZ"], "rot-tools"))
    ]


def touch(name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("something")
    return Path(name)


@pytest.fixture
def disk_that_ignores_case(monkeypatch):
    """Looks up each name in this folder as NTFS and APFS do."""
    here, lstat = Path.cwd(), os.lstat

    def lookup(path, **options):
        found = Path(path).absolute()
        if found.is_relative_to(here):
            names, found = found.relative_to(here).parts, here
            for name in names:
                listed = os.listdir(found) if os.path.isdir(found) else ()
                found /= next((each for each in listed if each.lower() == name.lower()), name)
        return lstat(found, **options)

    monkeypatch.setattr(os, "lstat", lookup)


@pytest.mark.parametrize("output", ["shots", "SHOTS/A.blend"])
def test_an_output_that_is_its_input_in_another_case_is_refused(disk_that_ignores_case, output):
    (error,) = errors(str(touch("Shots/a.blend")), "-o", output)
    assert "is an input" in error


def test_one_file_named_in_two_cases_is_done_once(disk_that_ignores_case):
    assert errors(str(touch("Shots/a.blend")), "shots/A.blend", "--in-place") == [None]


def test_where_case_counts_such_names_are_two_files():
    if touch("Shots/a.blend").with_name("A.blend").exists():
        pytest.skip("this disk ignores case")
    touch("shots/a.blend")
    assert errors("Shots/a.blend", "-o", "shots") == [None]


def test_a_read_only_output_is_refused_before_any_work():
    touch("out/a.blend").chmod(stat.S_IREAD)
    (error,) = errors(str(touch("a.blend")), "-o", "out")
    assert "read-only; make it writable" in error


def test_a_read_only_draft_is_removed_where_such_a_file_cannot_be_deleted(monkeypatch):
    unlink = Path.unlink

    def as_on_windows(path):
        if not path.stat().st_mode & stat.S_IWRITE:
            raise PermissionError
        unlink(path)

    monkeypatch.setattr(Path, "unlink", as_on_windows)
    draft = Draft(Path("a.blend"))
    touch(draft.path).chmod(stat.S_IREAD)
    draft.discard()
    assert listing() == []


@pytest.mark.parametrize("number", [errno.EINVAL, errno.EPIPE, errno.ENOSPC])
def test_a_closed_pipe_is_no_error_by_either_name_but_a_full_disk_is(monkeypatch, number):
    with open("pipe", "w") as file:

        class Closed:
            fileno = file.fileno

            def write(self, _text):
                raise OSError(number, os.strerror(number))

        monkeypatch.setattr(sys, "stdout", Closed())
        if number == errno.ENOSPC:
            with pytest.raises(OSError, match="space"):
                display.show("report")
        else:
            display.show("report")
            assert os.path.samestat(os.fstat(file.fileno()), os.stat(os.devnull))


def test_windows_gets_a_process_group_since_it_has_no_sessions():
    assert out_of_reach_of_ctrl_c("win32") == {"creationflags": 0x200}
    assert out_of_reach_of_ctrl_c("darwin") == {"start_new_session": True}


def test_an_intel_mac_is_told_to_use_python_3_11(monkeypatch):
    script = runpy.run_path(str(ROOT / "scripts/environment.py"))
    monkeypatch.setattr(script["platform"], "machine", lambda: "x86_64")
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(SystemExit, match=r"Intel Mac.*Python 3\.11"):
        script["blender_python"]("5.3")
