"""The sidebar's settings: the tools' options, the list's filters and the overlays' switches."""

from typing import Any

import bpy
from bpy.props import CollectionProperty, IntProperty, PointerProperty
from bpy.types import PropertyGroup

from . import options
from .blender import present
from .hooks import Hook
from .options import OPTIONS, switch, with_keywords
from .watchers import tell_watchers

_PROPERTY = "rot_tools"


class ROT_TOOLS_PG_row(PropertyGroup):
    """Stands for the finding of the same index, since a list widget needs a collection."""


SETTINGS = {
    **OPTIONS,
    "bones": options.bones("CONTROLS"),
    "fix_actions": options.actions("ALL"),
    "fix_key_placement": options.key_placement(),
    "use_selected_keys": switch(
        "Selected Keys",
        "In the Graph Editor and the Dope Sheet, work on the selected keys, and not on the whole "
        "curves of the selected objects and bones",
        True,
    ),
    "follow_edits": switch(
        "Added Keys Follow",
        "Refit the keys that Rot Tools added, as soon as you have edited the poses around them",
        True,
    ),
    "show_faults": switch("Faults", "List what nobody would key on purpose", True),
    "show_doubts": switch("To Check", "List what looks wrong, but may be meant", True),
    "show_advice": switch("Advice", "List what plays well, but is worth knowing", False),
    "show_kept": switch("Kept", "List the findings that are kept as meant", False),
    "only_playing": switch(
        "Only Playing", "List and fix only the findings in actions that play now", False
    ),
    "show_bands": switch(
        "Bands", "Color the flagged frames in the Timeline, Dope Sheet and Graph Editor", True
    ),
    "show_arcs": switch(
        "Arcs", "Draw the chosen finding's path in the viewport, as it is now and once mended", True
    ),
    "show_rings": switch(
        "Gimbal Rings",
        "Draw the three axes of the active object or bone, if it has Euler keys. They close up "
        "near lock, and show after a scan and while the Animation tab is open",
        True,
    ),
}
# These are for the job at hand. Left on in another file, they would do harm or hide faults.
_PASSING = ("force", "from_mode", "frames", "only_playing", "show_faults", "show_kept")
LASTING = tuple(name for name in SETTINGS if name not in _PASSING)


class ROT_TOOLS_PG_settings(PropertyGroup):
    __annotations__ = {
        **{name: with_keywords(each, update=tell_watchers) for name, each in SETTINGS.items()},
        "rows": CollectionProperty(type=ROT_TOOLS_PG_row),
        "row": IntProperty(
            name="Finding", description="The chosen finding", default=-1, update=tell_watchers
        ),
    }


def current_settings() -> Any:
    """Return the sidebar's settings, whose properties exist only at run time."""
    return present(bpy.context.window_manager).path_resolve(_PROPERTY)


def _attach() -> None:
    # On the window manager, so that nothing of ours is saved in the user's scenes.
    setattr(bpy.types.WindowManager, _PROPERTY, PointerProperty(type=ROT_TOOLS_PG_settings))


def _detach() -> None:
    for manager in bpy.data.window_managers:
        manager.property_unset(_PROPERTY)
    delattr(bpy.types.WindowManager, _PROPERTY)


CLASSES = (ROT_TOOLS_PG_row, ROT_TOOLS_PG_settings)
HOOKS = (Hook(_attach, _detach),)
