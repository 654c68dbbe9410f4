"""Sources: a target's curves in one slot, read as a track."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from bpy.types import FCurve

from ..curves import progress
from ..curves.choices import AXIS_ANGLE, MODES, QUATERNION
from ..curves.evaluation.nla_blending import reset_values
from ..curves.limits import CurveError
from ..curves.modes import rest_values
from ..curves.operations.join_modes import joined
from ..curves.track import Channel, Track
from .actions import nla
from .actions.catalog import Catalog
from .actions.slots import Slot
from .fcurves import CurveState, evaluate, read_curve
from .modifiers import Modifier
from .targets import MODE_PROPERTY, Target, rotation_property
from .vetting import vetted

# Blender's numbers for the modes run from 0, with axis-angle at -1.
MODE_NUMBERS = {mode: number for number, mode in enumerate(MODES[:-1])} | {MODES[-1]: -1}


Identity = tuple[Slot, str | None, str]


@dataclass(eq=False, slots=True)
class Curve:
    fcurve: FCurve
    index: int
    state: CurveState
    muted: bool  # by its own switch, or by the group that it is in
    empty: bool


@dataclass(eq=False, slots=True)
class Source:
    catalog: Catalog
    target: Target
    slot: Slot
    prefix: str
    identity: Identity  # the same for all targets that play these very curves
    modes: list[tuple[float, str]]  # from which frame on the curves are read as which mode
    curves: dict[str, list[Curve]]  # by property, as read so far
    played_curves: list[Curve] = field(default_factory=list)  # of the modes read, muted or not
    used_curves: list[Curve] = field(default_factory=list)  # those of them that make the track
    track: Track | None = None  # None where nothing is keyed for these modes
    muted: bool = False  # all of its curves are muted, and the track is made of those
    carried: tuple[Modifier, ...] = ()  # modifiers that do the same in any mode
    rescued: bool = False  # it is read in a mode that it does not play in now
    later_mode: str | None = None  # in a rescue, the mode of the playing curves that are joined on
    overlap: tuple[float, float] | None = None  # the frames where those and the rescued ones clash

    @property
    def mode(self) -> str:
        return self.modes[0][1]

    @property
    def read_modes(self) -> list[str]:
        modes = [mode for _, mode in self.modes]
        return [*modes, self.later_mode] if self.later_mode else modes

    @property
    def keys_mode(self) -> bool:
        """Whether the slot has a curve for the target's rotation mode, playing or not."""
        return MODE_PROPERTY in self.slot.rotations.get(self.target.bone, ())

    def curves_of(self, name: str) -> list[Curve]:
        if name not in self.curves:
            self.curves[name] = read_curves(self.catalog, self.slot, self.target.bone, name)
        return self.curves[name]

    def played_frames(self) -> tuple[float, float]:
        start, end = self.catalog.played_frames(self.slot, self.target.owner)
        if not self.carried:
            return start, end
        # A Stepped modifier can hold a value from up to one step outside the range.
        margin = sum(abs(modifier.settings["frame_step"]) for modifier in self.carried)
        return start - math.ceil(margin), end + math.ceil(margin)

    def idle_curves(self) -> dict[str, list[FCurve]]:
        """By mode, the curves that would play in another mode. XYZ stands for all Euler orders."""
        in_use = {rotation_property(mode, self.prefix) for mode in self.read_modes}
        names = {m: rotation_property(m, self.prefix) for m in ("XYZ", QUATERNION, AXIS_ANGLE)}
        idle = {
            m: self.slot.playing(self.target.bone, n) for m, n in names.items() if n not in in_use
        }
        return {mode: curves for mode, curves in idle.items() if curves}


def read_curves(catalog: Catalog, slot: Slot, bone: str | None, name: str) -> list[Curve]:
    """The slot's curves for one property of a bone, or of the object if `bone` is None."""
    curves = []
    for fcurve in slot.curves(bone, name):
        state = read_curve(fcurve, catalog.known_keys)
        empty = not state.keys.flags.size and fcurve.is_empty
        muted = state.settings.mute or slot.is_silenced(bone, fcurve)
        curves.append(Curve(fcurve, fcurve.array_index, state, muted, empty))
    return curves


