"""Ways to find Blender's data again, since undo and loading a file replace it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import bpy
from bpy.types import ID

from ..scene.targets import Target

Block = TypeVar("Block", bound=ID)


class Address(NamedTuple):
    """Finds a target again after an undo, or after its object is renamed."""

    uid: int
    bone: str | None

    @classmethod
    def of(cls, target: Target) -> Address:
        return cls(target.owner.session_uid, target.bone)


def by_uid(blocks: Iterable[Block]) -> dict[int, Block]:
    return {block.session_uid: block for block in blocks}


def resolve(addresses: Iterable[tuple[int, str | None]]) -> list[Target]:
    """Return the targets at these addresses, leaving out those that are gone."""
    owners = by_uid(bpy.data.objects)
    found = (Target.find(owners[uid], bone) for uid, bone in addresses if uid in owners)
    return [target for target in found if target]
