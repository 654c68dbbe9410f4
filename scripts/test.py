"""Run the tests in an environment of their own. Other arguments go to pytest."""

import argparse
import sys

from environment import BLENDERS, ROOT, blender_python, run

_PACKAGES = (
    "pytest",
    "pytest-xdist",
    "hypothesis==6.177.3",
    "scipy",
    "ufbx==0.0.5",
    "setuptools>=77",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--blender", choices=BLENDERS, help="default: the newest for this Python")
    options, others = parser.parse_known_args()
    python = blender_python(options.blender, _PACKAGES)
    sys.exit(run(python, "-m", "pytest", "-q", "-n", "2", *others, folder=ROOT))
