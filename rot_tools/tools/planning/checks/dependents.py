"""What a change of mode means for dependents: settings that follow, warnings and obstacles."""

from collections.abc import Iterator, Mapping

import numpy as np
from bpy.types import DriverTarget

from ....curves.choices import AXIS_ANGLE, QUATERNION
from ....curves.evaluation.motion import values_at
from ....curves.evaluation.outline import key_outline
from ....curves.modes import TURN, rotations_from_values
from ....curves.track import Track
from ....rotation import EULER_ORDERS, euler_solutions, multiply
from ....rotation.array_types import ChannelValues, Floats, Quaternions
from ....scene.dependents.constraints import action_constraints, can_be_stretched
from ....scene.dependents.drivers import frame_of
from ....scene.dependents.index import Pin
from ....scene.sources import Identity
from ....scene.targets import DELTA, MODE_PROPERTY, Target, is_local, rotation_property
from ..conversion.poses import new_modes
from ..layers.stack import in_one_mode, played_stack
from ..plan import Plan, Setting
from ..problems import Code, Problem, obstacle, warning
from ..reading import Reading

_SAME_ANGLE = 1e-3  # radians between two readings of a driver that count as one


def euler_order(mode: str) -> str:
    """The order that AUTO settings take from a mode."""
    return mode if mode in EULER_ORDERS else "XYZ"


def modes_taken(reading: Reading, target: Target) -> set[str]:
    """The target's present mode, and every other that its playing curves are read in."""
    return {target.mode, *(mode for source in reading.playing(target) for _, mode in source.modes)}


def _properties(target: Target, modes: set[str]) -> set[str]:
    return {rotation_property(mode, prefix) for mode in modes for prefix in target.prefixes}


def obstacles(reading: Reading, target: Target, mode: str) -> Iterator[str]:
    """The dependents whose result would change whatever the new curves are, each as a reason."""
    dependents, old_modes = reading.dependents, modes_taken(reading, target)
    names = _properties(target, {*old_modes, mode}) | {MODE_PROPERTY}
    for name in sorted(names & dependents.driven.get(target, set())):
        yield f"its {name} is driven, and a driver cannot be converted; remove or bake the driver"
    for name, label in dependents.readers.get(target, ()):
        if name in names:
            yield f"{label} reads its raw {name}; use a driver's Transform Channel variable there"
    to_or_from_quaternion = len({each == QUATERNION for each in (*old_modes, mode)}) > 1
    if target.bone is None and to_or_from_quaternion:
        for constraint in action_constraints(target.owner, reading.catalog.varying(target.owner)):
            yield (
                f'Blender adds half a turn to the Action constraint "{constraint.name}" when an '
                "object is in quaternion mode; choose another mode, or use a bone"
            )
    orders = set(map(euler_order, old_modes))
    if orders != {euler_order(mode)}:
        for label in dependents.axis_pickers.get(target, ()):
            yield f"{label} picks rotation axes in its Euler order; enable all three axes, or none"
    if len(orders) > 1:
        for pin in (*dependents.constraint_pins(target), *dependents.driver_pins.get(target, ())):
            yield f"{pin.label} follows its keyed rotation mode; set an Euler order there"


def follow_ups(
    plan: Plan, target: Target, mode: str, new: Mapping[Identity, Track]
) -> Iterator[Setting | Problem]:
    """The settings that keep the target's dependents as they are, and what is left to say."""
    reading, order = plan.reading, euler_order(target.mode)
    dependents, old_modes = reading.dependents, modes_taken(reading, target)
    if order != euler_order(mode):
        for pin in dependents.constraint_pins(target):
            yield _unpinnable(target, pin) if pin.fixed else _pinned(target, pin)
        for kind, label in dependents.order_readers.get(target, ()):
            if kind == "PIVOT" or can_be_stretched(target):
                text = f"{label} uses its Euler order, so some poses may now come out differently"
                yield warning(Code.SOME_POSES, target, text)
    if any(each in EULER_ORDERS for each in (*old_modes, mode)):
        for pin in dependents.driver_pins.get(target, ()):
            yield from _follow_driver(plan, target, mode, new, pin)
            yield from _world_space_warnings(reading, target, pin)
    old_names = _properties(target, old_modes)
    for name, label in dependents.muted_readers.get(target, ()):
        if name in old_names:
            text = (
                f"{label} is muted, but would read its raw {name}; update it before you unmute it"
            )
            yield warning(Code.DEPENDENT, target, text)
    yield from _follow_keying_sets(reading, target, mode, old_names)
    yield from _script_warnings(reading, target, mode)


