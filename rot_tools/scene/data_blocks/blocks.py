"""Every data-block that can hold drivers or nodes, and whether a change to it is saved."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import bpy
from bpy.types import ID, Key, Object

from ..targets import is_editable, is_local


class Block(NamedTuple):
    data: ID
    listed: ID  # the block in bpy.data that it belongs to, which is usually itself

    @property
    def saves_drivers(self) -> bool:
        """An override's shape keys and node tree look local, but saving drops changes to them.

        An overridden object keeps its own drivers, if its library gives it no animation data.
        """
        if isinstance(self.data, Object) and (override := self.data.override_library):
            linked = override.reference
            own = isinstance(linked, Object) and not linked.animation_data
            return own and is_editable(self.data)
        return is_local(self.data.user if isinstance(self.data, Key) else self.listed)


def all_blocks() -> Iterator[Block]:
    for name in _collection_names():
        for block in getattr(bpy.data, name):
            yield Block(block, block)
            # Materials, worlds, lights and scenes own a node tree that no collection lists.
            if (tree := getattr(block, "node_tree", None)) and tree.is_embedded_data:
                yield Block(tree, block)


@cache
def _collection_names() -> list[str]:
    names = [each.identifier for each in bpy.data.bl_rna.properties if each.type == "COLLECTION"]
    return [name for name in names if name != "all_ids"]
