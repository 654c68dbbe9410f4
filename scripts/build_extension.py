"""Build dist/rot_tools-VERSION.zip with Blender's own builder, and validate it."""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from environment import ROOT, blender_python, run


def build(folder: Path) -> Path:
    # Here, so that an older Python gets as far as being told which to use.
    import tomllib

    import bpy

    scripts = Path(bpy.utils.resource_path("LOCAL"), "scripts")
    builder = [sys.executable, str(scripts / "addons_core/bl_pkg/cli/blender_ext.py")]
    manifest = ROOT / "blender_manifest.toml"
    version = tomllib.loads(manifest.read_text(encoding="utf-8"))["version"]
    archive = folder / f"rot_tools-{version}.zip"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        # Blender wants the manifest beside __init__.py.
        stage = Path(scratch, "rot_tools")
        shutil.copytree(ROOT / "rot_tools", stage, ignore=shutil.ignore_patterns("__pycache__"))
        for path in (manifest, ROOT / "LICENSE"):
            shutil.copy(path, stage)
        # The preferences have a button that opens this copy of the manual.
        shutil.copytree(ROOT / "docs", stage / "manual" / "docs")
        shutil.copy(ROOT / "README.md", stage / "manual")
        options = ["--source-dir", str(stage), "--output-filepath", str(archive)]
        subprocess.run([*builder, "build", *options], check=True)
    subprocess.run([*builder, "validate", str(archive)], check=True)
    return archive


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "dist", metavar="DIR")
    output = parser.parse_args().output
    if not find_spec("bpy"):
        sys.exit(run(blender_python(None), __file__, *sys.argv[1:]))
    print(build(output))
