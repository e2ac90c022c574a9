"""Renders scenes and cuts the two networks' samples from them."""

import math
import pickle
from collections import defaultdict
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
from hmdmocap.tracking.finder import Finder
from tools.simulator.anny_bodies import make_bodies
from tools.simulator.body import Body
from tools.simulator.clothes import dress
from tools.simulator.motion import read_motions
from tools.simulator.poses import PoseSampler
from tools.simulator.scenes import SEAT_LABEL, Scene, SceneMaker, with_unknown_tilt

MARGIN_CELLS = 3  # stored cubes are this much larger on each side, so that training can shift them
OVERVIEW_SHAPE = (96, 128)
MIN_SEEN_JOINTS = 3
NOBODY_RADIUS_M = 0.55
IGNORED = 255

Samples = dict[str, Array]


def bare_bodies(work: Path, held_out: bool) -> list[Body]:
    """Made once, since loading Anny takes over a minute."""
    path = work / "bodies.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps(make_bodies(np.random.default_rng(0), 900)))
    bodies = pickle.loads(path.read_bytes())
    return bodies[:60] if held_out else bodies[60:]


def render_shard(motion_folder: Path, work: Path, seed: int, scenes: int, held_out: bool = False) -> Samples:
    rng = np.random.default_rng([seed, held_out])
    maker = _scene_maker(rng, motion_folder, work, held_out, rare=seed % 18 >= 14)
    stabilizer = Stabilizer(FollowingReference(Y), CpuRenderer())
    samples: dict[str, list[Array]] = defaultdict(list)
    for index in range(scenes):
        scene = maker.make()
        if rng.random() < 0.15:
            scene = with_unknown_tilt(rng, scene)
        frame = stabilizer.level(scene.frame)
        if rng.random() < 0.05:
            frame = replace(frame, sensor=None)  # as read from a recording that is already level
        _cut_people(rng, scene, frame, samples)
        _cut_nobody(rng, scene, frame, samples)
        if index % 3 == 0 or held_out:
            _cut_overview(rng, scene, frame, samples)
    return {name: np.array(rows) for name, rows in samples.items()}


def mine_decoys(motion_folder: Path, work: Path, seed: int, scenes: int, held_out: bool = False) -> Samples:
    """Cubes at the places in empty rooms where the finder in `work` suspects a person."""
    maker = _scene_maker(np.random.default_rng([seed, held_out, 1]), motion_folder, work, held_out)
    stabilizer, finder, cubes = Stabilizer(FollowingReference(Y), CpuRenderer()), Finder(work, eagerness=3), []
    for _ in range(scenes):
        frame = stabilizer.level(maker.make_junk_room())
        for torso_world in finder.propose(frame, [], 3):
            cubes.append(_cube(frame, inputs.cube_pose(transform(invert(frame.view.T_world_camera), torso_world))))
    size = inputs.CUBE_CELLS + 2 * MARGIN_CELLS
    return {"nobody": np.array(cubes, np.uint8).reshape(-1, size, size)}


def _scene_maker(
    rng: np.random.Generator, motion_folder: Path, work: Path, held_out: bool, rare: bool = False
) -> SceneMaker:
    bodies = [dress(rng, body, rng.random()) for body in bare_bodies(work, held_out)]
    return SceneMaker(rng, bodies, PoseSampler(read_motions(motion_folder, held_out), rare))


def _cube(frame: DepthFrame, T_camera_cube: Array) -> Array:
    return inputs.cut_cube(frame, T_camera_cube, inputs.CUBE_CELLS + 2 * MARGIN_CELLS)


