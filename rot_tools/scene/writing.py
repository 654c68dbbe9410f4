"""Put a new track in the place of a source's curves."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..curves.keys import GENERATED, KEY_TYPE, Keys
from ..curves.track import Channel, Track
from ..rotation import EULER_ORDERS
from .actions import nla
from .actions.slots import Slot
from .edit import Edit
from .fcurves import CurveState, Settings, shared_settings
from .modifiers import Modifier
from .sources import MODE_NUMBERS, Curve, Source
from .targets import MODE_PROPERTY, Target, rotation_property

_AXIS_COLORS = ("AUTO_RGB", "AUTO_YRGB")


@dataclass(slots=True)
class _NewCurve:
    slot: Slot
    path: str
    index: int
    state: CurveState
    old: Curve | None  # the curve to write it into, if one can be reused
    moves: bool  # that curve is for another channel now


def replace_tracks(edit: Edit, tracks: Iterable[tuple[Source, Track]]) -> None:
    """Replace each source's curves, and any that its slot already has for the track's mode."""
    curves: list[_NewCurve] = []
    leftovers: list[tuple[Slot, Curve]] = []
    for source, track in tracks:
        own, unused = _replacement(source, track)
        curves += own
        leftovers += [(source.slot, curve) for curve in unused]
    # One kind of write at a time, which on many short curves is quicker than curve by curve.
    for slot, curve in leftovers:
        edit.remove(slot, curve.fcurve, curve.state)
    for new in curves:
        if new.old and new.moves:
            edit.move(new.old.fcurve, new.path, new.index)
    for new in curves:
        if old := new.old:
            edit.rewrite(new.slot, old.fcurve, old.state, new.state)
            if old.state.group != new.state.group and new.slot.groups_matter:
                edit.regroup(new.slot, old.fcurve, old.state.group, new.state.group)
        else:
            edit.create(new.slot, new.path, new.index, new.state)


def _replacement(source: Source, track: Track) -> tuple[list[_NewCurve], Iterable[Curve]]:
    """The curves to write for a track, and the old ones that are then left over."""
    name = rotation_property(track.mode, source.prefix)
    path = source.target.path(name)
    models = source.played_curves
    stale = source.curves_of(name)
    in_place = {curve.index: curve for curve in stale}
    by_axis = _by_axis(source, track.mode)
    curves, leftovers = [], dict.fromkeys(models + stale)
    # Reusing a curve is quickest. If one must be added, all are new, to be listed together.
    reuses = len(models) >= len(track.channels) and len(source.modes) == 1
    for index, channel in enumerate(track.channels):
        model, old = by_axis.get(index), in_place.get(index)
        state = _new_state(source, model, track.mode, channel)
        moves = not old and reuses and model is not None and model.state.group == state.group
        if old := model if moves else old:
            del leftovers[old]
        curves.append(_NewCurve(source.slot, path, index, state, old, moves))
    return curves, leftovers


def update_track(edit: Edit, source: Source, track: Track) -> None:
    """Write the channels whose keys have changed, leaving their modifiers on them."""
    assert source.track
    in_place = {curve.index: curve for curve in source.played_curves}
    for index, (old, new) in enumerate(zip(source.track.channels, track.channels)):
        curve = in_place.get(index)
        if new.keys is old.keys and not (curve and _has_adopted_keys(curve, new.keys)):
            continue
        if curve and len(old.keys):
            settings = curve.state.settings._replace(
                extrapolation=_extrapolation(new),
                auto_smoothing=new.auto_smoothing or curve.state.settings.auto_smoothing,
            )
            modifiers = curve.state.modifiers
            if new.cycle != old.cycle:
                modifiers = _stack(
                    new, tuple(m for m in modifiers if m.kind != "CYCLES"), curve.state
                )
            state = replace(
                curve.state, keys=new.keys, settings=settings, modifiers=modifiers, sampled=False
            )
        else:
            state = _new_state(source, curve, track.mode, new)
        if curve:
            edit.rewrite(source.slot, curve.fcurve, curve.state, state)
        else:
            path = source.target.path(rotation_property(track.mode, source.prefix))
            edit.create(source.slot, path, index, state)


def _has_adopted_keys(curve: Curve, keys: Keys) -> bool:
    """Whether Generated keys of the curve were read as the animator's, and need that type."""
    stored = curve.state.keys
    if stored is keys or len(stored) != len(keys):
        return False
    return bool(np.any((stored.flags[KEY_TYPE] == GENERATED) & (keys.flags[KEY_TYPE] != GENERATED)))


