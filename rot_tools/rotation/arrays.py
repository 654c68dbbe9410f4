"""Shape checks and component access, shared by the maths."""

import numpy as np
from numpy.typing import ArrayLike

from .array_types import Elementwise, FloatGrid, Vectors


def checked(values: ArrayLike, shape: tuple[int, ...], name: str) -> FloatGrid:
    """`values` in float64, provided that its last dimensions are `shape`."""
    array = np.asarray(values, dtype=np.float64)
    if array.shape[-len(shape) :] != shape:
        wanted = ", ".join(map(str, shape))
        raise ValueError(f"{name} must have the shape (..., {wanted}), not {array.shape}")
    return array


def components(values: ArrayLike, size: int, name: str) -> list[Elementwise]:
    array = checked(values, (size,), name)
    return [array[..., index] for index in range(size)]


def joined(*parts: Elementwise) -> FloatGrid:
    """Components of one shape as a last dimension. Each stays contiguous, which is faster."""
    stacked = np.array(parts)
    return stacked.transpose(*range(1, stacked.ndim), 0)


def dot(first: Vectors, second: Vectors) -> Elementwise:
    return np.einsum("...i,...i->...", first, second)


def at_most(vectors: Vectors, longest: Elementwise) -> Vectors:
    """The vectors, each shortened if it is longer than its entry in `longest`."""
    return vectors * np.minimum(1, longest / np.maximum(length(vectors), 1e-12))[..., None]


def cross(first: Vectors, second: Vectors) -> Vectors:
    """On a few vectors, `np.cross` spends most of its time on its options."""
    ax, ay, az = components(first, 3, "first")
    bx, by, bz = components(second, 3, "second")
    return joined(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


def length(vectors: Vectors) -> Elementwise:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Vectors, name: str) -> Vectors:
    size = length(vectors)
    if not size.all():
        raise ValueError(f"{name} has zero length, so it has no direction")
    return vectors / size[..., None]
