"""The pose of a camera on a tripod, from the floor that it sees."""

import math

import numpy as np

from hmdmocap.calibration.surfaces import surface_map
from hmdmocap.core.records import DepthImage
from hmdmocap.core.transforms import Array, Y, Z, level_rotation, rigid

_MAX_TILT_RAD = math.radians(42)
_MIN_SHARE = 0.03  # of the picture
_THICKNESS_M = 0.03


def pose_over_floor(image: DepthImage) -> Array | None:
    """`T_world_camera`, with y up, the floor at 0 and the camera looking along -z. None if no floor is in view."""
    surface = surface_map(image.depth_m, image.intrinsics)[0].reshape(-1, 6)
    points, normals = np.hsplit(surface[-surface[:, 4] > math.cos(_MAX_TILT_RAD)].astype(float), 2)
    least = _MIN_SHARE * len(surface)
    planes = []
    for seed in range(0, len(points), len(points) // 30 + 1):
        up, centre = normals[seed], points[seed]
        for _ in range(3):
            on_plane = points[(abs((points - centre) @ up) < _THICKNESS_M) & (normals @ up > 0.9)]
            if len(on_plane) < 10:
                break
            centre, across = on_plane.mean(axis=0), np.linalg.eigh(np.cov(on_plane.T))[1][:, 0]
            up = across * np.sign(across @ up)
        if len(on_plane) > least and -centre @ up > 0.3:
            planes.append((float(-centre @ up), len(on_plane), up))
    if not planes:
        return None
    lowest_m = max(height_m for height_m, _, _ in planes)  # a table is level too
    height_m, _, up = max((plane for plane in planes if plane[0] > lowest_m - 0.15), key=lambda plane: plane[1])
    return rigid(level_rotation(-Z, Y) @ level_rotation(Z, up).T, height_m * Y)
