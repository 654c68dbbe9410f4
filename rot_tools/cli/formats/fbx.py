"""Keep the turns that Blender's FBX importer would lose.

An FBX keys Euler angles, which can make many turns from one key to the next. The importer reads
only the pose on each key, and takes the short way between them. So we hand it curves that have more
keys in such an interval, and afterwards mark those keys as Generated.
"""

import inspect
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from bpy.types import FCurve

from ...curves.keys import GENERATED, KEY_TYPE, MERGE_DISTANCE
from ...curves.ragged import true_runs
from ...rotation.arrays import Array
from ...scene.fcurves import read_curve, write_curve
from ...tools.report import frame_range

_Importers = Any  # an object of the importer's own, for which there are no stubs
_READER = "blen_read_animations_action_item"  # makes the curves of one object or bone in one take
_CONSTANT_FLAG = 0x2
_STEP, _WIDEST_STEP = 30, 120  # degrees from one added key to the next: wanted, and still safe
_MOST_ADDED = 20_000  # keys in one interval


class _Curve(NamedTuple):
    ticks: Array  # FBX's whole-number time
    degrees: Array
    held: Array  # whether each key holds until the next


@contextmanager
def keeping_turns() -> Iterator[list[str]]:
    """Wrap an import. Yields a list that holds the warnings afterwards."""
    importer, notes = import_module("io_scene_fbx.import_fbx"), list[str]()
    original = getattr(importer, _READER)

    def read(*arguments: _Importers) -> None:
        given = inspect.signature(original).bind(*arguments).arguments
        holder, item, nodes = arguments[:3]
        frames_a_tick, offset = given["fps"] / given["fbx_ktime"], given["anim_offset"]
        added, lost = _added_ticks(_rotation_curves(nodes), frames_a_tick)
        for start, end in lost * frames_a_tick + offset:
            name = item.bl_obj.name + (f" / {item.bl_bone}" if item.is_bone else "")
            notes.append(
                f'{name} spins too fast to keep in "{holder.id_data.name}", '
                f"{frame_range(start, end)}, and takes the short way; export it with more keys"
            )
        earlier = set(holder.fcurves) if len(added) else set()
        original(holder, item, _with_keys(nodes, added) if len(added) else nodes, *arguments[3:])
        for curve in set(holder.fcurves) - earlier if len(added) else ():
            _mark_generated(curve, added * frames_a_tick + offset)

    setattr(importer, _READER, read)
    try:
        yield notes
    finally:
        setattr(importer, _READER, original)


def _rotation_curves(nodes: _Importers) -> list[_Curve]:
    """The valid ones. `nodes` holds pairs of the curves of one property, and its name."""
    curves = [
        _read(element)
        for links, name in nodes.values()
        if name == b"Lcl Rotation"
        for (element, _), _ in links.values()
    ]
    return [c for c in curves if (np.diff(c.ticks) > 0).all() and np.isfinite(c.degrees).all()]


def _read(element: _Importers) -> _Curve:
    arrays = {child.id: np.array(child.props[0]) for child in element.elems if child.props}
    ticks = arrays[b"KeyTime"].astype(np.int64)
    flags = np.repeat(arrays.get(b"KeyAttrFlags", 0), arrays.get(b"KeyAttrRefCount", 0))
    held = np.resize(flags.astype(int), len(ticks)) & _CONSTANT_FLAG > 0
    return _Curve(ticks, arrays[b"KeyValueFloat"].astype(np.float64), held)


def _added_ticks(curves: list[_Curve], frames_a_tick: float) -> tuple[Array, Array]:
    """The times to add keys at, and (n, 2) the ranges that turn too far for that to help."""
    curves = [curve for curve in curves if len(curve.ticks) > 1]
    ticks = np.unique(np.concatenate([np.empty(0, np.int64), *(curve.ticks for curve in curves)]))
    frames = np.diff(ticks) * frames_a_tick
    travel, meant = np.zeros((2, len(frames)))
    for curve in curves:
        steps = np.abs(np.diff(np.interp(ticks, curve.ticks, curve.degrees)))
        key = np.clip(np.searchsorted(curve.ticks, ticks[1:]) - 1, 0, len(curve.ticks) - 2)
        # From one frame to the next, a baked curve may wrap or change its Euler solution, and then
        # the short way is right. A curve that leaves the range of wrapped angles counts its turns.
        low, high = curve.degrees.min(), curve.degrees.max()
        counts_turns = not any(least - 1 < low and high < least + 361 for least in (-180, 0))
        is_turn = (frames > 1.01) | (counts_turns & (steps > 181))
        travel += steps
        meant += steps * (is_turn & ~curve.held[key])
    turning = meant >= 180
    room = np.minimum(np.floor(frames / (2 * MERGE_DISTANCE)), _MOST_ADDED)
    pieces = np.minimum(np.ceil(travel / _STEP), room).astype(int)
    lost = turning & (travel > pieces * _WIDEST_STEP)
    added = [
        np.linspace(ticks[index], ticks[index + 1], pieces[index] + 1)[1:-1]
        for index in np.flatnonzero(turning & ~lost)
    ]
    return np.concatenate([np.empty(0), *added]).astype(np.int64), ticks[np.c_[true_runs(lost)]]


def _with_keys(nodes: _Importers, added: Array) -> _Importers:
    """A copy of `nodes` whose rotation curves have keys at these times too."""

    def denser(element: _Importers) -> _Importers:
        old = _read(element)
        if len(old.ticks) < 2 or (np.diff(old.ticks) <= 0).any():
            return element
        ticks = np.union1d(old.ticks, added[(added > old.ticks[0]) & (added < old.ticks[-1])])
        degrees = np.interp(ticks, old.ticks, old.degrees)
        new = {b"KeyTime": array("q", ticks.tolist()), b"KeyValueFloat": array("f", degrees)}
        children = [c._replace(props=[new[c.id]]) if c.id in new else c for c in element.elems]
        return element._replace(elems=children)

    copy = dict(nodes)
    for number, (links, name) in nodes.items():
        if name == b"Lcl Rotation":
            links = {n: ((denser(e), rest), axis) for n, ((e, rest), axis) in links.items()}
            copy[number] = links, name
    return copy


def _mark_generated(curve: FCurve, frames: Array) -> None:
    state = read_curve(curve)
    keys = state.keys.copy()
    nearest = np.searchsorted(keys.frames, frames - MERGE_DISTANCE / 2).clip(max=len(keys) - 1)
    keys.flags[KEY_TYPE, nearest[np.abs(keys.frames[nearest] - frames) < MERGE_DISTANCE]] = (
        GENERATED
    )
    write_curve(curve, replace(state, keys=keys))
