"""Time Rot Tools beside Blender 5.3's own converter and Decimate, and measure both by playback.

python scripts/benchmark.py [FILE[:MODE] ...] [--reduce] [--scaling] [--noise] [--fbx] [--editing]

Without a file it generates a dense clip and a sparse rig. Needs Python 3.13.
"""

import argparse
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from environment import ROOT, blender_python, run


def main(options: argparse.Namespace) -> None:
    import benchmark_clips as clips
    import benchmark_fbx
    import bpy
    import numpy as np
    from benchmark_editing import by_length, on_file
    from benchmark_growth import noise, scaling
    from benchmark_runs import compare

    from rot_tools.curves.choices import MODES

    if bpy.app.version < (5, 3):
        sys.exit("Only Blender 5.3 has the converter to compare with. Run this with Python 3.13.")
    print(f"Blender {bpy.app.version_string}, numpy {np.__version__}; medians of {options.repeat}")
    if options.editing:
        for name in options.files:
            on_file(Path(name).name, partial(clips.load, Path(name).absolute()), options.repeat)
        return by_length()
    if options.fbx:
        for name in options.files or [None]:
            benchmark_fbx.batch(Path(name) if name else None)
        benchmark_fbx.growth()
        return
    for name in options.files:
        path, _, mode = name.rpartition(":")
        path, mode = (path, mode.upper()) if mode.upper() in MODES else (name, "")
        compare(Path(path).name, partial(clips.load, Path(path).absolute()), mode, options)
    if options.scaling:
        scaling(options.repeat)
    if options.noise:
        noise(options.repeat)
    if not (options.files or options.scaling or options.noise):
        compare(
            "generated dense clip", partial(clips.generate, **clips.DENSE, dense=True), "", options
        )
        compare(
            "generated sparse rig",
            partial(clips.generate, **clips.SPARSE, dense=False),
            "",
            options,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("files", nargs="*", metavar="FILE[:MODE]")
    parser.add_argument("--repeat", type=int, default=5, help="runs for each median (default 5)")
    parser.add_argument(
        "--reduce", action="store_true", help="also smooth, and reduce beside Decimate (slow)"
    )
    parser.add_argument(
        "--scaling", action="store_true", help="ten times the frames, bones, actions"
    )
    parser.add_argument("--editing", action="store_true", help="recording, and following edits")
    parser.add_argument("--noise", action="store_true", help="bake noise at two lengths (slow)")
    parser.add_argument(
        "--fbx", action="store_true", help="only --format same, on 50 copies of each FBX (slow)"
    )
    options = parser.parse_args()
    if not find_spec("bpy"):
        sys.exit(run(blender_python("5.3"), __file__, *sys.argv[1:]))
    sys.path.insert(0, str(ROOT))
    main(options)
