import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from hmdmocap import _native
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.transforms import X, Y, Z, invert, level_rotation, rigid, rotation_about, transform
from hmdmocap.datasets.recording import Recording
from hmdmocap.stabilize import backends
from hmdmocap.stabilize.cpu import CpuRenderer
from hmdmocap.stabilize.reference import FixedReference, FollowingReference
from hmdmocap.stabilize.stabilizer import Stabilizer
from tests.support import SAMPLE, directions, poses

CAMERA = Intrinsics(140, 142, 79.5, 61.0, 160, 120)


def world_points(frame):
    return transform(frame.view.T_world_camera, frame.view.intrinsics.points(frame.depth_m))


def inside_a_ball(T_world_camera, centre_world, radius_m):
    v, u = np.indices((CAMERA.height, CAMERA.width))
    rays, centre = CAMERA.unproject(u, v, np.ones(u.shape)), transform(invert(T_world_camera), centre_world)
    a, b = (rays**2).sum(axis=2), rays @ centre
    depth_m = (b + np.sqrt(b * b - a * (centre @ centre - radius_m**2))) / a
    return DepthFrame(0, depth_m.astype(np.float32), View(CAMERA, T_world_camera))


@given(directions(), directions(), st.floats(-0.7, 0.7), st.floats(-3.2, 3.2), st.sampled_from(["mesh", "points"]))
def test_world_points_stay_put_and_none_is_cut_off(up, forward, pitch, roll, mode):
    rotation = level_rotation(forward, up) @ rotation_about(X, pitch) @ rotation_about(Z, roll)
    centre = np.array([1.5, 2.3, 2.6])
    frame = inside_a_ball(rigid(rotation, (1, 2, 3)), centre, 2.0)
    level = Stabilizer(FollowingReference(up), CpuRenderer(), mode).level(frame)
    assert np.allclose(level.view.T_world_camera[:3, 1], -up)
    points = world_points(level)
    assert abs(np.linalg.norm(points - centre, axis=1) - 2.0).max() < (0.001 if mode == "mesh" else 0.01)
    assert KDTree(points).query(world_points(frame)[::37])[0].max() < 0.06


@given(poses)
def test_any_pose_gives_a_level_image_of_bounded_size(T_world_camera):
    level = Stabilizer(FollowingReference(Y), CpuRenderer()).level(inside_a_ball(T_world_camera, np.zeros(3), 10))
    assert np.allclose(level.view.T_world_camera[:3, 1], -Y)
    assert level.depth_m.size < 3.2 * CAMERA.width * CAMERA.height
    assert np.allclose(np.linalg.norm(world_points(level), axis=1), 10, atol=0.002)


def test_looking_straight_down_keeps_the_heading():
    ahead = level_rotation(X, Y)
    view = FollowingReference(Y).choose(View(CAMERA, rigid(ahead @ rotation_about(X, -np.pi / 2))))
    assert np.allclose(view.T_world_camera[:3, :3], ahead)


def test_fixed_reference_stays_while_the_head_moves():
    stabilizer, centre = Stabilizer(FixedReference(Y), CpuRenderer()), np.array([0.2, 0, 0.1])
    first = stabilizer.level(inside_a_ball(rigid(level_rotation(Z, Y)), centre, 2))
    later = stabilizer.level(inside_a_ball(rigid(level_rotation(Z + 0.2 * X, Y), (0.2, 0.1, 0)), centre, 2))
    assert later.view is first.view and np.mean(later.depth_m > 0) > 0.5
    assert np.allclose(np.linalg.norm(world_points(later) - centre, axis=1), 2, atol=0.001)


@pytest.mark.parametrize(
    ("step_m", "max_edge_m", "bridged"), [(0.09, 0.1, True), (0.11, 0.1, False), (0.11, 0.2, True)]
)
def test_threshold_decides_whether_a_step_is_bridged(step_m, max_edge_m, bridged):
    depth_m = np.full((CAMERA.height, CAMERA.width), 1, np.float32)
    depth_m[:, 80:] += step_m
    frame = DepthFrame(0, depth_m, View(CAMERA, rigid(level_rotation(Z, Y))))
    level = Stabilizer(FollowingReference(Y), CpuRenderer(), max_edge_m=max_edge_m).level(frame)
    assert level.depth_m[50, 2:-2].all() == bridged


