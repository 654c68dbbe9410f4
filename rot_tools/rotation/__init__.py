"""Rotation maths in float64 over whole arrays. Needs numpy, not Blender.

Quaternions are (..., 4) in w, x, y, z order, matrices (..., 3, 3) acting on column vectors, and
angles radians. Leading dimensions broadcast. See docs/maths.md.
"""

from .aiming import look_along, rotation_between
from .axis_angle import (
    axis_angle_from_quaternion,
    quaternion_from_axis_angle,
    quaternion_from_rotation_vector,
    rotation_vector_from_quaternion,
)
from .euler import (
    EULER_ORDERS,
    EULER_SEQUENCES,
    euler_from_quaternion,
    euler_solutions,
    quaternion_from_euler,
)
from .interpolation import nlerp, slerp, spline
from .matrix import matrix_from_quaternion, orthonormalize, quaternion_from_matrix
from .quaternion import (
    angle_between,
    conjugate,
    exp,
    inverse,
    log,
    make_continuous,
    multiply,
    norm,
    normalize,
    power,
    rotate,
)

__all__ = [
    "EULER_ORDERS",
    "EULER_SEQUENCES",
    "angle_between",
    "axis_angle_from_quaternion",
    "conjugate",
    "euler_from_quaternion",
    "euler_solutions",
    "exp",
    "inverse",
    "log",
    "look_along",
    "make_continuous",
    "matrix_from_quaternion",
    "multiply",
    "nlerp",
    "norm",
    "normalize",
    "orthonormalize",
    "power",
    "quaternion_from_axis_angle",
    "quaternion_from_euler",
    "quaternion_from_matrix",
    "quaternion_from_rotation_vector",
    "rotate",
    "rotation_between",
    "rotation_vector_from_quaternion",
    "slerp",
    "spline",
]
