"""Put a new track in the place of a source's curves."""

from __future__ import annotations

from dataclasses import replace

from ..curves.keys import Keys
from ..curves.track import Channel, Track
from ..rotation import EULER_ORDERS
from .edit import Edit
from .fcurves import CurveState, Settings
from .modifiers import Modifier
from .sources import MODE_NUMBERS, Curve, Source
from .targets import MODE_PROPERTY, Target, rotation_property

_AXIS_COLORS = ("AUTO_RGB", "AUTO_YRGB")


def replace_track(edit: Edit, source: Source, track: Track) -> None:
    """All of the source's curves go, and so do any that were kept for the track's mode."""
    name = rotation_property(track.mode, source.prefix)
    models = source.played_curves()
    in_place = {curve.index: curve for curve in source.curves_of(name)}
    for index, channel in enumerate(track.channels):
        state = _new_state(source, models, track.mode, index, channel, source.carried)
        if old := in_place.get(index):
            edit.rewrite(source.take, old.fcurve, old.state, state)
        else:
            edit.create(source.take, source.target.path(name), index, state)
    reused = {id(in_place.get(index)) for index in range(len(track.channels))}
    for curve in {id(each): each for each in (*models, *source.curves_of(name))}.values():
        if id(curve) not in reused:
            edit.remove(source.take, curve.fcurve, curve.state)


def update_track(edit: Edit, source: Source, track: Track) -> None:
    """Write the channels whose keys have changed, leaving their modifiers on them."""
    assert source.track
    models = source.played_curves()
    in_place = {curve.index: curve for curve in models}
    for index, (old, new) in enumerate(zip(source.track.channels, track.channels)):
        if new.keys is old.keys:
            continue
        curve = in_place.get(index)
        if curve and len(old.keys):
            settings = curve.state.settings._replace(extrapolation=_extrapolation(new))
            modifiers = curve.state.modifiers
            if new.cycle != old.cycle:
                modifiers = _stack(new, tuple(m for m in modifiers if m.kind != "CYCLES"))
            state = replace(
                curve.state, keys=new.keys, settings=settings, modifiers=modifiers, sampled=False
            )
        else:
            state = _new_state(source, models, track.mode, index, new, source.carried)
        if curve:
            edit.rewrite(source.take, curve.fcurve, curve.state, state)
        else:
            path = source.target.path(rotation_property(track.mode, source.prefix))
            edit.create(source.take, path, index, state)


def mute_curves(edit: Edit, curves: list[Curve]) -> None:
    for curve in curves:
        edit.set(curve.fcurve, "mute", True)


def rekey_mode(edit: Edit, source: Source, mode: str) -> None:
    """Keys on the rotation mode stay, and now all name the new one."""
    for curve in source.curves_of(MODE_PROPERTY):
        keys: Keys = curve.state.keys.copy()
        keys.points[..., 1] = MODE_NUMBERS[mode]
        edit.rewrite(source.take, curve.fcurve, curve.state, replace(curve.state, keys=keys))


def set_mode(edit: Edit, target: Target, mode: str, poses: dict[str, tuple[float, ...]]) -> None:
    """`poses` holds the new values by prefix."""
    for name in ("rotation_euler", "rotation_quaternion", "rotation_axis_angle"):
        edit.remember(target.struct, name)
    edit.set(target.struct, MODE_PROPERTY, mode)
    for prefix, values in poses.items():
        edit.set(target.struct, rotation_property(mode, prefix), values)


def _new_state(
    source: Source,
    models: list[Curve],
    mode: str,
    index: int,
    channel: Channel,
    modifiers: tuple[Modifier, ...],
) -> CurveState:
    """A curve that looks and locks like the old one for the same axis."""
    if not models:
        state = CurveState(channel.keys, Settings(), source.target.bone)
    else:
        same_axis = index - (mode not in EULER_ORDERS) + (source.mode not in EULER_ORDERS)
        model = next((curve for curve in models if curve.index == same_axis), None)
        like = (model or models[0]).state
        settings = like.settings
        if not model:
            settings = settings._replace(lock=all(each.state.settings.lock for each in models))
        heard = (each for each in models if source.muted or not each.muted)
        group = like.group if model and not model.muted else next(heard, models[0]).state.group
        state = CurveState(channel.keys, settings, group, like.color)
    color_mode = state.settings.color_mode
    if color_mode in _AXIS_COLORS:
        color_mode = _AXIS_COLORS[mode not in EULER_ORDERS]
    mute = source.muted and any(curve.state.settings.mute for curve in models)
    state.settings = Settings(
        _extrapolation(channel),
        mute,
        *state.settings[2:5],
        color_mode,
        state.settings.auto_smoothing,
    )
    state.modifiers = _stack(channel, modifiers)
    return state


def _extrapolation(channel: Channel) -> str:
    return "LINEAR" if channel.extrapolates else "CONSTANT"


def _stack(channel: Channel, others: tuple[Modifier, ...]) -> tuple[Modifier, ...]:
    return (Modifier.cycling(channel.cycle), *others) if channel.cycle else others
