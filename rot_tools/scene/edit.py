"""All writing goes through an Edit, which undoes everything if any write fails."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from typing import Any

import bpy
from bpy.types import ID, Armature, FCurve, Object, Scene, bpy_struct

from .actions.slots import Slot
from .compat import assign_slot, assignment_restorer, new_curve, set_group
from .fcurves import CurveState, write_curve

# A removed curve with more keys is emptied at once, so that no long clip is in memory twice.
_WORTH_FREEING = 256


class Edit:
    """Each write notes how to undo itself before it starts, so one cut short is undone too."""

    def __init__(self) -> None:
        self._undo: list[Callable[[], None]] = []
        self._removals: list[tuple[Slot, FCurve]] = []
        self._touched: dict[ID, None] = {}
        self._kept = False

    def run(self, write: Callable[[Edit], None]) -> None:
        with self.on_trial(write):
            self.keep()

    @contextmanager
    def on_trial(self, write: Callable[[Edit], None]) -> Iterator[Edit]:
        """Write, for Blender to play. Leaving undoes it all, unless `keep` has been called."""
        try:
            with _without_replay():
                write(self)
            self._tag()
            yield self
            if not self._kept:
                self._undo_writes()
        except BaseException:
            self._roll_back()
            raise

    def keep(self) -> None:
        """Make the edit final."""
        # Curves go last, since a curve that is put back loses its place in the channel list.
        for slot, curve in self._removals:
            slot.holder.fcurves.remove(curve)
        self._tag()
        self._kept = True

    def set(self, struct: bpy_struct, name: str, value: object) -> None:
        self.remember(struct, name)
        setattr(struct, name, value)

    def set_custom(self, block: ID, name: str, text: str | None) -> None:
        self._undo.append(partial(set_custom, block, name, block.get(name)))
        set_custom(block, name, text)

    def remember(self, struct: bpy_struct, name: str) -> None:
        """Note a property's value for undoing, as when Blender changes it along with another."""
        old = getattr(struct, name)
        copy = old if isinstance(old, str | int | float) else old[:]
        self._undo.append(partial(setattr, struct, name, copy))
        self.touch(struct.id_data)

    def play_alone(self, owner: Object, slot: Slot) -> None:
        """Make the slot the object's active action, and switch its NLA off."""
        self.touch(owner)
        if not owner.animation_data:
            self._undo.append(owner.animation_data_clear)
        animation = owner.animation_data_create()
        self._undo.append(assignment_restorer(animation))
        assign_slot(animation, slot.action, slot.handle)
        self.set(animation, "use_nla", False)

    def leave_rest_position(self, armatures: Iterable[Armature]) -> None:
        for armature in armatures:
            self.set(armature, "pose_position", "POSE")

    def rewrite(self, slot: Slot, curve: FCurve, old: CurveState, new: CurveState) -> None:
        self.touch(slot.action)
        self._undo.append(partial(write_curve, curve, old))
        write_curve(curve, new, old)

    def move(self, curve: FCurve, path: str, index: int) -> None:
        """Make a curve animate another channel."""
        self._undo.append(partial(_aim, curve, curve.data_path, curve.array_index))
        _aim(curve, path, index)

    def regroup(self, slot: Slot, curve: FCurve, old: str | None, new: str | None) -> None:
        muted = bool(curve.group and curve.group.mute)
        self._undo.append(partial(_rejoin, slot, curve, old, muted))
        set_group(slot.holder, curve, new)

    def create(self, slot: Slot, path: str, index: int, state: CurveState) -> None:
        self.touch(slot.action)
        self._undo.append(partial(_discard, slot, path, index))
        write_curve(new_curve(slot.holder, path, index, state.group), state)

    def remove(self, slot: Slot, curve: FCurve, old: CurveState) -> None:
        self.touch(slot.action)
        self._removals.append((slot, curve))
        self._undo.append(partial(_put_back, slot, curve.data_path, curve.array_index, old))
        curve.mute = True  # it stays until the edit is kept, and must not play meanwhile
        if len(old.keys) > _WORTH_FREEING:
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
            elif not isinstance(block, Scene):  # its tag would reset all that is in it
                block.update_tag()

    def _undo_writes(self) -> None:
        with _without_replay():
            while self._undo:
                self._undo[-1]()
                self._undo.pop()
        self._tag()

    def _roll_back(self) -> None:
        while True:
            # A second Ctrl-C must not leave the file half changed.
            with suppress(KeyboardInterrupt):
                return self._undo_writes()


def replaying_instead(spare: Scene) -> AbstractContextManager[object]:
    """Put a scene that will be removed in the context, in place of the user's.

    Some edits, such as to a driver, have a window replay the context's scene at its next redraw,
    which would drop every pose that is not keyed.
    """
    override: Any = bpy.context.temp_override(scene=spare)  # the stubs make it no context manager
    return override


@contextmanager
def _without_replay() -> Iterator[None]:
    if bpy.app.background:
        yield
        return
    spare = bpy.data.scenes.new("Rot Tools edit")
    try:
        with replaying_instead(spare):
            yield
    finally:
        bpy.data.scenes.remove(spare)


def set_custom(block: ID, name: str, text: str | None) -> None:
    """Set a custom property, or with None delete it."""
    if text is not None:
        block[name] = text
    elif block.get(name) is not None:
        del block[name]


def _aim(curve: FCurve, path: str, index: int) -> None:
    curve.data_path, curve.array_index = path, index


def _rejoin(slot: Slot, curve: FCurve, group: str | None, muted: bool) -> None:
    set_group(slot.holder, curve, group)
    if curve.group:
        curve.group.mute = muted  # Blender deletes a group that is left empty


def _discard(slot: Slot, path: str, index: int) -> None:
    if curve := slot.holder.fcurves.find(path, index=index):
        slot.holder.fcurves.remove(curve)


def _put_back(slot: Slot, path: str, index: int, state: CurveState) -> None:
    curve = slot.holder.fcurves.find(path, index=index)
    write_curve(curve or new_curve(slot.holder, path, index, state.group), state)
