"""A BVH file as a clip.

It holds one pose a frame and nothing between, so the report is made true of that: it lists the
joints whose text changed, and measures on whole frames.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ....curves.evaluation.motion import values_at
from ....curves.keys import CONSTANT, LINEAR
from ....curves.track import Channel, Track
from ....rotation import quaternion_from_euler
from ....rotation.array_types import Vectors
from ....rotation.quaternion import unit_angle_between
from ....tools.report import ChangeEntry
from ..clip import Clip, ClipTake, Node, Tracks
from ..file_keys import own_keys
from .reading import Bvh
from .writing import Rotations, rewritten


class BvhClip(Clip):
    format_name = "a BVH"
    holds_only_frames = True

    def __init__(self, bvh: Bvh, name: str, *, stepped: bool = False) -> None:
        """With `stepped`, each pose holds until the next, so that only poses are converted."""
        self._bvh = self._written = bvh
        self._name = name
        self._frames = np.arange(1.0, len(bvh.values) + 1)
        self._meant: dict[Node, Rotations] = {}
        self._now: dict[Node, Node] = {}  # each joint as it is written
        self.data = bvh.data
        self.rate = 1 / bvh.frame_time
        self.notes = bvh.notes
        self.nodes, self.unread = [*bvh.channels], {}
        for node in self.nodes:
            node.owner = name
        interpolation = CONSTANT if stepped else LINEAR
        tracks = {node: self._track(node, interpolation) for node in self.nodes if node.axes}
        self.takes = [ClipTake(name, (1, len(self._frames)), tracks)]

    def _track(self, node: Node, interpolation: int) -> Track:
        angles = self._bvh.angles(node)
        if (angles == angles[0]).all():  # as many joints of a capture do, it holds one pose
            angles = angles[:1]
        frames = self._frames[: len(angles)]
        channels = (Channel(own_keys(frames, column, interpolation)) for column in angles.T)
        return Track(node.order, tuple(channels))

    def _on_frames(self, track: Track) -> Rotations:
        return Rotations(track.mode, values_at(track, self._frames).T)

    def why_not_held(self, node: Node, track: Track, tolerance: float) -> str | None:
        if len(node.axes) == 3:
            return None
        wanted = self._on_frames(track)
        is_held = _degrees_apart(wanted, _on_own_axes(node, wanted)) <= tolerance
        return None if is_held else too_few_channels(node)

    def rewritten(self, changes: Mapping[Node, Tracks], tolerance: float) -> bytes:
        for node, tracks in changes.items():
            order, angles = _on_own_axes(node, self._on_frames(tracks[self.takes[0]]))
            self._meant[node] = Rotations(order, _refined(angles, self._bvh.angles(node), order))
        decimals = math.ceil(-math.log10(tolerance / 5))  # three roundings stay well within it
        self._written = rewritten(self._bvh, self._meant, max(decimals, 2))
        self._now = dict(zip(self.nodes, self._written.channels))
        return self._written.data

    def read_again(self, data: bytes) -> BvhClip:
        return BvhClip(self._written, self._name)

    def open_positions(self, first: float, last: float) -> str | None:
        values = self._bvh.values
        rows = np.clip([first, last], 1, len(values)).round().astype(int) - 1
        angles = [channel.column for own in self._bvh.channels.values() for channel in own]
        gap = np.abs(np.delete(np.diff(values[rows], axis=0), angles)).max(initial=0)
        if not gap:
            return None
        return (
            "its positions do not join at the seam either, and were left as they are: a location "
            f"ends {gap:.3g} units from where it begins"
        )

    def as_written(
        self, node: Node, entry: ChangeEntry, *, moves_poses: bool
    ) -> ChangeEntry | None:
        now = self._now[node]
        old = Rotations(node.order, self._bvh.angles(node))
        new = Rotations(now.order, self._written.angles(now))
        if old.order == new.order and np.array_equal(old.angles, new.angles):
            return None
        entry = entry.copy()
        entry["from_mode"], entry["to_mode"] = old.order, new.order
        entry["keys_before"] = entry["keys_after"] = len(new.angles)
        entry["moved_deg"] = entry["max_error_deg"] = _degrees_apart(old, new)
        if moves_poses:
            meant = new._replace(angles=self._meant[node].angles)
            entry["max_error_deg"] = _degrees_apart(new, meant)
        return entry


def too_few_channels(node: Node) -> str:
    return (
        f"it turns only about {' and '.join(node.axes)}, and the result needs all three "
        "channels; write a .blend instead"
    )


def _on_own_axes(node: Node, rotations: Rotations) -> Rotations:
    return rotations._replace(angles=rotations.angles * [axis in node.axes for axis in "XYZ"])


def _refined(angles: Vectors, old: Vectors, order: str) -> Vectors:
    """Blender's single-precision angles, exact where they are the old ones but for half turns."""
    new, old = np.ascontiguousarray(angles.T), np.ascontiguousarray(old.T)
    rounding = 1e-6 * (1 + np.abs(new).max(axis=0))
    other_solution = old * [[-1 if axis == order[1] else 1] for axis in "XYZ"]
    for exact in (other_solution, old):
        exact = exact + np.pi * np.round((new - exact) / np.pi)
        new = np.where((np.abs(exact - new) < rounding).all(axis=0), exact, new)
    return new.T


def _degrees_apart(first: Rotations, second: Rotations) -> float:
    """The most that they differ on any frame, rounded up."""
    poses = (quaternion_from_euler(each.angles, each.order) for each in (first, second))
    return math.ceil(round(math.degrees(unit_angle_between(*poses).max()) * 1e5, 3)) / 1e5