def assert_same_image(a, b, tolerance_m):
    both = (a > 0) & (b > 0)
    assert both.sum() > 0.98 * max((a > 0).sum(), (b > 0).sum()) > 10_000
    assert np.mean(abs(a - b)[both] < tolerance_m) >= 0.99


def test_vector_scalar_and_rasterised_paths_draw_the_same():
    frame = Recording(SAMPLE).frame(40)
    camera, turn = frame.view.intrinsics, rotation_about(np.array([1.0, 0.3, 2]), 0.4)
    images = np.empty((3, camera.height, camera.width), np.float32)
    for image, shift_m, simd in zip(images, (0, 0, 1e-5), (True, False, True), strict=True):
        _native.draw_mesh(frame.depth_m, camera, rigid(turn, shift_m), 0.1, camera, image, simd)
    assert_same_image(images[0], images[1], 1e-4)
    assert_same_image(images[0], images[2], 1e-3)


def test_native_code_refuses_a_image_of_the_wrong_size():
    with pytest.raises(ValueError, match="differ in size"):
        CpuRenderer().draw(np.ones((10, 10), np.float32), CAMERA, np.eye(4), CAMERA, 0.1)


@pytest.mark.parametrize("mode", ["mesh", "points"])
@pytest.mark.parametrize("reference", [FollowingReference, FixedReference])
@pytest.mark.parametrize("case", ["tum-rpy", "sessions/pair/a", "real/a1_s1_t1"])
def test_shaders_agree_with_the_native_renderer(gpu, cases, case, reference, mode):
    recording = Recording(cases / case)
    stabilizers = [Stabilizer(reference(recording.up), renderer, mode) for renderer in (gpu, CpuRenderer())]
    for index in (0, 5):
        a, b = (each.level(recording.frame(index)).depth_m for each in stabilizers)
        both = (a > 0) & (b > 0)
        assert both.sum() > 0.97 * max((a > 0).sum(), (b > 0).sum()) > 1000
        assert np.mean(abs(a - b)[both] < 0.005) >= 0.99


@pytest.mark.parametrize(
    ("device", "gpu_time_s", "chosen"), [("llvmpipe (LLVM 15)", 0, "cpu"), ("GeForce", 0, "gpu"), ("GeForce", 2, "cpu")]
)
def test_auto_takes_only_a_faster_hardware_gpu(gpu, monkeypatch, device, gpu_time_s, chosen):
    monkeypatch.setattr(gpu, "device", device)
    monkeypatch.setattr(gpu, "close", lambda: None)
    monkeypatch.setattr("hmdmocap.stabilize.gpu.GpuRenderer", lambda: gpu)
    monkeypatch.setattr(backends, "_may_have_gpu", lambda: True)
    monkeypatch.setattr(backends, "_draw_time_s", lambda renderer, _: gpu_time_s if renderer is gpu else 1)
    assert backends.open_renderer("auto", CAMERA).name == chosen


@pytest.mark.parametrize("case", ["tum-rpy", "sessions/pair/a"])
def test_stabilized_recording_is_level_true_and_whole(cli, cases, tmp_path, case):
    assert cli("stabilize", cases / case, "--out", tmp_path / "level").code == 0
    source, level = Recording(cases / case), Recording(tmp_path / "level")
    assert np.allclose(source.times_s, level.times_s, rtol=0, atol=1e-6)
    assert all(np.allclose(pose[:3, 1], -source.up, atol=1e-5) for pose in level.camera_poses())
    for index in range(0, len(source), len(source) // 4):
        before, after = source.frame(index), world_points(level.frame(index))
        assert np.mean(KDTree(world_points(before)).query(after[::23])[0] > 0.06) < 0.005
        near = world_points(before)[before.depth_m[before.depth_m > 0] < 4]
        assert np.mean(KDTree(after).query(near[::23])[0] < 0.03) >= 0.9


def test_without_moderngl_the_cpu_draws_and_the_gpu_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "hmdmocap.stabilize.gpu", None)
    monkeypatch.setattr(backends, "_may_have_gpu", lambda: True)
    lens = Intrinsics(7, 7, 3.5, 2.5, 8, 6)
    assert backends.open_renderer("auto", lens).name == "cpu"
    with pytest.raises(HmdmocapError, match="pip install moderngl"):
        backends.open_renderer("gpu", lens)
