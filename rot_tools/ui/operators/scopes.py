"""From an operator's options, or from the selected keys, to the actions and frames of its call."""

from collections.abc import Sequence
from itertools import zip_longest

import bpy
from bpy.types import Scene

from ...curves.frames import ALL_FRAMES, Frames
from ...scene.actions.catalog import Catalog
from ...scene.actions.timing import SceneFrames
from ...scene.sources import Source
from ...tools.arguments import FramesBySource
from ..addresses import Address, resolve
from ..blender import present
from ..key_selection import Stretch
from ..selection import ScopeError
from .request import Scope


def of_options(addresses: Sequence[Address], which: str, when: str) -> Scope:
    """`which` and `when` are the values of the options Actions and Frames."""
    uids = None if which == "ALL" else _active_actions(addresses)
    if when == "SELECTED":
        return _around_selected_keys(addresses, uids)
    frames = _preview_range(present(bpy.context.scene)) if when == "PREVIEW" else None
    return Scope(addresses, uids, frames)


def _active_actions(addresses: Sequence[Address]) -> list[int]:
    animations = {target.owner.animation_data for target in resolve(addresses)}
    active = [each.action.session_uid for each in animations if each and each.action]
    if not active:
        raise ScopeError("There is no active action. Assign one, or set Actions to All")
    return active


def _around_selected_keys(addresses: Sequence[Address], within: Sequence[int] | None) -> Scope:
    catalog = Catalog()
    selected = [
        (Address.of(target), slot.action.session_uid, key.co.x)
        for target in resolve(addresses)
        for slot in catalog.slots(target)
        if within is None or slot.action.session_uid in within
        for curves in slot.rotations[target.bone].values()
        for curve in curves
        for key in curve.keyframe_points
        if key.select_control_point
    ]
    if len({frame for *_, frame in selected}) < 2:
        raise ScopeError("Select rotation keys on two frames or more, or set Frames to All")
    own, uids, frames = (list(dict.fromkeys(column)) for column in zip(*selected))
    return Scope(own, uids, (min(frames), max(frames)))


def _preview_range(scene: Scene) -> SceneFrames:
    if not scene.use_preview_range:
        raise ScopeError("There is no preview range. Set one with P, or set Frames to All")
    return SceneFrames(scene.frame_preview_start, scene.frame_preview_end)


def of_stretches(
    stretches: Sequence[Stretch], *, takes_actions: bool, takes_frames: bool
) -> list[Scope]:
    """A tool takes one range for each source, so each source's second stretch is a second call."""
    by_source: dict[tuple[Address, int], list[Stretch]] = {}
    for stretch in stretches:
        by_source.setdefault((stretch.address, stretch.action_uid), []).append(stretch)
    scopes = []
    for rank in zip_longest(*by_source.values()):
        own = [stretch for stretch in rank if stretch]
        addresses = list(dict.fromkeys(stretch.address for stretch in own))
        uids = [stretch.action_uid for stretch in own] if takes_actions else None
        scopes.append(Scope(addresses, uids, _frames_of(own) if takes_frames else None))
    return scopes if takes_frames else scopes[:1]


def _frames_of(stretches: Sequence[Stretch]) -> FramesBySource:
    ranges = {(each.address, each.action_uid): each.frames or ALL_FRAMES for each in stretches}

    def frames(source: Source) -> Frames:
        own = Address.of(source.target), source.slot.action.session_uid
        first, last = ranges.get(own, _NO_FRAMES)
        return first, last

    return FramesBySource(frames)


_NO_FRAMES = (-1e9, -1e9)  # before any frame that Blender can have
