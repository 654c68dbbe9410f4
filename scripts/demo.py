"""Run the demo in an environment of its own:  python scripts/demo.py [-o DIR]"""

import sys

from environment import blender_python, run

if __name__ == "__main__":
    sys.exit(run(blender_python(None), "-m", "rot_tools", "demo", *sys.argv[1:]))
