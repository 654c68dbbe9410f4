"""For each kind of finding: its name, the words that tell of it, and the tool that mends it."""

from typing import NamedTuple

from ..curves import choices

BY_FIX, BY_SMOOTH, BY_CLOSE_LOOP = "Fix", "Smooth", "Close Loop"


class Kind(NamedTuple):
    """The texts are templates, which `report.py` fills in.

    They may use {angle}, such as "74°"; {over}, "frames 12 to 24"; {between}, "between frames 12
    and 24"; and {worst}, "frame 17". Wording that varies, such as {cause}, has a placeholder of its
    own in `report.filled_in`. A `way_out` may use only {over}.
    """

    label: str
    sentence: str  # what the animator sees
    mended_by: str | None = None  # None where no tool is offered
    deed: str = ""  # what Fix says that it did, if it mends this kind
    way_out: str = ""  # Fix's reason for skipping it, if it cannot mend this kind


KINDS = {
    choices.GIMBAL: Kind(
        "Gimbal lock",
        "Comes within {angle} of gimbal lock at {worst}",
        BY_FIX,
        deed="moved clear of gimbal lock",
    ),
    choices.WOBBLE: Kind(
        "Wobble",
        "Swings {angle} off its path {between}{cause}",
        BY_FIX,
        deed="straightened a wobble of {angle}",
    ),
    choices.EULER_FLIP: Kind("Euler flip", "{flips} {between}", BY_FIX, deed="took out {flip}"),
    choices.QUATERNION_FLIP: Kind("Sign flip", "{flips} {between}", BY_FIX, deed="took out {flip}"),
    choices.BLEND_FLIP: Kind(
        "Blend flip",
        "Spins {angle} the long way round in the NLA blend {between} of the scene",
        BY_FIX,
        deed="took a spin of {angle} out of a blend",
    ),
    choices.SPIKE: Kind(
        "Spike",
        "Jumps {angle} out of its motion and back at {worst}",
        BY_SMOOTH,
        way_out="mending the spike over {over} would move a key; use Smooth",
    ),
    choices.SNAP: Kind(
        "Snap",
        "Jerks by {angle} {between}, and does not come back",
        BY_SMOOTH,
        way_out="mending the snap over {over} would move a key; use Smooth",
    ),
    choices.STALE: Kind(
        "Stale keys",
        "Was edited {between}, and the keys that were added there have not followed",
        BY_FIX,
        deed="refitted the added keys",
    ),
    choices.LOOP: Kind(
        "Open loop",
        "{seam} at the seam on {worst}, where it repeats",
        BY_CLOSE_LOOP,
        way_out="closing the loop would move keys; use Close Loop",
    ),
    choices.TOO_FAST: Kind(
        "Too fast",
        "Turns up to {angle} a frame {between}, which an export may run backwards",
        way_out=(
            "the turn over {over} is right as it is, but too fast for an export that samples "
            "whole frames; export more samples a frame, or convert with Linear keys"
        ),
    ),
    choices.MODE_MISMATCH: Kind(
        "Wrong mode",
        "Has curves for another rotation mode, which do not play, over {over}",
        way_out="its curves for another mode do not play; to rescue them, convert from that mode",
    ),
}
