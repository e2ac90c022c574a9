"""A rig of ordinary cameras as a peer's observer."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from hmdmocap.alignment.identity import IdentityMatcher
from hmdmocap.camera_rig.footage import Footage
from hmdmocap.camera_rig.rig_files import read_rig
from hmdmocap.core.records import Observation
from hmdmocap.core.transforms import Array, rigid, transform, upright
from hmdmocap.peer.node import Node
from hmdmocap.peer.observer import Observed
from hmdmocap.silhouettes.dictionary import Dictionary
from hmdmocap.silhouettes.observer import SilhouetteObserver


class RigImages(NamedTuple):
    time_s: float
    images: list[Array]


class RigObserver:
    """The peer's world is the rig's, made upright."""

    def __init__(self, path: Path, dictionary: Path) -> None:
        self.rig = rig = read_rig(path)
        self.T_upright_world = upright(rig.up_world, rig.floor)
        self._silhouettes = SilhouetteObserver(rig, path, Dictionary.load(dictionary))
        self._identities = IdentityMatcher()
        self.footage = Footage(rig, path)
        self.is_over, self._index = False, 0
        self.play(time.perf_counter, time.perf_counter())

    def play(self, clock: Callable[[], float], start_s: float) -> None:
        """Files play at their own rate, from this time on this clock."""
        self._clock, self._start_s = clock, start_s

    def capture(self, timeout_s: float) -> RigImages | None:
        time_s = self._start_s + self._index / self.rig.fps
        wait_s = timeout_s if self.is_over else 0 if self.footage.is_live else time_s - self._clock()
        if wait_s > 0:
            time.sleep(min(wait_s, timeout_s))
        if self.is_over or wait_s > timeout_s:
            return None
        self._index += 1
        if not self.footage.skip():
            self.is_over = True
            return None
        return RigImages(self._clock() if self.footage.is_live else time_s, self.footage.images())

    def start(self) -> None:
        """It has nothing that belongs to a thread."""

    def observe(self, capture: RigImages, node: Node) -> Observed:
        time_s, T = capture.time_s, self.T_upright_world
        people = tuple(person.moved(T) for person in self._silhouettes.observe(*capture).people)
        named = self._identities.assign(Observation(time_s, people), node.view.hints(time_s))
        camera_odom = transform(T, self.rig.centres_world[0])
        node.publish_people(time_s, named, camera_odom)
        return Observed(time_s, time_s, rigid(translation=camera_odom), people)

    def stop(self) -> None:
        """As `start`."""

    def close(self) -> None:
        self.footage.close()
