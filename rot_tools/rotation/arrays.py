"""Shape checks and component access, shared by the maths."""

import numpy as np
from numpy.typing import ArrayLike

from .array_types import FloatGrid


def checked(values: ArrayLike, shape: tuple[int, ...], name: str) -> FloatGrid:
    """`values` in float64, provided that its last dimensions are `shape`."""
    array = np.asarray(values, dtype=np.float64)
    if array.shape[-len(shape) :] != shape:
        wanted = ", ".join(map(str, shape))
        raise ValueError(f"{name} must have the shape (..., {wanted}), not {array.shape}")
    return array


def components(values: ArrayLike, size: int, name: str) -> list[FloatGrid]:
    array = checked(values, (size,), name)
    return [array[..., index] for index in range(size)]


def joined(*parts: FloatGrid) -> FloatGrid:
    """Components of one shape as a last dimension. Each stays contiguous, which is faster."""
    stacked = np.array(parts)
    return stacked.transpose(*range(1, stacked.ndim), 0)


def dot(first: FloatGrid, second: FloatGrid) -> FloatGrid:
    return np.einsum("...i,...i->...", first, second)


def cross(first: FloatGrid, second: FloatGrid) -> FloatGrid:
    """On a few vectors, `np.cross` spends most of its time on its options."""
    (ax, ay, az), (bx, by, bz) = components(first, 3, "first"), components(second, 3, "second")
    return joined(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


def length(vectors: FloatGrid) -> FloatGrid:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: FloatGrid, name: str) -> FloatGrid:
    size = length(vectors)
    if not size.all():
        raise ValueError(f"{name} has zero length, so it has no direction")
    return vectors / size[..., None]
