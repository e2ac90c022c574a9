import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hmdmocap.core import transforms as tf
from hmdmocap.core.camera import Intrinsics
from tests.support import directions, poses, rotations, vectors


@given(directions(4))
def test_quaternions_agree_with_scipy_and_ignore_sign(quaternion):
    rotation = tf.quaternion_to_matrix(quaternion)
    assert np.allclose(rotation, Rotation.from_quat(quaternion).as_matrix())
    assert np.allclose(rotation, tf.quaternion_to_matrix(-1.1 * quaternion))
    assert abs(tf.matrix_to_quaternion(rotation) @ quaternion) == pytest.approx(1)


@given(poses, vectors(3, 10))
def test_inverse_undoes_a_transform(T, point):
    assert np.allclose(tf.transform(tf.invert(T), tf.transform(T, point)), point)


@given(directions(), directions())
def test_rotation_between_turns_one_direction_into_the_other(a, b):
    assert np.allclose(tf.rotation_between(a, b) @ a, b, atol=1e-5)
    assert np.allclose(tf.rotation_between(a, -a) @ a, -a)


@given(rotations, directions(), st.floats(0, 3), st.floats(-1, 2))
def test_interpolation_turns_at_a_steady_rate(start, axis, angle, share):
    end = tf.rigid(start @ tf.rotation_about(axis, angle), (1, 2, 3))
    expected = tf.rigid(start @ tf.rotation_about(axis, share * angle), share * np.array([1, 2, 3]))
    assert np.allclose(tf.interpolate(tf.rigid(start), end, share), expected, atol=1e-6)


@given(vectors(2, 500), st.floats(0.1, 20))
def test_unproject_then_project_returns_the_pixel(pixel, depth_m):
    camera = Intrinsics(280, 290, 150, 125, 320, 240)
    assert np.allclose(camera.project(camera.unproject(*pixel, np.array(depth_m))), pixel)


@given(poses, poses, vectors(3, 5))
def test_the_native_shortcuts_agree_with_numpy_whatever_the_arrays_layout(T, other, point):
    assert np.allclose(tf.compose(T, np.asfortranarray(other)), T @ other)
    for points in (point, point.astype(np.float32), np.outer(range(4), point)[::2], np.outer(range(40), point)):
        assert np.allclose(tf.transform(T, points), points @ T[:3, :3].T + T[:3, 3])
    assert tf.transform(T, np.zeros((0, 3))).shape == (0, 3)