def read_source(
    catalog: Catalog,
    target: Target,
    slot: Slot,
    prefix: str,
    from_mode: str | None = None,
    already_read: dict[str, list[Curve]] | None = None,
) -> Source:
    """Read the target's curves in the slot. Raises CurveError where they cannot be played."""
    progress.tick()
    modes = keyed_modes(target, slot)
    if len(imposed := imposed_modes(catalog, target, slot)) == 1:
        modes = [(-np.inf, min(imposed))]
    identity = slot, target.bone, prefix
    source = Source(catalog, target, slot, prefix, identity, modes, already_read or {})
    if from_mode and slot.playing(target.bone, rotation_property(from_mode, prefix)):
        _read_as(source, from_mode)
    for name in {rotation_property(mode, prefix): None for mode in source.read_modes}:
        source.played_curves += source.curves_of(name)
    curves = source.used_curves = _used(source.played_curves)
    if not curves and len(modes) == 1 and (imposed or source.mode == target.mode):
        return source
    if not curves and prefix and all(target.pose(m, prefix) == rest_values(m) for _, m in modes):
        return source
    source.muted = bool(curves) and curves[0].muted
    source.carried = _shared_stepping(curves)
    source.track = _track(source, source.mode)
    if len(source.modes) > 1:
        switches = tuple((frame, _track(source, mode)) for frame, mode in source.modes[1:])
        source.track = replace(source.track, switches=switches)
    if source.later_mode:
        source.track, source.overlap = joined(source.track, _track(source, source.later_mode))
    return source


def _used(played: list[Curve]) -> list[Curve]:
    """The curves that play, or else those that would once they are unmuted."""
    keyed = [curve for curve in played if not curve.empty]
    if playing := [curve for curve in keyed if not curve.muted]:
        return playing
    muted_by_group_only = [curve for curve in keyed if not curve.state.settings.mute]
    return muted_by_group_only or keyed


def _read_as(source: Source, mode: str) -> None:
    """Read the curves of this mode, and after them those of another property that play now."""
    names = {rotation_property(each, source.prefix): each for each in source.read_modes}
    names.pop(rotation_property(mode, source.prefix), None)
    playing = (
        each for name, each in names.items() if source.slot.playing(source.target.bone, name)
    )
    source.rescued = source.read_modes != [mode]
    source.later_mode = next(playing, None)
    source.modes = [(-np.inf, mode)]


def keyed_modes(target: Target, slot: Slot) -> list[tuple[float, str]]:
    """The modes that the slot keys, each with the frame where it starts, or else the target's."""
    modes: list[tuple[float, str]] = []
    for curve in slot.playing(target.bone, MODE_PROPERTY)[-1:]:
        for key in curve.keyframe_points:
            number = key.co.y
            mode = MODES[int(number)] if -1 <= number < len(MODES) - 1 else target.mode
            if not modes or mode != modes[-1][1]:
                modes.append((key.co.x if modes else -np.inf, mode))
    return modes or [(-np.inf, target.mode)]


def imposed_modes(catalog: Catalog, target: Target, slot: Slot) -> set[str]:
    """The modes that a slot without mode keys plays in, where actions that play with it have some.

    Empty if nothing of the kind decides its mode.
    """
    if not (keyers := catalog.mode_keyers(target)) or slot.playing(target.bone, MODE_PROPERTY):
        return set()
    found = set()
    for use in (each for each in slot.uses if each.plays(target)):
        level = use.placement.level if use.placement else None
        others = [(s, placed) for s, placed in keyers if placed.playing and placed.level != level]
        found |= {mode for other, _ in others for _, mode in keyed_modes(target, other)}
        animation = target.owner.animation_data
        if animation and not any(nla.always_plays(animation, placed) for _, placed in others):
            # Where no strip sets it, the NLA resets the mode to Blender's default.
            found.add(target.default_mode)
    return found


