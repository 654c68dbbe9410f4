"""All dependents in the file, by the target that they depend on."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import bpy
from bpy.types import Driver, FCurve, Object

from ..actions.catalog import Catalog
from ..actions.slots import parse_path
from ..data_blocks.blocks import Block, all_blocks
from ..targets import Target, is_editable, rotatables
from . import constraints, drivers, mentions
from .influences import Influences


@dataclass(frozen=True, slots=True)
class Pin:
    """A setting that follows the target's Euler order while it is AUTO."""

    struct: bpy.types.bpy_struct
    name: str
    label: str
    fixed: str | None  # why it cannot be set to an order, if it cannot
    axis: int | None = None  # of a driver variable: the Euler channel whose full turns it follows
    muted: bool = False


class Dependents:
    """Labels name a dependent for the user, as in `the driver of location on "Cube"`."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self.driven: dict[Target, set[str]] = defaultdict(set)  # properties
        # Who reads a rotation property by name, as (property, label).
        self.readers: dict[Target, list[tuple[str, str]]] = defaultdict(list)
        self.muted_readers: dict[Target, list[tuple[str, str]]] = defaultdict(list)
        self.driver_pins: dict[Target, list[Pin]] = defaultdict(list)
        # The labels of constraints that use its Euler order for nearly every pose, and for some.
        self.axis_pickers: dict[Target, list[str]] = defaultdict(list)
        self.order_readers: dict[Target, list[tuple[str, str]]] = defaultdict(list)  # type, label
        for block in all_blocks():
            for curve, driver in drivers.drivers_of(block.data):
                self._add_driver(block, curve, driver)
            for target, name in mentions.shader_reads(block, catalog.users):
                self.readers[target].append((name, f'an Attribute node in "{block.listed.name}"'))
        for owner in bpy.data.objects:
            self._add_constraints(owner)

    def constraint_pins(self, target: Target) -> list[Pin]:
        varying, pins = self._catalog.varying(target.owner), []
        for constraint, name in constraints.automatic_orders(target, varying):
            fixed = None if is_editable(target.owner) else "is linked"
            if varying.has(constraint, name):
                fixed = "has its order keyed or driven"
            pins.append(Pin(constraint, name, f'the constraint "{constraint.name}"', fixed))
        return pins

    @cached_property
    def influences(self) -> Influences:
        return Influences(self._catalog, bpy.data.objects)

    @cached_property
    def keyed_paths(self) -> dict[Target, list[mentions.KeyedPath]]:
        found = defaultdict(list)
        for target, path in mentions.keyed_paths():
            found[target].append(path)
        return found

    @cached_property
    def scripts(self) -> dict[Target, list[mentions.Script]]:
        found = defaultdict(list)
        for target, script in mentions.scripts():
            found[target].append(script)
        return found

    def _add_driver(self, block: Block, curve: FCurve, driver: Driver) -> None:
        label = drivers.driver_label(block.listed, curve)
        name = parse_path(curve.data_path)[1]
        if name and not curve.mute and (driven := drivers.driven_target(block.data, curve)):
            self.driven[driven].add(name)
        readers = self.muted_readers if curve.mute else self.readers
        for target, read in dict.fromkeys(drivers.raw_reads(block.data, curve, driver)):
            readers[target].append((read, label))
        for target, source in drivers.automatic_reads(driver):
            fixed = None if block.saves_drivers else "is linked"
            axis = "XYZ".index(source.transform_type[-1])
            pin = Pin(source, "rotation_mode", label, fixed, axis, curve.mute)
            self.driver_pins[target].append(pin)

    def _add_constraints(self, owner: Object) -> None:
        varying = self._catalog.varying(owner)
        for holder in rotatables(owner):
            for each in holder.constraints:
                for target, always in constraints.order_readers(holder, each, varying):
                    kind = each.type.replace("_", " ").title()
                    label = f'the {kind} constraint "{each.name}" on "{holder.name}"'
                    if always:
                        self.axis_pickers[target].append(label)
                    else:
                        self.order_readers[target].append((each.type, label))
