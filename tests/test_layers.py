"""Imports point down the layers and never round in a circle, and no folder is a heap."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import rot_tools

PACKAGE = Path(__file__).parents[1] / "rot_tools"
# From the top down. A module belongs to the longest of these that its name starts with.
LAYERS = [
    ("ui", "cli"),
    ("tools",),
    ("scene",),
    ("curves.troubles",),
    ("curves.loops",),
    ("curves.capture", "curves.refit"),
    ("curves.operations",),
    ("curves.fitter",),
    ("curves.editing",),
    ("curves.evaluation",),
    ("curves",),
    ("rotation",),
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
BLENDER = {"bpy", "mathutils", "blf", "gpu", "gpu_extras", "bpy_extras"}
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.glob("*/**/*.py")
}


def imports(module):
    """Its own package's modules that it imports, in functions too, and the foreign packages."""
    path, own, foreign = MODULES[module], set(), set()
    folder = path.parent.relative_to(PACKAGE).parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            foreign |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            foreign.add(node.module.split(".")[0])
        elif isinstance(node, ast.ImportFrom):
            base = [*folder[: len(folder) + 1 - node.level], *filter(None, [node.module])]
            for alias in node.names:
                inner = ".".join([*base, alias.name])
                own.add(inner if inner in MODULES else ".".join(base))
    return own, foreign


def layer(module):
    return max((name for name in DEPTH if f"{module}.".startswith(f"{name}.")), key=len)


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_imports_point_down():
    pairs = [(module, other) for module in MODULES for other in imports(module)[0]]
    assert len(pairs) > 100
    assert [
        (module, other)
        for module, other in pairs
        if layer(other) != layer(module) and DEPTH[layer(other)] <= DEPTH[layer(module)]
    ] == []


def test_no_imports_go_round_in_a_circle():
    assert circle({"a": {"b"}, "b": {"a"}})
    assert circle({module: imports(module)[0] for module in MODULES}) is None


@pytest.mark.parametrize("parent", ["scene", "tools.planning"])
def test_no_folders_import_each_other(parent):
    def folder(module):
        inner = module.removeprefix(f"{parent}.").split(".")
        return inner[0] if module.startswith(f"{parent}.") and len(inner) > 1 else None

    graph = {}
    for module in filter(folder, MODULES):
        others = set(map(folder, imports(module)[0])) - {None, folder(module)}
        graph.setdefault(folder(module), set()).update(others)
    assert len(graph) > 2
    assert circle(graph) is None


def test_the_package_never_imports_itself_by_name():
    # Installed as an extension, it has another name.
    assert [module for module in MODULES if "rot_tools" in imports(module)[1]] == []


@pytest.mark.parametrize("folder", ["curves", "rotation"])
def test_the_numpy_layers_know_nothing_of_blender(folder):
    assert [m for m in MODULES if m.startswith(folder) and BLENDER & imports(m)[1]] == []


def repeated(names):
    return [name for name, count in Counter(names).items() if count > 1]


def test_no_two_folders_or_shared_classes_have_one_name():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in MODULES.values()]
    classes = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert repeated(name for name in classes if not name.startswith("_")) == []
    assert repeated(folder.name for folder in {path.parent for path in MODULES.values()}) == []


def test_no_folder_has_over_16_files():
    folders = {path.parent for path in MODULES.values()}
    tools = {PACKAGE / "tools" / f"{name}.py" for name in rot_tools.__all__}  # one file a tool
    assert [f.name for f in folders if len({*f.glob("*.py")} - tools) > 16] == []
