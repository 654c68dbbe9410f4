"""Imports only point down the layers."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "rot_tools"
DEPTH = {"ui": 0, "cli": 0, "tools": 1, "scene": 2, "curves": 3, "rotation": 4}
BLENDER = {"bpy", "mathutils", "blf", "gpu", "gpu_extras"}


def imports(layer):
    """Each as its level (0 for absolute) and its first name."""
    for path in (PACKAGE / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    name = getattr(node, "module", None) or alias.name
                    yield getattr(node, "level", 0), name.split(".")[0]


@pytest.mark.parametrize("layer", DEPTH)
def test_imports_point_down(layer):
    found = set(imports(layer))
    assert found
    assert {
        name for level, name in found if level == 2 and DEPTH.get(name, -1) <= DEPTH[layer]
    } == set()
    # Installed as an extension, the package has another name.
    assert (0, "rot_tools") not in found


@pytest.mark.parametrize("layer", ["curves", "rotation"])
def test_the_numpy_layers_know_nothing_of_blender(layer):
    assert not BLENDER & {name for _, name in imports(layer)}
