"""Plays another action to show a finding in it, and gives the animator's own back afterwards."""

from dataclasses import dataclass

import bpy
from bpy.types import Action, AnimData, Object

from ...scene import compat
from ...scene.targets import is_editable
from ..addresses import by_uid
from ..hooks import Hook, handler


@dataclass(frozen=True, slots=True)
class _Loan:
    owner_uid: int
    shown_uid: int
    own_uid: int | None  # of the action that the animator had, if any
    own_slot: int
    gave_fake_user: bool


_loans: list[_Loan] = []  # at most one


def show(owner: Object, action: Action) -> bool:
    """Make the action the object's active one for now. Returns False if that cannot be changed."""
    animation = owner.animation_data
    if not is_editable(owner) or (animation and animation.use_tweak_mode):
        return False
    own = animation.action if animation else None
    # An action that nothing uses would be lost if the file were saved meanwhile.
    needs_user = bool(own and own.users == 1 and not own.use_fake_user)
    if own and needs_user:
        own.use_fake_user = True
    slot = compat.slot_of(animation) if animation else compat.NO_SLOT
    own_uid = own.session_uid if own else None
    _loans[:] = [_Loan(owner.session_uid, action.session_uid, own_uid, slot, needs_user)]
    compat.assign_action(owner, action)
    return True


def names() -> tuple[str, str | None] | None:
    """Return the names of the action that is being shown, and of the animator's own."""
    if not (animation := _borrowed()) or not animation.action:
        return None
    own = _own_action()
    return animation.action.name, own.name if own else None


def is_shown(owner_uid: int, action_uid: int) -> bool:
    return bool(_borrowed()) and (_loans[0].owner_uid, _loans[0].shown_uid) == (
        owner_uid,
        action_uid,
    )


def give_back() -> None:
    """Put the animator's action back, unless they have chosen another themselves."""
    if animation := _borrowed():
        own = _own_action()
        compat.assign_slot(animation, own, _loans[0].own_slot)
        if own and _loans[0].gave_fake_user:
            own.use_fake_user = False
        _loans.clear()


def _borrowed() -> AnimData | None:
    """Return the animation data that plays the shown action, if it still does."""
    owner = by_uid(bpy.data.objects).get(_loans[0].owner_uid) if _loans else None
    animation = owner.animation_data if owner else None
    if not animation or not animation.action or animation.use_tweak_mode:
        return None
    return animation if animation.action.session_uid == _loans[0].shown_uid else None


def _own_action() -> Action | None:
    return next((each for each in bpy.data.actions if each.session_uid == _loans[0].own_uid), None)


def _forget(*_: object) -> None:
    _loans.clear()


HOOKS = (handler("load_post", _forget), Hook(detach=_forget))
