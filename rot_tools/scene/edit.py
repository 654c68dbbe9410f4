"""All writing goes through an Edit, which undoes everything if any step fails."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from .actions.slots import Slot
from .compat import new_curve
from .fcurves import CurveState, write_curve

_WORTH_FREEING = 256  # keys: or a long clip would be in Blender's memory twice until the end


class Edit:
    """Each step notes how to undo itself before it starts, so a step cut short is undone too."""

    def __init__(self) -> None:
        self._undo: list[Callable[[], None]] = []
        self._removals: list[tuple[Slot, Any, CurveState]] = []
        self._touched: dict[Any, None] = {}

    def run(self, write: Callable[[Edit], None]) -> None:
        try:
            write(self)
            # Last, since a curve that is put back loses its place in the channel list.
            for slot, curve, state in self._removals:
                self._undo.append(
                    partial(_put_back, slot, curve.data_path, curve.array_index, state)
                )
                slot.holder.fcurves.remove(curve)
            self._tag()
        except BaseException:
            self._roll_back()
            raise

    def set(self, struct: Any, name: str, value: Any) -> None:
        self.remember(struct, name)
        setattr(struct, name, value)

    def remember(self, struct: Any, name: str) -> None:
        """For a property that Blender changes along with another."""
        old = getattr(struct, name)
        self._undo.append(
            partial(setattr, struct, name, old if isinstance(old, str | int) else old[:])
        )
        self.touch(struct.id_data)

    def rewrite(self, slot: Slot, curve: Any, old: CurveState, new: CurveState) -> None:
        self.touch(slot.action)
        self._undo.append(partial(write_curve, curve, old))
        write_curve(curve, new, old)

    def move(self, curve: Any, path: str, index: int) -> None:
        """Make a curve animate another channel."""
        self._undo.append(partial(_aim, curve, curve.data_path, curve.array_index))
        _aim(curve, path, index)

    def create(self, slot: Slot, path: str, index: int, state: CurveState) -> None:
        self.touch(slot.action)
        self._undo.append(partial(_discard, slot, path, index))
        write_curve(new_curve(slot.holder, path, index, state.group), state)

    def remove(self, slot: Slot, curve: Any, old: CurveState) -> None:
        self.touch(slot.action)
        self._removals.append((slot, curve, old))
        if len(old.keys) > _WORTH_FREEING:
            self._undo.append(partial(_put_back, slot, curve.data_path, curve.array_index, old))
            curve.keyframe_points.clear()

    def touch(self, block: Any) -> None:
        """Blender plays stale data until it is told of a change."""
        self._touched[block] = None

    def _tag(self) -> None:
        for block in self._touched:
            if block.id_type == "OBJECT":
                block.update_tag(
                    refresh={"OBJECT", "DATA", "TIME"} if block.pose else {"OBJECT", "TIME"}
                )
            else:
                block.update_tag()

    def _roll_back(self) -> None:
        while self._undo:
            try:
                self._undo[-1]()
                self._undo.pop()
            except KeyboardInterrupt:
                continue  # a second Ctrl-C must not leave the file half changed
        self._tag()


def _aim(curve: Any, path: str, index: int) -> None:
    curve.data_path, curve.array_index = path, index


def _discard(slot: Slot, path: str, index: int) -> None:
    if curve := slot.holder.fcurves.find(path, index=index):
        slot.holder.fcurves.remove(curve)


def _put_back(slot: Slot, path: str, index: int, state: CurveState) -> None:
    curve = slot.holder.fcurves.find(path, index=index)
    write_curve(curve or new_curve(slot.holder, path, index, state.group), state)
