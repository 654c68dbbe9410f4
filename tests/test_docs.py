"""Every example in the manual runs, on the demo's file."""

import inspect
import re
import shlex
from pathlib import Path

import bpy
import pytest

import rot_tools
from rot_tools.cli import demo

from .cli.conftest import ROOT, run, save

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [code for page in PAGES for code in pattern.findall(page.read_text("utf-8"))]


@pytest.fixture
def beside_the_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PWD", str(tmp_path))  # where Blender 4.2 looks for a relative path
    demo.tell()
    save("rot-tools-demo.blend")
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


@pytest.mark.usefixtures("beside_the_demo")
@pytest.mark.parametrize("code", examples("python"), ids=range(len(examples("python"))))
def test_python_examples(code):
    exec(code, {})


@pytest.mark.usefixtures("beside_the_demo")
@pytest.mark.parametrize(
    "line",
    [line for code in examples("sh") for line in code.split("\n") if line[:9] == "rot-tools"],
)
def test_command_examples(line):
    done = run(*shlex.split(line)[1:])
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^):#]+)\)", page.read_text("utf-8"))
    assert [link for link in links if not Path(page.parent, link).exists()] == []


@pytest.mark.parametrize("name", [name for name in rot_tools.__all__ if name != "Report"])
def test_each_function_is_listed_with_its_keywords_and_defaults(name):
    signature = inspect.signature(getattr(rot_tools, name))
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in signature.parameters.values()])
    page = " ".join((ROOT / "docs/scripting.md").read_text("utf-8").split())
    assert f"{name}{bare}".replace("'", '"') in page
