"""A clip: a file of Euler curves, which the tools judge as they stand, and which is written back.

BVH and FBX are clips. `worker/clip_job.py` runs a tool on one, and knows only what is here.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from ...curves.track import Track
from ...tools.report import ChangeEntry
from . import underscored


@dataclass(eq=False)
class Node:
    """What a clip turns: a joint of a BVH, or a Model of an FBX."""

    name: str
    order: str  # its Euler order, by Blender's name
    owner: str | None = None  # the rig that it is a bone of; None if it is an object itself
    axes: str = "XYZ"  # those that the file has a channel for
    label: str = ""  # the name, with underscores added if an earlier node has it too


@dataclass(eq=False)
class ClipTake:
    """One animation in a clip. Time 0 is frame 1, as after an import."""

    name: str
    frames: tuple[float, float] | None  # the first and the last that play, if the file says
    tracks: dict[Node, Track]
    layer_name: str = ""


Tracks = Mapping[ClipTake, Track]  # of one node
_MOST_UNDERSCORES = 8


class Clip(ABC):
    format_name: str  # with its article, for messages
    holds_only_frames = False  # it has a pose on each whole frame, and nothing between

    data: bytes
    rate: float  # frames a second
    nodes: list[Node]
    takes: list[ClipTake]
    unread: dict[Node, str]  # why these nodes are in no take, although they are animated
    notes: list[str]  # warnings about the file

    @abstractmethod
    def why_not_held(self, node: Node, track: Track, tolerance: float) -> str | None:
        """Why the node cannot be given this track, within `tolerance` degrees, if it cannot."""

    @abstractmethod
    def rewritten(self, changes: Mapping[Node, Tracks], tolerance: float) -> bytes:
        """The file with these nodes' new tracks, in all their takes. Call it only once."""

    @abstractmethod
    def read_again(self, data: bytes) -> Clip:
        """The clip that `rewritten` has returned, with its nodes and takes in the same order."""

    def warnings_for(self, node: Node, order: str) -> list[str]:
        """What the user should know about a node that was changed, and now has this order."""
        return []

    def open_positions(self, first: float, last: float) -> str | None:
        """A warning for a loop over these frames, unless the positions are known to join."""
        return "its locations were left as they are, and may not join at the seam"

    def as_written(
        self, node: Node, entry: ChangeEntry, *, moves_poses: bool
    ) -> ChangeEntry | None:
        """A tool's entry made true of the rewritten file, or None if no change shows there."""
        return entry


def labelled(nodes: list[Node]) -> list[Node]:
    """Give each node a label that no other has."""
    taken: set[str] = set()
    for number, node in enumerate(nodes, 1):
        node.label = node.name
        while underscored(node.label) in taken:
            is_long = len(node.label) == len(node.name) + _MOST_UNDERSCORES
            node.label = f"{node.label}{number}" if is_long else f"{node.label}_"
        taken.add(underscored(node.label))
    return nodes