def _cut_people(rng: np.random.Generator, scene: Scene, frame: DepthFrame, samples: dict[str, list[Array]]) -> None:
    joints_camera = transform(invert(frame.view.T_world_camera), scene.joints_world)
    for joints, joints_world, seen in zip(joints_camera, scene.joints_world, scene.seen, strict=True):
        if seen.sum() < MIN_SEEN_JOINTS:
            continue
        T_camera_cube = inputs.cube_pose(joints[TORSO] + rng.normal(0, 0.03 if rng.random() < 0.8 else 0.11, 3))
        joints_cube = transform(invert(T_camera_cube), joints)
        left = joints_cube[[L_SHOULDER, L_HIP]].sum(axis=0) - joints_cube[[R_SHOULDER, R_HIP]].sum(axis=0)
        sensor = scene.frame.view
        samples["cubes"].append(_cube(frame, T_camera_cube))
        samples["joints"].append(joints_cube.astype(np.float32))
        samples["seen"].append(seen)
        samples["in_view"].append(sensor.sees(joints_world))
        samples["facing"].append(np.array(math.atan2(left[2], left[0]), np.float32))


def _cut_nobody(rng: np.random.Generator, scene: Scene, frame: DepthFrame, samples: dict[str, list[Array]]) -> None:
    """Cubes around things, mostly furniture, and around spots beside people."""
    sensor = scene.frame.view
    v, u = np.nonzero(scene.frame.depth_m[::6, ::6])
    if not len(v):
        return
    weights = np.where(scene.labels[6 * v, 6 * u] > 0, 1, 0.06) * scene.frame.depth_m[6 * v, 6 * u].clip(0, 3)
    for pick in rng.choice(len(v), 1 if len(scene.seen) else 4, p=weights / weights.sum()):
        row, column = 6 * v[pick], 6 * u[pick]
        point_sensor = sensor.intrinsics.unproject(column, row, scene.frame.depth_m[row, column] + 0.1)
        centre_world = transform(sensor.T_world_camera, point_sensor) + rng.normal(0, (0.1, 0.2, 0.1))
        apart_m = np.linalg.norm((scene.joints_world[:, TORSO] - centre_world) * (1, 0.5, 1), axis=1)
        centre_camera = transform(invert(frame.view.T_world_camera), centre_world)
        if (apart_m > NOBODY_RADIUS_M).all() and centre_camera[2] > 0.2:
            samples["nobody"].append(_cube(frame, inputs.cube_pose(centre_camera)))


def _cut_overview(rng: np.random.Generator, scene: Scene, frame: DepthFrame, samples: dict[str, list[Array]]) -> None:
    """A window of the overview, which of its cells lie on a person, and the way from each to that person's torso."""
    whole_m, camera = inputs.overview(frame)
    height, width = OVERVIEW_SHAPE
    top, left = (
        rng.integers(max(have - want, 0) + 1) for have, want in zip(whole_m.shape, OVERVIEW_SHAPE, strict=True)
    )
    window_m = np.pad(whole_m, ((0, height), (0, width)))[top : top + height, left : left + width]
    camera = camera._replace(cx=camera.cx - left, cy=camera.cy - top, width=width, height=height)

    points_camera = inputs.vote_points(window_m, camera)
    sensor = scene.frame.view
    points_sensor = transform(invert(sensor.T_world_camera) @ frame.view.T_world_camera, points_camera)
    pixels = (
        np.rint(sensor.intrinsics.project(points_sensor)).clip(0, np.array(scene.labels.shape[::-1]) - 1).astype(int)
    )
    labels = scene.labels[pixels[..., 1], pixels[..., 0]]
    on_person = np.where(points_camera[..., 2] > 0, 0, IGNORED).astype(np.uint8)
    to_torso = np.zeros(points_camera.shape, np.float16)
    for label, (joints_world, seen) in enumerate(zip(scene.joints_world, scene.seen, strict=True), 1):
        assert label < SEAT_LABEL
        joints_camera = transform(invert(frame.view.T_world_camera), joints_world)
        cells = (labels == label) & (points_camera[..., 2] > 0)
        on_body = np.linalg.norm(points_camera[cells][:, None] - joints_camera, axis=2).min(axis=1) < 0.35
        on_person[cells] = np.where(on_body & (seen.sum() >= MIN_SEEN_JOINTS), 1, IGNORED)
        to_torso[cells] = joints_camera[TORSO] - points_camera[cells]
    samples["overviews"].append(window_m.astype(np.float16))
    samples["overview_cy"].append(np.array(camera.cy, np.float32))
    samples["on_person"].append(on_person)
    samples["to_torso"].append(to_torso)
