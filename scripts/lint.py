"""Run ruff on all code and mypy on the source, in an environment of their own."""

import sys

from environment import ROOT, environment, run

_TOOLS = ("ruff==0.17.*", "mypy==2.5.*", "numpy==2.5.*", "fake-bpy-module-5.2")
_CHECKS = (("ruff", "check"), ("ruff", "format", "--check"), ("mypy",))

if __name__ == "__main__":
    python = environment("lint", _TOOLS)
    sys.exit(max(run(python, "-m", *check, folder=ROOT) for check in _CHECKS))
