"""Renders scenes and extracts the two networks' samples from them."""

import math
import pickle
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmdmocap.core.records import DepthFrame
from hmdmocap.core.skeleton import L_HIP, L_SHOULDER, R_HIP, R_SHOULDER, TORSO
from hmdmocap.core.transforms import Array, Y, invert, transform
from hmdmocap.stabilize.cpu import CpuRenderer
from hmdmocap.stabilize.reference import FollowingReference
from hmdmocap.stabilize.stabilizer import Stabilizer
from hmdmocap.tracking import inputs
from hmdmocap.tracking.detector import Detector
from tools.simulator.anny_bodies import make_bodies
from tools.simulator.body import Body
from tools.simulator.clothes import dress
from tools.simulator.motion import Motion, read_motions
from tools.simulator.poses import PoseSampler
from tools.simulator.scenes import SEAT_LABEL, WEARER_LABEL, Scene, SceneGenerator, with_unknown_tilt

MARGIN_CELLS = 3  # stored crops are this much larger on each side, so that training can shift them
OVERVIEW_SHAPE = (96, 128)
MIN_SEEN_JOINTS = 3
MIN_SHOWN_M2, NEAR_M = 0.08, 2.5
NEGATIVE_RADIUS_M = 0.55
IGNORED = 255

Samples = dict[str, Array]  # by their keys in the stored files: "cubes" are crops of people, and "nobody" negatives


def bare_bodies(work: Path, held_out: bool) -> list[Body]:
    """Made once, since loading Anny takes over a minute."""
    path = work / "bodies.pickle"
    if not path.exists():
        _save(path, make_bodies(np.random.default_rng(0), 900))
    bodies = pickle.loads(path.read_bytes())
    return bodies[:60] if held_out else bodies[60:]


def clip_frames(motion_folders: Sequence[Path], work: Path, held_out: bool) -> list[Motion]:
    """Every fifth frame of the clips, since neighbours are much alike. Read once, since hours of clips take minutes."""
    path = work / f"{'held-out-' * held_out}frames.pickle"
    if not path.exists():
        subsampled = [
            Motion(each.poses[2::5].astype(np.float16), each.hips_legs[2::5].copy(), 5 * each.frame_time_s)
            for folder in motion_folders
            for each in read_motions(folder, held_out)
        ]
        _save(path, subsampled)
    return pickle.loads(path.read_bytes())


def _save(path: Path, value: object) -> None:
    path.with_suffix(".part").write_bytes(pickle.dumps(value))
    path.with_suffix(".part").replace(path)


def render_shard(generator: SceneGenerator, rng: np.random.Generator, scenes: int) -> Samples:
    stabilizer = Stabilizer(FollowingReference(Y), CpuRenderer())
    samples: dict[str, list[Array]] = defaultdict(list)
    for index in range(scenes):
        scene = generator.make()
        if rng.random() < 0.15:
            scene = with_unknown_tilt(rng, scene)
        frame = stabilizer.level(scene.frame)
        if rng.random() < 0.05:
            frame = replace(frame, sensor=None)  # as read from a recording that is already level
        _add_positives(rng, scene, frame, samples)
        _add_negatives(rng, scene, frame, samples)
        if index % 2 == 0:
            _add_overview(rng, scene, frame, samples)
    return {name: np.array(rows) for name, rows in samples.items()}


def mine_hard_negatives(generator: SceneGenerator, detector: Detector, scenes: int) -> Samples:
    """Crops of the detector's false positives: mostly in cluttered rooms, or else among people."""
    stabilizer, crops = Stabilizer(FollowingReference(Y), CpuRenderer()), []
    for index in range(scenes):
        scene = generator.make() if index % 3 == 2 else None
        frame = stabilizer.level(scene.frame if scene else generator.make_cluttered_room())
        for torso_world in detector.propose(frame, list(scene.joints_world[:, TORSO]) if scene else [], 3):
            if scene is None or _is_negative(scene, torso_world):
                torso_camera = transform(invert(frame.view.T_world_camera), torso_world)
                crops.append(_crop(frame, inputs.crop_pose(torso_camera)))
    size = inputs.CROP_CELLS + 2 * MARGIN_CELLS
    return {"nobody": np.array(crops, np.uint8).reshape(-1, size, size)}


def scene_generator(rng: np.random.Generator, bodies: list[Body], motions: list[Motion]) -> SceneGenerator:
    return SceneGenerator(rng, [dress(rng, body, rng.random()) for body in bodies], PoseSampler(motions))


def joint_feed(stored_crops: Array, priors: inputs.CropPriors) -> dict[str, Array]:
    """The joint network's inputs, with no prior on the heading."""
    crops = np.ascontiguousarray(stored_crops[:, MARGIN_CELLS:-MARGIN_CELLS, MARGIN_CELLS:-MARGIN_CELLS])
    return inputs.joint_feed(crops, np.zeros((len(crops), inputs.HEADING_BINS), np.float32), priors)


def _is_detectable(scene: Scene) -> Array:
    """Who is to be found. A near back that fills the image may show no more than one joint."""
    near = np.linalg.norm(scene.joints_world[:, TORSO] - scene.frame.view.T_world_camera[:3, 3], axis=1) < NEAR_M
    return (scene.seen.sum(axis=1) >= MIN_SEEN_JOINTS) | (near & (scene.shown_m2 > MIN_SHOWN_M2))


def _is_negative(scene: Scene, position_world: Array) -> bool:
    apart_m = np.linalg.norm((scene.joints_world[:, TORSO] - position_world) * (1, 0.5, 1), axis=1)
    return bool((apart_m > NEGATIVE_RADIUS_M).all())