def _pinned(target: Target, pin: Pin) -> Setting:
    return Setting(pin.struct, pin.name, euler_order(target.mode), target)


def _unpinnable(target: Target, pin: Pin) -> Problem:
    text = f"{pin.label} follows its rotation mode and {pin.fixed}; set an Euler order there"
    return obstacle(Code.DEPENDENT, target, text)


def _follow_driver(
    plan: Plan, target: Target, mode: str, new: Mapping[Identity, Track], pin: Pin
) -> Iterator[Setting | Problem]:
    """Set the variable to the old order, or else leave it AUTO, whichever reads as before."""
    before, pinned, left = _readings(plan, target, mode, new, pin)
    if not pin.fixed and np.abs(pinned - before).max() < _SAME_ANGLE:
        yield _pinned(target, pin)
    elif left is not None and np.abs(left - before).max() < _SAME_ANGLE:
        if euler_order(mode) != euler_order(target.mode):
            text = (
                f"{pin.label} follows its new Euler order; it reads the same for the present "
                "animation, but may not for other poses"
            )
            yield warning(Code.DEPENDENT, target, text)
    elif pin.fixed:
        yield _unpinnable(target, pin)
    else:
        yield _pinned(target, pin)
        text = (
            f"{pin.label} counts its turns past 180°, which only this Euler order can give it; "
            "drive it from a custom property"
        )
        yield obstacle(Code.DEPENDENT, target, text)


def _world_space_warnings(reading: Reading, target: Target, pin: Pin) -> Iterator[Problem]:
    """`_readings` holds the parents still, but they too can turn an Euler target past 180°."""
    assert isinstance(pin.struct, DriverTarget)
    in_world = pin.struct.transform_space == "WORLD_SPACE"
    is_euler = bool(modes_taken(reading, target) & set(EULER_ORDERS))
    if in_world and is_euler and not pin.muted and _is_turned_by_others(reading, target):
        text = (
            f"{pin.label} reads its angle in world space, and may now be a full turn off in poses "
            "where that passes 180°"
        )
        yield warning(Code.SOME_POSES, target, text)


def _is_turned_by_others(reading: Reading, target: Target) -> bool:
    """Whether a constraint turns it, or a parent has a keyed, driven or constrained rotation."""
    lineage = target.lineage()
    if any(len(each.struct.constraints) for each in lineage):
        return True
    parents = lineage[1:]
    return any(each in reading.dependents.driven or reading.catalog.slots(each) for each in parents)


