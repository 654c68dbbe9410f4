"""The tools' options as Blender properties, defined once for the operators and the sidebar."""

from math import degrees, radians
from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty

from ..curves.choices import AXIS_ANGLE, BEST_EULER, DEFAULT_WIDTH, MOST_WIDTH, QUATERNION
from ..rotation import EULER_ORDERS

Item = tuple[str, str, str]  # identifier, label and tooltip

CURRENT = "CURRENT"
_MODES = [
    (QUATERNION, "Quaternion", "Four channels that never lock"),
    *(
        (order, f"{order} Euler", f"Three angles; locks where {order[1]} is ±90°")
        for order in EULER_ORDERS
    ),
    (AXIS_ANGLE, "Axis Angle", "One angle about an axis"),
]
MODE_LABELS = {mode: label for mode, label, _ in _MODES}

# Operators forget their last values: a script gets the defaults, and a click the sidebar's.
_FRESH: set[Any] = {"SKIP_SAVE"}


def in_degrees(angle: float) -> float:
    """Return an angle property's value in degrees, without single precision's noise."""
    return min(round(degrees(angle), 5), 180)


def hidden_text(description: str) -> object:
    return StringProperty(description=description, options={"HIDDEN", "SKIP_SAVE"})


def hidden_switch(name: str, description: str) -> object:
    return BoolProperty(name=name, description=description, options={"HIDDEN", "SKIP_SAVE"})


def switch(name: str, description: str, default: bool = False) -> object:
    return BoolProperty(name=name, description=description, default=default, options=_FRESH)


def with_keywords(option: Any, **changes: object) -> object:
    """Return another property like this one."""
    return option.function(**{**option.keywords, **changes})


def _enum(name: str, description: str, *items: Item, **more: Any) -> object:
    return EnumProperty(name=name, description=description, items=items, options=_FRESH, **more)


def _angle(name: str, description: str, default: float, least: float, most: float) -> object:
    return FloatProperty(
        name=name,
        description=description,
        subtype="ANGLE",
        default=radians(default),
        min=radians(least),
        max=radians(most),
        step=10 if default < 1 else 100,
        precision=3,
        options=_FRESH,
    )


def actions(default: str) -> object:
    return _enum(
        "Actions",
        "Which actions to work on",
        ("ACTIVE", "Active", "The active action, or the one that is being tweaked"),
        ("ALL", "All", "Every action of the object or bone, in the NLA and unassigned too"),
        default=default,
    )


def bones(default: str) -> object:
    return _enum(
        "Bones",
        "Which bones a whole rig stands for",
        ("CONTROLS", "Controls", "Keyed bones and visible controls, but not the rig's mechanism"),
        ("ALL", "All", "Every bone, hidden and driven ones too"),
        default=default,
    )


def key_placement() -> object:
    return _enum(
        "Keys",
        "Where keys go",
        ("FIT", "Fewest", "Keep your keys, and add the fewest that hold the tolerance"),
        ("SAME", "Same", "Add no keys, fit the handles, and report the error"),
        ("EVERY_FRAME", "Every Frame", "Key each whole frame, for exporters"),
        ("LINEAR", "Linear", "The fewest Linear keys that also hold in a game engine"),
        (
            "AUTO",
            "Auto Handles",
            "Only your own keys, with Auto Clamped handles. The poses stay, and the report says "
            "how far the motion between them changed",
        ),
    )


def width(default: float) -> object:
    return FloatProperty(
        name="Width",
        description="The frames over which jitter is averaged. 0 takes out spikes only",
        default=default,
        min=0,
        max=MOST_WIDTH,
        soft_max=31,
        step=100,
        precision=0,
        options=_FRESH,
    )


_STRAY = "How far the rotation may stray at any time, between frames too"
OPTIONS = {
    "scope": _enum(
        "Scope",
        "Which bones to work on in Pose mode. In Object mode a selected rig counts whole",
        ("SELECTED", "Selected", "The selected bones"),
        ("RIG", "Whole Rig", "The armatures that are in Pose mode, whatever is selected"),
    ),
    "bones": bones("ALL"),
    "actions": actions("ACTIVE"),
    "frames": _enum(
        "Frames",
        "Which frames to work on. Outside them the motion stays as it is",
        ("ALL", "All", "The whole action"),
        ("PREVIEW", "Preview Range", "The scene's preview range"),
        ("SELECTED", "Selected Keys", "From the first selected rotation key to the last"),
    ),
    "mode": _enum(
        "To",
        "The rotation mode to convert to",
        *_MODES,
        (BEST_EULER, "Best Euler", "For each, the order that stays farthest from gimbal lock"),
    ),
    "from_mode": _enum(
        "From",
        "The mode to read the curves as, to rescue them after the mode was switched",
        (CURRENT, "Current Mode", "The mode that each object or bone is in"),
        *_MODES,
    ),
    "key_placement": key_placement(),
    "keep_mode": switch(
        "Keep Mode", "Mend the path only, and never move to another Euler order or to quaternions"
    ),
    "path": _enum(
        "Path",
        "The way from one key pose to the next",
        ("SLERP", "Shortest", "Turn straight from pose to pose (slerp)"),
        ("SMOOTH", "Smooth", "Flow through the poses without a corner"),
        ("LONG", "Long Way", "Turn the other way round than the shortest"),
    ),
    "timing": _enum(
        "Timing",
        "The speed along the path",
        ("KEEP", "Keep", "Eases and holds stay as they are keyed"),
        ("EVEN", "Even", "Constant speed from each pose to the next"),
    ),
    "tangents": _enum(
        "Tangents",
        "The handles of the keys that remain",
        ("SMOOTH", "Smooth", "Unbroken handles but for real corners, which are easy to edit"),
        ("FREE", "Free", "Broken handles, for the fewest keys"),
    ),
    "tolerance": _angle("Tolerance", _STRAY, 0.1, 0.001, 180),
    "reduce_tolerance": _angle("Tolerance", _STRAY, 0.5, 0.001, 180),
    "threshold": _angle("Threshold", "Flag frames that come this near to gimbal lock", 15, 0, 90),
    "max_drift": FloatProperty(
        name="Max Drift",
        description="How far the tip of any bone may move, so that feet do not slide. "
        "0 sets no limit",
        subtype="DISTANCE",
        min=0,
        step=0.1,
        precision=3,
        options=_FRESH,
    ),
    "width": width(DEFAULT_WIDTH),
    "force": switch(
        "Force", "Convert even what will then move differently, such as blended NLA strips"
    ),
    "verify": switch(
        "Verify",
        "Play the scene before and after a change of mode, and put back whatever moved",
        True,
    ),
    "keep_spins": switch(
        "Keep Spins", "Leave a full turn or more between keys that are over a frame apart", True
    ),
}
DRY_RUN = hidden_switch("Dry Run", "Report what would change, and change nothing")
