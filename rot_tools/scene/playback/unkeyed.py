"""Keeps a pose that the user has set but not keyed, which Blender drops when an action changes."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import bpy
from bpy.types import ID, Action, FCurve, Object

from .. import compat
from ..actions import nla
from ..actions.catalog import Catalog
from ..actions.slots import parse_path
from ..data_blocks.blocks import all_blocks
from ..targets import DELTA, MODE_PROPERTY, Rotatable, rotation_property
from .simulations import behind_simulations
from .stage import LAST_FRAME, stage_for

_CUSTOM_PROPERTY = re.compile(r'(.*)\["((?:[^"\\]|\\.)*)"\]', re.DOTALL)


class _Property(NamedTuple):
    """A custom property goes by its key, since by its path an enum's number reads as a name."""

    owner: ID
    path: str

    def value(self) -> object:
        """Raises ValueError if there is no such property."""
        value: Any = self.owner.path_resolve(self.path)
        if self.path.endswith("]") and (match := _CUSTOM_PROPERTY.fullmatch(self.path)):
            value = self._struct(match[1])[bpy.utils.unescape_identifier(match[2])]
        return value[:] if hasattr(value, "__getitem__") else value

    def put(self, value: object) -> None:
        if match := _CUSTOM_PROPERTY.fullmatch(self.path):
            self._struct(match[1])[bpy.utils.unescape_identifier(match[2])] = value
            self.owner.update_tag(
                refresh={"OBJECT", "DATA"} if isinstance(self.owner, Object) else set()
            )
        else:
            start, _, name = self.path.rpartition(".")
            setattr(self._struct(start), name, value)

    def in_present_mode(self) -> "_Property":
        """Itself, or for a rotation the property that holds it now."""
        start, dot, name = self.path.rpartition(".")
        _, rotation = parse_path(self.path)
        struct = self._struct(start) if rotation else None
        if not isinstance(struct, Rotatable):
            return self
        prefix = DELTA if name.startswith(DELTA) and struct.rotation_mode != "AXIS_ANGLE" else ""
        return self._replace(path=start + dot + rotation_property(struct.rotation_mode, prefix))

    def _struct(self, path: str) -> Any:
        return self.owner.path_resolve(path) if path else self.owner


@contextmanager
def unkeyed_pose_kept(
    catalog: Catalog, blocks: Collection[ID | None], actions: Collection[Action]
) -> Iterator[None]:
    """Animated properties that are off their curves stay so afterwards.

    That holds for these data-blocks, and for the other data that plays these actions: by default
    a camera's lens and a mesh's shape keys are keyed in their object's action.
    """
    unkeyed = _off_their_curves(catalog, [each for each in blocks if isinstance(each, Object)])
    unkeyed += _animated_data(blocks, actions)
    # What Blender was about to put on its curve anyway was stale, not posed.
    stale = _put_back_after_update(unkeyed)
    try:
        yield
    finally:
        _put_back_after_update([each.in_present_mode() for each in unkeyed if each not in stale])


def _animated_data(blocks: Collection[ID | None], actions: Collection[Action]) -> list[_Property]:
    """The keyed properties of all but objects, on their curves or not, since no tool moves them."""
    found = []
    for block in (each.data for each in all_blocks() if not isinstance(each.data, Object)):
        animation = getattr(block, "animation_data", None)
        played = {(p.action, p.slot_handle) for p in nla.placements(animation)} if animation else ()
        if block in blocks or any(action in actions for action, _ in played):
            for path in {path for slot in played for path in _keyed_paths(*slot)}:
                with suppress(ValueError):  # a curve for something that is gone
                    _Property(block, path).value()
                    found.append(_Property(block, path))
    return found


def _keyed_paths(action: Action, slot_handle: int) -> Iterator[str]:
    for handle, _, holder in compat.curve_holders(action, of_objects=False):
        if handle == slot_handle:
            yield from (curve.data_path for curve in holder.fcurves)


def _off_their_curves(catalog: Catalog, owners: Collection[Object]) -> list[_Property]:
    scene = bpy.context.scene
    animated = [owner for owner in owners if catalog.stack(owner)]
    if not (scene and bpy.context.view_layer) or abs(scene.frame_current_final) >= LAST_FRAME:
        return []
    frame = scene.frame_current_final
    layered = [owner for owner in animated if _has_layers(catalog, owner)]
    simple = [owner for owner in animated if owner not in layered]
    found = [each for owner in simple for each in _off_its_action(catalog, owner, frame)]
    found += _off_their_stacks(catalog, layered, frame) if layered else []
    return [each for each in found if not each.path.endswith(MODE_PROPERTY)]


def _has_layers(catalog: Catalog, owner: Object) -> bool:
    """Whether anything plays on it but its active action, at full strength."""
    (_, placed), *others = catalog.stack(owner)
    return bool(others or placed.strip or not placed.plain)


def _off_its_action(catalog: Catalog, owner: Object, frame: float) -> Iterator[_Property]:
    """Far quicker than playing the object. A value that is no float may be listed in vain."""
    assert owner.animation_data
    driven = {curve.data_path for curve in owner.animation_data.drivers}
    ((slot, _),) = catalog.stack(owner)
    for path, curves in slot.curves_by_path().items():
        with suppress(ValueError, IndexError):  # a curve for something that is gone
            keyed = _Property(owner, path)
            if path not in driven and _is_off(keyed.value(), curves, frame):
                yield keyed


def _is_off(value: object, curves: list[FCurve], frame: float) -> bool:
    """Whether the curves would give their property another value than this."""
    for curve in curves:
        own = value[curve.array_index] if isinstance(value, (tuple, list)) else value
        if own != curve.evaluate(frame) and not curve.mute:
            return True
    return False


def _off_their_stacks(catalog: Catalog, owners: list[Object], frame: float) -> list[_Property]:
    unplayable = behind_simulations(catalog.users)
    found = list[_Property]()
    if not (shown := [owner for owner in owners if owner not in unplayable]):
        return []
    with stage_for(shown) as stage:
        graph = stage.go_to(frame)
        for owner in shown:
            played = owner.evaluated_get(graph)
            curves = (curve for slot, _ in catalog.stack(owner) for curve in slot.holder.fcurves)
            for path in {curve.data_path for curve in curves}:
                with suppress(ValueError):  # a curve for something that is gone
                    if _Property(owner, path).value() != _Property(played, path).value():
                        found.append(_Property(owner, path))
    return found


def _put_back_after_update(properties: Collection[_Property]) -> set[_Property]:
    """Let Blender catch up, and put back the values that this changes. Returns which they were."""
    values = {each: each.value() for each in properties}
    if values and bpy.context.view_layer:
        bpy.context.view_layer.update()
    lost = {each for each, value in values.items() if each.value() != value}
    for each in lost:
        each.put(values[each])
    return lost
