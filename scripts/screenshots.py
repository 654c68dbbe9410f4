"""Retake the pictures in docs/images with any Blender that has a window.

python scripts/screenshots.py [BLENDER]
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from environment import ROOT

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("blender", nargs="?", default="blender", help="the program to run")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "docs/images", metavar="DIR")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        builder = [sys.executable, str(ROOT / "scripts/build_extension.py"), "-o", scratch]
        subprocess.run(builder, check=True)
        stage = ["--python", str(ROOT / "scripts/screenshots_in_blender.py")]
        window = ["--factory-startup", "--window-geometry", "0", "0", "1600", "1000"]
        command = [options.blender, *window, *stage, "--", scratch, str(options.output.resolve())]
        sys.exit(subprocess.run(command).returncode)
