"""Renders a rig's images of motion clips, runs the product on those images alone, and prints one line of JSON."""

import argparse
import json
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

if not __package__:  # run as a script; last, so that an installed hmdmocap comes before its unbuilt sources
    sys.path.append(str(Path(__file__).resolve().parent.parent))

from hmdmocap import HmdmocapError, build_dictionary, follow_silhouettes
from hmdmocap.core.skeleton import TORSO
from hmdmocap.core.transforms import Array, rigid
from hmdmocap.formats.bvh import find_clips, read_bvh
from hmdmocap.formats.bvh_joints import anchored_joints, human_anchors
from hmdmocap.markers.fitting import rig_clouds
from hmdmocap.markers.kinematics import Model
from hmdmocap.markers.marker_tracker import MarkerTracker
from tools.simulator import marker_rig, room_rig
from tools.simulator.acting import from_clip
from tools.simulator.mannequin import mannequin
from tools.simulator.motion import read_motion

MISSED_CM = 100.0  # what each joint counts for in a frame in which nobody was found
Samples = dict[str, list[float]]


def evaluate_markers(path: Path, folder: Path, options: argparse.Namespace, seed: int) -> Samples:
    clip = read_bvh(path)
    frames = slice(0, round(options.seconds / clip.frame_time_s), max(round(1 / 30 / clip.frame_time_s), 1))
    read_motion(path)  # refuses a skeleton that the markers have no places on
    clip = replace(clip, root_positions=clip.root_positions[frames], rotations=clip.rotations[frames])
    bones, offsets = marker_rig.place_markers(clip, options.markers)
    names, clip = np.array(clip.names)[bones], marker_rig.with_dof(clip, options.dof)
    bones, rotations = np.array([clip.names.index(name) for name in names]), clip.world_rotations()
    starts, anchors = clip.positions(rotations), human_anchors(clip)
    markers = starts[:, bones] + np.einsum("fmij,mj->fmi", rotations[:, bones], offsets)
    rig = room_rig.ring_rig(10, (960, 720), clip.root_positions, (2.8, 0.9))
    rig_path, views = marker_rig.film_markers(rig, folder, clip, starts, markers, seed)
    truth = np.stack(list(anchored_joints(anchors, starts, rotations).values()), axis=1)

    # The product is told the skeleton, the layout and the first pose, but not where that is.
    model = Model(replace(clip, root_positions=np.zeros((1, 3)), rotations=clip.rotations[:1]), bones, offsets)
    clouds, samples = rig_clouds(rig_path), defaultdict(list)
    tracker, start_s = MarkerTracker(model, clouds.up), time.process_time()
    for index, (points, _) in enumerate(clouds.frames):
        fitting_s = time.process_time()
        found = tracker.update(points)
        samples["fit_ms"].append(1000 * (time.process_time() - fitting_s))
        samples["frame_s"].append(time.process_time() - start_s)
        right = np.zeros(len(bones), bool)
        joints = np.array(list(anchored_joints(anchors, *model.bones(found.pose)).values())) if found else None
        if found:
            right[found.markers] = np.linalg.norm(points[found.points] - markers[index, found.markers], axis=1) < 0.02
        samples["labelled_pct"] += (100.0 * right[views[index] >= 2]).tolist()
        samples["hidden_pct"].append(100 * np.mean(views[index] < 2))
        samples["mean_cm"].append(_error_cm(joints, truth[index]))
        start_s = time.process_time()
    return samples | {"dof": [model.freedoms]}


def evaluate_silhouettes(path: Path, folder: Path, options: argparse.Namespace, seed: int) -> Samples:
    rng, motion = np.random.default_rng(seed), read_motion(path)
    body = mannequin(rng.uniform(1.6, 1.9), rng.uniform(0.9, 1.2))
    times_s = np.arange(0, min(options.seconds, (len(motion.poses) - 1) * motion.frame_time_s), 1 / 30)
    posed = list(map(from_clip(body, motion, (0, 0), rng.uniform(0, 360)), times_s))
    truth = np.array([body.joints(pose) + hips for pose, hips in posed])
    rig = room_rig.ring_rig(4, (640, 480), truth[:, TORSO], (2.2, 1.2))
    rig.floor = None if options.no_floor else rig.floor
    meshes = (body.skin(pose).moved(rigid(translation=hips)) for pose, hips in posed)
    rig_path = room_rig.film(rig, folder, meshes, seed, room_rig.Light(options.shadows, options.drift, options.grey))

    samples, start_s = defaultdict(list), time.process_time()
    for snapshot, joints in zip(follow_silhouettes(rig_path, folder.parent / "poses.npz"), truth, strict=True):
        samples["frame_s"].append(time.process_time() - start_s)
        samples["found_pct"].append(100.0 * bool(snapshot.bodies))
        samples["mean_cm"].append(_error_cm(snapshot.bodies[0].joints_world if snapshot.bodies else None, joints))
        start_s = time.process_time()
    return samples


def _error_cm(joints: Array | None, truth: Array) -> float:
    return MISSED_CM if joints is None else 100 * float(np.linalg.norm(joints - truth, axis=1).mean())


def _summary(samples: Samples) -> dict[str, float]:
    means = {name: round(float(np.mean(values)), 2) for name, values in samples.items() if name != "frame_s"}
    return means | {"frames": len(samples["frame_s"]), "fps": round(1 / float(np.mean(samples["frame_s"])), 1)}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["markers", "silhouettes"])
    parser.add_argument("clips", type=Path, nargs="+", help="with the CMU bone names, in metres")
    parser.add_argument("--motion", type=Path, help="the clips for the dictionary; those under test are left out")
    parser.add_argument("--markers", type=int, choices=[20, 40], default=40)
    parser.add_argument("--dof", type=int, choices=[20, 40, 96, 115], default=96, help="the clips' own model has 96")
    parser.add_argument("--shadows", action="store_true", help="two lamps cast them on the floor")
    parser.add_argument("--drift", action="store_true", help="exposure and white balance wander")
    parser.add_argument("--grey", action="store_true", help="the room and the clothes")
    parser.add_argument("--no-floor", action="store_true", help="the rig file does not give its height")
    parser.add_argument("--seconds", type=float, default=10)
    options = parser.parse_args(arguments)
    if options.kind == "silhouettes" and not options.motion:
        parser.error("silhouettes needs --motion")
    cv2.setNumThreads(1)  # and times are processor times, so that they are those of one core
    pooled: Samples = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            if options.kind == "silhouettes":
                tested = {path.name.removesuffix(".gz") for path in options.clips}
                others = [path for path in find_clips([options.motion]) if path.name.removesuffix(".gz") not in tested]
                build_dictionary(others, Path(scratch, "poses.npz"))
            for seed, path in enumerate(options.clips):
                trial = evaluate_markers if options.kind == "markers" else evaluate_silhouettes
                samples = trial(path, Path(scratch, str(seed)), options, seed)
                print(path.name, _summary(samples), file=sys.stderr, flush=True)
                for name, values in samples.items():
                    pooled[name] += values
        except HmdmocapError as error:
            parser.exit(1, f"{error}\n")
    print(json.dumps({"kind": options.kind} | _summary(pooled)))


if __name__ == "__main__":
    main()
