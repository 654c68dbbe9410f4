"""Which curves animate which property: takes hold layers, layers curve nodes, and those curves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....curves.limits import LAST_FRAME
from .curves import FbxCurve, read_curve
from .document import FbxDocument
from .records import FbxRecord, past_limit

MOST_CURVES, MOST_KEYS = 1_000_000, 20_000_000  # that we read from one file
ROTATION = b"Lcl Rotation"
AXES = (b"d|X", b"d|Y", b"d|Z")
# By RotationOrder. The last is "spheric XYZ", which plays as XYZ.
ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX", "XYZ")
_ADDITIVE, _OVERRIDE = 0, 1  # of a layer's BlendMode


@dataclass(eq=False)
class Animated:
    """One property of one object, as one layer of one take animates it."""

    take: FbxRecord
    layer: FbxRecord
    is_blended: bool  # its values are mixed with those beneath, and do not simply replace them
    target: FbxRecord
    property_name: bytes
    curve_node: FbxRecord
    curves: dict[bytes, FbxRecord]  # by the curve node's own property, such as d|X


def animated_properties(document: FbxDocument) -> Iterator[Animated]:
    """Take by take, and in each from the lowest layer up."""
    count = 0
    for take in document.objects("AnimationStack"):
        for level, (layer, _, _) in enumerate(document.incoming(take, "AnimationLayer")):
            is_blended = level > 0 and _blend_mode(document, layer) != _OVERRIDE
            for curve_node, _, _ in document.incoming(layer, "AnimationCurveNode"):
                links = document.incoming(curve_node, "AnimationCurve")
                curves = {_axis_name(name): curve for curve, _, name in links}
                for _, target, name in document.outgoing(curve_node):
                    if (count := count + 1 + len(links)) > MOST_CURVES:
                        raise past_limit(f"over {MOST_CURVES:,} curves")
                    if name:
                        yield Animated(take, layer, is_blended, target, name, curve_node, curves)


def _axis_name(name: bytes) -> bytes:
    return b"d|" + name if name in (b"X", b"Y", b"Z") else name


def _blend_mode(document: FbxDocument, layer: FbxRecord) -> float:
    return document.number(layer, b"BlendMode", _ADDITIVE)


class CurveReader:
    """Reads curves, and refuses the file once they have too many keys in all."""

    def __init__(self, document: FbxDocument) -> None:
        self._document, self._keys = document, 0

    def read(self, record: FbxRecord | None) -> FbxCurve | None:
        curve = read_curve(record, self._document.clock) if record else None
        self._keys += len(curve.ticks) if curve else 0
        if self._keys > MOST_KEYS:
            raise past_limit(f"over {MOST_KEYS:,} keys")
        return curve

    def adds_nothing(self, animated: Animated) -> bool:
        """Whether an added layer only names a rotation or a position, as empty layers do."""
        document = self._document
        if not animated.is_blended or _blend_mode(document, animated.layer) != _ADDITIVE:
            return False
        idle = 1 if animated.property_name == b"Lcl Scaling" else 0
        for axis in {*AXES, *animated.curves}:
            if curve := self.read(animated.curves.get(axis)):
                if (curve.values != idle).any() or curve.slopes.any():
                    return False
            elif document.number(animated.curve_node, axis, idle) != idle:
                return False
        return True


def unkeyed_values(document: FbxDocument, animated: Animated) -> list[float]:
    """What each axis holds in this take if it has no curve."""
    return [float(document.number(animated.curve_node, axis, 0)) for axis in AXES]


def take_frames(document: FbxDocument, take: FbxRecord) -> tuple[float, float] | None:
    """The first and the last frame of a take, if it states them."""
    for kind in (b"Local", b"Reference"):
        ticks = [document.number(take, kind + end, 0) for end in (b"Start", b"Stop")]
        with np.errstate(all="ignore"):
            first, last = document.clock.frames(np.array(ticks, dtype=float)).tolist()
        if -LAST_FRAME < first < last < LAST_FRAME:
            return first, last
    return None


def uses_own_order(document: FbxDocument, model: FbxRecord) -> bool:
    """Whether its rotation order and its pre- and post-rotation count. If not, it plays as XYZ."""
    is_active = document.number(model, b"RotationActive", 1)
    return bool(is_active and not document.number(model, b"RotationSpaceForLimitOnly", 0))


def order_of(document: FbxDocument, model: FbxRecord) -> str:
    number = document.number(model, b"RotationOrder", 0)
    is_known = number in range(len(ORDERS)) and uses_own_order(document, model)
    return ORDERS[int(number)] if is_known else "XYZ"
