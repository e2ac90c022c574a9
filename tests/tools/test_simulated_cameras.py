"""The depth cameras and the scenes that the tracker learns from."""

import cv2
import numpy as np
import pytest

from hmdmocap.core.skeleton import L_HIP, R_HIP, TORSO
from hmdmocap.core.transforms import Y
from hmdmocap.datasets.recording import Recording
from tools.simulator import layouts, rig
from tools.simulator.cameras import Camera, random_camera
from tools.simulator.headset_depth import HeadsetDepth
from tools.simulator.mannequin import mannequin
from tools.simulator.motion import Motion
from tools.simulator.poses import PoseSampler
from tools.simulator.scenes import WEARER_LABEL, SceneGenerator
from tools.simulator.sensor import XTION, Faults, Sensor
from tools.simulator.stereo import Stereo
from tools.simulator.time_of_flight import TimeOfFlight
from tools.training.dataset import render_shard


def measure(model, exact_m):
    return Sensor(np.random.default_rng(0)).measure(exact_m, XTION.fx, model)


def wall(distance_m, pillar_m=None):
    exact_m = np.full((240, 320), distance_m, np.float32)
    exact_m[:, 140:180] = pillar_m or distance_m
    return exact_m


@pytest.fixture
def generator():
    standing = Motion(rig.t_pose()[None], np.zeros((1, 3)), 1 / 30)
    return SceneGenerator(np.random.default_rng(0), [mannequin()] * 6, PoseSampler([standing]))


def test_every_random_camera_measures_a_wall():
    rng, kinds = np.random.default_rng(0), set()
    sensor = Sensor(rng)
    for camera in (random_camera(rng) for _ in range(40)):
        intrinsics = camera.intrinsics
        depth_m = sensor.measure(
            np.full((intrinsics.height, intrinsics.width), 2, np.float32), intrinsics.fx, camera.faults
        )
        assert depth_m.dtype == np.float32 and depth_m.min() >= 0 and np.mean(depth_m > 0) > 0.6
        assert abs(np.median(depth_m[depth_m > 0]) - 2) < 0.06
        kinds.add(type(camera.faults))
    assert kinds == {Faults, Stereo, TimeOfFlight, HeadsetDepth}


def test_stereo_noise_grows_with_the_square_of_depth():
    near_m, far_m = (measure(Stereo(mismatches=0), wall(distance_m)) for distance_m in (1.5, 3))
    assert 3.5 < far_m[far_m > 0].std() / near_m[near_m > 0].std() < 4.5


def test_stereo_loses_what_only_its_left_lens_sees():
    lost = measure(Stereo(shadow_loss=1), wall(3, 1)) == 0
    assert lost[:, 132:137].mean() > 0.9 and lost[:, 184:189].mean() < 0.1


def test_time_of_flight_has_flying_pixels_between_surfaces():
    depth_m = measure(TimeOfFlight(flying=1, edge_loss=0), wall(3, 1))
    flying = (depth_m > 1.2) & (depth_m < 2.8)
    assert flying[:, 139:141].mean() > 0.3 and not flying[:, 145:175].any()


def test_a_headsets_depth_has_no_holes_and_loses_what_is_thin():
    exact_m = wall(3, 1)
    exact_m[:, 60] = 1
    depth_m = measure(HeadsetDepth(thinnest_px=3, blind_px=0), exact_m)[5:-5, 5:-5]
    assert depth_m[:, :100].min() > 2.7 and abs(depth_m[:, 145:165] - 1).max() < 0.1


def test_a_headsets_near_things_swell_their_gaps_close_and_its_edge_reads_junk():
    exact_m = wall(3, 1)
    exact_m[:, 159:161] = 3
    depth_m = measure(HeadsetDepth(edge_noise_px=0), exact_m)
    assert (depth_m[:, 139:181] < 1.1).all() and (depth_m[:, 100:138] > 2.7).all()
    assert (depth_m[96, :16] > 24).all() and (depth_m[220:] < 4).all()


def sharp_steps_pct(depth_m):
    """Of the steps over 20 cm across three pixels, those that have no pixel in between."""
    left, middle, right = depth_m[:, 30:-2], depth_m[:, 31:-1], depth_m[:, 32:]
    is_step = abs(right - left) > 0.2
    return 100 * np.mean((np.minimum(abs(middle - left), abs(middle - right)) < 0.2 * abs(right - left))[is_step])


def roughness_m(depth_m):
    """How far surfaces at about a metre are from their own blurred image."""
    return np.median(abs(depth_m - cv2.blur(depth_m, (5, 5)))[(depth_m > 0.7) & (depth_m < 1.3)])


def test_a_headsets_edges_and_noise_are_those_of_real_pictures(cases):
    real_m = np.vstack([frame.depth_m for frame in Recording(cases / "quest-desk")])
    ours_m = measure(HeadsetDepth(), wall(2, 1)).round(3)
    assert 70 < sharp_steps_pct(real_m) <= sharp_steps_pct(ours_m)
    assert 0.5 < roughness_m(ours_m) / roughness_m(real_m) < 2


def test_a_masked_border_gives_no_reading():
    depth_m = Camera(XTION, Faults(), (3, 0, 10, 20)).mask_border(wall(2))
    assert depth_m.shape == (240, 320) and depth_m[3:, 10:300].all() and np.count_nonzero(depth_m) == 237 * 290


def test_near_people_are_cut_off(generator):
    scenes = [generator.make(layouts.NEAR) for _ in range(20)]
    assert min(np.linalg.norm(scene.joints_world[0, TORSO, ::2]) for scene in scenes) < 0.6
    assert 2 < np.mean([scene.seen[0].sum() for scene in scenes]) < 9


def test_wearers_see_their_own_bodies_which_are_not_labelled(generator):
    scenes = [generator.make(layouts.LOOKING_DOWN) for _ in range(20)]
    assert any((scene.labels == WEARER_LABEL).mean() > 0.02 and not len(scene.joints_world) for scene in scenes)


def test_samples_have_feet_that_point_the_way_of_the_hips(generator):
    samples = render_shard(generator, np.random.default_rng(0), 40)
    forward_crop = np.cross(samples["joints"][:, L_HIP] - samples["joints"][:, R_HIP], -Y)
    forward_xz = forward_crop[:, ::2] / np.linalg.norm(forward_crop, axis=1, keepdims=True)
    assert len(samples["cubes"]) > 30 and np.median((samples["feet"] * forward_xz[:, None]).sum(axis=2)) > 0.8
