"""How much work one curve may ask for, and how finely Blender can hold it."""

import math

ALL_FRAMES = (-math.inf, math.inf)
MOST_SAMPLES = 2_000_000
LAST_FRAME = 2**24  # single precision cannot count whole frames beyond this
FINEST_STEP = 2.0**-12  # Blender shows a key's own value within 0.0001 frames of it
POSE_LIMIT_DEG = 0.001  # how far a repair may move a key pose
FINEST_TOLERANCE_DEG = 2e-4  # single-precision keys are not much better than this

TOO_MUCH_WORK = (
    f"following its motion would take more than {MOST_SAMPLES:,} samples, the limit for one "
    "curve; shorten the scene's frame range, or remove the modifier or the stray key"
)


class CurveError(Exception):
    """Curves that cannot be worked on. The message names the cause and the way out."""


def check_work(samples: float) -> None:
    if samples > MOST_SAMPLES:
        raise CurveError(TOO_MUCH_WORK)
