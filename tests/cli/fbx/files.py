"""Builds FBX files, binary and text, without any of our own code, and asks ufbx how they play."""

import itertools
import json
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np

from ..conftest import run_here

TICKS = 46186158000  # in a second
STEP, STEP_NEXT, LINEAR = 0x2, 0x102, 0x4
USER, AUTO, SMOOTH, CLAMPED, TCB = 0xC08, 0x6108, 0x108, 0x3108, 0x208
WEIGHTED = USER | 0x3000000
ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX")
FRAMES = np.arange(0.13, 40, 0.4)  # the file's own, which count from 0


class Id(int):
    pass


class Name(str):
    """Class::name, which binary files write the other way round."""


class Letter(str):
    pass


def curve(keys, flags=LINEAR, numbers=(0, 0, 0), weights=(3333, 3333), before=None, after=None):
    """`keys` has values by frame. `flags` may be one for each key. A side is (letter, repeats)."""
    return locals()


def record(name, *values, children=None):
    return name, values, children


def properties(*rows):
    return record("Properties70", children=[record("P", *row) for row in rows])


def vector(name, values, kind="Vector3D"):
    return name, kind, "", "A", *map(float, values)


class Fbx:
    def __init__(self, rate=(6, 30), last_frame=40):
        """`rate` is the TimeMode and the frames a second that it means."""
        self.mode, self.rate = rate
        self.last_frame, self.objects, self.links, self.layers = last_frame, [], [], {}
        self._ids = map(Id, itertools.count(5_000_000_000))
        self._stacks = {}

    def add(self, kind, name, subtype, *children):
        self.objects.append(
            record(kind, number := next(self._ids), Name(name), subtype, children=children)
        )
        return number

    def link(self, source, target, *name):
        self.links.append(record("C", "OP" if name else "OO", source, Id(target), *name))

    def model(self, name, order="XYZ", kind="Null", parent=0, active=True, rest=(0, 0, 0), more=()):
        rows = [vector("Lcl Rotation", rest, "Lcl Rotation"), *more]
        rows += [("RotationActive", "bool", "", "", 1)] if active else []
        rows += [("RotationOrder", "enum", "", "", ORDERS.index(order))] if order != "XYZ" else []
        number = self.add(
            "Model", f"Model::{name}", kind, record("Version", 232), properties(*rows)
        )
        self.link(number, parent)
        return number

    def animate(self, model, *curves, take="Take", layer="Base", name="Lcl Rotation"):
        """Each of the three curves is a `curve`, or else a number that has no curve."""
        if take not in self._stacks:
            stop = "LocalStop", "KTime", "Time", "", Id(self.ticks(self.last_frame))
            self._stacks[take] = self.add(
                "AnimationStack", f"AnimStack::{take}", "", properties(stop)
            )
        if (take, layer) not in self.layers:
            self.layers[take, layer] = self.add("AnimationLayer", f"AnimLayer::{layer}", "")
            self.link(self.layers[take, layer], self._stacks[take])
        axes = ("d|X", "d|Y", "d|Z")
        unkeyed = [0 if isinstance(each, dict) else each for each in curves]
        rows = [(axis, "Number", "", "A", float(value)) for axis, value in zip(axes, unkeyed)]
        node = self.add("AnimationCurveNode", "AnimCurveNode::R", "", properties(*rows))
        self.link(node, self.layers[take, layer])
        self.link(node, model, name)
        for axis, each in zip(axes, curves):
            if isinstance(each, dict):
                self.link(self._curve(**each), node, axis)
        return self

    def ticks(self, frames):
        return np.rint(np.multiply(frames, TICKS / self.rate)).astype("<i8")

    def _curve(self, keys, flags, numbers, weights, before, after):
        count = len(keys)
        data = np.zeros((count, 4), "<f4")
        data[:, :3] = numbers
        flags = np.broadcast_to(flags, count).astype("<i4")
        data.view("<u4")[flags != TCB, 2] = weights[0] | weights[1] << 16
        children = [
            record("Default", 0.0),
            record("KeyVer", 4009),
            record("KeyTime", self.ticks([*keys])),
            record("KeyValueFloat", np.array([*keys.values()], "<f4")),
            record("KeyAttrFlags", flags),
            record("KeyAttrDataFloat", data.ravel()),
            record("KeyAttrRefCount", np.ones(count, "<i4")),
        ]
        for name, side in (("Pre-Extrapolation", before), ("Post-Extrapolation", after)):
            if side:
                settings = [record("Type", Letter(side[0])), record("Repetition", side[1])]
                children.append(record(name, children=settings))
        return self.add("AnimationCurve", "AnimCurve::", "", *children)

    def records(self, version):
        header = [record("FBXHeaderVersion", 1003), record("FBXVersion", version)]
        settings = properties(
            ("TimeMode", "enum", "", "", self.mode),
            ("CustomFrameRate", "double", "Number", "", float(self.rate)),
        )
        template = properties(("RotationActive", "bool", "", "", 0))
        models = [record("Count", 1), record("PropertyTemplate", "FbxNode", children=[template])]
        definitions = [record("Count", 1), record("ObjectType", "Model", children=models)]
        return [
            record("FBXHeaderExtension", children=header),
            record("GlobalSettings", children=[record("Version", 1000), settings]),
            record("Definitions", children=definitions),
            record("Objects", children=self.objects),
            record("Connections", children=self.links),
        ]

    def data(self, form="binary", version=7400):
        if form == "text":
            lines = [line for each in self.records(version) for line in _lines(each, version)]
            return "\n".join([f"; FBX {version / 1000}.0 project file", *lines, ""]).encode()
        data = bytearray(b"Kaydara FBX Binary  \0\x1a\0" + struct.pack("<I", version))
        head = struct.Struct("<QQQB" if version >= 7500 else "<IIIB")
        for each in self.records(version):
            _pack(each, data, head)
        data += bytes(head.size) + b"\xfa" * 16 + bytes(4)
        data += bytes(16 - len(data) % 16)
        return bytes(data + struct.pack("<I", version) + bytes(120) + b"\xf8" * 16)

    def save(self, form="binary", version=7400, name="clip.fbx"):
        Path(name).write_bytes(self.data(form, version))
        return Path(name).absolute()


