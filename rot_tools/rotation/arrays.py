"""Shape checks and component access, shared by the maths."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def checked(values: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    """`values` in float64, provided that its last dimensions are `shape`."""
    array = np.asarray(values, dtype=np.float64)
    if array.shape[-len(shape) :] != shape:
        wanted = ", ".join(map(str, shape))
        raise ValueError(f"{name} must have the shape (..., {wanted}), not {array.shape}")
    return array


def components(values: ArrayLike, size: int, name: str) -> list[Array]:
    array = checked(values, (size,), name)
    return [array[..., index] for index in range(size)]


def joined(*parts: Array) -> Array:
    """Components of one shape as a last dimension. Each stays contiguous, which is faster."""
    stacked = np.array(parts)
    return stacked.transpose(*range(1, stacked.ndim), 0)


def dot(first: Array, second: Array) -> Array:
    return np.einsum("...i,...i->...", first, second)


def length(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array, name: str) -> Array:
    size = length(vectors)
    if np.any(size == 0):
        raise ValueError(f"{name} has zero length, so it has no direction")
    return vectors / size[..., None]
