import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__)
BLOCKED = (
    "import sys, pytest; sys.modules.update(bpy=None, mathutils=None); sys.exit(pytest.main())"
)


def test_the_tests_of_curves_pass_with_blender_blocked():
    command = [sys.executable, "-c", BLOCKED, "-q", HERE.parent, f"--ignore={HERE}"]
    done = subprocess.run(command, cwd=HERE.parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert int(re.search(r"(\d+) passed", done.stdout)[1]) >= 20
