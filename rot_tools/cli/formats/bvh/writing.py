"""Write a BVH file: as it was but for new angles, or laid out for Blender's importer."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....rotation.array_types import Vectors
from .. import underscored
from ..clip import Node
from .reading import Bvh, Channels, order_of
from .table import Table


class Rotations(NamedTuple):
    """One joint's rotation on every frame."""

    order: str  # by Blender's name
    angles: Vectors  # (frames, 3): x, y and z in radians


def rewritten(bvh: Bvh, changes: Mapping[Node, Rotations], decimals: int) -> Bvh:
    """The file with new rotation channels, written with its own decimals or at least these."""
    head, span = list(bvh.text[: bvh.values_span.start]), bvh.values_span
    values = bvh.values.copy()
    sources = np.arange(len(bvh.values.T))
    channels: Channels = {}
    for joint, olds in bvh.channels.items():
        if joint not in changes:
            channels[joint] = olds
            continue
        order, angles = changes[joint]
        axes = "".join(axis for axis in reversed(order) if axis in joint.axes)
        news = [channel._replace(axis=axis) for channel, axis in zip(olds, axes)]
        channels[replace(joint, order=order_of(axes), axes=axes)] = news
        for axis, column, position in news:
            head[position] = axis if head[position].isupper() else axis.lower()
            values[:, column] = np.degrees(angles[:, "XYZ".index(axis)])
            sources[column] = olds[joint.axes.index(axis)].column
    angle_columns = [channel.column for own in channels.values() for channel in own]
    table = Table(bvh.text[span], bvh.values, angle_columns, decimals)
    motion, values = table.rewritten(values, sources)
    text = "".join(head) + motion + bvh.text[span.stop :]
    span = slice(span.start, span.start + len(motion))
    changed = replace(bvh, text=text, channels=channels, values=values, values_span=span)
    return replace(changed, data=_encoded(bvh, text))


def _encoded(bvh: Bvh, text: str) -> bytes:
    data = text.encode(bvh.codec)
    unchanged = bvh.text.encode(bvh.codec)
    if unchanged == bvh.data:
        return data
    # Some code pages have two codes for one character, so untouched lines keep their own bytes.
    lines = zip(*(each.splitlines(keepends=True) for each in (bvh.data, unchanged, data)))
    return b"".join(original if old == new else new for original, old, new in lines)


def text_for_importer(bvh: Bvh) -> str:
    """The file with one statement or frame a line, and without what the importer misreads."""
    lines, labels = ["HIERARCHY"], (joint.label for joint in bvh.channels)
    added: list[int] = []  # the columns before which we add a channel
    width = 0
    for match in bvh.statements:
        if match["kind"]:
            lines.append(f"{match['kind'].upper()} {underscored(next(labels))}")
        elif match["offset"]:
            lines.append(" ".join(["OFFSET", *match["offset"].replace(",", ".").split()]))
        elif match["channels"] is not None:
            channels = match["channels"].title().split()
            width += len(channels)
            # The importer wants a hinge to have all three rotations too.
            lacking = [f"{axis}rotation" for axis in "XYZ" if f"{axis}rotation" not in channels]
            if len(lacking) < 3:
                channels += lacking
                added += [width] * len(lacking)
            lines.append(" ".join(["CHANNELS", str(len(channels)), *channels]))
        else:
            lines.append(match["brace"] or "End Site")
    rows = np.insert(bvh.values, np.array(added, dtype=int), 0, axis=1).tolist()
    lines += ["MOTION", f"Frames: {len(rows)}", f"Frame Time: {bvh.frame_time!r}"]
    return "\n".join([*lines, *(" ".join(map(repr, row)) for row in rows), ""])
