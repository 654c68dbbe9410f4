"""The names that options and findings take. Free of numpy, so that --help is quick."""

from itertools import permutations

QUATERNION, AXIS_ANGLE = "QUATERNION", "AXIS_ANGLE"
MODES = (QUATERNION, *map("".join, permutations("XYZ")), AXIS_ANGLE)
BEST_EULER = "BEST_EULER"  # not a mode, but a way to choose one

KEY_PLACEMENTS = ("FIT", "SAME", "EVERY_FRAME", "AUTO", "LINEAR")
FIT, SAME, EVERY_FRAME, AUTO_KEYS, LINEAR_KEYS = KEY_PLACEMENTS
FEWEST = "FEWEST"  # for reduce: like FIT, but old keys between frames are good places too
ADDING_KEYS = (FIT, LINEAR_KEYS, FEWEST)  # these add whatever keys the tolerance needs

SLERP, SMOOTH, LONG = PATHS = ("SLERP", "SMOOTH", "LONG")
TIMINGS = ("KEEP", "EVEN")
TANGENTS = ("SMOOTH", "FREE")
DEFAULT_WIDTH, MOST_WIDTH = 9, 1000  # frames over which smooth averages jitter

FAULT, DOUBT, ADVICE = SEVERITIES = ("FAULT", "DOUBT", "ADVICE")  # the worst first
GIMBAL, WOBBLE, SPIKE, MODE_MISMATCH = "GIMBAL", "WOBBLE", "SPIKE", "MODE_MISMATCH"
SNAP, STALE = "SNAP", "STALE"
TOO_FAST, LOOP = "TOO_FAST", "LOOP"
EULER_FLIP, QUATERNION_FLIP, BLEND_FLIP = "EULER_FLIP", "QUATERNION_FLIP", "BLEND_FLIP"
