"""Install the built extension in a Blender that has a window, and work it by mouse and keyboard.

python scripts/window.py check [BLENDER] [-o DIR]    try every panel, overlay and main click
python scripts/window.py pictures [BLENDER]          retake the pictures in docs/images
python scripts/window.py redraw [BLENDER]            time the viewport with and without overlays
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from environment import ROOT

# Blender carries on after an error in drawing, and only prints it.
_TROUBLE = re.compile(r"Traceback|Error: Python|rna_ui\w+: |unknown operator|property not found")
_STARTED, _FINISHED = "The job starts", "The job has finished"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("job", choices=("check", "pictures", "redraw"))
    parser.add_argument("blender", nargs="?", default="blender", help="the program to run")
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="save screenshots here")
    parser.add_argument("--only", nargs="+", default=[], metavar="PART", help="of the check")
    options = parser.parse_args()
    output = options.output or (ROOT / "docs/images" if options.job == "pictures" else None)
    if output:
        output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        builder = [sys.executable, str(ROOT / "scripts/build_extension.py"), "-o", scratch]
        subprocess.run(builder, check=True, stdout=subprocess.DEVNULL)
        saved = output and str(output.resolve())
        arguments = options.job, options.only, scratch, saved, _STARTED, _FINISHED
        start = (
            f"import sys; sys.path.insert(0, {str(ROOT / 'scripts')!r}); "
            f"from in_window import driver; driver.start{arguments!r}"
        )
        window = ["--window-geometry", "0", "0", "1600", "1000", "--enable-event-simulate"]
        return _watch([options.blender, "--factory-startup", *window, "--python-expr", start])


def _watch(command: list[str]) -> int:
    """Run Blender and pass its output on. Returns 0 if the job finished with no sign of trouble."""
    started = finished = troubled = False
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as blender:
        for line in blender.stdout or ():
            print(line, end="", flush=True)
            finished |= _FINISHED in line
            started |= _STARTED in line  # what Blender prints before that is not about us
            troubled |= started and bool(_TROUBLE.search(line))
    if finished and not troubled and not blender.returncode:
        return 0
    print("FAILED: see Blender's output above", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
