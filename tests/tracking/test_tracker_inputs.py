"""The native code round the tracker's networks."""

import numpy as np

from hmdmocap import _native
from hmdmocap.core.transforms import X, Y, Z
from hmdmocap.datasets.recording import Recording
from hmdmocap.tracking import inputs
from tests.support import SAMPLE


def test_votes_cluster_by_area_and_away_from_what_is_taken():
    rng, positions = np.random.default_rng(0), np.array([X, Y, Z, -X])
    votes = np.repeat(positions, 20, axis=0) + rng.normal(0, 0.04, (80, 3))
    areas_m2 = np.repeat([0.005, 0.02, 0.01, 0.001], 20)
    assert np.allclose(_native.cluster_votes(votes, areas_m2, [], 9), [Y, Z, X], atol=0.03)
    assert np.allclose(_native.cluster_votes(votes, areas_m2, [Y], 1), [Z], atol=0.03)


def test_a_crop_is_the_same_on_any_processor():
    frame, crops = Recording(SAMPLE).frame(10), np.empty((2, 96, 96), np.uint8)
    camera, T_camera_crop = frame.view.intrinsics, inputs.crop_pose(np.array([0.4, 0, 2.2]))
    for crop, simd in zip(crops, (True, False), strict=True):
        _native.extract_crop(frame.depth_m, camera, T_camera_crop, inputs.CELL_M, 1.0, camera, np.eye(4), crop, simd)
    assert (crops > 1).mean() > 0.02 and (crops[0] != crops[1]).mean() < 0.001


def test_patches_hold_each_cells_features():
    crop = np.random.default_rng(0).choice([0, 1, 2, 100, 103, 255], (96, 96))
    present, padded = crop > 1, np.pad(crop, (0, 1))
    steps = [(5 * (to - crop)).clip(-50, 50) * (to > 1) for to in (padded[:-1, 1:], padded[1:, :-1])]
    planes = [50 * present, 25 * (crop == 1), *(each * present for each in (crop - 128, *steps))]
    features = np.pad(np.stack(planes, axis=2), ((1, 1), (1, 1), (0, 0)))
    expected = np.lib.stride_tricks.sliding_window_view(features, (2, 2, 5))[::2, ::2].reshape(inputs.PATCHES_SHAPE)
    assert np.array_equal(inputs.extract_patches(crop[None].astype(np.uint8))[0], expected + 128)


def test_a_priors_maps_peak_at_its_joints_and_the_second_ones_only_on_a_surface():
    crop, error_m = np.zeros((1, 96, 96), np.uint8), np.full((1, 15), np.inf)
    crop[0, :, 48:] = 128
    joints = np.zeros((1, 15, 3))
    joints[0, :4] = (0.364, -0.156, 0.05), (-0.364, 0.052, 0.05), (0.364, 0.052, 0.8), (1e9, 0, 0)
    error_m[0, :4] = 0.03
    maps, context = inputs.encode_priors(crop, inputs.CropPriors(joints, error_m, np.zeros((1, 3)), np.ones((1, 3))))
    expected, on_surface = maps[0].reshape(2, 15, 24, 24)
    assert expected[0, 10, 15] == expected[0].max() > 0.9 and expected[1, 12, 8] > 0.9 and not expected[4:].any()
    assert on_surface[0].max() > 0.9 and on_surface[1:].max() < 0.05
    assert context.shape == (1, inputs.CONTEXT_SIZE) and abs(context[0, :60]).max() <= 3