def rekey_mode(edit: Edit, source: Source, mode: str) -> None:
    """Set every key on the rotation mode to this mode, and mute those that the NLA would undo."""
    for curve in source.curves_of(MODE_PROPERTY):
        keys: Keys = curve.state.keys.copy()
        keys.points[..., 1] = MODE_NUMBERS[mode]
        mute = curve.state.settings.mute or nla_resets_mode(source, mode)
        state = replace(curve.state, keys=keys, settings=curve.state.settings._replace(mute=mute))
        edit.rewrite(source.slot, curve.fcurve, curve.state, state)


def nla_resets_mode(source: Source, mode: str) -> bool:
    """Whether keys for this mode would make the NLA set another one wherever they do not play."""
    target, animation = source.target, source.target.owner.animation_data
    keyers = source.catalog.mode_keyers(target)
    if mode == target.default_mode or not animation or source.slot not in dict(keyers):
        return False
    held = any(placed.playing and nla.always_plays(animation, placed) for _, placed in keyers)
    return not held or not all(placed.plain for _, placed in keyers)


def set_mode(edit: Edit, target: Target, mode: str, poses: dict[str, tuple[float, ...]]) -> None:
    """Set the target's mode, and its rotation to `poses`, which holds values by prefix."""
    for name in ("rotation_euler", "rotation_quaternion", "rotation_axis_angle"):
        edit.remember(target.struct, name)
    edit.set(target.struct, MODE_PROPERTY, mode)
    for prefix, values in poses.items():
        edit.set(target.struct, rotation_property(mode, prefix), values)


def _by_axis(source: Source, mode: str) -> dict[int, Curve]:
    """By a channel's index in this mode, the old curve for the same one of W, X, Y and Z."""
    shift = (source.mode not in EULER_ORDERS) - (mode not in EULER_ORDERS)
    return {curve.index - shift: curve for curve in reversed(source.played_curves)}


def _new_state(source: Source, model: Curve | None, mode: str, channel: Channel) -> CurveState:
    """The channel as a curve with the settings of `model`, or else of the source's curves."""
    others = source.played_curves
    if model or others:
        like = (model or others[0]).state
    else:
        like = CurveState(channel.keys, Settings(), source.target.bone)
    _, _, lock, hide, select, color_mode, smoothing = like.settings
    group = like.group
    if not model and others:
        lock = all(each.state.settings.lock for each in others)
    used = source.used_curves
    if used and (model or others[0]) not in used:
        # The old curve may be silenced by its group, which the new one must then not join.
        group = used[0].state.group
    if color_mode in _AXIS_COLORS:
        color_mode = _AXIS_COLORS[mode not in EULER_ORDERS]
    mute = source.muted and used[0].state.settings.mute
    smoothing = channel.auto_smoothing or smoothing
    settings = _extrapolation(channel), mute, lock, hide, select, color_mode, smoothing
    modifiers = _stack(channel, source.carried, like)
    return CurveState(channel.keys, shared_settings(settings), group, like.color, modifiers)


def _extrapolation(channel: Channel) -> str:
    return "LINEAR" if channel.extrapolates else "CONSTANT"


def _stack(channel: Channel, others: tuple[Modifier, ...], old: CurveState) -> tuple[Modifier, ...]:
    """The channel's cycle, as the old curve's own modifier if that fits, and then the others."""
    if not channel.cycle:
        return others
    same = old.modifiers and old.modifiers[0].cycle == channel.cycle
    return old.modifiers[0] if same else Modifier.cycling(channel.cycle), *others
