"""Quaternion algebra."""

import numpy as np
from numpy.typing import ArrayLike

from .array_types import Elementwise, Quaternions, Vectors
from .arrays import checked, components, cross, dot, joined, length, unit


def multiply(left: ArrayLike, right: ArrayLike) -> Quaternions:
    """The Hamilton product: the rotation `right`, then `left`."""
    lw, lx, ly, lz = components(left, 4, "left")
    rw, rx, ry, rz = components(right, 4, "right")
    return joined(
        lw * rw - lx * rx - ly * ry - lz * rz,
        lw * rx + lx * rw + ly * rz - lz * ry,
        lw * ry - lx * rz + ly * rw + lz * rx,
        lw * rz + lx * ry - ly * rx + lz * rw,
    )


def conjugate(quaternion: ArrayLike) -> Quaternions:
    return checked(quaternion, (4,), "quaternion") * np.array([1.0, -1.0, -1.0, -1.0])


def norm(quaternion: ArrayLike) -> Elementwise:
    return length(checked(quaternion, (4,), "quaternion"))


def normalize(quaternion: ArrayLike) -> Quaternions:
    """The same rotation at unit length. All zeros is no rotation, and raises ValueError."""
    return unit(checked(quaternion, (4,), "quaternion"), "quaternion")


def inverse(quaternion: ArrayLike) -> Quaternions:
    return conjugate(normalize(quaternion)) / norm(quaternion)[..., None]


def rotate(quaternion: ArrayLike, vector: ArrayLike) -> Vectors:
    """Turn vectors (..., 3). The quaternion's length does not scale them."""
    rotation = normalize(quaternion)
    points = checked(vector, (3,), "vector")
    swing = 2 * cross(rotation[..., 1:], points)
    return points + rotation[..., :1] * swing + cross(rotation[..., 1:], swing)


def exp(quaternion: ArrayLike) -> Quaternions:
    w, x, y, z = components(quaternion, 4, "quaternion")
    angle, size = np.sqrt(x * x + y * y + z * z), np.exp(w)
    scale = size * np.sinc(angle / np.pi)
    return joined(size * np.cos(angle), scale * x, scale * y, scale * z)


def log(quaternion: ArrayLike) -> Quaternions:
    """The principal logarithm. A negative real quaternion, a full turn, is given the X axis."""
    w, x, y, z = components(normalize(quaternion), 4, "quaternion")
    sine = np.sqrt(x * x + y * y + z * z)
    angle = np.arctan2(sine, w)
    scale = angle / np.where(sine > 0, sine, 1)
    along_x = np.where(sine > 0, scale * x, angle)
    return joined(np.log(norm(quaternion)), along_x, scale * y, scale * z)


def power(quaternion: ArrayLike, exponent: ArrayLike) -> Quaternions:
    return exp(log(quaternion) * np.asarray(exponent, dtype=np.float64)[..., None])


def angle_between(first: ArrayLike, second: ArrayLike) -> Elementwise:
    """The angle of the shortest turn from one rotation to the other, 0 to pi."""
    return unit_angle_between(normalize(first), normalize(second))


def unit_angle_between(first: Quaternions, second: Quaternions) -> Elementwise:
    # From the chord, since the arc cosine of the dot product loses small angles.
    chord = length(first - second * np.copysign(1.0, dot(first, second))[..., None])
    return 4 * np.arcsin(chord / 2)


def make_continuous(quaternions: ArrayLike) -> Quaternions:
    """Negate quaternions of a series (n, ..., 4) so that each lies beside the one before."""
    series = checked(quaternions, (4,), "quaternions")
    if series.ndim < 2:
        raise ValueError("quaternions must be a series, with the shape (n, ..., 4)")
    signs = np.ones(series.shape[:-1])
    signs[1:] = np.cumprod(np.where(dot(series[:-1], series[1:]) < 0, -1.0, 1.0), axis=0)
    return series * signs[..., None]


def shortest(quaternion: Quaternions) -> Quaternions:
    """The one of q and -q that turns by at most half a circle."""
    return np.where(quaternion[..., :1] < 0, -quaternion, quaternion)
