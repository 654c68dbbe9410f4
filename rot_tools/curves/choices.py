"""The names that options take. Free of numpy, so that --help can list them at once."""

from itertools import permutations

QUATERNION, AXIS_ANGLE = "QUATERNION", "AXIS_ANGLE"
MODES = (QUATERNION, *map("".join, permutations("XYZ")), AXIS_ANGLE)
BEST_EULER = "BEST_EULER"  # not a mode, but a way to choose one

FIT, SAME, EVERY_FRAME = KEY_PLACEMENTS = ("FIT", "SAME", "EVERY_FRAME")
FEWEST = "FEWEST"  # reduce's: as FIT, but on the source's own key frames too, whole or not

PATHS = ("SLERP", "SMOOTH")
TIMINGS = ("KEEP", "EVEN")
