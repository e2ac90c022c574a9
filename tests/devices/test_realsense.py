"""RealSense cameras, through the real library and its software device."""

import time
from contextlib import closing

import numpy as np
import pytest

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import SourceEnded
from hmdmocap.datasets.recording import Recording
from hmdmocap.devices.realsense_camera import RealsenseCamera, configure_device
from tests.support import SAMPLE, eventually, unavailable

DEPTH_M = Recording(SAMPLE).frame(0).depth_m
USB3 = [(424, 240, 60), (640, 480, 30), (848, 480, 30), (848, 480, 60), (1280, 720, 30)]
USB2 = [(480, 270, 60), (640, 480, 30), (848, 480, 10)]


@pytest.fixture
def rs():
    try:
        import pyrealsense2
    except ImportError:
        unavailable("the realsense extra is not installed")
    return pyrealsense2


def intrinsics_of(width, height):
    return Intrinsics(width / 2, width / 2 + 1, width / 2 + 3, height / 2 - 2, width, height)


def software_camera(rs, model, modes):
    device, profiles = rs.software_device(), []
    device.register_info(rs.camera_info.name, f"Intel RealSense {model}")
    sensor = device.add_sensor("Depth")
    for uid, mode in enumerate(modes):
        native, stream = rs.intrinsics(), rs.video_stream()
        native.fx, native.fy, native.ppx, native.ppy, native.width, native.height = intrinsics_of(*mode[:2])
        stream.type, stream.fmt, stream.intrinsics, stream.bpp = rs.stream.depth, rs.format.z16, native, 2
        stream.width, stream.height, stream.fps, stream.uid = *mode, uid
        profiles.append(sensor.add_video_stream(stream))
    sensor.add_read_only_option(rs.option.depth_units, 0.00025)
    return device, sensor, profiles


def through_a_file(rs, folder, depth_m, resolution="320x240"):
    """What we read from a file in which the library has recorded this image."""
    height, width = depth_m.shape
    device, sensor, (profile,) = software_camera(rs, "D435", [(width, height, 30)])
    path = str(folder / ("take.db3" if hasattr(rs.context, "convert_bag_to_db3") else "take.bag"))
    recorder = rs.recorder(path, device)
    sensor.open(profile)
    sensor.start(lambda _: None)
    for number in range(20):
        frame = rs.software_video_frame()
        frame.pixels, frame.stride, frame.bpp = np.rint(4000 * depth_m).astype(np.uint16), 2 * width, 2
        frame.timestamp, frame.frame_number = number * 1000 / 30, number
        frame.profile = profile.as_video_stream_profile()
        sensor.on_video_frame(frame)
        time.sleep(1 / 30)
    sensor.stop()
    sensor.close()
    del recorder

    images = []
    with closing(RealsenseCamera(path, resolution)) as camera, pytest.raises(SourceEnded):
        eventually(lambda: images.append(camera.read(0.1)))
    return [image for image in images if image]


def test_a_file_that_the_library_wrote(rs, tmp_path):
    images = through_a_file(rs, tmp_path, DEPTH_M)
    assert np.allclose(images[-1].depth_m, DEPTH_M, atol=1e-4) and images[-1].intrinsics == intrinsics_of(320, 240)
    assert 0.1 < images[-1].time_s - images[0].time_s < 1.5


@pytest.mark.parametrize(
    ("size", "resolution", "decimated"),
    [((848, 480), "320x240", (424, 240)), ((1280, 720), "320x240", (426, 240)), ((848, 480), "640x480", (848, 480))],
)
def test_decimation_leaves_points_where_they_are(rs, tmp_path, size, resolution, decimated):
    depth_m = np.zeros(size[::-1])
    depth_m[120:180, 240:300] = 2
    image = through_a_file(rs, tmp_path, depth_m, resolution)[-1]
    assert image.intrinsics[4:] == image.depth_m.shape[::-1] == decimated
    middle_camera = image.intrinsics.points(image.depth_m).mean(axis=0)
    assert np.allclose(middle_camera, intrinsics_of(*size).points(depth_m).mean(axis=0), atol=1e-4)


@pytest.mark.parametrize(
    ("model", "modes", "resolution", "mode"),
    [
        ("D435", USB3, "320x240", (848, 480, 60)),
        ("D455", USB3, "640x480", (848, 480, 30)),
        ("D415", USB3, "320x240", (1280, 720, 30)),
        ("D415", USB2, "320x240", (640, 480, 30)),
        ("D999", [(1024, 768, 25)], "320x240", (0, 0, 0)),
    ],
)
def test_a_camera_is_set_as_its_maker_advises_whatever_it_lacks(rs, model, modes, resolution, mode):
    device, sensor, _ = software_camera(rs, model, modes)
    highest = {rs.option.visual_preset: 5, rs.option.emitter_enabled: 2, rs.option.laser_power: 360}
    for option, most in highest.items():
        limits = rs.option_range()
        limits.min, limits.max, limits.step, limits.default = 0, most, 1, 0
        sensor.add_option(option, limits)
    assert configure_device(rs, device, resolution) == mode
    assert [sensor.get_option(option) for option in highest] == [int(rs.rs400_visual_preset.default), 1, 360]
