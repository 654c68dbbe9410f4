"""The zip keeps to the rules of Blender's extension platform for add-ons."""

import ast
import subprocess
import sys
import tomllib
import zipfile

import pytest

from .conftest import ROOT

FORBIDDEN_MODULES = {
    *("threading", "_thread", "queue", "concurrent", "multiprocessing", "asyncio"),
    *("socket", "http", "requests", "urllib.request", "webbrowser", "pip", "ensurepip"),
    *("ctypes", "pickle", "marshal", "runpy", "addon_utils", "bl_ext"),
}
OTHER_ADD_ONS = ("io_scene_", "io_anim_", "bl_pkg", "bl_ext.")
BLENDERS_OWN = {"bpy", "bpy_extras", "mathutils", "gpu", "gpu_extras", "blf", "numpy"}
SHARED_STATE = ("sys.modules", "sys.path", "sys.meta_path", "builtins", "preferences.addons")
READS = ("get", "keys", "values", "items")


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zip")
    subprocess.run([sys.executable, ROOT / "scripts/build_extension.py", "-o", folder], check=True)
    with zipfile.ZipFile(next(folder.glob("*.zip"))) as opened:
        return {name: opened.read(name) for name in opened.namelist() if not name.endswith("/")}


def breaches(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from filter(is_forbidden, (alias.name for alias in node.names))
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from filter(is_forbidden, (f"{node.module}.{each.name}" for each in node.names))
        elif isinstance(node, ast.Constant) and str(node.value).startswith(OTHER_ADD_ONS):
            yield node.value
        elif isinstance(node, ast.Call):
            owner, _, name = ast.unparse(node.func).rpartition(".")
            runs_code = not owner and name in ("exec", "eval", "compile", "__import__")
            if (
                runs_code
                or name == "reload"
                or (owner.endswith(SHARED_STATE) and name not in READS)
            ):
                yield name
        elif isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
            written = ast.unparse(node)
            yield from (state for state in SHARED_STATE if state in written)


def is_forbidden(module):
    top = module.partition(".")[0]
    is_shipped = top in sys.stdlib_module_names or top in BLENDERS_OWN
    return not is_shipped or any(f"{module}.".startswith(f"{each}.") for each in FORBIDDEN_MODULES)


@pytest.mark.parametrize(
    "source",
    [
        "import threading",
        "from concurrent.futures import ThreadPoolExecutor",
        "from urllib import request",
        "import scipy",
        "sys.modules['x'] = module",
        "del sys.modules['x']",
        "sys.path.insert(0, folder)",
        "sys.path += [folder]",
        "import_module('io_scene_fbx.import_fbx')",
        "bpy.context.preferences.addons.new()",
        "exec(text)",
    ],
)
def test_the_check_sees_a_breach(source):
    assert list(breaches(source))


def test_no_module_breaks_a_rule(archive):
    modules = {name: data for name, data in archive.items() if name.endswith(".py")}
    assert len(modules) > 100
    found = {name: [*breaches(data)] for name, data in modules.items()}
    assert {name: own for name, own in found.items() if own} == {}


def test_it_holds_only_source_its_licence_and_its_manual(archive):
    others = {name for name in archive if not name.endswith(".py") and name[:7] != "manual/"}
    assert others == {"LICENSE", "blender_manifest.toml", "py.typed"}
    assert {"manual/README.md", "manual/docs/files.md"} <= archive.keys()


def test_the_manifest_asks_for_files_alone(archive):
    manifest = tomllib.loads(archive["blender_manifest.toml"].decode())
    assert list(manifest["permissions"]) == ["files"]
    assert manifest["license"] == ["SPDX:GPL-3.0-or-later"]
    assert "blender" not in manifest["name"].lower()
    assert b"bl_info" not in archive["__init__.py"]