def _crop(frame: DepthFrame, T_camera_crop: Array) -> Array:
    return inputs.extract_crop(frame, T_camera_crop, inputs.CROP_CELLS + 2 * MARGIN_CELLS)


def _add_positives(rng: np.random.Generator, scene: Scene, frame: DepthFrame, samples: dict[str, list[Array]]) -> None:
    for who in np.flatnonzero(_is_detectable(scene)):
        joints_world, seen = scene.joints_world[who], scene.seen[who]
        joints = transform(invert(frame.view.T_world_camera), joints_world)
        # The less of someone is in view, the worse the tracker's guess at their torso.
        sigma_m = 0.11 if rng.random() < 0.2 else 0.03 if seen.sum() > 5 else 0.06
        T_camera_crop = inputs.crop_pose(joints[TORSO] + rng.normal(0, sigma_m, 3))
        R_world_crop = (frame.view.T_world_camera @ T_camera_crop)[:3, :3]
        feet_crop = scene.feet_forward_world[who] @ R_world_crop
        joints_crop = transform(invert(T_camera_crop), joints)
        left = joints_crop[[L_SHOULDER, L_HIP]].sum(axis=0) - joints_crop[[R_SHOULDER, R_HIP]].sum(axis=0)
        sensor = scene.frame.view
        samples["cubes"].append(_crop(frame, T_camera_crop))
        samples["joints"].append(joints_crop.astype(np.float32))
        samples["feet"].append(feet_crop[:, ::2].astype(np.float32))
        samples["visor"].append((scene.visors_forward_world[who] @ R_world_crop).astype(np.float32))
        samples["viewpoint"].append(inputs.viewpoint(frame, T_camera_crop))
        samples["seen"].append(seen)
        samples["in_view"].append(sensor.sees(joints_world))
        samples["facing"].append(np.array(math.atan2(left[2], left[0]), np.float32))


def _add_negatives(rng: np.random.Generator, scene: Scene, frame: DepthFrame, samples: dict[str, list[Array]]) -> None:
    """Crops around objects, mostly furniture and the wearer's own limbs, and beside people."""
    sensor = scene.frame.view
    v, u = np.nonzero(scene.frame.depth_m[::6, ::6])
    if not len(v):
        return
    labels = scene.labels[6 * v, 6 * u]
    weights = np.where(labels > 0, 1, 0.06) * scene.frame.depth_m[6 * v, 6 * u].clip(0, 3)
    weights[labels == WEARER_LABEL] += 6
    for pick in rng.choice(len(v), 1 if len(scene.seen) else 3, p=weights / weights.sum()):
        row, column = 6 * v[pick], 6 * u[pick]
        point_sensor = sensor.intrinsics.unproject(column, row, scene.frame.depth_m[row, column] + 0.1)
        centre_world = transform(sensor.T_world_camera, point_sensor) + rng.normal(0, (0.1, 0.2, 0.1))
        centre_camera = transform(invert(frame.view.T_world_camera), centre_world)
        if _is_negative(scene, centre_world) and centre_camera[2] > 0.2:
            samples["nobody"].append(_crop(frame, inputs.crop_pose(centre_camera)))


def _add_overview(rng: np.random.Generator, scene: Scene, frame: DepthFrame, samples: dict[str, list[Array]]) -> None:
    """A window of the overview, which of its cells lie on a person, and the offset from each to their torso."""
    whole_m, camera = inputs.overview(frame)
    height, width = OVERVIEW_SHAPE
    top, left = (
        rng.integers(max(have - want, 0) + 1) for have, want in zip(whole_m.shape, OVERVIEW_SHAPE, strict=True)
    )
    window_m = np.pad(whole_m, ((0, height), (0, width)))[top : top + height, left : left + width]
    camera = camera._replace(cx=camera.cx - left, cy=camera.cy - top, width=width, height=height)

    v, u = np.mgrid[0 : height : inputs.VOTE_STRIDE, 0 : width : inputs.VOTE_STRIDE]
    points_camera = camera.unproject(u, v, window_m[v, u])
    sensor = scene.frame.view
    points_sensor = transform(invert(sensor.T_world_camera) @ frame.view.T_world_camera, points_camera)
    pixels = (
        np.rint(sensor.intrinsics.project(points_sensor)).clip(0, np.array(scene.labels.shape[::-1]) - 1).astype(int)
    )
    labels = scene.labels[pixels[..., 1], pixels[..., 0]]
    on_person = np.where(points_camera[..., 2] > 0, 0, IGNORED).astype(np.uint8)
    to_torso = np.zeros(points_camera.shape, np.float16)
    for label, (joints_world, detectable) in enumerate(zip(scene.joints_world, _is_detectable(scene), strict=True), 1):
        assert label < SEAT_LABEL
        joints_camera = transform(invert(frame.view.T_world_camera), joints_world)
        cells = (labels == label) & (points_camera[..., 2] > 0)
        on_body = np.linalg.norm(points_camera[cells][:, None] - joints_camera, axis=2).min(axis=1) < 0.35
        on_person[cells] = np.where(on_body & detectable, 1, IGNORED)
        to_torso[cells] = joints_camera[TORSO] - points_camera[cells]
    samples["overviews"].append(window_m.astype(np.float16))
    samples["overview_cy"].append(np.array(camera.cy, np.float32))
    samples["on_person"].append(on_person)
    samples["to_torso"].append(to_torso)
