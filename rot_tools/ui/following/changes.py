"""Which sources an edit has changed. Blender says only which action, so digests tell the rest."""

from collections.abc import Iterable
from operator import attrgetter

from bpy.types import Action, Object

from ...scene import compat, kept
from ...scene.actions.nla import has_strips, placements
from ...scene.actions.slots import Slot
from .curve_digest import curve_digest

# A slot's handle, and a bone's name or None for the object itself.
Channels = tuple[int, str | None]

_read_strip = attrgetter(
    *("frame_start", "frame_end", "action_frame_start", "action_frame_end", "repeat"),
    *("blend_in", "blend_out", "blend_type", "extrapolation"),
)
_read_action = attrgetter("name", "use_cyclic", "use_frame_range", "frame_start", "frame_end")


class Digests:
    """The rotation curves of actions as they were last seen, by each action's uid."""

    def __init__(self) -> None:
        self._curves: dict[int, dict[Channels, int]] = {}
        self._settings: dict[int, object] = {}

    def __contains__(self, action: Action) -> bool:
        return action.session_uid in self._curves

    def changes(self, action: Action) -> tuple[set[Channels], set[Channels]]:
        """Return whose curves differ since the last call, and whose findings may differ."""
        uid, curves = action.session_uid, _digests(action)
        before, self._curves[uid] = self._curves.get(uid, {}), curves
        edited = {each for each in before.keys() | curves if before.get(each) != curves.get(each)}
        settings = _read_action(action), str(action.get(kept.PROPERTY))
        same_settings = self._settings.get(uid) == settings
        self._settings[uid] = settings
        return edited, edited if same_settings else edited | curves.keys()

    def accept(self, action: Action, which: Iterable[Channels]) -> None:
        """Take these curves as seen, after a change of our own."""
        self._curves[action.session_uid].update(_digests(action, set(which)))


def _digests(action: Action, only: set[Channels] | None = None) -> dict[Channels, int]:
    return {
        (handle, bone): hash(tuple(curve_digest(c) for own in by_name.values() for c in own))
        for handle, name, holder in compat.curve_holders(action)
        for bone, by_name in Slot(action, handle, name, holder).rotations.items()
        if only is None or (handle, bone) in only
    }


def stack_of(owner: Object) -> tuple[object, ...]:
    """Return a value that changes with the object's NLA stack. Empty if no strip plays."""
    animation = owner.animation_data
    if not animation or not has_strips(animation):
        return ()
    stack = [each for each in placements(animation) if each.playing]
    if not any(each.strip for each in stack):
        return ()
    return tuple(
        (p.action.session_uid, p.slot_handle, p.strip and _read_strip(p.strip)) for p in stack
    )


def players(action: Action, objects: Iterable[Object]) -> list[tuple[Object, int]]:
    """Return those of the objects that have the action in their stack, each with its slot."""
    return [
        (owner, placed.slot_handle)
        for owner in objects
        if owner.animation_data
        for placed in placements(owner.animation_data, of=action)
    ]
