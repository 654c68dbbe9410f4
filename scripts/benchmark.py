"""Time Rot Tools beside Blender 5.3's own converter and Decimate, and measure both by playback.

python scripts/benchmark.py [FILE[:MODE] ...] [--reduce] [--scaling]

Without a file it generates a dense clip and a sparse rig. Needs Python 3.13.
"""

from __future__ import annotations

import argparse
import sys
from importlib.util import find_spec

from environment import ROOT, blender_python, run

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("files", nargs="*", metavar="FILE[:MODE]")
    parser.add_argument("--repeat", type=int, default=5, help="runs for each median (default 5)")
    parser.add_argument("--reduce", action="store_true", help="also reduce, beside Decimate (slow)")
    parser.add_argument(
        "--scaling", action="store_true", help="ten times the frames, bones, actions"
    )
    options = parser.parse_args()
    if not find_spec("bpy"):
        sys.exit(run(blender_python("5.3"), __file__, *sys.argv[1:]))
    sys.path.insert(0, str(ROOT))
    from benchmark_runs import main

    main(options)
