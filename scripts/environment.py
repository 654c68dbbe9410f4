"""Makes the virtual environments that the other scripts run in. Needs only Python."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
import venv
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# For each Blender: the Python that its wheel needs, and the numpy to test it with.
BLENDERS = {
    "4.2": ((3, 11), "numpy==1.24.*"),
    "4.5": ((3, 11), "numpy<2"),
    "5.2": ((3, 13), "numpy>=2.2"),
    "5.3": ((3, 13), "numpy>=2.2"),
}

# What the bpy wheels link against.
DEBIAN_LIBRARIES = (
    "libx11-6 libxext6 libxfixes3 libxi6 libxrender1 libxkbcommon0 libsm6 libice6 libgl1 "
    "libxxf86vm1 libgomp1"
)


def blender_python(blender: str | None, packages: Sequence[str] = ()) -> Path:
    """A Python with this bpy, or else with the newest that the running Python can have."""
    running = sys.version_info[:2]
    usable = [version for version, (python, _) in BLENDERS.items() if python == running]
    if (sys.platform, platform.machine()) == ("darwin", "x86_64") and (
        running != (3, 11) or (blender and blender not in usable)
    ):
        sys.exit(
            "For an Intel Mac there is a Blender module only up to 4.5. Run this with Python 3.11."
        )
    if not usable or (blender and blender not in usable):
        wanted = ".".join(map(str, BLENDERS[blender][0])) if blender else "3.11 or 3.13"
        sys.exit(
            f"This is Python {running[0]}.{running[1]}, for which there is no such Blender module. "
            f"Run this with Python {wanted}."
        )
    blender = blender or usable[-1]
    python = environment(f"bpy-{blender}", [f"bpy=={blender}.*", BLENDERS[blender][1], *packages])
    _check_bpy_loads(python)
    return python


def environment(name: str, requirements: Sequence[str]) -> Path:
    folder = Path(os.environ.get("ROT_TOOLS_ENVS", ROOT / ".venvs"), name)
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    record = folder / "installed.txt"
    if not python.exists() or not record.exists():
        try:
            venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        except (SystemExit, subprocess.CalledProcessError):
            sys.exit("This Python cannot make environments. On Debian, install python3-venv.")
        record.write_text("")
    installed = record.read_text().splitlines()
    if missing := [each for each in requirements if each not in installed]:
        print(f"Installing {', '.join(missing)} into {folder}", file=sys.stderr, flush=True)
        if subprocess.run([python, "-m", "pip", "install", "--quiet", *requirements]).returncode:
            sys.exit("pip could not install them; its message is above.")
        record.write_text("\n".join([*installed, *missing]))
    return python


def _check_bpy_loads(python: Path) -> None:
    found = subprocess.run([python, "-c", "import bpy"], capture_output=True, text=True)
    if found.returncode and "shared object" in found.stderr:
        sys.exit(
            f"{found.stderr.splitlines()[-1]}\nBlender needs some system libraries. On Debian or "
            f"Ubuntu:\n  sudo apt-get install {DEBIAN_LIBRARIES}"
        )
    if found.returncode:
        sys.exit(f"Blender's module does not load:\n{found.stderr}")


def run(python: Path, *arguments: str | Path, folder: Path | None = None) -> int:
    """With this checkout's rot_tools importable."""
    variables = {**os.environ, "PYTHONPATH": str(ROOT)}
    return subprocess.run([python, *arguments], env=variables, cwd=folder).returncode
