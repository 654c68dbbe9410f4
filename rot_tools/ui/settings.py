"""The options, defined once for the operators and the sidebar alike."""

from math import radians
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
)

from ..curves.choices import AXIS_ANGLE, BEST_EULER, QUATERNION
from ..rotation import EULER_ORDERS
from .blender import present

CURRENT, _PROPERTY = "CURRENT", "rot_tools"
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


def _enum(name: str, description: str, *items: tuple[str, str, str]) -> object:
    return EnumProperty(name=name, description=description, items=items, options=_FRESH)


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


_STRAY = "How far the rotation may stray at any time, between frames too"
OPTIONS = {
    "scope": _enum(
        "Scope",
        "Which bones to work on in Pose mode. In Object mode a selected rig counts whole",
        ("SELECTED", "Selected", "The selected bones"),
        ("RIG", "Whole Rig", "Every bone of the armatures that are in Pose mode"),
    ),
    "actions": _enum(
        "Actions",
        "Which actions to repair",
        ("ACTIVE", "Active", "The active action, or the one that is being tweaked"),
        ("ALL", "All", "Every action of the object or bone, in the NLA and unassigned too"),
    ),
    "frames": _enum(
        "Frames",
        "Which frames to repair. Outside them the motion stays as it is",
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
    "key_placement": _enum(
        "Keys",
        "Where keys go",
        ("FIT", "Fewest", "Keep your keys, and add the fewest that hold the tolerance"),
        ("SAME", "Same", "Add no keys, fit the handles, and report the error"),
        ("EVERY_FRAME", "Every Frame", "Key each whole frame, for exporters"),
    ),
    "path": _enum(
        "Path",
        "The way from one key pose to the next",
        ("SLERP", "Shortest", "Turn straight from pose to pose (slerp)"),
        ("SMOOTH", "Smooth", "Flow through the poses without a corner"),
    ),
    "timing": _enum(
        "Timing",
        "The speed along the path",
        ("KEEP", "Keep", "Eases and holds stay as they are keyed"),
        ("EVEN", "Even", "Constant speed from each pose to the next"),
    ),
    "tolerance": _angle("Tolerance", _STRAY, 0.1, 0.001, 180),
    "reduce_tolerance": _angle("Tolerance", _STRAY, 0.5, 0.001, 180),
    "threshold": _angle("Threshold", "Flag frames that come this near to gimbal lock", 15, 0, 90),
    "force": BoolProperty(
        name="Force",
        description="Convert even what will then move differently, such as blended NLA strips",
        options=_FRESH,
    ),
    "keep_spins": BoolProperty(
        name="Keep Spins",
        description="Leave a full turn or more between keys that are over a frame apart",
        default=True,
        options=_FRESH,
    ),
}


class ROT_TOOLS_PG_row(bpy.types.PropertyGroup):
    """Stands for the finding of the same index, since a list widget needs a collection."""


class ROT_TOOLS_PG_settings(bpy.types.PropertyGroup):
    __annotations__ = {
        **OPTIONS,
        "show_bands": BoolProperty(
            name="Bands",
            description="Color the flagged frames in the Timeline, Dope Sheet and Graph Editor",
            default=True,
        ),
        "rows": CollectionProperty(type=ROT_TOOLS_PG_row),
        "row": IntProperty(
            name="Finding", description="The finding that was last shown", default=-1
        ),
    }


CLASSES = (ROT_TOOLS_PG_row, ROT_TOOLS_PG_settings)


def current_settings() -> Any:
    """Return the sidebar's options, whose properties exist only at run time."""
    return present(bpy.context.window_manager).path_resolve(_PROPERTY)


def attach() -> None:
    # On the window manager, so that nothing of ours is saved in the user's scenes.
    setattr(bpy.types.WindowManager, _PROPERTY, PointerProperty(type=ROT_TOOLS_PG_settings))


def detach() -> None:
    for manager in bpy.data.window_managers:
        manager.property_unset(_PROPERTY)
    delattr(bpy.types.WindowManager, _PROPERTY)
