"""What would make a target move differently once it is converted."""

from collections.abc import Iterator, Mapping

import numpy as np
from bpy.types import DriverTarget

from ....curves.choices import QUATERNION
from ....curves.modes import angles_apart, rest_values, rotations_from_values
from ....curves.playback.motion import values_at
from ....curves.playback.nla_blending import blended
from ....curves.playback.outline import key_outline
from ....curves.track import Track
from ....rotation import EULER_ORDERS, euler_solutions, multiply
from ....scene.actions import nla, nla_layers
from ....scene.dependents import Pin, action_constraints, constraint_pins, frame_of
from ....scene.sources import Identity
from ....scene.targets import MODE_PROPERTY, Target, is_editable, is_local, rotation_property
from ..plan import Plan
from ..problems import Code, Problem, obstacle
from ..reading import Reading
from .families import Family, family_sources


def euler_order(mode: str) -> str:
    """The order that AUTO settings take from a mode."""
    return mode if mode in EULER_ORDERS else "XYZ"


def pins(reading: Reading, target: Target, mode: str) -> list[Pin]:
    """The AUTO settings that must be set to the old order, so that their result stays."""
    found = []
    if euler_order(mode) != euler_order(target.mode):
        found += constraint_pins(target)
    if mode in EULER_ORDERS or target.mode in EULER_ORDERS:
        found += reading.dependents.driver_pins.get(target, [])
    return found


def can_pin(pin: Pin) -> bool:
    # An override saves changes to constraints, but not to drivers.
    block = pin.struct.id_data
    assert block
    return is_editable(block) if pin.axis is None else is_local(block)


def dependent_obstacles(reading: Reading, target: Target, mode: str) -> Iterator[str]:
    """The drivers and constraints whose result would change, each as a reason."""
    dependents = reading.dependents
    old_modes = {target.mode, *(m for source in reading.playing(target) for _, m in source.modes)}
    names = {rotation_property(m, p) for m in (*old_modes, mode) for p in target.prefixes}
    names.add(MODE_PROPERTY)
    for name in sorted(names & dependents.driven.get(target, set())):
        yield f"its {name} is driven, and a driver cannot be converted; remove or bake the driver"
    for name, label in dependents.readers.get(target, ()):
        if name in names:
            yield f"{label} reads its raw {name}; use a Transform Channel variable there"
    if target.bone is None and (target.mode == QUATERNION) != (mode == QUATERNION):
        for constraint in action_constraints(target.owner):
            yield (
                f'Blender adds half a turn to the Action constraint "{constraint.name}" when an '
                "object is in quaternion mode; choose another mode, or use a bone"
            )
    orders = set(map(euler_order, old_modes))
    if orders != {euler_order(mode)}:
        for label in dependents.split_parents.get(target, ()):
            yield f"{label} picks rotation axes in its Euler order; enable all three axes, or none"
    if len(orders) > 1:
        for pin in (*constraint_pins(target), *dependents.driver_pins.get(target, ())):
            yield f"{pin.label} follows its keyed rotation mode; set an Euler order there"
    for pin in pins(reading, target, mode):
        if not can_pin(pin):
            yield f"{pin.label} follows its rotation mode and is linked; set an Euler order there"
        elif pin.axis is not None and _counts_turns(reading, target, pin):
            yield (
                f"{pin.label} counts its turns past 180°, which only this Euler order can give it; "
                "drive it from a custom property"
            )


def _counts_turns(reading: Reading, target: Target, pin: Pin) -> bool:
    """Whether a driver variable counts whole turns, which it does only while its order is AUTO."""
    if target.mode not in EULER_ORDERS or not isinstance(pin.struct, DriverTarget):
        return False
    samples = [np.array(target.pose(target.mode))[:, None]]
    for source in reading.playing(target):
        if source.track and source.mode == target.mode and not source.prefix:
            keyed = key_outline(source.track).frames
            between = keyed[:-1, None] + np.diff(keyed)[:, None] * np.linspace(0, 1, 9)
            frames = np.append(between, np.linspace(*source.played_frames(), 400))
            samples.append(values_at(source.track, frames))
    raw = np.nan_to_num(np.hstack(samples))
    outer = frame_of(target, pin.struct.transform_space)
    first, second = euler_solutions(
        multiply(outer, rotations_from_values(target.mode, raw).T), target.mode
    )
    smaller = np.abs(first).sum(axis=1) <= np.abs(second).sum(axis=1)
    pinned = np.where(smaller, first[:, pin.axis], second[:, pin.axis])
    return bool(np.any(np.abs(pinned - raw[pin.axis]) > np.pi + 1e-3))


def bystander_obstacles(reading: Reading, family: Family, mode: str) -> Iterator[Problem]:
    """Others in another mode, who would lose curves that they play or gain new ones."""
    members = set(family)
    for source in family_sources(reading, family):
        written = {rotation_property(each) for _, each in (*source.modes, (0, mode))}
        for other in reading.catalog.sharers(source.slot, source.target):
            if source.track and other not in members and rotation_property(other.mode) in written:
                text = (
                    f'"{other.owner.name}" plays "{source.slot.name}" too, in {other.mode} mode, '
                    "and would move differently; give it its own copy of the action"
                )
                yield obstacle(Code.SHARED_CURVES, source.target, text)


def nla_error(
    plan: Plan, target: Target, prefix: str, new: Mapping[Identity, Track]
) -> tuple[float | None, str]:
    """How far the NLA stack's result would move (None if unknown), and the strip to blame."""
    reading = plan.reading
    sources = {
        s.slot: s for s in reading.playing(target) if s.prefix == prefix and s.identity in new
    }
    layered = reading.catalog.stack(target.owner, silent=True)
    stack = [(sources[slot], placed) for slot, placed in layered if slot in sources]
    animation = target.owner.animation_data
    if not stack or not animation or not nla.has_strips(animation):
        return 0.0, ""
    old = [plan.track(source) for source, _ in stack]
    partial = [not all(len(c.keys) or c.opaque for c in track.channels) for track in old]
    blends = [placed for _, placed in stack if placed.playing and not placed.plain]
    suspects = blends or [placed for (_, placed), lacking in zip(stack, partial) if lacking]
    if not suspects:
        return 0.0, ""
    suspect = suspects[-1]
    name = f'the NLA strip "{suspect.strip.name}"' if suspect.strip else f'"{suspect.action.name}"'
    cause = (
        "is blended, fades or has part influence" if blends else "keys only some rotation channels"
    )
    if obscure := next((p.obscure for _, p in stack if p.playing and p.obscure), None):
        if all(map(_is_at_rest, old)) and obscure != nla.MODIFIED:
            return 0.0, ""
        return None, f"{name} plays through {obscure}"
    if any(track.switches or track.mode != old[0].mode for track in old):
        return None, f"{name} {cause}, under a keyed rotation mode"
    frames = nla_layers.sample_frames(
        [p for _, p in stack], reading.catalog.scene_frames(target.owner)
    )
    layers = [nla_layers.layer(animation, placed, frames) for _, placed in stack]
    # Channels that no layer keys keep the pose.
    pose = target.pose(old[0].mode, prefix)
    before = blended(layers, old, pose)
    converted = [new[source.identity] for source, _ in stack]
    after = blended(layers, converted, rest_values(converted[0].mode))
    return float(angles_apart(before, after).max()), f"{name} {cause}"


def _is_at_rest(track: Track) -> bool:
    if track.switches or any(channel.moves() for channel in track.channels):
        return False
    values = [c.keys.values[0] if len(c.keys) else c.rest for c in track.channels]
    return bool(np.allclose(values, rest_values(track.mode), atol=1e-6))
