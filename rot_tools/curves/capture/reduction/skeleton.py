"""A hierarchy of bones and objects as arrays, and where it puts their tips: forward kinematics."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....rotation import matrix_from_quaternion
from ....rotation.array_types import Matrices, Times, Vectors
from ...evaluation.motion import KeyedMotion
from ...evaluation.table import CurveTable
from ...track import Channel, Track


class Inheritance(NamedTuple):
    """For a bone that does not take both rotation and scale from its parent."""

    armature: int  # the node of the armature's object
    parent_rest: (
        Matrices | None
    )  # (3, 3) in the armature, which stands in for the parent's rotation
    scale: bool


@dataclass(frozen=True, slots=True)
class Transform:
    """One transform of a hierarchy: its rest, then a location, a rotation and a scale."""

    parent: int  # an earlier node, or -1
    rest: Matrices  # (4, 4) in the parent's space
    location_axes: Matrices  # (3, 3) in the parent's space
    location: Sequence[Channel]
    rotation: Track
    scale: Sequence[Channel]
    tips: Vectors  # (n, 3) in its own space: the points that must not drift
    inheritance: Inheritance | None = None


class Skeleton:
    """Nodes that play together, each after its parent."""

    def __init__(self, nodes: Sequence[Transform]) -> None:
        self.nodes = nodes
        self._motion = KeyedMotion([node.rotation for node in nodes])
        self._turns = [turns(node.rotation) for node in nodes]
        self._table = CurveTable([c for node in nodes for c in (*node.location, *node.scale)])
        moves = [channel.moves() for channel in self._table.channels]
        self._shifts = np.reshape(moves, (-1, 6)).any(axis=1)
        carries = np.eye(len(nodes), dtype=bool)
        for index, node in enumerate(nodes):
            if node.parent >= 0:
                carries[:, index] |= carries[:, node.parent]
        # (nodes, tips): which tips each node moves
        self.carries = np.repeat(carries, [len(node.tips) for node in nodes], axis=1)

    def positions(self, frames: Times) -> tuple[Vectors, Vectors, list[Matrices]]:
        """In the world at n frames: the nodes' heads (nodes, n, 3), and the tips (tips, n, 3).

        Third come the axes within which each node turns, (3, 3) or (n, 3, 3).
        """
        heads = np.empty((len(self.nodes), len(frames), 3))
        tips = []
        axes: list[Matrices] = []
        outer: list[Matrices] = []
        for index, node in enumerate(self.nodes):
            when = frames if self._shifts[index] else frames[:1]
            channels = np.repeat(6 * index + np.arange(6), len(when))
            values = self._table.values(channels, np.tile(when, 6)).reshape(2, 3, -1)
            location, scale = values.transpose(0, 2, 1)
            when = frames if self._turns[index] else frames[:1]
            rotation = self._motion.rotations(np.full(len(when), index), when)

            parent = axes[node.parent] if node.parent >= 0 else np.eye(3)
            offset = node.rest[:3, 3] + location @ node.location_axes.T
            heads[index] = np.einsum("...ij,...j->...i", parent, offset)
            if node.parent >= 0:
                heads[index] += heads[node.parent]
            if node.inheritance:
                parent = _inherited(parent, axes[node.inheritance.armature], node.inheritance)
            own = matrix_from_quaternion(rotation.T) * scale[:, None]
            outer.append(parent @ node.rest[:3, :3])
            axes.append(outer[-1] @ own)
            tips += [heads[index] + axes[-1] @ tip for tip in node.tips]
        return heads, np.reshape(tips, (-1, len(frames), 3)), outer


def turns(track: Track) -> bool:
    return bool(track.switches) or any(channel.moves() for channel in track.channels)


def _inherited(parent: Matrices, armature: Matrices, inheritance: Inheritance) -> Matrices:
    """(n, 3, 3): the parent's axes in the world, with only what is inherited of its pose."""
    pose = np.linalg.pinv(armature) @ parent
    scale = np.maximum(np.linalg.norm(pose, axis=-2, keepdims=True), 1e-12)
    rotation = pose / scale if inheritance.parent_rest is None else inheritance.parent_rest
    return armature @ (rotation * scale if inheritance.scale else rotation)