def _readings(
    plan: Plan, target: Target, mode: str, new: Mapping[Identity, Track], pin: Pin
) -> tuple[Floats, Floats, Floats | None]:
    """The angles that a driver variable reads: now, set to the old order, and left AUTO.

    The last is None where other rotations take part, whose effect in a new order is not known.
    """
    assert isinstance(pin.struct, DriverTarget) and pin.axis is not None
    space, axis = pin.struct.transform_space, pin.axis
    pose = new_modes(plan.reading, {target: mode})[target].poses[""]
    samples = [(target.mode, np.array(target.pose(target.mode))[:, None], np.array(pose)[:, None])]
    for source in plan.reading.playing(target):
        old = plan.track(source)
        if not source.prefix and not old.switches:
            keyed = key_outline(old).frames
            between = keyed[:-1, None] + np.diff(keyed)[:, None] * np.linspace(0, 1, 9)
            frames = np.append(between, np.linspace(*source.played_frames(), 400))
            after = values_at(new.get(source.identity, old), frames)
            samples.append((old.mode, values_at(old, frames), after))
    samples += _mixed_values(plan, target, new)
    outer, rows = frame_of(target, space), []
    for old_mode, old_values, new_values in samples:
        rotations = multiply(outer, rotations_from_values(old_mode, np.nan_to_num(old_values)).T)
        pinned, left = (_angle(rotations, euler_order(each), axis) for each in (old_mode, mode))
        before = _near(pinned, old_values[axis]) if old_mode in EULER_ORDERS else pinned
        rows.append(
            [before, pinned, _near(left, new_values[axis]) if mode in EULER_ORDERS else left]
        )
    before, pinned, left = np.hstack(rows)
    alone = space == "TRANSFORM_SPACE" or (space == "LOCAL_SPACE" and not target.struct.constraints)
    return before, pinned, left if alone or euler_order(mode) == euler_order(target.mode) else None


def _mixed_values(
    plan: Plan, target: Target, new: Mapping[Identity, Track]
) -> Iterator[tuple[str, ChannelValues, ChannelValues]]:
    """The old mode, and old and new values, of NLA layers: they can pass 180° only together."""
    stack = played_stack(plan.reading, target, "")
    if not stack or stack.obscure or all(placed.plain for placed in stack.placements):
        return
    old = [plan.track(source) for source in stack.sources]
    after = [new.get(source.identity, track) for source, track in zip(stack.sources, old)]
    if in_one_mode(old) and in_one_mode(after):
        yield old[0].mode, stack.values(old, stack.frames), stack.values(after, stack.frames)


def _angle(rotations: Quaternions, order: str, axis: int) -> Floats:
    """Of the two Euler solutions for rotations (n, 4), Blender takes the smaller."""
    first, second = euler_solutions(rotations, order)
    smaller = np.abs(first).sum(axis=1) <= np.abs(second).sum(axis=1)
    return np.where(smaller, first[:, axis], second[:, axis])


def _near(angles: Floats, raw: Floats) -> Floats:
    """An AUTO variable adds the full turns that bring it nearest to the Euler channel."""
    gap = np.nan_to_num(raw) - angles
    return angles + TURN * np.where(np.abs(gap) > np.pi + 1e-3, np.round(gap / TURN), 0)


def _follow_keying_sets(
    reading: Reading, target: Target, mode: str, old_names: set[str]
) -> Iterator[Setting | Problem]:
    paths = reading.dependents.keyed_paths.get(target, ())
    for keying_set, path, name in (each for each in paths if each.name in old_names):
        prefix = DELTA if name.startswith(DELTA) else ""
        new_name = rotation_property(mode, prefix)
        if any(other.keying_set == keying_set and other.name == new_name for other in paths):
            continue
        scene = keying_set.id_data
        if (scene and not is_local(scene)) or (prefix and mode == AXIS_ANGLE):
            text = f'the keying set "{keying_set.bl_label}" still keys {name}; change it yourself'
            yield warning(Code.KEYING_SET, target, text)
            continue
        yield Setting(path, "data_path", path.data_path.rpartition(name)[0] + new_name, target)
        # A channel of one mode has no single counterpart in another.
        yield Setting(path, "use_entire_array", True, target)


def _script_warnings(reading: Reading, target: Target, mode: str) -> Iterator[Problem]:
    old = rotation_property(target.mode)
    new = rotation_property(mode)
    for script in reading.dependents.scripts.get(target, ()):
        if mode in script.overwritten:
            does = f"sets rotation modes, and curves for {mode} stop playing where it does"
        elif old in script.properties and new not in script.properties:
            does = f"uses {old}, which {mode} mode ignores"
        else:
            continue
        text = f'the script "{script.name}" {does}; check it against "{target.owner.name}"'
        yield warning(Code.SCRIPT, target, text)
