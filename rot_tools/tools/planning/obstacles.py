"""What would make a target move differently once it is converted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ...curves.choices import QUATERNION
from ...curves.modes import angles_apart, rest_values, rotations_from_values
from ...curves.playback.motion import values_at
from ...curves.playback.nla_blending import blended
from ...curves.playback.outline import key_outline
from ...curves.track import Track
from ...rotation import EULER_ORDERS, euler_solutions, multiply
from ...scene.actions import nla, nla_layers
from ...scene.dependents import Pin, action_constraints, constraint_pins, frame_of
from ...scene.sources import Identity, Source, unkeyed_values
from ...scene.targets import MODE_PROPERTY, Target, is_editable, is_local, rotation_property
from .subjects import Reader, Subject


def euler_order(mode: str) -> str:
    """The order that AUTO settings take from a mode."""
    return mode if mode in EULER_ORDERS else "XYZ"


def pins(reader: Reader, subject: Subject, mode: str) -> list[Pin]:
    """The settings to fix at the old order, so that their result stays."""
    target = subject.target
    found = []
    if euler_order(mode) != euler_order(target.mode):
        found += constraint_pins(target)
    if mode in EULER_ORDERS or target.mode in EULER_ORDERS:
        found += reader.dependents.driver_pins.get(target, [])
    return found


def can_pin(pin: Pin) -> bool:
    # An override saves changes to constraints, but not to drivers.
    block = pin.struct.id_data
    return is_editable(block) if pin.axis is None else is_local(block)


def dependent_obstacles(reader: Reader, subject: Subject, mode: str) -> Iterator[str]:
    target, dependents = subject.target, reader.dependents
    old_modes = {target.mode, *(m for source in subject.heard for _, m in source.modes)}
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
    for pin in pins(reader, subject, mode):
        if not can_pin(pin):
            yield f"{pin.label} follows its rotation mode and is linked; set an Euler order there"
        elif pin.axis is not None and _winds(reader, subject, pin):
            yield (
                f"{pin.label} counts its turns past 180°, which only this Euler order can give it; "
                "drive it from a custom property"
            )


def _winds(reader: Reader, subject: Subject, pin: Pin) -> bool:
    """Whether an AUTO driver, which stays near the raw angle, reads other than a pinned one."""
    target = subject.target
    if target.mode not in EULER_ORDERS:
        return False
    samples = [np.array(target.pose(target.mode))[:, None]]
    for source in subject.heard:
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


def unkeyed_obstacles(reader: Reader, target: Target, planned: Source) -> Iterator[str]:
    """New curves key every channel, so all who play them must agree on the unkeyed ones."""
    assert planned.track
    channels = planned.track.channels
    unkeyed = [
        i for i, channel in enumerate(channels) if not len(channel.keys) and not channel.opaque
    ]
    if not unkeyed:
        return
    for values in unkeyed_values(
        reader.catalog, target, planned.slot, planned.mode, planned.prefix
    ):
        if any(abs(values[index] - channels[index].rest) > 1e-5 for index in unkeyed):
            yield (
                f'"{planned.slot.name}" leaves some rotation channels unkeyed, and they differ '
                "between the places where it plays; key all of its channels"
            )
            return


def nla_error(
    reader: Reader, subject: Subject, prefix: str, new: Mapping[Identity, Track]
) -> tuple[float | None, str]:
    """How far the NLA stack's result would move (None if unknown), and the strip to blame."""
    target = subject.target
    sources = {s.slot: s for s in subject.heard if s.prefix == prefix and s.identity in new}
    layered = reader.catalog.stack(target.owner, silent=True)
    stack = [(sources[slot], placed) for slot, placed in layered if slot in sources]
    if not stack or not nla.has_strips(target.owner.animation_data):
        return 0.0, ""
    old = [source.track for source, _ in stack if source.track]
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
        [p for _, p in stack], reader.catalog.scene_frames(target.owner)
    )
    layers = [nla_layers.layer(target.owner.animation_data, placed, frames) for _, placed in stack]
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
