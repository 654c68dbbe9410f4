import importlib
import subprocess
import sys
from pathlib import Path

import bpy
import pytest

ROOT = Path(__file__).parents[2]
MODULE = "bl_ext.trial.rot_tools"


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The zip, built and installed into a repository of its own."""
    folder = tmp_path_factory.mktemp("extension")
    subprocess.run([sys.executable, ROOT / "scripts/build_extension.py", "-o", folder], check=True)
    (archive,) = folder.glob("rot_tools-*.zip")
    (folder / "repo").mkdir()
    preferences = bpy.context.preferences
    preferences.use_preferences_save = False
    preferences.extensions.repos.new(
        name="Trial", module="trial", custom_directory=str(folder / "repo")
    )
    bpy.ops.extensions.package_install_files(
        filepath=str(archive), repo="trial", enable_on_install=False
    )


@pytest.fixture
def extension(installed, empty_file):
    bpy.ops.preferences.addon_enable(module=MODULE)
    yield importlib.import_module(MODULE)
    bpy.ops.preferences.addon_disable(module=MODULE)
