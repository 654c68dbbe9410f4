"""Rotation matrices."""

import numpy as np
from numpy.typing import ArrayLike

from .array_types import Matrices, Quaternions
from .arrays import checked, components, joined
from .quaternion import normalize, shortest


def matrix_from_quaternion(quaternion: ArrayLike) -> Matrices:
    w, x, y, z = components(normalize(quaternion), 4, "quaternion")
    rows = (
        joined(1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        joined(2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        joined(2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )
    return np.stack(rows, axis=-2)


def orthonormalize(matrix: ArrayLike) -> Matrices:
    """The rotation matrix nearest to one that has drifted or is scaled."""
    drifted = checked(matrix, (3, 3), "matrix")
    if not np.all(np.isfinite(drifted)) or np.any(np.linalg.det(drifted) <= 0):
        raise ValueError("matrix is mirrored, flat or not finite, so it is no rotation")
    left, _, right = np.linalg.svd(drifted)
    return left @ right


def quaternion_from_matrix(matrix: ArrayLike) -> Quaternions:
    """The nearest rotation to the matrix, with w >= 0."""
    rotation = orthonormalize(matrix)
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = np.moveaxis(rotation, (-2, -1), (0, 1))
    # Each row is the quaternion times one of its own components: the largest is best conditioned.
    rows = np.stack(
        (
            joined(1 + xx + yy + zz, zy - yz, xz - zx, yx - xy),
            joined(zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx),
            joined(xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy),
            joined(yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz),
        ),
        axis=-2,
    )
    largest = np.argmax(np.diagonal(rows, axis1=-2, axis2=-1), axis=-1)
    row = np.take_along_axis(rows, np.asarray(largest)[..., None, None], axis=-2)[..., 0, :]
    return shortest(normalize(row))
