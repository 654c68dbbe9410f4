"""How much work one curve may ask for, and how finely Blender can hold it.

Blender keeps frames and values in single precision. So nothing is promised within 0.001 frames of
a jump, or of a move of hundreds of degrees a frame. And where a channel reaches a pose only by long
extrapolation, rounding can move that pose by 0.002°.
"""

import math
from collections.abc import Callable

MOST_SAMPLES = 2_000_000  # to look through one track, as scan does
MOST_FITTED_SAMPLES = 8_000_000  # to fit one track. Default noise on three channels has 60 a frame
MOST_ADDED_KEYS = 400_000  # on one track: with Blender's copy they take about 250 MB
LAST_FRAME = 2**24  # single precision cannot count whole frames beyond this
FINEST_GAP = 2.0**-12  # Blender shows a key's own value within 0.0001 frames of it
POSE_LIMIT_DEG = 0.001  # how far a repair may move a key pose
# Radians: two keys this close were meant to hold one pose, in single precision or a few decimals.
SAME_KEY_POSE = math.radians(0.01)
FINEST_TOLERANCE_DEG = 2e-4  # single-precision keys are not much better than this
NEAR_LOCK = math.radians(15)  # the default threshold of Scan
# Engines slerp between quaternion keys, and near half a turn they may go either way round.
WIDEST_TURN = math.radians(170)


def over_limit(limit: int, what: str) -> str:
    """The reason to give for a track that needs more than `limit` samples or keys."""
    return (
        f"following its motion would take more than {limit:,} {what}, the limit for one "
        "curve; shorten the scene's frame range, or remove the modifier or the stray key"
    )


TOO_MUCH_WORK = over_limit(MOST_SAMPLES, "samples")


class CurveError(Exception):
    """Curves that cannot be worked on. The message names the cause and the way out.

    It is given in parts. A number among them is a frame of the curves, which an interface may have
    to name by the scene's frame that plays it.
    """

    def text(self, name_frame: Callable[[float], str]) -> str:
        return "".join(part if isinstance(part, str) else name_frame(part) for part in self.args)

    def __str__(self) -> str:
        return self.text("frame {:g}".format)


def check_added_keys(count: float) -> None:
    if count > MOST_ADDED_KEYS:
        raise CurveError(over_limit(MOST_ADDED_KEYS, "new keys"))
