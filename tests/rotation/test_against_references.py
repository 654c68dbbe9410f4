"""The maths against mathutils, and against SciPy for what mathutils lacks."""

import itertools
import subprocess
import sys

import bpy  # noqa: F401 (mathutils can only be imported after it)
import numpy as np
import pytest
from mathutils import Euler, Matrix, Quaternion, Vector
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation, RotationSpline, Slerp

from rot_tools import rotation as rot
from rot_tools.rotation.interpolation import curved_turn, turn_between

SINGLE = 3e-6
RANDOM = np.random.default_rng(7)
SINGULAR = [(1, 0, 0, 0), (-1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 0.6, 0.8), (1, 1e-9, 0, 0)]
FIRST = rot.normalize(np.vstack([RANDOM.normal(size=(60, 4)), SINGULAR, [(1e-9, 1, 2, 3)]]))
SECOND = rot.normalize(RANDOM.normal(size=FIRST.shape))
VECTORS = RANDOM.normal(size=(len(FIRST), 3))


def scipy(quaternions):
    return Rotation.from_quat(np.roll(quaternions, -1, axis=-1))


def assert_same_rotation(ours, theirs, within=1e-12):
    theirs = theirs if isinstance(theirs, Rotation) else scipy(np.array(theirs, dtype=float))
    assert np.max((scipy(ours).inv() * theirs).magnitude()) < within


def in_turn(angles, sequence):
    """As SciPy holds them."""
    return angles if sequence[0] == sequence[2] else angles[..., ["XYZ".index(a) for a in sequence]]


def angles_around_lock(sequence):
    locks = (0, np.pi) if sequence[0] == sequence[2] else (-np.pi / 2, np.pi / 2)
    middles = [lock + miss for lock in locks for miss in (0, 1e-13, -1e-10, 1e-7, -1e-4)]
    angles = RANDOM.uniform(-np.pi, np.pi, (50, 3))
    angles[: len(middles), 1 if sequence[0] == sequence[2] else "XYZ".index(sequence[1])] = middles
    return np.vstack([angles, [(0, 0, 0), (np.pi, 0, 0), (np.pi, np.pi, np.pi)]])


def test_a_quarter_turn_about_y_takes_x_to_minus_z():
    turn = rot.quaternion_from_axis_angle((0, 1, 0), np.pi / 2)
    assert_allclose(rot.rotate(turn, (1, 0, 0)), (0, 0, -1), atol=1e-15)


def test_the_maths_imports_without_blender():
    code = "import sys; sys.modules['bpy'] = None; import rot_tools.curves.operations.rebake"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_algebra_matches_mathutils():
    for a, b, vector in zip(FIRST * 1.7, SECOND, VECTORS):
        left, right = Quaternion(a), Quaternion(b)
        assert_allclose(rot.multiply(a, b), left @ right, atol=SINGLE)
        assert_allclose(rot.conjugate(a), left.conjugated(), atol=SINGLE)
        assert_allclose(rot.inverse(a), left.inverted(), atol=SINGLE)
        assert_allclose(rot.norm(a), left.magnitude, atol=SINGLE)
        assert_allclose(rot.rotate(b, vector), right @ Vector(vector), atol=SINGLE)
        assert_allclose(rot.matrix_from_quaternion(b), right.to_matrix(), atol=SINGLE)
        turn = right.rotation_difference(left.normalized()).angle
        assert_allclose(rot.angle_between(a, b), min(turn, 2 * np.pi - turn), atol=1e-4)


def test_exp_and_log_match_mathutils_and_undo_each_other():
    for b, vector in zip(SECOND, VECTORS):
        assert_same_rotation(rot.exp([0, *vector / 2]), Quaternion(vector), SINGLE)
        assert_allclose(2 * rot.log(b)[1:], Quaternion(b).to_exponential_map(), atol=1e-4)
    assert_allclose(rot.exp(rot.log(FIRST * 3)), FIRST * 3, atol=1e-14)


def test_powers_multiply_the_angle():
    assert_allclose(rot.power(FIRST * 2, 2), 4 * rot.multiply(FIRST, FIRST), atol=1e-14)
    short = FIRST[FIRST[:, 0] > 0]
    assert_same_rotation(
        rot.power(short, 0.3), Rotation.from_rotvec(scipy(short).as_rotvec() * 0.3)
    )


def test_tiny_angles_keep_their_precision():
    nudged = rot.multiply(SECOND, rot.quaternion_from_axis_angle((1, 2, 3), 1e-9))
    assert_allclose(rot.angle_between(SECOND, -nudged), 1e-9, rtol=1e-5)


def test_sign_continuity_matches_mathutils():
    series = [Quaternion(q) for q in SECOND]
    for before, after in itertools.pairwise(series):
        after.make_compatible(before)
    assert_allclose(rot.make_continuous(SECOND), series, atol=SINGLE)


def test_matrices_round_trip_at_every_angle():
    assert_allclose(rot.matrix_from_quaternion(FIRST), scipy(FIRST).as_matrix(), atol=1e-14)
    matrices = scipy(FIRST).as_matrix()
    assert_same_rotation(rot.quaternion_from_matrix(matrices), scipy(FIRST))
    for matrix in matrices:
        assert_same_rotation(
            rot.quaternion_from_matrix(matrix), Matrix(matrix).to_quaternion(), 1e-5
        )


def test_a_drifted_matrix_gives_the_nearest_rotation():
    drifted = scipy(FIRST).as_matrix() + RANDOM.normal(scale=0.02, size=(len(FIRST), 3, 3))
    for matrix, ours in zip(drifted, rot.quaternion_from_matrix(drifted)):
        assert_same_rotation(ours, Rotation.align_vectors(matrix.T, np.eye(3))[0], 1e-10)


