"""Every example in the manual runs, on the demo's file."""

import re
import shlex
from pathlib import Path

import pytest

from rot_tools.cli import demo

from .cli.conftest import ROOT, run, save

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [code for page in PAGES for code in pattern.findall(page.read_text("utf-8"))]


@pytest.mark.parametrize("code", examples("python"), ids=range(len(examples("python"))))
def test_python_examples(code):
    demo.tell()
    exec(code, {})


@pytest.mark.parametrize(
    "line",
    [line for code in examples("sh") for line in code.split("\n") if line[:9] == "rot-tools"],
)
def test_command_examples(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demo.tell()
    save("rot-tools-demo.blend")
    done = run(*shlex.split(line)[1:])
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^):#]+)\)", page.read_text("utf-8"))
    assert [link for link in links if not Path(page.parent, link).exists()] == []
