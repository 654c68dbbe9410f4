"""Plays another action to show a finding in it, and gives the animator's own back afterwards."""

from dataclasses import dataclass, field

import bpy
from bpy.types import Action, AnimData, Object

from ...scene import compat
from ...scene.targets import is_editable
from ..addresses import by_uid
from ..hooks import Hook, handler

_MOST_REMEMBERED = 32  # loans: as many as Blender keeps undo steps by default


@dataclass(frozen=True, slots=True)
class _Loan:
    owner_uid: int
    shown_uid: int
    own_uid: int | None  # of the action that the animator had, if any
    own_slot: int
    gave_fake_user: bool


@dataclass(slots=True)
class _State:
    loan: _Loan | None = None
    history: list[_Loan] = field(default_factory=list)  # an undo may bring one of them back
    in_effect_before_undo: list[_Loan] = field(default_factory=list)


_state = _State()


def show(owner: Object, action: Action) -> bool:
    """Make the action the object's active one for now. Returns False if that cannot be changed."""
    animation = owner.animation_data
    if not is_editable(owner) or (animation and animation.use_tweak_mode):
        return False
    own = animation.action if animation else None
    # An action that nothing uses would be lost if Blender autosaved meanwhile.
    needs_user = bool(own and own.users == 1 and not own.use_fake_user)
    if own and needs_user:
        own.use_fake_user = True
    slot = compat.slot_of(animation) if animation else compat.NO_SLOT
    own_uid = own.session_uid if own else None
    _state.loan = _Loan(owner.session_uid, action.session_uid, own_uid, slot, needs_user)
    _state.history = [*_state.history[1 - _MOST_REMEMBERED :], _state.loan]
    compat.assign_action(owner, action)
    return True


def names() -> tuple[str, str | None] | None:
    """Return the names of the action that is being shown, and of the animator's own."""
    loan = _state.loan
    if not loan or not (animation := _playing(loan)) or not animation.action:
        return None
    own = _own_action(loan)
    return animation.action.name, own.name if own else None


def is_shown(owner_uid: int, action_uid: int) -> bool:
    loan = _state.loan
    if not loan or not _playing(loan):
        return False
    return (loan.owner_uid, loan.shown_uid) == (owner_uid, action_uid)


def give_back() -> None:
    """Put the animator's action back, unless they have chosen another themselves."""
    if (loan := _state.loan) and (animation := _playing(loan)):
        own = _own_action(loan)
        compat.assign_slot(animation, own, loan.own_slot)
        if own and loan.gave_fake_user:
            own.use_fake_user = False
        _state.loan = None


def _playing(loan: _Loan) -> AnimData | None:
    """Return the animation data that plays the shown action, if it does now."""
    owner = by_uid(bpy.data.objects).get(loan.owner_uid)
    animation = owner.animation_data if owner else None
    if not animation or not animation.action or animation.use_tweak_mode:
        return None
    return animation if animation.action.session_uid == loan.shown_uid else None


def _own_action(loan: _Loan) -> Action | None:
    return next((each for each in bpy.data.actions if each.session_uid == loan.own_uid), None)


def _before_undo(*_: object) -> None:
    _state.in_effect_before_undo = [*filter(_playing, _state.history)]


def _after_undo(*_: object) -> None:
    """If it has brought back an action that we showed, that is to be given back once more."""
    for loan in filter(_playing, _state.history):
        if loan not in _state.in_effect_before_undo:
            _state.loan = loan


def _before_saving(*_: object) -> None:
    """The file is to open, and to render, with the animator's own action."""
    give_back()


def _forget(*_: object) -> None:
    global _state
    _state = _State()


HOOKS = (
    handler("undo_pre", _before_undo),
    handler("redo_pre", _before_undo),
    handler("undo_post", _after_undo),
    handler("redo_post", _after_undo),
    handler("save_pre", _before_saving),
    handler("load_post", _forget),
    Hook(detach=_forget),
)