def test_axis_angle_and_rotation_vectors_round_trip():
    axes, angles = rot.axis_angle_from_quaternion(FIRST)
    assert_allclose(np.linalg.norm(axes, axis=1), 1)
    assert_allclose(angles, scipy(FIRST).magnitude(), atol=1e-14)
    assert_same_rotation(FIRST, [Quaternion(*each) for each in zip(axes, angles)], 1e-5)
    assert_same_rotation(rot.quaternion_from_axis_angle(axes * 3, angles), FIRST)
    assert_same_rotation(FIRST, Rotation.from_rotvec(rot.rotation_vector_from_quaternion(FIRST)))
    assert_same_rotation(
        rot.quaternion_from_rotation_vector(VECTORS), Rotation.from_rotvec(VECTORS)
    )


@pytest.mark.parametrize("order", rot.EULER_ORDERS)
def test_euler_orders_match_mathutils(order):
    for angles in angles_around_lock(order):
        theirs = Euler(angles, order).to_quaternion()
        assert_same_rotation(rot.quaternion_from_euler(angles, order), theirs, SINGLE)
    for quaternion, shift in zip(SECOND, VECTORS):
        near = np.array(Quaternion(quaternion).to_euler(order)) + shift / 5 + (0, 2 * np.pi, 0)
        theirs = Quaternion(quaternion).to_euler(order, Euler(near, order))
        assert_allclose(rot.euler_from_quaternion(quaternion, order, near=near), theirs, atol=1e-4)


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize("sequence", rot.EULER_SEQUENCES)
def test_every_sequence_is_accurate_at_and_next_to_lock(sequence, moving):
    name = sequence if moving else sequence.lower()
    angles = angles_around_lock(sequence)
    expected = Rotation.from_euler(name, in_turn(angles, sequence))
    quaternions = rot.quaternion_from_euler(angles, sequence, moving_axes=moving)
    assert_same_rotation(quaternions, expected)
    first, second = rot.euler_solutions(quaternions, sequence, moving_axes=moving)
    for solution in (first, second):
        found = Rotation.from_euler(name, in_turn(solution, sequence))
        assert_same_rotation(quaternions, found, 1e-11)
    assert np.abs(first - second).max(axis=1).min() > 3
    assert_allclose(in_turn(first, sequence)[10:50], expected[10:50].as_euler(name), atol=1e-9)
    far = angles + 2 * np.pi * np.array([1, -2, 3])
    nearest = rot.euler_from_quaternion(quaternions, sequence, moving_axes=moving, near=far)
    assert_allclose(nearest, far, atol=1e-4)


def test_rotation_between_matches_mathutils_and_handles_opposites():
    for start, end in itertools.pairwise(VECTORS):
        theirs = Vector(start).rotation_difference(end)
        assert_same_rotation(rot.rotation_between(start, end), theirs, 1e-5)
    for end in (VECTORS, -VECTORS, -VECTORS + 1e-9):
        turned = rot.rotate(rot.rotation_between(VECTORS, end), VECTORS)
        assert_allclose(turned, end, atol=1e-8)


def test_look_along_matches_mathutils():
    for direction in VECTORS:
        theirs = Vector(direction).to_track_quat("-Z", "Y")
        assert_same_rotation(rot.look_along(direction), theirs, 1e-4)
    assert_allclose(rot.rotate(rot.look_along((0, 0, 1)), (0, 0, -1)), (0, 0, 1), atol=1e-15)


def test_slerp_and_nlerp_take_the_short_way():
    for a, b in zip(FIRST, SECOND):
        assert_same_rotation(rot.slerp(a, b, 0.3), Quaternion(a).slerp(Quaternion(b), 0.3), 1e-5)
        shares = [0, 0.2, 1]
        assert_same_rotation(rot.slerp(a, -b, shares), Slerp([0, 1], scipy([a, b]))(shares))
    assert_same_rotation(rot.nlerp(FIRST, -SECOND, 0.5), rot.slerp(FIRST, SECOND, 0.5))
    assert_same_rotation(rot.slerp(FIRST, FIRST, 0.4), FIRST)


def test_the_spline_meets_its_poses_without_a_corner():
    times, poses, step = np.array([0, 1, 6, 6.5, 12]), SECOND[:5], 1e-6
    assert_same_rotation(rot.spline(times, poses, times), poses)
    before, at, after = (rot.spline(times, poses, times[1:-1] + n * step) for n in (-1, 0, 1))
    assert_allclose(turn_between(before, at) / step, turn_between(at, after) / step, atol=1e-4)


def test_a_spline_segment_matches_scipy_given_the_same_velocities():
    theirs = RotationSpline([0, 1, 2, 3], scipy(SECOND[:4]))
    turn = curved_turn(turn_between(*SECOND[1:3]), theirs(1, 1), theirs(2, 1), np.array(0.4))
    ours = rot.multiply(SECOND[1], rot.quaternion_from_rotation_vector(turn))
    assert_same_rotation(ours, theirs(1.4), 1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rot.multiply((1, 0, 0), FIRST), "shape"),
        (lambda: rot.normalize((0, 0, 0, 0)), "zero length"),
        (lambda: rot.quaternion_from_euler((0, 0, 0), "XXY"), "ZYZ"),
        (lambda: rot.quaternion_from_matrix(-np.eye(3)), "mirrored"),
        (lambda: rot.spline([1, 1], SECOND[:2], 1), "rise"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