def unkeyed_values(
    catalog: Catalog, target: Target, slot: Slot, mode: str, prefix: str
) -> list[tuple[float, ...]]:
    """What unkeyed channels hold, for each way that the slot is played on the target."""
    pose = target.pose(mode, prefix)
    found = []
    for use in slot.uses:
        if not use.plays(target):
            continue
        if not use.placement:
            found.append(rest_values(mode))  # an Action constraint starts from rest
        elif not nla.has_strips(target.owner.animation_data):
            found.append(pose)
        else:
            # The NLA resets every channel that any of its actions keys, and quaternions whole.
            name = rotation_property(mode, prefix)
            others = (other for other, _ in catalog.stack(target.owner, silent=True))
            keyed = {c.array_index for other in others for c in other.playing(target.bone, name)}
            reset = [mode == QUATERNION or index in keyed for index in range(len(pose))]
            found.append(tuple(np.where(reset, reset_values(mode), pose).tolist()))
    return found or [pose]


def _track(source: Source, mode: str) -> Track:
    curves = source.curves_of(rotation_property(mode, source.prefix))
    used = source.used_curves
    by_index = {curve.index: curve for curve in curves if curve in used}
    rest = rest_values(mode)
    if not all(map(by_index.get, range(len(rest)))):
        rest = unkeyed_values(source.catalog, source.target, source.slot, mode, source.prefix)[0]
        if not all(np.isfinite(value) for i, value in enumerate(rest) if i not in by_index):
            raise CurveError("an unkeyed rotation channel is not a number; type a value into it")
    known = source.catalog.known_tracks
    content = (mode, rest, *map(_content, by_index.values()))
    if not (track := known.get(content)):
        channels = [
            _channel(source, by_index[index]) if index in by_index else Channel.still(value)
            for index, value in enumerate(rest)
        ]
        track = known[content] = Track(mode, tuple(channels))
    return track


def _content(curve: Curve) -> object:
    """A value that is equal for curves that play alike. Only keys and a cycle are compared."""
    state, settings = curve.state, curve.state.settings
    if state.modifiers and _other_modifiers(state):
        return curve
    cycle = state.modifiers[0].cycle if state.modifiers else None
    return curve.index, state.keys, settings.extrapolation, settings.auto_smoothing, cycle


def _channel(source: Source, curve: Curve) -> Channel:
    state, keys = curve.state, vetted(curve.state, curve.fcurve)
    extrapolates = state.settings.extrapolation == "LINEAR" and not state.sampled
    playback = partial(evaluate, curve.fcurve)
    smoothing = state.settings.auto_smoothing
    channel = Channel(keys, 0.0, extrapolates, None, playback, None, smoothing, state.sampled)
    if state.modifiers:
        channel.cycle = state.modifiers[0].cycle
        others = _other_modifiers(state)
        if source.carried:
            channel.playback = None
        elif others:
            channel.detail = min(modifier.detail for modifier in others)
            channel.modifiers = tuple((modifier.effect, modifier.envelope) for modifier in others)
    if state.sampled and state.keys.frames[0] < 0 and channel.playback:
        channel.detail = channel.detail or 0.25  # Blender misreads samples on negative frames
    return channel


def _other_modifiers(state: CurveState) -> list[Modifier]:
    """The modifiers in effect, except a leading Cycles modifier at full strength."""
    skip = 1 if state.modifiers and state.modifiers[0].cycle else 0
    return [modifier for modifier in state.modifiers[skip:] if modifier.active]


def _shared_stepping(curves: list[Curve]) -> tuple[Modifier, ...]:
    """The Stepped modifiers that all curves share. They only retime, so they suit any mode."""
    if not curves or not _other_modifiers(curves[0].state):
        return ()
    stacks = [_other_modifiers(curve.state) for curve in curves]
    are_alike = len({tuple(modifier.effect for modifier in stack) for stack in stacks}) == 1
    only_step = all(modifier.kind == "STEPPED" for modifier in stacks[0])
    return tuple(stacks[0]) if are_alike and only_step else ()
