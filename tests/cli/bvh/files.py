"""Builds BVH texts and composes their poses without any of our own code, and runs tools on them."""

from pathlib import Path

import numpy as np
from mathutils import Matrix

from ..conftest import run_here

POSITIONS = "Xposition Yposition Zposition"
WRAPPED, UNWRAPPED = (170.25, 179.5, -179.75, -170.5), (170.25, 179.5, 180.25, 189.5)


def rotations(axes):
    return " ".join(f"{axis}rotation" for axis in axes)


def bvh(joints, rows, number="{:g}", gap=" "):
    """The text of a chain of joints, each a name and its channels."""
    lines = ["HIERARCHY"]
    for depth, (name, channels) in enumerate(joints):
        lines += [f"{'JOINT' if depth else 'ROOT'} {name}", "{", "\tOFFSET 0.5 1.25 0"]
        lines.append(f"\tCHANNELS {len(channels.split())} {channels}")
    lines += ["End Site", "{", "\tOFFSET 0 1 0", *"}" * (len(joints) + 1)]
    lines += ["MOTION", f"Frames: {len(rows)}", "Frame Time: 0.0333333"]
    return "\n".join([*lines, *(gap.join(map(number.format, row)) for row in rows), ""])


def one_joint(axes, rows):
    return bvh([("Hips", rotations(axes))], rows)


def turning(headings, name="Épaule", **style):
    joints = [("Hüfte", f"{POSITIONS} {rotations('ZXY')}"), (name, rotations("ZYX"))]
    return bvh(joints, [(0.125, 90, -3, 1.5, 2, 3, z, 5.5, -0.25) for z in headings], **style)


def scan(text, *flags):
    Path("clip.bvh").write_text(text, encoding="utf-8")
    return run_here("scan", "clip.bvh", *flags)


def rewrite(command, data, *flags):
    """The report, and the file that comes back, as text if it was given as text."""
    is_text = isinstance(data, str)
    Path("clip.bvh").write_bytes(data.encode() if is_text else data)
    report = run_here(command, "clip.bvh", *flags, "-o", "out", "--format", "same", draft="new.bvh")
    written = Path("new.bvh").read_bytes()
    return report, written.decode() if is_text else written


def cells(text):
    return np.array([row.split() for row in text.partition("0.0333333\n")[2].splitlines()])


def channels_of(text):
    return [line.split()[2:] for line in text.splitlines() if "CHANNELS" in line]


def poses(text):
    """(joint, frame, 3, 3), composed as the format says: the first channel is the outermost."""
    columns, found = iter(cells(text).astype(float).T), []
    for channels in channels_of(text):
        matrices = np.eye(3)
        for name, column in zip(channels, columns):
            if name.endswith("rotation"):
                turns = [Matrix.Rotation(angle, 3, name[0]) for angle in np.radians(column)]
                matrices = matrices @ np.array(turns)
        found.append(np.broadcast_to(matrices, (len(cells(text)), 3, 3)))
    return np.array(found)
