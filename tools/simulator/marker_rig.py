"""A CMU skeleton with markers on it, and what a marker rig sees of them."""

import math
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from hmdmocap.camera_rig.rig import Rig
from hmdmocap.core.transforms import Array, Z, cross, length, unit
from hmdmocap.formats.bvh import Clip
from tools.simulator.room_rig import noise_source, save_jpeg, write_rig

MARKER_RADIUS_M = 0.009
# The capsule around the bone from each of these to its child.
_CAPSULES = {"LowerBack": ("Spine", 0.1), "Spine": ("Spine1", 0.1), "Spine1": ("Neck", 0.09), "Neck1": ("Head", 0.08)}
_SIDE_CAPSULES = {
    "Shoulder": ("Arm", 0.05),
    "Arm": ("ForeArm", 0.045),
    "ForeArm": ("Hand", 0.035),
    "Hand": ("FingerBase", 0.02),
}
_SIDE_CAPSULES |= {"UpLeg": ("Leg", 0.07), "Leg": ("Foot", 0.05), "Foot": ("ToeBase", 0.035)}
_CAPSULES |= {
    side + bone: (side + child, radius)
    for side in ("Left", "Right")
    for bone, (child, radius) in _SIDE_CAPSULES.items()
}
# A marker is its bone, how far along it, and its angle around it from the front toward the outside.
# The first 20 make the small set.
_MIDDLE = [
    ("Hips", 0, 40),
    ("Hips", 0, -40),
    ("Hips", 0, 180),
    ("Spine1", 0.5, 0),
    ("Spine1", 0.7, 180),
    ("Head", 0.5, 0),
]
_SIDES = [
    ("Shoulder", 1, 90),
    ("Arm", 0.95, 170),
    ("ForeArm", 0.95, 90),
    ("UpLeg", 0.95, 80),
    ("Leg", 0.95, 90),
    ("Foot", 1, 0),
    ("Hand", 1, 90),
]
_MORE_MIDDLE = [("Head", 0.6, 120), ("Head", 0.4, -120), ("Spine", 0.3, 10), ("Spine", 0.5, 160)]
_MORE_SIDES = [("Arm", 0.45, 60), ("ForeArm", 0.35, 120), ("ForeArm", 0.9, -70), ("UpLeg", 0.45, 10), ("Leg", 0.4, 0)]
_MORE_SIDES += [("Foot", -0.4, 60), ("UpLeg", 0.15, 100), ("Shoulder", 0.55, 170)]
# The rotation axes that each bone keeps in the smaller models. Each also has the root's position.
_AXES_20_DOF = {"Hips": "ZYX", "Arm": "ZYX", "ForeArm": "Y", "UpLeg": "ZX", "Leg": "X"}
_AXES_40_DOF = _AXES_20_DOF | {
    "UpLeg": "ZYX",
    "Spine": "ZYX",
    "Spine1": "ZYX",
    "Neck1": "ZX",
    "Head": "YX",
    "Foot": "ZX",
    "Hand": "ZY",
}


def _both_sides(places: list[tuple[str, float, int]]) -> list[tuple[str, float, int]]:
    return [(side + bone, along, angle) for bone, along, angle in places for side in ("Left", "Right")]


def place_markers(clip: Clip, count: int) -> tuple[Array, Array]:
    """Each marker's bone and offset."""
    bones, offsets = [], []
    for name, along, angle_deg in (_MIDDLE + _both_sides(_SIDES) + _MORE_MIDDLE + _both_sides(_MORE_SIDES))[:count]:
        child, radius_m = _CAPSULES.get(name, ("", 0.11))
        bone = clip.offsets[clip.names.index(child)] if child else np.array([0, 0.1, 0])
        outward = unit(cross(bone, Z if "Foot" not in name else np.array([0, 1.0, 0])))
        front = cross(outward, unit(bone))
        outward *= np.sign(outward @ (-1 if name.startswith("Right") else 1, 1, 0))
        around = math.cos(math.radians(angle_deg)) * front + math.sin(math.radians(angle_deg)) * outward
        bones.append(clip.names.index(name))
        offsets.append(along * bone + (radius_m + 0.02 + 0.03 * (name == "Hips")) * around)
    return np.array(bones), np.array(offsets)


