"""All writing goes through an Edit, which undoes everything if any step fails."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from bpy.types import ID, FCurve, Object, bpy_struct

from .actions.slots import Slot
from .compat import new_curve
from .fcurves import CurveState, write_curve

# A removed curve with more keys is emptied at once, so that no long clip is in memory twice.
_WORTH_FREEING = 256


class Edit:
    """Each step notes how to undo itself before it starts, so a step cut short is undone too."""

    def __init__(self) -> None:
        self._undo: list[Callable[[], None]] = []
        self._removals: list[tuple[Slot, FCurve, CurveState]] = []
        self._touched: dict[ID, None] = {}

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

    def set(self, struct: bpy_struct, name: str, value: object) -> None:
        self.remember(struct, name)
        setattr(struct, name, value)

    def remember(self, struct: bpy_struct, name: str) -> None:
        """Note a property's value for undoing, as when Blender changes it along with another."""
        old = getattr(struct, name)
        self._undo.append(
            partial(setattr, struct, name, old if isinstance(old, str | int) else old[:])
        )
        self.touch(struct.id_data)

    def rewrite(self, slot: Slot, curve: FCurve, old: CurveState, new: CurveState) -> None:
        self.touch(slot.action)
        self._undo.append(partial(write_curve, curve, old))
        write_curve(curve, new, old)

    def move(self, curve: FCurve, path: str, index: int) -> None:
        """Make a curve animate another channel."""
        self._undo.append(partial(_aim, curve, curve.data_path, curve.array_index))
        _aim(curve, path, index)

    def create(self, slot: Slot, path: str, index: int, state: CurveState) -> None:
        self.touch(slot.action)
        self._undo.append(partial(_discard, slot, path, index))
        write_curve(new_curve(slot.holder, path, index, state.group), state)

    def remove(self, slot: Slot, curve: FCurve, old: CurveState) -> None:
        self.touch(slot.action)
        self._removals.append((slot, curve, old))
        if len(old.keys) > _WORTH_FREEING:
            self._undo.append(partial(_put_back, slot, curve.data_path, curve.array_index, old))
            curve.keyframe_points.clear()

    def touch(self, block: ID | None) -> None:
        """Have the data-block tagged for update, without which Blender plays stale data."""
        if block:
            self._touched[block] = None

    def _tag(self) -> None:
        for block in self._touched:
            if isinstance(block, Object):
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


def _aim(curve: FCurve, path: str, index: int) -> None:
    curve.data_path, curve.array_index = path, index


def _discard(slot: Slot, path: str, index: int) -> None:
    if curve := slot.holder.fcurves.find(path, index=index):
        slot.holder.fcurves.remove(curve)


def _put_back(slot: Slot, path: str, index: int, state: CurveState) -> None:
    curve = slot.holder.fcurves.find(path, index=index)
    write_curve(curve or new_curve(slot.holder, path, index, state.group), state)
