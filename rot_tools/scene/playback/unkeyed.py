"""Keeps a pose that the user has set but not keyed, which Blender drops when an action changes."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import bpy
from bpy.types import Object

from ..actions.catalog import Catalog
from ..actions.slots import parse_path
from ..targets import DELTA, MODE_PROPERTY, Rotatable, rotation_property
from .simulations import behind_simulations
from .stage import LAST_FRAME, stage_for

_CUSTOM_PROPERTY = re.compile(r'(.*)\["((?:[^"\\]|\\.)*)"\]', re.DOTALL)


def _value(block: bpy.types.ID, path: str) -> object:
    value: Any = block.path_resolve(path)
    return value[:] if hasattr(value, "__len__") else value


class _Property(NamedTuple):
    owner: Object
    path: str

    def value(self) -> object:
        return _value(self.owner, self.path)

    def put(self, value: object) -> None:
        if match := _CUSTOM_PROPERTY.fullmatch(self.path):
            self._struct(match[1])[bpy.utils.unescape_identifier(match[2])] = value
            self.owner.update_tag(refresh={"OBJECT", "DATA"})
        else:
            start, _, name = self.path.rpartition(".")
            setattr(self._struct(start), name, value)

    def in_present_mode(self) -> "_Property":
        """Itself, or for a rotation the property that holds it now."""
        start, dot, name = self.path.rpartition(".")
        if not parse_path(self.path)[1] or not isinstance(struct := self._struct(start), Rotatable):
            return self
        prefix = DELTA if name.startswith(DELTA) and struct.rotation_mode != "AXIS_ANGLE" else ""
        return self._replace(path=start + dot + rotation_property(struct.rotation_mode, prefix))

    def _struct(self, path: str) -> Any:
        return self.owner.path_resolve(path) if path else self.owner


@contextmanager
def unkeyed_pose_kept(catalog: Catalog, owners: Collection[Object]) -> Iterator[None]:
    """Whatever of these objects' animated properties is off its curve stays so afterwards."""
    unkeyed = _off_their_curves(catalog, owners)
    # If Blender was about to put them on their curves anyway, they were stale, not posed.
    if unkeyed and _survive_update(unkeyed):
        try:
            yield
        finally:
            _survive_update([each.in_present_mode() for each in unkeyed])
    else:
        yield


def _off_their_curves(catalog: Catalog, owners: Collection[Object]) -> list[_Property]:
    scene, found = bpy.context.scene, []
    unplayable = behind_simulations(catalog.users) if owners else set()
    shown = [owner for owner in owners if catalog.stack(owner) and owner not in unplayable]
    if (
        not (shown and scene and bpy.context.view_layer)
        or abs(scene.frame_current_final) >= LAST_FRAME
    ):
        return []
    with stage_for(shown) as stage:
        graph = stage.go_to(scene.frame_current_final)
        for owner in shown:
            played = owner.evaluated_get(graph)
            curves = (curve for slot, _ in catalog.stack(owner) for curve in slot.holder.fcurves)
            for path in {curve.data_path for curve in curves}:
                with suppress(ValueError):  # a curve for something that is gone
                    if _value(owner, path) != _value(played, path):
                        found.append(_Property(owner, path))
    return [each for each in found if not each.path.endswith(MODE_PROPERTY)]


def _survive_update(properties: Collection[_Property]) -> bool:
    """Let Blender catch up, and put back the values that this changes. True if there were none."""
    values = {each: each.value() for each in properties}
    assert bpy.context.view_layer
    bpy.context.view_layer.update()
    lost = [each for each, value in values.items() if each.value() != value]
    for each in lost:
        each.put(values[each])
    return not lost
