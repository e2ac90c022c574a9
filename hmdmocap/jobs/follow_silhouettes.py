"""Following one person by their silhouettes, as bodies for the outputs."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from hmdmocap._native import BoneLengthEstimator, fit_joints
from hmdmocap.body.prediction import with_motion
from hmdmocap.camera_rig.footage import Footage
from hmdmocap.camera_rig.rig_files import read_rig
from hmdmocap.core.fingers import RESTING
from hmdmocap.core.humanoid import Skeleton
from hmdmocap.core.records import GUEST_PREFIX, Body, Observation, Person, Snapshot, solved_body
from hmdmocap.core.skeleton import HEAD
from hmdmocap.core.transforms import upright
from hmdmocap.silhouettes.dictionary import MIN_ANGLE_DEG, Dictionary
from hmdmocap.silhouettes.observer import SilhouetteObserver

PathLike = str | os.PathLike[str]
_ID = f"{GUEST_PREFIX}1"


def build_dictionary(clips: Iterable[PathLike], out: PathLike, *, min_angle_deg: float = MIN_ANGLE_DEG) -> int:
    """Writes the pose dictionary of these BVH files, and returns how many poses it has."""
    built = Dictionary.build(map(Path, clips), min_angle_deg)
    built.save(Path(out))
    return len(built.poses)


def follow_silhouettes(
    rig: PathLike, dictionary: PathLike, *, steer: PathLike | None = None, real_time: bool = False
) -> Iterator[Snapshot]:
    """For each frame of a rig, its one person, in the rig's world with y up.

    With `steer`, they set the place and pace of that BVH clip instead. With `real_time`, files play at their own rate.
    """
    yield from SilhouetteFollower(Path(rig), Path(dictionary), Path(steer) if steer else None).snapshots(real_time)


class SilhouetteFollower:
    def __init__(self, path: Path, dictionary: Path, steer: Path | None = None) -> None:
        self._path, self.rig = path, read_rig(path)
        self.observer = SilhouetteObserver(self.rig, path, Dictionary.load(dictionary), steer)

    def observations(self, real_time: bool) -> Iterator[Observation]:
        with closing(Footage(self.rig, self._path)) as footage:
            start_s = time.perf_counter() if real_time and not footage.is_live else 0.0
            for time_s, images in footage:
                if start_s:
                    time.sleep(max(start_s + time_s - time.perf_counter(), 0))
                yield self.observer.observe(start_s + time_s, images)

    def snapshots(self, real_time: bool) -> Iterator[Snapshot]:
        T_upright_world, bone_lengths = upright(self.rig.up_world, self.rig.floor), BoneLengthEstimator()
        body = None
        for seen in self.observations(real_time):
            for person in (each.moved(T_upright_world) for each in seen.people):
                rigid_person = replace(person, error_m=0.3 * person.error_m)  # as its bones are
                bone_lengths.update(rigid_person, person.joints_world[HEAD, 1], 1 / self.rig.fps)
                body = with_motion(_fitted(seen.time_s, person, bone_lengths), body)
            yield Snapshot(seen.time_s, _ID, (body,) if body and seen.people else ())


def _fitted(time_s: float, person: Person, bone_lengths: BoneLengthEstimator) -> Body:
    """A pose from the dictionary is whole and plausible already, so it needs IK and no body model."""
    skeleton = Skeleton(*fit_joints(person.joints_world, person.error_m, bone_lengths.lengths_m))
    return solved_body(_ID, time_s, skeleton, RESTING, person.error_m, person.states)
