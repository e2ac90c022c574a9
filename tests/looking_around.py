"""Recordings of a head that looks around a room, with an exactly known mount, through good and bad cameras."""

from contextlib import closing

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.mount import Mount
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.transforms import Y, rigid, rotation_about
from hmdmocap.datasets.camera_file import CameraFile
from hmdmocap.datasets.recording_writer import RecordingWriter
from tools.simulator.furniture import random_furniture
from tools.simulator.sensor import XTION, Faults, Sensor, render
from tools.simulator.shapes import box, join

BRISK_DEG = (35, 18, 6)


def correlated_noise(rng, camera, width_deg):
    """Noise of unit variance that is correlated over about this angle."""
    cells = [int(np.degrees(side / camera.fx) / width_deg) + 2 for side in (camera.height, camera.width)]
    field = cv2.resize(rng.standard_normal(cells), (camera.width, camera.height), interpolation=cv2.INTER_CUBIC)
    return field / field.std()


class StructuredLight:
    camera = XTION

    def __init__(self, rng):
        self._sensor = Sensor(rng)

    def measure(self, exact_m):
        return self._sensor.measure(exact_m, XTION.fx, Faults())


class Stereo:
    """Worse than a real D435: correlated noise of 25 cm at 4 m, some of it fixed in the image, and holes."""

    camera = Intrinsics(153, 153, 105.5, 59.5, 212, 120)

    def __init__(self, rng):
        self._rng, self._fixed = (
            rng,
            0.004 * correlated_noise(rng, self.camera, 2.5) + 0.002 * correlated_noise(rng, self.camera, 10),
        )

    def measure(self, exact_m):
        fine_noise, coarse_noise, holes = (
            correlated_noise(self._rng, self.camera, width_deg) for width_deg in (2.5, 10, 2)
        )
        inverse_depth = (
            cv2.dilate(1 / exact_m.clip(0.1), np.ones((2, 2))) + 0.013 * fine_noise + 0.007 * coarse_noise + self._fixed
        )
        return np.where((holes < 1.2) & (exact_m > 0), 1 / inverse_depth.clip(0.05), 0)


class Smoothed:
    """Wide and dense, with every edge smeared, as depth that a network has guessed."""

    camera = Intrinsics(70, 70, 79.5, 79.5, 160, 160)

    def __init__(self, rng):
        self._rng = rng

    def measure(self, exact_m):
        return 1 / (cv2.blur(1 / exact_m.clip(0.2), (3, 3)) + 0.008 * correlated_noise(self._rng, self.camera, 8)).clip(
            0.05
        )


class WrongIntrinsics(StructuredLight):
    """It states an Xtion's focal length, but has another, and reads too far."""

    camera, stated = XTION._replace(fx=XTION.fx * 0.985, fy=XTION.fy * 0.985), XTION

    def measure(self, exact_m):
        return super().measure(1.01 * exact_m)


def furnished_room(rng):
    spots = [
        rigid(rotation_about(Y, rng.uniform(0, 7)), (2.2 * np.sin(a), 0, -2.2 * np.cos(a)))
        for a in np.linspace(-1.3, 1.3, 7)
    ]
    return join([box((5.5, 2.6, 5.5), 1.3 * Y), *(random_furniture(rng).moved(spot) for spot in spots)])


def record_looking_around(
    folder,
    true,
    swing_deg=BRISK_DEG,
    seed=0,
    *,
    sensor=StructuredLight,
    room=furnished_room,
    seconds=4.7,
    rate_hz=15,
    passer_by=False,
    knocked=None,
):
    """As `record` would store it with the default mount, when the camera really sits at `true`.

    `knocked` is a time, and the mount from then on.
    """
    rng, assumed = np.random.default_rng(seed), Mount().T_headset_camera
    room, sensor = room(rng), sensor(rng)
    stated = getattr(sensor, "stated", sensor.camera)

    def headset(time_s):
        angles_deg = swing_deg * np.sin(np.array([2.1, 3.3, 2.7]) * time_s)
        turn = Rotation.from_euler("YXZ", angles_deg, degrees=True).as_matrix()
        return rigid(turn, turn @ (0, 0.12, -0.1) + (0.04 * np.sin(time_s), 1.5, 0))

    camera = CameraFile(units_per_metre=1000, up=(0, 1, 0), floor=0, T_headset_camera=assumed.tolist())
    with closing(RecordingWriter(folder, camera)) as writer:
        for time_s in np.arange(0, seconds, 1 / rate_hz):
            mount = knocked[1] if knocked and time_s > knocked[0] else true
            person = box((0.5, 1.8, 0.3), (0.6 * np.sin(0.9 * time_s), 0.9, -1.4 + 0.15 * np.sin(1.7 * time_s)))
            view = View(sensor.camera, headset(time_s - mount.delay_s) @ mount.T_headset_camera)
            exact_m, _ = render(view, [join([room, person]) if passer_by else room], [0])
            writer.write(DepthFrame(time_s, sensor.measure(exact_m), View(stated, headset(time_s) @ assumed)))