def with_dof(clip: Clip, dof: int) -> Clip:
    """The clip on a model of about this many degrees of freedom: joints locked to 20 or 40, or bones split to 115."""
    if dof > 96:
        for name in ("Spine", "Spine1", "Neck1", "LeftHandFinger1", "RightHandFinger1", "Head", "LeftToeBase"):
            clip = _split(clip, clip.names.index(name), (0,) if name == "LeftToeBase" else (2, 1, 0))
    if dof >= 96:
        return clip
    axes, rotations = [], clip.rotations.copy()
    for bone, name in enumerate(clip.names):
        kept = (_AXES_20_DOF if dof <= 30 else _AXES_40_DOF).get(name.removeprefix("Left").removeprefix("Right"), "")
        angles = Rotation.from_matrix(rotations[:, bone]).as_euler("ZYX") * [axis in kept for axis in "ZYX"]
        rotations[:, bone] = Rotation.from_euler("ZYX", angles).as_matrix()
        axes.append(tuple("XYZ".index(axis) for axis in kept))
    return replace(clip, axes=axes, rotations=rotations)


def _split(clip: Clip, bone: int, axes: tuple[int, ...]) -> Clip:
    """Adds a joint halfway to this bone, which sways a little."""
    sway = 0.08 * np.sin(np.arange(len(clip.rotations))[:, None] / (9, 13, 17)) * np.isin(range(3), axes)
    parents = [parent + (parent >= bone) for parent in clip.parents]
    offsets = np.insert(clip.offsets, bone, clip.offsets[bone], axis=0)
    offsets[bone : bone + 2] /= 2
    return replace(
        clip,
        names=[*clip.names[:bone], f"Before{clip.names[bone]}", *clip.names[bone:]],
        parents=[*parents[: bone + 1], bone, *parents[bone + 1 :]],
        offsets=offsets,
        axes=[*clip.axes[:bone], axes, *clip.axes[bone:]],
        rotations=np.insert(clip.rotations, bone, Rotation.from_rotvec(sway).as_matrix(), axis=1),
    )


def film_markers(
    rig: Rig, folder: Path, clip: Clip, starts: Array, markers: Array, seed: int = 0
) -> tuple[Path, Array]:
    """Writes the rig file and its images, and returns how many cameras saw each marker in each frame.

    There are three shiny things in the room, and each image has two stray glints.
    """
    rng = np.random.default_rng(seed)
    first, second = (
        np.array([clip.names.index(name) for name in names])
        for names in (_CAPSULES, [c for c, _ in _CAPSULES.values()])
    )
    radii_m = np.array([radius for _, radius in _CAPSULES.values()])
    reflections = markers[rng.integers(len(markers), size=3)].mean(axis=1) + rng.normal(0, (0.7, 0.4, 0.7), (3, 3))
    views = np.zeros(markers.shape[:2], int)
    for camera in rig.cameras:
        (width, height), eye = camera.image_size, camera.T_world_camera[:3, 3]
        add_noise = noise_source(rng, (height, width), 5)
        for index, (bones, placed) in enumerate(zip(starts, markers, strict=True)):
            points = np.vstack([placed, reflections])
            pixels = cv2.projectPoints(points, np.array(camera.rvec), np.array(camera.tvec), *camera.lens)[0][:, 0]
            shown = _is_unoccluded(eye, points, bones[first], bones[second], radii_m) & (
                (pixels > 8) & (pixels < (width - 8, height - 8))
            ).all(axis=1)
            views[index] += shown[: len(placed)]
            image = np.full((height, width), 22, np.uint8)
            sizes_px = [camera.camera_matrix[0][0] * MARKER_RADIUS_M / length(point - eye) for point in points[shown]]
            for pixel, size_px in zip(
                [*pixels[shown], *rng.uniform(8, (width - 8, height - 8), (2, 2))], [*sizes_px, 1.5, 2], strict=True
            ):
                _draw_blob(image, pixel, size_px)
            save_jpeg(folder / str(camera.source) / f"{index}.jpg", add_noise(image))
    return write_rig(rig, folder), views


def _is_unoccluded(eye: Array, points: Array, starts: Array, ends: Array, radii_m: Array) -> Array:
    """Whether no capsule lies between the camera and each point."""
    balls = starts + np.linspace(0, 1, 12)[:, None, None] * (ends - starts) - eye
    ranges_m = np.linalg.norm(points - eye, axis=1)
    along_m = np.minimum(balls @ ((points - eye) / ranges_m[:, None]).T, ranges_m)
    across_m2 = (
        (balls**2).sum(axis=2)[..., None] - 2 * along_m * (balls @ ((points - eye) / ranges_m[:, None]).T) + along_m**2
    )
    return (across_m2 > radii_m[:, None] ** 2).all(axis=(0, 1))


def _draw_blob(image: Array, pixel: Array, radius_px: float) -> None:
    left, top = pixel.astype(int) - 6
    v, u = np.ogrid[top : top + 13, left : left + 13]
    blob = 22 + 230 * np.exp(-((u - pixel[0]) ** 2 + (v - pixel[1]) ** 2) / (2 * (0.35 + (0.55 * radius_px) ** 2)))
    image[top : top + 13, left : left + 13] = np.maximum(image[top : top + 13, left : left + 13], blob)
