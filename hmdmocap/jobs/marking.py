"""Marker capture: from a rig or a lab's file to BVH and a truth file, and that truth into a headset's recording."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.evidence import Evidence
from hmdmocap.core.records import View
from hmdmocap.core.skeleton import JOINTS, JointState
from hmdmocap.core.transforms import Array, transform
from hmdmocap.evaluation.results import TRUTH_FILE, VERSION, read_results
from hmdmocap.formats.bvh_writer import BvhWriter
from hmdmocap.formats.euler import steadiest_order
from hmdmocap.formats.files import replacing
from hmdmocap.jobs.replay import track
from hmdmocap.rigs import spots
from hmdmocap.rigs.footage import Footage
from hmdmocap.rigs.humans import anchored_joints
from hmdmocap.rigs.layout import Subject
from hmdmocap.rigs.marker_files import read_markers
from hmdmocap.rigs.marker_tracker import MarkerTracker
from hmdmocap.rigs.rig import read_rig
from hmdmocap.rigs.synchronise import Match, Path3d, synchronise
from hmdmocap.sources.recording import Recording

MOTION_FILE = "motion.bvh"


@dataclass(frozen=True, eq=False)
class Clouds:
    """Each frame's points, with the marker that each is known to be, or -1."""

    frames: Iterator[tuple[Array, Array | None]]
    count: int
    rate_hz: float
    up: Array


def open_clouds(source: Path, marker_names: list[str], threshold: int = spots.THRESHOLD) -> Clouds:
    if source.suffix.lower() in (".c3d", ".trc"):
        take, numbers = read_markers(source), {name.lower(): index for index, name in enumerate(marker_names)}
        known = np.array([numbers.pop(label.lower(), -1) for label in take.labels])
        present = np.isfinite(take.points.sum(axis=2))
        fullest = take.points[present.sum(axis=1).argmax()]
        # These files do not say which way is up. Of y and z, it is taken to be the one in which the subject is taller.
        up = np.eye(3)[1 + np.nan_to_num(np.fmax.reduce(fullest) - np.fmin.reduce(fullest))[1:].argmax()]
        frames = ((points[mask], known[mask]) for points, mask in zip(take.points, present, strict=True))
        return Clouds(frames, len(present), take.rate_hz, up)
    rig = read_rig(source)
    footage = Footage(rig, source, grey=True)

    def triangulated() -> Iterator[tuple[Array, None]]:
        with closing(footage):
            for _, pictures in footage:
                yield spots.triangulate(rig, [spots.find_spots(picture, threshold) for picture in pictures]), None

    return Clouds(triangulated(), footage.count, rig.fps, rig.up_world)


def write_motion(
    subject: Subject, clouds: Clouds, out: Path, name: str, stop: threading.Event, advance: Callable[[], None]
) -> float:
    """Returns the share of markers that were found. Before the subject appears the BVH holds their first pose."""
    model, clip, shares = subject.model, subject.model.clip, []
    tracker, pose = MarkerTracker(model, clouds.up), None
    roots: list[Array] = []
    rotations: list[Array] = []
    with (
        replacing(out / MOTION_FILE) as motion_draft,
        replacing(out / TRUTH_FILE) as truth_draft,
        truth_draft.open("wb") as truth,
    ):
        for index, (points, known) in enumerate(clouds.frames):
            found = tracker.update(points, known)
            pose = found.pose if found else pose
            while pose and len(roots) <= index:
                roots.append(pose.root.copy())
                rotations.append(pose.rotations.astype(np.float32))
            joints = anchored_joints(subject.joints, *model.bones(found.pose)) if found else {}
            truth.write(_truth_line(index / clouds.rate_hz, name, joints, {}))
            shares.append(len(found.markers) / len(subject.marker_names) if found else 0)
            advance()
            if stop.is_set():
                break
        if pose is None:
            raise HmdmocapError(
                "The markers never fitted the model. Check the rig and the layout, and start in the model's pose."
            )
        # A model's joints may bend about any axes, so only the whole take tells which order suits each.
        orders = [steadiest_order(bone) for bone in np.swapaxes(rotations, 0, 1)]
        with closing(BvhWriter(motion_draft, clip.names, clip.parents, 1 / clouds.rate_hz, orders)) as motion:
            for root, frame in zip(roots, rotations, strict=True):
                motion.write(clip.offsets, root, frame)
    return float(np.mean(shares))


def align_truth(truth: Path, recording: Recording, out: Path, advance: Callable[[], None]) -> Match:
    """Writes `truth` again, on the recording's clock and in its world."""
    if out.exists():
        raise HmdmocapError(f"{out} exists already. Move it away, or name another file with --out.")
    lines = [line for line in read_results(truth) if line.bodies]
    reference = Path3d(np.array([line.t for line in lines]), np.array([line.bodies[0].positions for line in lines]))
    found = (synchronise(reference, path) for path in _paths_in(recording, advance)) if len(lines) > 1 else ()
    if (match := min(filter(None, found), key=lambda each: each.unexplained, default=None)) is None:
        raise HmdmocapError(
            f"{truth} and {recording.path} show no one movement clearly. "
            "In both, swing a forearm for a few seconds, unevenly, in view of the headset or holding its controller."
        )
    moved = transform(match.T_other_reference, reference.at(recording.times_s - match.offset_s))
    with replacing(out) as draft, draft.open("wb") as file:
        for time_s, joints in zip(recording.times_s.tolist(), moved, strict=True):
            known, T_world_camera = np.isfinite(joints).all(axis=1), recording.poses.at(time_s)
            if known.any() and T_world_camera is not None:
                in_view = np.compress(View(recording.intrinsics, T_world_camera).sees(joints), JOINTS).tolist()
                named = {name: place for name, place, kept in zip(JOINTS, joints, known, strict=True) if kept}
                file.write(
                    _truth_line(time_s, str(lines[0].bodies[0].id), named, {"seen": in_view, "seen_by_any": in_view})
                )
    return match


def _paths_in(recording: Recording, advance: Callable[[], None]) -> list[Path3d]:
    """Everyone whom the headset tracked, and its own wearer's head and hands."""
    samples: dict[int | None, list[tuple[float, Array]]] = defaultdict(list)
    for observation in track(recording):
        figures: dict[int | None, Any] = {person.id: person for person in observation.people}
        if wearer := recording.wearer(observation.time_s):
            figures[None] = Evidence.of_devices(wearer)
        for key, each in figures.items():
            samples[key].append(
                (observation.time_s, np.where(each.states[:, None] == JointState.SEEN, each.joints_world, np.nan))
            )
        advance()
    return [Path3d(*map(np.array, zip(*path, strict=True))) for path in samples.values() if len(path) > 1]


def _truth_line(time_s: float, name: str, joints: dict[str, Array], more: dict[str, Any]) -> bytes:
    body = {"id": name, "joints": {joint: place.round(4).tolist() for joint, place in joints.items()}} | more
    return msgspec.json.encode({"version": VERSION, "t": time_s, "bodies": [body] if joints else []}) + b"\n"