def _lines(each, version):
    name, values, children = each
    if values and isinstance(array := values[0], np.ndarray):
        array = array.view("<i4") if name == "KeyAttrDataFloat" and version >= 7200 else array
        return [f"{name}: *{len(array)} {{", f"\ta: {','.join(map(str, array))}", "} "]
    words = [
        '"' + v.replace('"', "&quot;") + '"' if type(v) in (str, Name) else f"{v}" for v in values
    ]
    line = f"{name}: {', '.join(words)}"
    if children is None:
        return [line]
    return [f"{line} {{", *(f"\t{text}" for c in children for text in _lines(c, version)), "}"]


def _pack(each, data, head):
    name, values, children = each
    start, packed = len(data), b"".join(map(_packed, values))
    data += bytes(head.size) + name.encode() + packed
    for child in children or ():
        _pack(child, data, head)
    data += bytes(head.size * (children is not None))
    head.pack_into(data, start, len(data), len(values), len(packed), len(name))


def _packed(value):
    if isinstance(value, np.ndarray):
        code = {"int32": b"i", "int64": b"l", "float32": b"f"}[value.dtype.name]
        content = zlib.compress(value.tobytes())
        return code + struct.pack("<III", len(value), 1, len(content)) + content
    if isinstance(value, Letter):
        return b"C" + value.encode()
    if isinstance(value, str):
        text = "\0\1".join(value.split("::", 1)[::-1]) if isinstance(value, Name) else value
        return b"S" + struct.pack("<I", len(text.encode())) + text.encode()
    code, form = {Id: (b"L", "<q"), int: (b"I", "<i"), float: (b"D", "<d")}[type(value)]
    return code + struct.pack(form, value)


def one_node(*curves, rate=(6, 30), **model):
    file = Fbx(rate)
    return file.animate(file.model("Thing", **model), *curves)


def by_ufbx(path, frames=FRAMES, rate=30):
    """By take and node, (frames, 7): the quaternion and the position. Also each node's order."""
    script, seconds = Path(__file__).with_name("by_ufbx.py"), np.divide(frames, rate).tolist()
    found = json.loads(subprocess.check_output([sys.executable, script, path, *map(str, seconds)]))
    takes = {t: {n: np.array(p) for n, p in nodes.items()} for t, nodes in found["takes"].items()}
    return takes, found["orders"]


def apart(first, second):
    """Degrees between quaternions, which are the first four columns."""
    first, second = first[..., :4], second[..., :4]
    sign = np.sign((first * second).sum(axis=-1, keepdims=True) + 1e-30)
    return np.degrees(4 * np.arcsin(np.linalg.norm(first - sign * second, axis=-1) / 2))


def rewrite(command, path, *flags):
    """The report, and the path of the file that comes back."""
    report = run_here(command, path, *flags, "-o", "out", "--format", "same", draft="new.fbx")
    return report, Path("new.fbx").absolute()


POSES = ({0: 10, 9: 80, 14: 80, 22: -35, 30: 20}, {0: -20, 12: 40, 30: 5}, {3: 0, 17: 130, 30: 60})


def posed(**style):
    return [curve(keys, **style) for keys in POSES]


# One of each way in which a curve can get from key to key, and carry on beyond its keys.
SHORT = ({10: 10, 13: 60, 18: 35}, {10: -20, 18: 25}, {10: 0, 15: 70, 18: 40})
STYLES = {
    "linear": posed(),
    "stepped": posed(flags=STEP),
    "stepped to the next": posed(flags=STEP_NEXT),
    "tangents": posed(flags=USER, numbers=(200, -90, 0)),
    "weighted": posed(flags=WEIGHTED, numbers=(150, 60, 0), weights=(7000, 1500)),
    "auto": posed(flags=AUTO),
    "smooth with a bias": posed(flags=SMOOTH, numbers=(40, 70, 0)),
    "clamped": posed(flags=CLAMPED),
    "tcb": posed(flags=TCB, numbers=(0.3, -0.4, 0.5)),
    "mixed": [curve(POSES[0], [USER, STEP, AUTO, STEP_NEXT, LINEAR]), curve(POSES[1], AUTO), 25],
    **{
        f"beyond {before} {after}": [
            curve(k, USER, (90, 90, 0), before=before, after=after) for k in SHORT
        ]
        for before, after in [
            (("R", -1), ("R", -1)),
            (("M", -1), ("A", -1)),
            (("K", -1), None),
            (("R", 1), ("K", -1)),
            (("R", -1), ("M", 1)),
            (("A", 1), ("A", 2)),
        ]
    },
    "linear, then on along its slope": [curve(keys, after=("K", -1)) for keys in SHORT],
}
